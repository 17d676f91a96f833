"""Takes a seed in any of the forms that Cirq's and NumPy's functions take."""

from __future__ import annotations

import numbers

import numpy as np

from aces_cirq._util.errors import DesignError, whole_number

Seed = int | np.random.Generator | np.random.RandomState | None
"""A whole number, a generator to draw one from, or None for a new one."""

_END = 2**32


def is_drawn(seed: object) -> bool:
    """Whether a seed may give another number each time, so that a stored run's own must serve."""
    generators = np.random.Generator | np.random.RandomState
    return seed is None or seed is np.random or isinstance(seed, generators)


def seed_number(seed: object) -> int:
    """Returns the whole number that a seed stands for. A generator advances by one draw."""
    if isinstance(seed, numbers.Real):
        return whole_number("seed", seed)
    if not is_drawn(seed):
        raise DesignError(
            f"seed={seed!r} is not valid. Give a whole number from 0 up, or a NumPy generator."
        )
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(_END))
    return int(seed.randint(_END, dtype=np.int64))  # type: ignore[attr-defined]
