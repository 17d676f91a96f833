"""A layout as text: its file, and the description that is printed."""

from __future__ import annotations

import dataclasses
import json
import re
import textwrap
from collections.abc import Iterable

import numpy as np

from aces_cirq._device import layout_graph
from aces_cirq._device.device import Device
from aces_cirq._device.layout_gates import FORMAT_1_GATES
from aces_cirq._util.errors import first_few

FORMAT = 2
"""The newest version of the layout file. Format 1 has only lattices and `FORMAT_1_GATES`."""

_FORMAT_1_PARTS = {"SQRT_ISWAP", "SQRT_ISWAP_INV"}
_MAP_ROWS, _MAP_COLUMNS = 40, 32


def to_toml(device: Device) -> str:
    """Returns a layout's file. Couplers and layers are listed unless they are the regular ones."""
    keys = device.arguments()
    # A file has the oldest format that holds it, so that earlier releases read what they can.
    plain_qubits = device.on_lattice and not device.positions
    version = 1 if plain_qubits and _has_plain_gates(device) else FORMAT
    lines = [f"format = {version}", f"name = {_value(device.name)}", *_qubit_keys(device)]
    lines.append(f"two_qubit_gates = {_value(device.two_qubit_gates)}")
    for key in ("one_qubit_gates", "one_at_a_time"):
        if key in device.sending:
            lines.append(f"{key} = {_value(keys[key])}")

    positions = device.coordinates.tolist()
    couplers = _pairs(device.couplers)
    regular = layout_graph.regular_layers(positions, couplers) if device.on_lattice else None
    if regular is None or device.coupler_gates:
        lines += _array("couplers = ", keys["couplers"])
    elif dead := sorted(layout_graph.nearest_neighbours(positions).difference(couplers)):
        lines += _array("dead_couplers = ", ([device.labels[i] for i in pair] for pair in dead))
    if device.one_at_a_time or regular != [_pairs(layer) for layer in device.layers]:
        lines.append("layers = [")
        for layer in keys["layers"]:
            lines.append(textwrap.indent("\n".join(_array("", layer)) + ",", "  "))
        lines.append("]")
    if device.groups:
        lines += _array("groups = ", keys["groups"])

    lines += _gate_tables(device, keys["coupler_gates"])
    lines += ["", "[durations_ns]"]
    for key, time in dataclasses.asdict(device.durations_ns).items():
        lines.append(f"{key} = {repr(time).removesuffix('.0')}")
    for table in ("positions", "qubit_json"):
        if keys[table]:
            lines += ["", f"[{table}]"]
            lines += [f"{_value(label)} = {_value(own)}" for label, own in keys[table].items()]
    return "\n".join(lines) + "\n"


def _has_plain_gates(device: Device) -> bool:
    """Whether format 1 can hold the gates."""
    return (
        set(device.two_qubit_gates) <= set(FORMAT_1_GATES)
        and device.composites.keys() <= {"ISWAP"}
        and set(device.composites.get("ISWAP", ())) <= _FORMAT_1_PARTS
        and not (device.coupler_gates or device.sending)
    )


def _gate_tables(device: Device, pairs: dict[str, list[tuple[str, str]]]) -> list[str]:
    def key(name: str) -> str:
        return f"{name if re.fullmatch('[A-Z0-9_]+', name) else _value(name)} = "

    def literal(text: str) -> str:
        return _value(text) if "'" in text else f"'{text}'"

    tables = {
        "coupler_gates": [line for gate, own in pairs.items() for line in _array(key(gate), own)],
        "composites": [key(gate) + _value(parts) for gate, parts in device.composites.items()],
        "cirq_gates": [key(name) + literal(own.text) for name, own in device.cirq_gates.items()],
    }
    return [line for name, rows in tables.items() if rows for line in ("", f"[{name}]", *rows)]


def summary(device: Device) -> str:
    """Returns a layout's size and gates on one line."""
    counts = {"qubit": device.labels, "coupler": device.couplers, "layer": device.layers}
    sizes = [f"{len(items):,} {noun}{'s' * (len(items) != 1)}" for noun, items in counts.items()]
    gates = [
        f"{gate} ({' + '.join(device.composites[gate])})" if gate in device.composites else gate
        for gate in device.two_qubit_gates
    ]
    return ", ".join(sizes + gates)


def describe(device: Device) -> str:
    """Returns a layout's summary, durations, groups and map."""
    times = dataclasses.asdict(device.durations_ns)
    lines = [
        f"{device.name}: {summary(device)}",
        "durations_ns: " + ", ".join(f"{key} {time:g}" for key, time in times.items()),
    ]
    for gate, pairs in device.coupler_gates.items():
        lines.append(f"{gate} only on: {layout_graph.name_pairs(pairs, device.labels) or 'none'}")
    for name, given in device.cirq_gates.items():
        lines.append(f"{name} is sent as: {textwrap.shorten(given.text, 80)}")
    if "one_qubit_gates" in device.sending:
        lines.append(f"one_qubit_gates: {', '.join(device.spelling.names)}")
    if device.one_at_a_time:
        lines.append("one gate at a time")
    if device.groups:
        names = (" ".join(device.labels[i] for i in group) for group in device.groups)
        lines.append("groups: " + first_few(f"({name})" for name in names))
    return "\n".join(lines + _map(device))


def _map(device: Device) -> list[str]:
    """Draws qubits as x and the couplers between neighbours as lines, with their coordinates."""
    if not device.on_lattice:
        couplers = layout_graph.name_pairs(_pairs(device.couplers), device.labels)
        return [f"qubits: {first_few(device.labels, 12)}", f"couplers: {couplers or 'none'}"]
    corner, (rows, columns) = _bounds(device)
    if rows > _MAP_ROWS or columns > _MAP_COLUMNS:
        return [f"qubits: {device.labels[0]} to {device.labels[-1]}"]
    row_names = ["" if device.is_line else str(corner[0] + row) for row in range(rows)]
    column_names = [str(corner[1] + column) for column in range(columns)]
    pitch = max(3, 1 + max(map(len, column_names)))
    margin = max(map(len, row_names))
    canvas = np.full((2 * rows - 1, pitch * columns), " ")
    spots = (device.coordinates - corner) * (2, pitch) + (0, pitch - 1)
    canvas[spots[:, 0], spots[:, 1]] = "x"
    distant = []
    for a, b in _pairs(device.couplers):
        (y, x), step = spots[a], tuple(spots[b] - spots[a])
        if step == (0, pitch):
            canvas[y, x + 1 : x + pitch] = "-"
        elif step == (2, 0):
            canvas[y + 1, x] = "|"
        else:
            distant.append((a, b))
    lines = [" " * margin + "".join(name.rjust(pitch) for name in column_names)]
    for y, cells in enumerate(canvas):
        lines.append((("" if y % 2 else row_names[y // 2]).rjust(margin) + "".join(cells)).rstrip())
    if distant:
        lines.append(f"couplers not drawn: {layout_graph.name_pairs(distant, device.labels)}")
    return lines


def _qubit_keys(device: Device) -> list[str]:
    count = len(device.labels)
    corner, (rows, columns) = _bounds(device)
    if device.is_line and corner[1] == 0 and columns == count:
        return [f"line = {count}"]
    if not device.is_grid or rows * columns > 100 + 20 * count:  # A picture of mostly dots.
        return _array("qubits = ", device.labels)
    picture = np.full((rows, columns), ".")
    picture[tuple((device.coordinates - corner).T)] = "x"
    origin = [f"origin = {corner}"] if any(corner) else []
    return ['grid = """', *map("".join, picture), '"""', *origin]


def _bounds(device: Device) -> tuple[list[int], list[int]]:
    """Returns the top left corner, and the number of rows and columns."""
    corner = device.coordinates.min(axis=0)
    return corner.tolist(), (device.coordinates.max(axis=0) - corner + 1).tolist()


def _pairs(array: np.ndarray) -> list[layout_graph.Pair]:
    return [(a, b) for a, b in array.tolist()]


def _array(prefix: str, items: Iterable[object]) -> list[str]:
    if not (values := [_value(item) for item in items]):
        return [f"{prefix}[]"]
    step = max(1, 92 // (max(map(len, values), default=0) + 2))
    rows = [", ".join(values[i : i + step]) for i in range(0, len(values), step)]
    if len(rows) <= 1:
        return [f"{prefix}[{''.join(rows)}]"]
    return [f"{prefix}[", *(f"  {row}," for row in rows), "]"]


def _value(value: object) -> str:
    # For strings without control characters, and arrays of them, JSON is TOML.
    return json.dumps(value, ensure_ascii=False)
