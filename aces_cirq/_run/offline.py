"""Jobs out and results in as Cirq JSON, for a device that `collect` cannot reach."""

from __future__ import annotations

import collections
import functools
import json
import os
from collections.abc import Iterator
from pathlib import Path

import cirq

from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots
from aces_cirq._design.design import Design
from aces_cirq._model.equations import equations_of
from aces_cirq._run import results
from aces_cirq._run.directory import RunDirectory, writing
from aces_cirq._run.programs import Points, Programs
from aces_cirq._run.schedule import Job, schedule_run
from aces_cirq._util.atomic import write_atomically
from aces_cirq._util.errors import DataError
from aces_cirq._util.limits import MAX_FILE_BYTES
from aces_cirq._util.paths import as_path
from aces_cirq._util.progress import progress
from aces_cirq._util.text import read_text

_README = """\
ACES jobs for {name}: {jobs:,} jobs, {shots:,} shots in all.

Each file in jobs/ is Cirq JSON with a circuit, a sweep and its repetitions. With any cirq.Sampler
as `sampler`, run this in the present directory. It skips the jobs that have results.

    import pathlib
    import cirq

    for path in sorted(pathlib.Path("jobs").glob("*.json")):
        out = pathlib.Path("results", path.name)
        if not out.exists():
            job = cirq.read_json(path)
            results = sampler.run_sweep(job["circuit"], job["sweep"], job["repetitions"])
            cirq.to_json(list(results), out, indent=None)

Keep to this order, which is shuffled so that drift does not look like decay. Run the circuits as
they are: merging gates or dropping identities changes what is measured. Then, at any time:

    aces-cirq fit .
"""
_COMPACT = (",", ":")
_CACHED_OPERATIONS = 2**17


def write_jobs(
    design: Design,
    directory: str | os.PathLike[str],
    *,
    shots: int,
    twirls: int = 32,
    seed: int | None = None,
) -> None:
    """Writes the jobs that `collect` would run as Cirq JSON, with a README.txt on running them.

    `load_run` reads the results back. The same call again writes only what is missing.

    Args:
        design: The experiment.
        directory: Where to write. It is made if need be.
        shots: The budget over all settings.
        twirls: The random circuits for each setting.
        seed: Fixes the twirls and the order. By default it is random, or that of the run in
            `directory`.

    Raises:
        DesignError: An argument is not valid, or there are too few shots.
        DataError: The directory holds another run, is in use or cannot be written.
    """
    path = as_path("directory", directory)
    equations = equations_of(design)
    twirler, schedule = schedule_run(equations, shots, twirls, seed)
    programs, encode = Programs(equations.device), _Encoder()
    with writing(path, equations, twirler, schedule, any_seed=seed is None) as store:
        schedule, draw = store.schedule, functools.lru_cache(maxsize=1)(store.draw_twirls)
        with progress("Writing", len(schedule.jobs), "jobs") as bar:
            for job in schedule.jobs:
                if not (file := path / "jobs" / f"{job.name}.json").exists():
                    moments = twirler.moments(job.setting)
                    points = Points.of(moments, draw(job.setting).gates[:, job.span])
                    circuit = programs.symbolic(moments, schedule.key(job))
                    write_atomically(file, encode(circuit, points, job.repetitions))
                bar.update()
        total = sum(job.shots for job in schedule.jobs)
        readme = _README.format(name=design.layout.name, jobs=len(schedule.jobs), shots=total)
        try:
            (path / "results").mkdir(exist_ok=True)
        except OSError as error:
            raise DataError(
                f"{path / 'results'} cannot be made: {error.strerror}. Move what is in its way."
            ) from None
        if not (path / "README.txt").exists():
            write_atomically(path / "README.txt", readme)


class _Encoder:
    """Writes what `cirq.to_json` would, but encodes an operation that jobs share only once."""

    def __init__(self) -> None:
        # Keyed by identity, since hashing a Cirq gate is slow. The values keep the objects alive.
        self._known: dict[int, tuple[str, cirq.Operation]] = {}

    def __call__(self, circuit: cirq.Circuit, points: Points, repetitions: int) -> str:
        if len(self._known) > _CACHED_OPERATIONS:
            self._known.clear()
        moments = (_object("Moment", "operations", map(self._operation, m)) for m in circuit)
        sweeps = [
            {"cirq_type": "Points", "key": name, "points": values}
            for name, values in zip(points.names, points.values.tolist(), strict=True)
        ]
        sweep = json.dumps({"cirq_type": "Zip", "sweeps": sweeps}, separators=_COMPACT)
        return (
            f'{{"repetitions":{repetitions},\n"circuit":{_object("Circuit", "moments", moments)},\n'
            f'"sweep":{sweep}}}\n'
        )

    def _operation(self, operation: cirq.Operation) -> str:
        if id(operation) not in self._known:
            text = cirq.to_json(operation, indent=None, separators=_COMPACT)
            self._known[id(operation)] = text, operation
        return self._known[id(operation)][0]


def _object(cirq_type: str, field: str, items: Iterator[str]) -> str:
    return f'{{"cirq_type":"{cirq_type}","{field}":[{",".join(items)}]}}'


def read_results(store: RunDirectory, file: Path) -> Iterator[tuple[Job, Shots]]:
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
            twirls, num_qubits = (
                store.twirls(job.setting),
                store.twirler.experiment.device.num_qubits,
            )
            points = Points.of(store.twirler.moments(job.setting), twirls.gates[:, job.span])
            bits = results.from_sweep(own, job, points, schedule.key(job), num_qubits)
            yield job, schedule.shots_of(job, bits, twirls, Source(job_id=results.job_ids(own)))
    except results.BadResults as problem:
        raise DataError(
            f"The results{f' of {job.name}' if job else ''} in {file} cannot be used: {problem}. "
            "Replace the file with the list that run_sweep returns for the job, or move it away "
            "to go on without it. The other results stay."
        ) from None


def _read_json(file: Path) -> object:
    try:
        text = read_text(file, MAX_FILE_BYTES)
    except DataError as error:
        raise results.BadResults(str(error).removesuffix(".")) from None
    try:
        import cirq_google  # noqa: F401 - It teaches read_json the results of Google's samplers.

        return cirq.read_json(json_text=text)
    except json.JSONDecodeError as error:
        raise results.BadResults(f"the file is cut short or is not JSON ({error})") from None
    except (ValueError, TypeError, KeyError, AttributeError, EOFError, RecursionError) as error:
        raise results.BadResults(f"Cirq cannot read the file ({error!r})") from None
