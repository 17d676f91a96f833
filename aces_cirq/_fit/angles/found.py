"""Some angles with their covariance, or the reason why there are none."""

from __future__ import annotations

import dataclasses

import numpy as np

# The notes of the table.
NO_SETTINGS = "the run has no settings for angles: design it with Model(coherent=True)"
NO_RAW_SHOTS = "estimates hold no angles: fit a run's raw shots, as in fit(design, load_run(DIR))"
NOT_REPEATED = "the design repeats no moment that has it"
NOT_STILL = "ZZ is not one angle beside a gate that changes Z"
NO_SHOTS = "its settings have no shots"
FAINT = "too little signal: the shots are too few, or a qubit is too noisy to read"
TOO_WIDE = "the settings and twirls that ran do not determine it"
UNEXPLAINED = (
    "no angles explain its twirls: they may be near a radian, or drift, or a neighbour turns it, "
    "which Model(crosstalk=True) would show"
)


@dataclasses.dataclass(frozen=True)
class Found:
    """Angles, in radians. One that is not known is 0 with a variance of 1.

    So whatever rests on it gets a wide error bar, and is left blank too.
    """

    value: np.ndarray
    covariance: np.ndarray
    note: str = ""

    @classmethod
    def nothing(cls, angles: int, note: str) -> Found:
        """Returns angles that are not known."""
        return cls(np.zeros(angles), np.eye(angles), note)

    @classmethod
    def mean(cls, several: list[Found]) -> Found:
        """Returns the plain mean of independent fits, leaving out those that had no shots."""
        kept = [each for each in several if each.note != NO_SHOTS] or several
        if len(kept) == 1:
            return kept[0]
        value = np.mean([each.value for each in kept], axis=0)
        covariance = np.mean([each.covariance for each in kept], axis=0) / len(kept)
        return cls(value, covariance, max(each.note for each in kept))

    @classmethod
    def combined(cls, first: Found, second: Found) -> Found:
        """Returns the best estimate from two independent ones of a single angle."""
        covariance = 1 / (1 / first.covariance + 1 / second.covariance)
        weighted = first.value / first.covariance[0] + second.value / second.covariance[0]
        return cls(weighted * covariance[0], covariance, first.note and second.note)

    def part(self, start: int, stop: int) -> Found:
        """Returns some of the angles."""
        return Found(self.value[start:stop], self.covariance[start:stop, start:stop], self.note)

    def less(self, slopes: np.ndarray, other: Found) -> Found:
        """Returns these angles less `slopes` times others, which were measured apart from them."""
        covariance = self.covariance + slopes @ other.covariance @ slopes.T
        return Found(self.value - slopes @ other.value, covariance, self.note)
