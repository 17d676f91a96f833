"""What the tables of causes, angles, readout and pulses establish about each gate."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._display import formatting
from aces_cirq._display.formatting import sentence
from aces_cirq._fit.thresholds import FALSE_DISCOVERY, SPOILING_SHARE
from aces_cirq._model.channel_types import ONE_QUBIT
from aces_cirq._tables.result_data import ResultData, type_of

GATE = ["gate", "qubits", "context"]

AVOIDABLE = {"coherent": 0.5, "leakage": 0.25}
"""The causes that tuning can remove whole. One is worth the work if it is significantly above this
share of the median error of its gate's kind. Leakage outlasts its gate, so less of it matters."""

_MEDIAN_ERROR = np.sqrt(np.pi / 2)  # The standard error of a median, over that of a mean.


def sigmas(tests: int) -> float:
    """Returns the standard errors that one of so many tests needs, for a level of 1% in all."""
    return float(max(-special.ndtri(FALSE_DISCOVERY / max(tests, 1)), 3))


def over_median(values: pd.Series, errors: pd.Series, peers: Any) -> tuple[pd.Series, pd.Series]:
    """Returns how far each value lies above the median of its peers, with the standard error."""
    number, typical = values.groupby(peers).transform("count"), errors.groupby(peers)
    median_error = _MEDIAN_ERROR * typical.transform("median") / np.sqrt(number.clip(lower=1))
    median = values.groupby(peers).transform("median").clip(lower=0)
    return values - median, np.hypot(errors, median_error)


class Evidence:
    """A result's measured causes and angles, each with whether it is `significant`.

    Attributes:
        causes: also has `removable` and `removable_error`. That is the whole of an avoidable cause,
            and for any other what it has above its median. It is what must be significant.
        angles: an angle is significant if it differs from zero.
    """

    def __init__(self, result: ResultData) -> None:
        self.result = result
        causes = result.causes.dropna(subset=["rate", "std_error"]).reset_index(drop=True)
        peers = [formatting.kinds(result, causes), causes.cause]
        excess, error = over_median(causes.rate, causes.std_error, peers)
        whole = causes.cause.isin(AVOIDABLE)
        excess, error = excess.mask(whole, causes.rate), error.mask(whole, causes.std_error)
        self.causes = causes.assign(
            removable=excess,
            removable_error=error,
            significant=excess > sigmas(len(causes)) * error,
        )
        angles = result.angles.dropna(subset=["value", "std_error"]).reset_index(drop=True)
        self.angles = angles.assign(
            significant=angles.value.abs() > sigmas(2 * len(angles)) * angles.std_error
        )

    def worth_tuning(self, gates: pd.DataFrame) -> np.ndarray:
        """Returns which of the `ranked` gates have much of an avoidable cause."""
        typical = gates.error_rate.groupby(gates.kind).transform("median")
        rows = self.causes.merge(gates[GATE].assign(typical=typical), on=GATE)
        lower = rows.rate - sigmas(len(self.causes)) * rows.std_error
        rows = rows[lower > rows.cause.map(AVOIDABLE).astype(float) * rows.typical]
        return pd.MultiIndex.from_frame(gates[GATE]).isin(pd.MultiIndex.from_frame(rows[GATE]))

    def leaks_much(self, gate: Any) -> bool:
        """Returns whether a gate leaks enough to bend its decay, which the Pauli model misfits."""
        own = self.causes_of(gate).query("cause == 'leakage' and significant")
        return bool((own.rate > SPOILING_SHARE * gate.error_rate).any())

    def causes_of(self, gate: Any) -> pd.DataFrame:
        """Returns the measured causes of a row of `result.gates`, the most removable first."""
        rows = self.causes.iloc[self._cause_rows.get((gate.gate, gate.qubits, gate.context), [])]
        return rows.sort_values("removable", ascending=False)

    def angles_of(self, gate: Any) -> pd.DataFrame:
        """Returns the measured angles of a row of `result.gates`; for a group, its members'."""
        found, rows = [], self._angle_rows
        for member, span in type_of(self.result, gate.gate).members:
            name = ONE_QUBIT if member.is_one_qubit_gate else member.name
            place = name, " ".join(gate.qubits.split()[span])
            found += list(rows.get((*place, gate.context), rows.get((*place, ""), [])))
        return self.angles.iloc[found]

    def readout_of(self, gate: Any) -> pd.Series | None:
        """Returns a qubit's row of `result.readout`, if it has one."""
        return self._readout.loc[gate.qubits] if gate.qubits in self._readout.index else None

    def pulses_of(self, gate: Any) -> pd.DataFrame:
        """Returns a qubit's measured pulses, by name."""
        pulses = self.result.pulses
        return pulses[pulses.qubits == gate.qubits].dropna(subset="error_rate").set_index("pulse")

    def why_blank(self, gate: Any) -> str:
        """Says which of a gate's causes have no number, and why."""
        rows = self.result.causes.iloc[self._blank_rows.get((gate.gate, gate.qubits), [])]
        rows = rows[(rows.context == gate.context) & rows.rate.isna()]
        return " ".join(f"No {row.cause} rate. {sentence(row.note)}" for row in rows.itertuples())

    @functools.cached_property
    def _cause_rows(self) -> dict[Any, np.ndarray]:
        return self.causes.groupby(GATE).indices

    @functools.cached_property
    def _angle_rows(self) -> dict[Any, np.ndarray]:
        return self.angles.groupby(GATE).indices

    @functools.cached_property
    def _blank_rows(self) -> dict[Any, np.ndarray]:
        return self.result.causes.groupby(GATE[:2]).indices

    @functools.cached_property
    def _readout(self) -> pd.DataFrame:
        return self.result.readout.dropna(subset=["zero_error", "one_error"]).set_index("qubits")
