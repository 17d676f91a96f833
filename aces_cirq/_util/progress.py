"""Progress. It goes to stderr, and appears only when work turns out to be long."""

from __future__ import annotations

import contextlib
import contextvars
import sys
from collections.abc import Iterator
from time import monotonic
from typing import Any

from tqdm import tqdm

_DELAY_SECONDS = 2
_SECONDS_BETWEEN_LINES = 10


class _Bar(tqdm):
    monitor_interval = 0  # No watchdog thread, which would make forking unsafe.


class _Log:
    """Spaces out the lines of a whole command, however many stages it has."""

    def __init__(self, program: str) -> None:
        self._program, self._started = program, monotonic()
        self._last = self._started

    def offer(self, text: str) -> None:
        """Prints a line, unless the last one is recent."""
        if (now := monotonic()) - self._last >= _SECONDS_BETWEEN_LINES:
            self._last, elapsed = now, tqdm.format_interval(now - self._started)
            print(f"{self._program}: {elapsed} {text}", file=sys.stderr, flush=True)


class _Lines(_Bar):
    """Writes whole lines, since a file cannot redraw a bar."""

    def __init__(self, log: _Log, description: str, total: float, unit: str) -> None:
        self._log = log
        super().__init__(
            desc=description, total=total, unit=unit, mininterval=0, miniters=1, leave=False
        )

    def display(self, msg: str | None = None, *_: Any, **__: Any) -> None:
        if msg is None:  # Any other is tqdm's request to erase the bar.
            self._log.offer(f"{self.desc}: {self.n:,} of {self.total:,} {self.unit}")


_LOG: contextvars.ContextVar[_Log | None] = contextvars.ContextVar("log", default=None)


@contextlib.contextmanager
def logged(program: str) -> Iterator[None]:
    """Within this, a redirected stderr gets a line of progress now and then."""
    token = _LOG.set(None if sys.stderr.isatty() else _Log(program))
    try:
        yield
    finally:
        _LOG.reset(token)


def progress(description: str, total: float, unit: str) -> tqdm:
    """Returns a bar for a terminal or a notebook. Unless `logged`, it stays out of files."""
    if log := _LOG.get():
        return _Lines(log, description, total, unit)
    return _Bar(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=total >= 10_000,
        delay=_DELAY_SECONDS,
        miniters=1,
        leave=False,
        disable=False if "ipykernel" in sys.modules else None,
    )
