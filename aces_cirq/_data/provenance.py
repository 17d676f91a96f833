"""Where data came from, and how that travels with an estimates table.

`DataFrame.attrs` is lost by `pandas.concat` and by a CSV file, so what matters is in columns too.
Times go into columns only for a named processor, so that a seeded rehearsal gives equal tables.
"""

from __future__ import annotations

import copy
import dataclasses
import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from aces_cirq._util.arrays import text_column
from aces_cirq._util.errors import first_few, warn

SIMULATED, MEASURED, UNKNOWN = "simulated", "measured", "unknown"

_DETAILS = ("processor", "snapshot", "job_id", "started", "finished")
KEYS = ("origin", "seed", "processor", "snapshot", "job_ids", "started", "finished")
"""What a result's metadata may say of where its data came from."""


@dataclasses.dataclass(frozen=True)
class Source:
    """Where and when some shots were taken. What is not known is "".

    Attributes:
        sampler: "simulator", "device" or "unknown".
        processor: the processor's name.
        snapshot: the calibration that it ran with.
        job_id: the service's name for the job.
        started, finished: when the job was sent and when its results came, as `now` writes times.
    """

    sampler: str = UNKNOWN
    processor: str = ""
    snapshot: str = ""
    job_id: str = ""
    started: str = ""
    finished: str = ""


def now() -> str:
    """Returns the time in UTC, in a form that sorts as text."""
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")


def stamp(frame: pd.DataFrame, sources: Mapping[int, Sequence[Source]], seed: int | None) -> None:
    """Writes into an estimates table where each setting's shots came from."""
    every = [source for each in sources.values() for source in each]
    origin = SIMULATED if any(source.sampler == "simulator" for source in every) else MEASURED
    set_origin(frame, origin)
    frame.attrs["seed"] = seed
    times = {name: _join(name, (getattr(s, name) for s in every)) for name in _DETAILS[-2:]}
    frame.attrs.update({name: time for name, time in times.items() if time})
    if any(source.processor or source.job_id for source in every):
        settings, which = np.unique(frame.setting, return_inverse=True)
        for name in _DETAILS:
            texts = [_join(name, (getattr(s, name) for s in sources[k])) for k in settings.tolist()]
            frame[name] = text_column(np.array(texts, object), which)


def set_origin(frame: pd.DataFrame, origin: str) -> None:
    """Marks a whole table as simulated or measured."""
    frame["origin"] = text_column(np.array([origin], object), np.zeros(len(frame), int))
    frame.attrs["origin"] = origin


def _join(name: str, values: Iterable[str]) -> str:
    known = list(dict.fromkeys(filter(None, values)))
    pick = {"started": min, "finished": max}.get(name, " ".join)
    return str(pick(known)) if known else ""  # type: ignore[operator]


def provenance_of(frame: pd.DataFrame) -> dict[str, Any]:
    """Returns a table's origin and seed, whichever else of `KEYS` it knows, and its user's notes.

    An `origin` in its `attrs` overrules the column. It warns of rows from different sources.
    """
    columns = {str(name).strip().lower(): column for name, column in frame.items()}

    def distinct(name: str) -> list[str]:
        cells = columns[name].unique() if name in columns else ()
        return list(dict.fromkeys("" if pd.isna(cell) else str(cell).strip() for cell in cells))

    origins = sorted({text.lower() or UNKNOWN for text in distinct("origin")})
    if {SIMULATED, MEASURED} <= set(origins):
        warn(
            "The estimates mix simulated and measured rows, so the result describes no device. "
            "Keep the rows of one origin."
        )
        origin = UNKNOWN
    else:
        origin = frame.attrs.get("origin", origins[0] if len(origins) == 1 else UNKNOWN)
    found: dict[str, Any] = {"origin": origin if origin in (SIMULATED, MEASURED) else UNKNOWN}
    found["seed"] = frame.attrs.get("seed")
    for name in ("processor", "snapshot"):
        if len(values := list(filter(None, distinct(name)))) > 1:
            warn(
                f"The estimates come from more than one {name}: {first_few(values)}. The rates are "
                f"averages over them. To keep them apart, fit the rows of each {name} alone."
            )
    for name in _DETAILS:
        if text := _join(name, distinct(name)) or frame.attrs.get(name):
            found |= {"job_ids": text.split()} if name == "job_id" else {name: text}
    return copy.deepcopy(frame.attrs.get("metadata", {})) | found


def hand_down(frame: pd.DataFrame, metadata: Mapping[str, Any]) -> None:
    """Gives a table what an earlier result knew of its data, so that the next fit keeps it."""
    notes = dict(metadata)
    frame.attrs.update({key: notes.pop(key) for key in ("origin", "seed") if key in notes})
    if notes:
        frame.attrs["metadata"] = notes


def suspicions(frame: pd.DataFrame) -> list[str]:
    """Returns what the raw shots behind a table showed to be wrong with them."""
    return list(getattr(frame, "attrs", {}).get("suspicions", ()))
