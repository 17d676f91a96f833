"""What to say of data that are short of rank, or nearly so: known sums, and what would help."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from aces_cirq._fit import thresholds
from aces_cirq._fit.gate_tables import GateTables
from aces_cirq._fit.queries import FittedNoise
from aces_cirq._linalg.least_squares import LeastSquares, scale_rows
from aces_cirq._model.channel_types import MEASURE, ONE_QUBIT, PREP
from aces_cirq._model.parameters import Parameters
from aces_cirq._util.arrays import rms
from aces_cirq._util.errors import count, first_few

_MILDEST_FIRST = ("paulis", "gates", "bases", "qubits")
_MOST_SUMS = 4


def remedies(fitted: FittedNoise, gates: GateTables) -> str:
    """Names the ties, and the circuits, that would settle what the data leave open."""
    problem, channels = fitted.solution.problem, fitted.channels
    flows = problem.data.readings.flow[fitted.solution.seen.used]
    visits = problem.equations.visits[np.unique(flows)]
    wanted = fitted.reported & ~channels.is_prep
    totals = gates.errors.totals[np.flatnonzero(wanted)]
    sentences = []
    if missing := int(np.isnan(gates.rate[wanted]).sum()):
        tie, left = _best_tie(fitted, visits, totals, missing)
        if tie:
            which = "every total" if not left else f"all but {count(left, 'total')}"
            sentences.append(
                f"Model(tie={list(tie)}), or --tie {','.join(tie)}, would give {which}."
            )

    unseen = (visits.sum(axis=0) == 0) & (fitted.lost & wanted)[channels.of_slot]
    unseen &= fitted.solution.open_slots
    if unseen.any():
        examples = []
        for channel in np.flatnonzero(channels.owning(unseen))[:2]:
            slots = channels.slots_of(channel)
            paulis = " or ".join(channels.pauli_labels[slots][unseen[slots]][:3])
            examples.append(f"{paulis} through {channels.describe([channel])[0]}")
        sentences.append(
            "Add circuits that prepare and measure in other bases: none sends "
            f"{', nor '.join(examples)}."
        )
    if (fitted.solution.open_slots & ~unseen & wanted[channels.of_slot]).any():
        sentences.append("Add circuits that repeat each gate on its own, to several depths.")
    return " ".join([*sentences, "make_design(result.design.layout) builds a set that is enough."])


def _best_tie(
    fitted: FittedNoise, visits: sparse.csr_array, totals: sparse.csr_array, missing: int
) -> tuple[tuple[str, ...], int]:
    """Returns the mildest ties that leave the fewest totals open, and that number."""
    given, channels = fitted.channels.model.tie, fitted.channels
    others, best = [name for name in _MILDEST_FIRST if name not in given], tuple[str, ...]()
    choices = (c for size in range(len(others)) for c in itertools.combinations(others, size + 1))
    # A rate for each qubit is worth more than any of the other ties cost.
    for extra in sorted(choices, key=lambda names: "qubits" in names):
        parameters = Parameters(channels, (*given, *extra))
        columns = np.flatnonzero(fitted.reported[parameters.channel[: parameters.num_fitted]])
        matrix = visits @ (basis := parameters.basis[:, columns])
        matrix = scale_rows(matrix, 1 / np.maximum(matrix.sum(axis=1), 1))
        known = LeastSquares(matrix, parameters.nodes.select(columns)).determines(totals @ basis)
        if (left := int((~known).sum())) < missing:
            best, missing = tuple(sorted((*given, *extra))), left
        if not missing:
            break
    return best, missing


def messages(fitted: FittedNoise, gates: GateTables) -> Iterator[str]:
    """Yields the sums that the data fix far better than their terms."""
    if sums := list(_collinear_sums(fitted, gates)):
        yield (
            "Some totals are nearly collinear: the circuits have their gates in almost fixed "
            f"proportion, and fix only these sums well: {first_few(sums, _MOST_SUMS)}. To part "
            "them, add circuits with more or fewer of one of the gates."
        )
    if fitted.choice is not None and fitted.gauge.unsplit.any():
        yield from _spam_sum(fitted, gates)


def _percent(value: float, error: float) -> str:
    return f"{100 * value:.3g}% +- {100 * error:.2g}%"


def _spam_sum(fitted: FittedNoise, gates: GateTables) -> Iterator[str]:
    channels = fitted.channels
    single = channels.is_spam & (channels.size == 1) & ~np.isnan(gates.rate)
    qubits = np.intersect1d(
        *(channels.qubits[single & k, 0] for k in (channels.is_prep, channels.is_readout))
    )
    if len(qubits):
        weights = single * np.isin(channels.qubits[:, 0], qubits) / len(qubits)
        mean = fitted.ask(sparse.csr_array(weights[None]) @ gates.errors.totals)
        flip, error = (
            -np.expm1(-2 * mean.value[0]) / 2,
            mean.std_error[0] * np.exp(-2 * mean.value[0]),
        )
        yield (
            "These circuits cannot tell preparation from readout, so readout holds both, and "
            f"its error bar covers any split. The sum {PREP} + {MEASURE} is "
            f"{_percent(flip, error)}, as a mean over the qubits."
        )


def _collinear_sums(fitted: FittedNoise, gates: GateTables) -> Iterator[str]:
    """Tries each gate's total with that of each narrower kind of channel on its qubits."""
    channels, solution = fitted.channels, fitted.solution
    totals, tie = gates.errors.totals, channels.model.tie
    # Readout counts with preparation here, so that the gauge plays no part.
    noise = totals @ fitted.draws
    null = totals @ (solution.problem.basis @ solution.system.null_vectors)
    pooled = channels.where(lambda kind: kind.is_one_qubit_gate)
    kinds = np.where(pooled, ONE_QUBIT, channels.name)
    width = np.where(channels.is_gate, channels.size, 0)
    candidates = fitted.reported & (channels.is_gate | channels.is_readout) & ~channels.is_joint
    said = set()
    for gate in np.flatnonzero(candidates & channels.is_gate)[::-1].tolist():
        own = channels.qubits[gate, : channels.size[gate]]
        near = candidates & np.isin(channels.qubits[:, 0], own) & (width < width[gate])
        for kind in dict.fromkeys(kinds[near]):
            others = near & (kinds == kind)
            weights = others / np.bincount(channels.qubits[others, 0], minlength=own.max() + 1)[
                channels.qubits[:, 0] * others
            ].clip(1)
            factor = _cancelling_factor(noise[gate], weights @ noise, null[gate], weights @ null)
            name = kinds[gate] if "gates" in tie else channels.name[gate]
            where = "" if "qubits" in tie else " " + channels.qubit_labels[gate]
            if factor is None or (name, where) in said:
                continue
            weights = factor * weights + (np.arange(len(channels)) == gate)
            query = sparse.csr_array(weights[None]) @ totals
            answer = fitted.ask(query)
            error = answer.std_error[0] if kind != MEASURE else rms(query @ fitted.draws)[0]
            if not np.isnan(answer.value[0]):
                said.add((name, where))
                partner = f"{PREP}+{MEASURE}" if kind == MEASURE else kind
                value = answer.value[0] if kind != MEASURE else (query @ solution.logs)[0]
                each = " on each qubit" * (len(own) > 1)
                yield f"{name}{where} + {factor:.2g} x {partner}{each} = {_percent(value, error)}"


def _cancelling_factor(
    noise: np.ndarray, other_noise: np.ndarray, null: np.ndarray, other_null: np.ndarray
) -> float | None:
    """Returns the positive multiple of one total that cancels most of another's uncertainty."""
    first, second = (null, other_null) if null.any() or other_null.any() else (noise, other_noise)
    if not (first.any() and second.any()):
        return None
    factor = -float(first @ second / (second @ second))
    left = ((first + factor * second) ** 2).sum() / (first @ first)
    return factor if factor > 0 and left < thresholds.COLLINEAR else None
