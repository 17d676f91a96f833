"""Diagnoses the simulated three-level willow_105 with several seeds, and checks it against truth.

python benchmarks/rehearsal.py [--runs 5] [--shots 10000000]
"""

import argparse
import collections
import time

import numpy as np
import pandas as pd

import aces_cirq as aces
from aces_cirq._cli import rehearsal
from aces_cirq._model.equations import equations_of
from aces_cirq._run.schedule import schedule_run
from aces_cirq._simulate.three_level import presets, sampling, truth

GATE = ["gate", "qubits"]


def worklist_beside_truth(result, true):
    """Returns the listed CZs that have a cause, with the true leading cause, gain and leaker."""
    causes = true["causes"].query("gate == 'CZ'")
    median = causes.groupby("cause").rate.transform("median")
    causes = causes.assign(gain=causes.rate - median * causes.cause.isin(["relaxation", "other"]))
    leading = causes.sort_values("gain").groupby("qubits").cause.last().rename("true_cause")
    work = result.worklist.query("gate == 'CZ' and cause != ''").join(leading, on="qubits")
    return work.merge(causes, on=[*GATE, "cause"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--shots", type=int, default=10**7)
    options = parser.parse_args()
    design = aces.make_design(aces.load_layout("willow_105"), model=aces.Model(coherent=True))
    equations, found, work, leakers = equations_of(design), collections.defaultdict(list), [], []
    for seed in range(options.runs):
        chip, start = presets.willow(equations.device, seed), time.process_time()
        run = sampling.rehearse(design, chip, schedule_run(equations, options.shots, None, seed)[1])
        sampled = time.process_time()
        result, true = aces.fit(design, run), truth.true_tables(chip)
        print(f"seed {seed}: {sampled - start:.1f} s to sample", end=", ")
        print(f"{time.process_time() - sampled:.1f} s to fit", flush=True)
        for name, rows in [*rehearsal.rates(result, true), *rehearsal.angles(result, true)]:
            found[name].append(rows)
        work.append(worklist_beside_truth(result, true))
        named = result.causes.query("leaking_qubit != ''")
        leakers.append(named.merge(true["causes"], on=[*GATE, "cause"], suffixes=("", "_true")))

    print(f"{'':<26}{'number':>7}{'rms miss':>10}{'mean z':>8}{'rms z':>7}{'largest':>9}{'95%':>7}")
    for name, parts in found.items():
        rows = pd.concat(parts).dropna(subset="found")
        miss = rows.found - rows.true
        z = miss / rows.std_error
        print(
            f"{name:<26}{len(z):>7}{np.sqrt((miss**2).mean()):>10.2g}{z.mean():>8.2f}"
            f"{np.sqrt((z**2).mean()):>7.2f}{z.abs().max():>9.1f}{(z.abs() < 1.96).mean():>7.1%}"
        )
    work, leakers = pd.concat(work), pd.concat(leakers)
    z = (work.removable - work.gain) / work.removable_std_error
    print(
        f"Of {len(work)} listed CZs with a cause, {(work.cause == work.true_cause).sum()} have the "
        f"true leading one. What mending removes has an rms z of {np.sqrt((z**2).mean()):.2f}."
    )
    right = leakers.leaking_qubit == leakers.leaking_qubit_true
    print(
        f"Of {len(leakers)} qubits said to leak, {right.sum()} are right, and "
        f"{(leakers.rate_true == 0).sum()} are in gates that do not leak."
    )


if __name__ == "__main__":
    main()
