"""Damping and pulses, from how the twirls of each setting differ."""

from __future__ import annotations

import numpy as np

from aces_cirq._fit.causes.outcomes import Outcomes
from aces_cirq._fit.causes.regression import Coefficients, Scatter, invert


def regress_twirls(outcomes: Outcomes) -> Coefficients:
    """Returns each qubit's coefficients of the `regressors`."""
    products, (settings, n, k) = outcomes.products, outcomes.products.shape
    gram = outcomes.gram.reshape(settings, n, k * k).transpose(1, 0, 2).astype(float, order="C")

    def weighted(weight: np.ndarray) -> np.ndarray:
        """Returns each qubit's weighted sum of its outcomes' Gram matrices."""
        return (weight.T[:, None] @ gram).reshape(n, k, k)

    def traces(matrix: np.ndarray) -> np.ndarray:
        """Returns the trace of each outcome's Gram matrix times its qubit's `matrix`."""
        return (gram @ matrix.reshape(n, k * k, 1))[..., 0].T

    freedom = np.maximum(outcomes.twirls - 2.0, 0)
    scatter = Scatter.of(outcomes, outcomes.squares, freedom)
    # The first pass takes what the regressors explain for scatter, and the second does not.
    for _ in range(2):
        weight = (freedom > 0) / scatter.pooled
        inverse, null = invert(weighted(weight))
        value = np.einsum("qij,qj->qi", inverse, np.einsum("sq,sqj->qj", weight, products))
        explained = 2 * np.einsum("sqi,qi->sq", products, value)
        explained -= traces(value[:, :, None] * value[:, None])
        left = np.maximum(freedom - weight * traces(inverse), 0)
        scatter = Scatter.of(outcomes, outcomes.squares - explained, left)
    return Coefficients(value, inverse @ weighted(weight**2 * scatter.own) @ inverse, null)
