"""A run as the fit takes it: its shots, added up by every analysis that needs them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import pandas as pd

from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots
from aces_cirq._data.tally import Tally
from aces_cirq._data.twirl_means import TwirlMeans
from aces_cirq._design.design import Design
from aces_cirq._experiment.timing import Timing
from aces_cirq._model.equations import equations_of
from aces_cirq._run.job_times import fit_timing, job_table
from aces_cirq._run.schedule import Job, Schedule


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """What a run directory holds. `fit(run.design, run)` fits it.

    Get one from `load_run`. It also keeps what each twirl read, from which the fit finds the causes
    of errors.

    Attributes:
        design: The experiment.
        estimates: The estimates table of the settings that have results.
        missing: The names of the jobs that have none.
        jobs: The job, circuits, shots, started and finished of each job that has results. The
            times are in UTC, and NaT for a job that was run elsewhere.

    Example:
        >>> small = aces.make_design(layout.subset([q0]), max_depth=1)
        >>> table = aces.collect(small, cirq.Simulator(), shots=10_000, twirls=8, run_dir="run")
        >>> run = aces.load_run("run")
        >>> run.missing, list(run.jobs.columns)
        ((), ['job', 'circuits', 'shots', 'started', 'finished'])
    """

    design: Design
    estimates: pd.DataFrame
    missing: tuple[str, ...]
    jobs: pd.DataFrame = dataclasses.field(default_factory=lambda: job_table({}))
    _means: TwirlMeans | None = None

    def timing(self) -> Timing:
        """Fits a `Timing` to the times of the jobs, so that the next plan is for this service.

        Time in which several jobs were in flight counts once, so `job_s` is then less than a
        round trip. An `AcesWarning` names any constant that the jobs do not determine.

        Returns:
            The constants, for `Design.plan`, `optimize_design` and `characterize`.

        Raises:
            DataError: No job has its times.

        Example:
            >>> small = aces.make_design(layout.subset([q0]), max_depth=1)
            >>> table = aces.collect(small, cirq.Simulator(), shots=10_000, twirls=8, run_dir="run")
            >>> timing = aces.load_run("run").timing()  # Warns: so few jobs cannot separate them.
            >>> design.plan(noise, shots=1_000_000, timing=timing).timing == timing
            True
        """
        return fit_timing(self.jobs)

    def __repr__(self) -> str:
        return (
            f"<Run on {self.design.layout.name}: {settings_with_shots(self):,} of "
            f"{len(self.design.settings):,} settings, {len(self.missing):,} jobs missing>"
        )


def means_of(run: Run) -> TwirlMeans | None:
    """Returns what each twirl of a run read, or None for a run that was put together by hand."""
    return run._means


def settings_with_shots(run: Run) -> int:
    """Counts a run's finished settings. Those that measure angles are in no estimate."""
    return max(run.estimates.setting.nunique(), len(means_of(run) or ()))


class RunBuilder:
    """Feeds each finished job to the analyses of shots, and keeps none of the shots."""

    def __init__(self, design: Design) -> None:
        self._design, experiment = design, equations_of(design).experiment
        self.tally, self._means = Tally(experiment), TwirlMeans(experiment)
        self.finished: dict[Job, Source] = {}

    def add(self, job: Job, shots: Sequence[Shots]) -> None:
        """Counts the shots of each of a job's pieces."""
        for piece in shots:
            self.tally.add(piece)
            self._means.add(piece)
        self.finished[job] = shots[0].source

    def run(self, schedule: Schedule) -> Run:
        """Returns the run so far."""
        estimates = self.tally.estimates(schedule.seed, schedule.order)
        missing = tuple(job.name for job in schedule.jobs if job not in self.finished)
        return Run(self._design, estimates, missing, job_table(self.finished), self._means)
