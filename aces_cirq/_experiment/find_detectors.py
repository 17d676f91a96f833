"""Finds detectors for a circuit that declares none."""

from __future__ import annotations

import itertools

import stim

_OPENING = ("QUBIT_COORDS", "TICK", "R", "RX", "RY")


def with_detectors(circuit: stim.Circuit) -> stim.Circuit:
    """Appends detectors for all certain parities of the records, each across few rounds.

    Those that hold whatever was prepared come first. Otherwise a check that is certain by itself
    would be followed back through every round, and not compared with its last value.
    """
    opening = sum(1 for _ in itertools.takewhile(lambda item: item.name in _OPENING, circuit))
    found = circuit + _shortened(circuit[opening:].missing_detectors(unknown_input=True))
    return found + _shortened(found.missing_detectors())


def _shortened(detectors: stim.Circuit) -> stim.Circuit:
    """Returns the basis in which no two detectors begin, or end, at the same record.

    No other has shorter spans. A detector is a mask here, whose bit k stands for rec[-1 - k].
    """
    by_start: dict[int, int] = {}
    for detector in detectors:
        mask = sum(1 << (-1 - target.value) for target in detector.targets_copy())
        while mask.bit_length() in by_start:
            mask ^= by_start[mask.bit_length()]
        by_start[mask.bit_length()] = mask
    by_end: dict[int, int] = {}
    for _, mask in sorted(by_start.items()):
        while (mask & -mask) in by_end:
            mask ^= by_end[mask & -mask]
        by_end[mask & -mask] = mask
    lines = ["DETECTOR " + " ".join(_records(by_end[end])) for end in sorted(by_end, reverse=True)]
    return stim.Circuit("\n".join(lines))


def _records(mask: int) -> list[str]:
    names = []
    while mask:
        names.append(f"rec[-{mask.bit_length()}]")
        mask ^= 1 << (mask.bit_length() - 1)
    return names
