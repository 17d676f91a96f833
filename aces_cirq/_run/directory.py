"""The run directory, whose format docs/hardware.md describes.

Every file is written whole or not at all, and never again. A job is finished exactly when its file
of shots exists, so there is no index that a crash could leave out of step.
"""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots, Twirls
from aces_cirq._design import storage
from aces_cirq._device import t_gates
from aces_cirq._device.operations import CLIFFORDS
from aces_cirq._model.equations import Equations
from aces_cirq._run import manifest
from aces_cirq._run.lock import locked
from aces_cirq._run.schedule import Job, Schedule
from aces_cirq._run.twirl import Twirler
from aces_cirq._util import archive
from aces_cirq._util.atomic import write_atomically
from aces_cirq._util.errors import DataError
from aces_cirq._util.paths import as_path

MANIFEST = "run.json"


def is_run_directory(directory: str | os.PathLike[str]) -> bool:
    """Returns whether `collect` or `write_jobs` has started a run in a directory."""
    return os.path.isfile(as_path("directory", directory) / MANIFEST)


def read_schedule(path: Path) -> Schedule:
    """Reads a directory's manifest."""
    if not is_run_directory(path):
        raise DataError(
            f"{path} holds no run: there is no {MANIFEST} in it. Give the run_dir of collect, or "
            "a directory that `aces-cirq design` has written."
        )
    return manifest.read(path / MANIFEST)


@dataclasses.dataclass(frozen=True)
class RunDirectory:
    """The files of one run."""

    path: Path
    twirler: Twirler
    schedule: Schedule

    def twirls(self, setting: int) -> Twirls:
        """Reads a setting's twirls."""
        file, count = self._twirls_file(setting), self.schedule.twirls_of[setting]
        experiment = self.twirler.experiment
        carriers, n = self.twirler.num_carriers[setting], experiment.circuits.num_qubits
        has_t = experiment.circuits.has_echoes[experiment.settings.circuit[setting]]
        known = CLIFFORDS + has_t * len(t_gates.EXPONENTS)
        bits = self.twirler.num_bits[setting]
        shapes = {"gates": (carriers, count), "signs": (n, count), "flips": (bits, count)}
        try:
            arrays = _read_arrays(file, self._twirls_key(setting), shapes)
            twirls = Twirls(*(arrays[name] for name in shapes))
            if twirls.gates.max() >= known or max(twirls.signs.max(), twirls.flips.max()) > 1:
                raise ValueError("a value is out of range")
        except archive.DAMAGE as error:
            raise DataError(
                f"{file} is missing or damaged ({error}), and the shots of setting {setting} "
                "cannot be read without it. Restore it from a copy."
            ) from None
        return twirls

    def draw_twirls(self, setting: int) -> Twirls:
        """Returns a setting's twirls, and stores them first if they are new.

        Stored twirls are never drawn again, so a run outlives a change in NumPy's generators.
        """
        if (file := self._twirls_file(setting)).exists():
            return self.twirls(setting)
        twirls = self.twirler.draw(setting, self.schedule.twirls_of[setting], self.schedule.seed)
        _write_arrays(file, self._twirls_key(setting), vars(twirls))
        return twirls

    def has_shots(self, job: Job) -> bool:
        """Returns whether `collect` has finished a job."""
        return self._shots_file(job).exists()

    def shots(self, job: Job, twirls: Sequence[Twirls]) -> list[Shots]:
        """Reads the shots of each of a job's pieces, given the twirls of its setting."""
        file, n = self._shots_file(job), self.twirler.num_bits[job.settings[0]]
        try:
            shape = job.circuits, n, -(-job.repetitions // 8)
            arrays = _read_arrays(file, self.schedule.key(job), {"bits": shape})
            # Format 1 has the kind of sampler alone.
            told = {name: str(arrays[name]) for name in vars(Source()) if name in arrays}
            return self.schedule.shots_of(job, arrays["bits"], twirls, Source(**told))
        except archive.DAMAGE as error:
            raise DataError(
                f"The shots of {job.name} in {file} are damaged ({error}). Restore the file from "
                "a copy, or delete it so that collect runs that job again. The other jobs stay."
            ) from None

    def write_shots(self, job: Job, shots: Sequence[Shots]) -> None:
        """Stores the shots of all of a job's pieces, which finishes it."""
        arrays = {"bits": np.concatenate([piece.bits for piece in shots])}
        arrays |= {name: np.array(text) for name, text in vars(shots[0].source).items()}
        _write_arrays(self._shots_file(job), self.schedule.key(job), arrays)

    def _shots_file(self, job: Job) -> Path:
        return self.path / "shots" / f"{job.name}.npz"

    def _twirls_file(self, setting: int) -> Path:
        return self.path / "twirls" / f"setting{setting:04}.npz"

    def _twirls_key(self, setting: int) -> str:
        return f"setting{setting:04}_{self.schedule.token}"


def _write_arrays(file: Path, key: str, arrays: dict[str, np.ndarray]) -> None:
    # Random bits do not compress, and twirls have two of them in a byte.
    content = archive.to_bytes({"key": np.array(key), **arrays}, compress="bits" not in arrays)
    write_atomically(file, content)


def _read_arrays(file: Path, key: str, shapes: Mapping[str, tuple]) -> dict[str, np.ndarray]:
    arrays = archive.read(file)
    if str(arrays["key"]) != key:
        raise ValueError(f"it holds {arrays['key']}, not {key}")
    for name, shape in shapes.items():
        if arrays[name].shape != shape or arrays[name].dtype != np.uint8:
            raise ValueError(f"{name} has the wrong shape or type")
    return arrays


@contextlib.contextmanager
def writing(
    path: Path, equations: Equations, twirler: Twirler, schedule: Schedule, *, any_seed: bool
) -> Iterator[RunDirectory]:
    """Starts the planned run in a directory, or takes up the same run there, as its only writer.

    Args:
        path: The directory. It is made if need be.
        equations, twirler: The design's.
        schedule: The run that the caller asks for.
        any_seed: Whether a stored run with another seed counts as the same.
    """
    with locked(path):
        if is_run_directory(path):
            schedule = _same_run(path, read_schedule(path), schedule, any_seed)
        else:
            _check_unused(path, schedule)
            write_atomically(path / storage.FILE_NAME, storage.design_to_bytes(equations))
            write_atomically(path / MANIFEST, manifest.to_text(schedule))
        for folder in ("shots", "twirls", "jobs"):
            for leftover in (path / folder).glob(".*.tmp"):  # From a writer that was killed.
                leftover.unlink()
        yield RunDirectory(path, twirler, schedule)


def _same_run(path: Path, stored: Schedule, asked: Schedule, any_seed: bool) -> Schedule:
    if stored.design != asked.design:
        raise DataError(
            f"{path} holds a run of a different design. Choose another directory, or resume with "
            "the design of that run, which load_run(directory).design returns."
        )
    names = ["shots", "twirls"] if any_seed else ["shots", "twirls", "seed"]
    if differ := [name for name in names if getattr(stored, name) != getattr(asked, name)]:
        theirs, ours = (
            ", ".join(f"{name}={getattr(schedule, name)}" for name in differ)
            for schedule in (stored, asked)
        )
        raise DataError(
            f"{path} holds a run with {theirs}, not {ours}. Give the same values to resume it, "
            "or choose another directory."
        )
    return stored


def _check_unused(path: Path, schedule: Schedule) -> None:
    """Refuses to start a run among files that belong to another."""
    design = path / storage.FILE_NAME
    if design.exists() and storage.read_design(design).experiment.fingerprint != schedule.design:
        raise DataError(f"{path} holds a different design. Choose another directory.")
    if any(path.glob("shots/*.npz")) or any(path.glob("twirls/*.npz")):
        raise DataError(
            f"{path} holds shots or twirls, but no {MANIFEST}. Restore that file from a copy, or "
            "choose another directory."
        )
