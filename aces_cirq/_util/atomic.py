"""Writes files so that a crash or a full disk never leaves one half-written."""

from __future__ import annotations

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

from aces_cirq._util.errors import DataError

_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EDQUOT: "Free some space, or choose another disk.",
    errno.EACCES: "Close it if a program has it open, or choose a directory you may write to.",
    errno.EEXIST: "A file stands where a directory is needed: move it, or choose another path.",
    errno.ENOTDIR: "A file stands where a directory is needed: move it, or choose another path.",
}


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Writes a file whole or not at all, and makes its directory if need be.

    Args:
        path: The file.
        content: Bytes, or text to store as UTF-8 with its line ends as they are.

    Raises:
        DataError: The file could not be written. An earlier one is unchanged.
    """
    write_files(Path(path).parent, {Path(path).name: content})


def write_files(directory: str | os.PathLike[str], files: Mapping[str, bytes | str]) -> None:
    """Writes a set of files, all of them or none.

    Every file is on the disk before the first is renamed into place, in the order given. An
    error or a Ctrl-C among the renames puts the old files back. A kill among them can leave old
    and new files side by side, each whole.

    Args:
        directory: Where to write. It is made if need be.
        files: Each file's name and content, as for `write_atomically`.

    Raises:
        DataError: A file could not be written. The earlier files are unchanged.
    """
    staged: dict[Path, Path] = {}
    backups: dict[Path, Path] = {}
    target = Path(directory)
    try:
        for name, content in files.items():
            # Write through a symbolic link, as open() would, and not over it.
            target = Path(os.path.realpath(Path(directory, name)))
            if target.exists() and not target.is_file():
                raise DataError(
                    f"{target} cannot be written: it exists and is not a regular file. "
                    "Move it, or choose another path."
                )
            staged[target] = _temporary(target)
            _stage(staged[target], target, content)
            if len(files) > 1 and target.exists():
                backups[target] = _temporary(target)
                _back_up(target, backups[target])
        try:
            for target, temporary in staged.items():
                os.replace(temporary, target)
        except BaseException:
            if len(files) > 1:
                _roll_back(staged, backups)
            raise
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Check the path, or choose another directory.")
        raise DataError(
            f"{target} cannot be written: {error.strerror or error}. {remedy}"
        ) from None
    finally:
        for leftover in (*staged.values(), *backups.values()):
            with contextlib.suppress(OSError):
                leftover.unlink()
    for parent in {target.parent for target in staged}:
        _sync_directory(parent)


def _temporary(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex}.tmp")


def _stage(temporary: Path, target: Path, content: bytes | str) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    # Unlike the tempfile module, open() gives the permissions that the user's umask asks for.
    with temporary.open("xb") as file:
        with contextlib.suppress(OSError):
            shutil.copymode(target, temporary)
        file.write(content.encode("utf-8") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _back_up(target: Path, backup: Path) -> None:
    try:
        os.link(target, backup)
    except OSError:  # FAT and some network file systems have no hard links.
        shutil.copy2(target, backup)


def _roll_back(staged: Mapping[Path, Path], backups: Mapping[Path, Path]) -> None:
    for target, temporary in staged.items():
        if temporary.exists():  # It was never renamed.
            continue
        with contextlib.suppress(OSError):
            if target in backups:
                os.replace(backups[target], target)
            else:
                target.unlink()


def _sync_directory(directory: Path) -> None:
    """Makes the renames survive a power cut, on systems that can open a directory."""
    with contextlib.suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
