"""The parts of a composite gate, each of which is one moment of the device.

A part is written as a two-qubit gate's name, as "REVERSED CX" for that gate with the qubits
exchanged, or as "SQRT_X*IDLE" for a one-qubit gate on the first qubit and one on the second.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from aces_cirq._device.cirq_gates import FSIM_ANGLES, GivenGate

REVERSED, BESIDE, NO_GATE = "REVERSED ", "*", "IDLE"

# The built-in layouts have no other gates in their composites, and so list without loading Stim.
_WITHOUT_STIM = FSIM_ANGLES | {"ISWAP": (-np.pi / 2, 0.0)}

Placed = tuple[str, tuple[int, ...]]
"""A gate's name, and its qubits: 0 for the composite's first, and 1 for its second."""


@functools.lru_cache(maxsize=1024)
def gates_in(part: str) -> tuple[Placed, ...]:
    """Returns the gates of one part."""
    if BESIDE in part:
        names = enumerate(part.split(BESIDE, 1))
        return tuple((name, (place,)) for place, name in names if name != NO_GATE)
    return ((part.removeprefix(REVERSED), (1, 0) if part.startswith(REVERSED) else (0, 1)),)


def part_of(gates: Sequence[Placed]) -> str:
    """Returns the part that has some gates."""
    names = {places: name for name, places in gates}
    if (1, 0) in names:
        return REVERSED + names[1, 0]
    return names.get((0, 1)) or BESIDE.join(names.get((place,), NO_GATE) for place in (0, 1))


def unitary_named(name: str) -> np.ndarray | None:
    """Returns the matrix of a gate whose name says what it does, and otherwise None."""
    if name in _WITHOUT_STIM:
        theta, phi = _WITHOUT_STIM[name]
        matrix = np.diag([1, np.cos(theta), np.cos(theta), np.exp(-1j * phi)])
        matrix[1, 2] = matrix[2, 1] = -1j * np.sin(theta)
        return matrix
    import stim

    from aces_cirq._device import two_qubit_gates

    if (tableau := two_qubit_gates.tableau_named(name)) is None:
        data = stim.gate_data().get(name)
        if not (data and data.is_unitary and data.is_single_qubit_gate):
            return None
        tableau = data.tableau
    return two_qubit_gates.unitary_of(tableau)


def ideal_unitary(name: str, given: Mapping[str, GivenGate]) -> np.ndarray | None:
    """Returns what a gate does, or None if it is opaque and its name does not say."""
    named = unitary_named(name)
    return given[name].unitary if named is None and name in given else named


def product(parts: Sequence[str], given: Mapping[str, GivenGate]) -> np.ndarray | None:
    """Returns the matrix of some parts in turn, or None if that of a gate is not known."""
    total, one, swap = np.eye(4), np.eye(2), np.eye(4)[[0, 2, 1, 3]]
    known = functools.cache(lambda name: ideal_unitary(name, given))
    for name, places in (gate for part in parts for gate in gates_in(part)):
        if (matrix := known(name)) is None:
            return None
        wide = matrix if len(places) == 2 else np.kron(matrix, one)
        total = (swap @ wide @ swap if places[0] else wide) @ total
    return total
