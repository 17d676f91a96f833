"""Saves a result as a directory of CSV files, and loads it. docs/outputs.md gives the format."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import hashlib
import importlib.metadata
import io
import json
import math
import os
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import aces_cirq
from aces_cirq._data import provenance
from aces_cirq._design import storage as design_storage
from aces_cirq._design.design import Design
from aces_cirq._device.layout_file import parse_layout
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._fit.causes import columns
from aces_cirq._fit.damping import Damping
from aces_cirq._fit.fit import Diagnostics
from aces_cirq._model.equations import Equations, equations_of
from aces_cirq._model.model import Model
from aces_cirq._run.directory import MANIFEST, is_run_directory, read_schedule
from aces_cirq._tables import saved_table
from aces_cirq._tables.result_data import ResultData, damping_of
from aces_cirq._util import archive
from aces_cirq._util.atomic import write_files
from aces_cirq._util.errors import DataError, check_format, first_few, warn
from aces_cirq._util.limits import MAX_FILE_BYTES, MAX_LAYOUT_BYTES
from aces_cirq._util.paths import as_path
from aces_cirq._util.table import table_to_csv
from aces_cirq._util.text import read_text

FORMAT = 2
METADATA = "metadata.json"

_Loaded = TypeVar("_Loaded", bound=ResultData)

_KIND = "aces_cirq result"
_DESIGN, _RECORD, _ESTIMATES = design_storage.FILE_NAME, "rows.npz", "estimates.csv"
_REPORT, _DAMPING = "report.html", "damping"
_OWN_KEYS = ("kind", "format", "layout", "model", "twirl", "versions", "diagnostics", "sha256")
_OF_THE_FIT = ("shots", "time", "fitted", "method", "prep", "partial")
_LIBRARIES = ("cirq-core", "cirq-google", "stim", "numpy", "scipy", "pandas")
_METADATA_TYPES = {"origin": str, "shots": int | float | None, "job_ids": list | None}
_DIAGNOSTICS_TYPES = {
    **dict.fromkeys(["model_fits", "drifted"], bool | None),
    **dict.fromkeys(["chi_squared", "p_value", "drift_p_value"], int | float),
    **dict.fromkeys(["degrees_of_freedom", "rows_used", "rows_left_out"], int),
    "messages": list,
}
_ELSEWHERE = "Move it, or choose another directory."


def save(
    result: ResultData,
    directory: str | os.PathLike[str],
    extra: Mapping[str, str | bytes] = types.MappingProxyType({}),
) -> None:
    """Writes a result and some extra files, all of them or none. It replaces an earlier result.

    Raises:
        DataError: The directory holds a run of another design or files of the same names that
            are no result's, or it cannot be written.
    """
    path, design = as_path("directory", directory), result.design
    fingerprint, earlier = equations_of(design).experiment.fingerprint, earlier_result(path)
    files: dict[str, str | bytes] = {_DESIGN: design_storage.design_to_bytes(equations_of(design))}
    # A run's design file is shared, and its fingerprint leaves out most of the layout.
    arrays = {"layout": np.frombuffer(design.layout.to_toml().encode(), np.uint8)}
    for name in saved_table.TABLES:
        frame = saved_table.storable(getattr(result, name))
        files[f"{name}.csv"] = table_to_csv(frame).encode()
        arrays |= saved_table.record(name, frame)
    if (damping := damping_of(result)) is not None:
        arrays[_DAMPING] = np.array(dataclasses.astuple(damping), "<f8")
    files[_RECORD] = archive.to_bytes(arrays)
    hashes = {"design": fingerprint} | {name: _hash(files[name]) for name in (_RECORD, _ESTIMATES)}

    for name in _files_to_keep(path, result, fingerprint, earlier is not None):
        del files[name]
    files |= extra
    strange = files.keys() - {_DESIGN} if earlier is None else _tables_never_saved(path)
    if foreign := [name for name in files if name in strange and os.path.exists(path / name)]:
        raise DataError(
            f"{path} holds {first_few(foreign)}, which saving would overwrite, and which is not "
            f"part of a saved result. {_ELSEWHERE}"
        )
    # The metadata go first, so that what a kill leaves behind is still known as a result.
    write_files(path, {METADATA: _metadata_text(result, hashes), **files})
    changed = earlier is not None and earlier.get("sha256") != hashes
    if changed and _REPORT not in extra and os.path.exists(path / _REPORT):
        warn(
            f"{path / _REPORT} still shows the earlier result. Write it again with "
            "result.to_html, or delete it."
        )


def _tables_never_saved(path: Path) -> set[str]:
    """Returns the files of the tables that the result in a directory is too old to have."""
    arrays = _saved_record(path)[1]
    return {f"{name}.csv" for name in columns.COLUMNS if arrays and name not in arrays}


def _saved_record(directory: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Returns a result's metadata and record, which are both empty if either cannot be read."""
    try:
        content = _read_metadata(directory / METADATA)
        return content, _read_record(directory / _RECORD, content["sha256"][_RECORD])
    except (DataError, KeyError, TypeError):
        return {}, {}


def _files_to_keep(path: Path, result: ResultData, fingerprint: str, replacing: bool) -> list[str]:
    """Returns the files that already hold their part of the result, and are not its to replace."""
    keep, has_design = [], os.path.exists(path / _DESIGN)
    if is_run_directory(path):
        if read_schedule(path).design != fingerprint:
            raise DataError(
                f"{path} holds a run of a different design, whose shots could no longer be read. "
                "Choose another directory."
            )
        keep += [_DESIGN] * has_design
    elif has_design and not replacing:
        theirs = design_storage.read_design(path / _DESIGN)
        if theirs.experiment.fingerprint != fingerprint:
            raise DataError(f"{path / _DESIGN} is a different design. {_ELSEWHERE}")
    if not replacing and os.path.isfile(path / _ESTIMATES):
        ours = saved_table.storable(result.estimates)
        arrays = saved_table.record("estimates", ours)
        if saved_table.holds("estimates", path / _ESTIMATES, arrays):
            keep.append(_ESTIMATES)
    return keep


def _hash(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def _metadata_text(result: ResultData, hashes: dict[str, str]) -> str:
    design, versions = result.design, {"aces_cirq": aces_cirq.__version__}
    for library in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    if clash := [key for key in result.metadata if key in _OWN_KEYS]:
        raise DataError(
            f"result.metadata has the key {first_few(map(repr, clash))}, which {METADATA} needs "
            "for itself. Rename it."
        )
    content = {
        "kind": _KIND,
        "format": FORMAT,
        "layout": design.layout.name,
        "model": dataclasses.asdict(design.model),
        "twirl": design.twirl,
        **result.metadata,
        "versions": versions,
        "diagnostics": dataclasses.asdict(result.diagnostics),
        "sha256": hashes,
    }
    return json.dumps(_strict(content), indent=2, allow_nan=False) + "\n"


def _strict(value: object) -> object:
    """Returns a value that strict JSON can hold. NaN becomes null."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def _read_metadata(file: Path) -> dict[str, Any]:
    text = read_text(file, MAX_LAYOUT_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{file} is damaged ({error}). Restore it from a copy.") from None
    if not isinstance(content, dict) or content.get("kind") != _KIND:
        raise DataError(f"{file} was not written by aces_cirq. Give another directory.")
    check_format(file, content.get("format"), FORMAT)
    return content


def earlier_result(path: Path) -> dict[str, Any] | None:
    """Returns the metadata of the result in a directory, or None if it holds none."""
    if not os.path.exists(path / METADATA):
        return None
    try:
        return _read_metadata(path / METADATA)
    except DataError as error:
        raise DataError(
            f"Nothing was saved, since that would overwrite a file that may matter: {error}"
        ) from None


def lasting(content: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the part of a result's metadata that is about its data, and outlasts a new fit."""
    return {key: value for key, value in content.items() if key not in (*_OWN_KEYS, *_OF_THE_FIT)}


@dataclasses.dataclass(frozen=True)
class SavedEstimates:
    """What a saved result records of its estimates, whatever has become of their file.

    Attributes:
        metadata: its `lasting` metadata.
        circuit, eigenvalue: those of each row.
    """

    metadata: dict[str, Any]
    circuit: np.ndarray
    eigenvalue: np.ndarray

    def __len__(self) -> int:
        return len(self.circuit)

    def rows_among(self, frame: pd.DataFrame) -> int:
        """Counts the saved rows that a table has, to the few digits that a spreadsheet keeps."""

        def tally(circuit: np.ndarray, eigenvalue: np.ndarray) -> collections.Counter:
            rounded = np.round(np.asarray(eigenvalue, np.float32), 5)
            return collections.Counter(zip(np.asarray(circuit, float), rounded, strict=True))

        return (
            tally(self.circuit, self.eigenvalue) & tally(frame.circuit, frame.eigenvalue)
        ).total()


def saved_estimates(directory: Path) -> SavedEstimates | None:
    """Returns what a directory's result records of its estimates, or None if that is not known."""
    content, arrays = _saved_record(directory)
    if not {"estimates.circuit", "estimates.eigenvalue"} <= arrays.keys():
        return None
    return SavedEstimates(
        lasting(content), arrays["estimates.circuit"], arrays["estimates.eigenvalue"]
    )


def saved_from_measured_shots(directory: Path) -> bool:
    """Returns whether a directory holds a result of raw shots that may be a device's."""
    content, arrays = _saved_record(directory)
    return (
        content.get("origin") != provenance.SIMULATED and len(arrays.get("readout.qubits", ())) > 0
    )


def load(directory: str | os.PathLike[str], kind: type[_Loaded]) -> _Loaded:
    """Does the work of `load_result`."""
    path = as_path("directory", directory)
    if not os.path.isfile(path / METADATA):
        raise DataError(_no_result(path))
    content = _read_metadata(path / METADATA)
    try:
        model, hashes = Model(**content["model"]), content["sha256"]
        fingerprint, record_hash = hashes["design"], hashes[_RECORD]
        diagnostics = _diagnostics(content["diagnostics"])
        metadata = {key: value for key, value in content.items() if key not in _OWN_KEYS}
        for key in ("origin", "shots", "seed", "time", "method", "prep"):
            metadata[key] = content[key]
        _check_types(metadata, _METADATA_TYPES)
    except (KeyError, TypeError, ValueError) as error:
        raise DataError(
            f"{path / METADATA} is damaged ({error!r}). Restore it from a copy."
        ) from None
    arrays = _read_record(path / _RECORD, record_hash)
    equations = design_storage.read_design(path / _DESIGN)
    experiment = equations.experiment
    if experiment.fingerprint != fingerprint:
        raise DataError(
            f"{path / _DESIGN} is not the design of this result. Restore it from a copy."
        )
    layout = parse_layout(arrays["layout"].tobytes().decode(), str(path / _RECORD))
    if (layout, model) != (experiment.circuits.layout, equations.model):
        circuits = dataclasses.replace(experiment.circuits, layout=layout)
        experiment = Experiment(circuits, experiment.flows, experiment.settings)
        equations = Equations(experiment, model, equations.memory)
    tables = {name: columns.empty(name) for name in columns.COLUMNS}  # Older results lack these.
    for name in filter(arrays.__contains__, saved_table.TABLES):
        tables[name] = saved_table.restore(name, path / f"{name}.csv", arrays)
    estimates = tables.pop("estimates")
    provenance.hand_down(estimates, lasting(content))
    damping = Damping(*arrays[_DAMPING]) if _DAMPING in arrays else None
    return kind(Design(equations), estimates, tables, diagnostics, metadata, damping)


def _no_result(path: Path) -> str:
    if os.path.isfile(path / MANIFEST):
        return f"{path} holds a run that has no saved result yet. Fit it: aces-cirq fit {path}"
    if os.path.isfile(path):
        return f"{path} is a file. Give the directory of the result, with all its files."
    cause = f"has no {METADATA}" if os.path.isdir(path) else "does not exist"
    return (
        f"{path} {cause}. Give a directory that Result.to_csv, `aces-cirq simulate` or "
        "`aces-cirq fit` has written."
    )


def _diagnostics(stored: dict[str, Any]) -> Diagnostics:
    values = {field.name: stored[field.name] for field in dataclasses.fields(Diagnostics)}
    values |= {
        key: math.nan
        for key in values
        if key.endswith(("p_value", "squared")) and values[key] is None
    }
    _check_types(values, _DIAGNOSTICS_TYPES)
    values["messages"] = tuple(map(str, stored["messages"]))
    return Diagnostics(**values)


def _check_types(values: Mapping[str, Any], kinds: Mapping[str, Any]) -> None:
    for key in values.keys() & kinds.keys():
        too_large = isinstance(values[key], int) and abs(values[key]) > 1e300
        if too_large or not isinstance(values[key], kinds[key]):
            raise TypeError(f"{key} is {values[key]!r:.40}")


def _read_record(file: Path, expected_hash: str) -> dict[str, np.ndarray]:
    with contextlib.suppress(*archive.DAMAGE):
        small = file.stat().st_size <= MAX_FILE_BYTES
        if small and _hash(content := file.read_bytes()) == expected_hash:
            return archive.read(io.BytesIO(content))
    raise DataError(
        f"{file} is missing, damaged or from another result. Restore it from a copy, or fit "
        f"{_ESTIMATES} again."
    )
