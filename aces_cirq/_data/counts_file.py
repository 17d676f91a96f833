"""Reads circuits and their counts from a file with one JSON object on each line."""

from __future__ import annotations

import dataclasses
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aces_cirq._experiment.reading.circuit_file import read_circuit
from aces_cirq._util.errors import DataError, did_you_mean
from aces_cirq._util.json_text import BadObject, syntax_problem, without_repeats
from aces_cirq._util.limits import MAX_FILE_BYTES
from aces_cirq._util.text import read_text

_FORMS = ("stim", "qasm")
_EXAMPLE = '{"stim": "X 0", "counts": {"1": 97, "0": 3}}'
# The brackets and commas of a JSON array pass too, and so do comments.
_BETWEEN = re.compile(r"(?:[\s,\[\]\ufeff\x1e]|#[^\n]*|//[^\n]*)*+")


@dataclasses.dataclass(frozen=True)
class CountsFile:
    """Each circuit or its text, its counts, and what messages call it."""

    circuits: list[object]
    counts: list[object]
    names: list[str]


def with_records(circuit: Path, records: Path) -> CountsFile:
    """Reads the file of one circuit, whose shots are in a file of their own."""
    return CountsFile([read_circuit(circuit)], [records], [str(circuit)])


def read_counts_file(path: Path) -> CountsFile:
    """Reads a file whose objects have `stim` or `qasm`, and `counts`. Other keys are ignored.

    Raises:
        DataError: The file cannot be read, or a line is not such an object.
    """
    if ".stim" in path.suffixes:
        raise DataError(f"{path} is a circuit, with no counts. Add --records FILE with its shots.")
    found = CountsFile([], [], [])
    for line, content in _objects(read_text(path, MAX_FILE_BYTES), path):
        name = f"{path}, line {line} (circuit {len(found.names)})"
        keys = {key.strip().lower(): value for key, value in content.items() if value is not None}
        forms = [form for form in _FORMS if form in keys]
        if "counts" not in keys or len(forms) != 1:
            lacks = "counts" if "counts" not in keys else "stim or qasm"
            cause = "has both stim and qasm" if "counts" in keys and forms else f"has no {lacks}"
            hint = did_you_mean(lacks.split()[0], keys.keys() - {"counts", *_FORMS})
            raise DataError(f"{name} {cause}.{hint} Write each line like {_EXAMPLE}.")
        if not isinstance(text := keys[forms[0]], str):
            raise DataError(f"{name}: {forms[0]} is not text. Write each line like {_EXAMPLE}.")
        found.circuits.append(text)
        found.counts.append(keys["counts"])
        found.names.append(name)
    if not found.names:
        raise DataError(f"{path} is empty. Give one circuit on each line, like {_EXAMPLE}.")
    return found


def _objects(text: str, path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yields each object with the line where it starts. An editor may have spread it over more."""
    decoder, line, start, end = json.JSONDecoder(object_pairs_hook=without_repeats), 1, 0, 0
    while (after := _BETWEEN.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        line, start = line + text.count("\n", start, after), after
        try:
            content, end = decoder.raw_decode(text, start)
        except BadObject as error:
            raise DataError(f"{path}, line {line}: {error}") from None
        except json.JSONDecodeError as error:
            # A line that was cut short shows only on the next, where a new object opens.
            starts_anew = text.startswith("\n{", error.pos - 1) or not text[error.pos :].strip()
            at = line if starts_anew else error.lineno
            raise DataError(f"{path}, line {at} {syntax_problem(error)}") from None
        except (ValueError, RecursionError):
            raise DataError(
                f"{path}, line {line} is not valid JSON: a number is too long, or brackets lie too "
                f"deep. Write it like {_EXAMPLE}."
            ) from None
        if not isinstance(content, dict):
            raise DataError(f"{path}, line {line} is no JSON object. Write it like {_EXAMPLE}.")
        yield line, content
