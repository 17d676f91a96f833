"""NumPy archives of plain arrays, with no pickle."""

from __future__ import annotations

import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from aces_cirq._util.limits import MAX_FILE_BYTES
from aces_cirq._util.text import GZIP, read_bytes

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
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    # This is what `np.savez` writes, but before NumPy 2.2 that cannot be told to refuse pickles.
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array, allow_pickle=False)
    return buffer.getvalue()


def read(source: Path | io.BytesIO) -> dict[str, np.ndarray]:
    """Returns the arrays of an archive, whose file may be gzipped, or raises one of `DAMAGE`."""
    if isinstance(source, Path):
        with source.open("rb") as file:
            if file.read(len(GZIP)) == GZIP:
                source = io.BytesIO(read_bytes(source, MAX_FILE_BYTES))
    with zipfile.ZipFile(source) as archive:
        check_unpacked_size(archive)
        return {
            member.filename.removesuffix(".npy"): _array(archive, member)
            for member in archive.infolist()
        }


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    """Raises a `ValueError` if a zip file holds too much. No member yields more than it states."""
    size = sum(member.file_size for member in archive.infolist())
    if size > MAX_FILE_BYTES:
        raise ValueError(f"it unpacks to {size:,} bytes, over the limit of {MAX_FILE_BYTES:,}")


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    npy = np.lib.format
    with archive.open(member) as file:
        # NumPy allocates whatever the header asks for, before it reads any data.
        first = npy.read_magic(file) == (1, 0)
        try:
            shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
                file
            )
        except (SyntaxError, tokenize.TokenError):
            raise ValueError(f"{member.filename} has no valid header") from None
        if math.prod(max(abs(n), 1) for n in shape) >= 2**63 or (
            math.prod(shape) * max(dtype.itemsize, 1) > member.file_size
        ):
            raise ValueError(f"{member.filename} is shorter than its header says")
        file.seek(0)
        return npy.read_array(file)
