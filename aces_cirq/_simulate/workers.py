"""Runs a simulation's tasks on an executor, on every core, or in this process."""

from __future__ import annotations

import concurrent.futures
import contextlib
import multiprocessing
import signal
import sys
import threading
from collections.abc import Generator, Iterator

import numpy as np

from aces_cirq._simulate.stim_task import Task, count_flips

_MOST_PROCESSES = 16
_MOST_QUEUED = 512
_TRIES = 3  # Dask can fail a sound task, if a worker dies while its result is being fetched.

_Done = Generator[tuple[Task, list[np.ndarray]], None, None]


@contextlib.contextmanager
def every_core() -> Iterator[concurrent.futures.Executor | None]:
    """Gives a process pool, or None where one would not help or cannot start."""
    import loky

    count = min(loky.cpu_count(), _MOST_PROCESSES)
    if count < 2 or multiprocessing.current_process().daemon:
        yield None
    elif sys.platform == "linux" and threading.active_count() == 1:
        # Forking starts at once, and is safe while no other thread can hold a lock.
        fork = multiprocessing.get_context("fork")
        with concurrent.futures.ProcessPoolExecutor(count, fork, _ignore_interrupts) as pool:
            yield pool
    else:
        # Unlike the standard spawning pool, loky's needs no __main__ guard in the user's script.
        yield loky.get_reusable_executor(count)


def _ignore_interrupts() -> None:
    """Leaves Ctrl-C to the parent, which cancels the work."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run(tasks: Iterator[Task], executor: concurrent.futures.Executor | None) -> _Done:
    """Yields each task with its counts, in any order. Few tasks are in memory at a time."""
    if executor is None:
        yield from ((task, count_flips(task)) for task in tasks)
        return
    pending: dict[concurrent.futures.Future, tuple[Task, int]] = {}

    def finished() -> _Done:
        done, _ = concurrent.futures.wait(pending, return_when=concurrent.futures.FIRST_COMPLETED)
        for future in done:
            task, tries = pending.pop(future)
            if future.exception() is not None and tries < _TRIES:
                pending[executor.submit(count_flips, task)] = task, tries + 1
            else:
                yield task, future.result()

    try:
        for task in tasks:
            pending[executor.submit(count_flips, task)] = task, 1
            while len(pending) >= _MOST_QUEUED:
                yield from finished()
        while pending:
            yield from finished()
    finally:
        for future in pending:
            future.cancel()
