"""When a cause counts as found."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._fit.significance import discoveries


def claimed(causes: pd.DataFrame) -> np.ndarray:
    """Returns whether each row of a whole `causes` table shows that its cause is there.

    The rows are tested together, so a larger chip needs clearer evidence. "other" is no claim.
    """
    z_scores = (causes.rate / causes.std_error.where(causes.std_error > 0)).to_numpy(float)
    return discoveries(np.where(causes.cause == "other", np.nan, special.ndtr(-z_scores)))
