"""A user's circuit, sorted by the noise that its operations get.

The readers of Cirq's and Stim's forms both fill in `Step`s, so whatever is made from a circuit
agrees on what takes time, what idles and what is measured.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import stim

from aces_cirq._device.device import Device
from aces_cirq._device.operations import ABSENT, IDENTITY, IDLE, NOISELESS, SECOND
from aces_cirq._experiment.moments import Moment
from aces_cirq._util.errors import DesignError
from aces_cirq._util.limits import MAX_LAYOUT_NS, MAX_NESTING

IS_NOISE = "is not unitary. Give the ideal circuit, with no noise"
IS_FEEDBACK = "is not a plain gate. Remove classical controls"
IS_PRODUCT = (
    "measures a product of Paulis, which the device has no gate for. Decompose it into native "
    f"gates, or tag it {NOISELESS!r}"
)

Gate = tuple[int, int, int]
"""An operation's number and its two qubits, which are the same for a one-qubit gate."""


class Refused(Exception):
    """An operation cannot be used. The text completes a sentence that begins with it."""


@dataclasses.dataclass(frozen=True)
class Boundary:
    """A measurement or a reset of one qubit.

    Attributes:
        basis: the letter of its basis.
        inverted: whether a measurement reports the opposite bit.
        noiseless: whether it is tagged so.
        written: the user's operation, for messages.
        has_noise: whether that operation states an error of its own.
    """

    basis: int
    inverted: bool
    noiseless: bool
    written: object
    has_noise: bool = False


@dataclasses.dataclass(eq=False, slots=True)
class Step:
    """One moment of a user's circuit. Its parts act in the order of these attributes.

    Attributes:
        position: the moment's number, for messages.
        gates: the gates that take time, with all other qubits idle; None if no time passes.
            Its `wait_ns` is the longest of the step's waits.
        virtual: the noiseless Clifford gates.
        measured, reset: by qubit.
        foreign: operations that an export passes on and an experiment cannot hold, such as noise,
            each with the reason.
        foreign_qubits: the qubits of those.
        barrier: the qubits whose gates cannot be merged with any after this step.
        source: the user's own moments or instructions.
    """

    position: int
    gates: Moment | None = None
    virtual: list[Gate] = dataclasses.field(default_factory=list)
    measured: dict[int, Boundary] = dataclasses.field(default_factory=dict)
    reset: dict[int, Boundary] = dataclasses.field(default_factory=dict)
    foreign: list[tuple[object, str]] = dataclasses.field(default_factory=list)
    foreign_qubits: set[int] = dataclasses.field(default_factory=set)
    barrier: Collection[int] = ()
    source: list[Any] = dataclasses.field(default_factory=list)

    @property
    def gate_qubits(self) -> set[int]:
        """The qubits that have a gate which takes time."""
        return set() if self.gates is None else set(np.flatnonzero(~self.gates.waiting).tolist())

    @property
    def virtual_qubits(self) -> set[int]:
        """The qubits that have a noiseless gate."""
        return {qubit for _, *pair in self.virtual for qubit in pair}


@dataclasses.dataclass(frozen=True)
class Loop:
    """Steps that run `count` times. `tag` is that of Stim's REPEAT."""

    body: Sequence[Step | Loop]
    count: int
    tag: str = ""


def each_step(block: Sequence[Step | Loop]) -> Iterator[Step]:
    """Yields every step once, however often it is repeated."""
    for item in block:
        yield from each_step(item.body) if isinstance(item, Loop) else [item]


def checked_wait(nanos: float) -> float:
    """Returns the length of a wait, or refuses it."""
    if not 0 <= nanos <= MAX_LAYOUT_NS:
        raise Refused(f"is no wait from 0 to {MAX_LAYOUT_NS:g} ns. Correct its length")
    return float(nanos)


def check_nesting(level: int, name: str) -> None:
    """Refuses loops that lie too deep inside one another."""
    if level > MAX_NESTING:
        raise DesignError(
            f"{name} has loops inside loops to a depth over the limit of {MAX_NESTING}. Join them."
        )


class Natives:
    """Finds the operation that a gate is on one device."""

    def __init__(self, device: Device) -> None:
        self.device, self._table = device, device.operations
        self._couplers = set(map(tuple, device.couplers.tolist()))
        self._directed = [entry.is_directed for entry in self._table.entries]
        self._everyone = list(range(device.num_qubits))

    def number(self, tableau: stim.Tableau) -> tuple[int, bool]:
        """Returns a gate's number, and whether it takes the qubits in reverse."""
        if tableau == stim.Tableau(len(tableau)):
            return IDENTITY, False
        if (found := self._table.find(tableau)) is None:
            raise Refused(
                f"is not native to {self.device.name}, whose two-qubit gates are "
                f"{', '.join(self.device.two_qubit_gates)}. Decompose it, or add it to the layout"
            )
        return found

    def place(self, number: int, reverse: bool, qubits: Sequence[int]) -> list[Gate]:
        """Returns a gate on some qubits. The identity on several is one gate for each."""
        if number == IDENTITY or len(qubits) == 1:
            return [(number, qubit, qubit) for qubit in qubits]
        return [self.pair(number, reverse, *qubits)]

    def pair(self, number: int, reverse: bool, a: int, b: int) -> Gate:
        """Returns a two-qubit gate on a coupler. One with no direction gets its qubits sorted."""
        if ((a, b) if a < b else (b, a)) not in self._couplers:
            raise Refused(
                f"acts on {self.device.labels[a]} and {self.device.labels[b]}, which is no coupler "
                f"of {self.device.name}. Move it, or list the coupler"
            )
        turned = reverse if self._directed[number] else a > b
        a, b = (b, a) if turned else (a, b)
        if not self.device.runs(number, a, b):
            name, on = self._table[number].name, f"{self.device.labels[a]} {self.device.labels[b]}"
            only = ", but only the other way round" * self.device.runs(number, b, a)
            raise Refused(
                f"is {name} on {on}, which {self.device.name} does not run{only}. Rewrite it with "
                "that coupler's own gate, or add it to the layout's coupler_gates"
            )
        return number, a, b

    def blank(self, background: int = IDLE) -> tuple[bytearray, list[int]]:
        """Returns the operations and partners of a moment in which nothing happens yet."""
        return bytearray([background]) * len(self._everyone), self._everyone.copy()

    def moment(
        self, gates: Sequence[Gate], blank: tuple[bytearray, list[int]], wait_ns: float = 0
    ) -> Moment:
        """Fills in a blank moment, and returns it."""
        numbers, partner = blank
        for number, a, b in gates:
            numbers[b], partner[a], partner[b] = SECOND, b, a
            numbers[a] = number
        operation = np.frombuffer(numbers, np.uint8)
        return Moment(self._table, operation, np.array(partner, np.int32), wait_ns)

    def virtual_moment(self, gates: Sequence[Gate]) -> Moment:
        """Returns a moment of noiseless gates, which takes no time."""
        twins = [(self._table.without_noise(number), a, b) for number, a, b in gates]
        return self.moment(twins, self.blank(ABSENT))
