"""`simulate --coherent`: a run on a simulated three-level chip, and how well it was diagnosed."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import aces_cirq as aces
from aces_cirq._cli import inputs
from aces_cirq._display import formatting
from aces_cirq._model.equations import equations_of
from aces_cirq._run.schedule import schedule_run
from aces_cirq._simulate.three_level import presets, sampling, truth
from aces_cirq._simulate.three_level.chip import ThreeLevelChip
from aces_cirq._tables.result_data import ResultData
from aces_cirq._util.typical import TYPICAL_RATES

_Compared = tuple[str, pd.DataFrame]
"""A quantity's name, and its rows with the columns found, true and std_error."""


def rehearse(design: aces.Design, options: argparse.Namespace) -> tuple[aces.Run, ThreeLevelChip]:
    """Returns the run of a design on the chip that the flags ask for."""
    equations = equations_of(design)
    schedule = schedule_run(equations, options.shots, None, options.seed)[1]
    if inputs.is_published(design, options):
        chip = presets.willow(equations.device, options.seed)
    else:
        totals = TYPICAL_RATES | inputs.rates(options)
        chip = presets.typical(equations.device, options.seed, **totals)
    return sampling.rehearse(design, chip, schedule), chip


def against_truth(result: ResultData, chip: ThreeLevelChip, published: bool) -> str:
    """Says how far each kind of number in a result is from the chip's own."""
    source = (
        "Google's published T1, fsim_errors, readout and\nerror rates for willow_pink. Leakage, "
        "Z phases and over-rotation are made up."
        if published
        else "made-up relaxation, leakage, angles and readout."
    )
    lines = [
        "These data are simulated: no device was measured.",
        f"The chip has three-level qubits, with {source}",
        f"  {'Distance from its truth':<26}{'number':>7}{'rms truth':>13}{'rms miss':>13}"
        f"{'rms z-score':>13}{'in 95% interval':>17}",
    ]
    tables = truth.true_tables(chip, result.design.twirl)
    lines += _distances(rates(result, tables), formatting.percent)
    lines += _distances(angles(result, tables), formatting.milliradians)
    return "\n".join(lines)


def _distances(compared: Iterator[_Compared], write: Callable[[float], str]) -> Iterator[str]:
    for name, rows in compared:
        if len(rows := rows[rows.std_error > 0].dropna(subset=["found", "true"])):
            miss = rows.found - rows.true
            z = miss / rows.std_error
            yield (
                f"  {name:<26}{len(rows):>7,}{write(_rms(rows.true)):>13}{write(_rms(miss)):>13}"
                f"{_rms(z):>13.2f}{(z.abs() < 1.96).mean():>17.0%}"
            )


def rates(result: ResultData, true: dict[str, pd.DataFrame]) -> Iterator[_Compared]:
    """Yields each kind of probability in a result, beside the true tables'."""
    gates = _beside(result.gates, true["gates"], ["gate", "qubits"], "error_rate")
    causes = _beside(result.causes, true["causes"], ["gate", "qubits", "cause"], "rate")
    # What is left over depends on which causes were measured, so it has no truth of its own.
    causes = causes[causes.cause != "other"]
    for kind, rows in gates.groupby(formatting.kinds(result, gates), sort=False):
        yield f"{kind} total", rows
        for cause, own in causes[causes.gate.isin(rows.gate)].groupby("cause", sort=False):
            yield f"{kind} {cause}", own
    for bit in ("zero", "one"):
        found = result.readout.rename(columns={f"{bit}_std_error": "std_error"})
        yield f"readout {bit}_error", _beside(found, true["readout"], ["qubits"], f"{bit}_error")
    yield "pulses", _beside(result.pulses, true["pulses"], ["qubits", "pulse"], "error_rate")


def angles(result: ResultData, true: dict[str, pd.DataFrame]) -> Iterator[_Compared]:
    """Yields each kind of angle in a result, beside the true tables'."""
    both = _beside(result.angles, true["angles"], ["gate", "qubits", "angle"], "value")
    for (kind, angle), rows in both.groupby([formatting.kinds(result, both), "angle"], sort=False):
        yield f"{kind} {angle}", rows


def _beside(found: pd.DataFrame, true: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    true = true[[*keys, column]].rename(columns={column: "true"})
    return found.rename(columns={column: "found"}).merge(true, on=keys)


def _rms(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))
