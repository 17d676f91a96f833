"""Prints the figures of docs/designs.md on what a short reservation tells.

    python benchmarks/reservation.py [xeb] [willow]

`xeb` gives ACES and Cirq's XEB about five minutes each on the tests' three-level 2x2 chips, and
counts the cost in the sampler. `willow` designs ten minutes on willow_105, and rehearses them.
"""

from __future__ import annotations

import sys
import time
import warnings
from pathlib import Path

import cirq
import numpy as np

import aces_cirq as aces
from aces_cirq._experiment.timing import wall_time_s
from aces_cirq._model.equations import equations_of
from aces_cirq._run.schedule import schedule_run
from aces_cirq._simulate.three_level import presets, sampling
from aces_cirq._simulate.three_level.truth import true_tables
from aces_cirq._util.typical import TYPICAL_RATES

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import transmons
import truth

CHIPS, WILLOW_RUNS = 12, 3


class Batches(cirq.Sampler):
    """Runs XEB's circuits, which measure each pair under its own key. A batch is one job."""

    def __init__(self, device):
        self.device, self.jobs = device, 0

    def run_batch(self, programs, params_list=None, repetitions=1):
        self.jobs += 1
        return [self.run_sweep(program, None, repetitions) for program in programs]

    def run_sweep(self, program, params, repetitions=1):
        qubits = self.device.qubits
        reads = [op for op in program.all_operations() if cirq.is_measurement(op)]
        moments = [moment for moment in program if not cirq.is_measurement(moment)]
        whole = cirq.Circuit.from_moments(*moments, cirq.measure(*qubits, key="all"))
        bits = self.device.run(whole, repetitions=repetitions).records["all"]
        records = {op.gate.key: bits[..., [*map(qubits.index, op.qubits)]] for op in reads}
        return [cirq.ResultDict(params=cirq.ParamResolver(), records=records)]


def by_aces(device, seed):
    result = aces.characterize(device, aces.load_layout("grid_2x2"), time_s=300, seed=seed)
    gates = transmons.gates_with_truth(result, device).query("gate == 'CZ'")
    return gates.error_rate / gates.true - 1, device.jobs


def by_xeb(device, seed):
    """XEB gives the error of a cycle, from which the true one-qubit errors are taken."""
    sampler = Batches(device)
    result = cirq.experiments.parallel_two_qubit_xeb(sampler, device.qubits, random_state=seed)
    misses = [
        (error - device.error_rate(a) - device.error_rate(b)) / device.error_rate(a, b) - 1
        for (a, b), error in result.pauli_error().items()
    ]
    return misses, sampler.jobs


def xeb():
    print("| Method | Jobs | Circuits | Shots | Wall time | CZ bias | CZ rms |")
    for name, method in {"time_s=300": by_aces, "parallel_two_qubit_xeb": by_xeb}.items():
        misses = []
        for seed in range(CHIPS):
            device = transmons.willow_like(chip=seed, seed=seed)
            missed, jobs = method(device, seed)
            misses += list(missed)
        seconds = wall_time_s(aces.Timing(), jobs, device.circuits, device.shots)
        print(
            f"| {name} | {jobs} | {device.circuits} | {device.shots:,} | {seconds:.0f} s "
            f"| {np.mean(misses):+.1%} | {truth.rms(misses):.1%} |",
            flush=True,
        )


def willow():
    plain, start = aces.make_design(aces.load_layout("willow_105")), time.process_time()
    prior = aces.PauliNoise.depolarizing(plain, **TYPICAL_RATES)
    design = aces.optimize_design(plain, prior, time_s=600)
    print(f"Found in {time.process_time() - start:.1f} s: {design.plan(prior)}")
    equations = equations_of(design)
    for seed in range(WILLOW_RUNS):
        chip = presets.willow(equations.device, seed)
        run = sampling.rehearse(design, chip, schedule_run(equations, None, None, seed)[1])
        result = aces.fit(design, run.estimates)
        true = true_tables(chip)["gates"].rename(columns={"error_rate": "true"})
        gates = result.gates.merge(true, on=["gate", "qubits"]).query("gate == 'CZ'")
        miss = gates.error_rate - gates.true
        print(
            f"{len(gates)} CZs: median miss {(miss / gates.true).abs().median():.2%}, bias "
            f"{(miss / gates.true).mean():+.2%}, coverage "
            f"{(miss.abs() < 1.96 * gates.std_error).mean():.0%}, "
            f"model fits: {result.diagnostics.model_fits}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", aces.AcesWarning)
    for part in sys.argv[1:] or ["xeb", "willow"]:
        {"xeb": xeb, "willow": willow}[part]()
