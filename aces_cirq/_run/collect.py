"""Runs a design on a sampler."""

from __future__ import annotations

import contextlib
import itertools
import os
from pathlib import Path

import cirq
import pandas as pd

from aces_cirq._data.provenance import Source
from aces_cirq._data.tally import Tally
from aces_cirq._design.design import Design
from aces_cirq._model.equations import equations_of
from aces_cirq._run import directory, samplers
from aces_cirq._run.load import finished_shots
from aces_cirq._run.schedule import schedule_run
from aces_cirq._util.errors import DataError, first_few, warn
from aces_cirq._util.paths import as_path
from aces_cirq._util.progress import progress


def collect(
    design: Design,
    sampler: cirq.Sampler,
    *,
    shots: int,
    twirls: int = 32,
    seed: int | None = None,
    run_dir: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Runs every setting, twirled and in shuffled order, and returns the estimates table.

    Args:
        design: The experiment.
        sampler: A device or a simulator. It gets one sweep a job, or plain circuits if it refuses
            symbols. An exception of its own is passed on, with a note that names the job.
        shots: The budget over all settings. Fewer than `twirls` of them are left unused.
        twirls: The random circuits for each setting: a multiple of 4, and best a power of two.
        seed: Fixes the twirls and the order. By default it is random, or that of the run in
            `run_dir`.
        run_dir: Where to keep the shots as they arrive. The same call resumes the run there.

    Returns:
        The estimates. Their `std_error` includes the scatter from twirl to twirl, and `run_order`
        is the place of each row's setting in the run.

    Raises:
        DesignError: An argument is not valid, or there are too few shots.
        DataError: A job's results cannot be used, or `run_dir` holds another run or
            another processor's shots, or is in use.
    """
    samplers.check_sampler(sampler)
    path = None if run_dir is None else as_path("run_dir", run_dir)
    equations = equations_of(design)
    twirler, schedule = schedule_run(equations, shots, twirls, seed)
    kind, tally = samplers.kind_of(sampler), Tally(equations.experiment)
    if kind == "device":
        samplers.check_for_engine(twirler)
    with contextlib.ExitStack() as stack:
        store, finished = None, set()
        remedy = "Nothing is kept: give run_dir= to keep finished jobs and resume from them."
        if path is not None:
            writing = directory.writing(path, equations, twirler, schedule, any_seed=seed is None)
            store = stack.enter_context(writing)
            schedule = store.schedule
            for job, taken in finished_shots(store):
                tally.add(taken)
                finished.add(job)
            stored = [source for each in tally.sources.values() for source in each]
            _check_same_kind(path, {source.sampler for source in stored}, kind)
            if len(finished) < len(schedule.jobs):
                _check_same_processor(path, stored, samplers.source_of(sampler))
            remedy = f"Finished jobs are kept in {path}, and the same call resumes from there."
        runner = samplers.Runner(sampler, twirler, remedy)
        waiting = [job for job in schedule.jobs if job not in finished]
        bar = stack.enter_context(progress("Collecting", len(waiting), "jobs"))
        for setting, jobs in itertools.groupby(waiting, lambda job: job.setting):
            if store is None:
                drawn = twirler.draw(setting, schedule.twirls_of[setting], schedule.seed)
            else:
                drawn = store.draw_twirls(setting)
            for job in jobs:
                bits, source = runner.run(job, drawn, schedule.key(job))
                taken = schedule.shots_of(job, bits, drawn, source)
                if store is not None:
                    store.write_shots(job, taken)
                tally.add(taken)
                bar.update()
    return tally.estimates(schedule.seed, schedule.order)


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
