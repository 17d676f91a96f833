"""The name of a channel, and what follows from it.

A name is a gate's kind, `M`, `PREP` or `CROSSTALK`. The joint channel of a group joins its
members' names with "*", as in `CZ*IDLE`, and lists their qubits in the same order.
"""

from __future__ import annotations

import functools

import numpy as np

from aces_cirq._device import gates
from aces_cirq._pauli import algebra

MEASURE, PREP, CROSSTALK, IDLE = "M", "PREP", "CROSSTALK", "IDLE"
JOIN = "*"


@functools.cache
def members(name: str) -> tuple[tuple[str, slice], ...]:
    """Returns each member's name, and its positions among the channel's qubits."""
    result, position = [], 0
    for member in name.split(JOIN):
        width = 2 if member in gates.TWO_QUBIT or member == CROSSTALK else 1
        result.append((member, slice(position, position + width)))
        position += width
    return tuple(result)


def size(name: str) -> int:
    """Returns the number of qubits."""
    return int(members(name)[-1][1].stop)


def is_joint(name: str) -> bool:
    """Whether the channel belongs to a group."""
    return JOIN in name


def is_measurement(name: str) -> bool:
    """Whether the channel is the readout of a qubit or a group."""
    return members(name)[0][0] == MEASURE


def is_spam(name: str) -> bool:
    """Whether the channel is preparation or readout, whose errors show as flipped bits alone."""
    return name == PREP or is_measurement(name)


def is_gate(name: str) -> bool:
    """Whether the channel belongs to unitary gates."""
    return not is_spam(name) and name != CROSSTALK


def order(name: str) -> tuple[int, ...]:
    """Sorts gates first, then groups, readout, crosstalk and preparation."""
    section = 3 if name == PREP else 2 if name == CROSSTALK else int(is_measurement(name))
    kinds = [gates.KINDS.index(member) for member, _ in members(name) if member in gates.KINDS]
    return section, len(members(name)), *kinds


@functools.cache
def image(name: str) -> np.ndarray:
    """Returns where the ideal gate sends each Pauli, both as indices that skip the identity."""
    after = algebra.letters(size(name)).copy()
    for member, span in members(name):
        if member in gates.KINDS:
            local = after[:, span]
            padded = algebra.codes(local) * (4 if local.shape[1] == 1 else 1)
            code = gates.action()[0][gates.of_kind(member), padded]
            local[:] = np.stack([code >> 2, code & 3], axis=1)[:, : local.shape[1]]
    return algebra.codes(after) - 1


@functools.cache
def touches(name: str) -> np.ndarray:
    """Returns, for each Pauli and member, whether the Pauli acts on the member."""
    letters = algebra.letters(size(name))
    return np.stack([letters[:, span].any(axis=1) for _, span in members(name)], axis=1)


@functools.cache
def errors(name: str) -> tuple[tuple[str, ...], np.ndarray]:
    """Returns the errors that the tables list, and the matrix from 1 - eigenvalue to their odds.

    These are all the Paulis, except that preparation and readout list flips in the Z basis.
    """
    width = size(name)
    if not is_spam(name):
        return algebra.labels(width), algebra.inverse_walsh(width)
    flips = algebra.flips(width)
    patterns = np.unique(flips[flips > 0])
    merge = (patterns[:, None] == flips).astype(float)
    return tuple(algebra.labels(width)[p - 1] for p in patterns), merge @ algebra.inverse_walsh(
        width
    )
