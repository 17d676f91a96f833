"""What the commands print, beside a result's own summary."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aces_cirq._cli.flags import with_flags
from aces_cirq._display import formatting, summary
from aces_cirq._model import channel_types
from aces_cirq._model.noise import Noise
from aces_cirq._model.pauli_noise import PauliNoise, noise_of
from aces_cirq._model.transfer import transfer
from aces_cirq._tables.result_data import ResultData, channels_of
from aces_cirq._util.errors import count

_GATE = ["gate", "qubits", "context"]
_MOST_CHANGES = 30


def summary_of(result: ResultData) -> str:
    """Returns a result's summary, with flags in its advice."""
    return summary.text(result, with_flags)


def written(directory: Path) -> str:
    """Says where the results are."""
    return f"Wrote the tables to {directory}. Open {directory / 'report.html'} to see them."


def against_truth(result: ResultData, noise: PauliNoise, description: str) -> str:
    """Says how far a simulated result is from the noise that was put in."""
    channels = channels_of(result)
    given = noise_of(noise)
    truth = PauliNoise(Noise(channels, transfer(given.channels, given.logs, channels)))
    errors = result.pauli_errors.merge(
        truth.pauli_errors, on=[*_GATE, "pauli"], suffixes=("", "_in")
    )
    gaps = (errors.probability - errors.probability_in).abs().groupby([errors[k] for k in _GATE])
    table = result.gates.merge(truth.gates, on=_GATE, suffixes=("", "_in"))
    table = table.join(gaps.sum().rename("gaps"), on=_GATE).dropna(subset="error_rate")
    table = table[(table.gate != channel_types.CROSSTALK) & (table.error_rate_in > 0)]
    miss = table.error_rate - table.error_rate_in
    table = table.assign(
        relative=miss.abs() / table.error_rate_in,
        square=(miss / table.std_error) ** 2,
        distance=(table.gaps + miss.abs()) / 2,
    )
    lines = [
        "These data are simulated: no device was measured.",
        f"The noise put in is {description}.",
        f"  {'Distance from it':<24}{'median miss of rate':>20}{'rms z-score':>13}"
        f"{'median TVD':>12}",
    ]
    for kind, part in table.groupby(formatting.kinds(result, table), sort=False, observed=True):
        lines.append(
            f"  {kind:<24}{part.relative.median():>20.2%}{np.sqrt(part.square.mean()):>13.2f}"
            f"{formatting.percent(part.distance.median()):>12}"
        )
    return "\n".join(lines)


def origin(side: object) -> str:
    """Says what one side of a comparison is."""
    return formatting.origin(side) if isinstance(side, ResultData) else "a calibration"


def changes(table: pd.DataFrame) -> str:
    """Lists the significant changes of a comparison, and says how many gates were tested."""
    lines = [_changed_totals(table)]
    hidden = table[~table.significant & ((table.cause != "") | (table.angle != ""))]
    if len(hidden):
        lines.append(f"In {count(len(hidden), 'gate')}, a cause changed and the total not clearly:")
        lines += _listing(hidden, _what_changed)
    return "\n".join(lines)


def _changed_totals(table: pd.DataFrame) -> str:
    counts = ", ".join(f"{n:,} {status}" for status, n in table.status.value_counts().items())
    changed, tested = table[table.significant], int(table.p_value.notna().sum())
    if not tested:
        return f"Nothing was compared: no gate has a rate on both sides ({counts or 'no gates'})."
    scope = f"{tested:,} of {count(len(table), 'gate')} tested"
    if changed.empty and tested == len(table):
        return f"No gate changed significantly ({scope})."
    if changed.empty:
        return (
            f"Only {tested:,} of {count(len(table), 'gate')} could be tested, with no significant "
            f"change. Nothing is known of a change in the rest ({counts})."
        )
    lines = [f"{count(len(changed), 'gate')} changed significantly ({scope}: {counts}):"]
    lines += _listing(changed, _total_change)
    for note, number in changed.note[changed.note != ""].value_counts().items():
        lines.append(f"For {number:,} of them: {note[0].lower()}{note[1:]}")
    return "\n".join(lines)


def _listing(rows: pd.DataFrame, describe: Callable[[Any], str]) -> list[str]:
    shown = list(rows.head(_MOST_CHANGES).itertuples())
    width = max(len(formatting.gate_name(line)) for line in shown)
    lines = [f"  {formatting.gate_name(line):<{width}}  {describe(line)}" for line in shown]
    if len(rows) > len(shown):
        lines.append(f"  and {len(rows) - len(shown):,} more, which --out FILE.csv lists.")
    return lines


def _total_change(line: Any) -> str:
    return (
        f"{formatting.percent(line.error_rate_a):>8} ->{formatting.percent(line.error_rate_b):>8}  "
        f"+-{formatting.percent(line.std_error):<9} {line.status:<6}  {_what_changed(line)}"
    ).rstrip()


def _what_changed(line: Any) -> str:
    cause = f"{line.cause} {'+' * (line.cause_change > 0)}{formatting.percent(line.cause_change)}"
    turn = formatting.milliradians(line.angle_change)
    angle = f"{line.angle} {'+' * (line.angle_change > 0)}{turn}"
    return ", ".join([cause] * bool(line.cause) + [angle] * bool(line.angle))
