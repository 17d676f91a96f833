"""What kind of channel a name in the `gate` column stands for.

A name is an operation's, `M`, `PREP` or `CROSSTALK`. The joint channel of a group joins its
members' names with "*", as in `CZ*IDLE`, and lists their qubits in the same order.
"""

from __future__ import annotations

import enum
import functools
import re
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from aces_cirq._device.operations import Kind, Operation, OperationTable
from aces_cirq._pauli import algebra

MEASURE, PREP, CROSSTALK = "M", "PREP", "CROSSTALK"
JOIN = "*"

ONE_QUBIT = "1Q"
"""Stands for a qubit's one-qubit gates together: tied, or as their mean."""

_Qubit = TypeVar("_Qubit", int, str)

_WORDS = {
    MEASURE: ("readout", "of"),
    PREP: ("preparation", "of"),
    CROSSTALK: ("crosstalk", "on"),
    "IDLE": ("idling", "of"),
    "MCM": ("mid-circuit measurement", "of"),
    "R": ("reset", "of"),
}
_DURING = {"during MCM": "during measurement", "during R": "during reset"}


def spoken(name: str) -> str:
    """Returns what people call a name in the `gate` column. A gate such as CZ keeps its own."""
    return _words(name)[0]


def spoken_context(context: str) -> str:
    """Words a table's context, as in "during reset" for "during R"."""
    return re.sub(r"during \w+", lambda found: _DURING.get(found[0], found[0]), context)


def in_words(name: str, qubits: str, context: str = "") -> str:
    """Names a channel for a reader, as in "readout of q1_1" or "CZ q0_0 q0_1 [layer 2]"."""
    where = context and f"[{spoken_context(context)}]"
    return " ".join(filter(None, [*_words(name), qubits, where]))


def _words(name: str) -> tuple[str, str]:
    if JOIN in name and set(name.split(JOIN)) == {MEASURE}:
        return "joint readout", "of"
    return _WORDS.get(name, (name, ""))


class Role(enum.IntEnum):
    """Where a channel stands in a circuit. The tables list channels in this order."""

    GATE = enum.auto()
    READOUT = enum.auto()
    CROSSTALK = enum.auto()
    PREPARATION = enum.auto()


_NOT_OPERATIONS = {
    MEASURE: (Role.READOUT, 1),
    CROSSTALK: (Role.CROSSTALK, 2),
    PREP: (Role.PREPARATION, 1),
}


class ChannelType:
    """What all channels of one name have in common. Get it from `channel_types`.

    Attributes:
        name: the name.
        role: where it stands.
        size: the number of qubits.
        operation: what it is the noise of; None for a joint channel, and where it is no gate's.
        members: each member's type, and its positions among the qubits. A channel that is not joint
            is its own only member.
    """

    def __init__(self, types: ChannelTypes, name: str) -> None:
        self._types, self.name, self.operation = types, name, types.operations.get(name)
        self.members: tuple[tuple[ChannelType, slice], ...]
        if JOIN in name:
            parts = [types[part] for part in name.split(JOIN)]
            ends = np.cumsum([part.size for part in parts]).tolist()
            self.members = tuple(
                (p, slice(e - p.size, e)) for p, e in zip(parts, ends, strict=True)
            )
            self.role: Role = parts[0].role
            self.size: int = ends[-1]
        else:
            gate = self.operation and (Role.GATE, self.operation.size)
            self.role, self.size = gate or _NOT_OPERATIONS[name]
            self.members = ((self, slice(0, self.size)),)

    def __reduce__(self) -> tuple[Any, ...]:
        return _type_named, (self._types.table, self.name)

    @property
    def is_gate(self) -> bool:
        """Whether it belongs to an operation: a gate, an idle, a measurement or a reset."""
        return self.role is Role.GATE

    @property
    def is_readout(self) -> bool:
        """Whether it is the final measurement of a qubit or a group."""
        return self.role is Role.READOUT

    @property
    def is_crosstalk(self) -> bool:
        """Whether it lies on a coupler that no gate drives."""
        return self.role is Role.CROSSTALK

    @property
    def is_prep(self) -> bool:
        """Whether it is state preparation."""
        return self.role is Role.PREPARATION

    @property
    def is_spam(self) -> bool:
        """Whether it is preparation or readout, whose errors show as flipped bits alone."""
        return self.is_prep or self.is_readout

    @property
    def is_measurement(self) -> bool:
        """Whether it is a measurement in mid-circuit. `algebra` says what its letters stand for."""
        return self.operation is not None and self.operation.kind is Kind.MEASURE

    @property
    def is_reset(self) -> bool:
        """Whether it is a reset in mid-circuit. It acts afterwards, and only its Z slot shows."""
        return self.operation is not None and self.operation.kind is Kind.RESET

    @property
    def is_irreversible(self) -> bool:
        """Whether it is a measurement or a reset in mid-circuit."""
        return self.is_measurement or self.is_reset

    @property
    def is_flip(self) -> bool:
        """Whether its rate is that of a flipped bit, which depends on the gauge."""
        return self.is_spam or self.is_reset

    @property
    def is_joint(self) -> bool:
        """Whether it belongs to a group."""
        return len(self.members) > 1

    @property
    def is_one_qubit_gate(self) -> bool:
        """Whether it is a single one-qubit Clifford's."""
        return self.operation is not None and self.operation.carries_twirl

    @property
    def is_two_qubit_gate(self) -> bool:
        """Whether it is a single two-qubit gate's."""
        return self.operation is not None and self.size == 2

    @property
    def has_two_qubit_gate(self) -> bool:
        """Whether it belongs to a two-qubit gate, alone or in a group."""
        return any(member.is_two_qubit_gate for member, _ in self.members)

    @property
    def is_idle(self) -> bool:
        """Whether it is that of a single qubit which waits."""
        return self.operation is not None and self.operation.kind is Kind.WAIT

    @property
    def is_directed(self) -> bool:
        """Whether it is a two-qubit gate's whose two directions are different gates."""
        return self.operation is not None and self.operation.is_directed

    @property
    def rank(self) -> tuple[int, ...]:
        """Sorts gates first, then groups, readout, crosstalk and preparation."""
        names = self._types.table.names
        places = [names.index(member.name) for member, _ in self.members if member.operation]
        return self.role, len(self.members), *places

    @functools.cached_property
    def image(self) -> np.ndarray:
        """Where the ideal gate sends each Pauli, both as indices that skip the identity."""
        after = algebra.letters(self.size).copy()
        for member, span in self.members:
            if member.operation is not None:
                local = after[:, span]
                code = member.operation.action[0][algebra.codes(local) * 4 ** (2 - member.size)]
                local[:] = np.stack([code >> 2, code & 3], axis=1)[:, : member.size]
        return algebra.codes(after) - 1

    @property
    def order(self) -> int:
        """How many repetitions of the ideal gate make a Pauli."""
        return int(
            np.lcm.reduce([m.operation.order if m.operation else 1 for m, _ in self.members])
        )

    @functools.cached_property
    def touches(self) -> np.ndarray:
        """For each Pauli and member, whether the Pauli acts on the member."""
        letters = algebra.letters(self.size)
        return np.stack([letters[:, span].any(axis=1) for _, span in self.members], axis=1)

    @functools.cached_property
    def errors(self) -> tuple[tuple[str, ...], np.ndarray]:
        """The errors that the tables list, and the matrix from 1 - eigenvalue to their odds.

        These are all the Paulis, except that preparation, reset and readout list flips in the Z
        basis, and a measurement in mid-circuit has errors of its own.
        """
        labels, to_odds = algebra.labels(self.size), algebra.inverse_walsh(self.size)
        if self.is_measurement:
            order = np.array([algebra.Z, algebra.X, algebra.Y])
            return tuple(algebra.MEASUREMENT_ERRORS[k] for k in order), to_odds[order - 1]
        if not self.is_flip:
            return labels, to_odds
        flips = algebra.flips(self.size)
        patterns = np.unique(flips[flips > 0])
        return tuple(labels[p - 1] for p in patterns), (patterns[:, None] == flips) @ to_odds

    def placed(self, qubits: Sequence[_Qubit]) -> list[tuple[str, list[_Qubit]]]:
        """Returns the same for all orders of `qubits` that put each gate in the same place."""
        return sorted(
            (member.name, list(qubits[span]) if member.is_directed else sorted(qubits[span]))
            for member, span in self.members
        )


class ChannelTypes(dict[str, ChannelType]):
    """The type of any name, on the devices that share an operation table."""

    def __init__(self, table: OperationTable) -> None:
        self.table = table
        self.operations: dict[str, Operation] = {
            entry.name: entry for entry in reversed(table.entries) if entry.has_channel
        }

    def __missing__(self, name: str) -> ChannelType:
        self[name] = ChannelType(self, name)
        return self[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return channel_types, (self.table,)


@functools.lru_cache(maxsize=64)
def channel_types(table: OperationTable) -> ChannelTypes:
    """Returns the types of one table's channels."""
    return ChannelTypes(table)


def _type_named(table: OperationTable, name: str) -> ChannelType:
    return channel_types(table)[name]
