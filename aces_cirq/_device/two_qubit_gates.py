"""The names of two-qubit Cliffords, and what each name means.

A gate is called what Stim calls it, or has an entry in `_BEYOND_STIM`. One that differs from such a
gate by Paulis is called like CZ_THEN_ZZ. Any other has a name that spells out its tableau: the
images of X and Z on the first qubit, and then on the second.
"""

from __future__ import annotations

import contextlib
import functools
import re

import numpy as np
import stim

from aces_cirq._device.unitaries import TOLERANCE, same_unitary

_BEYOND_STIM = {
    "ECR": ("-YX", "-ZI", "+IX", "+ZY"),
    "ECR_REVERSED": ("+XI", "+YZ", "-XY", "-IZ"),
    "MS": ("+XI", "-YX", "+IX", "-XY"),
    "ZZ": ("+YZ", "+ZI", "+ZY", "+IZ"),
}

_SPELT_OUT = re.compile(r"CLIFFORD\(([+-][IXYZ]{2}(?:,[+-][IXYZ]{2}){3})\)")
_THEN_PAULIS = re.compile(r"(\w+)_THEN_([IXYZ]{2})")


def _from_images(images: tuple[str, ...] | list[str]) -> stim.Tableau:
    paulis = [stim.PauliString(text) for text in images]
    return stim.Tableau.from_conjugated_generators(xs=paulis[0::2], zs=paulis[1::2])


@functools.cache
def named_gates() -> dict[str, stim.Tableau]:
    """Returns the tableau of each name. A gate comes before its reverse: CX before XCZ."""
    found = {
        name: data.tableau
        for name, data in sorted(stim.gate_data().items())
        if data.is_unitary and data.is_two_qubit_gate and data.tableau != stim.Tableau(2)
    }
    return found | {name: _from_images(images) for name, images in _BEYOND_STIM.items()}


def tableau_named(name: str) -> stim.Tableau | None:
    """Returns the gate with a name, or None if there is none."""
    if spelt := _SPELT_OUT.fullmatch(name):
        with contextlib.suppress(ValueError):
            return _from_images(spelt[1].split(","))
    if (then := _THEN_PAULIS.fullmatch(name)) and then[1] in named_gates():
        return named_gates()[then[1]].then(stim.PauliString(then[2]).to_tableau())
    return named_gates().get(name)


def reverse(tableau: stim.Tableau) -> stim.Tableau:
    """Returns the gate with its two qubits exchanged."""
    swap = stim.Tableau.from_named_gate("SWAP")
    return swap.then(tableau).then(swap)


def name_of(tableau: stim.Tableau) -> str:
    """Returns a name for a gate, which it shares with its reverse. Stim's names come first."""
    return _name([tableau, reverse(tableau)], list(named_gates()))


def exact_name(tableau: stim.Tableau) -> str:
    """Returns a name for a gate with its qubits in this order, such as MS rather than SQRT_XX."""
    return _name([tableau], [*_BEYOND_STIM, *named_gates()])


def _name(tableaus: list[stim.Tableau], names: list[str]) -> str:
    for name in names:
        if named_gates()[name] in tableaus:
            return name
    for name in names:
        for tableau in tableaus:
            with contextlib.suppress(ValueError):  # What is left may be no Pauli.
                paulis = named_gates()[name].inverse().then(tableau).to_pauli_string()
                return f"{name}_THEN_{str(paulis)[-2:].replace('_', 'I')}"
    spellings = [
        ",".join(str(image(q)) for q in (0, 1) for image in (each.x_output, each.z_output))
        for each in tableaus
    ]
    return f"CLIFFORD({min(spellings).replace('_', 'I')})"


def unitary_of(tableau: stim.Tableau) -> np.ndarray:
    """Returns a Clifford's matrix in Cirq's order of qubits, and in double precision."""
    rough = tableau.to_unitary_matrix(endian="big").astype(complex)
    # Its entries that are not zero have one size, and their phases are powers of i.
    scale = np.sqrt(np.count_nonzero(abs(rough[:, 0]) > TOLERANCE))
    return np.round(rough * scale) / scale + 0


def clifford_of(unitary: np.ndarray) -> stim.Tableau | None:
    """Returns the tableau of a unitary, or None if it is no Clifford."""
    with contextlib.suppress(ValueError):
        tableau = stim.Tableau.from_unitary_matrix(np.round(unitary, 6), endian="big")
        # Stim rounds a nearby unitary to a Clifford without a word, so check its answer.
        if same_unitary(unitary_of(tableau), unitary):
            return tableau
    return None
