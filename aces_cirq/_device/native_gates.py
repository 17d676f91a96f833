"""Checks the keys of a layout that say which two-qubit gates it has, and how they are run."""

from __future__ import annotations

import itertools
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aces_cirq._device import composites
from aces_cirq._device.cirq_gates import FSIM_ANGLES, GivenGate, is_usual
from aces_cirq._device.layout_gates import FORMAT_1_GATES
from aces_cirq._device.layout_labels import as_list, brief
from aces_cirq._device.unitaries import same_unitary
from aces_cirq._util.errors import LayoutError, did_you_mean
from aces_cirq._util.limits import MAX_COMPOSITE_PARTS, MAX_TWO_QUBIT_GATES

_ALIASES = {"CNOT": "CX"}
_MOST_REPEATS = 8
_OWN_NAME = re.compile(r"[A-Z][A-Z0-9_]{0,63}")
_COMPOSITE = 'ISWAP = ["SQRT_ISWAP", "SQRT_ISWAP"]'


class NativeGates:
    """Takes `cirq_gates`, `two_qubit_gates` and `composites`, in that order.

    Attributes:
        names: The two-qubit gates. Each name says what the gate does.
        composites: The parts of those that take several moments.
        given: The Cirq gate for each name that is not sent in its usual form.
    """

    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        self.composites: dict[str, tuple[str, ...]] = {}
        self.given: dict[str, GivenGate] = {}

    def take_cirq_gates(self, table: object) -> None:
        """A name that says what a gate does declares the action of an opaque one."""
        for key, value in table_items(table, "CZ = '...'"):
            name, given = _tidy(key), GivenGate.of(value)
            named = composites.unitary_named(name)
            if named is None and (name == composites.NO_GATE or not _OWN_NAME.fullmatch(name)):
                raise LayoutError(f"{brief(key)} is no name for a gate. Use letters, digits and _.")
            if named is not None and given.unitary is not None:
                _check_action(brief(given.gate), given.unitary, name)
            self.given[name] = given

    def take_gates(self, value: object) -> None:
        """A gate is a name, a Cirq gate, or the parts of a composite."""
        alone = isinstance(value, str) or _is_cirq(value, "Gate")
        if not (listed := [value] if alone else as_list(value, '["CZ"]')):
            raise LayoutError(
                f"The list is empty. Name one or more gates, such as {FORMAT_1_GATES[0]}."
            )
        self.names = tuple(dict.fromkeys(map(self._add, listed)))
        if len(self.names) > MAX_TWO_QUBIT_GATES:
            raise LayoutError(
                f"{len(self.names)} gates are over the limit of {MAX_TWO_QUBIT_GATES}. Keep the "
                "native ones."
            )
        if not set(self.names) <= set(FORMAT_1_GATES):
            _check_distinct(self.names)

    def take_composites(self, table: object) -> None:
        """The product of each must be exactly the gate that it is listed under."""
        for key, listed in table_items(table, _COMPOSITE):
            name, parts = self.listed(key), self._parts(listed)
            if (product := composites.product(parts, self.given)) is not None:
                _check_action(f"The product of {brief(list(parts))}", product, name)
            self._make(name, parts)

    def check_used(self) -> None:
        """Refuses a Cirq gate that nothing would send, or that has the wrong number of qubits."""
        parts = (part for name in self.names for part in self.composites.get(name, [name]))
        sizes = {(name, len(at)) for part in parts for name, at in composites.gates_in(part)}
        if unused := self.given.keys() - {name for name, _ in sizes}:
            raise LayoutError(
                f"{min(unused)} is not in two_qubit_gates, and is part of no composite. Add it "
                "there, or remove it here."
            )
        for name, size in sorted(sizes):
            if name in self.given and (gate := self.given[name].gate) is not None:
                _check_size(name, gate.num_qubits(), size)

    def listed(self, gate: object) -> str:
        """Returns the name of one of the layout's gates, given as a name or as a Cirq gate."""
        if not _is_cirq(gate, "Gate"):
            name = _clifford_name(gate)
        else:
            given = GivenGate.of(gate)
            own = [name for name in self.names if self.given.get(name) == given]
            name = own[0] if own else _name_of_action(brief(gate), given.unitary)
        if name not in self.names:
            raise LayoutError(f"{name} is not in two_qubit_gates. Add it there, or remove it here.")
        return name

    def _add(self, gate: Any) -> str:
        if _is_cirq(gate, "Gate"):
            given = GivenGate.of(gate)
            name = _name_of_action(brief(gate), given.unitary)
            if not is_usual(gate, name) and self.given.setdefault(name, given) != given:
                raise LayoutError(f"Two different Cirq gates act as {name}. Keep one.")
        elif isinstance(gate, list | tuple) or _is_cirq(gate, "AbstractCircuit"):
            parts = self._parts(gate)
            product = composites.product(parts, self.given)
            self._make(name := _name_of_action(f"The product of {brief(gate)}", product), parts)
        else:
            name = _clifford_name(gate)
        return name

    def _make(self, name: str, parts: tuple[str, ...]) -> None:
        if all(composites.BESIDE in part for part in parts):
            raise LayoutError(
                f"{name} has no two-qubit gate among its parts. List them as in {_COMPOSITE}."
            )
        if self.composites.setdefault(name, parts) != parts:
            raise LayoutError(f"Two different composites make {name}. Keep one.")

    def _parts(self, value: Any) -> tuple[str, ...]:
        moments: list[Sequence[tuple[object, tuple[int, ...]]]]
        if _is_cirq(value, "AbstractCircuit"):
            place = {qubit: k for k, qubit in enumerate(sorted(value.all_qubits()))}
            if len(place) != 2:
                raise LayoutError(f"The circuit has {len(place)} qubits. Give one that has two.")
            moments = [[(op.gate, tuple(place[q] for q in op.qubits)) for op in m] for m in value]
        else:
            moments = [
                composites.gates_in(_tidy(part)) if isinstance(part, str) else [(part, (0, 1))]
                for part in as_list(value, _COMPOSITE)
            ]
        if len(moments) > MAX_COMPOSITE_PARTS:
            raise LayoutError(
                f"{len(moments):,} parts are over the limit of {MAX_COMPOSITE_PARTS}. List "
                "those of one gate."
            )
        return tuple(
            composites.part_of([(self._part_name(gate, len(at)), at) for gate, at in moment])
            for moment in moments
        )

    def _part_name(self, gate: object, size: int) -> str:
        name = _tidy(gate) if isinstance(gate, str) else self._name_for(GivenGate.of(gate))
        if (unitary := composites.ideal_unitary(name, self.given)) is not None:
            _check_size(name, len(unitary) // 2, size)
        elif name not in self.given:
            known = [*FSIM_ANGLES, *FORMAT_1_GATES, *self.given]
            raise LayoutError(
                f"The gate {brief(gate)} is not known.{did_you_mean(name, known)} Use a Clifford "
                f"by Stim's name, {', '.join(FSIM_ANGLES)}, or a name from [cirq_gates]."
            )
        return name

    def _name_for(self, given: GivenGate) -> str:
        """Returns a name for a Cirq gate that is a composite's part."""

        for name, known in self.given.items():
            if known == given:
                return name
        for name in [*FSIM_ANGLES, *FORMAT_1_GATES] if given.unitary is not None else []:
            alike = same_unitary(given.unitary, composites.unitary_named(name))  # type: ignore[arg-type]
            if alike and name not in self.given and is_usual(given.gate, name):  # type: ignore[arg-type]
                return name
        name = next(f"PART_{k}" for k in itertools.count(1) if f"PART_{k}" not in self.given)
        self.given[name] = given
        return name


def table_items(table: object, example: str) -> list[tuple[Any, Any]]:
    """Returns the keys and values of a table, which may be None."""
    if table is not None and not isinstance(table, Mapping):
        raise LayoutError(f"{brief(table)} is not a table. Write it like {{{example}}}.")
    return list((table or {}).items())


def _is_cirq(value: object, kind: str) -> bool:
    # Nothing can be Cirq's before Cirq is imported, which is slow.
    return "cirq" in sys.modules and isinstance(value, getattr(sys.modules["cirq"], kind))


def _tidy(name: object) -> str:
    text = re.sub(r" ?\* ?", "*", " ".join(str(name).upper().split()))
    return _ALIASES.get(text, text)


def _clifford_name(value: object) -> str:
    if (name := _tidy(value)) in FORMAT_1_GATES:
        return name
    from aces_cirq._device import two_qubit_gates  # The usual gates do not wait for Stim to load.

    if two_qubit_gates.tableau_named(name := name.replace(", ", ",")) is not None:
        return name
    if name in FSIM_ANGLES:
        parts, whole = shortest_clifford_power(composites.unitary_named(name))  # type: ignore[arg-type, misc]
        listed = ", ".join([f'"{name}"'] * parts)
        raise LayoutError(
            f"{name} is not a Clifford gate, but {parts} in a row make one. Name {whole}, and add "
            f"{whole} = [{listed}] under [composites]."
        )
    known = two_qubit_gates.named_gates()
    raise LayoutError(
        f"The gate {brief(value)} is not known.{did_you_mean(name, known)} Use {', '.join(known)}."
    )


def shortest_clifford_power(unitary: np.ndarray) -> tuple[int, str] | None:
    """Returns how many of a two-qubit gate make a Clifford, and its name, if a few do."""
    from aces_cirq._device import two_qubit_gates

    for count in range(1, _MOST_REPEATS + 1):
        tableau = two_qubit_gates.clifford_of(np.linalg.matrix_power(unitary, count))
        if tableau is not None:
            return count, two_qubit_gates.exact_name(tableau)
    return None


def _name_of_action(subject: str, unitary: np.ndarray | None) -> str:
    from aces_cirq._device import two_qubit_gates

    if unitary is None:
        raise LayoutError(
            f"{subject} has no unitary. Declare what it does: name that Clifford here, and give "
            'the gate as in cirq_gates={"CZ": gate}, or its parts as in composites={"CZ": parts}.'
        )
    if len(unitary) != 4 or (tableau := two_qubit_gates.clifford_of(unitary)) is None:
        raise LayoutError(
            f"{subject} is not a two-qubit Clifford gate. If several in a row make one, list them, "
            "as in two_qubit_gates=[[cirq.SQRT_ISWAP, cirq.SQRT_ISWAP]]."
        )
    return two_qubit_gates.exact_name(tableau)


def _check_action(subject: str, unitary: np.ndarray, name: str) -> None:
    if same_unitary(unitary, composites.unitary_named(name)):  # type: ignore[arg-type]
        return
    from aces_cirq._device import two_qubit_gates

    if len(unitary) == 4 and (tableau := two_qubit_gates.clifford_of(unitary)) is not None:
        actual = two_qubit_gates.exact_name(tableau)
        raise LayoutError(f"{subject} is not {name}, but {actual}. Use that name, or correct it.")
    raise LayoutError(
        f"{subject} is not {name}, nor any two-qubit Clifford. Give gates that make it exactly, "
        f"as in {_COMPOSITE}."
    )


def _check_size(name: str, size: int, wanted: int) -> None:
    if size != wanted:
        raise LayoutError(
            f"{name} is a {size}-qubit gate, and stands where a {wanted}-qubit gate should. A part "
            'is one two-qubit gate, or a one-qubit gate for each qubit, as in "SQRT_X*IDLE".'
        )


def _check_distinct(names: tuple[str, ...]) -> None:
    """A circuit could not say which of two names for one gate it means."""
    from aces_cirq._device import two_qubit_gates

    first: dict[str, str] = {}
    for name in names:
        shared = two_qubit_gates.name_of(two_qubit_gates.tableau_named(name))
        if first.setdefault(shared, name) != name:
            raise LayoutError(
                f"{first[shared]} and {name} are one gate, or one is the other with its qubits "
                "exchanged. Keep one, and give its directions in coupler_gates."
            )
