"""The learned noise as a `cirq.NoiseModel`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from aces_cirq._experiment.reading.cirq_reader import CirqReader
from aces_cirq._experiment.reading.steps import Natives
from aces_cirq._experiment.reading.subcircuits import is_noiseless
from aces_cirq._experiment.reading.to_stim import is_measurement, without_opening_ticks
from aces_cirq._export.channel_json import to_plain
from aces_cirq._export.cirq_records import misreading
from aces_cirq._export.learned_channels import LearnedChannels
from aces_cirq._export.lopsided import lopsidedness, take_one_way
from aces_cirq._export.placement import Channel, Placement, marginal
from aces_cirq._pauli import algebra
from aces_cirq._tables.branches import check_t_gates
from aces_cirq._tables.result_data import ResultData
from aces_cirq._util.errors import check_flag, first_few, warn
from aces_cirq._util.json_text import JSON_FORMAT, JSON_NAMESPACE

_RUN_LOCALS = {"resolved_circuit", "prefix", "general_suffix"}
_RUN_SEARCH_FRAMES = 8


def noise_model(result: ResultData, lopsided_readout: bool) -> cirq.NoiseModel:
    """Returns a model that puts each learned channel before its gate."""
    check_flag("lopsided_readout", lopsided_readout)
    lopsided = lopsidedness(result) if lopsided_readout else {}
    return LearnedNoiseModel(LearnedChannels.of(result), lopsided)


class LearnedNoiseModel(cirq.NoiseModel):
    """Adds a result's noise to circuits of Clifford gates, a few T gates, measurements and resets.

    `cirq.DensityMatrixSimulator` likes to cut a circuit at its measurements and add noise to each
    part on its own. That would prepare the qubits twice, and lose idles and contexts. So this
    model forbids the cut, except where `_run_under_way` shows it the whole circuit.
    """

    def __init__(self, learned: LearnedChannels, lopsided: dict[int, float]) -> None:
        self._learned, self._lopsided = learned, lopsided
        self._last: tuple[object, list[list[cirq.Moment]]] = (None, [])

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> Sequence[cirq.OP_TREE]:
        """Adds noise to a whole circuit, from its preparation on.

        Raises:
            DesignError: The circuit has a qubit or a gate that the result has not learned.
        """
        run = _run_under_way()
        if (whole := run.get("resolved_circuit")) is not None and moments is not whole:
            if moments is run.get("general_suffix"):
                return list(moments)
            if moments is run.get("prefix"):
                return self._noisy(whole, whole.all_qubits(), unmeasured=True)
        # A simulator that samples trajectories asks again for every shot.
        asked, (before, noisy) = (list(moments), list(system_qubits)), self._last
        if asked != before:
            noisy = self._noisy(*asked)
            self._last = asked, noisy
        return [list(each) for each in noisy]

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        """Adds noise to one moment, without the preparation's."""
        return self._noisy([moment], system_qubits, prepare=False)[0]

    def _noisy(
        self,
        moments: Iterable[cirq.Moment],
        qubits: Iterable[cirq.Qid],
        *,
        prepare: bool = True,
        unmeasured: bool = False,
    ) -> list[list[cirq.Moment]]:
        """With `unmeasured`, leaves out the measurements, and all noise that would follow them."""
        moments = list(moments)
        if self._learned.has_cycle:
            moments = list(without_opening_ticks(cirq.Circuit.from_moments(*moments)))
        present = set(qubits).union(*(moment.qubits for moment in moments))
        device, parted = self._learned.device, set[tuple[int, ...]]()
        reader = CirqReader(Natives(device), takes_t=self._learned.has_t_gates)
        index, steps = reader.indices(present), reader.read_flat(moments, "The circuit")
        check_t_gates(step.gates for step in steps if step.gates)
        live, placement = set(index.values()), Placement(self._learned, index.values(), steps)
        result: list[list[cirq.Moment]] = [[] for _ in moments]
        if prepare and moments:
            result[0] += self._moments(placement.prepare(live, "The circuit, moment 0"), live)
        for step in steps:
            noise, noisy = placement.step(step), result[step.position]
            for fault in noise.spanning:
                parted.add(tuple(sorted(dict(fault.before + fault.after))))
                for part in fault.apart():
                    noise.add(part)
            misread = {device.qubits[qubit]: chance for qubit, chance in noise.misread.items()}
            wanted = [(q, self._lopsided[q]) for q in noise.read_in_z if q in self._lopsided]
            one_way = take_one_way(noise.before, wanted)
            noisy += self._moments(noise.before, live)
            noisy.extend(cirq.Circuit(_one_way(device.qubits[q], d) for q, d in one_way.items()))
            for moment in step.source:
                if unmeasured and cirq.is_measurement(moment):
                    kept = cirq.Moment(op for op in moment if not cirq.is_measurement(op))
                    live -= {index[qubit] for qubit in moment.qubits - kept.qubits}
                    moment = kept
                noisy += misreading(moment, misread)
            noisy += self._moments(noise.after, live)
        placement.warn()
        if parted:
            pairs = (" ".join(device.labels[q] for q in pair) for pair in sorted(parted))
            warn(
                "Cirq cannot tie a wrong record to another qubit's error, so the errors that "
                f"{first_few(pairs)} share in a measurement are independent. to_stim_circuit keeps "
                "the correlation."
            )
        return result

    def _moments(self, channels: list[Channel], live: set[int]) -> list[cirq.Moment]:
        qubits, noise = self._learned.device.qubits, []
        for channel in channels:
            if not live.isdisjoint(channel.qubits):
                channel = marginal(channel.qubits, channel.probabilities, live)
                gate = _gate(channel.probabilities.tobytes())
                noise.append(
                    gate(*(qubits[q] for q in channel.qubits)).with_tags(cirq.VirtualTag())
                )
        return list(cirq.Circuit(noise))

    def _control_keys_(self) -> frozenset[cirq.MeasurementKey]:
        """A simulator does not cut a circuit whose noise model depends on a measurement."""
        whole = _run_under_way().get("resolved_circuit")
        if whole is not None and _ends_in_measurements(whole):
            return frozenset()
        return frozenset([cirq.MeasurementKey("whole circuit")])

    @classmethod
    def _json_namespace_(cls) -> str:
        return JSON_NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        lopsided = {self._learned.device.labels[q]: own for q, own in self._lopsided.items()}
        return {"format": JSON_FORMAT, **to_plain(self._learned), "lopsided": lopsided}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LearnedNoiseModel):
            return NotImplemented
        return self is other or self._json_dict_() == other._json_dict_()

    def __hash__(self) -> int:
        return hash(self._learned.device.identity)

    def __repr__(self) -> str:
        return f"<cirq.NoiseModel with the noise learned on {self._learned.device.name}>"


def _one_way(qubit: cirq.Qid, chance: float) -> cirq.Operation:
    """Turns 1 into 0 with some chance, or 0 into 1 if that is negative."""
    up = cirq.generalized_amplitude_damp(0, abs(chance))
    return (cirq.amplitude_damp(chance) if chance >= 0 else up)(qubit).with_tags(cirq.VirtualTag())


@functools.lru_cache(maxsize=2**14)
def _gate(packed: bytes) -> cirq.Gate:
    probabilities = np.frombuffer(packed)
    size = algebra.size_of(len(probabilities))
    pairs = zip(algebra.labels(size), probabilities.tolist(), strict=True)
    errors = {label: probability for label, probability in pairs if probability}
    identity = {"I" * size: max(1 - sum(errors.values()), 0.0)}
    return cirq.asymmetric_depolarize(error_probabilities=identity | errors)


def _run_under_way() -> dict[str, Any]:
    """Returns the local variables of the simulator's `_run` that is calling, if there is one.

    Cirq has no public way to show a noise model the whole circuit, and without the cut it
    simulates every shot anew. If Cirq's names change, runs become slow but stay right.
    """
    code, frame = cirq.SimulatorBase._run.__code__, inspect.currentframe()
    for _ in range(_RUN_SEARCH_FRAMES):
        if frame is None or not _RUN_LOCALS.issubset(code.co_varnames):
            break
        if frame.f_code is code:
            return dict(frame.f_locals)
        frame = frame.f_back
    return {}


def _ends_in_measurements(circuit: cirq.AbstractCircuit) -> bool:
    """Whether the cut would leave some gates before it, and only final measurements after it."""
    everything = list(circuit.all_operations())
    keyed = [op for op in everything if cirq.measurement_keys_touched(op) or is_measurement(op)]
    return (
        len(keyed) < len(everything)
        and all(isinstance(op.gate, cirq.MeasurementGate) for op in keyed)
        and not any(map(is_noiseless, keyed))
        and circuit.are_all_measurements_terminal()
    )
