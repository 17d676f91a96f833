"""A device's qubits, couplers, layers and gates. Cirq is imported only when its qubits are."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from aces_cirq._device import layout_gates, layout_text
from aces_cirq._device.device import Device, pick
from aces_cirq._device.layout_gates import Durations
from aces_cirq._device.layout_graph import Pair, frozen_pairs
from aces_cirq._device.layout_labels import as_list, brief, check_groups
from aces_cirq._device.layout_listing import Listing, blame
from aces_cirq._device.native_gates import NativeGates, table_items
from aces_cirq._device.spellings import PHASED_XZ, spelling_of
from aces_cirq._util.errors import LayoutError, check_type
from aces_cirq._util.json_text import JSON_FORMAT, JSON_NAMESPACE

if TYPE_CHECKING:
    import cirq
    import stim

    Qubits = Iterable[cirq.Qid | str]
    Parts = Sequence[str | cirq.Gate] | cirq.AbstractCircuit


_CONTROL = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\ud800-\\udfff]")


class Layout:
    """The qubits of a device, the pairs that can interact, and the gates that they run.

    A layout cannot be changed. Get one from `load_layout`, `Layout.from_device` or
    `Layout.from_circuit`, and cut it down with `Layout.subset`.
    """

    _device: Device

    def __init__(
        self,
        qubits: Qubits,
        *,
        two_qubit_gates: Iterable[str | cirq.Gate | Parts],
        name: str = "layout",
        couplers: Iterable[Qubits] | None = None,
        layers: Iterable[Iterable[Qubits]] | None = None,
        dead_qubits: Qubits = (),
        dead_couplers: Iterable[Qubits] = (),
        groups: Iterable[Qubits] = (),
        composites: Mapping[str, Parts] | None = None,
        coupler_gates: Mapping[Any, Iterable[Qubits]] | None = None,
        cirq_gates: Mapping[str, cirq.Gate | str] | None = None,
        one_qubit_gates: Iterable[str] = PHASED_XZ.names,
        one_at_a_time: bool = False,
        durations_ns: Durations | Mapping[str, float] | None = None,
        positions: Mapping[Any, Sequence[float]] | None = None,
        qubit_json: Mapping[str, str] | None = None,
    ) -> None:
        """The arguments are the keys of a layout file, which docs/layouts.md describes.

        Args:
            qubits: Any `cirq.Qid`s of dimension 2, here and below as objects or as labels.
            two_qubit_gates: One or more two-qubit Cliffords. Each is a name, such as "CZ", "MS" or
                "ECR"; a Cirq gate; or a composite, as a list of gates or a circuit on two qubits.
            name: What reports call the device.
            couplers: The pairs that can interact. By default, neighbours on a grid or a line, or
                those of `coupler_gates` if that has every gate.
            layers: Sets of couplers that run at once. By default, a colouring of the couplers.
            dead_qubits: Qubits to leave out, along with their couplers.
            dead_couplers: Couplers to leave out.
            groups: Disjoint sets of two to four qubits whose gates share one noise channel.
            composites: The native moments of a gate that takes several.
            coupler_gates: For a gate, the pairs that run it, each in the order of the gate's
                qubits. Any other gate runs on every coupler, in both directions.
            cirq_gates: The Cirq gate to send for a name. If it is opaque, like
                `cirq_google.InternalGate`, a name such as "CZ" declares its ideal action.
            one_qubit_gates: How these are sent: ["PhasedXZ"], ["PhasedX", "Z"] or ["Z", "X", "Z"].
            one_at_a_time: Whether the device refuses simultaneous gates.
            durations_ns: Any of `one_qubit`, `two_qubit`, `measure` and `reset`.
            positions: Where maps draw each qubit: its distance down and across, in any unit.
            qubit_json: Cirq's JSON of each qubit that is given by a label which cannot spell it.

        Raises:
            LayoutError: An argument is not valid. The message begins with its name.

        Example:
            >>> qubits = cirq.GridQubit.rect(2, 2)
            >>> aces.Layout(qubits, two_qubit_gates=["CZ"], name="square", dead_qubits=["q1_1"])
            <Layout square: 3 qubits, 2 couplers, 2 layers, CZ>
        """
        with blame("name"):
            if not isinstance(name, str) or not name.strip() or _CONTROL.search(name):
                raise LayoutError(f'{brief(name)} is not valid. Give one line, like "my_chip".')
        name = name.strip()
        gates = NativeGates()
        with blame("cirq_gates"):
            gates.take_cirq_gates(cirq_gates)
        with blame("two_qubit_gates"):
            gates.take_gates(two_qubit_gates)
        with blame("composites"):
            gates.take_composites(composites)
        with blame("cirq_gates"):
            gates.check_used()
        with blame("one_qubit_gates"):
            spelling = spelling_of(one_qubit_gates)
        with blame("one_at_a_time"):
            if not isinstance(one_at_a_time, bool):
                raise LayoutError(f"{brief(one_at_a_time)} is not valid. Write true or false.")
        with blame("durations_ns"):
            durations = layout_gates.check_durations({} if durations_ns is None else durations_ns)
        with blame("qubits"):
            chip = Listing(qubits, name)
        with blame("coupler_gates"):
            listed: dict[str, list[Pair]] = {}
            for gate, own in table_items(coupler_gates, 'CX = [["q1", "q0"]]'):
                listed.setdefault(gates.listed(gate), []).extend(chip.ordered_pairs(own))
        if (all_listed := len(listed) == len(gates.names)) and couplers is None:
            couplers = [pair for own in listed.values() for pair in pick(chip.labels, own)]
        with blame("qubits"):
            if couplers is None:
                chip.check_neighbours()
        with blame("dead_qubits"):
            dead = set(chip.indices(dead_qubits))
            live = [i for i in range(len(chip.labels)) if i not in dead]
            if not live:
                raise LayoutError("No qubit is left. Keep at least one.")
        pairs, matchings = chip.wire(couplers, layers, dead, dead_couplers)
        if one_at_a_time and layers is None:
            matchings = [[pair] for pair in pairs]
        with blame("coupler_gates"):
            listed = chip.live_gate_pairs(listed, pairs, all_listed)
        with blame("groups"):
            members = [chip.indices(group) for group in as_list(groups, '[["q0_0", "q0_1"]]')]
            check_groups([chip.labels[i] for i in group] for group in members)
        with blame("positions"):
            places = chip.positions(positions, live)
        with blame("qubit_json"):
            texts = chip.json_texts(qubit_json, live)

        labels = tuple(chip.labels[i] for i in live)
        renumber = np.zeros(len(chip.labels), dtype=np.int64)
        renumber[live] = np.arange(len(live))
        survivors = [sorted(int(renumber[i]) for i in group if i not in dead) for group in members]
        vars(self)["_device"] = Device(
            name=name,
            labels=labels,
            positions=places,
            objects={label: chip.objects[label] for label in labels if label in chip.objects},
            qubit_json=texts,
            couplers=frozen_pairs(renumber[frozen_pairs(pairs)]),
            layers=tuple(frozen_pairs(renumber[frozen_pairs(layer)]) for layer in matchings),
            groups=tuple(sorted(tuple(group) for group in survivors if len(group) > 1)),
            two_qubit_gates=gates.names,
            composites=gates.composites,
            coupler_gates={
                gate: tuple((int(renumber[a]), int(renumber[b])) for a, b in own)
                for gate, own in listed.items()
            },
            cirq_gates=gates.given,
            spelling=spelling,
            one_at_a_time=one_at_a_time,
            durations_ns=durations,
        )

    @classmethod
    def from_device(cls, device: cirq.Device) -> Layout:
        """Returns the layout of a Cirq device, with its own gates, directions and durations.

        The layout keeps the device, and `collect` shows it each kind of circuit before a run.

        Args:
            device: A `cirq_google.GridDevice`, or any device with a qubit graph in its metadata.

        Returns:
            The layout, with every qubit of the device.

        Raises:
            LayoutError: The device has no qubit graph, has qudits of another dimension than 2,
                or runs no two-qubit gate that is known to make a Clifford.

        Example:
            >>> import cirq_google
            >>> device = cirq_google.engine.create_device_from_processor_id("willow_pink")
            >>> chip = aces.Layout.from_device(device)
            >>> len(chip.qubits), chip.two_qubit_gates
            (105, ('CZ',))
        """
        from aces_cirq._device.layout_cirq import describe_device

        arguments, can_judge = describe_device(device)
        return cls(**arguments)._validated_by(device if can_judge else None)

    def _validated_by(self, device: cirq.Device | None) -> Layout:
        """Finishes a layout that has just been built."""
        vars(self)["_device"] = dataclasses.replace(self._device, validator=device)
        return self

    @classmethod
    def from_circuit(cls, circuit: cirq.AbstractCircuit | stim.Circuit) -> Layout:
        """Returns the layout of the qubits, couplers and two-qubit gates that a circuit uses.

        Args:
            circuit: Cirq's or Stim's. Its qubits keep their coordinates, even where coupled ones
                lie on diagonals. If any lies at a half, as in a colour code, all are doubled.

        Returns:
            A layout with the name "circuit".

        Raises:
            LayoutError: A qubit has no place of its own, or a gate is no Clifford.

        Example:
            >>> a, b, c = cirq.LineQubit.range(3)
            >>> aces.Layout.from_circuit(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b), cirq.CNOT(b, c)))
            <Layout circuit: 3 qubits, 2 couplers, 2 layers, CX>
        """
        from aces_cirq._device.layout_circuit import describe_circuit

        return cls(**describe_circuit(circuit))

    @property
    def name(self) -> str:
        """What reports call the device."""
        return self._device.name

    @property
    def two_qubit_gates(self) -> tuple[str, ...]:
        """The names of the Clifford gates that the couplers run."""
        return self._device.two_qubit_gates

    @property
    def durations_ns(self) -> Durations:
        """The `one_qubit`, `two_qubit`, `measure` and `reset` times."""
        return self._device.durations_ns

    @property
    def qubits(self) -> list[cirq.Qid]:
        """The qubits, sorted by their labels."""
        return list(self._device.qubits)

    @property
    def couplers(self) -> list[tuple[cirq.Qid, cirq.Qid]]:
        """The pairs that can interact, sorted."""
        return pick(self._device.qubits, self._device.couplers.tolist())

    @property
    def layers(self) -> list[list[tuple[cirq.Qid, cirq.Qid]]]:
        """Sets of disjoint couplers that run at once. Together they cover every coupler."""
        return [pick(self._device.qubits, layer.tolist()) for layer in self._device.layers]

    @property
    def groups(self) -> list[tuple[cirq.Qid, ...]]:
        """Sets of qubits whose gates share one noise channel when they act together."""
        return pick(self._device.qubits, self._device.groups)

    def subset(self, qubits: Qubits) -> Layout:
        """Returns the part of this layout on some of its qubits.

        Couplers, layers and groups keep what lies on those qubits, and the name gets the
        suffix `_subset`.

        Args:
            qubits: Cirq qubits or labels, in any order.

        Returns:
            The smaller layout, or this one if every qubit is kept.

        Raises:
            LayoutError: There are no qubits, or one is not in this layout.

        Example:
            >>> aces.load_layout("willow_105").subset(["q6_6", "q6_7"])
            <Layout willow_105_subset: 2 qubits, 1 coupler, 1 layer, CZ>
        """
        kept = {
            self._device.index(qubit) for qubit in as_list(qubits, f"[{self._device.labels[0]!r}]")
        }
        if not kept:
            raise LayoutError("A subset cannot be empty. Give at least one qubit.")
        if len(kept) == len(self._device.labels):
            return self
        name = self.name.removesuffix("_subset") + "_subset"
        dropped = [label for i, label in enumerate(self._device.labels) if i not in kept]
        part = Layout(**{**self._device.arguments(), "name": name, "dead_qubits": dropped})
        return part._validated_by(self._device.validator)

    def to_toml(self) -> str:
        """Writes out the layout, to keep or to edit.

        Returns:
            The text of a layout file that loads as an equal layout.

        Example:
            >>> import pathlib
            >>> path = pathlib.Path("my_chip.toml")
            >>> _ = path.write_text(layout.to_toml(), encoding="utf-8")
            >>> aces.load_layout(path) == layout
            True
        """
        return layout_text.to_toml(self._device)

    @classmethod
    def _json_namespace_(cls) -> str:
        return JSON_NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        # Qubits that labels cannot spell go as objects too, so that the reader's resolvers apply.
        device = self._device
        qubits = [qubit for label, qubit in device.objects.items() if label in device.qubit_json]
        return {"format": JSON_FORMAT, "toml": self.to_toml(), "qubits": qubits}

    def __eq__(self, other: object) -> bool:
        return (
            self._device.identity == other._device.identity
            if isinstance(other, Layout)
            else NotImplemented
        )

    def __hash__(self) -> int:
        return hash(self._device.identity)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Layout cannot be changed. Use subset(), or edit its to_toml().")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        return f"<Layout {self.name}: {layout_text.summary(self._device)}>"

    def __str__(self) -> str:
        return layout_text.describe(self._device)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def device_of(layout: Layout) -> Device:
    """Returns what a user's layout holds."""
    check_type("layout", layout, Layout, "Get one from load_layout or Layout.from_device.")
    return layout._device
