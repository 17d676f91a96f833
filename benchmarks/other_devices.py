"""Two-qubit totals from a `cirq.Device` alone, and the rank of the design for every Clifford.

Each sampler is a density-matrix device that rejects whatever is not native.

    python benchmarks/other_devices.py [--runs 8]
"""

import argparse
import sys
import warnings
from pathlib import Path

import cirq
import numpy as np
import stim

import aces_cirq as aces

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import strict_devices


def totals(device, seed):
    """Yields the relative error and the z-score of each two-qubit total."""
    layout, box = aces.Layout.from_device(device), strict_devices.BlackBox(device, seed)
    gates = aces.characterize(box, layout, shots=2 * 10**6, seed=seed).gates
    for row in gates[gates.gate.isin(layout.two_qubit_gates)].itertuples():
        true = box.error_rate(row.qubits)
        yield row.error_rate / true - 1, (row.error_rate - true) / row.std_error


def has_full_rank(tableau):
    gate = cirq.MatrixGate(tableau.to_unitary_matrix(endian="big"), unitary_check=False)
    pair = cirq.LineQubit.range(2)
    layout = aces.Layout(pair, two_qubit_gates=[gate], coupler_gates={gate: [pair[::-1]]})
    matrix = aces.make_design(layout).matrix
    return np.linalg.matrix_rank((matrix.T @ matrix).toarray(), hermitian=True) == matrix.shape[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=8)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", aces.AcesWarning)
    for build in (strict_devices.star, strict_devices.ions, strict_devices.one_way_line):
        errors, z = np.transpose([each for seed in range(runs) for each in totals(build(), seed)])
        print(
            f"{build.__name__}: {len(z)} totals, mean {errors.mean():+.1%}, rms "
            f"{np.sqrt(np.mean(errors**2)):.1%}, worst {abs(errors).max():.1%}, "
            f"rms z {np.sqrt(np.mean(z**2)):.2f}"
        )
    ranks = [*map(has_full_rank, stim.Tableau.iter_all(2, unsigned=True))]
    print(f"full rank for {sum(ranks)} of {len(ranks)} classes of two-qubit Clifford")


if __name__ == "__main__":
    main()
