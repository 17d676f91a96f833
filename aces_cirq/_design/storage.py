"""Stores a design as a NumPy archive of plain arrays, with no pickle.

Format 1 has a JSON `header` (format, layout as TOML, model, twirl) and these arrays:

    gate, partner             (moments, qubits) as in `Moment`
    depths, sequence          each circuit's number of moments, and all circuits' moments in a row
    row_circuit, row_weight   each row's circuit, and the number of qubits of its input
    row_qubits, row_letters   all inputs in a row
    setting_circuit, prepare, measure, fraction     as in `Settings`
"""

from __future__ import annotations

import dataclasses
import hashlib
import io
import json
import os
import zipfile
import zlib
from pathlib import Path

import numpy as np

from aces_cirq._design.design import Design
from aces_cirq._device import gates
from aces_cirq._device.layout_file import parse_layout
from aces_cirq._experiment.moments import TWIRLS, Circuits, Moment
from aces_cirq._experiment.settings import Rows, Settings
from aces_cirq._model.model import Model
from aces_cirq._pauli import batch
from aces_cirq._util.errors import DataError
from aces_cirq._util.limits import MAX_FILE_BYTES

FORMAT = 1
FILE_NAME = "design.npz"


def _contents(design: Design) -> tuple[dict[str, object], dict[str, np.ndarray]]:
    circuits, rows, settings = design._circuits, design._rows, design._settings
    header = {
        "format": FORMAT,
        "layout": design.layout.to_toml(),
        "model": dataclasses.asdict(design.model),
        "twirl": design.twirl,
    }
    shape = (len(circuits.moments), circuits.num_qubits)
    arrays = {
        "gate": np.array([moment.gate for moment in circuits.moments], "u1").reshape(shape),
        "partner": np.array([moment.partner for moment in circuits.moments], "<i4").reshape(shape),
        "depths": circuits.depths.astype("<i4"),
        "sequence": np.concatenate(circuits.sequences).astype("<i4"),
        "row_circuit": rows.circuit.astype("<i4"),
        "row_weight": rows.weight.astype("<i4"),
        "row_qubits": rows.inputs.indices.astype("<i4"),
        "row_letters": rows.inputs.data.astype("u1"),
        "setting_circuit": settings.circuit.astype("<i4"),
        "prepare": settings.prepare.astype("u1"),
        "measure": settings.measure.astype("u1"),
        "fraction": settings.fraction.astype("<f8"),
    }
    return header, arrays


def fingerprint(design: Design) -> str:
    """Returns a hash of what the design runs and measures. The model plays no part."""
    _, arrays = _contents(design)
    arrays["fraction"] = arrays["fraction"].astype("<f4")
    layout = design.layout
    digest = hashlib.sha256(json.dumps([design.twirl, layout._labels, layout._composites]).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    return digest.hexdigest()


def design_to_bytes(design: Design) -> bytes:
    """Returns the content of a design file."""
    header, arrays = _contents(design)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def read_design(path: str | os.PathLike[str]) -> Design:
    """Reads a design file.

    Raises:
        DataError: The file is missing, damaged, too large or from a later release.
    """
    path = Path(path)
    if not path.is_file():
        raise DataError(f"{path} does not exist. Give a directory that aces-cirq has written.")
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_FILE_BYTES:
            raise DataError(
                f"{path} unpacks to {size:,} bytes, over the limit of {MAX_FILE_BYTES:,}."
            )
        with np.load(path, allow_pickle=False) as stored:
            header = json.loads(stored["header"].tobytes())
            if header["format"] != FORMAT:
                raise DataError(
                    f"{path} has format {header['format']}, and this release reads format "
                    f"{FORMAT}. Upgrade aces_cirq."
                )
            return _rebuild(header, dict(stored), str(path))
    except DataError:
        raise
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise DataError(
            f"{path} is damaged or is no design file ({error}). Restore it from a copy."
        ) from error


def _rebuild(header: dict, arrays: dict[str, np.ndarray], source: str) -> Design:
    layout = parse_layout(header["layout"], source)
    n, count = len(layout._labels), len(arrays["depths"])
    ranges = {
        "gate": gates.SECOND + 1,
        "sequence": len(arrays["gate"]),
        "partner": n,
        "row_qubits": n,
    }
    ranges |= {"row_circuit": count, "setting_circuit": count}
    for name, end in (ranges | dict.fromkeys(["row_letters", "prepare", "measure"], 4)).items():
        if ((arrays[name] < 0) | (arrays[name] >= end)).any():
            raise ValueError(f"{name} is out of range")
    if header["twirl"] not in TWIRLS or {arrays[k].shape[1] for k in ("gate", "prepare")} != {n}:
        raise ValueError("its parts do not agree")
    moments = tuple(map(Moment, arrays["gate"], arrays["partner"]))
    sequences = tuple(np.split(arrays["sequence"], np.cumsum(arrays["depths"])[:-1]))
    inputs = batch.from_entries(
        arrays["row_weight"], arrays["row_qubits"], arrays["row_letters"], n
    )
    return Design(
        Circuits(layout, header["twirl"], moments, sequences),
        Model(**header["model"]),
        Rows(arrays["row_circuit"].astype(int), inputs),
        Settings(
            arrays["setting_circuit"].astype(int),
            *(arrays[k] for k in ("prepare", "measure", "fraction")),
        ),
    )
