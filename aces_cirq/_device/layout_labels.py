"""Qubit labels: `q4_5` on a grid and `q7` on a line. Nothing here imports Cirq."""

from __future__ import annotations

import numbers
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from aces_cirq._util.errors import LayoutError, first_few
from aces_cirq._util.limits import MAX_GROUP_QUBITS

_Key = TypeVar("_Key")

_NUMBER = r"(-?[0-9]{1,9})"
_BARE = re.compile(rf"q?{_NUMBER}(?:_{_NUMBER})?")
_CALL = re.compile(
    rf"(?:q|(?:cirq\.)?(?:grid|line)qubit)?\s*\(\s*{_NUMBER}\s*(?:,\s*{_NUMBER}\s*)?\)"
)


def qubit_label(qubit_or_text: object) -> str:
    """Returns the label that tables and files use for a qubit.

    Args:
        qubit_or_text: A `cirq.GridQubit`, a `cirq.LineQubit`, the number of a line qubit, or a
            spelling such as `q4_5`, `Q4_5`, `4_5`, `q(4, 5)`, `q7` or `q(7)`.

    Raises:
        LayoutError: It is none of these.
    """
    text = _spelling(qubit_or_text).strip().lower()
    match = _BARE.fullmatch(text) or _CALL.fullmatch(text)
    if match is None:
        raise LayoutError(
            f"{brief(qubit_or_text)} is not a qubit on a grid or a line. Write 'q4_5' for row 4 "
            "and column 5 or 'q7' on a line, or give a cirq.GridQubit or a cirq.LineQubit."
        )
    first, second = match.groups()
    return f"q{int(first)}" if second is None else f"q{int(first)}_{int(second)}"


def _spelling(qubit: Any) -> str:
    if isinstance(qubit, str):
        return qubit
    if isinstance(qubit, numbers.Integral):
        return str(qubit)
    # Whoever holds a Cirq qubit has imported Cirq already.
    cirq = sys.modules.get("cirq")
    if cirq and isinstance(qubit, cirq.GridQubit | cirq.GridQid) and qubit.dimension == 2:
        return f"{qubit.row}_{qubit.col}"
    if cirq and isinstance(qubit, cirq.LineQubit | cirq.LineQid) and qubit.dimension == 2:
        return str(qubit.x)
    return ""


def labels_at(places: Mapping[_Key, Sequence[float]]) -> dict[_Key, str]:
    """Returns the labels of some qubits at a row and a column, or at a place on a line.

    If any lies at a half, as in Stim's colour codes, all coordinates are doubled. A qubit at any
    other place gets no label.
    """
    scale = 2 if any(value % 1 == 0.5 for place in places.values() for value in place) else 1
    return {
        key: "q" + "_".join(str(int(scale * value)) for value in place)
        for key, place in places.items()
        if len(place) <= 2 and all(scale * value % 1 == 0 for value in place)
    }


def position(label: str) -> tuple[int, int]:
    """Returns the row and column of a label. A line is row 0."""
    row, _, col = label[1:].rpartition("_")
    return int(row or 0), int(col)


def unknown_qubit(label: str, known: Iterable[str], layout_name: str) -> LayoutError:
    """Returns the error for a label that a layout lacks, with the nearest one that it has."""
    labels = list(known)
    start = f"{label} is not a qubit of {layout_name}."
    if "_" in labels[0] and "_" not in label:
        return LayoutError(
            f"{start} Its qubits have a row and a column, like {labels[0]!r}. "
            "Without its quotes, 4_5 is read as the number 45."
        )
    if "_" in label and "_" not in labels[0]:
        return LayoutError(f"{start} Its qubits lie on a line, like {labels[0]!r}.")
    row, col = position(label)

    def distance(other: str) -> int:
        other_row, other_col = position(other)
        return (other_row - row) ** 2 + (other_col - col) ** 2

    return LayoutError(f"{start} Did you mean {min(labels, key=distance)!r}, the nearest?")


def check_groups(groups_of_labels: Iterable[Iterable[str]]) -> None:
    """Checks that groups are disjoint and that each has two to four qubits.

    Args:
        groups_of_labels: Each group's qubits, as `qubit_label` spells them.

    Raises:
        LayoutError: A group is too small or too large, repeats a qubit or overlaps another.
    """
    owners: dict[str, str] = {}
    for group in map(list, groups_of_labels):
        name = f"({first_few(group)})"
        if len(set(group)) < len(group):
            raise LayoutError(f"The group {name} names a qubit twice. List each qubit once.")
        if len(group) < 2:
            raise LayoutError(
                f"The group {name} has fewer than two qubits. Add a qubit, or remove the group."
            )
        if len(group) > MAX_GROUP_QUBITS:
            raise LayoutError(
                f"The group {name} has {len(group):,} qubits, and the limit is "
                f"{MAX_GROUP_QUBITS}. Split it."
            )
        for label in group:
            if label in owners:
                raise LayoutError(
                    f"The groups {owners[label]} and {name} overlap on {label}. "
                    "Merge them, or keep each qubit in one group."
                )
            owners[label] = name


def as_list(value: Any, example: str) -> list[Any]:
    """Returns the items of a collection. Text is not taken for a collection of letters."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise LayoutError(f"{brief(value)} is not a list. Write it like {example}.")
    return list(value)


def brief(value: object) -> str:
    """Returns a repr that is short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
