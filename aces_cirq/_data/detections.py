"""Turns the records of a memory experiment into estimates: its detectors, and pairs of them.

A pair's parity says how often one error sets off both, which single rates cannot. All the rows of a
shot are correlated, and a fit pays for each two that meet. So a long memory is cut into pieces of a
few rounds. They share no error, and equal ones count as further shots of one short circuit.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._data import provenance
from aces_cirq._data.estimates import binomial_error, estimates_table
from aces_cirq._data.records import unpacked_bits
from aces_cirq._data.shots import Shots, pack_bits
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.flows import Ends, Flows, with_records
from aces_cirq._experiment.memory import Memory, Stretch
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.settings import Settings
from aces_cirq._model.channels import Channels
from aces_cirq._model.model import Model
from aces_cirq._pauli import batch
from aces_cirq._util.arrays import text_column
from aces_cirq._util.errors import DataError

_DETECTORS_A_PIECE = 80
_MOST_TO_PAIR = 130  # Detectors in a piece. The fit's time grows with the square of its rows.
_BITS_AT_ONCE = 2**25
_RANDOM = 0.1  # An eigenvalue under this is a detector that fires in over 45% of shots.


@dataclasses.dataclass(frozen=True)
class Piece:
    """One circuit of the experiment that is fitted, with an estimate for each of its flows.

    Attributes:
        moments, prepare, measure, ends: the circuit, its bases and its flows.
        eigenvalue, shots: the estimates, and the shots behind each.
        detectors: the detectors that each flow is the product of, in the first rounds that have it.
    """

    moments: Sequence[Moment]
    prepare: np.ndarray
    measure: np.ndarray
    ends: Ends
    eigenvalue: np.ndarray
    shots: int
    detectors: Sequence[str]


@dataclasses.dataclass(frozen=True)
class Recorded:
    """(outcomes, bytes) records and then any sweep bits, and how often each outcome occurred."""

    packed: np.ndarray
    times: np.ndarray | None = None

    @property
    def shots(self) -> int:
        """How many there are."""
        return len(self.packed) if self.times is None else int(self.times.sum())


def pieces_of(memory: Memory, recorded: Recorded, like: Circuits) -> list[Piece]:
    """Returns the distinct pieces of a memory, the first rounds first.

    Raises:
        DesignError: A detector's ideal value is not certain.
        DataError: Most detectors fire at random.
    """
    memory.follow(like)
    alike: dict[tuple, list[Stretch]] = {}
    for stretch in _cut(memory, like):
        alike.setdefault(stretch.key, []).append(stretch)
    products = [_products(memory, same[0], like) for same in alike.values()]
    rows = [
        sparse.csr_array(
            (own.data, each.detectors[own.indices], own.indptr), (own.shape[0], len(memory.first))
        )
        for same, own in zip(alike.values(), products, strict=True)
        for each in same
    ]
    odd = odd_shots(memory, recorded, sparse.vstack(rows, format="csr"))
    pieces = []
    for (first, *others), own in zip(alike.values(), products, strict=True):
        counts, odd = np.split(odd, [own.shape[0] * (1 + len(others))])
        shots = recorded.shots * (1 + len(others))
        eigenvalue = 1 - 2 * counts.reshape(1 + len(others), -1).sum(axis=0) / shots
        names = [
            " ".join(f"D{k}" for k in first.detectors[row])
            for row in np.split(own.indices, own.indptr[1:-1])
        ]
        bases = memory.prepare, memory.measure
        pieces.append(Piece(first.moments, *bases, _ends(first, own), eigenvalue, shots, names))
    if np.median(np.concatenate([piece.eigenvalue for piece in pieces])) < _RANDOM:
        raise DataError(
            f"{memory.name}: most detectors fire at random. Give the measurements of this very "
            "circuit, in the order in which it makes them."
        )
    return pieces


def _cut(memory: Memory, like: Circuits) -> list[Stretch]:
    """Cuts a memory after some measurements, and drops the detectors that reach across a cut."""
    rounds = np.flatnonzero([moment.measuring.any() for moment in memory.moments])
    spans = 1 + np.searchsorted(rounds, memory.last) - np.searchsorted(rounds, memory.first)
    length = max(2 * int(spans.max()), _DETECTORS_A_PIECE * len(rounds) // len(memory.first))
    count = max(len(rounds) // length, 1)
    inner = rounds[np.arange(1, count) * len(rounds) // count - 1] + 1
    cuts = np.array([0, *inner, len(memory.moments) + 1])

    def stretches(kept: np.ndarray) -> list[Stretch]:
        chosen = [np.flatnonzero(kept & (piece == k)) for k in range(count)]
        return [
            memory.stretch(cuts[k], cuts[k + 1], own) for k, own in enumerate(chosen) if len(own)
        ]

    piece = np.searchsorted(cuts, memory.first, "right") - 1
    inside = memory.last < cuts[piece + 1]
    _, flows, flow = memory.flows_in(stretches(inside), like)
    inside &= (np.diff(flows.bits.indptr)[flow] > 0) & ((flows.weight[flow] == 0) | (piece == 0))
    if not inside.any():
        raise DataError(f"{memory.name}: no detector has any record. Correct the detectors.")
    return stretches(inside)


def _products(memory: Memory, stretch: Stretch, like: Circuits) -> sparse.csr_array:
    """Returns (rows, the stretch's detectors): each alone, and the pairs that share an error."""
    rows = sparse.eye_array(len(stretch.detectors), dtype=np.int16, format="csr")
    if len(stretch.detectors) <= _MOST_TO_PAIR:
        circuits, flows, _ = memory.flows_in([stretch], like)
        channels = Channels(circuits, Model())
        visits = channels.visits(flows.circuit, *flows.start)
        # These have the same Pauli at some channel, though perhaps in different rounds.
        first, second = sparse.triu(visits @ visits.T, 1).nonzero()
        together = channels.visits(flows.circuit[first], *flows.start_of_products(first, second))
        meet = together.sum(axis=1) < (visits[first] + visits[second]).sum(axis=1)
        rows = sparse.vstack([rows, rows[first[meet]] + rows[second[meet]]], format="csr")
    keys = batch.keys(with_records(*_ends(stretch, rows)))
    distinct = np.sort(np.unique(keys, return_index=True)[1])
    return rows[distinct[keys[distinct] != 0]]


def _ends(stretch: Stretch, rows: sparse.csr_array) -> Ends:
    """Returns the ends of some products of a stretch's detectors."""

    def odd(bits: sparse.csr_array) -> sparse.csr_array:
        total = rows @ bits.astype(bool).astype(np.int16)
        total.data %= 2
        total.eliminate_zeros()
        return total.sorted_indices()

    outputs, letters = odd(stretch.outputs), stretch.outputs.max(axis=0).toarray().ravel()
    outputs.data = letters[outputs.indices]
    return outputs, odd(stretch.records).astype(bool)


def odd_shots(memory: Memory, recorded: Recorded, rows: sparse.csr_array) -> np.ndarray:
    """Returns in how many shots an odd number of each row's detectors fired."""
    circuit = memory.circuit
    converter, width = circuit.compile_m2d_converter(), circuit.num_measurements
    step, odd = max(_BITS_AT_ONCE // max(width, rows.shape[0]), 64), np.zeros(rows.shape[0], int)
    for begin in range(0, len(recorded.packed), step):
        bits = unpacked_bits(recorded.packed[begin : begin + step], width + circuit.num_sweep_bits)
        measured, sweeps = map(np.ascontiguousarray, np.hsplit(bits, [width]))
        events = converter.convert(
            measurements=measured, sweep_bits=sweeps, append_observables=False
        )
        times = None if recorded.times is None else recorded.times[begin : begin + step]
        shots = Shots(
            0, pack_bits(events)[None], len(bits), provenance.Source(), multiplicity=times
        )
        odd += shots.odd_parities(rows)[:, 0]
    return odd


def as_pieces(experiment: Experiment, estimates: pd.DataFrame, shots: Sequence[int]) -> list[Piece]:
    """Returns the circuits of an experiment that has one setting for each, and all estimates."""
    flows, settings = experiment.flows, experiment.settings
    eigenvalue = estimates.eigenvalue.to_numpy()[np.argsort(experiment.readings.flow)]
    pieces = []
    for number, span in enumerate(map(flows.span, range(len(shots)))):
        bases, own = (settings.prepare[number], settings.measure[number]), eigenvalue[span]
        moments, ends = (
            experiment.circuits.moments_of(number),
            (flows.outputs[span], flows.records[span]),
        )
        pieces.append(Piece(moments, *bases, ends, own, shots[number], [""] * len(own)))
    return pieces


def joined(pieces: Sequence[Piece], like: Circuits) -> tuple[Experiment, pd.DataFrame]:
    """Returns the experiment of some pieces, and its estimates."""
    circuits = like.as_written([piece.moments for piece in pieces])
    flows = Flows.from_ends(circuits, [piece.ends for piece in pieces])
    shots = np.array([piece.shots for piece in pieces])
    prepare, measure = np.array([(piece.prepare, piece.measure) for piece in pieces]).swapaxes(0, 1)
    settings = Settings(np.arange(len(pieces)), prepare, measure, shots / shots.sum())
    experiment = Experiment(circuits, flows, settings)
    readings = experiment.readings
    eigenvalue = np.concatenate([piece.eigenvalue for piece in pieces])[readings.flow]
    shots = shots[readings.setting]
    table = estimates_table(
        experiment, readings, eigenvalue, binomial_error(eigenvalue, shots), shots
    )
    names = np.array([name for piece in pieces for name in piece.detectors], dtype=object)
    table["detectors"] = text_column(names, readings.flow)
    provenance.stamp(table, {0: [provenance.Source()]}, None)
    return experiment, table
