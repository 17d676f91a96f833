"""The user's choice of noise model."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from aces_cirq._device.device import Device
from aces_cirq._device.layout_labels import check_groups, qubit_label
from aces_cirq._util.errors import DesignError, check_choice, check_flag, check_type
from aces_cirq._util.json_text import JSON_FORMAT, JSON_NAMESPACE

if TYPE_CHECKING:
    import cirq

CONTEXTS = ("gate", "layer", "previous")
TIES = ("qubits", "gates", "paulis", "bases")


@dataclasses.dataclass(frozen=True, init=False)
class Model:
    """Says which gates share a noise channel, and which correlations are looked for.

    Each argument is kept as an attribute, and docs/models.md says when to use which.

    Args:
        context: "gate" gives a gate one channel wherever it runs, "layer" one in each distinct
            moment, and "previous" one for each gate that comes just before it on its qubits.
        groups: Disjoint sets of two to four qubits. Gates that act together inside a set share one
            joint channel, and so does the set's readout.
        crosstalk: Whether each coupler that no gate drives gets nine weight-two error rates, in
            each distinct moment and at readout.
        tie: What to merge parameters over: any of "qubits", "gates", "paulis" and "bases".
        coherent: Whether to add settings that measure the angles of coherent errors, for
            `Result.angles`. The Pauli channels are the same either way.
        mid_circuit: Whether to learn every qubit's measurement and reset in mid-circuit, and its
            errors while it waits for others'. A circuit that has these needs no such flag.

    Raises:
        DesignError: An option is not valid.
        LayoutError: A group holds something that is no qubit, has too few or too many, or overlaps
            another.

    Example:
        >>> model = aces.Model(context="layer", groups=[(q0, q1)], tie="paulis")
        >>> model.groups, model.tie
        ((('q0', 'q1'),), ('paulis',))
    """

    context: str
    groups: tuple[tuple[str, ...], ...]
    crosstalk: bool
    tie: tuple[str, ...]
    coherent: bool
    mid_circuit: bool

    def __init__(
        self,
        context: str = "gate",
        groups: Iterable[Iterable[cirq.Qid | str]] = (),
        crosstalk: bool = False,
        tie: str | Iterable[str] = (),
        coherent: bool = False,
        mid_circuit: bool = False,
    ) -> None:
        check_choice("context", context, CONTEXTS)
        check_flag("crosstalk", crosstalk)
        check_flag("coherent", coherent)
        check_flag("mid_circuit", mid_circuit)
        ties = list(tie) if _is_collection(tie) else [tie]
        for name in ties:
            check_choice("tie", name, TIES)
        sets = list(groups) if _is_collection(groups) else [groups]
        if not all(map(_is_collection, sets)):
            raise DesignError(
                f"groups={groups!r} is not a list of qubit sets. Write it as "
                "groups=[(a, b), (c, d, e)], with Cirq qubits or labels such as 'q4_5'."
            )
        labels = [[qubit_label(qubit) for qubit in group] for group in sets]
        check_groups(labels)
        vars(self).update(
            context=context,
            groups=tuple(sorted(tuple(sorted(group)) for group in labels)),
            crosstalk=bool(crosstalk),
            tie=tuple(name for name in TIES if name in ties),
            coherent=bool(coherent),
            mid_circuit=bool(mid_circuit),
        )

    @classmethod
    def _json_namespace_(cls) -> str:
        return JSON_NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return {"format": JSON_FORMAT, **dataclasses.asdict(self)}


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def changed(model: Model, **fields: Any) -> Model:
    """Returns the model with some fields replaced."""
    return Model(**(dataclasses.asdict(model) | fields))


def group_indices(model: Model, device: Device) -> list[list[int]]:
    """Returns each group's sorted qubit indices. Raises for a qubit that the layout lacks."""
    return sorted(sorted(device.index(label) for label in group) for group in model.groups)


def with_layout_groups(model: Model, device: Device) -> Model:
    """Checks a user's model, and adds the groups that the layout declares."""
    check_type("model", model, Model, "Write, for example, Model(context='layer').")
    groups = {*device.groups, *map(tuple, group_indices(model, device))}
    return changed(model, groups=[[device.labels[q] for q in group] for group in groups])
