"""Runs the analyses of single twirls."""

from __future__ import annotations

import pandas as pd

from aces_cirq._data.twirl_means import TwirlMeans
from aces_cirq._fit.causes import columns
from aces_cirq._fit.queries import FittedNoise


def shot_tables(fitted: FittedNoise, means: TwirlMeans | None) -> dict[str, pd.DataFrame]:
    """Returns the tables that need raw shots. They are empty if there are none."""
    return {name: columns.empty(name) for name in columns.COLUMNS}
