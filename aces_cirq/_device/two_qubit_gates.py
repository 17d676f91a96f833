"""The names of two-qubit Cliffords, and what each name means.

A gate is called what Stim calls it, or has an entry in `_BEYOND_STIM`. Any other has a name that
spells out its tableau: the images of X and Z on the first qubit, and then on the second.
"""

from __future__ import annotations

import contextlib
import functools
import re

import stim

_BEYOND_STIM = {"ECR": ("-YX", "-ZI", "+IX", "+ZY")}

_SPELT_OUT = re.compile(r"CLIFFORD\(([+-][IXYZ]{2}(?:,[+-][IXYZ]{2}){3})\)")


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
    return named_gates().get(name)


def reverse(tableau: stim.Tableau) -> stim.Tableau:
    """Returns the gate with its two qubits exchanged."""
    swap = stim.Tableau.from_named_gate("SWAP")
    return swap.then(tableau).then(swap)


def name_of(tableau: stim.Tableau) -> str:
    """Returns a name for a gate, which it shares with its reverse."""
    both = tableau, reverse(tableau)
    for name, known in named_gates().items():
        if known in both:
            return name
    spellings = [
        ",".join(str(image(q)) for q in (0, 1) for image in (each.x_output, each.z_output))
        for each in both
    ]
    return f"CLIFFORD({min(spellings).replace('_', 'I')})"
