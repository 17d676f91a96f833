"""Progress bars. They go to stderr, and appear only when work turns out to be long."""

from __future__ import annotations

import sys

from tqdm import tqdm

_DELAY_SECONDS = 2


class _Bar(tqdm):
    monitor_interval = 0  # No watchdog thread, which would make forking unsafe.


def progress(description: str, total: float, unit: str) -> tqdm:
    """Returns a bar for a terminal or a notebook. It stays out of logs and pipes."""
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
