"""Times `collect` outside the sampler, against cirq_google's serialisation of the same jobs.

Run it with `python benchmarks/collect_overhead.py`. It takes a minute, much of it in the
serialiser. Times are the processor time of this process.
"""

from __future__ import annotations

import tempfile
import time

import cirq
import cirq_google
import numpy as np
from cirq_google.api import v2

import aces_cirq as aces


class SerialisingSampler(cirq.Sampler):
    """Serialises each job as Quantum Engine's client does, and returns random bits."""

    def __init__(self) -> None:
        self.seconds = self.serialisation_seconds = 0.0
        self.jobs = self.largest_job_bytes = 0
        self._rng = np.random.default_rng(0)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        start = time.process_time()
        size = len(cirq_google.CIRCUIT_SERIALIZER.serialize(program).SerializeToString())
        size += len(v2.run_context_to_proto(params, repetitions).SerializeToString())
        self.serialisation_seconds += time.process_time() - start
        self.jobs, self.largest_job_bytes = self.jobs + 1, max(self.largest_job_bytes, size)

        (measurement,) = program[-1]
        key, shape = measurement.gate.key, (repetitions, 1, len(measurement.qubits))
        names = [points.key for points in params.sweeps]
        results = [
            cirq.ResultDict(
                params=cirq.ParamResolver(dict(zip(names, point, strict=True))),
                records={key: self._rng.integers(2, size=shape, dtype=np.uint8)},
            )
            for point in zip(*(points.points for points in params.sweeps), strict=True)
        ]
        self.seconds += time.process_time() - start
        return results


def measure(layout: str = "willow_105", shots: int = 10**6) -> dict[str, float]:
    """Returns the seconds that `collect` takes outside the sampler, run directory included."""
    design, sampler = aces.make_design(aces.load_layout(layout)), SerialisingSampler()
    with tempfile.TemporaryDirectory() as run_dir:
        start = time.process_time()
        aces.collect(design, sampler, shots=shots, seed=0, run_dir=run_dir)
        outside = time.process_time() - start - sampler.seconds
    return {
        "outside_sampler_seconds": outside,
        "serialisation_seconds": sampler.serialisation_seconds,
        "ratio": outside / sampler.serialisation_seconds,
        "jobs": sampler.jobs,
        "largest_job_bytes": sampler.largest_job_bytes,
    }


if __name__ == "__main__":
    for name, value in measure().items():
        print(f"{name:<24}{value:>14,.{2 if isinstance(value, float) else 0}f}")
