"""Reads the qubits, gates and durations of a Cirq device."""

from __future__ import annotations

from typing import Any

import cirq

from aces_cirq._device import two_qubit_gates
from aces_cirq._device.layout_gates import FORMAT_1_GATES, Durations
from aces_cirq._device.layout_labels import label_order, qubit_label
from aces_cirq._device.probing import Candidate, Pair, Probe
from aces_cirq._device.spellings import PHASED_XZ, Spelling
from aces_cirq._util.errors import LayoutError, first_few, warn

_SUSPECT_MEASURE_RATIO = 100_000
"""No platform takes this many one-qubit gate times to measure."""


def describe_device(device: cirq.Device) -> tuple[dict[str, Any], bool]:
    """Returns the arguments of `Layout` for a device, and whether the device can judge its jobs.

    One that refuses the simplest job cannot: its sampler must be compiling what it gets.
    """
    qubits, pairs = _graph(device)
    probe = Probe(device)
    gates = probe.two_qubit_gates(pairs)
    couplers = _served(pairs, gates)
    spelling = probe.spelling(qubits[0]) or PHASED_XZ
    parts, end = spelling.gates(0.5, 0.5, 0.5), cirq.measure(*qubits, key="m")
    in_turn = probe.runs(*(gate(qubit) for gate in parts for qubit in qubits), end)
    at_once = probe.runs(*(gate.on_each(qubits) for gate in parts), end)
    listed = [each.gate if each.repeats == 1 else [each.gate] * each.repeats for each in gates]
    arguments = {
        "qubits": qubits,
        "name": f"device_{len(qubits)}",
        "couplers": couplers,
        "two_qubit_gates": listed or FORMAT_1_GATES[:1],
        "coupler_gates": {
            each.name: _distinct(own, each)
            for each, own in gates.items()
            if len(own) < 2 * len(couplers)
        },
        "one_qubit_gates": spelling.names,
        "one_at_a_time": in_turn and not at_once,
        "durations_ns": _durations(probe, spelling, gates),
    }
    return arguments, in_turn or at_once


def _graph(device: cirq.Device) -> tuple[list[cirq.Qid], list[Pair]]:
    """Returns the qubits, and each pair in each order that the metadata allows."""
    metadata = getattr(device, "metadata", None)
    graph = getattr(metadata, "nx_graph", None)
    if graph is None:
        raise LayoutError(
            f"This {type(device).__name__} has no qubit graph in its metadata. Give a cirq.Device "
            "that has one, such as processor.get_device(), or use load_layout."
        )
    # IonQ's device has a list of pairs in place of the graph.
    nodes, edges = (graph.nodes, graph.edges()) if hasattr(graph, "edges") else ((), graph)
    pairs = [(a, b) for a, b in edges if a != b]
    if not (hasattr(graph, "is_directed") and graph.is_directed()):
        pairs += [(b, a) for a, b in pairs]
    qubits = set(nodes).union(getattr(metadata, "qubit_set", ()), *pairs)
    if not qubits:
        raise LayoutError("The device's metadata has no qubits. Give a device that has some.")
    place = {qubit: label_order(qubit_label(qubit)) for qubit in qubits}
    in_order = sorted(set(pairs), key=lambda pair: (place[pair[0]], place[pair[1]]))
    return sorted(qubits, key=place.__getitem__), in_order


def _served(pairs: list[Pair], gates: dict[Candidate, list[Pair]]) -> list[Pair]:
    """Returns the couplers that have a gate, and warns of the others."""
    if pairs and not gates:
        raise LayoutError(
            "The device runs none of CZ, CX, ISWAP, MS, ZZ, ECR, SQRT_ISWAP, its inverse and SYC, "
            "and its gateset lists no other gate that makes a Clifford. Build the layout with the "
            "device's own gate, as in Layout(qubits, couplers=pairs, two_qubit_gates=[gate])."
        )
    served = {frozenset(pair): pair for own in gates.values() for pair in own}
    if bare := {frozenset(p): p for p in reversed(pairs) if frozenset(p) not in served}:
        names = first_few(
            f"({qubit_label(a)}, {qubit_label(b)})" for a, b in reversed(bare.values())
        )
        warn(
            f"The device's graph joins {names}, but it takes no known two-qubit gate there. The "
            "layout has no such coupler."
        )
    return list(served.values())


def _distinct(pairs: list[Pair], gate: Candidate) -> list[Pair]:
    """Keeps one order of each pair, for a gate that is the same in both."""
    if two_qubit_gates.reverse(gate.tableau) != gate.tableau:
        return pairs
    return list({frozenset(pair): pair for pair in reversed(pairs)}.values())


def _durations(probe: Probe, spelling: Spelling, gates: dict[Candidate, list[Pair]]) -> Durations:
    spelt = sum(probe.nanoseconds(gate) or 0 for gate in spelling.gates(0.5, 0.5, 0.5))
    wide = [each.repeats * (probe.nanoseconds(each.gate) or 0) for each in gates]
    stated = {
        "one_qubit": spelt or probe.nanoseconds(cirq.X),
        "two_qubit": max(wide, default=probe.nanoseconds(cirq.CZ)),
        "measure": probe.nanoseconds(cirq.MeasurementGate(1, key="m")),
        "reset": probe.nanoseconds(cirq.ResetChannel()),
    }
    # Device specifications give zero for a duration that they do not state.
    durations = Durations(**{key: value for key, value in stated.items() if value})
    if stated["one_qubit"] and durations.measure > _SUSPECT_MEASURE_RATIO * durations.one_qubit:
        warn(
            f"The device states {durations.measure / 1e6:g} ms for a measurement and "
            f"{durations.one_qubit:g} ns for a gate, which looks like a slip in the unit. Device "
            "times and optimised designs rest on it. To correct it, edit layout.to_toml(), or "
            "load the built-in layout if the device is weber or rainbow."
        )
    return durations
