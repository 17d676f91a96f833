"""The Cirq qubit behind each label. Cirq is imported only when one is asked for."""

from __future__ import annotations

import contextlib
import importlib
import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from aces_cirq._device.layout_labels import Kind, kind_of, name_in, position, qubit_label
from aces_cirq._util.errors import first_few, warn

if TYPE_CHECKING:
    import cirq

_PACKAGES_WITH_QUBITS = ("cirq_google", "cirq_pasqal")
"""Importing one teaches Cirq's JSON reader its classes."""


def qubit_labelled(label: str) -> cirq.Qid:
    """Returns the qubit that a label spells. One of another class gets a named stand-in."""
    import cirq

    kind = kind_of(label)
    if kind == Kind.GRID:
        return cirq.GridQubit(*position(label))
    if kind == Kind.LINE:
        return cirq.LineQubit(position(label)[1])
    return cirq.NamedQubit(name_in(label) if kind == Kind.NAMED else label)


def cirq_qubits(
    labels: Sequence[str], objects: Mapping[str, cirq.Qid], texts: Mapping[str, str]
) -> tuple[cirq.Qid, ...]:
    """Returns a layout's qubits, given those of other classes as objects or else as JSON."""
    lacking = [each for each in labels if kind_of(each) == Kind.OTHER and each not in objects]
    read = {label: _from_json(label, texts.get(label, "")) for label in lacking}
    if lost := [label for label, qubit in read.items() if qubit is None]:
        warn(
            f"Cirq cannot rebuild the qubit {first_few(lost)} from JSON, so a cirq.NamedQubit with "
            "the label for its name stands in. Move circuits onto layout.qubits with "
            "transform_qubits, or put the resolver of the qubits' class in cirq.DEFAULT_RESOLVERS."
        )
    known = {**read, **objects}
    return tuple(known.get(label) or qubit_labelled(label) for label in labels)


def as_json(qubit: cirq.Qid) -> str:
    """Returns Cirq's JSON of a qubit on one line, or "" if its class has none."""
    import cirq

    try:
        return cirq.to_json(qubit, indent=None)
    except (TypeError, ValueError):
        return ""


def _from_json(label: str, text: str) -> cirq.Qid | None:
    import cirq

    for package in _PACKAGES_WITH_QUBITS:
        with contextlib.suppress(ImportError):
            importlib.import_module(package)
    with contextlib.suppress(Exception):  # Each class fails in its own way.
        qubit = cirq.read_json(json_text=text)
        if isinstance(qubit, cirq.Qid) and qubit_label(qubit) == label:
            return qubit
    return None


def own_positions(objects: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """Returns the y and x of qubits such as Pasqal's, if all have a place of their own."""
    places = {
        label: (getattr(qubit, "y", None), getattr(qubit, "x", None))
        for label, qubit in objects.items()
    }
    real = all(isinstance(value, numbers.Real) for place in places.values() for value in place)
    return places if real and len(set(places.values())) == len(places) else {}  # type: ignore[return-value]
