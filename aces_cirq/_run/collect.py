"""Runs a design on a sampler."""

from __future__ import annotations

import contextlib
import functools
import os
from pathlib import Path

import cirq
import pandas as pd

from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots, Twirls
from aces_cirq._design.design import Design
from aces_cirq._model.equations import equations_of
from aces_cirq._run import directory, engine_limits, preflight, samplers
from aces_cirq._run.load import finished_shots
from aces_cirq._run.run import Run, RunBuilder
from aces_cirq._run.runner import Runner
from aces_cirq._run.schedule import Job, schedule_run
from aces_cirq._util.errors import DataError, first_few, warn
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.paths import as_path
from aces_cirq._util.progress import progress
from aces_cirq._util.seeds import Seed, is_drawn


@explains_memory
def collect(
    design: Design,
    sampler: cirq.Sampler,
    *,
    shots: int | None = None,
    twirls: int | None = None,
    seed: Seed = None,
    run_dir: str | os.PathLike[str] | None = None,
    max_duration_ns: float | None = None,
) -> pd.DataFrame:
    """Runs every setting, twirled and in shuffled order, and returns the estimates table.

    Args:
        design: The experiment.
        sampler: A device or a simulator. It gets one sweep a job, or plain circuits if it refuses
            symbols. One with a `run_sweep_async` gets up to 16 jobs at a time, or its
            `max_concurrent_jobs`. An exception of its own is passed on, with a note that names
            the job.
        shots: The budget over all settings. Fewer than `twirls` of them are left unused. A timed
            design has its own.
        twirls: The random circuits for each setting: a multiple of 4, and best a power of two.
            By default 32, or those of a timed design. From 32 up, the settings that measure angles
            take half, and below that at most 16.
        seed: Fixes the twirls and the order: a whole number, or a NumPy generator to draw one from.
            By default it is random. Unless it is a number, it gives way to that of the run in
            `run_dir`.
        run_dir: Where to keep the shots as they arrive. The same call resumes the run there.
        max_duration_ns: The longest circuit to allow. By default that is 40,000 for Quantum
            Engine, and there is no limit for other samplers.

    Returns:
        The estimates. Their `std_error` includes the scatter from twirl to twirl, and `run_order`
        is the place of each row's setting in the run.

    Raises:
        DesignError: An argument is not valid, there are too few shots, or a circuit is too long
            or is refused by the sampler's device or the layout's. No job has then been sent.
        DataError: A job's results cannot be used, or `run_dir` holds another run or
            another processor's shots, or is in use.

    Example:
        >>> small = aces.make_design(layout.subset([q0]), max_depth=1)
        >>> table = aces.collect(small, cirq.Simulator(), shots=10_000, twirls=8, seed=1)
        >>> set(table.eigenvalue.tolist())  # This simulator has no noise.
        {1.0}
    """
    return collect_run(design, sampler, shots, twirls, seed, run_dir, max_duration_ns).estimates


@explains_memory
def collect_run(
    design: Design,
    sampler: cirq.Sampler,
    shots: int | None,
    twirls: int | None,
    seed: Seed,
    run_dir: str | os.PathLike[str] | None,
    max_duration_ns: float | None,
) -> Run:
    """Does the work of `collect`, and returns all that the shots gave."""
    samplers.check_sampler(sampler)
    path = None if run_dir is None else as_path("run_dir", run_dir)
    equations = equations_of(design)
    twirler, schedule = schedule_run(equations, shots, twirls, seed)
    kind, builder = samplers.kind_of(sampler), RunBuilder(design)
    samplers.check_habits(sampler, equations.device)
    if kind == "device":
        engine_limits.check_for_engine(twirler)
    check_duration = functools.partial(
        engine_limits.check_duration, twirler, max_duration_ns, kind == "device"
    )
    if not (resuming := path is not None and directory.is_run_directory(path)):
        check_duration()
        preflight.check_on_device(twirler, sampler)
    with contextlib.ExitStack() as stack:
        store, finished = None, builder.finished
        remedy = "Nothing is kept: give run_dir= to keep finished jobs and resume from them."
        if path is not None:
            writing = directory.writing(path, equations, twirler, schedule, any_seed=is_drawn(seed))
            store = stack.enter_context(writing)
            schedule = store.schedule
            for job, taken in finished_shots(store):
                builder.add(job, taken)
            stored = [source for each in builder.tally.sources.values() for source in each]
            _check_same_kind(path, {source.sampler for source in stored}, kind)
            if len(finished) < len(schedule.jobs):
                _check_same_processor(path, stored, samplers.source_of(sampler))
                if resuming:
                    preflight.check_on_device(twirler, sampler)
            check_duration(done=builder.tally.sources)
            remedy = f"Finished jobs are kept in {path}, and the same call resumes from there."
        waiting = [job for job in schedule.jobs if job not in finished]
        bar = stack.enter_context(progress("Collecting", len(waiting), "jobs"))

        @functools.lru_cache(maxsize=1)  # The jobs of a setting that is cut follow one another.
        def draw(setting: int) -> Twirls:
            if store is None:
                return twirler.draw(setting, schedule.twirls_of[setting], schedule.seed)
            return store.draw_twirls(setting)

        def keep(job: Job, taken: list[Shots]) -> None:
            if store is not None:
                store.write_shots(job, taken)
            builder.add(job, taken)
            bar.update()

        runner = Runner(sampler, twirler, schedule, draw, remedy)
        runner.run(waiting, keep, finish_on_failure=store is not None)
    return builder.run(schedule)


def _check_same_kind(path: Path, stored: set[str], kind: str) -> None:
    """Keeps a rehearsal on a simulator from passing for the device's data."""
    if {"simulator", "device"} <= stored | {kind}:
        other = "simulator" if kind == "device" else "device"
        raise DataError(
            f"{path} holds shots from a {other}, and this sampler is not one. Choose another "
            "run_dir, or read those shots with load_run."
        )
    if "simulator" in stored and kind != "simulator":
        warn(
            f"{path} holds simulated shots, which will be used, but this sampler is not known to "
            "be a simulator. If it is a device, choose another run_dir."
        )
    elif stored and "simulator" not in stored and kind == "simulator":
        warn(
            f"{path} holds shots that may be a device's, but this sampler is a simulator, and any "
            "jobs that are left will be simulated. To keep them apart, choose another run_dir."
        )


def _check_same_processor(path: Path, stored: list[Source], new: Source) -> None:
    """Keeps one chip's shots from being finished on another, and points out a new calibration."""
    processors = {source.processor for source in stored} - {""}
    if processors and processors != {new.processor}:
        found = f"{path} holds shots from the processor {first_few(sorted(processors))}"
        if new.processor:
            raise DataError(
                f"{found}, and this sampler runs on {new.processor}. Resume with that processor's "
                "sampler, or choose another run_dir."
            )
        warn(f"{found}, and this sampler names none. If it is another, choose another run_dir.")
    snapshots = {source.snapshot for source in stored} - {""}
    if new.processor and snapshots and snapshots != {new.snapshot}:
        warn(
            f"{path} holds shots taken with the calibration {first_few(sorted(snapshots))}, and "
            f"this sampler has {new.snapshot or 'none that it names'}. The rates will be averages "
            "over both. To keep them apart, stop now, and give the earlier snapshot_id or another "
            "run_dir."
        )
