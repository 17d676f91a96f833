"""Reads text in whatever encoding an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path

from aces_cirq._util.errors import DataError, did_you_mean, warn

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook or a document. Save it as CSV or plain text",
    b"BZh91AY": "packed with bzip2. Unpack it, or pack it with gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or pack it with gzip",
    b"{\\rtf": "rich text. Save it as plain text",
}
GZIP = b"\x1f\x8b"
_CHUNK_BYTES = 2**24


def read_text(path: str | os.PathLike[str], most_bytes: int) -> str:
    """Returns a file's text, without a byte-order mark and with every line end a line feed.

    Args:
        path: The file. It may be gzipped, whatever it is called, or have given way to its `.gz`.
        most_bytes: The largest size that is accepted, packed or unpacked.

    Raises:
        DataError: The file is missing, unreadable, too large or not text.
    """
    return decode_text(read_bytes(path, most_bytes), path)


def decode_text(data: bytes, path: str | os.PathLike[str]) -> str:
    """Does the work of `read_text`, on the content of a file."""
    for signature, problem in _SIGNATURES.items():
        if data.startswith(signature):
            raise DataError(f"{path} is {problem}.")
    try:
        text = _decode(data, path)
    except UnicodeDecodeError as error:
        raise DataError(
            f"{path} is not valid {error.encoding.upper()} at byte {error.start:,}: it is damaged "
            "or cut short. Copy it again, or save it again as UTF-8."
        ) from None
    if "\0" in text:
        raise DataError(f"{path} holds binary data. Give a text file, saved as UTF-8.")
    return clean_text(text)


def clean_text(text: str) -> str:
    """Drops byte-order marks and the DOS end-of-file mark, and unifies the line ends."""
    if "\r" in text:
        # The first form is what a program writes when it translates line ends twice.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def stored_path(path: str | os.PathLike[str]) -> Path:
    """Returns a path, or that of the `.gz` file which the gzip command has put in its place."""
    packed = f"{os.fspath(path)}.gz"
    return Path(packed if not os.path.lexists(path) and os.path.isfile(packed) else path)


def read_bytes(path: str | os.PathLike[str], most_bytes: int, unpack: bool = True) -> bytes:
    """Returns a file's content, by default unpacked if it is gzipped. Raises as `read_text`."""
    data = _stored_bytes(stored_path(path), most_bytes)
    if not (unpack and data.startswith(GZIP)):
        return data
    content = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            while content.tell() <= most_bytes and (chunk := stream.read(_CHUNK_BYTES)):
                content.write(chunk)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(
            f"{path} is gzip that is cut short or damaged ({error}). Copy it again."
        ) from None
    if content.tell() > most_bytes:
        raise DataError(
            f"{path} unpacks to more than the limit of {most_bytes:,} bytes. "
            "Check that it is the right file."
        )
    return content.getvalue()


def _stored_bytes(path: Path, most_bytes: int) -> bytes:
    if os.path.isdir(path):
        raise DataError(f"{path} is a directory. Give the path of a file.")
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the limit is also applied while reading.
            size, total, chunks = os.fstat(file.fileno()).st_size, 0, []
            while max(size, total) <= most_bytes and (chunk := file.read(_CHUNK_BYTES)):
                chunks.append(chunk)
                total += len(chunk)
    except FileNotFoundError:
        hint = did_you_mean(path.name, _names_beside(path))
        raise DataError(f"{path} does not exist.{hint} Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(
            f"{path} cannot be read: {reason}. Check the path and its permissions."
        ) from None
    if max(size, total) > most_bytes:
        raise DataError(
            f"{path} is larger than the limit of {most_bytes:,} bytes. "
            "Check that it is the right file."
        )
    return b"".join(chunks)


def _names_beside(path: Path) -> list[str]:
    try:
        return os.listdir(path.parent)
    except OSError:
        return []


def _decode(data: bytes, path: str | os.PathLike[str]) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # Mostly-ASCII text in UTF-16 has a zero in every second byte.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_legacy(data, path)


def _decode_legacy(data: bytes, path: str | os.PathLike[str]) -> str:
    """Reads the bytes that are not UTF-8 as Windows-1252.

    Keys, qubits and numbers are ASCII, on which the legacy code pages agree, so a wrong guess
    can only change a title, a remark or a name.
    """
    # Western European words have an accent here and there, and other scripts long runs of them.
    if run := re.search(rb"[\x80-\xff]{3}", data):
        line = len(data[: run.end()].splitlines())
        warn(
            f"{path}, line {line}: the text is not UTF-8, and its code page cannot be told. "
            "Numbers and qubits are unaffected, but names may be garbled. Save it as UTF-8."
        )
    return re.sub(
        "[\udc80-\udcff]+",
        lambda match: match[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        data.decode(errors="surrogateescape"),
    )
