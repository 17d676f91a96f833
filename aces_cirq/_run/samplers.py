"""Runs jobs on a `cirq.Sampler`, and tells a simulator from a device where that is possible."""

from __future__ import annotations

import dataclasses
import re
import sys

import cirq
import numpy as np

from aces_cirq._data.provenance import Source, now
from aces_cirq._data.shots import Twirls
from aces_cirq._experiment.moments import Moment
from aces_cirq._run import results
from aces_cirq._run.programs import Points, Programs
from aces_cirq._run.schedule import MAX_JOB_BYTES, MAX_JOB_MOMENTS, Job
from aces_cirq._run.twirl import Twirler
from aces_cirq._util.errors import DataError, DesignError

_NOT_ON_ENGINE = {"CX": "CNOT|CX"}
"""The gates that cirq_google cannot serialise, and how a refusal of each names it."""

_USE_OWN_GATES = (
    "Google's processors do not run {0}, and cirq_google cannot serialise it. Use a layout whose "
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


def source_of(sampler: cirq.Sampler) -> Source:
    """Returns what a sampler tells of itself before any job."""

    def text(owner: object, name: str) -> str:
        return value if isinstance(value := getattr(owner, name, ""), str) else ""

    google = sys.modules.get("cirq_google")
    if not (google and isinstance(sampler, google.ProcessorSampler)):
        return Source(kind_of(sampler))
    # Engine takes a snapshot's id, or else the name of the run of calibrations that it belongs to.
    snapshot = text(sampler, "snapshot_id") or text(sampler, "run_name")
    snapshot = "/".join(filter(None, [snapshot, text(sampler, "device_config_name")]))
    return Source(kind_of(sampler), text(sampler.processor, "processor_id"), snapshot)


def check_for_engine(twirler: Twirler) -> None:
    """Refuses, before any device time is spent, a design of which Engine would refuse a part."""
    import cirq_google

    for name in _not_on_engine(twirler):
        raise DesignError(f"The design has {name} gates. {_USE_OWN_GATES.format(name)}")
    longest = 3 + int(twirler.summed(_native_moments).max())
    if longest > MAX_JOB_MOMENTS:
        raise DesignError(
            f"The design's longest circuit runs as {longest:,} moments, and Quantum Engine takes "
            f"{MAX_JOB_MOMENTS:,}. Use a smaller max_depth."
        )
    largest = Programs(twirler.experiment.device).symbolic(
        twirler.moments(int(twirler.num_carriers.argmax())), "m"
    )
    if (size := cirq_google.CIRCUIT_SERIALIZER.serialize(largest).ByteSize()) > MAX_JOB_BYTES:
        raise DesignError(
            f"The design's largest circuit takes {size:,} bytes, and Quantum Engine takes "
            f"{MAX_JOB_BYTES:,}. Use a smaller max_depth, or layout.subset."
        )


def _native_moments(moment: Moment) -> int:
    return max(1, *(len(moment.table[number].native) for number in np.unique(moment.operation)))


def _not_on_engine(twirler: Twirler) -> list[str]:
    table = twirler.experiment.device.operations
    used = np.unique(twirler.experiment.circuits.stages.operation)
    return sorted({name for k in used for name in table[k].native if name in _NOT_ON_ENGINE})


class Runner:
    """Sends jobs to one sampler: as sweeps, or as plain circuits if it refuses the first sweep."""

    def __init__(self, sampler: cirq.Sampler, twirler: Twirler, remedy: str) -> None:
        """`remedy` tells the user what is kept, and what to do, when a job fails."""
        self._sampler, self._twirler, self._remedy = sampler, twirler, remedy
        self._programs = Programs(twirler.experiment.device)
        self._num_qubits = twirler.experiment.circuits.num_qubits
        # Quantum Engine takes symbols, so an error from it has some other cause.
        self._takes_symbols = True if kind_of(sampler) == "device" else None
        self._source = source_of(sampler)

    def run(self, job: Job, twirls: Twirls, key: str) -> tuple[np.ndarray, Source]:
        """Returns a job's checked and packed bits, and where and when they were taken."""
        try:
            started = now()
            bits, job_id = self._either_way(job, twirls, key)
        except results.BadResults as problem:
            raise DataError(
                f"The sampler's results for {job.name} (setting {job.setting}) cannot be used: "
                f"{problem}. Check the sampler. {self._remedy}"
            ) from None
        except BaseException as error:
            for name in _not_on_engine(self._twirler):
                if isinstance(error, ValueError) and re.search(_NOT_ON_ENGINE[name], str(error)):
                    remedy = _USE_OWN_GATES.format(name)
                    raise DesignError(
                        f"The sampler refused {job.name}: {error}\n{remedy}"
                    ) from error
            # The sampler's own exception goes on, since the user's code may retry on its type.
            error.add_note(f"The run stopped at {job.name} (setting {job.setting}). {self._remedy}")
            raise
        times = {"started": started, "finished": now()}
        return bits, dataclasses.replace(self._source, job_id=job_id, **times)

    def _either_way(self, job: Job, twirls: Twirls, key: str) -> tuple[np.ndarray, str]:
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

    def _sweep(self, job: Job, twirls: Twirls, key: str) -> tuple[np.ndarray, str]:
        moments = self._twirler.moments(job.setting)
        points = Points.of(moments, twirls.gates[:, job.span])
        circuit = self._programs.symbolic(moments, key)
        found = results.flatten(self._sampler.run_sweep(circuit, points.sweep(), job.repetitions))
        return results.from_sweep(found, job, points, key, self._num_qubits), results.job_ids(found)

    def _batch(self, job: Job, twirls: Twirls, key: str) -> tuple[np.ndarray, str]:
        moments, keys = self._twirler.moments(job.setting), []
        circuits = []
        for twirl, twirled in enumerate(twirls.gates[:, job.span].T):
            keys.append(f"{key}_{twirl}")
            circuits.append(self._programs.concrete(moments, twirled, keys[-1]))
        found = results.flatten(self._sampler.run_batch(circuits, repetitions=job.repetitions))
        return results.from_batch(found, job, keys, self._num_qubits), results.job_ids(found)


def _may_refuse_symbols(error: Exception) -> bool:
    """Tells a refusal of the circuit from a lost connection or bad results."""
    if isinstance(error, results.BadResults | OSError):
        return False
    if isinstance(error, TypeError | ValueError | NotImplementedError):
        return True
    return bool(re.search("symbol|sympy|parameteri[sz]ed|unresolved", str(error), re.IGNORECASE))
