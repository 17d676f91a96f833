"""The causes table: each gate's error rate, shared out among the causes that were measured."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse, special

from aces_cirq._fit.causes import columns
from aces_cirq._fit.causes.claims import claimed
from aces_cirq._fit.causes.evidence import Evidence, leak_drift
from aces_cirq._fit.causes.regression import Coefficients
from aces_cirq._fit.queries import Answers
from aces_cirq._fit.significance import alarms
from aces_cirq._model.channels import Channels

CAUSES = ("coherent", "leakage", "relaxation", "other")

_NO_ANGLES = "This needs the settings of Model(coherent=True)."
_OPEN_ANGLES = "The angles of this gate were not measured."
_WINDOW = "This is only measured in circuits of gates alone."
_UNREAD = "The data do not determine the readout of one of its qubits."
_OPEN_LEAKAGE = "The circuits do not part this gate's leakage from readout or from other gates'."
_OPEN_DAMPING = "This needs four twirls or more, and circuits that part this gate from the others."
_TURNS_Z = "This gate does not keep a qubit in 0 or 1, so its damping does not show."
_NO_LEAKAGE = "Leakage would pass for relaxation, and was not measured."
_NO_TOTAL = "The data do not determine this gate's error rate."
_READS_ZERO = "Zeros grow with depth: a leaked qubit reads as 0, or readout drifted."
_CONTEXTS = "This is the mean over the gate's contexts."


def causes_table(
    channels: Channels, evidence: Evidence, total: Answers, coherent: Answers
) -> pd.DataFrame:
    """Returns the causes of each gate, given each channel's error rate and its coherent part."""
    sources, leaks = evidence.sources, evidence.offsets.leakage
    holds = sources.in_channels(channels)
    leakage, drift = leaks.ask(holds), evidence.drift_to_zero.ask(holds / 2)
    mimicry = leak_drift(channels.where(lambda kind: kind.has_two_qubit_gate)) / 2
    relaxation = Answers(
        drift.value - mimicry * leakage.value,
        np.hypot(drift.std_error, mimicry * leakage.std_error),
    )
    turns_z = holds @ (~sources.keeps_z_alone).ravel() > 0
    reads_zero = alarms(special.ndtr(leakage.value / leakage.std_error))
    leakage, relaxation = _without(leakage, reads_zero), _without(relaxation, turns_z | reads_zero)
    parts = [coherent, leakage, relaxation]
    # What leakage adds to its own row it takes from relaxation's, so their errors partly cancel.
    together = np.hypot(drift.std_error, (1 - mimicry) * leakage.std_error)
    together = np.where(np.isnan(relaxation.value), leakage.std_error, together)
    variance = total.std_error**2 + np.nansum([parts[0].std_error ** 2, together**2], axis=0)
    parts.append(Answers(total.value - np.nansum([p.value for p in parts], axis=0), variance**0.5))

    unread = holds @ np.repeat(~evidence.is_read, sources.count) > 0
    unseen = {_WINDOW: np.diff(holds.indptr) == 0, _UNREAD: unread}
    shared = np.full(len(channels), channels.model.context != "gate")
    open_leakage, open_damping = np.isnan(leakage.value), np.isnan(drift.value)
    notes = [
        {_OPEN_ANGLES if channels.model.coherent else _NO_ANGLES: np.isnan(parts[0].value)},
        unseen | {_READS_ZERO: reads_zero, _OPEN_LEAKAGE: open_leakage, _CONTEXTS: shared},
        unseen
        | {_TURNS_Z: turns_z, _OPEN_DAMPING: open_damping}
        | {_NO_LEAKAGE: np.isnan(relaxation.value), _CONTEXTS: shared},
        {_NO_TOTAL: np.isnan(total.value)},
    ]

    gates = np.flatnonzero(channels.is_gate)

    def column(each: list[np.ndarray]) -> np.ndarray:
        return np.column_stack(each)[gates].ravel()

    channel = np.repeat(gates, len(CAUSES))
    table = channels.frame(channel).assign(
        cause=np.tile(CAUSES, len(gates)),
        rate=column([part.value for part in parts]),
        std_error=column([part.std_error for part in parts]),
        note=column([np.select([*n.values()], np.array([*n], object), "") for n in notes]),
    )
    leaking = np.flatnonzero(claimed(table) & (table.cause == "leakage"))
    found = _leaking_qubits(channels, channel[leaking], holds, evidence)
    return columns.typed("causes", table.join(found.set_axis(leaking)))


def _without(answers: Answers, blank: np.ndarray) -> Answers:
    return Answers(*np.where(blank, np.nan, [answers.value, answers.std_error]))


def _leaking_qubits(
    channels: Channels, leaking: np.ndarray, holds: sparse.csr_array, evidence: Evidence
) -> pd.DataFrame:
    """Returns the qubit that leaks most in each of some channels, and how fast it returns."""
    device, leaks = channels.circuits.device, evidence.offsets.leakage
    qubit = channels.qubits[
        leaking, _by_place(leaks, holds[leaking], channels.qubits[leaking]).argmax(axis=1)
    ]
    times, returning = device.durations_ns, evidence.offsets.return_per_ns
    # Any gate but a one-qubit gate is repeated with a moment of the twirl's in between.
    single = channels.where(lambda kind: all(m.is_one_qubit_gate for m, _ in kind.members))
    cycle_ns = times.one_qubit + times.two_qubit * ~single[leaking]
    stays = np.exp(-np.maximum(returning.value[qubit], 0) * cycle_ns)
    return pd.DataFrame(
        {
            "leaking_qubit": np.array(device.labels, object)[qubit],
            "return_rate": 1 - stays,
            "return_std_error": stays * returning.std_error[qubit] * cycle_ns,
        }
    )


def _by_place(leaks: Coefficients, holds: sparse.csr_array, qubits: np.ndarray) -> np.ndarray:
    """Returns the leakage of each of some channels' qubits, and minus infinity for the padding."""
    entries = holds.tocoo()
    place = (qubits[entries.row] == (entries.col // leaks.value.shape[1])[:, None]).argmax(axis=1)
    sums = np.where(qubits >= 0, 0, -np.inf)
    np.add.at(sums, (entries.row, place), entries.data * leaks.value.ravel()[entries.col])
    return sums
