"""Checks an estimates table and matches its rows to an experiment's flows."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd

from aces_cirq._data import provenance
from aces_cirq._data.estimate_cells import OTHER_DESIGN, Table
from aces_cirq._data.estimates import binomial_error
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.flows import with_records
from aces_cirq._experiment.settings import MAX_TWIRLS, Readings
from aces_cirq._pauli import batch
from aces_cirq._util.errors import DataError, first_few

_EXACT_SHOTS = 1e16
_ROUNDING = 1e-9
# The fit squares these numbers, and the squares must be floats too.
_ERROR_RANGE = 1e-30, 1e30
_MOST_SHOTS = 1e60


@dataclasses.dataclass(frozen=True)
class Estimates:
    """Estimates as arrays, in an order that does not depend on the table's.

    Attributes:
        readings: each estimate's flow, and a number that it shares with those of the same shots.
        position: where it stands in the table.
        value: the estimated eigenvalue.
        shots: the number of shots, or what the standard error is worth in shots.
        variance: the square of the given standard error, or else shot noise.
        run_order: when its setting ran, if known.
        twirls: how many its setting had, if known.
    """

    readings: Readings
    position: np.ndarray
    value: np.ndarray
    shots: np.ndarray
    variance: np.ndarray
    run_order: np.ndarray | None
    twirls: np.ndarray | None

    @property
    def shot_variance(self) -> np.ndarray:
        """The variance of each estimate from its shots alone, at no less than half a flip."""
        return binomial_error(self.value, self.shots) ** 2

    @property
    def overdispersion(self) -> np.ndarray:
        """Each estimate's variance over that of its shots."""
        return self.variance / self.shot_variance


def match(experiment: Experiment, estimates: pd.DataFrame) -> Estimates:
    """Returns the estimates as arrays.

    Raises:
        DataError: A column is missing, or a row is not valid, repeated or of another design.
    """
    table = Table(estimates)
    _check_sources(table)
    flow = _flows(table, experiment)
    value = np.clip(table.numbers("eigenvalue", -1 - _ROUNDING, 1 + _ROUNDING), -1, 1)
    shots, variance = _precision(table, value)
    setting = table.numbers("setting", 0, np.inf, whole=True, blank=True)
    _check_repeats(table, experiment, flow, setting, value)
    alone, circuit = np.isnan(setting), experiment.flows.circuit[flow]
    setting = np.where(alone, -1, setting)
    order = np.lexsort(
        [
            value,
            flow + len(experiment.flows) * experiment.flows.weight[flow].astype(np.int64),
            setting,
            circuit,
        ]
    )
    changes = (np.diff(setting[order], prepend=-2) != 0) | (
        np.diff(circuit[order], prepend=-1) != 0
    )
    readings = Readings(np.cumsum(changes | alone[order]) - 1, flow[order])
    ran = table.numbers("run_order", 0, np.inf, blank=True)[order]
    twirls = table.numbers("twirls", 1, MAX_TWIRLS, whole=True, blank=True)[order]
    if_known = (None if np.isnan(column).any() else column for column in (ran, twirls))
    return Estimates(readings, order, value[order], shots[order], variance[order], *if_known)


def _check_sources(table: Table) -> None:
    for name in table.frame.columns.intersection([*provenance.KEYS, "job_id"]):
        if (column := table.frame[name]).dtype == object:
            table.refuse(
                ~column.map(pd.api.types.is_hashable).to_numpy(bool),
                lambda _: f"{name} holds a collection",  # noqa: B023
                "Give one text in each cell",
            )


def _flows(table: Table, experiment: Experiment) -> np.ndarray:
    circuit = table.numbers("circuit", 0, len(experiment.circuits) - 1, whole=True).astype(int)
    if "circuit_key" in table.frame:
        which, texts = pd.factorize(table.column("circuit_key").fillna(""))
        given = np.array([str(text).strip().lower() for text in texts], dtype=object)[which]
        table.refuse(
            (given != experiment.circuits.keys[circuit]) & (given != ""),
            lambda k: (
                f"circuit {circuit[k]} is not this design's: its circuit_key is {given[k]}, "
                f"and the design's is {experiment.circuits.keys[circuit[k]]}"
            ),
            OTHER_DESIGN,
        )
    keys = inputs = batch.keys(table.paulis(experiment, "input"))
    if not (unitary := experiment.circuits.is_unitary[circuit]).all():
        keys = np.where(unitary, inputs, _keys_of_bits(table, experiment, circuit))
    flow = experiment.flows.find(batch.tagged(keys, circuit))
    if not unitary.all():
        flow[inputs != batch.keys(experiment.flows.inputs)[flow]] = -1
    table.refuse(flow < 0, lambda k: f"{table.describe(k)} is not in this design", OTHER_DESIGN)
    if "output" in table.frame and "output_qubits" in table.frame:
        table.refuse(
            batch.keys(table.paulis(experiment, "output"))
            != batch.keys(experiment.flows.outputs)[flow],
            lambda k: (
                f"in this design, {table.describe(k)} has another output, "
                + " on ".join(texts[flow[k]] for texts in experiment.output_texts)
            ),
            OTHER_DESIGN,
        )
    return flow


def _keys_of_bits(table: Table, experiment: Experiment, circuit: np.ndarray) -> np.ndarray:
    if absent := [
        name for name in ("output", "output_qubits", "records") if name not in table.frame
    ]:
        raise DataError(
            f"{table.source}: no column {first_few(map(repr, absent))}. Where a circuit measures "
            "or resets, its input does not tell a row from the others. Keep the columns output, "
            "output_qubits and records."
        )
    outputs, records = table.paulis(experiment, "output"), table.records(experiment, circuit)
    return batch.keys(with_records(outputs, records))


def _precision(table: Table, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each row's shots and variance, working out whichever is not given."""
    shots = np.minimum(table.numbers("shots", 1, np.inf, blank=True), _MOST_SHOTS)
    error = table.numbers("std_error", 0, np.inf, blank=True)
    table.refuse(
        np.isnan(shots) & np.isnan(error),
        lambda _: "it has neither shots nor std_error",
        "Give one of them, or delete the row",
    )
    error = np.where(error > 0, np.clip(error, *_ERROR_RANGE), error)
    spread = np.where(error > 0, error, np.nan)
    worth = np.minimum(np.maximum((1 - value**2) / spread**2, 2 / spread), _EXACT_SHOTS)
    shots = np.where(np.isnan(shots), worth, shots)
    # A standard error of zero only says that no flip was seen.
    known = ~np.isnan(shots)
    shots[~known] = np.median(shots[known]) if known.any() else _EXACT_SHOTS
    return shots, np.where(np.isnan(error), (1 - value**2) / shots, error**2)


def _check_repeats(
    table: Table, experiment: Experiment, flow: np.ndarray, setting: np.ndarray, value: np.ndarray
) -> None:
    alone = np.isnan(setting)
    repeated = (
        pd.DataFrame({"flow": flow, "key": np.where(alone, -2 - value, setting)})
        .duplicated()
        .to_numpy()
    )
    if (repeated & alone).any():
        # With no setting column, a flow may stand once for each setting that yields it, and two of
        # those can agree by chance.
        yielded = np.bincount(experiment.readings.flow, minlength=len(experiment.flows))[flow]
        present = np.bincount(flow)[flow]
        once_each = len(np.unique(flow)) == (~repeated).sum()
        repeated = repeated & (~alone | (present > yielded) | (once_each & (present != yielded)))
    table.refuse(
        repeated,
        lambda k: f"{table.describe(k)} is a duplicate of an earlier row",
        "Delete the copy. To join two runs, give each its own setting numbers",
    )
