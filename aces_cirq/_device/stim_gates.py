"""How a Stim circuit holds a two-qubit gate that Stim has no name for.

An identity whose tag names the gate comes first. Stim's own gates, tagged as its parts, then act:

    II[gate ECR] 0 1
    S[part of ECR] 0
    ...
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import stim

from aces_cirq._device import two_qubit_gates

_MARK, _GATE, _PART = "II", "gate ", "part of "


def written_out(name: str, qubits: Sequence[int]) -> stim.Circuit:
    """Returns the instructions for a gate on two of Stim's qubits."""
    mark = stim.Circuit(f"{_MARK}[{_GATE}{name}] {qubits[0]} {qubits[1]}")
    return mark + decomposed(name, qubits, _PART + name)


def decomposed(name: str, qubits: Sequence[int], tag: str) -> stim.Circuit:
    """Returns Stim's own gates that make a gate, each with a tag."""
    lines = []
    for item in _decomposition(name):
        targets = " ".join(str(qubits[target.value]) for target in item.targets_copy())
        lines.append(f"{item.name}[{tag}] {targets}")
    return stim.Circuit("\n".join(lines))


@functools.cache
def _decomposition(name: str) -> stim.Circuit:
    return two_qubit_gates.tableau_named(name).to_circuit()  # type: ignore[union-attr]


def is_part(item: stim.CircuitInstruction | stim.CircuitRepeatBlock) -> bool:
    """Whether an instruction is part of such a gate, and no gate of its own."""
    return isinstance(item, stim.CircuitInstruction) and item.tag.startswith(_PART)


def gate_name(item: stim.CircuitInstruction) -> str:
    """Returns the name of the gate that an instruction marks, or else its own."""
    if item.name == _MARK and item.tag.startswith(_GATE):
        name = item.tag.removeprefix(_GATE)
        return item.name if two_qubit_gates.tableau_named(name) is None else name
    return item.name


@functools.lru_cache(maxsize=1024)
def tableau_of(name: str) -> stim.Tableau:
    """Returns the action of the unitary gate that `gate_name` names."""
    named = two_qubit_gates.tableau_named(name)
    return stim.gate_data(name).tableau if named is None else named


def with_parts(
    block: stim.Circuit,
) -> Iterator[tuple[stim.CircuitInstruction | stim.CircuitRepeatBlock, list]]:
    """Yields a block's items, each marked gate together with its parts.

    Raises:
        ValueError: The parts do not make their gate.
    """
    items, k = list(block), 0
    while k < len(items):
        item, start = items[k], (k := k + 1)
        if item.name == _MARK and (name := gate_name(item)) != _MARK:
            while k < len(items) and is_part(items[k]):
                k += 1
            if _action(items[start:k], item.targets_copy()) != tableau_of(name):
                raise ValueError(f"{item} is not followed by parts that make {name} on one pair")
        yield item, items[start:k]


def _action(parts: list, pair: list[stim.GateTarget]) -> stim.Tableau | None:
    total = stim.Tableau(2)
    for part in parts:
        data = stim.gate_data(part.name)
        for group in part.target_groups():
            if not data.is_unitary or data.takes_pauli_targets or not set(group) <= set(pair[:2]):
                return None
            total.append(data.tableau, [pair.index(target) for target in group])
    return total if len(pair) == 2 else None
