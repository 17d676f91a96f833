"""The T gate and its inverse, the only gates here that are not Clifford.

An experiment runs them in echoes: a T gate, and in the next moment its inverse. Together they are
the identity, so each has the identity for its tableau, and all that follows Paulis through Clifford
gates holds for an echo too. Two things differ. A twirl's Pauli may invert the gate that it is
merged into, as below. And the second gate's noise finds the qubit turned by 45 degrees, as in
`_model/echo_noise.py`.
"""

from __future__ import annotations

import numpy as np

from aces_cirq._pauli import algebra

NAME = "T"
"""What the tables call both. A twirl makes the same eight gates of either, so they err alike."""

KEYS = {1: "T", -1: "T_DAG"}
"""The key in the operation table of the gate with each `turn`."""

_FIRST_GATE, _INVERSE = 24, 4

EXPONENTS = np.array(
    [
        (x, turn * z, 0)
        for turn in KEYS
        for x, z in ((0, 1 / 4), (1, -1 / 4), (1, 3 / 4), (0, -3 / 4))
    ]
)
"""The x, z and axis exponents, as a `PhasedXZGate`, of the gates that a twirl makes of T gates.

Among a twirl's gates they come after the Cliffords: 24 + p is T followed by the Pauli with letter
p, and 28 + p the same for its inverse.
"""


def closing_key(turn: int) -> str:
    """Returns the key of a T gate that is the second of its echo."""
    return f"{KEYS[turn]}[closing]"


def numbers_in_twirl(operation: np.ndarray, turn: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Returns each one-qubit gate's number among a twirl's, once a frame has passed through it.

    A Clifford keeps its number. X and Y pass through a T gate by inverting it.
    """
    inverse = (turn < 0) ^ ((frame == algebra.X) | (frame == algebra.Y))
    return np.where(turn != 0, _FIRST_GATE + _INVERSE * inverse, operation).astype(np.uint8)
