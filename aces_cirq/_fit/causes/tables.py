"""The tables that need raw shots."""

from __future__ import annotations

import pandas as pd

from aces_cirq._data.twirl_means import TwirlMeans
from aces_cirq._fit.angles.table import angles
from aces_cirq._fit.causes import columns
from aces_cirq._fit.causes.evidence import Evidence
from aces_cirq._fit.causes.pulses import pulses_table
from aces_cirq._fit.causes.readout import readout_table
from aces_cirq._fit.causes.shares import causes_table
from aces_cirq._fit.queries import Answers, FittedNoise


def shot_tables(
    fitted: FittedNoise, totals: Answers, means: TwirlMeans | None, evidence: Evidence | None
) -> dict[str, pd.DataFrame]:
    """Returns those tables, given each channel's error rate. With no evidence they are empty."""
    tables = {name: columns.empty(name) for name in columns.COLUMNS}
    tables["angles"], coherent = angles(fitted, means)
    if evidence is not None:
        tables["causes"] = causes_table(fitted.channels, evidence, totals, coherent)
        tables["readout"] = readout_table(fitted, evidence.offsets.lopsidedness)
        tables["pulses"] = pulses_table(fitted, totals.value, evidence.pulse_gap)
    return tables
