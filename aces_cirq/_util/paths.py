"""Checks the paths that users give."""

from __future__ import annotations

import os
from pathlib import Path

from aces_cirq._util.errors import DesignError


def as_path(name: str, value: object) -> Path:
    """Returns an argument as a path."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise DesignError(f"{name}={value!r} is not valid. Give the path of a directory.")
    return Path(value).expanduser()
