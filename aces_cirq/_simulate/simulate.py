"""Samples a design under known noise with Stim."""

from __future__ import annotations

import concurrent.futures
import contextlib
import functools
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from aces_cirq._data import provenance
from aces_cirq._data.estimates import binomial_error, estimates_table
from aces_cirq._design.design import Design
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._model import stim_text
from aces_cirq._model.equations import equations_of
from aces_cirq._model.noise import Noise
from aces_cirq._model.pauli_noise import PauliNoise, noise_of
from aces_cirq._pauli import batch
from aces_cirq._simulate import workers
from aces_cirq._simulate.stim_task import Part, Task
from aces_cirq._util.arrays import ranges
from aces_cirq._util.errors import DesignError, type_in_words
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.progress import progress
from aces_cirq._util.seeds import Seed, seed_number

# Work is counted in qubits times shots. How it is cut decides the random streams, so the cuts must
# not depend on the executor.
_TASK_WORK = 2**25
_LEAST_TASK_SHOTS = 2**16
_PARALLEL_WORK = 5 * 10**8  # Below this, starting processes costs more than they save.


@explains_memory
def simulate(
    design: Design,
    noise: PauliNoise,
    *,
    shots: int,
    seed: Seed = None,
    executor: concurrent.futures.Executor | None = None,
) -> pd.DataFrame:
    """Samples every setting under known noise, shot by shot, and returns the estimates table.

    Args:
        design: The experiment.
        noise: The noise. It may hold correlations that the design's model lacks.
        shots: The total over all settings.
        seed: Gives the same estimates on any executor, for one version of Stim and processor type.
        executor: Where to run, such as a process pool or Dask's `client.get_executor()`. By
            default, large jobs use every core and small ones this process.

    Returns:
        The estimates, for `fit`: one row for each input that a setting measures. They have no raw
        shots, so their fit has no causes.

    Raises:
        DesignError: An argument is not valid, there are too few shots, or the noise lacks one of
            the design's gates.

    Example:
        >>> table = aces.simulate(design, noise, shots=100_000, seed=1)
        >>> row = table.iloc[0]  # The empty circuit, whose eigenvalue is 1 - 2 * readout.
        >>> print(abs(row.eigenvalue - 0.96) < 5 * row.std_error)
        True
    """
    equations, known = equations_of(design), noise_of(noise)
    experiment = equations.experiment
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise DesignError(
            f"executor is {type_in_words(executor)}. Give a concurrent.futures.Executor."
        )
    allotted = experiment.settings.allot(shots)
    seed = seed_number(seed)
    tasks = _tasks(experiment, known.on(equations.channels), allotted, seed)
    large = executor is None and int(shots) * experiment.device.num_qubits >= _PARALLEL_WORK
    where = workers.every_core() if large else contextlib.nullcontext(executor)
    readings = experiment.readings
    flips = np.zeros(len(readings), dtype=np.int64)
    with (
        where as chosen,
        contextlib.closing(workers.run(tasks, chosen)) as done,
        progress("Sampling", int(shots), "shots") as bar,
    ):
        for task, counts in done:
            for part, count in zip(task.parts, counts, strict=True):
                flips[readings.span(part.setting)] += count
                bar.update(part.shots)
    each = allotted[readings.setting]
    eigenvalue = 1 - 2 * flips / each
    frame = estimates_table(
        experiment, readings, eigenvalue, binomial_error(eigenvalue, each), each
    )
    provenance.set_origin(frame, provenance.SIMULATED)
    frame.attrs["seed"] = seed
    return frame


def _tasks(experiment: Experiment, noise: Noise, allotted: np.ndarray, seed: int) -> Iterator[Task]:
    n, settings, readings = experiment.device.num_qubits, experiment.settings, experiment.readings
    channels, logs = noise.channels, noise.logs
    most = max(_TASK_WORK // n, _LEAST_TASK_SHOTS)

    @functools.lru_cache(maxsize=64)
    def step(stage: int, weight: int) -> str:
        # Repetitions that come full circle commute with Pauli noise, so their channels compose.
        own = channels.in_echo @ logs if channels.closes_echo[stage] else logs
        errors = stim_text.noise_lines(channels, own, channels.stage_channels[stage], weight)
        return "\n".join(stim_text.frame_lines(channels.stage_moments[stage], errors))

    for circuit, own in itertools.groupby(range(len(settings)), settings.circuit.__getitem__):
        text = "\n".join(itertools.starmap(step, channels.program.steps(circuit)))
        task = functools.partial(Task, text, n, int(experiment.circuits.num_records[circuit]))
        parts: list[Part] = []
        room, streams = most, np.random.SeedSequence(seed, spawn_key=(int(circuit),))
        for setting in own:
            outputs = _padded(experiment.flows.bits, readings.flow[readings.span(setting)], n)
            left = int(allotted[setting])
            while left:
                if not room:
                    yield task(tuple(parts), _next_seed(streams))
                    parts, room = [], most
                parts.append(Part(setting, taken := min(left, room), outputs))
                left, room = left - taken, room - taken
        yield task(tuple(parts), _next_seed(streams))


def _next_seed(streams: np.random.SeedSequence) -> int:
    return int(streams.spawn(1)[0].generate_state(1, np.uint64)[0])


def _padded(paulis: batch.Paulis, rows: np.ndarray, n: int) -> np.ndarray:
    weights = paulis.indptr[rows + 1] - paulis.indptr[rows]
    own = ranges(paulis.indptr[rows], weights)
    result = np.zeros((len(weights), weights.max(initial=1)), dtype=np.int32)
    # A record is Z on a further qubit.
    places = paulis.data[own].astype(np.int32) * n + paulis.indices[own]
    result[np.arange(result.shape[1]) < weights[:, None]] = places
    return result
