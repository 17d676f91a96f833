"""Reads the qubits, gates and durations of a Cirq device."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from aces_cirq._device.layout_gates import Durations
from aces_cirq._util.errors import LayoutError, warn

if TYPE_CHECKING:
    import cirq

_SUSPECT_MEASURE_RATIO = 100_000
"""No platform takes this many one-qubit gate times to measure."""


def describe_device(device: cirq.Device) -> dict[str, Any]:
    """Returns the arguments of `Layout` for a device."""
    import cirq

    metadata = getattr(device, "metadata", None)
    graph = getattr(metadata, "nx_graph", None)
    if graph is None:
        raise LayoutError(
            f"This {type(device).__name__} has no qubit graph in its metadata. Give a cirq.Device "
            "that has one, such as processor.get_device(), or use load_layout."
        )
    # IonQ's device has a list of pairs in place of the graph.
    nodes, edges = (graph.nodes, graph.edges()) if hasattr(graph, "edges") else ((), graph)
    couplers = [(a, b) for a, b in edges if a != b]
    qubits = set(nodes).union(getattr(metadata, "qubit_set", ()), *couplers)
    natives = _native_gates(device, couplers)
    composites = {}
    two_qubit = max(_nanoseconds(device, gate) or 0 for gate in natives.values())
    if "SQRT_ISWAP" in natives:
        composites = {"ISWAP": ["SQRT_ISWAP", "SQRT_ISWAP"]}
        two_qubit *= 2
    stated = {
        "one_qubit": _nanoseconds(
            device, cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0.5, axis_phase_exponent=0.5)
        )
        or _nanoseconds(device, cirq.X),
        "two_qubit": two_qubit,
        "measure": _nanoseconds(device, cirq.MeasurementGate(1, key="m")),
        "reset": _nanoseconds(device, cirq.ResetChannel()),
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
    return {
        "qubits": qubits,
        "name": f"device_{len(qubits)}",
        "couplers": couplers,
        "two_qubit_gates": list(composites or natives),
        "composites": composites,
        "durations_ns": durations,
    }


def _native_gates(
    device: cirq.Device, couplers: list[tuple[cirq.Qid, cirq.Qid]]
) -> dict[str, cirq.Gate]:
    """Returns the Clifford gates that the device runs or, failing those, SQRT_ISWAP."""
    import cirq

    known = {"CZ": cirq.CZ, "CX": cirq.CNOT, "ISWAP": cirq.ISWAP, "SQRT_ISWAP": cirq.SQRT_ISWAP}
    gateset = getattr(device.metadata, "gateset", None)
    if not couplers:
        names = ["CZ"]
    elif gateset is None:
        # Such a device may validate anything at all, so take one gate and not every gate.
        names = [name for name in known if _validates(device, known[name].on(*couplers[0]))][:1]
    else:
        names = [name for name in known if known[name].on(*couplers[0]) in gateset]
        # Sycamore's CZ validates, but it has no duration because it is not calibrated.
        names = [name for name in names if _nanoseconds(device, known[name]) != 0] or names
    if not names:
        raise LayoutError(
            "The device runs none of CZ, CX, ISWAP and SQRT_ISWAP. If its sampler compiles one "
            "of them, write a layout file that names that gate."
        )
    cliffords = [name for name in names if name != "SQRT_ISWAP"]
    return {name: known[name] for name in cliffords or names}


def _validates(device: cirq.Device, operation: cirq.Operation) -> bool:
    try:
        device.validate_operation(operation)
    except ValueError:
        return False
    return True


def _nanoseconds(device: cirq.Device, gate: cirq.Gate) -> float | None:
    durations = getattr(device.metadata, "gate_durations", None) or {}
    times = [time.total_nanos() for family, time in durations.items() if gate in family]
    return float(max(times)) if times else None
