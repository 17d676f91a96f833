"""Checks an estimates table and matches its rows to an experiment's flows."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._data import provenance
from aces_cirq._data.estimates import NUMERIC, REQUIRED, binomial_error, qubit_texts
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.flows import with_records
from aces_cirq._experiment.settings import MAX_TWIRLS, Readings
from aces_cirq._pauli import algebra, batch
from aces_cirq._util.arrays import ranges
from aces_cirq._util.errors import DataError, LayoutError, did_you_mean, first_few

_EXACT_SHOTS = 1e16
_ROUNDING = 1e-9
# The fit squares these numbers, and the squares must be floats too.
_ERROR_RANGE = 1e-30, 1e30
_MOST_SHOTS = 1e60
_OTHER_DESIGN = "Fit these estimates with the design that they were measured with"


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


class _Table:
    """An estimates table that can point at its own rows."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise DataError(
                f"estimates is a {type(frame).__name__}. Give the DataFrame from simulate, collect "
                "or read_estimates."
            )
        self.source = frame.attrs.get("source", "The estimates")
        self.frame = frame = frame.rename(columns=lambda name: str(name).strip().lower())
        absent = [name for name in REQUIRED if name not in frame]
        if "shots" not in frame and "std_error" not in frame:
            absent.append("shots")
        if absent:
            raise DataError(
                f"{self.source}: no column {first_few(map(repr, absent))}."
                f"{did_you_mean(absent[0], set(frame) - {*REQUIRED, *NUMERIC})} Estimates need "
                f"{', '.join(REQUIRED)}, and shots or std_error."
            )
        if frame.columns.has_duplicates:
            twice = first_few(frame.columns[frame.columns.duplicated()])
            raise DataError(f"{self.source}: two columns are named {twice}. Remove one.")
        if frame.empty:
            raise DataError(f"{self.source}: there are no rows. Give at least one estimate.")

    def column(self, name: str) -> pd.Series:
        """Returns a column, in which a cell such as a list has become text."""
        column = self.frame[name]
        if column.dtype != object or pd.api.types.infer_dtype(column) == "string":
            return column
        return column.map(_plain)

    def refuse(self, bad: np.ndarray, cause: Callable[[int], str], remedy: str) -> None:
        """Raises if any row is bad. `cause` describes the row at a position."""
        if not bad.any():
            return
        first, *others = np.flatnonzero(bad).tolist()
        word = "line" if self.frame.index.name == "line" else "row"
        more = f" The same goes for {word} {first_few(self.frame.index[others])}." if others else ""
        raise DataError(
            f"{self.source}, {word} {self.frame.index[first]}: {cause(first)}.{more} {remedy}."
        )

    def numbers(
        self, name: str, low: float, high: float, whole: bool = False, blank: bool = False
    ) -> np.ndarray:
        """Returns a numeric column within a range. With `blank`, it may be absent or hold NaN."""
        if name not in self.frame:
            return np.full(len(self.frame), np.nan)
        column = self.column(name)
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        good = np.isfinite(values) & (values >= low) & (values <= high)
        good &= values == np.round(values) if whole else True
        span = f"from {low:.0f} " + (f"to {high:.0f}" if np.isfinite(high) else "up")
        self.refuse(
            ~(good | (blank & column.isna().to_numpy())),
            lambda k: (
                f"{name} is {'empty or NaN' if pd.isna(column.iloc[k]) else column.iloc[k]}, "
                f"which is not a {'whole ' * whole}number {span}"
            ),
            _OTHER_DESIGN if name == "circuit" else "Correct the value, or delete the row",
        )
        return values

    def texts(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Returns a column's distinct texts, after the number of each row's. A blank cell is ""."""
        number, distinct = pd.factorize(self.column(name), use_na_sentinel=False)
        return number, ["" if pd.isna(text) else str(text) for text in distinct]

    def paulis(self, experiment: Experiment, side: str) -> batch.Paulis:
        """Returns each row's input or output. Each distinct text is read once."""
        (word, word_texts), (place, place_texts) = self.texts(side), self.texts(f"{side}_qubits")
        words = [text.strip().upper().lstrip("+-") for text in word_texts]
        index_of, places = functools.cache(experiment.device.index), []
        for number, text in enumerate(place_texts):
            try:
                places.append([index_of(label) for label in qubit_texts(text)])
            except LayoutError as error:
                cause = str(error).rstrip(".")
                self.refuse(place == number, lambda _: cause, "Correct the row")  # noqa: B023
        lengths = np.array([-1 if text.strip(algebra.LETTERS) else len(text) for text in words])
        sizes = np.array([len(each) if len(set(each)) == len(each) else -2 for each in places])
        self.refuse(
            lengths[word] != sizes[place],
            lambda k: f"{side} {word_texts[word[k]]!r} does not fit {place_texts[place[k]]!r}",
            "Give one of the letters I, X, Y and Z for each qubit, and each qubit once",
        )
        letters = np.array([algebra.LETTERS.index(letter) for letter in "".join(words)], int)
        qubits = np.array([qubit for each in places for qubit in each], int)
        return batch.from_entries(
            sizes[place],
            qubits[ranges((np.cumsum(sizes) - sizes)[place], sizes[place])],
            letters[ranges((np.cumsum(lengths) - lengths)[word], sizes[place])],
            experiment.circuits.num_qubits,
        )

    def records(self, experiment: Experiment, circuit: np.ndarray) -> sparse.csr_array:
        """Returns each row's measurement records, given its circuit."""
        circuits, (number, texts) = experiment.circuits, self.texts("records")
        names = [text.lower().replace(",", " ").split() for text in texts]

        @functools.cache
        def known(circuit: int) -> dict[str, int]:
            return {label: k for k, label in enumerate(circuits.record_labels(circuit))}

        rows = zip(circuit.tolist(), number.tolist(), strict=True)
        found = [[known(own).get(name, -1) for name in names[k]] for own, k in rows]
        self.refuse(
            np.array([-1 in each or len(set(each)) < len(each) for each in found]),
            lambda k: f"{texts[number[k]]!r} is no set of records of circuit {circuit[k]}",
            "Write q3[0] for the first measurement of q3, and give each record once",
        )
        flat, width = list(itertools.chain(*found)), experiment.flows.records.shape[1]
        return batch.from_entries([*map(len, found)], flat, np.ones(len(flat)), width)

    def describe(self, position: int) -> str:
        """Names a row's flow."""
        row = self.frame.iloc[position]
        circuit = int(float(row["circuit"]))
        cells = {name: "" if pd.isna(cell) is True else cell for name, cell in row.items()}
        parts = [
            f"{side} {cells[side]} on {cells.get(f'{side}_qubits')}"
            for side in (("input", "output") if "records" in cells else ("input",))
            if cells.get(side, "") != ""
        ]
        parts += [f"records {cells['records']}"] if cells.get("records", "") != "" else []
        return f"{' with '.join(parts) or 'an empty input'} of circuit {circuit}"


def _plain(cell: object) -> object:
    too_large = isinstance(cell, int) and abs(cell) >= 2**63
    return cell if pd.api.types.is_scalar(cell) and not too_large else str(cell)


def match(experiment: Experiment, estimates: pd.DataFrame) -> Estimates:
    """Returns the estimates as arrays.

    Raises:
        DataError: A column is missing, or a row is not valid, repeated or of another design.
    """
    table = _Table(estimates)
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


def _check_sources(table: _Table) -> None:
    for name in table.frame.columns.intersection([*provenance.KEYS, "job_id"]):
        if (column := table.frame[name]).dtype == object:
            table.refuse(
                ~column.map(pd.api.types.is_hashable).to_numpy(bool),
                lambda _: f"{name} holds a collection",  # noqa: B023
                "Give one text in each cell",
            )


def _flows(table: _Table, experiment: Experiment) -> np.ndarray:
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
            _OTHER_DESIGN,
        )
    keys = inputs = batch.keys(table.paulis(experiment, "input"))
    if not (unitary := experiment.circuits.is_unitary[circuit]).all():
        keys = np.where(unitary, inputs, _keys_of_bits(table, experiment, circuit))
    flow = experiment.flows.find(batch.tagged(keys, circuit))
    if not unitary.all():
        flow[inputs != batch.keys(experiment.flows.inputs)[flow]] = -1
    table.refuse(flow < 0, lambda k: f"{table.describe(k)} is not in this design", _OTHER_DESIGN)
    if "output" in table.frame and "output_qubits" in table.frame:
        table.refuse(
            batch.keys(table.paulis(experiment, "output"))
            != batch.keys(experiment.flows.outputs)[flow],
            lambda k: (
                f"in this design, {table.describe(k)} has another output, "
                + " on ".join(texts[flow[k]] for texts in experiment.output_texts)
            ),
            _OTHER_DESIGN,
        )
    return flow


def _keys_of_bits(table: _Table, experiment: Experiment, circuit: np.ndarray) -> np.ndarray:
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


def _precision(table: _Table, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
    table: _Table, experiment: Experiment, flow: np.ndarray, setting: np.ndarray, value: np.ndarray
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
