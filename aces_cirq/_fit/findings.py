"""Says in words what a user must know before trusting a fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._fit import misfit_advice, partial, wrong_signs
from aces_cirq._fit.diagnostics import Drift, Misfit
from aces_cirq._fit.gate_tables import GateTables
from aces_cirq._fit.queries import FittedNoise
from aces_cirq._fit.significance import alarms
from aces_cirq._model.channel_types import in_words
from aces_cirq._util.errors import count, first_few

DECAYED = "decayed into their noise"
"""Marks the one message that is routine, and does not bear on the numbers."""


def messages(
    fitted: FittedNoise,
    gates: GateTables,
    tables: Mapping[str, pd.DataFrame],
    misfit: Misfit,
    drift: Drift | None,
    is_partial: bool,
) -> Iterator[str]:
    """Yields one message for each problem, the gravest first."""
    problem = fitted.solution.problem
    if wrong := wrong_signs.explanation(problem.equations.experiment, problem.data):
        yield wrong
    if misfit.is_bad:
        worst = _named(fitted, misfit.bad_channels)
        yield (
            "The model does not describe the data: chi-squared per degree of freedom is "
            f"{misfit.ratio:.3g} overall"
            + (f", and the fit is worst on {first_few(worst)}" if worst else "")
            + ". Error bars are widened where it fails, but those rates may still be off. "
            + misfit_advice.advice(tables, fitted.channels.frame(misfit.bad_channels))
        )
    if drift is not None and drift.is_bad:
        parts = [
            f"{kind} errors changed by {change:+.0%}" for kind, change in drift.changes.items()
        ]
        if single := _named(fitted, np.flatnonzero(alarms(2 * drift.channel_p_value))):
            parts.append(f"it shows on {first_few(single)}")
        yield (
            f"The device drifted between the first and second half of the run: {'; '.join(parts)}. "
            "The rates are averages over the run. Recalibrate, or take a shorter run."
        )
    if fitted.choice is None:
        negative = alarms(special.ndtr(gates.negativity()))
        if culprits := _named(fitted, np.unique(gates.errors.channel[negative])):
            yield (
                f"{negative.sum():,} Pauli error probabilities are significantly negative, on "
                f"{first_few(culprits)}. That is the mark of preparation error, which prep='ideal' "
                "ignores. Use prep='fit'."
            )
    yield from _undetermined(fitted, gates, is_partial, bool(wrong))
    if is_partial:
        yield from partial.messages(fitted, gates)
    decayed = ~fitted.solution.seen.used & ~wrong_signs.contrary(problem.data)
    if decayed.any():
        yield (
            f"{decayed.sum():,} of {len(decayed):,} rows have {DECAYED} and were left out, "
            f"{(decayed & (problem.data.value <= 0)).sum():,} of them at zero or below. If they "
            "are many, use a smaller max_depth or more shots."
        )


def _named(fitted: FittedNoise, channels: np.ndarray) -> list[str]:
    return [in_words(*row) for row in fitted.channels.frame(channels).itertuples(index=False)]


def _undetermined(
    fitted: FittedNoise, gates: GateTables, is_partial: bool, has_wrong_signs: bool
) -> Iterator[str]:
    no_total = np.isnan(gates.rate) & fitted.reported
    in_part = np.isnan(np.bincount(gates.errors.channel, gates.raw.value)) & fitted.reported
    parts = []
    if lost := _named(fitted, np.flatnonzero(no_total)):
        parts.append(f"{count(len(lost), 'gate')}, left without numbers: {first_few(lost, 10)}")
    if unsplit := _named(fitted, np.flatnonzero(in_part & ~no_total)):
        parts.append(
            f"the single Pauli errors of {count(len(unsplit), 'gate')}: {first_few(unsplit)}"
        )
    if parts:
        if has_wrong_signs:
            remedy = "Estimates below zero cannot be used, and are the likely cause."
        elif is_partial and fitted.solution.problem.equations.rank_message:
            remedy = partial.remedies(fitted, gates)
        else:
            remedy = (
                "Their rows are missing or have decayed. Run what is missing, use more shots, or "
                "list a dead qubit in the layout."
            )
        yield f"The data do not determine {'; nor '.join(parts)}. {remedy}"
