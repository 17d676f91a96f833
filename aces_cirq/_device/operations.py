"""The operation table: everything that a device can do to a qubit or a pair in one moment.

A moment holds one number from the table for each qubit. Code that needs to know what an operation
is asks its entry, or one of the table's arrays, and never compares the number or the name.

Every table starts with the same entries, whose numbers stored files of format 1 rely on. One-qubit
gate 4c + p is class c of `CLASSES` followed by the Pauli with letter p.
"""

from __future__ import annotations

import dataclasses
import enum
import functools
from typing import Any

import numpy as np
import stim

from aces_cirq._device import t_gates, two_qubit_gates
from aces_cirq._device.layout_gates import FORMAT_1_GATES, Durations
from aces_cirq._pauli import algebra

CLASSES = ("I", "H", "S", "SQRT_X", "C_XYZ", "C_ZYX")
"""The one-qubit Cliffords modulo Paulis."""

CLIFFORDS = 4 * len(CLASSES)
"""The one-qubit Cliffords have the numbers below this."""

IDENTITY = 0
IDLE = CLIFFORDS
SECOND = IDLE + 1 + len(FORMAT_1_GATES)
"""Marks the second qubit of a two-qubit gate, whose number stands at the first."""

ABSENT = SECOND + 1
"""The noiseless identity: the qubit takes no part in the moment, and is not even idle."""

MEASURE, RESET = ABSENT + 1, ABSENT + 2
"""A measurement in mid-circuit and a reset, both in the Z basis."""

NOISELESS = "noiseless"
"""The tag, in Cirq or Stim, of an operation that takes no time and gets no noise."""


class Kind(enum.Enum):
    """What an operation does to the state."""

    UNITARY = enum.auto()
    WAIT = enum.auto()
    MEASURE = enum.auto()
    RESET = enum.auto()


@dataclasses.dataclass(frozen=True, eq=False)
class Operation:
    """One entry of the table.

    Attributes:
        key: Tells it from every other entry of any table. Stored designs hold these.
        name: What the result's tables call it. Operations of one name share a noise channel.
        kind: What it does.
        tableau: Its ideal action, which is the identity unless it is unitary.
        duration_ns: How long it takes.
        native: The gates that run it, one for each moment of the device.
        noiseless: Whether no error reaches its qubits. Such a gate is virtual, and takes no time.
        turn: 1 for T and -1 for its inverse, whose tableau is the identity: see `t_gates`.
        closes_echo: Whether it is a T gate that undoes the one in the moment before.
    """

    key: str
    name: str
    kind: Kind
    tableau: stim.Tableau
    duration_ns: float = 0
    native: tuple[str, ...] = ()
    noiseless: bool = False
    turn: int = 0
    closes_echo: bool = False

    @property
    def size(self) -> int:
        """The number of qubits."""
        return len(self.tableau)

    @property
    def has_channel(self) -> bool:
        """Whether the model gives it a noise channel."""
        return self.size > 0 and not (self.noiseless and self.kind is Kind.UNITARY)

    @property
    def carries_twirl(self) -> bool:
        """Whether it is a one-qubit pulse, into which a twirl's Paulis can be merged."""
        return self.size == 1 and self.kind is Kind.UNITARY and not self.noiseless

    @functools.cached_property
    def action(self) -> tuple[np.ndarray, np.ndarray]:
        """The image of each two-qubit Pauli code, and whether it is negated."""
        padded = self.tableau + stim.Tableau(2 - self.size)
        after = [padded(stim.PauliString(divmod(code, 4))) for code in range(16)]
        image = np.array([4 * pauli[0] + pauli[1] for pauli in after], np.uint8)
        return image, np.array([pauli.sign == -1 for pauli in after])

    @functools.cached_property
    def order(self) -> int:
        """How many repetitions make a Pauli gate."""
        image = power = self.action[0]
        order = 1
        while (power != np.arange(16)).any():
            power, order = image[power], order + 1
        return order

    @functools.cached_property
    def is_directed(self) -> bool:
        """Whether it is a two-qubit gate that changes when its qubits are exchanged."""
        return self.size == 2 and two_qubit_gates.reverse(self.tableau) != self.tableau

    @functools.cached_property
    def stim_gates(self) -> tuple[tuple[str, tuple[int, ...]], ...]:
        """Its ideal action as Stim's gates, each with positions among the operation's qubits."""
        if name := _stim_names().get(str(self.tableau)):
            return ((name, tuple(range(self.size))),)
        return tuple(
            (instruction.name, tuple(target.value for target in group))
            for instruction in self.tableau.to_circuit()
            for group in instruction.target_groups()
        )

    def without_noise(self) -> Operation:
        """Returns its noiseless twin."""
        key = f"{self.key}[{NOISELESS}]"
        return dataclasses.replace(self, key=key, duration_ns=0, noiseless=True)


@functools.cache
def _stim_names() -> dict[str, str]:
    return {
        str(data.tableau): name
        for name, data in stim.gate_data().items()
        if data.is_unitary and not data.takes_pauli_targets
    }


@functools.cache
def one_qubit_tableaus() -> tuple[stim.Tableau, ...]:
    """Returns the one-qubit Cliffords in the order of their numbers."""
    named = stim.Tableau.from_named_gate
    return tuple(named(name).then(named(pauli)) for name in CLASSES for pauli in algebra.LETTERS)


@functools.cache
def one_qubit_products() -> np.ndarray:
    """Returns the table whose [a, b] entry is the one-qubit gate "a, then b"."""
    tableaus = one_qubit_tableaus()
    number = {str(tableau): gate for gate, tableau in enumerate(tableaus)}
    return np.array([[number[str(a.then(b))] for b in tableaus] for a in tableaus], np.uint8)


def _t_entries(duration_ns: float) -> list[Operation]:
    entries = []
    for turn, key in t_gates.KEYS.items():
        gate = Operation(
            key, t_gates.NAME, Kind.UNITARY, stim.Tableau(1), duration_ns, (key,), turn=turn
        )
        closing = dataclasses.replace(gate, key=t_gates.closing_key(turn), closes_echo=True)
        entries += [gate, closing, gate.without_noise()]
    return entries


_Composites = tuple[tuple[str, tuple[str, ...]], ...]


def _entries(gates: tuple[str, ...], composites: _Composites, times: Durations) -> list[Operation]:
    def two_qubit(name: str) -> Operation:
        tableau, parts = two_qubit_gates.tableau_named(name), dict(composites).get(name, (name,))
        return Operation(name, name, Kind.UNITARY, tableau, times.two_qubit, parts)

    one_qubit = []
    for number, tableau in enumerate(one_qubit_tableaus()):
        key, name = _stim_names()[str(tableau)], CLASSES[number // 4]
        one_qubit.append(Operation(key, name, Kind.UNITARY, tableau, times.one_qubit, (key,)))
    idle = Operation("IDLE", "IDLE", Kind.WAIT, stim.Tableau(1))
    usual = [two_qubit(name) for name in FORMAT_1_GATES]
    others = [two_qubit(name) for name in gates if name not in FORMAT_1_GATES]
    absent, *twins = (each.without_noise() for each in [*one_qubit, idle, *usual, *others])
    return [
        *one_qubit,
        idle,
        *usual,
        Operation("-", "", Kind.UNITARY, stim.Tableau(0)),
        dataclasses.replace(absent, native=()),
        Operation("MCM", "MCM", Kind.MEASURE, stim.Tableau(1), times.measure, ("M",)),
        Operation("R", "R", Kind.RESET, stim.Tableau(1), times.reset, ("R",)),
        *others,
        *twins,
        *_t_entries(times.one_qubit),
    ]


class OperationTable:
    """The operations of one device. Get it from `Device.operations`.

    Attributes:
        entries: The operations, by number.
        native_pairs: The numbers of the device's own two-qubit gates.
        names: The names of the operations that have channels, in the order of the tables.
        name_number: Each operation's place in `names`, or -1 if it has no channel.
        class_number: Equal for operations that differ by Paulis alone, which a twirl makes alike.
        carries_twirl, noiseless, duration_ns, turn, closes_echo: Each operation's attribute.
        waits, measures, resets: Whether each operation is of that kind.
        image, negates: (operations, 16) each operation's `action`.
    """

    def __init__(self, gates: tuple[str, ...], composites: _Composites, times: Durations) -> None:
        self._arguments = gates, composites, times
        self.entries = entries = tuple(_entries(gates, composites, times))
        self._numbers = {entry.key: number for number, entry in enumerate(entries)}
        self.native_pairs = tuple(map(self.number, gates))
        self.names = tuple(dict.fromkeys(entry.name for entry in entries if entry.has_channel))
        self.name_number = np.array(
            [self.names.index(entry.name) if entry.has_channel else -1 for entry in entries]
        )
        classes = [(entry.name, entry.has_channel) for entry in entries]
        distinct = list(dict.fromkeys(each for each in classes if each[0]))
        # These bytes go into the hashes of circuits, where `SECOND` has always been 255.
        self.class_number = np.array([distinct.index(c) if c[0] else 255 for c in classes], "u1")
        self.carries_twirl = np.array([entry.carries_twirl for entry in entries])
        self.noiseless = np.array([entry.noiseless for entry in entries])
        self.duration_ns = np.array([entry.duration_ns for entry in entries], float)
        self.turn = np.array([entry.turn for entry in entries])
        self.closes_echo = np.array([entry.closes_echo for entry in entries])
        self.waits, self.measures, self.resets = (
            np.array([entry.kind is kind for entry in entries])
            for kind in (Kind.WAIT, Kind.MEASURE, Kind.RESET)
        )
        self.image, self.negates = map(np.array, zip(*(e.action for e in entries), strict=True))

        self._gates = {str(entries[k].tableau): (k, False) for k in range(CLIFFORDS)}
        for number in self.native_pairs:
            self._gates[str(entries[number].tableau)] = number, False
        for number in self.native_pairs:
            reverse = two_qubit_gates.reverse(entries[number].tableau)
            self._gates.setdefault(str(reverse), (number, True))

    def __getitem__(self, number: int) -> Operation:
        return self.entries[number]

    def __len__(self) -> int:
        return len(self.entries)

    def __reduce__(self) -> tuple[Any, ...]:
        return operation_table, self._arguments

    def number(self, key: str) -> int:
        """Returns the number of the operation with a key. Raises a `KeyError` if there is none."""
        return self._numbers[key]

    def without_noise(self, number: int) -> int:
        """Returns the number of the noiseless twin of a gate or an idle."""
        return self.number(f"{self[number].key}[{NOISELESS}]")

    def find(self, tableau: stim.Tableau) -> tuple[int, bool] | None:
        """Returns the native gate with a tableau, and whether it takes the qubits in reverse."""
        return self._gates.get(str(tableau))

    def inverse(self, number: int) -> tuple[int, bool] | None:
        """Returns, as `find` does, a native gate that undoes another, if need be up to Paulis."""
        if self[number].order <= 2 and self[number].size == 2:
            return number, False
        return self.find(self[number].tableau.inverse())


@functools.lru_cache(maxsize=64)
def operation_table(
    gates: tuple[str, ...], composites: _Composites, times: Durations
) -> OperationTable:
    """Returns the table of some gates, composites and durations. Devices that agree share one."""
    return OperationTable(gates, composites, times)
