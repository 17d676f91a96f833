"""Reads Stim's circuits. A moment ends at a TICK, at a REPEAT, and where a qubit is used again.

Stim has no wait, so a tag states one: `I[wait 400 ns] 0 1`.
"""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import stim

from aces_cirq._device import stim_gates
from aces_cirq._device.device import Device
from aces_cirq._device.layout_circuit import stim_instructions, stim_labels
from aces_cirq._device.operations import NOISELESS
from aces_cirq._experiment.reading.steps import (
    IS_FEEDBACK,
    IS_NOISE,
    IS_PRODUCT,
    Boundary,
    Gate,
    Loop,
    Natives,
    Refused,
    Step,
    check_nesting,
    checked_wait,
)
from aces_cirq._experiment.windows import wait_in_tag
from aces_cirq._pauli import algebra
from aces_cirq._util.errors import DesignError, first_few

_NOT_ON_QUBITS = ("QUBIT_COORDS", "MPAD")
_HERALDS = ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1", "MPAD")
_WAIT = re.compile(r"wait ?[-+.0-9]")
_COMMENT_OR_TAG = re.compile(r"#[^\n]*|\[[^\]\n]*+\]?")
_COMMENT_TAG_OR_BRACE = re.compile(_COMMENT_OR_TAG.pattern + "|[{}]")

gate_data = functools.cache(stim.gate_data)


def parse_stim(text: str, name: str) -> stim.Circuit:
    """Parses Stim's text. A `ValueError` says what is wrong, and on which line."""
    # Stim's parser is recursive, and deep nesting would crash the interpreter.
    opened, unmatched = list[int](), list[int]()
    for mark in _COMMENT_TAG_OR_BRACE.finditer(text) if "{" in text or "}" in text else ():
        if mark[0] == "{":
            opened.append(mark.start())
            check_nesting(len(opened), name)
        elif mark[0] == "}" and opened:
            opened.pop()
        elif mark[0] == "}":
            unmatched.append(mark.start())
    try:
        return _parsed(text)
    except (ValueError, IndexError) as error:
        cause = " ".join(str(error).split())[:300].rstrip(".")
    for number, line in enumerate(text.split("\n"), start=1):
        code = _COMMENT_OR_TAG.sub(_tag_alone, line).strip(" \t\r").lstrip("} ")
        try:
            _parsed(code + "\n}" if code.endswith("{") else code)
        except (ValueError, IndexError):
            if "\xa0" in code:
                cause = "it has a non-breaking space, where Stim needs a plain one"
            raise ValueError(f"line {number}: {cause}") from None
    for start in (unmatched or opened)[:1]:
        number = text.count("\n", 0, start) + 1
        raise ValueError(f"line {number}: {cause}")
    raise ValueError(cause)


def _tag_alone(match: re.Match[str]) -> str:
    """Drops a comment. A # inside a tag begins none."""
    return "" if match[0].startswith("#") else match[0]


def _parsed(text: str) -> stim.Circuit:
    # A text that ends inside a tag makes Stim read on past the end, until the process crashes.
    return stim.Circuit(text.encode(errors="replace").decode() + "\n")


def _check_levels(circuit: stim.Circuit) -> None:
    """Refuses deep nesting, which everything else here would follow by recursion."""
    blocks = [(circuit, 0)]
    while blocks:
        block, level = blocks.pop()
        check_nesting(level, "The circuit")
        repeats = (item for item in block if isinstance(item, stim.CircuitRepeatBlock))
        blocks += [(item.body_copy(), level + 1) for item in repeats]


def first_uses(circuit: stim.Circuit) -> dict[int, str]:
    """Returns the name of the first instruction on each of Stim's qubits that is used."""
    found: dict[int, str] = {}
    _check_levels(circuit)
    most = circuit.num_qubits
    for instruction in stim_instructions(circuit):
        if len(found) == most:
            break
        if instruction.name not in _NOT_ON_QUBITS:
            for target in instruction.targets_copy():
                if target.qubit_value is not None:
                    found.setdefault(target.qubit_value, instruction.name)
    return found


def device_qubits(circuit: stim.Circuit, used: Sequence[int], device: Device) -> dict[int, int]:
    """Returns the device's qubit for each of Stim's."""
    labels, free = stim_labels(circuit, used), set(device.labels)
    coordinates, qubits, strangers = circuit.get_final_qubit_coordinates(), {}, []
    for number in used:
        if (label := labels.get(number, "")) in free:
            qubits[number] = device.index(label)
            free.remove(label)
        else:
            at = ", ".join(f"{value:g}" for value in coordinates.get(number, []))
            strangers.append(f"{number} (at {at})" if at else f"{number} (no coordinates)")
    if strangers:
        example = device.labels[0]
        place = f"({example[1:].replace('_', ', ')})" if device.on_lattice else f"[{example}]"
        raise DesignError(
            f"Stim qubit {first_few(strangers)} has no qubit of its own in the layout "
            f"{device.name}. Place each with QUBIT_COORDS: "
            f"QUBIT_COORDS{place} 0 makes qubit 0 {example}."
        )
    return qubits


class StimReader:
    """Turns one circuit into steps.

    Args:
        natives: the device's gates.
        index: the device's qubit for each of Stim's.
        name: what messages call the circuit.
    """

    def __init__(self, natives: Natives, index: dict[int, int], name: str) -> None:
        self._natives, self._index, self._name = natives, index, name
        self._number = functools.cache(lambda gate: natives.number(stim_gates.tableau_of(gate)))
        self._ticks = 0
        self._begin()

    def read(self, circuit: stim.Circuit) -> list[Step | Loop]:
        """Returns the steps. The first holds only the coordinates that open the circuit."""
        head = list(itertools.takewhile(lambda item: item.name == "QUBIT_COORDS", circuit))
        return [Step(0, source=head), *self._block(circuit[len(head) :], after_tick=True)]

    def _begin(self) -> None:
        self._step, self._gates = Step(self._ticks), list[Gate]()
        self._busy, self._noiseless = set[int](), set[int]()
        self._waits: list[float] = []

    def _end(self, idle: bool = False) -> list[Step]:
        step = self._step
        if self._gates or self._waits or idle:
            wait_ns = max(self._waits, default=0)
            step.gates = self._natives.moment(self._gates, self._natives.blank(), wait_ns)
        self._begin()
        return [step] if step.source else []

    def _block(self, block: stim.Circuit, after_tick: bool) -> list[Step | Loop]:
        result: list[Step | Loop] = []
        for item, parts in self._with_parts(block):
            if isinstance(item, stim.CircuitRepeatBlock):
                result += self._end()
                body, ticks = item.body_copy(), self._ticks
                after_tick = _ends_in_tick(body)
                result.append(Loop(self._block(body, after_tick), item.repeat_count, item.tag))
                self._step.position = self._ticks = ticks + item.repeat_count * body.num_ticks
            elif item.name == "TICK":
                idle, after_tick = after_tick and not self._step.source, True
                self._step.barrier = range(self._natives.device.num_qubits)
                self._step.source.append(item)
                self._ticks += 1
                result += self._end(idle)
            elif _acts(item.name):
                result += self._action(item)
                self._step.source += parts
            else:
                self._step.source.append(item)
                if gate_data(item.name).is_noisy_gate or item.name in _HERALDS:
                    self._step.foreign.append((item, IS_NOISE))
        return [*result, *self._end()]

    def _with_parts(self, block: stim.Circuit) -> list[tuple[Any, list]]:
        try:
            return list(stim_gates.with_parts(block))
        except ValueError as error:
            raise DesignError(
                f"{self._name}: {error}. Keep such a gate as to_stim_circuit writes it, or give "
                "the circuit in Cirq's form."
            ) from None

    def _action(self, item: stim.CircuitInstruction) -> Iterator[Step]:
        """Adds a gate, a measurement or a reset, and yields the steps that it ends."""
        noiseless, groups, start = item.tag == NOISELESS, item.target_groups(), 0
        for place, group in enumerate(groups):
            numbers = [target.qubit_value for target in group]
            if None in numbers:  # A Pauli that a sweep bit or a measurement controls.
                if any(target.is_measurement_record_target for target in group):
                    self._step.foreign.append((item, IS_FEEDBACK))
                continue
            qubits = [self._index[number] for number in numbers]
            # Noise stands at the ends of a step, and must not be carried across a noiseless gate.
            if noiseless:
                clash = any(q in self._step.reset or q in self._step.measured for q in qubits)
            else:
                clash = not (self._busy.isdisjoint(qubits) and self._noiseless.isdisjoint(qubits))
            if clash:
                self._step.source += _with_targets(item, groups[start:place])
                start = place
                yield from self._end()
            (self._noiseless if noiseless else self._busy).update(qubits)
            try:
                self._add(item, group, qubits, noiseless)
            except Refused as reason:
                if not noiseless:
                    raise DesignError(
                        f"{self._name}, moment {self._ticks}: {self._text(item, group)} {reason}."
                    ) from None
                self._step.foreign.append((item, str(reason)))
                self._step.foreign_qubits.update(qubits)
        self._step.source += _with_targets(item, groups[start:]) if start else [item]

    def _add(
        self, item: stim.CircuitInstruction, group: list, qubits: list[int], noiseless: bool
    ) -> None:
        data, step = gate_data(item.name), self._step
        if data.is_unitary and data.takes_pauli_targets:
            raise Refused(f"is not a native gate. Decompose it, or tag it {NOISELESS!r}")
        if item.name == "I" and _WAIT.match(item.tag):
            if (nanos := wait_in_tag(item.tag)) is None:
                raise Refused("states no length in ns. Write a wait as I[wait 400 ns]")
            self._waits.append(checked_wait(nanos))
            return
        if data.is_unitary:
            gates = step.virtual if noiseless else self._gates
            gates += self._natives.place(*self._number(stim_gates.gate_name(item)), qubits)
            return
        if len(qubits) > 1:
            raise Refused(IS_PRODUCT)
        letter = group[0].pauli_type if data.takes_pauli_targets else item.name[-1]
        basis = algebra.LETTERS.index(letter if letter in "XY" else "Z")
        written = f"{item.name} on {self._natives.device.labels[qubits[0]]}"
        inverted, noisy = group[0].is_inverted_result_target, any(item.gate_args_copy())
        boundary = Boundary(basis, inverted, noiseless, written, noisy)
        if data.produces_measurements:
            step.measured[qubits[0]] = boundary
        if data.is_reset:
            step.reset[qubits[0]] = boundary

    def _text(self, item: stim.CircuitInstruction, group: list[stim.GateTarget]) -> str:
        return str(
            item if gate_data(item.name).takes_pauli_targets else _with_targets(item, [group])[0]
        )


@functools.cache
def _acts(name: str) -> bool:
    """Whether an instruction is a gate, a measurement or a reset."""
    data = gate_data(name)
    return (data.is_unitary or data.is_reset or data.produces_measurements) and name not in _HERALDS


def _ends_in_tick(block: stim.Circuit) -> bool:
    if len(block) and isinstance(block[-1], stim.CircuitRepeatBlock):
        return _ends_in_tick(block[-1].body_copy())
    return bool(len(block)) and block[-1].name == "TICK"


def _with_targets(
    item: stim.CircuitInstruction, groups: list[list[stim.GateTarget]]
) -> list[stim.CircuitInstruction]:
    """Returns an instruction on some of its targets, or nothing if there are none."""
    joint = [stim.target_combiner()] * gate_data(item.name).takes_pauli_targets
    targets = [t for group in groups for k, each in enumerate(group) for t in [*joint[:k], each]]
    arguments = item.gate_args_copy()
    return [stim.CircuitInstruction(item.name, targets, arguments, tag=item.tag)] if targets else []
