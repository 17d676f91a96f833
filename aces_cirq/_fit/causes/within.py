"""Damping and pulses, from how the twirls of each setting differ."""

from __future__ import annotations

import numpy as np

from aces_cirq._fit.causes.outcomes import Outcomes
from aces_cirq._fit.causes.regression import Coefficients, Scatter, invert


def regress_twirls(outcomes: Outcomes) -> Coefficients:
    """Returns each qubit's coefficients of the `regressors`."""
    gram, products = outcomes.gram, outcomes.products
    freedom = np.maximum(outcomes.twirls - 2.0, 0)
    scatter = Scatter.of(outcomes, outcomes.squares, freedom)
    # The first pass takes what the regressors explain for scatter, and the second does not.
    for _ in range(2):
        weight = (freedom > 0) / scatter.pooled
        inverse, null = invert(np.einsum("sq,sqij->qij", weight, gram))
        value = np.einsum("qij,qj->qi", inverse, np.einsum("sq,sqj->qj", weight, products))
        explained = np.einsum(
            "sqi,qi->sq", 2 * products - np.einsum("sqij,qj->sqi", gram, value), value
        )
        leverage = weight * np.einsum("sqij,qij->sq", gram, inverse)
        scatter = Scatter.of(
            outcomes, outcomes.squares - explained, np.maximum(freedom - leverage, 0)
        )
    spread = np.einsum("sq,sqij->qij", weight**2 * scatter.own, gram)
    return Coefficients(value, inverse @ spread @ inverse, null)
