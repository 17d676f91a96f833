"""The errors of a measurement in mid-circuit, as Paulis that strike before it and after it.

`before` and `after` each flip the qubit once. `record` flips it on both sides, which leaves it as
it was and makes the reported bit wrong.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from aces_cirq._pauli import algebra

NEGLIGIBLE = 1e-15

_BEFORE, _AFTER = map(algebra.MEASUREMENT_ERRORS.index, ("before", "after"))

Pauli = tuple[tuple[int, int], ...]
"""Each qubit with its letter."""


@dataclasses.dataclass(frozen=True)
class Fault:
    """One error, which strikes independently of all others. Qubits are indices into the layout."""

    before: Pauli
    after: Pauli
    probability: float

    @property
    def is_misreading(self) -> bool:
        """Whether it does nothing but report one wrong bit."""
        return len(self.before) == 1 and self.before == self.after

    def apart(self) -> list[Fault]:
        """Returns what it does to each qubit, as if those errors were independent."""
        qubits = dict(self.before + self.after)
        return [
            Fault(_on(self.before, qubit), _on(self.after, qubit), self.probability)
            for qubit in qubits
        ]


def _on(pauli: Pauli, qubit: int) -> Pauli:
    return tuple(each for each in pauli if each[0] == qubit)


def flip_letter(basis: int) -> int:
    """Returns the Pauli that flips a qubit in some basis."""
    return algebra.Z if basis == algebra.X else algebra.X


def faults_of(
    qubits: Sequence[int],
    probabilities: np.ndarray,
    flips: Mapping[int, int],
    erased: Collection[int],
    gated: Collection[int],
) -> list[Fault]:
    """Returns the independent errors that make up a channel on at least one measured qubit.

    Args:
        qubits, probabilities: the channel. On a measured qubit, its letters are
            `algebra.MEASUREMENT_ERRORS`.
        flips: the letter that flips each measured qubit.
        erased: the measured qubits whose state plays no further part.
        gated: the qubits that have a gate meanwhile, which an error must come before.
    """
    rates = algebra.to_logs(probabilities, capped=True) @ algebra.inverse_walsh(len(qubits))
    summed = collections.defaultdict[tuple[Pauli, Pauli], float](float)
    for index in np.flatnonzero(probabilities > NEGLIGIBLE):
        letters = zip(qubits, algebra.letters(len(qubits))[index].tolist(), strict=True)
        struck = [(qubit, letter) for qubit, letter in letters if letter]
        others = [(q, letter) for q, letter in struck if q not in flips]
        before = [(q, flips[q]) for q, letter in struck if q in flips and letter != _AFTER]
        after = [(q, flips[q]) for q, letter in struck if q in flips and letter != _BEFORE]
        after = [each for each in after if each[0] not in erased]
        # A qubit that only waits can take its part on either side.
        late = after and not before and not any(q in gated for q, _ in others)
        (after if late else before).extend(others)
        summed[tuple(before), tuple(after)] += rates[index]
    return [
        Fault(before, after, -np.expm1(-2 * rate) / 2)
        for (before, after), rate in summed.items()
        if rate > NEGLIGIBLE and (before or after)
    ]
