"""A run's schedule as the text of its manifest, in every format."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from aces_cirq._experiment.settings import MAX_TWIRLS
from aces_cirq._run.schedule import FORMAT, Job, Piece, Schedule
from aces_cirq._util.errors import DataError, check_format
from aces_cirq._util.limits import MAX_FILE_BYTES
from aces_cirq._util.text import read_text

_ARGUMENTS = ("design", "shots", "twirls", "seed")


def to_text(schedule: Schedule) -> str:
    """Returns the manifest of a new run, with one line for each job."""
    fields = {name: getattr(schedule, name) for name in _ARGUMENTS}
    head = json.dumps({"format": FORMAT, **fields, "jobs": []}, indent=1)
    jobs = ",\n".join(f"  {json.dumps(job, default=vars)}" for job in schedule.jobs)
    return head.replace("[]", f"[\n{jobs}\n ]") + "\n"


def read(file: Path) -> Schedule:
    """Reads and checks a manifest."""
    text = read_text(file, MAX_FILE_BYTES)
    try:
        stored = json.loads(text)
        check_format(file, version := stored["format"], FORMAT)
        jobs = tuple((_job_of_format_1 if version == 1 else _job)(**job) for job in stored["jobs"])
        schedule = Schedule(**{k: stored[k] for k in _ARGUMENTS}, jobs=jobs, format=version)
        _check(schedule)
    except DataError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise DataError(f"{file} is damaged ({error!r}). Restore it from a copy.") from None
    return schedule


def _job(name: str, repetitions: int, pieces: list[dict[str, Any]]) -> Job:
    return Job(name, repetitions, tuple(Piece(**piece) for piece in pieces))


def _job_of_format_1(name: str, repetitions: int, **piece: Any) -> Job:
    return _job(name, repetitions, [piece])


def _check(schedule: Schedule) -> None:
    numbers = [schedule.shots, schedule.twirls, schedule.seed]
    for job in schedule.jobs:
        numbers += [job.repetitions, *(n for piece in job.pieces for n in vars(piece).values())]
    if any(type(number) is not int or number < 0 for number in numbers):
        raise ValueError("a count is not a whole number")
    names = {job.name for job in schedule.jobs}
    if len(names) < len(schedule.jobs) or not all(map(str.isalnum, names)):
        raise ValueError("a job's name is not valid")
    covered: dict[tuple[int, int, int], int] = {}
    for job in schedule.jobs:
        if not (job.shots and all(piece.twirls for piece in job.pieces)):
            raise ValueError(f"{job.name} has no shots")
        for piece in job.pieces:
            part = piece.setting, piece.part, job.repetitions
            if piece.first_twirl != covered.get(part, 0):
                raise ValueError(f"{job.name} does not follow the job before it")
            covered[part] = piece.span.stop
    counts = schedule.twirls_of
    whole = all(end == counts[setting] for (setting, _, _), end in covered.items())
    balanced = not any(count % 2 for count in counts.values())
    if not (
        whole and balanced and max(counts.values(), default=-1) == schedule.twirls <= MAX_TWIRLS
    ):
        raise ValueError("the jobs do not cover the twirls")
