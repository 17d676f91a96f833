"""A circuit with detectors, such as a memory experiment, as moments and the bits of each detector.

A detector is a flow with no input and no output, unless it reaches back to the preparation or on to
the final readout. It lives for a round or two, so it is followed through a stretch of the circuit
alone. Equal stretches are followed once, and more rounds then cost next to nothing.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
import stim
from scipy import sparse

from aces_cirq._device.operations import ABSENT, IDLE
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.flows import DestroyedError, Flows, check_rows
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.reading.body import Body, MidCircuitError, written_out
from aces_cirq._experiment.reading.cycle import drop_noise, inner_steps, step_moments
from aces_cirq._experiment.reading.steps import (
    IS_FEEDBACK,
    Boundary,
    Loop,
    Natives,
    Step,
    each_step,
)
from aces_cirq._pauli import algebra, batch
from aces_cirq._util.errors import DesignError

_FIRST_LOOK_BACK = 16  # Moments before a detector's first record: over a round of most codes.


@dataclasses.dataclass(frozen=True, eq=False)
class Stretch:
    """Some consecutive moments of a memory, and the detectors that are followed through them.

    Attributes:
        begin: the place of the first moment.
        moments: the moments.
        detectors: the numbers of the detectors.
        outputs, records: theirs, with the records numbered from the first moment.
    """

    begin: int
    moments: Sequence[Moment]
    detectors: np.ndarray
    outputs: batch.Paulis
    records: sparse.csr_array

    @functools.cached_property
    def key(self) -> tuple:
        """Equal for stretches of one memory that differ only in their round."""
        outputs, records = self.outputs, self.records
        arrays = outputs.indptr, outputs.indices, records.indptr, records.indices
        return *(moment.key for moment in self.moments), *(each.tobytes() for each in arrays)


class Memory:
    """Reads a circuit as it is written, with no moments added for a twirl.

    Its own noise is ignored with a warning. Pauli feedback only changes which bits make a detector.

    Args:
        circuit, block: the circuit, and its steps.
        natives: the device's gates.
        name: what messages call it.
        timed: False if no qubit idles, as in `Circuits`.

    Attributes:
        moments: all between the preparation and the final readout, with loops written out.
        prepared, read: the resets that open the circuit and the measurements that close it.
        prepare, measure: the letter of each qubit's basis in those.
        first, last: the place of the moment with each detector's first and last bit. The final
            readout has the place after all moments.

    Raises:
        DesignError: The circuit cannot be used.
    """

    def __init__(
        self,
        circuit: stim.Circuit,
        block: Sequence[Step | Loop],
        natives: Natives,
        name: str,
        timed: bool = True,
    ) -> None:
        self.circuit, self.name, self._natives = circuit, name, natives
        has_feedback = any(why == IS_FEEDBACK for s in each_step(block) for _, why in s.foreign)
        drop_noise(block, name)
        steps = written_out(block, name)
        if sum(len(step.measured) for step in steps) != circuit.num_measurements:
            raise DesignError(
                f"{name} has records that no measurement makes. Remove its MPAD and heralded noise."
            )
        self.prepared: dict[int, Boundary] = {}
        self.read: dict[int, Boundary] = {}
        try:
            times = self._read_body(Body.of(block, self._natives, name), timed)
        except MidCircuitError:
            times = self._read_cycle(steps, timed)
        self.prepare, self.measure = map(self._bases, (self.prepared, self.read))

        # Flows number the records by moment and then by qubit, and Stim as they are written.
        qubits = np.array([qubit for step in steps for qubit in step.measured], int)
        order = np.lexsort([qubits, times])
        bits = _detector_bits(_without_feedback(circuit, name) if has_feedback else circuit, name)
        bits, times, qubits = bits[:, order].sorted_indices(), times[order], qubits[order]
        self._before = np.searchsorted(times, np.arange(len(self.moments) + 1))
        inner, n = self._before[-1], len(self.prepare)
        self._records, final = bits[:, :inner], bits[:, inner:]
        read = qubits[inner:][final.indices]
        self._outputs = batch.from_entries(np.diff(final.indptr), read, self.measure[read], n)
        at, some = np.append(times[bits.indices], 0), np.diff(bits.indptr) > 0
        self.first, self.last = at[bits.indptr[:-1]] * some, at[bits.indptr[1:] - 1] * some

    def _read_body(self, body: Body, timed: bool) -> np.ndarray:
        self.moments = body.as_written() if timed else body.untimed()
        self._positions: list[int] = []  # With no measurement in between, nothing is destroyed.
        self.prepared = {qubit: each for qubit, (_, each) in body.prepared.items()}
        self.read = {qubit: each for qubit, (_, each) in body.measured.items()}
        return np.full(len(self.read), len(self.moments))

    def _read_cycle(self, steps: list[Step], timed: bool) -> np.ndarray:
        """Fills in the moments, and returns the place of the moment that makes each record."""
        self.moments, self._positions, times = [], [], list[int]()
        moments_of = functools.cache(lambda step: _moments(step, self._natives, self.name, timed))
        inner = inner_steps(steps)
        end = next((k for k, step in enumerate(steps) if step.measured != inner[k].measured), None)
        opening = {}
        for place, step in enumerate(steps[:end]):
            for qubit in step.reset.keys() - inner[place].reset.keys():
                self.prepared[qubit], opening[qubit] = step.reset[qubit], place
        if end is not None:
            self.read, inner = steps[end].measured, inner[: end + 1]
            inner[end] = dataclasses.replace(inner[end], reset={})
        for place, step in enumerate(inner):
            moments = moments_of(step)
            if place == end or place <= max(opening.values(), default=-1):
                spared = self.read if place == end else [q for q in opening if opening[q] >= place]
                moments = [_sparing(moment, list(spared)) for moment in moments]
            for moment in moments:
                if step.measured and moment.measuring.any():
                    times += [len(self.moments)] * len(step.measured)
                self.moments.append(moment)
                self._positions.append(step.position)
        return np.array(times + [len(self.moments)] * len(self.read), int)

    def _bases(self, boundaries: dict[int, Boundary]) -> np.ndarray:
        letters = np.full(self._natives.device.num_qubits, algebra.Z, np.uint8)
        letters[list(boundaries)] = [each.basis for each in boundaries.values()]
        return letters

    def stretch(self, begin: int, end: int, detectors: np.ndarray) -> Stretch:
        """Returns the moments from `begin` up to `end`, which hold all bits of some detectors."""
        end = min(end, len(self.moments))
        records = self._records[detectors][:, self._before[begin] : self._before[end]]
        return Stretch(begin, self.moments[begin:end], detectors, self._outputs[detectors], records)

    def follow(self, like: Circuits) -> tuple[Circuits, Flows, np.ndarray]:
        """Returns short circuits, flows through them, and the flow that each detector amounts to.

        The circuits have the layout of those they are `like`, and number their moments after those.

        Raises:
            DesignError: A detector's ideal value is not certain.
        """
        look_back = np.full(len(self.first), _FIRST_LOOK_BACK)
        while True:
            begin = np.maximum(self.first - look_back, 0)
            order = np.lexsort([self.last, begin])
            edges = np.flatnonzero(np.diff(begin[order]) | np.diff(self.last[order])) + 1
            stretches = [
                self.stretch(begin[each[0]], self.last[each[0]] + 1, each)
                for each in np.split(order, edges)
            ]
            circuits, flows, flow = self.flows_in(stretches, like)
            if not (unfinished := (flows.weight[flow] > 0) & (begin > 0)).any():
                break
            look_back[unfinished] *= 4
        inputs = flows.inputs[flow]
        for entry in np.flatnonzero(inputs.data != self.prepare[inputs.indices])[:1]:
            detector, qubit = batch.row_of_entries(inputs)[entry], inputs.indices[entry]
            raise DesignError(
                f"{self.name}: detector {detector} is random even with no noise, since "
                f"{self._natives.device.labels[qubit]} starts in another basis than it needs. "
                "Correct the detector, or the preparation."
            )
        return circuits, flows, flow

    def flows_in(
        self, stretches: Sequence[Stretch], like: Circuits
    ) -> tuple[Circuits, Flows, np.ndarray]:
        """Returns what `follow` does, for some stretches. A detector in none has flow -1."""
        distinct: dict[tuple, tuple[int, Stretch]] = {}
        flow, count = np.full(len(self.first), -1), 0
        for each in stretches:
            if each.key not in distinct:
                distinct[each.key], count = (count, each), count + len(each.detectors)
            flow[each.detectors] = distinct[each.key][0] + np.arange(len(each.detectors))
        chosen = [each for _, each in distinct.values()]
        circuits = like.as_written([each.moments for each in chosen])
        circuit = np.repeat(np.arange(len(chosen)), [len(each.detectors) for each in chosen])
        outputs = batch.stack([each.outputs for each in chosen], circuits.num_qubits)
        records = [each.records.copy() for each in chosen]
        for own in records:
            own.resize(own.shape[0], circuits.num_records.max())
        try:
            flows = Flows.from_outputs(circuits, circuit, outputs, sparse.vstack(records, "csr"))
        except DestroyedError as error:
            detector = np.concatenate([each.detectors for each in chosen])[error.flow]
            begin = next(each.begin for each in chosen if detector in each.detectors)
            raise DesignError(
                f"{self.name}, moment {self._positions[begin + error.moment]}: a measurement or a "
                f"reset there makes detector {detector} random. Correct the detector."
            ) from None
        return circuits, flows, flow


def _moments(step: Step, natives: Natives, name: str, timed: bool) -> list[Moment]:
    for each in (*step.measured.values(), *step.reset.values()):
        if each.noiseless:
            raise DesignError(
                f"{name}, moment {step.position}: {each.written} is noiseless in mid-circuit, "
                "which only the exports take. Remove its tag."
            )
    moments = list(step_moments(step, natives))
    return moments if timed else [moment.replacing(moment.waiting, ABSENT) for moment in moments]


def _sparing(moment: Moment, qubits: list[int]) -> Moment:
    """Keeps noise from idle qubits that are yet to be prepared, or are being read out."""
    spared = np.isin(np.arange(len(moment.operation)), qubits) & moment.waiting
    return moment.replacing(spared, moment.table.without_noise(IDLE))


def _without_feedback(circuit: stim.Circuit, name: str) -> stim.Circuit:
    try:
        return circuit.with_inlined_feedback()
    except (ValueError, IndexError) as error:
        cause = " ".join(str(error).split())[:300].rstrip(".")
        raise DesignError(
            f"{name}: Stim cannot follow the detectors through the feedback: {cause}. Correct them."
        ) from None


def _detector_bits(circuit: stim.Circuit, name: str) -> sparse.csr_array:
    """Returns (detectors, records), whether each of Stim's records is part of each detector."""
    check_rows(circuit.num_detectors)
    detector, record = _detector_entries(circuit)
    if (record < 0).any():
        raise DesignError(
            f"{name}: detector {detector[record < 0][0]} looks back beyond the first measurement. "
            "Correct its rec targets."
        )
    shape = circuit.num_detectors, circuit.num_measurements
    bits = sparse.csr_array((np.ones(len(record), int), (detector, record)), shape)
    bits.data %= 2
    bits.eliminate_zeros()
    return bits.astype(bool)


def _detector_entries(block: stim.Circuit) -> np.ndarray:
    """Returns (2, entries): detectors and their records, both counted from a block's start."""
    plain, repeated, detectors, records = list[tuple[int, int]](), [], 0, 0
    for item in block:
        if isinstance(item, stim.CircuitRepeatBlock):
            body, rounds = item.body_copy(), item.repeat_count
            if body.num_detectors:
                shifts = np.outer([body.num_detectors, body.num_measurements], np.arange(rounds))
                entries = _detector_entries(body)[:, None] + shifts[:, :, None]
                repeated.append(entries.reshape(2, -1) + [[detectors], [records]])
            detectors += rounds * body.num_detectors
        elif item.name == "DETECTOR":
            plain += [(detectors, records + target.value) for target in item.targets_copy()]
            detectors += 1
        records += item.num_measurements
    return np.hstack([np.array(plain, int).reshape(-1, 2).T, *repeated])
