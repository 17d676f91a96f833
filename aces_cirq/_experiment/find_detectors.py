"""Finds detectors for a circuit that declares none.

A parity of records is a mask here, whose bit k stands for rec[-1 - k]. Stim's `missing_detectors`
does much the same, but is not in Stim 1.15.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterable, Iterator

import stim

_OPENING = ("QUBIT_COORDS", "TICK", "R", "RX", "RY")


def with_detectors(circuit: stim.Circuit) -> stim.Circuit:
    """Appends detectors for all certain parities but the observables, each across few rounds.

    Those that hold whatever was prepared come first. Otherwise a check that is certain by itself
    would be followed back through every round, and not compared with its last value.
    """
    opening = sum(1 for _ in itertools.takewhile(lambda item: item.name in _OPENING, circuit))
    zeros = stim.Circuit()
    zeros.append("R", range(circuit.num_qubits))
    known: dict[int, int] = {}
    for mask in _observables(circuit):
        _extend(known, mask)
    masks = [*_shortened(_certain(circuit[opening:])), *_shortened(_certain(zeros + circuit))]
    lines = ["DETECTOR " + " ".join(_records(mask)) for mask in masks if _extend(known, mask)]
    return circuit + stim.Circuit("\n".join(lines))


def _certain(circuit: stim.Circuit) -> Iterator[int]:
    """Yields a basis of the parities that are certain, whatever state the circuit starts from."""
    count = circuit.num_measurements
    for flow in circuit.flow_generators():
        if not flow.input_copy().weight and not flow.output_copy().weight:
            yield sum(1 << (-1 - record) % count for record in flow.measurements_copy())


def _observables(circuit: stim.Circuit) -> Iterable[int]:
    masks, later = collections.defaultdict[float, int](int), circuit.num_measurements
    for item in circuit.flattened():
        later -= item.num_measurements
        if item.name == "OBSERVABLE_INCLUDE":
            for target in item.targets_copy():
                if target.is_measurement_record_target:
                    masks[item.gate_args_copy()[0]] ^= 1 << (later - 1 - target.value)
    return masks.values()


def _extend(by_start: dict[int, int], mask: int) -> bool:
    """Adds a parity to a basis in which no two begin at one record. Returns whether it was new."""
    while mask.bit_length() in by_start:
        mask ^= by_start[mask.bit_length()]
    if mask:
        by_start[mask.bit_length()] = mask
    return bool(mask)


def _shortened(masks: Iterable[int]) -> list[int]:
    """Returns the basis in which no two parities begin, or end, at the same record, earliest first.

    No other has shorter spans.
    """
    by_start: dict[int, int] = {}
    for mask in masks:
        _extend(by_start, mask)
    by_end: dict[int, int] = {}
    for _, mask in sorted(by_start.items()):
        while (mask & -mask) in by_end:
            mask ^= by_end[mask & -mask]
        by_end[mask & -mask] = mask
    return [by_end[end] for end in sorted(by_end, reverse=True)]


def _records(mask: int) -> list[str]:
    names = []
    while mask:
        names.append(f"rec[-{mask.bit_length()}]")
        mask ^= 1 << (mask.bit_length() - 1)
    return names
