"""When a cause counts as found."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._fit import thresholds


def claimed(causes: pd.DataFrame) -> np.ndarray:
    """Returns whether each row of a whole `causes` table shows that its cause is there.

    The level is for all rows together, so a larger chip needs clearer evidence.
    """
    tested = (causes.cause != "other") & (causes.std_error > 0)
    level = thresholds.FALSE_DISCOVERY / max(tested.sum(), 1)
    return (tested & (causes.rate > -special.ndtri(level) * causes.std_error)).to_numpy()
