"""What single twirls show of each qubit, before any of it is laid at a gate's door."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from aces_cirq._data.twirl_means import TwirlMeans
from aces_cirq._fit import thresholds
from aces_cirq._fit.causes.offsets import Offsets, fit_offsets
from aces_cirq._fit.causes.outcomes import read_outcomes
from aces_cirq._fit.causes.readout import spam_slopes
from aces_cirq._fit.causes.regression import Coefficients
from aces_cirq._fit.causes.regressors import PULSE_GAPS, TIMING
from aces_cirq._fit.causes.sources import ONE_QUBIT_GATES, Sources
from aces_cirq._fit.causes.within import regress_twirls
from aces_cirq._fit.damping import Damping
from aces_cirq._fit.pooling import Pooled, pool
from aces_cirq._fit.queries import Answers
from aces_cirq._fit.solution import Solution


@dataclasses.dataclass(frozen=True)
class Evidence:
    """The analyses of one run's twirls.

    Attributes:
        sources: what each qubit goes through.
        is_read: whether each qubit's readout is known. The twirls tell nothing of any other.
        offsets: readout's lopsidedness, and leakage.
        drift_to_zero: how far each source moves a qubit towards 0, by damping and by leakage.
        pulse_gap: how much more error each qubit's full pulse has than no pulse.
        timing: for each qubit, its partners' damping before their gates less that after them.
    """

    sources: Sources
    is_read: np.ndarray
    offsets: Offsets
    drift_to_zero: Coefficients
    pulse_gap: Answers
    timing: Answers

    def damping(self) -> Damping | None:
        """Returns what the gauge must know of damping, or None if none of it was measured."""
        leaked = np.nan_to_num(self.offsets.leakage.singly().value) * leak_drift(
            self.sources.is_pair
        )
        drift = self.drift_to_zero.singly()
        value, error = drift.value - leaked, drift.std_error
        if (single := pool(value[:, ONE_QUBIT_GATES], error[:, ONE_QUBIT_GATES])) is None:
            return None
        pairs = self.sources.is_pair & self.sources.keeps_z_alone
        before, before_error = _damping_before(
            pool(value[pairs], error[pairs]), self.timing, single
        )
        # One-qubit gates measure T1 best, so they say how the chip's mean is shared out.
        unit = max(single.mean, 3 * single.mean_error, 1e-12)
        share = np.maximum(1 + (single.value - single.mean) / unit, 0)
        own = single.own_error * np.array([[1], [np.hypot(before, before_error) / unit]])
        shared = np.array([np.full(len(share), single.mean_error), before_error * share])
        return Damping(np.array([single.value, before * share]), own, shared)


def leak_drift(is_pair: np.ndarray) -> np.ndarray:
    """Returns a gate's drift to 0 for each unit of leakage, summed over its qubits.

    The qubit that leaks does so from 1, which leaves more of 0. A two-qubit gate is taken to leak
    from 11 to 02, so it also takes the partner from 1 to 0, which counts twice as much.
    """
    return 1 + 2 * is_pair


def _damping_before(total: Pooled | None, timing: Answers, single: Pooled) -> tuple[float, float]:
    """Returns the chip's mean damping before a two-qubit gate less that after it, and its error.

    That lies within the gate's whole damping of zero, which is all that weak data leave known.
    """
    whole = total or single
    reach = whole.mean**2 + whole.mean_error**2
    if (seen := pool(timing.value, timing.std_error)) is None:
        return 0.0, float(np.sqrt(reach))
    # The damping of the one-qubit gate that follows was counted as coming after.
    value, variance = seen.mean + single.mean, seen.mean_error**2 + single.mean_error**2
    trust = reach / (reach + variance)
    return trust * value, float(np.sqrt(trust * variance))


def read_evidence(means: TwirlMeans | None, solution: Solution) -> Evidence | None:
    """Analyses a run's twirls. Returns None if there are none to analyse."""
    if means is None or not len(means):
        return None
    slopes, sources = spam_slopes(solution.problem.channels), Sources(means.experiment.circuits)
    visibility = _visibility(slopes, solution)
    if (outcomes := read_outcomes(means, sources, visibility)) is None:
        return None
    found = regress_twirls(outcomes)
    gap, timing = np.zeros((2, found.value.shape[1]))
    gap[PULSE_GAPS], timing[TIMING] = 1 / 4, 1
    drift = found[: sources.count]
    gate_ns = means.experiment.device.durations_ns.one_qubit
    offsets = fit_offsets(outcomes, visibility, _expected_return(drift, gate_ns))
    return Evidence(
        sources, ~np.isnan(visibility), offsets, drift, found.each(gap), found.each(timing)
    )


def _visibility(slopes: sparse.csr_array, solution: Solution) -> np.ndarray:
    """Returns each qubit's eigenvalue of preparation and readout, or NaN if it has none to use."""
    known = solution.system.determines(slopes @ solution.problem.basis)
    return np.where(known, np.exp(-np.clip(slopes @ solution.logs, 0, 10)), np.nan)


def _expected_return(drift: Coefficients, gate_ns: float) -> Answers:
    """A transmon's level 2 decays twice as fast as its level 1."""
    usual = np.full(len(drift.value), thresholds.USUAL_RETURN_PER_NS)
    damping = drift.singly()
    pooled = pool(damping.value[:, ONE_QUBIT_GATES], damping.std_error[:, ONE_QUBIT_GATES])
    if pooled is None or not gate_ns:
        return Answers(usual, usual)
    rate, error = 2 * pooled.value / gate_ns, 2 * pooled.std_error / gate_ns
    rate = np.maximum(usual + (rate - usual) * usual**2 / (usual**2 + error**2), 0)
    return Answers(rate, np.maximum(rate, usual))
