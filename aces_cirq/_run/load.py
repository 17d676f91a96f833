"""Reads a run directory back, with no sampler."""

from __future__ import annotations

import dataclasses
import functools
import os

import pandas as pd

from aces_cirq._design import storage
from aces_cirq._design.design import Design
from aces_cirq._run.directory import MANIFEST, RunDirectory, as_path, read_plan
from aces_cirq._run.tally import Tally
from aces_cirq._run.twirl import Twirler
from aces_cirq._util.errors import DataError, first_few, warn
from aces_cirq._util.progress import progress


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """What a run directory holds. `fit(run.design, run.estimates)` fits it.

    Attributes:
        design: The experiment.
        estimates: The estimates table of the settings that have results.
        missing: The names of the jobs that have none.
    """

    design: Design
    estimates: pd.DataFrame
    missing: tuple[str, ...]

    def __repr__(self) -> str:
        return (
            f"<Run on {self.design.layout.name}: {self.estimates.setting.nunique():,} of "
            f"{len(self.design._settings):,} settings, {len(self.missing):,} jobs missing>"
        )


def load_run(directory: str | os.PathLike[str]) -> Run:
    """Reads the run in a directory, finished or not. It warns if any job has no results.

    Args:
        directory: The `run_dir` of `collect`, or a directory from `write_jobs` whose `results`
            folder holds `cirq.Result` JSON files. It is only read, so the run may be under way.

    Raises:
        DataError: There is no run, or a file cannot be used. The message names the job.
    """
    path = as_path("directory", directory)
    plan = read_plan(path)
    design = storage.read_design(path / storage.FILE_NAME)
    settings = {job.setting for job in plan.jobs}
    if storage.fingerprint(design) != plan.design or settings != set(range(len(design._settings))):
        raise DataError(
            f"{path / storage.FILE_NAME} is not the design of the run in {MANIFEST}. Restore both "
            "files from a copy."
        )
    tally, kinds = read_finished(RunDirectory(path, Twirler(design), plan))
    estimates = tally.estimates(simulated="simulator" in kinds)
    missing = tuple(job.name for job in tally.missing)
    if missing:
        if (path / "jobs").is_dir():
            remedy = f"Run them as {path / 'README.txt'} shows, and save the results in "
            remedy += f"{path / 'results'}."
        else:
            remedy = "Call collect again with this run_dir to finish them."
        warn(
            f"{len(missing):,} of the {len(plan.jobs):,} jobs in {path} have no results: "
            f"{first_few(missing)}. The estimates cover {estimates.setting.nunique():,} of "
            f"{len(settings):,} settings. {remedy}"
        )
    return Run(design, estimates, missing)


def read_finished(store: RunDirectory) -> tuple[Tally, set[str]]:
    """Counts every job that has results, and returns the kinds of sampler that gave them."""
    tally, kinds = Tally(store.twirler.design, store.plan), set()
    twirls = functools.lru_cache(maxsize=1)(store.twirls)
    finished = [job for job in store.plan.jobs if store.has_shots(job)]
    files = sorted(
        file
        for file in (store.path / "results").rglob("*")
        if file.name.lower().endswith((".json", ".json.gz")) and not file.name.startswith(".")
    )
    sources = dict.fromkeys(finished, store.path / "shots")
    with progress("Reading", len(finished) + len(files), "files") as bar:
        for job in finished:
            packed, kind = store.shots(job)
            tally.add(job, twirls(job.setting), packed)
            kinds.add(kind)
            bar.update()
        for file in files:
            from aces_cirq._run.offline import read_results  # Only these files need Cirq.

            for job, drawn, packed in read_results(store, file):
                if sources.setdefault(job, file) != file:
                    raise DataError(
                        f"{job.name} has results twice, in {sources[job]} and in {file}. Move one "
                        "away, so that no shot is counted twice."
                    )
                tally.add(job, drawn, packed)
                kinds.add("unknown")
            bar.update()
    return tally, kinds
