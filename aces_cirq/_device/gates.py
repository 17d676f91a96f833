"""The native gates as small integers, and what each does to a Pauli.

One-qubit gate 4 * c + p is class c of `CLASSES` followed by the Pauli with letter p. Stored designs
hold these numbers, so their order is part of the format.
"""

from __future__ import annotations

import functools

import numpy as np
import stim

from aces_cirq._pauli import algebra

CLASSES = ("I", "H", "S", "SQRT_X", "C_XYZ", "C_ZYX")
"""The one-qubit Cliffords modulo Paulis."""

IDENTITY = 0
IDLE, CZ, CX, ISWAP = 24, 25, 26, 27
SECOND = 28
"""Marks the second qubit of a two-qubit gate."""

TWO_QUBIT = {"CZ": CZ, "CX": CX, "ISWAP": ISWAP}
KINDS = (*CLASSES, "IDLE", *TWO_QUBIT)
"""The names of gates in the model and the tables."""

KIND = np.array([*(gate // 4 for gate in range(24)), 6, 7, 8, 9, 255], dtype=np.uint8)
"""The index in `KINDS` of each gate."""


def of_kind(name: str) -> int:
    """Returns the plain gate with a name from `KINDS`."""
    return int(np.flatnonzero(KINDS.index(name) == KIND)[0])


@functools.cache
def tableaus() -> tuple[stim.Tableau, ...]:
    """Returns Stim's tableau of every gate before `SECOND`."""
    named = stim.Tableau.from_named_gate
    one_qubit = [named(name).then(named(pauli)) for name in CLASSES for pauli in algebra.LETTERS]
    return (*one_qubit, named("I"), *map(named, TWO_QUBIT))


@functools.cache
def stim_names() -> tuple[str, ...]:
    """Returns Stim's name of every gate before `SECOND`, signs included."""
    names = {
        str(data.tableau): name
        for name, data in stim.gate_data().items()
        if data.is_unitary and (data.is_single_qubit_gate or name in TWO_QUBIT)
        if not data.takes_pauli_targets
    }
    return tuple(names[str(tableau)] for tableau in tableaus())


@functools.cache
def action() -> tuple[np.ndarray, np.ndarray]:
    """Returns, for each gate and two-qubit Pauli code, the image and whether it is negated."""
    image = np.zeros((SECOND + 1, 16), dtype=np.uint8)
    negates = np.zeros((SECOND + 1, 16), dtype=bool)
    for gate, tableau in enumerate(tableaus()):
        padded = tableau + stim.Tableau(2 - len(tableau))
        for code in range(16):
            after = padded(stim.PauliString(divmod(code, 4)))
            image[gate, code], negates[gate, code] = 4 * after[0] + after[1], after.sign == -1
    return image, negates


@functools.cache
def one_qubit_products() -> np.ndarray:
    """Returns the table whose [a, b] entry is the one-qubit gate "a, then b"."""
    one_qubit = tableaus()[:IDLE]
    number = {str(tableau): gate for gate, tableau in enumerate(one_qubit)}
    return np.array([[number[str(a.then(b))] for b in one_qubit] for a in one_qubit], np.uint8)
