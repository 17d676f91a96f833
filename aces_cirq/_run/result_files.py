"""Reads the results of jobs that were run elsewhere, and saved as Cirq JSON."""

from __future__ import annotations

import collections
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cirq
import numpy as np
from cirq.protocols.json_serialization import ObjectHook

from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots
from aces_cirq._run import results
from aces_cirq._run.directory import RunDirectory
from aces_cirq._run.programs import Points, job_template, twirled_gates
from aces_cirq._run.schedule import Job
from aces_cirq._util.errors import DataError
from aces_cirq._util.limits import MAX_FILE_BYTES
from aces_cirq._util.text import read_text


def read_results(store: RunDirectory, file: Path) -> Iterator[tuple[Job, list[Shots]]]:
    """Yields the jobs whose results are in a file, with their shots.

    The measurement key says which job a result belongs to, whatever the file is called.
    """
    schedule = store.schedule
    named = job = schedule.by_key.get(f"{file.name.partition('.')[0]}_{schedule.token}")
    try:
        found = collections.defaultdict(list)
        for result in results.flatten(_read_json(file)):
            owners = filter(None, map(schedule.by_key.get, results.records_of(result)))
            found[next(owners, named)].append(result)
        if not found:
            raise results.BadResults("the list of results is empty")
        for job, own in found.items():
            if job is None:
                example = schedule.key(schedule.jobs[0])
                raise results.BadResults(
                    f"a result has no measurement key of this run, such as {example}"
                )
            twirls = [*map(store.twirls, job.settings)]
            template = job_template(store.twirler, job)
            spelling = store.twirler.experiment.device.spelling
            points = Points.of(template, twirled_gates(job, twirls), spelling)
            bits = results.from_sweep(own, job, points, schedule.key(job), template.moments)
            yield job, schedule.shots_of(job, bits, twirls, Source(job_id=results.job_ids(own)))
    except results.BadResults as problem:
        raise DataError(
            f"The results{f' of {job.name}' if job else ''} in {file} cannot be used: {problem}. "
            "Replace the file with the list that run_sweep returns for the job, or move it away "
            "to go on without it. The other results stay."
        ) from None


class _AnyVersion(ObjectHook):
    """Builds objects as `cirq.read_json` does, whichever version of Cirq wrote them."""

    def __call__(self, fields: dict[str, Any]) -> Any:
        if fields.get("cirq_type") == "cirq.google.EngineResult":
            fields.setdefault("job_finished_time", None)  # Cirq 1.6 needs it, and 1.7 writes none.
        return super().__call__(fields)


def _read_json(file: Path) -> object:
    try:
        text = read_text(file, MAX_FILE_BYTES)
    except DataError as error:
        raise results.BadResults(str(error).removesuffix(".")) from None
    try:
        import cirq_google  # noqa: F401 - It teaches Cirq the results of Google's samplers.

        with np.errstate(all="raise"):
            return json.loads(text, object_hook=_AnyVersion(cirq.DEFAULT_RESOLVERS))
    except json.JSONDecodeError as error:
        raise results.BadResults(f"the file is cut short or is not JSON ({error})") from None
    except MemoryError:
        raise
    except Exception as error:  # Each of Cirq's classes fails in its own way.
        raise results.BadResults(f"Cirq cannot read the file ({error!r})") from None
