"""Prints the table of docs/method.md on error bars under coherent error and leakage.

    python benchmarks/error_bars.py [DESIGN ...]

Each run is on a new three-level 2x2 chip, with its own angles. A cell has 30 runs, or 100 where
the rates rest on the fewest twirls: in a timed design, and in "totals" with up to 8 twirls.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import aces_cirq as aces

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import transmons
import truth

SHOTS = 2_400_000
TWIRLS = (2, 4, 8, 32)
TIMES_S = (150, 300, 600)


def make(name: str, time_s: float | None = None) -> aces.Design:
    design = aces.make_design(aces.load_layout("grid_2x2"))
    if name == "default":
        return design
    prior = aces.PauliNoise.depolarizing(design, one_qubit=0.0005, two_qubit=0.005, readout=0.015)
    if name == "timed":
        return aces.optimize_design(design, prior, time_s=time_s)
    return aces.optimize_design(design, prior, objective=name, max_settings=100, seed=0)


def cell(design: aces.Design, budget: dict[str, int], runs: int) -> str:
    tables, alarms = [], 0
    for seed in range(runs):
        device = transmons.willow_like(chip=seed, seed=seed)
        estimates = aces.collect(design, device, **budget, seed=seed)
        result = aces.fit(design, estimates)
        tables.append(transmons.gates_with_truth(result, device))
        alarms += result.diagnostics.model_fits is False or result.diagnostics.drifted is True
    table = pd.concat(tables)
    cz, rest = table.query("gate == 'CZ'"), table.query("gate != 'CZ'")
    miss = cz.error_rate / cz.true - 1
    figures = [miss.mean(), truth.rms(miss), *((x.z.abs() < 1.96).mean() for x in (cz, rest))]
    return "{:+.1%} | {:.1%} | {:.0%} | {:.0%}".format(*figures) + f" | {alarms} of {runs}"


def cells(name: str) -> Iterator[tuple[str, aces.Design, dict[str, int]]]:
    if name == "timed":
        yield from ((f"{time_s} s", make(name, time_s), {}) for time_s in TIMES_S)
    else:
        design = make(name)
        yield from ((f"{n} twirls", design, {"shots": SHOTS, "twirls": n}) for n in TWIRLS)


if __name__ == "__main__":
    warnings.simplefilter("ignore", aces.AcesWarning)
    print("| Design | Budget | CZ bias | CZ rms | CZ coverage | One-qubit coverage | Alarms |")
    for name in sys.argv[1:] or ["timed", "default", "totals", "eigenvalues"]:
        for label, design, budget in cells(name):
            few = name in ("timed", "totals") and budget.get("twirls", 0) <= 8
            print(f"| {name} | {label} | {cell(design, budget, 100 if few else 30)} |", flush=True)
