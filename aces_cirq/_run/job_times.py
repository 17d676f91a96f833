"""The times of a run's jobs, and the `Timing` that they imply."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._data.provenance import Source
from aces_cirq._experiment.timing import Timing
from aces_cirq._run.schedule import Job
from aces_cirq._util.errors import DataError, count, warn

_NAMES = np.array([field.name for field in dataclasses.fields(Timing)])
_TOLERANCE = 0.25  # A constant counts as measured if its 95% interval is within this part of it.
_LEAST_JOBS = 8
_CLOCK_S = 1e-3  # Times are stored to the millisecond.


def job_table(sources: Mapping[Job, Source]) -> pd.DataFrame:
    """Returns the job, circuits, shots, started and finished of some finished jobs."""
    jobs = sorted(sources, key=lambda job: job.name)
    table = pd.DataFrame(
        [(job.name, job.circuits, job.shots) for job in jobs], columns=["job", "circuits", "shots"]
    )
    for name in ("started", "finished"):
        texts = [getattr(sources[job], name) for job in jobs]
        table[name] = pd.to_datetime(texts, utc=True, format="ISO8601", errors="coerce")
    return table


def fit_timing(jobs: pd.DataFrame) -> Timing:
    """Does the work of `Run.timing`."""
    jobs = jobs[jobs.finished >= jobs.started].sort_values(["finished", "started"])
    if jobs.empty:
        raise DataError(
            "No job of this run has its times: it has no results yet, or they were taken elsewhere "
            "or stored in format 1. Use a run_dir that collect has filled, or give the "
            "constants yourself, as in Timing(job_s=2, circuit_s=0.3)."
        )
    started, finished = (
        (times - jobs.started.min()).dt.total_seconds().to_numpy()
        for times in (jobs.started, jobs.finished)
    )
    # Overlapping jobs wait together, so each is charged only the time since the result before it,
    # during which it or a later one was in flight. The pause before a resume is charged to none.
    previous = np.concatenate([[-np.inf], finished[:-1]])
    first_sent = np.minimum.accumulate(started[::-1])[::-1]
    seconds, overlaps = finished - np.maximum(first_sent, previous), first_sent < previous
    work = np.column_stack([np.ones(len(jobs)), jobs.circuits, jobs.shots])
    # Among overlapping jobs, the first of each call alone pays for a whole round trip.
    typical = overlaps if overlaps.mean() > 0.5 else ~overlaps
    values, margins = _regress(work[typical], seconds[typical])

    total, amounts = seconds.sum(), work.sum(axis=0)
    published = np.array(dataclasses.astuple(Timing()))
    published *= total / (amounts @ published)
    # The time that the typical jobs do not explain goes to job_s, and makes it that less certain.
    rest = (total - amounts @ values) / len(jobs)
    margins[0] += abs(rest)
    # A constant near zero is measured too, if it is surely small beside its usual share.
    known = (margins < _TOLERANCE * values) | (abs(values) + margins < _TOLERANCE * published)
    values[0] += rest
    values = np.where(known, np.maximum(values, 0), 0)
    if not known.all():
        share = np.where(known, 0, published)
        values += share * max(total - amounts @ values, 0) / (amounts @ share or 1)
        warn(
            f"The times of {count(len(jobs), 'job')} do not determine "
            f"{' or '.join(_NAMES[~known])}: the jobs are too few, too alike or too uneven in "
            "time. What the other constants leave of the run's time is shared out as in Timing(), "
            "so trust the result only for a run with about as many circuits and shots a job."
        )
    return Timing(*values.tolist())


def _regress(work: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns least-squares constants, and half of each 95% interval: infinite if there is none."""
    if len(work) < _LEAST_JOBS:
        return np.zeros(len(_NAMES)), np.full(len(_NAMES), np.inf)
    scale = work.mean(axis=0)
    inverse = np.linalg.pinv(work / scale, rcond=1e-9)
    separable = np.isclose(np.diag(inverse @ (work / scale)), 1, rtol=0, atol=1e-9)
    inverse /= scale[:, None]
    values = inverse @ seconds
    # Long jobs scatter more than short ones, so each has a variance of its own (White's HC3). The
    # mean is its floor, since a job that alone fixes a constant shows no residual.
    squares = (seconds - work @ values) ** 2
    left = np.maximum(1 - np.einsum("jc,cj->j", work, inverse), 1e-3)
    variances = np.maximum(squares / left**2, max(squares.mean(), _CLOCK_S**2))
    margins = special.stdtrit(len(work) - len(_NAMES), 0.975) * np.sqrt(inverse**2 @ variances)
    return values, np.where(separable, margins, np.inf)
