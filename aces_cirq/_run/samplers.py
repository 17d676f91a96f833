"""Runs jobs on a `cirq.Sampler`, and tells a simulator from a device where that is possible."""

from __future__ import annotations

import re
import sys

import cirq
import numpy as np

from aces_cirq._device import gates
from aces_cirq._run import results
from aces_cirq._run.jobs import MAX_JOB_BYTES, MAX_JOB_MOMENTS, Job
from aces_cirq._run.programs import Points, Programs
from aces_cirq._run.twirl import Twirler, Twirls
from aces_cirq._util.errors import DataError, DesignError

_NO_CX = (
    "Google's processors do not run CX, and cirq_google cannot serialise it. Use a layout whose "
    "two_qubit_gates are the processor's own, such as Layout.from_device(processor.get_device())."
)


def check_sampler(sampler: object) -> None:
    """Raises unless `sampler` can run a sweep."""
    if isinstance(sampler, type) or not isinstance(sampler, cirq.Sampler):
        what = sampler.__name__ if isinstance(sampler, type) else type(sampler).__name__
        raise DesignError(
            f"sampler must be an instance of cirq.Sampler, and is {what}. Give, for example, "
            "engine.get_sampler(processor_id) or cirq.DensityMatrixSimulator()."
        )


def kind_of(sampler: cirq.Sampler) -> str:
    """Returns "simulator", "device" or "unknown"."""
    # A sampler cannot come from a package that was never imported, and these are slow to import.
    google, stimcirq = sys.modules.get("cirq_google"), sys.modules.get("stimcirq")
    if google and isinstance(sampler, google.ProcessorSampler):
        if isinstance(sampler.processor, google.engine.SimulatedLocalProcessor):
            return "simulator"
        return "device" if isinstance(sampler.processor, google.EngineProcessor) else "unknown"
    if google and isinstance(sampler, google.ValidatingSampler):
        inner = getattr(sampler, "_sampler", None)
        return "unknown" if inner is None else kind_of(inner)
    if stimcirq and isinstance(sampler, stimcirq.StimSampler):
        return "simulator"
    simulators = cirq.SimulatesSamples | cirq.StabilizerSampler | cirq.ZerosSampler
    return "simulator" if isinstance(sampler, simulators) else "unknown"


def check_for_engine(twirler: Twirler) -> None:
    """Refuses, before any device time is spent, a design of which Engine would refuse a part."""
    import cirq_google

    circuits, layout = twirler.design._circuits, twirler.design.layout
    if _has_cx(twirler):
        raise DesignError(f"The design has CX gates. {_NO_CX}")
    native = max(map(len, layout._composites.values()), default=1) + (circuits.twirl == "dressed")
    length = np.array([native if moment.is_two_qubit else 1 for moment in circuits.moments])
    longest = 3 + max(int(length[sequence].sum()) for sequence in circuits.sequences)
    if longest > MAX_JOB_MOMENTS:
        raise DesignError(
            f"The design's longest circuit runs as {longest:,} moments, and Quantum Engine takes "
            f"{MAX_JOB_MOMENTS:,}. Use a smaller max_depth."
        )
    largest = Programs(layout).symbolic(twirler.moments(int(twirler.operations[0].argmax())), "m")
    if (size := cirq_google.CIRCUIT_SERIALIZER.serialize(largest).ByteSize()) > MAX_JOB_BYTES:
        raise DesignError(
            f"The design's largest circuit takes {size:,} bytes, and Quantum Engine takes "
            f"{MAX_JOB_BYTES:,}. Use a smaller max_depth, or layout.subset."
        )


def _has_cx(twirler: Twirler) -> bool:
    return any((moment.gate == gates.CX).any() for moment in twirler.design._circuits.moments)


class Runner:
    """Sends jobs to one sampler: as sweeps, or as plain circuits if it refuses the first sweep."""

    def __init__(self, sampler: cirq.Sampler, twirler: Twirler, remedy: str) -> None:
        """`remedy` tells the user what is kept, and what to do, when a job fails."""
        self._sampler, self._twirler, self._remedy = sampler, twirler, remedy
        self._programs = Programs(twirler.design.layout)
        self._num_qubits = twirler.design._circuits.num_qubits
        # Quantum Engine takes symbols, so an error from it has some other cause.
        self._takes_symbols = True if kind_of(sampler) == "device" else None

    def run(self, job: Job, twirls: Twirls, key: str) -> np.ndarray:
        """Returns a job's checked and packed shots."""
        try:
            return self._either_way(job, twirls, key)
        except results.BadResults as problem:
            raise DataError(
                f"The sampler's results for {job.name} (setting {job.setting}) cannot be used: "
                f"{problem}. Check the sampler. {self._remedy}"
            ) from None
        except BaseException as error:
            refused = isinstance(error, ValueError) and re.search("CNOT|CX", str(error))
            if refused and _has_cx(self._twirler):
                raise DesignError(f"The sampler refused {job.name}: {error}\n{_NO_CX}") from error
            # The sampler's own exception goes on, since the user's code may retry on its type.
            error.add_note(f"The run stopped at {job.name} (setting {job.setting}). {self._remedy}")
            raise

    def _either_way(self, job: Job, twirls: Twirls, key: str) -> np.ndarray:
        if self._takes_symbols is not None:
            return (self._sweep if self._takes_symbols else self._batch)(job, twirls, key)
        try:
            packed = self._sweep(job, twirls, key)
        except Exception as error:
            if not _may_refuse_symbols(error):
                raise
            packed, self._takes_symbols = self._batch(job, twirls, key), False
        else:
            self._takes_symbols = True
        return packed

    def _sweep(self, job: Job, twirls: Twirls, key: str) -> np.ndarray:
        moments = self._twirler.moments(job.setting)
        points = Points.of(moments, twirls.gates[:, job.span])
        circuit = self._programs.symbolic(moments, key)
        returned = self._sampler.run_sweep(circuit, points.sweep(), job.repetitions)
        return results.from_sweep(results.flatten(returned), job, points, key, self._num_qubits)

    def _batch(self, job: Job, twirls: Twirls, key: str) -> np.ndarray:
        moments, keys = self._twirler.moments(job.setting), []
        circuits = []
        for twirl, twirled in enumerate(twirls.gates[:, job.span].T):
            keys.append(f"{key}_{twirl}")
            circuits.append(self._programs.concrete(moments, twirled, keys[-1]))
        returned = self._sampler.run_batch(circuits, repetitions=job.repetitions)
        return results.from_batch(results.flatten(returned), job, keys, self._num_qubits)


def _may_refuse_symbols(error: Exception) -> bool:
    """Tells a refusal of the circuit from a lost connection or bad results."""
    if isinstance(error, results.BadResults | OSError):
        return False
    if isinstance(error, TypeError | ValueError | NotImplementedError):
        return True
    return bool(re.search("symbol|sympy|parameteri[sz]ed|unresolved", str(error), re.IGNORECASE))
