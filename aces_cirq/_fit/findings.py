"""Says in words what a user must know before trusting a fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from aces_cirq._fit.diagnostics import Drift, Misfit
from aces_cirq._fit.estimate import Estimate
from aces_cirq._fit.gate_tables import GateTables
from aces_cirq._fit.significance import alarms
from aces_cirq._util.errors import count, first_few


def messages(
    estimate: Estimate, gates: GateTables, misfit: Misfit, drift: Drift | None
) -> Iterator[str]:
    """Yields one message for each problem, the gravest first."""
    describe = estimate.channels.describe
    if misfit.is_bad:
        worst = describe(misfit.bad_channels)
        yield (
            "The model does not describe the data: chi-squared per degree of freedom is "
            f"{misfit.ratio:.3g} overall"
            + (f", and the fit is worst on {first_few(worst)}" if worst else "")
            + ". Error bars are widened where it fails, but those rates may still be off. Look for "
            "drift or leakage, or try a model with crosstalk=True, groups, a context or fewer ties."
        )
    if drift is not None and drift.is_bad:
        parts = [
            f"{kind} errors changed by {change:+.0%}" for kind, change in drift.changes.items()
        ]
        if single := describe(np.flatnonzero(alarms(2 * drift.channel_p_value))):
            parts.append(f"it shows on {first_few(single)}")
        yield (
            f"The device drifted between the first and second half of the run: {'; '.join(parts)}. "
            "The rates are averages over the run. Recalibrate, or take a shorter run."
        )
    if estimate.choice is None:
        negative = alarms(special.ndtr(gates.negativity()))
        if culprits := describe(np.unique(gates.errors.channel[negative])):
            yield (
                f"{negative.sum():,} Pauli error probabilities are significantly negative, on "
                f"{first_few(culprits)}. That is the mark of preparation error, which prep='ideal' "
                "ignores. Use prep='fit'."
            )
    if lost := describe(np.flatnonzero(estimate.lost & estimate.reported)):
        yield (
            f"The data do not determine {count(len(lost), 'gate')}, left without numbers: "
            f"{first_few(lost, 10)}. Their rows are missing or have decayed. Run what is missing, "
            "use more shots, or list a dead qubit in the layout."
        )
    used, value = estimate.solution.seen.used, estimate.solution.problem.data.value
    if not used.all():
        yield (
            f"{(~used).sum():,} of {len(used):,} rows have decayed into their noise and were left "
            f"out, {(value <= 0).sum():,} of them at zero or below. If they are many, use a "
            "smaller max_depth or more shots."
        )
