"""NumPy archives of plain arrays, with no pickle."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from aces_cirq._util.limits import MAX_FILE_BYTES

DAMAGE = (
    OSError,
    ValueError,
    LookupError,
    TypeError,
    EOFError,
    NotImplementedError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)
"""What reading a damaged archive, or using its arrays, may raise."""


def to_bytes(arrays: Mapping[str, np.ndarray], compress: bool = True) -> bytes:
    """Returns the content of an archive."""
    buffer = io.BytesIO()
    (np.savez_compressed if compress else np.savez)(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def read(source: Path | io.BytesIO) -> dict[str, np.ndarray]:
    """Returns an archive's arrays, or raises one of `DAMAGE`."""
    with zipfile.ZipFile(source) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to {size:,} bytes, over the limit of {MAX_FILE_BYTES:,}")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
            for name in archive.namelist()
        }
