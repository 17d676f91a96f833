"""Reads the cells of an estimates table, and points at those that are not valid."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._data.estimates import NUMERIC, REQUIRED, qubit_texts
from aces_cirq._device.layout_labels import fold_case
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._pauli import algebra, batch
from aces_cirq._util.arrays import ranges
from aces_cirq._util.errors import DataError, LayoutError, did_you_mean, first_few, type_in_words

OTHER_DESIGN = "Fit these estimates with the design that they were measured with"


class Table:
    """An estimates table that can point at its own rows."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise DataError(
                f"estimates is {type_in_words(frame)}. Give the DataFrame from simulate, collect "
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
            OTHER_DESIGN if name == "circuit" else "Correct the value, or delete the row",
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
        names = [fold_case(text).replace(",", " ").split() for text in texts]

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
