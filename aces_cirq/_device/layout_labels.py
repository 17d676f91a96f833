"""Qubit labels, such as `q4_5`, `q7` and `q_alice`. Nothing here imports Cirq.

A label depends on its qubit alone, so that results of different layouts can be compared. It is
ASCII with no space, comma or bracket, and its leading `q` keeps a spreadsheet from taking it for a
number, a date or a formula.
"""

from __future__ import annotations

import contextlib
import enum
import math
import numbers
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar
from urllib.parse import quote, unquote

from aces_cirq._util.errors import LayoutError, did_you_mean, first_few
from aces_cirq._util.limits import MAX_GROUP_QUBITS

_Key = TypeVar("_Key")

_NUMBER = r"(-?[0-9]{1,9})"
_BARE = re.compile(rf"q?{_NUMBER}(?:_{_NUMBER})?")
_CALL = re.compile(
    rf"(?:q|(?:cirq\.)?(?:grid|line)qubit)?\s*\(\s*{_NUMBER}\s*(?:,\s*{_NUMBER}\s*)?\)"
)
_NAMED, _OTHER = "q_", "q:"
_WITH_NAME = re.compile(r"(?<![^\s,])[qQ]([_:])([^\s,()]*)")
_STAND_IN = re.compile(r"q:([\w.~-]|%[0-9A-F]{2})*", re.ASCII)
"""The name of a qubit that stands in for one which Cirq could not rebuild: that one's label."""
_LIKE_A_CALL = re.compile(r"[\w.]*\([\w.,()= -]*\)", re.ASCII)


class Kind(enum.IntEnum):
    """The classes of qubit, in the order in which they are sorted."""

    GRID = enum.auto()
    LINE = enum.auto()
    NAMED = enum.auto()
    OTHER = enum.auto()


def qubit_label(qubit_or_text: object) -> str:
    """Returns the label that tables and files use for a qubit.

    Args:
        qubit_or_text: A `cirq.Qid` of dimension 2, the number of a line qubit, a label, or a
            spelling such as `Q4_5`, `4_5`, `q(4, 5)` or `q(7)`.

    Raises:
        LayoutError: It is none of these.
    """
    text = _spelling(qubit_or_text).strip()
    if match := _BARE.fullmatch(text.lower()) or _CALL.fullmatch(text.lower()):
        first, second = match.groups()
        return f"q{int(first)}" if second is None else f"q{int(first)}_{int(second)}"
    if match := _WITH_NAME.fullmatch(text):
        with contextlib.suppress(UnicodeError):
            return f"q{match[1]}{_escaped(name_in(text))}"
    raise LayoutError(
        f"{brief(qubit_or_text)} is not a qubit. Write 'q4_5' for row 4 and column 5, 'q7' on a "
        "line or 'q_alice' for the name alice, or give a cirq.Qid of dimension 2."
    )


def _spelling(qubit: Any) -> str:
    if isinstance(qubit, str):
        return qubit
    if isinstance(qubit, numbers.Integral):
        return str(qubit)
    # Whoever holds a Cirq qubit has imported Cirq already.
    cirq = sys.modules.get("cirq")
    if not (cirq and isinstance(qubit, cirq.Qid) and qubit.dimension == 2):
        return ""
    if isinstance(qubit, cirq.GridQubit | cirq.GridQid):
        return f"{qubit.row}_{qubit.col}"
    if isinstance(qubit, cirq.LineQubit | cirq.LineQid):
        return str(qubit.x)
    if isinstance(qubit, cirq.NamedQubit | cirq.NamedQid):
        return qubit.name if _STAND_IN.fullmatch(qubit.name) else _NAMED + _escaped(qubit.name)
    # Python's default text is an address, which the next process will not share.
    text = str(qubit)
    if text == object.__repr__(qubit):
        text = str(getattr(qubit, "_comparison_key")())  # noqa: B009 - Every Qid must define it.
    if _LIKE_A_CALL.fullmatch(text):  # (0.0, 1.5) becomes 0_1.5, as the equal (0, 1.5) does.
        text = "_".join(word.removesuffix(".0") for word in re.findall(r"[\w.-]+", text))
    return _OTHER + _escaped(text)


def _escaped(name: str) -> str:
    return quote(name, safe="", errors="surrogatepass")


def name_in(label: str) -> str:
    """Returns the name in the label of a qubit that is on neither a grid nor a line."""
    return unquote(label[2:], errors="surrogatepass")


def kind_of(label: str) -> Kind:
    """Returns the class of a label's qubit."""
    if label.startswith((_NAMED, _OTHER)):
        return Kind.NAMED if label.startswith(_NAMED) else Kind.OTHER
    return Kind.GRID if "_" in label else Kind.LINE


def lattice_of(labels: Sequence[str]) -> Kind | None:
    """Returns GRID or LINE if all of some sorted labels are of that kind."""
    kind = kind_of(labels[0])
    return kind if kind <= Kind.LINE and kind == kind_of(labels[-1]) else None


def label_order(label: str) -> tuple[Kind, tuple[int, int] | tuple[str, str]]:
    """Sorts labels by place, or by name with a2 before a10."""
    if (kind := kind_of(label)) <= Kind.LINE:
        return kind, position(label)
    return kind, (re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name_in(label)), label)


def fold_case(text: str) -> str:
    """Returns a text in lower case, but for the names in its labels: q_a and q_A are two qubits."""
    parts = _WITH_NAME.split(text)
    parts[::3] = [between.casefold() for between in parts[::3]]
    parts[1::3] = [f"q{mark}" for mark in parts[1::3]]
    return "".join(parts)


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
    """Returns the row and column of a label on a grid. A line is row 0."""
    row, _, col = label[1:].rpartition("_")
    return int(row or 0), int(col)


def coordinates_of(labels: Sequence[str]) -> list[tuple[int, int]]:
    """Returns the row and column of sorted labels. Off a lattice, they stand in one row."""
    return (
        list(map(position, labels)) if lattice_of(labels) else [(0, i) for i in range(len(labels))]
    )


def find_qubit(qubit: object, index: Mapping[str, int], layout_name: str) -> int:
    """Returns the index of a qubit in any spelling. A named one may be given by its bare name.

    Args:
        qubit: What the user wrote.
        index: The index of each of a layout's labels, in order.
        layout_name: What messages call the layout.

    Raises:
        LayoutError: The layout has no such qubit. The message names the nearest that it has.
    """
    if isinstance(qubit, str):
        for label in (qubit, _NAMED + _escaped(qubit), _NAMED + _escaped(qubit.strip())):
            if label in index:
                return index[label]
    try:
        label = qubit_label(qubit)
    except LayoutError:
        if not isinstance(qubit, str) or lattice_of(list(index)):
            raise
        label = brief(qubit)
    if label not in index:
        raise LayoutError(f"{label} is not a qubit of {layout_name}.{_hint(label, list(index))}")
    return index[label]


def _hint(label: str, labels: Sequence[str]) -> str:
    lattice, kind = lattice_of(labels), kind_of(label)
    if lattice is None:
        return did_you_mean(label.strip("'"), labels) or f" Its qubits are {first_few(labels)}."
    if lattice == Kind.LINE != kind:
        return f" Its qubits lie on a line, like {labels[0]!r}."
    if lattice != kind:
        unquoted = " Without its quotes, 4_5 is read as the number 45." * (kind == Kind.LINE)
        return f" Its qubits have a row and a column, like {labels[0]!r}.{unquoted}"
    nearest = min(labels, key=lambda other: math.dist(position(other), position(label)))
    return f" Did you mean {nearest!r}, the nearest?"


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
