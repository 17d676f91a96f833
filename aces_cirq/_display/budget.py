"""The report's error budget: which gates set off the detectors of a memory experiment."""

from __future__ import annotations

import dataclasses
import warnings

import pandas as pd

from aces_cirq._display import formatting
from aces_cirq._model.equations import equations_of
from aces_cirq._tables.result_data import ResultData
from aces_cirq._util.errors import AcesWarning, DesignError
from aces_cirq._util.table import table_to_csv

COLUMNS = ["gate", "qubits", "context", "share"]

_LARGEST = 10


@dataclasses.dataclass(frozen=True)
class Budget:
    """A circuit's budget.

    Attributes:
        circuit: what the page calls the circuit.
        table: that of `Result.budget`. It is empty if there is none.
        notes: what it assumes, or why there is none.
    """

    circuit: str
    table: pd.DataFrame
    notes: list[str]

    def by_kind(self, result: ResultData) -> pd.DataFrame:
        """Returns each kind of gate's share and its number of channels, the largest first."""
        shares = self.table.share.groupby(formatting.kinds(result, self.table).rename("kind"))
        table = shares.agg(share="sum", number="size").reset_index()
        return table.sort_values("share", ascending=False)

    def largest(self, result: ResultData) -> pd.DataFrame:
        """Returns the largest entries, each with its gate's error rate."""
        rates = result.gates[[*COLUMNS[:3], "error_rate", "std_error"]]
        return self.table.head(_LARGEST).merge(rates, how="left")


def budget_of(result: ResultData, circuit: object = None) -> Budget:
    """Returns the budget of a circuit, or else of the one that the design was made for.

    Raises:
        DesignError: A circuit is given, and has no budget.
    """
    text, table = equations_of(result.design).memory, pd.DataFrame(columns=COLUMNS)
    name = "the circuit that this run was designed for"
    if circuit is None and not text:
        return Budget(name, table, [])
    # Only a budget needs Cirq, which is slow to import.
    from aces_cirq._experiment.reading.stim_reader import parse_stim
    from aces_cirq._tables import detectors

    with warnings.catch_warnings(record=True, action="always", category=AcesWarning) as said:
        if circuit is not None:
            name, table = (
                "the circuit that this report was given",
                detectors.budget(result, circuit),
            )
        else:
            try:
                table = detectors.budget(result, parse_stim(text, "The design's circuit"))
            except (DesignError, ValueError) as error:
                return Budget(name, table, [str(error)])
    return Budget(name, table.dropna(), [str(each.message) for each in said])


def files(result: ResultData) -> dict[str, str]:
    """Returns the file that is saved with a result. It is not read again, but worked out anew."""
    return {"budget.csv": table_to_csv(budget_of(result).table)}
