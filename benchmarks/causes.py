"""Prints the figures of docs/causes.md.

    python benchmarks/causes.py [accuracy] [claims] [drift] [willow] [speed] [--runs N]

The first three run a new three-level 2x2 chip of the tests each time. `willow` and `speed` use
the package's own whole-chip simulator.
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
import sys
import time
import timeit
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import aces_cirq as aces
from aces_cirq._export.lopsided import lopsidedness
from aces_cirq._fit.causes.claims import claimed
from aces_cirq._model.equations import equations_of
from aces_cirq._run.collect import collect_run
from aces_cirq._run.schedule import schedule_run
from aces_cirq._simulate.three_level import presets, sampling
from aces_cirq._simulate.three_level.truth import true_tables
from aces_cirq._tables.virtual_z import VirtualZ

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import transmons
import truth

SHOTS = 10**7
GRID = aces.load_layout("grid_2x2")
ROWS = {
    "Leakage of a CZ": "quantity == 'leakage' and gate == 'CZ'",
    "Relaxation of a CZ": "quantity == 'relaxation' and gate == 'CZ'",
    "Relaxation of a one-qubit gate": "quantity == 'relaxation' and gate == 'I'",
    "Relaxation of an idle": "quantity == 'relaxation' and gate == 'IDLE'",
    "A full pulse less none": "quantity == 'pulse gap'",
    "A half pulse": "quantity == 'half'",
    "zero_error and one_error": "quantity in ['zero_error', 'one_error']",
    "PREP": "quantity == 'PREP'",
}


@functools.cache
def budget(name: str) -> tuple[aces.Design, int | None, int | None]:
    """Returns a design with its shots and twirls."""
    design = aces.make_design(GRID, model=aces.Model(coherent=name == "coherent"))
    if name != "five minutes":
        return design, SHOTS, 32
    prior = aces.PauliNoise.depolarizing(design, one_qubit=0.0005, two_qubit=0.005, readout=0.02)
    return aces.optimize_design(design, prior, time_s=300, seed=0), None, None


def run_on(name: str, device: transmons.Transmons, seed: int) -> aces.Run:
    design, shots, twirls = budget(name)
    return collect_run(design, device, shots, twirls, seed, None, None)


def coverage(z: pd.Series) -> str:
    return f"{(z.dropna().abs() < 1.96).mean():.1%}"


def accuracy(runs: int) -> None:
    for name in ("default", "coherent", "five minutes"):
        tables, blind = [], []
        for seed in range(runs):
            device = transmons.flawed(chip=seed, seed=seed)
            run = run_on(name, device, seed)
            tables.append(transmons.causes_with_truth(aces.fit(run.design, run), device))
            prep = aces.fit(run.design, run.estimates).gates.query("gate == 'PREP'")
            blind.append(
                (prep.error_rate - [*map(device.prep_error, GRID.qubits)]) / prep.std_error
            )
        table = pd.concat(tables, keys=range(runs), names=["run", None]).eval("miss = value - true")
        print(f"\n{name}, {run.jobs.circuits.sum():,} circuits, {run.jobs.shots.sum():,} shots")
        print("| Quantity | True mean | Bias | Rms error | Coverage | Blank |")
        for label, query in ROWS.items():
            rows = table.query(query)
            sizes = rows.true.mean(), rows.miss.mean(), truth.rms(rows.miss.dropna())
            figures = " | ".join(f"{size:.1e}" for size in sizes)
            print(f"| {label} | {figures} | {coverage(rows.z)} | {rows.value.isna().mean():.0%} |")
        leaks = table.query(ROWS["Leakage of a CZ"])
        near = leaks.miss.abs() < np.maximum(leaks.true / 4, 1e-4)
        print(f"Leakage within 25% or 1e-4: {near.mean():.1%} of gates")
        for quantity in ("relaxation", "pulse gap"):
            means = table[table.quantity == quantity].groupby("run")[["value", "true"]].mean()
            miss = (means.value / means.true - 1).abs()
            print(f"A chip's mean {quantity}: rms {truth.rms(miss):.0%}, ", end="")
            print(f"within 30% in {(miss < 0.3).mean():.0%} of runs")
        worst = table.query("quantity == 'lopsidedness'").miss.abs().max()
        print(f"one_error - zero_error: at worst {worst:.4f} off")
        print(f"PREP from the estimates alone: coverage {coverage(pd.concat(blind))}", flush=True)


def clean_chip(seed: int, angles: float) -> transmons.Transmons:
    """A chip with no leakage, damping, virtual Z or lopsided readout."""
    chip = transmons.flawed(chip=seed, angles=angles)
    one_qubit = {qubit: each[1] for qubit, each in chip.pulses.items()}
    errors = {"one_qubit": one_qubit, "two_qubit": chip.two_qubit, "idle": chip.idle}
    undamped = {
        name: {key: dataclasses.replace(error, damping=0.0) for key, error in each.items()}
        for name, each in errors.items()
    }
    return transmons.Transmons(GRID.qubits, **undamped, prep=0.005, readout=0.02, seed=seed)


def claims(runs: int) -> None:
    print("| Design | Coherent error | Runs that claim: a cause | virtual Z | lopsided readout |")
    for name, angles in [("coherent", 0.0), ("five minutes", 1.0)]:
        found = np.zeros(3, int)
        for seed in range(runs):
            run = run_on(name, clean_chip(seed, angles), seed)
            result = aces.fit(run.design, run)
            virtual_z = VirtualZ.of(result).contrast is not None
            found += [claimed(result.causes).any(), virtual_z, bool(lopsidedness(result))]
        print(
            f"| {name} | {bool(angles)} | " + " | ".join(f"{k} of {runs}" for k in found),
            flush=True,
        )


def drift(runs: int) -> None:
    print("| Drift of one_error over a run | Runs that claim a cause | That say it drifted |")
    jobs = len(run_on("default", clean_chip(0, 0.0), 0).jobs)
    for size in (0.002, 0.01):
        found = np.zeros(2, int)
        for seed in range(runs):
            chip = clean_chip(seed, 0.0)
            chip.readout_drift = size / jobs
            run = run_on("default", chip, seed)
            result = aces.fit(run.design, run)
            found += [claimed(result.causes).any(), bool(result.diagnostics.drifted)]
        print(f"| {size:.1%} | " + " | ".join(f"{k} of {runs}" for k in found), "|", flush=True)


@functools.cache
def rehearsal(layout: str) -> tuple[aces.Run, dict[str, pd.DataFrame]]:
    design = aces.make_design(aces.load_layout(layout), model=aces.Model(coherent=True))
    equations = equations_of(design)
    chip = (presets.willow if layout == "willow_105" else presets.typical)(equations.device, 1)
    shots = SHOTS if layout == "willow_105" else SHOTS // 10
    schedule = schedule_run(equations, shots, 32, 1)[1]
    return sampling.rehearse(design, chip, schedule), true_tables(chip)


def willow(_: int) -> None:
    run, true = rehearsal("willow_105")
    keys = ["gate", "qubits", "cause"]
    rows = aces.fit(run.design, run).causes.merge(true["causes"], on=keys, suffixes=("", "_true"))
    rows = rows.query("gate == 'CZ'").eval("z = (rate - rate_true) / std_error")
    print("| Cause of a CZ | True mean | Found mean | Median error bar | Coverage |")
    for cause, own in rows.groupby("cause"):
        sizes = own.rate_true.mean(), own.rate.mean(), own.std_error.median()
        print(f"| {cause} | " + " | ".join(f"{x:.2e}" for x in sizes) + f" | {coverage(own.z)} |")
    named = rows.query("leaking_qubit != ''")
    right = (named.leaking_qubit == named.leaking_qubit_true).sum()
    print(f"{len(named)} gates have a leaking qubit named, and {right} the right one.")


def speed(_: int) -> None:
    print("| Layout | Pauli fit | All analyses of twirls | Ratio | For each qubit |")
    for layout in ("willow_105", "grid_10x10", "grid_20x20"):
        run = rehearsal(layout)[0]
        fits = [functools.partial(aces.fit, run.design, data) for data in (run.estimates, run)]
        rounds = [
            [timeit.timeit(f, timer=time.process_time, number=1) for f in fits] for _ in range(8)
        ]
        pauli, whole = np.min(rounds, axis=0)
        rest, qubits = whole - pauli, len(run.design.layout.qubits)
        figures = (
            f"{pauli:.2f} s | {rest:.2f} s | {rest / pauli:.1f} | {1e3 * rest / qubits:.1f} ms"
        )
        print(f"| {layout} | {figures} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, claims, drift, willow, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--runs", type=int, default=40)
    options = parser.parse_args()
    warnings.simplefilter("ignore", aces.AcesWarning)
    for name in options.parts or parts:
        parts[name](options.runs)
