"""Samples a design under known noise with Stim."""

from __future__ import annotations

import concurrent.futures
import contextlib
import functools
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from aces_cirq._design.design import Design, check_design
from aces_cirq._model import stim_text
from aces_cirq._model.channels import Channels
from aces_cirq._model.noise import PauliNoise, check_noise
from aces_cirq._pauli import batch
from aces_cirq._simulate import workers
from aces_cirq._simulate.stim_task import Part, Task
from aces_cirq._util.errors import DesignError, whole_number
from aces_cirq._util.progress import progress

# Work is counted in qubits times shots. How it is cut decides the random streams, so the cuts must
# not depend on the executor.
_TASK_WORK = 2**25
_LEAST_TASK_SHOTS = 2**16
_PARALLEL_WORK = 5 * 10**8  # Below this, starting processes costs more than they save.


def simulate(
    design: Design,
    noise: PauliNoise,
    *,
    shots: int,
    seed: int | None = None,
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

    Raises:
        DesignError: There are too few shots, or the noise lacks one of the design's gates.
    """
    check_design(design)
    check_noise(noise)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise DesignError(
            f"executor is a {type(executor).__name__}. Give a concurrent.futures.Executor."
        )
    allotted = design._settings.allot(shots)
    seed = np.random.SeedSequence().generate_state(1).item() if seed is None else seed
    tasks = _tasks(design, *noise._on(design._channels), allotted, whole_number("seed", seed))
    large = executor is None and int(shots) * design._circuits.num_qubits >= _PARALLEL_WORK
    pool = workers.every_core() if large else contextlib.nullcontext(executor)
    lines = design._lines
    flips = np.zeros(len(lines), dtype=np.int64)
    with (
        pool as chosen,
        contextlib.closing(workers.run(tasks, chosen)) as done,
        progress("Sampling", int(shots), "shots") as bar,
    ):
        for task, counts in done:
            for part, count in zip(task.parts, counts, strict=True):
                flips[lines.span(part.setting)] += count
                bar.update(part.shots)
    each = allotted[lines.setting]
    eigenvalue = 1 - 2 * flips / each
    frame = design._estimates(lines, eigenvalue, binomial_error(eigenvalue, each), each)
    frame.attrs.update(origin="simulated", seed=int(seed))
    return frame


def binomial_error(eigenvalue: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Returns the shot noise of an estimate. With no flip seen it is that of half a flip."""
    return np.sqrt(np.maximum(1 - eigenvalue**2, 2 / shots) / shots)


def _tasks(
    design: Design, channels: Channels, logs: np.ndarray, allotted: np.ndarray, seed: int
) -> Iterator[Task]:
    n, settings, lines = design._circuits.num_qubits, design._settings, design._lines
    most = max(_TASK_WORK // n, _LEAST_TASK_SHOTS)

    @functools.lru_cache(maxsize=64)
    def step(stage: int, weight: int) -> str:
        # Repetitions that come full circle commute with Pauli noise, so their channels compose.
        noise = stim_text.noise_lines(channels, logs, channels.stage_channels[stage], weight)
        return "\n".join(noise + stim_text.gate_lines(channels.stage_moments[stage]))

    for circuit, own in itertools.groupby(range(len(settings)), settings.circuit.__getitem__):
        text = "\n".join(itertools.starmap(step, channels.program.steps(circuit)))
        parts: list[Part] = []
        room, streams = most, np.random.SeedSequence(seed, spawn_key=(int(circuit),))
        for setting in own:
            outputs = _padded(design._trace.outputs[lines.row[lines.span(setting)]])
            left = int(allotted[setting])
            while left:
                if not room:
                    yield Task(text, n, tuple(parts), _next_seed(streams))
                    parts, room = [], most
                parts.append(Part(setting, taken := min(left, room), outputs))
                left, room = left - taken, room - taken
        yield Task(text, n, tuple(parts), _next_seed(streams))


def _next_seed(streams: np.random.SeedSequence) -> int:
    return int(streams.spawn(1)[0].generate_state(1, np.uint64)[0])


def _padded(paulis: batch.Paulis) -> np.ndarray:
    weights = np.diff(paulis.indptr)
    result = np.zeros((len(weights), weights.max(initial=1)), dtype=np.int32)
    places = paulis.data.astype(np.int32) * paulis.shape[1] + paulis.indices
    result[np.arange(result.shape[1]) < weights[:, None]] = places
    return result
