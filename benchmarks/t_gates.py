"""Prints the figures on T gates in docs/designs.md. It takes about a minute.

python benchmarks/t_gates.py
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

import cirq
import pandas as pd

import aces_cirq as aces

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import devices
import transmons
import truth

RUNS, SHOTS = 30, 2_000_000
A, B = QUBITS = cirq.LineQubit.range(2)
CIRCUIT = cirq.Circuit.from_moments(
    cirq.H.on_each(A, B), [cirq.T(A), cirq.T(B) ** -1], cirq.CZ(A, B), [cirq.T(A), cirq.H(B)]
)
LOPSIDED = devices.Error({"X": 0.004, "Y": 0.0005, "Z": 0.0015})
ROUGH = devices.Error({"X": 0.002}, {"X": 0.03, "Z": 0.02}, damping=0.001)
NO_PULSE, HALF, FULL = (devices.Error({"X": x}, damping=0.001) for x in (0, 0.001, 0.002))


def with_t_error(error: devices.Error, seed: int) -> devices.Device:
    """Returns a chip whose T gates have an error of their own."""
    return devices.realistic_device(QUBITS, t_gate=dict.fromkeys(QUBITS, error), seed=seed)


def with_virtual_z(seed: int) -> devices.Device:
    """Returns a chip with leaky CZs, on which a twirled T gate is a full pulse or none."""
    return transmons.Transmons(
        QUBITS,
        pulses=dict.fromkeys(QUBITS, [NO_PULSE, HALF, FULL]),
        two_qubit=devices.realistic_device(QUBITS).two_qubit,
        leakage=5e-4,
        prep=0.008,
        readout=(0.01, 0.05),
        seed=seed,
    )


CASES = {
    "Pauli errors": (lambda seed: with_t_error(LOPSIDED, seed), [LOPSIDED]),
    "Coherent error and damping": (lambda seed: with_t_error(ROUGH, seed), [ROUGH]),
    "Virtual Z, damping and leakage": (with_virtual_z, [NO_PULSE, FULL]),
}


def main() -> None:
    """Prints one line for each case."""
    warnings.simplefilter("ignore", aces.AcesWarning)
    layout = aces.Layout(QUBITS, two_qubit_gates=["CZ"])
    for name, (chip, errors) in CASES.items():
        true = pd.DataFrame([error.twirled(1) for error in errors]).mean()
        results = [
            aces.characterize(chip(seed), layout, circuit=CIRCUIT, shots=SHOTS, seed=seed)
            for seed in range(RUNS)
        ]
        gates = pd.concat(result.gates for result in results).query("gate == 'T'")
        paulis = pd.concat(result.pauli_errors for result in results).query("gate == 'T'")
        miss = gates.error_rate / true.sum() - 1
        z = (paulis.raw_probability - paulis.pauli.map(true)) / paulis.std_error
        print(
            f"{name}: total {true.sum():.3%}, bias {miss.mean():+.1%}, rms {truth.rms(miss):.1%}, "
            f"worst {miss.abs().max():.1%}, covered "
            f"{(miss.abs() * true.sum() < 1.96 * gates.std_error).mean():.0%}; Pauli errors "
            f"± {paulis.std_error.median():.1e}, covered {(z.abs() < 1.96).mean():.0%}"
        )


if __name__ == "__main__":
    main()
