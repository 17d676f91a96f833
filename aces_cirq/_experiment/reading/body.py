"""The body of a user's circuit: what lies between its preparation and its final measurement."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence

import cirq
import numpy as np
import stim

from aces_cirq._device import operations
from aces_cirq._device.device import Device
from aces_cirq._device.operations import ABSENT, IDLE
from aces_cirq._experiment.circuits import check_depth
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.reading import stim_reader
from aces_cirq._experiment.reading.cirq_reader import CirqReader
from aces_cirq._experiment.reading.steps import Boundary, Gate, Loop, Natives, Step, each_step
from aces_cirq._util.errors import DesignError, type_in_words


class Reader:
    """Reads circuits in Cirq's or Stim's form on one device, with T gates if it `takes_t`."""

    def __init__(self, device: Device, *, takes_t: bool = False) -> None:
        self.natives = Natives(device)
        self._cirq = CirqReader(self.natives, takes_t=takes_t)
        self.paulis = self._cirq.paulis

    def body(self, circuit: object, name: str) -> Body:
        """Returns the body of a circuit that neither measures nor resets in mid-circuit."""
        return Body.of(self.steps(circuit, name), self.natives, name)

    def steps(self, circuit: object, name: str) -> list[Step | Loop]:
        """Returns a circuit's steps.

        Raises:
            DesignError: An operation cannot be used. The message names it and its moment.
        """
        if isinstance(circuit, stim.Circuit):
            used = list(stim_reader.first_uses(circuit))
            index = stim_reader.device_qubits(circuit, used, self.natives.device)
            return stim_reader.StimReader(self.natives, index, name).read(circuit)
        if isinstance(circuit, cirq.AbstractCircuit):
            return self._cirq.read(circuit, name)
        raise DesignError(
            f"{name} is {type_in_words(circuit)}. Give a cirq.Circuit or a stim.Circuit."
        )


class MidCircuitError(DesignError):
    """A circuit measures or resets in mid-circuit, so it is a `Cycle` and has no `Body`."""


@dataclasses.dataclass(frozen=True)
class Body:
    """A circuit whose resets all open it, and whose measurements all close it, qubit by qubit.

    Attributes:
        steps: its steps, with loops written out.
        prepared: each qubit's last opening reset, with the place of its step.
        measured: each qubit's measurement likewise, in the order in which they are written.
    """

    natives: Natives
    steps: list[Step]
    prepared: dict[int, tuple[int, Boundary]]
    measured: dict[int, tuple[int, Boundary]]

    @classmethod
    def of(cls, block: Sequence[Step | Loop], natives: Natives, name: str) -> Body:
        """Checks a circuit's steps, and writes out its loops."""
        body = cls(natives, written_out(block, name), {}, {})
        if any(step.measured or step.reset for step in each_step(block)):
            body._find_boundaries(name)
        return body

    def _find_boundaries(self, name: str) -> None:
        touched: set[int] = set()
        for place, step in enumerate(self.steps):
            acting = step.gate_qubits | step.virtual_qubits
            for qubit in (acting | step.measured.keys()) & self.measured.keys():
                earlier, measurement = self.measured[qubit]
                raise MidCircuitError(
                    f"{name}, moment {self.steps[earlier].position}: {measurement.written} is a "
                    "mid-circuit measurement, which this call does not take. Remove it, or end "
                    "the circuit there."
                )
            touched |= acting
            self.measured.update((qubit, (place, each)) for qubit, each in step.measured.items())
            # A reset after the measurement belongs to the next shot.
            for qubit in step.reset.keys() - self.measured.keys():
                if qubit in touched:
                    raise MidCircuitError(
                        f"{name}, moment {step.position}: {step.reset[qubit].written} is not "
                        "unitary, and comes after a gate, which this call does not take. Remove "
                        "it, or begin the circuit there."
                    )
                self.prepared[qubit] = place, step.reset[qubit]

    def as_designed(self) -> list[Moment]:
        """Returns the moments for a design, which prepares and measures all qubits together."""
        return self._moments(spare=False)

    def as_written(self) -> list[Moment]:
        """Returns the moments, with no noise before a qubit's reset or after its measurement."""
        return self._moments(spare=bool(self.prepared or self.measured))

    def _moments(self, spare: bool) -> list[Moment]:
        device, result = self.natives.device, []
        start, end = np.full(device.num_qubits, -1), np.full(device.num_qubits, len(self.steps))
        for places, boundaries in ((start, self.prepared), (end, self.measured)):
            places[list(boundaries)] = [place for place, _ in boundaries.values()]
        out_of_reach = device.operations.without_noise(IDLE)
        for place, step in enumerate(self.steps):
            if (moment := step.gates) is not None:
                if spare:
                    outside = (place <= start) | (place >= end)
                    moment = moment.replacing(outside & moment.waiting, out_of_reach)
                result.append(moment)
            result += map(self.natives.virtual_moment, side_by_side(step.virtual))
        return result

    @property
    def is_timed(self) -> bool:
        """Whether the circuit has moments: no qubit has two gates between barriers."""
        everyone = set().union(*(step.gate_qubits for step in set(self.steps)))
        waiting_for_barrier = False
        for step in self.steps:
            if step.gates is not None:
                if waiting_for_barrier:
                    return False
                waiting_for_barrier = True
            waiting_for_barrier &= not all(qubit in step.barrier for qubit in everyone)
        return True

    def untimed(self) -> list[Moment]:
        """Returns the gates with no idles. A run of one-qubit gates up to a barrier becomes one."""
        schedule = _Schedule(self.natives.device)
        for step in self.steps:
            if step.gates is not None and step.gates.wait_ns:
                raise DesignError(
                    f"Moment {step.position} has a wait, but in circuits without moments no qubit "
                    "idles. Remove the wait, or end every moment of every circuit with a TICK."
                )
            if step.gates is not None:
                numbers, partner = step.gates.operation.tolist(), step.gates.partner.tolist()
                for qubit, number in enumerate(numbers):
                    if step.gates.table[number].native:
                        schedule.add((number, qubit, partner[qubit]), noiseless=False)
            for gate in step.virtual:
                schedule.add(gate, noiseless=True)
            schedule.end_runs(step.barrier)
        schedule.end_runs(range(self.natives.device.num_qubits))
        return [
            self.natives.moment(gates, self.natives.blank(ABSENT)) for gates in schedule.moments
        ]


class _Schedule:
    """Merges runs of one-qubit gates, and puts each gate in the first moment that it can go in."""

    def __init__(self, device: Device) -> None:
        self.moments: list[list[Gate]] = []
        self._table, self._products = device.operations, operations.one_qubit_products().tolist()
        self._free_from = [0] * device.num_qubits
        self._runs: dict[int, tuple[int, bool]] = {}

    def add(self, gate: Gate, noiseless: bool) -> None:
        number, a, b = gate
        if a == b:
            so_far, all_noiseless = self._runs.get(a, (operations.IDENTITY, True))
            self._runs[a] = self._products[so_far][number], all_noiseless and noiseless
        else:
            self.end_runs((a, b))
            self._place(gate, noiseless)

    def end_runs(self, qubits: Collection[int]) -> None:
        for qubit in [qubit for qubit in self._runs if qubit in qubits]:
            number, noiseless = self._runs.pop(qubit)
            self._place((number, qubit, qubit), noiseless)

    def _place(self, gate: Gate, noiseless: bool) -> None:
        number, a, b = gate
        time = max(self._free_from[a], self._free_from[b])
        if time == len(self.moments):
            self.moments.append([])
        self.moments[time].append(
            (self._table.without_noise(number) if noiseless else number, a, b)
        )
        self._free_from[a] = self._free_from[b] = time + 1


def side_by_side(gates: list[Gate]) -> list[list[Gate]]:
    """Cuts a list of gates wherever a qubit is used again."""
    parts: list[list[Gate]] = []
    used: set[int] = set()
    for gate in gates:
        if not parts or not used.isdisjoint(gate[1:]):
            parts, used = [*parts, []], set()
        parts[-1].append(gate)
        used.update(gate[1:])
    return parts


def _acts(step: Step) -> bool:
    return bool(step.gates is not None or step.virtual or step.measured or step.reset)


def depth_of(block: Sequence[Step | Loop]) -> int:
    """Returns how many steps act, with loops written out."""
    return sum(
        item.count * depth_of(item.body) if isinstance(item, Loop) else _acts(item)
        for item in block
    )


def written_out(block: Sequence[Step | Loop], name: str) -> list[Step]:
    """Returns the steps that act, with loops written out. Refuses what no experiment can hold."""
    for step in each_step(block):
        for operation, reason in step.foreign:
            raise DesignError(f"{name}, moment {step.position}: {operation} {reason}.")
    check_depth(depth_of(block), name)
    return _written_out(block)


def _written_out(block: Sequence[Step | Loop]) -> list[Step]:
    steps: list[Step] = []
    for item in block:
        if isinstance(item, Loop):
            steps += _written_out(item.body) * (item.count if depth_of(item.body) else 1)
        elif _acts(item) or item.barrier:
            steps.append(item)
    return steps
