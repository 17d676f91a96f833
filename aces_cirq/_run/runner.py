"""Sends jobs to a sampler, and checks what comes back."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Sequence

import cirq
import numpy as np

from aces_cirq._data.provenance import now
from aces_cirq._data.shots import Shots, Twirls
from aces_cirq._run import results, samplers
from aces_cirq._run.engine_limits import remedy_for_refusal
from aces_cirq._run.mid_circuit import explain_mid_circuit
from aces_cirq._run.programs import Points, Programs, job_template, twirled_gates
from aces_cirq._run.schedule import Job, Schedule
from aces_cirq._run.twirl import Twirler
from aces_cirq._run.window import Window
from aces_cirq._util.errors import DataError, DesignError

Keep = Callable[[Job, list[Shots]], None]
"""Takes a finished job, with the shots of each of its pieces."""


class Runner:
    """Runs jobs on one sampler: as sweeps, or as plain circuits if it refuses the first sweep."""

    def __init__(
        self,
        sampler: cirq.Sampler,
        twirler: Twirler,
        schedule: Schedule,
        twirls: Callable[[int], Twirls],
        remedy: str,
    ) -> None:
        """`twirls` gives a setting's. `remedy` tells the user what to do when a job fails."""
        self._sampler, self._twirler, self._schedule = sampler, twirler, schedule
        self._twirls, self._remedy = twirls, remedy
        self._spelling = samplers.spelling_for(sampler, device := twirler.experiment.device)
        measures = not samplers.habits_of(sampler).measures_itself
        self._programs = Programs(device, self._spelling, measures)
        self._shown = 0  # The `demands` that the sampler has met.
        # Quantum Engine takes symbols, so an error from it has some other cause.
        self._takes_symbols = True if samplers.kind_of(sampler) == "device" else None
        self._source = samplers.source_of(sampler)

    def run(self, jobs: Sequence[Job], keep: Keep, *, finish_on_failure: bool) -> None:
        """Sends the jobs in order, and hands each to `keep` as it finishes.

        After a failure no job is sent. With `finish_on_failure`, those in flight are still awaited
        and kept before the error is raised. A Ctrl-C never waits for them.
        """

        async def send_and_keep(job: Job) -> None:
            keep(job, await self._send(job))

        window = samplers.window_of(self._sampler)
        for done, job in enumerate(jobs):
            # Until a job has shown that the sampler takes symbols, it gets one at a time.
            if window > 1 and self._takes_symbols and (done or not self._untried(job)):
                Window(send_and_keep, finish_on_failure, self._remedy).run(jobs[done:], window)
                return
            twirls, started = [*map(self._twirls, job.settings)], now()
            try:
                bits, job_id = self._either_way(job, twirls)
            except BaseException as error:
                self._explain(job, error)
                raise
            keep(job, self._shots(job, twirls, bits, job_id, started))

    async def _send(self, job: Job) -> list[Shots]:
        twirls, started = [*map(self._twirls, job.settings)], now()
        try:
            circuit, sweep, read = self._sweep(job, twirls)
            bits, job_id = read(
                await self._sampler.run_sweep_async(circuit, sweep, job.repetitions)
            )
        except Exception as error:
            self._explain(job, error)
            raise
        return self._shots(job, twirls, bits, job_id, started)

    def _shots(
        self, job: Job, twirls: list[Twirls], bits: np.ndarray, job_id: str, started: str
    ) -> list[Shots]:
        self._shown |= self._untried(job)
        source = dataclasses.replace(self._source, job_id=job_id, started=started, finished=now())
        return self._schedule.shots_of(job, bits, twirls, source)

    def _untried(self, job: Job) -> int:
        """Returns those of a job's `demands` that the sampler has not yet met."""
        return int(self._twirler.demands[job.settings[0]]) & ~self._shown

    def _explain(self, job: Job, error: BaseException) -> None:
        """Raises a better error if there is one, and otherwise adds a note to this one."""
        if untried := self._untried(job):
            explain_mid_circuit(job, untried, error)
        if isinstance(error, results.BadResults):
            raise DataError(
                f"The sampler's results for {job} cannot be used: {error}. Check the sampler. "
                f"{self._remedy}"
            ) from None
        if remedy := remedy_for_refusal(self._twirler, error):
            raise DesignError(f"The sampler refused {job.name}: {error}\n{remedy}") from error
        # The sampler's own exception goes on, since the user's code may retry on its type.
        error.add_note(f"The run stopped at {job}. {self._remedy}")

    def _either_way(self, job: Job, twirls: list[Twirls]) -> tuple[np.ndarray, str]:
        if self._takes_symbols is False:
            return self._batch(job, twirls)
        try:
            circuit, sweep, read = self._sweep(job, twirls)
            packed = read(self._sampler.run_sweep(circuit, sweep, job.repetitions))
        except Exception as error:
            if self._takes_symbols or not _may_refuse_symbols(error):
                raise
            packed, self._takes_symbols = self._batch(job, twirls), False
        else:
            self._takes_symbols = True
        return packed

    def _sweep(
        self, job: Job, twirls: list[Twirls]
    ) -> tuple[cirq.Circuit, cirq.Zip, Callable[[object], tuple[np.ndarray, str]]]:
        """Returns what to send, and a function from the sampler's answer to bits and job ids."""
        template, key = job_template(self._twirler, job), self._schedule.key(job)
        points = Points.of(template, twirled_gates(job, twirls), self._spelling)

        def read(returned: object) -> tuple[np.ndarray, str]:
            found = results.flatten(returned)
            bits = results.from_sweep(found, job, points, key, template.moments)
            return bits, results.job_ids(found)

        return self._programs.symbolic(template, key), points.sweep(), read

    def _batch(self, job: Job, twirls: list[Twirls]) -> tuple[np.ndarray, str]:
        moments = self._twirler.moments(job.settings[0])
        keys = [f"{self._schedule.key(job)}_{point}" for point in range(job.circuits)]
        circuits = [
            self._programs.concrete(moments, twirled, key)
            for twirled, key in zip(twirled_gates(job, twirls).T, keys, strict=True)
        ]
        found = results.flatten(self._sampler.run_batch(circuits, repetitions=job.repetitions))
        return results.from_batch(found, job, keys, moments), results.job_ids(found)


def _may_refuse_symbols(error: Exception) -> bool:
    """Tells a refusal of the circuit from a lost connection or bad results."""
    if isinstance(error, results.BadResults | OSError):
        return False
    if isinstance(error, TypeError | ValueError | NotImplementedError):
        return True
    return bool(re.search("symbol|sympy|parameteri[sz]ed|unresolved", str(error), re.IGNORECASE))
