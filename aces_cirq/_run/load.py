"""Reads a run directory back, with no sampler."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator

from aces_cirq._data.shots import Shots
from aces_cirq._design import storage
from aces_cirq._design.design import Design
from aces_cirq._run.directory import MANIFEST, RunDirectory, read_schedule
from aces_cirq._run.run import Run, RunBuilder, settings_with_shots
from aces_cirq._run.schedule import Job
from aces_cirq._run.twirl import Twirler
from aces_cirq._util.errors import DataError, first_few, warn
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.paths import as_path
from aces_cirq._util.progress import progress


@explains_memory
def load_run(directory: str | os.PathLike[str]) -> Run:
    """Reads the run in a directory, finished or not. It warns if any job has no results.

    Args:
        directory: The `run_dir` of `collect`, or a directory from `write_jobs` whose `results`
            folder holds `cirq.Result` JSON files. It is only read, so the run may be under way.

    Returns:
        The run. `fit(run.design, run)` fits it.

    Raises:
        DataError: There is no run, or a file cannot be used. The message names the job.

    Example:
        >>> small = aces.make_design(layout.subset([q0]), max_depth=1)
        >>> table = aces.collect(small, cirq.Simulator(), shots=10_000, twirls=8, run_dir="run")
        >>> run = aces.load_run("run")
        >>> run.design == small, len(run.estimates) == len(table)
        (True, True)
    """
    path = as_path("directory", directory)
    schedule = read_schedule(path)
    equations = storage.read_design(path / storage.FILE_NAME)
    experiment = equations.experiment
    settings = set(schedule.twirls_of)
    if experiment.fingerprint != schedule.design or settings != set(
        range(len(experiment.settings))
    ):
        raise DataError(
            f"{path / storage.FILE_NAME} is not the design of the run in {MANIFEST}. Restore both "
            "files from a copy."
        )
    builder = RunBuilder(Design(equations))
    for job, shots in finished_shots(RunDirectory(path, Twirler(experiment), schedule)):
        builder.add(job, shots)
    run = builder.run(schedule)
    if missing := run.missing:
        if (path / "jobs").is_dir():
            remedy = f"Run them as {path / 'README.txt'} shows, and save the results in "
            remedy += f"{path / 'results'}."
        else:
            remedy = "Call collect again with this run_dir to finish them."
        warn(
            f"{len(missing):,} of the {len(schedule.jobs):,} jobs in {path} have no results: "
            f"{first_few(missing)}. The estimates cover {settings_with_shots(run):,} of "
            f"{len(settings):,} settings. {remedy}"
        )
    return run


def finished_shots(store: RunDirectory) -> Iterator[tuple[Job, list[Shots]]]:
    """Yields every job that has results, with the shots of each of its pieces."""
    twirls = functools.lru_cache(maxsize=1)(store.twirls)
    finished = [job for job in store.schedule.jobs if store.has_shots(job)]
    files = sorted(
        file
        for file in (store.path / "results").rglob("*")
        if file.name.lower().endswith((".json", ".json.gz")) and not file.name.startswith(".")
    )
    files_of = dict.fromkeys(finished, store.path / "shots")
    with progress("Reading", len(finished) + len(files), "files") as bar:
        for job in finished:
            yield job, store.shots(job, [*map(twirls, job.settings)])
            bar.update()
        for file in files:
            from aces_cirq._run.result_files import read_results  # Only these files need Cirq.

            for job, shots in read_results(store, file):
                if files_of.setdefault(job, file) != file:
                    raise DataError(
                        f"{job.name} has results twice, in {files_of[job]} and in {file}. Move one "
                        "away, so that no shot is counted twice."
                    )
                yield job, shots
            bar.update()
