"""The estimates table: one row for each reading, with its measured eigenvalue."""

from __future__ import annotations

import numpy as np
import pandas as pd

from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.settings import Readings
from aces_cirq._util.arrays import text_column

REQUIRED = ("circuit", "input", "input_qubits", "eigenvalue")
NUMERIC = ("circuit", "setting", "eigenvalue", "std_error", "shots", "run_order", "twirls")


def estimates_table(
    experiment: Experiment,
    readings: Readings,
    eigenvalue: np.ndarray,
    std_error: np.ndarray,
    shots: np.ndarray,
) -> pd.DataFrame:
    """Returns the table of some readings."""
    frame = experiment.flow_frame(readings.flow)
    frame.insert(1, "setting", readings.setting)
    letters, qubits = experiment.output_texts
    return frame.assign(
        output=text_column(letters, readings.flow),
        output_qubits=text_column(qubits, readings.flow),
        eigenvalue=eigenvalue,
        std_error=std_error,
        shots=shots,
        circuit_key=text_column(experiment.circuits.keys, experiment.flows.circuit[readings.flow]),
    )


def binomial_error(eigenvalue: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Returns the shot noise of an estimate. With no flip seen it is that of half a flip."""
    return np.sqrt(np.maximum(1 - eigenvalue**2, 2 / shots) / shots)


def qubit_texts(text: str) -> list[str]:
    """Splits a list of qubits, spelt as in `q4_5 q4_6` or `q(4, 5), q(4, 6)`."""
    if "(" in text:
        return [part.strip(" ,") + ")" for part in text.split(")") if part.strip()]
    return text.replace(",", " ").split()
