"""Reads each shot's measurement records: from an array, Stim's 01 and b8 files, or Cirq's result.

The records of a shot are in the order in which its circuit writes the measurements.
"""

from __future__ import annotations

import collections
import re
from collections.abc import Sequence
from pathlib import Path

import cirq
import numpy as np

from aces_cirq._util.errors import DataError, count
from aces_cirq._util.limits import MAX_FILE_BYTES
from aces_cirq._util.text import read_bytes, read_text, stored_path

_AS_WRITTEN = "Give the measurements of this very circuit, not its detection events."
_SPACING = str.maketrans("", "", " \t\xa0,;")


def are_records(counts: object) -> bool:
    """Whether some counts are a file or an array with a row for each shot."""
    if isinstance(counts, list | tuple):
        return bool(counts) and isinstance(counts[0], list | tuple | np.ndarray)
    return isinstance(counts, Path | np.ndarray)


def read_records(source: object, width: int, name: str) -> np.ndarray:
    """Returns (shots, bytes), the `width` bits of each shot as in a b8 file: lowest bit first.

    Raises:
        DataError: The source does not hold that many bits a shot. `name` is its circuit's.
    """
    if isinstance(source, Path):
        name, packed = f"{name}: {source}", _from_file(source, width, f"{name}: {source}")
    else:
        name, packed = f"{name}: the array", _from_array(source, width, f"{name}: the array")
    if not len(packed):
        raise DataError(f"{name} holds no shot. Give at least one.")
    if width % 8 and len(stray := np.flatnonzero(packed[:, -1] >> width % 8)):
        raise DataError(
            f"{name} has bits in shot {stray[0]:,} beyond the {count(width, 'record')} that the "
            f"circuit makes. {_AS_WRITTEN}"
        )
    return packed


def packed_bits(bits: np.ndarray) -> np.ndarray:
    """Returns (shots, width) bits in the form of `read_records`."""
    return np.packbits(bits.astype(bool), axis=1, bitorder="little")


def unpacked_bits(packed: np.ndarray, width: int) -> np.ndarray:
    """Undoes `packed_bits`."""
    return np.unpackbits(packed, axis=1, count=width, bitorder="little").view(bool)


def _from_array(source: object, width: int, name: str) -> np.ndarray:
    try:
        array = np.asarray(source)
    except ValueError:
        raise DataError(f"{name} has rows of different lengths. {_AS_WRITTEN}") from None
    size = -(-width // 8)
    if array.ndim == 2 and array.dtype == np.uint8 and array.shape[1] == size != width:
        return np.ascontiguousarray(array)  # As from Stim's sample(bit_packed=True).
    if array.ndim != 2 or array.shape[1] != width:
        raise DataError(
            f"{name} has the shape {array.shape}, but the circuit makes {count(width, 'record')} a "
            f"shot, which needs (shots, {width}). {_AS_WRITTEN}"
        )
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise DataError(f"{name} has values other than 0 and 1. Give each record as one of those.")
    return packed_bits(array)


def _from_file(path: Path, width: int, name: str) -> np.ndarray:
    stem = stored_path(path).name.lower()
    # Any bytes are valid b8, so only its name can say what a file is, or that it is gzipped.
    if stem.removesuffix(".gz").endswith(".b8"):
        data, size = read_bytes(path, MAX_FILE_BYTES, unpack=stem.endswith(".gz")), -(-width // 8)
        if len(data) % size:
            raise DataError(
                f"{name} has {count(len(data), 'byte')}, but a shot of {count(width, 'record')} "
                f"takes {size:,}, so it is cut short or of another circuit. {_AS_WRITTEN}"
            )
        return np.frombuffer(data, np.uint8).reshape(-1, size)
    if stem.removesuffix(".gz").endswith((".01", ".txt")):
        return _from_01(read_text(path, MAX_FILE_BYTES), width, name)
    raise DataError(
        f"{name} is not called .01 or .b8, so its format is not known. Rename it, or change it to "
        "one of these with `stim convert`."
    )


def _from_01(text: str, width: int, name: str) -> np.ndarray:
    lines = text.translate(_SPACING).split("\n")
    shots = [line for line in lines if line and not line.startswith("#")]
    joined = "".join(shots)
    if re.search("[^01]", joined) or set(map(len, shots)) - {width}:
        line = next(each for each in shots if len(each) != width or each.strip("01"))
        other = line.strip("01")[:1]
        cause = f"{other!r}, which is no 0 or 1" if other else count(len(line), "bit")
        raise DataError(
            f"{name}, line {lines.index(line) + 1:,} has {cause}, but the circuit makes "
            f"{count(width, 'record')} a shot. {_AS_WRITTEN}"
        )
    return packed_bits(np.frombuffer(joined.encode(), np.uint8).reshape(-1, width) == ord("1"))


def from_result(result: cirq.Result, keys: Sequence[tuple[str, int]], name: str) -> np.ndarray:
    """Returns (shots, records), given the key and the width of each measurement in turn."""
    found = {str(key): np.asarray(bits) for key, bits in result.records.items()}
    times, used, columns = (
        collections.Counter(key for key, _ in keys),
        collections.Counter[str](),
        [],
    )
    for key, width in keys:
        if key not in found or found[key].shape[1:] != (times[key], width):
            raise DataError(
                f"{name}: the result lacks the key {key!r} with {count(times[key], 'measurement')} "
                f"of {count(width, 'bit')} a shot. Give the result of this very circuit."
            )
        columns.append(found[key][:, used[key]])
        used[key] += 1
    return np.hstack(columns)
