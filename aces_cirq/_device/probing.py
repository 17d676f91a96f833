"""Asks a Cirq device which gates it runs, on which couplers, and in which directions."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

import cirq
import stim

from aces_cirq._device import two_qubit_gates
from aces_cirq._device.cirq_gates import usual_gate
from aces_cirq._device.layout_gates import FORMAT_1_GATES
from aces_cirq._device.native_gates import shortest_clifford_power
from aces_cirq._device.spellings import SPELLINGS, Spelling

Pair = tuple[cirq.Qid, cirq.Qid]

_TURNS = (0.0, 0.5, 1.0, -0.5)


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    """A Clifford that a device may have: `repeats` of `gate` in a row, which make `name`."""

    gate: cirq.Gate
    repeats: int
    name: str

    @property
    def tableau(self) -> stim.Tableau:
        """What it does."""
        return two_qubit_gates.tableau_named(self.name)


class Probe:
    """The questions for one device."""

    def __init__(self, device: cirq.Device) -> None:
        self._device, self._gateset = device, getattr(device.metadata, "gateset", None)

    def takes(self, operation: cirq.Operation) -> bool:
        """Whether an operation validates, and is in the gateset if the metadata has one."""
        if self._gateset is not None and operation not in self._gateset:
            return False
        try:
            self._device.validate_operation(operation)
        except Exception:  # Each device refuses in its own way.
            return False
        return True

    def runs(self, *moments: cirq.OP_TREE) -> bool:
        """Whether a circuit of some moments validates."""
        try:
            self._device.validate_circuit(cirq.Circuit.from_moments(*moments))
        except Exception:
            return False
        return True

    def nanoseconds(self, gate: cirq.Gate) -> float | None:
        """Returns the duration that the device states for a gate, if any."""
        durations = getattr(self._device.metadata, "gate_durations", None) or {}
        times = [time.total_nanos() for family, time in durations.items() if gate in family]
        return float(max(times)) if times else None

    def spelling(self, qubit: cirq.Qid) -> Spelling | None:
        """Returns the shortest spelling in which the device takes every one-qubit Clifford."""
        for spelling in SPELLINGS:
            arguments = itertools.product(_TURNS[:3], _TURNS, _TURNS)
            if all(self.takes(gate(qubit)) for each in arguments for gate in spelling.gates(*each)):
                return spelling
        return None

    def two_qubit_gates(self, pairs: Sequence[Pair]) -> dict[Candidate, list[Pair]]:
        """Returns the gates to characterise, each with those of some ordered pairs that take it.

        A coupler gets the gates of the first tier that has any for it.
        """
        found: dict[str, tuple[Candidate, list[Pair]]] = {}
        for tier in self._tiers():
            for each in tier:
                # A layout has one form of a gate, which also stands for its reverse.
                shared = two_qubit_gates.name_of(each.tableau)
                if shared not in found and (own := [p for p in pairs if self.takes(each.gate(*p))]):
                    found[shared] = each, own
            served = {frozenset(pair) for _, own in found.values() for pair in own}
            if not (pairs := [pair for pair in pairs if frozenset(pair) not in served]):
                break
        return dict(found.values())

    def _tiers(self) -> Iterator[list[Candidate]]:
        """Yields the candidates in order of preference. Most devices need only the first few."""
        uncalibrated = []
        for gates in self._gates_to_try():
            tier = [each for each in map(_candidate, gates) if each]
            # Sycamore's CZ validates, but it has no duration because it is not calibrated.
            uncalibrated.append([each for each in tier if self.nanoseconds(each.gate) == 0])
            yield [each for each in tier if each not in uncalibrated[-1]]
        yield from uncalibrated

    def _gates_to_try(self) -> Iterator[list[cirq.Gate]]:
        usual = [*map(usual_gate, FORMAT_1_GATES)]
        # A device with no gateset may validate anything at all, so it gets one gate and not all.
        yield from [[gate] for gate in usual] if self._gateset is None else [usual]
        yield [cirq.SQRT_ISWAP]
        own = _own_gates(self._gateset or getattr(self._device, "gateset", None))
        yield [each.gate for each in own if each.repeats == 1]
        yield [usual_gate("MS"), cirq.ms(math.pi / 4)]
        yield from ([usual_gate(name)] for name in ("ZZ", "ECR", "ECR_REVERSED", "SQRT_ISWAP_INV"))
        yield from ([each.gate] for each in own if each.repeats > 1)
        yield [usual_gate("SYC")]


def _candidate(gate: cirq.Gate) -> Candidate | None:
    """Returns the shortest run of a gate that is a Clifford, if that entangles."""
    unitary = cirq.unitary(gate, None) if cirq.qid_shape(gate) == (2, 2) else None
    if unitary is None or (power := shortest_clifford_power(unitary)) is None:
        return None
    candidate = Candidate(gate, *power)
    images = candidate.tableau.x_output(0), candidate.tableau.z_output(0)
    return candidate if any(image.weight == 2 for image in images) else None


def _own_gates(gateset: object) -> list[Candidate]:
    """Returns the candidates among the gates that a gateset lists, in a fixed order."""
    found = []
    for family in gateset.gates if isinstance(gateset, cirq.Gateset) else ():
        with contextlib.suppress(Exception):  # A class of gates may need arguments.
            found.append(
                _candidate(family.gate() if isinstance(family.gate, type) else family.gate)
            )
    return sorted(filter(None, found), key=lambda each: (each.repeats, each.name, repr(each.gate)))
