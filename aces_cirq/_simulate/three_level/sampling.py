"""Runs a schedule on a simulated chip, with no circuits in between."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots, Twirls
from aces_cirq._design.design import Design
from aces_cirq._model.equations import equations_of
from aces_cirq._run.run import Run, RunBuilder
from aces_cirq._run.schedule import Job, Schedule
from aces_cirq._run.twirl import Twirler
from aces_cirq._simulate.three_level.chip import ThreeLevelChip
from aces_cirq._simulate.three_level.pairs import PairSimulator, partners
from aces_cirq._util.errors import DesignError
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.progress import progress


@explains_memory
def rehearse(design: Design, chip: ThreeLevelChip, schedule: Schedule) -> Run:
    """Returns the run that a chip would give. It holds one job's shots at a time.

    Raises:
        DesignError: The design is for other qubits, or cannot be simulated pair by pair.
    """
    builder = RunBuilder(design)
    with progress("Simulating", len(schedule.jobs), "jobs") as bar:
        for job, shots in sample(chip, Twirler(equations_of(design).experiment), schedule):
            builder.add(job, shots)
            bar.update()
    return builder.run(schedule)


def sample(
    chip: ThreeLevelChip, twirler: Twirler, schedule: Schedule
) -> Iterator[tuple[Job, list[Shots]]]:
    """Yields each job with its shots. The schedule's seed fixes them, and their twirls."""
    experiment, device = twirler.experiment, twirler.experiment.device
    if device.identity != chip.device.identity:
        raise DesignError(
            f"The design is for {device.name}, and the simulated chip for another layout. Build "
            "both from one."
        )
    partner = [partners(experiment.circuits, k) for k in range(len(experiment.circuits))]
    simulator = PairSimulator(chip)

    @functools.lru_cache(maxsize=1)  # The jobs of a setting that is cut follow one another.
    def draw(setting: int) -> Twirls:
        return twirler.draw(setting, schedule.twirls_of[setting], schedule.seed)

    for number, job in enumerate(schedule.jobs):
        rng = np.random.default_rng(np.random.SeedSequence(schedule.seed, spawn_key=(2, number)))
        twirls, bits = [draw(setting) for setting in job.settings], []
        for piece, drawn in zip(job.pieces, twirls, strict=True):
            pairs, chances = simulator.chances(
                partner[experiment.settings.circuit[piece.setting]],
                twirler.moments(piece.setting),
                drawn.gates[:, piece.span],
            )
            bits.append(_draw_bits(pairs, chances, job.repetitions, rng)[:, : device.num_qubits])
        yield job, schedule.shots_of(job, np.concatenate(bits), twirls, Source("simulator"))


def _draw_bits(
    pairs: np.ndarray, chances: np.ndarray, repetitions: int, rng: np.random.Generator
) -> np.ndarray:
    """Returns (twirls, qubits, bytes) packed outcomes, drawn from each pair's chances."""
    twirls = chances.shape[1]
    bits = np.empty((twirls, pairs.size, -(-repetitions // 8)), np.uint8)
    # Single precision resolves a chance to 6e-8, and halves the time.
    edges = np.cumsum(chances[..., :3], axis=2).astype(np.float32)
    for (first, second), own in zip(pairs, edges, strict=True):
        drawn = rng.random((twirls, repetitions), np.float32)
        past = [np.packbits(drawn >= edge[:, None], axis=1, bitorder="little") for edge in own.T]
        bits[:, first], bits[:, second] = past[1], past[0] ^ past[1] ^ past[2]
    return bits
