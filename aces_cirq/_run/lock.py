"""Keeps a run directory to one writer at a time."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

from aces_cirq._util.errors import DataError, warn

_FILE = "run.lock"
_ABANDONED_AFTER_S = 3600
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds a directory's lock, and makes the directory if need be.

    Raises:
        DataError: Another process holds the lock, or the directory cannot be written.
    """
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = _by_system(path) if _has_flock(path) else _by_marker(path)
    except (OSError, NotImplementedError) as error:
        raise DataError(
            f"{path} cannot be written and locked: {getattr(error, 'strerror', None) or error}. "
            "Choose a directory that you may write to."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _has_flock(path: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _NO_FLOCK
    finally:
        os.close(descriptor)
    return True


def _by_system(path: Path) -> filelock.BaseFileLock:
    """The operating system holds this lock, and frees it however the process ends."""
    return _acquired(filelock.FileLock(path / _FILE, timeout=0), path, "")


def _by_marker(path: Path) -> filelock.BaseFileLock:
    """Here the file itself is the lock, and a crash leaves it behind."""
    marker = path / _FILE
    if marker.exists():
        written = [each for each in (marker, path / "shots", path / "jobs") if each.exists()]
        quiet_s = time.time() - max(each.stat().st_mtime for each in written)
        if quiet_s > _ABANDONED_AFTER_S:
            warn(
                f"{marker} was left by a run that has written nothing for {quiet_s / 3600:.1f} "
                "hours, so this one takes over. If that run is still going, stop one of the two."
            )
            marker.unlink(missing_ok=True)
    remedy = f" This file system has no locks: if that run has crashed, delete {marker}."
    return _acquired(filelock.SoftFileLock(marker, timeout=0), path, remedy)


def _acquired(lock: filelock.BaseFileLock, path: Path, remedy: str) -> filelock.BaseFileLock:
    try:
        lock.acquire()
    except filelock.Timeout:
        raise DataError(
            f"Another run is writing to {path}. Wait for it to finish or stop it, or choose "
            f"another directory.{remedy}"
        ) from None
    return lock
