"""The causes of error over the whole chip, and what could not be measured."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd

from aces_cirq._display import formatting
from aces_cirq._display.evidence import sigmas
from aces_cirq._fit.causes.shares import CAUSES
from aces_cirq._tables.result_data import ResultData

_LEAK_ASSUMPTION = (
    "Leakage is measured on the assumption that a leaked qubit reads as 1, as a transmon's does. "
    "If it reads at random, its leakage is not seen, and counts as relaxation and other error."
)

_BLANKS = {
    "causes": ("cause", "rate"),
    "angles": ("angle", "value"),
    "readout": (None, "one_error"),
    "pulses": (None, "error_rate"),
}


@dataclasses.dataclass(frozen=True)
class Blank:
    """Some quantities that have no number, all for one reason."""

    what: str
    reason: str


def mean_causes(result: ResultData) -> pd.DataFrame:
    """Returns the kind, cause, mean rate and `significant` of each cause of each kind of gate.

    A kind is left out if no cause of it was measured, and a rate is NaN where that one was not.
    """
    causes = result.causes.assign(kind=formatting.kinds(result, result.causes))
    measured = set(causes.kind[causes.rate.notna() & (causes.cause != "other")])
    order = formatting.kind_order(result)
    index = pd.MultiIndex.from_product(
        [[kind for kind in order if kind in measured], CAUSES], names=["kind", "cause"]
    )
    known = causes.dropna(subset="rate").groupby(["kind", "cause"])
    means = known.agg(rate=("rate", "mean"), error=("std_error", "mean"), n=("qubits", "nunique"))
    # The rows of one qubit or pair may share their data, so they count as one.
    means["significant"] = means.rate > sigmas(len(means)) * means.error / np.sqrt(means.n)
    means = means.reindex(index).reset_index()
    return means.assign(significant=means.significant.eq(True))[
        ["kind", "cause", "rate", "significant"]
    ]


def mean_cause_texts(result: ResultData) -> dict[str, list[str]]:
    """Returns, for each kind, how to write its mean error from each of `CAUSES`."""
    means = mean_causes(result)
    texts = means.rate.map(formatting.percent).where(
        means.significant | means.rate.isna(), "unclear"
    )
    return texts.groupby(means.kind, sort=False).agg(list).to_dict()


def why_no_causes(result: ResultData) -> str:
    """Says why a result has no measured cause at all."""
    if result.causes.empty:
        return (
            "Causes come from a run's raw shots, which this fit did not have. Use characterize, or "
            "fit(run.design, run) with a run from load_run."
        )
    return " ".join(dict.fromkeys(blank.reason for blank in blanks(result)[:2]))


def leak_assumption(result: ResultData) -> str:
    """Says what is assumed of how a leaked qubit reads, if the result has any leakage rate."""
    measured = result.causes.rate[result.causes.cause == "leakage"].notna().any()
    return _LEAK_ASSUMPTION * bool(measured)


def blanks(result: ResultData) -> list[Blank]:
    """Returns the reasons for the blanks in the tables that come from raw shots."""
    found = []
    for name, (label, value) in _BLANKS.items():
        table = getattr(result, name)
        for reason, rows in table[table[value].isna()].groupby("note", sort=False):
            what = name if label is None else ", ".join(rows[label].unique())
            kinds = formatting.kinds(result, rows).unique() if "gate" in rows else ["qubits"]
            number = len(rows.drop_duplicates([c for c in ("gate", "qubits") if c in rows]))
            where = f"{', '.join(kinds)}: {number:,}"
            found.append(Blank(f"{what} ({where})", formatting.sentence(reason)))
    return found
