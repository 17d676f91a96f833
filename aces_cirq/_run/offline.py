"""Writes a run's jobs as Cirq JSON, for a device that `collect` cannot reach."""

from __future__ import annotations

import functools
import gzip
import os
from collections.abc import Iterator
from pathlib import Path

import cirq
import numpy as np

from aces_cirq._design.design import Design
from aces_cirq._device.device import Device
from aces_cirq._model.equations import equations_of
from aces_cirq._run.directory import writing
from aces_cirq._run.preflight import check_on_device
from aces_cirq._run.programs import Points, Programs, job_template, twirled_gates
from aces_cirq._run.schedule import schedule_run
from aces_cirq._util.atomic import write_atomically
from aces_cirq._util.errors import DataError, DesignError, check_flag
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.paths import as_path
from aces_cirq._util.progress import progress
from aces_cirq._util.seeds import Seed, is_drawn

_README = """\
ACES jobs for {name}: {jobs:,} jobs, {shots:,} shots in all.

Each file in jobs/ is Cirq JSON with a circuit, a sweep and its repetitions. With any cirq.Sampler
as `sampler`, run this in the present directory. It skips the jobs that have results.

    import pathlib
    import cirq

    for path in sorted(pathlib.Path("jobs").glob("*{suffix}")):
        out = pathlib.Path("results", path.name)
        if not out.exists():
            job = cirq.read_json{zipped}(path)
            results = sampler.run_sweep(job["circuit"], job["sweep"], job["repetitions"])
            cirq.to_json{zipped}(list(results), out, indent=None)

Keep to this order, which is shuffled so that drift does not look like decay. Run the circuits as
they are: merging gates or dropping identities changes what is measured. Then, at any time:

    aces-cirq fit .
"""
_COMPACT = (",", ":")
_CACHED_OPERATIONS = 2**17
_SUFFIXES = {False: ".json", True: ".json.gz"}
_GZIP_LEVEL = 4  # The default of 9 takes many times as long over these digits, and gains little.

# Most of a job is these values, from -3/4 up in quarters, so each has its shortest spelling.
_VALUES = np.array([f"{quarters / 4:g}" for quarters in range(-3, 5)], dtype=object)


@explains_memory
def write_jobs(
    design: Design,
    directory: str | os.PathLike[str],
    *,
    shots: int | None = None,
    twirls: int | None = None,
    seed: Seed = None,
    compress: bool = False,
) -> None:
    """Writes the jobs that `collect` would run as Cirq JSON, with a README.txt on running them.

    `load_run` reads the results back. The same call again writes only what is missing.

    Args:
        design: The experiment.
        directory: Where to write. It is made if need be.
        shots, twirls: As in `collect`.
        seed: Fixes the twirls and the order: a whole number, or a NumPy generator to draw one from.
            By default it is random. Unless it is a number, it gives way to that of the run in
            `directory`.
        compress: Whether to write `.json.gz` files, for `cirq.read_json_gzip`.

    Raises:
        DesignError: An argument is not valid, there are too few shots, a gate has no JSON, or the
            layout's device refuses a circuit.
        DataError: The directory holds another run, is in use or cannot be written.

    Example:
        >>> import pathlib
        >>> aces.write_jobs(aces.make_design(layout, max_depth=1), "offline", shots=10_000, seed=1)
        >>> job = cirq.read_json(pathlib.Path("offline/jobs/job0000.json"))
        >>> sorted(job)
        ['circuit', 'repetitions', 'sweep']
    """
    path = as_path("directory", directory)
    check_flag("compress", compress)
    equations = equations_of(design)
    twirler, schedule = schedule_run(equations, shots, twirls, seed)
    _check_json(device := equations.device)
    check_on_device(twirler)
    programs, encode = Programs(device), _Encoder()
    with writing(path, equations, twirler, schedule, any_seed=is_drawn(seed)) as store:
        schedule, draw = store.schedule, functools.lru_cache(maxsize=1)(store.draw_twirls)
        _check_one_form(path, compress)
        with progress("Writing", len(schedule.jobs), "jobs") as bar:
            for job in schedule.jobs:
                if not (file := path / "jobs" / (job.name + _SUFFIXES[compress])).exists():
                    template = job_template(twirler, job)
                    gates = twirled_gates(job, [*map(draw, job.settings)])
                    points = Points.of(template, gates, device.spelling)
                    circuit = programs.symbolic(template, schedule.key(job))
                    content = encode(circuit, points, job.repetitions).encode()
                    if compress:
                        content = gzip.compress(content, _GZIP_LEVEL, mtime=0)
                    write_atomically(file, content)
                bar.update()
        readme = _README.format(
            name=design.layout.name,
            jobs=len(schedule.jobs),
            shots=sum(job.shots for job in schedule.jobs),
            suffix=_SUFFIXES[compress],
            zipped="_gzip" if compress else "",
        )
        try:
            (path / "results").mkdir(exist_ok=True)
        except OSError as error:
            raise DataError(
                f"{path / 'results'} cannot be made: {error.strerror}. Move what is in its way."
            ) from None
        if not (path / "README.txt").exists():
            write_atomically(path / "README.txt", readme)


def _check_json(device: Device) -> None:
    for name, given in device.cirq_gates.items():
        if not given.has_json:
            raise DesignError(
                f"Cirq cannot write {name} as JSON: it is {given.text}. Use collect, or give the "
                "gate's class a _json_dict_ method."
            )


def _check_one_form(path: Path, compress: bool) -> None:
    """Keeps a job from being there twice, or in a form that the README's loop passes over."""
    if any(path.glob(f"jobs/job*{_SUFFIXES[not compress]}")):
        raise DataError(
            f"{path} holds jobs that were written with compress={not compress}. Give the same "
            "value to complete them, or choose another directory."
        )


class _Encoder:
    """Writes what `cirq.read_json` takes, and encodes an operation that jobs share only once."""

    def __init__(self) -> None:
        # Keyed by identity, since hashing a Cirq gate is slow. The values keep the objects alive.
        self._known: dict[int, tuple[str, cirq.Operation]] = {}

    def __call__(self, circuit: cirq.Circuit, points: Points, repetitions: int) -> str:
        if len(self._known) > _CACHED_OPERATIONS:
            self._known.clear()
        moments = (_object("Moment", "operations", map(self._operation, m)) for m in circuit)
        rows = _VALUES[(4 * points.values + 3).astype(np.intp)].tolist()
        sweeps = (
            f'{{"cirq_type":"Points","key":"{name}","points":[{",".join(row)}]}}'
            for name, row in zip(points.names, rows, strict=True)
        )
        sweep = _object("Zip", "sweeps", sweeps)
        return (
            f'{{"repetitions":{repetitions},\n"circuit":{_object("Circuit", "moments", moments)},\n'
            f'"sweep":{sweep}}}\n'
        )

    def _operation(self, operation: cirq.Operation) -> str:
        if id(operation) not in self._known:
            text = cirq.to_json(_readable(operation), indent=None, separators=_COMPACT)
            self._known[id(operation)] = text, operation
        return self._known[id(operation)][0]


def _readable(operation: cirq.Operation) -> cirq.Operation:
    """Replaces a gate of stimcirq's, which `cirq.read_json` does not know, by its matrix."""
    if not type(operation.gate).__module__.startswith("stimcirq"):
        return operation
    return cirq.MatrixGate(cirq.unitary(operation), name=str(operation.gate)).on(*operation.qubits)


def _object(cirq_type: str, field: str, items: Iterator[str]) -> str:
    return f'{{"cirq_type":"{cirq_type}","{field}":[{",".join(items)}]}}'
