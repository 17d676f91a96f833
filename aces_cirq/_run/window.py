"""Keeps a bounded number of jobs in flight."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterable, Iterator

import duet

from aces_cirq._run.schedule import Job
from aces_cirq._util.errors import first_few


class Window:
    """Starts the next job whenever one is done, until one fails or the user interrupts.

    It runs on duet, as Cirq's samplers do. Duet has a scheduler of its own, in the calling thread,
    so it also works inside a notebook's asyncio loop.
    """

    def __init__(self, do: Callable[[Job], Awaitable[None]], finish: bool, remedy: str) -> None:
        """Makes a window for one run.

        Args:
            do: Sends a job, and keeps its results.
            finish: Whether to wait for the jobs in flight when another has failed.
            remedy: What to tell a user who interrupts.
        """
        self._do, self._finish, self._remedy = do, finish, remedy
        self._in_flight: list[Job] = []
        self._failures: dict[Job, Exception] = {}
        self._abandoned = False

    def run(self, jobs: Iterable[Job], size: int) -> None:
        """Does the jobs in order, `size` at a time, and raises the first failure."""
        try:
            duet.run(self._all, iter(jobs), size)
        except KeyboardInterrupt as error:
            names = first_few(job.name for job in self._in_flight) or "no job"
            error.add_note(f"The run stopped with {names} in flight. {self._remedy}")
            for job, failure in self._failures.items():
                error.add_note(f"{job.name} had failed before that: {failure!r}")
            raise
        if self._failures:
            first, *later = self._failures
            if later:
                self._failures[first].add_note(f"Also failed: {first_few(j.name for j in later)}.")
            raise self._failures[first]

    async def _all(self, jobs: Iterator[Job], size: int) -> None:
        ends = [duet.AwaitableFuture[None]() for _ in range(size)]
        async with duet.new_scope() as scope:
            for end in ends:
                scope.spawn(self._in_turn, jobs, end)
            try:
                for end in ends:
                    await end
            finally:
                # The scope now cancels what is left, which a sampler may report as any error.
                self._abandoned = True

    async def _in_turn(self, jobs: Iterator[Job], end: duet.AwaitableFuture[None]) -> None:
        while not (self._failures or self._abandoned) and (job := next(jobs, None)):
            self._in_flight.append(job)
            try:
                await self._do(job)
            except Exception as error:
                if self._abandoned:
                    return
                self._failures[job] = error
                if not self._finish:
                    raise
            except BaseException:
                self._abandoned = True
                raise
            self._in_flight.remove(job)
        end.try_set_result(None)
