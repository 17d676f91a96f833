"""What a fit returns."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from aces_cirq._fit import fit
from aces_cirq._fit.queries import FittedNoise
from aces_cirq._model.equations import equations_of
from aces_cirq._tables import storage
from aces_cirq._tables.result_data import ResultData, damping_of
from aces_cirq._util.memory import explains_memory

if TYPE_CHECKING:
    import cirq
    import cirq_google
    import stim
    from matplotlib.axes import Axes

    from aces_cirq._tables.gate_search import Qubits


class Result(ResultData):
    """The learned noise of a device, as tables.

    Attributes:
        gates: Each gate's total error rate.
        pauli_errors: Each gate's probability of each Pauli error.
        eigenvalues: Each gate's Pauli eigenvalues.
        correlations: Crosstalk and the groups' excess errors, the significant and largest first.
        context_dependence: For each gate with several contexts, whether they differ.
        causes: Each gate's error rate, split by cause. Like the next three, it needs raw shots.
        angles: The coherent errors, in radians.
        readout: Each qubit's chance of misreading 0, and of misreading 1.
        pulses: Each qubit's error for no pulse, a half pulse and a full one.
        residuals: Each estimate beside the fit's prediction.
        estimates: The table that was fitted.
        design: The design.
        diagnostics: Whether the model fits and the device held still.
        metadata: Where the data came from, and how they were fitted.
    """

    @property
    def worklist(self) -> pd.DataFrame:
        """Every gate that stands out, with its leading cause and what mending it would remove."""
        from aces_cirq._display.worklist import worklist

        return worklist(self)

    def to_csv(self, directory: str | os.PathLike[str]) -> None:
        """Writes every table, the design and metadata.json, all or nothing.

        `load_result` reads the directory again.
        """
        from aces_cirq._display import budget, worklist

        storage.save(self, directory, worklist.files(self) | budget.files(self))

    def to_html(
        self,
        path: str | os.PathLike[str],
        *,
        circuit: cirq.AbstractCircuit | stim.Circuit | None = None,
    ) -> None:
        """Writes the report, one self-contained file.

        It shows the `budget` of `circuit`, or else of the one that the design was made for.
        """
        from aces_cirq._display.page import write

        write(self, path, circuit)

    def to_cirq_noise_model(self, *, lopsided_readout: bool = True) -> cirq.NoiseModel:
        """Returns the learned noise for Cirq's simulators. Warns of what it cannot hold.

        Args:
            lopsided_readout: Whether 0 and 1 get their own errors, where `readout` shows that they
                differ. Without that, every channel is a Pauli channel.
        """
        from aces_cirq._export.cirq_export import noise_model

        return noise_model(self, lopsided_readout)

    def to_calibration(self) -> cirq_google.Calibration:
        """Returns the totals under Google's metric names. Warns of what they cannot hold."""
        from aces_cirq._export.calibration_export import calibration

        return calibration(self)

    def to_stim_circuit(self, circuit: cirq.AbstractCircuit | stim.Circuit) -> stim.Circuit:
        """Returns a circuit with the learned noise added. It may measure, reset and detect."""
        from aces_cirq._export.stim_export import noisy_circuit

        return noisy_circuit(self, circuit)

    def predict(
        self,
        circuit: cirq.AbstractCircuit | stim.Circuit,
        inputs: Iterable[cirq.PauliString] | None = None,
        *,
        spam: bool = True,
    ) -> pd.DataFrame:
        """Predicts a circuit's eigenvalues, or how often each of its detectors fires.

        Args:
            circuit: A circuit of gates that this result has learned, with a few T gates at most.
            inputs: The Paulis that enter it. Without them, the circuit is taken as it is written,
                and may measure, reset and wait as a memory experiment does.
            spam: Whether preparation and measurement count. Without them, the eigenvalue may
                depend on the gauge.

        Returns:
            One row for each input, with its output, eigenvalue and std_error: what error mitigation
            divides by. T gates give an input several outputs, each with a row and an ideal value.
            Or one row for each detector, with its coordinates, eigenvalue, std_error,
            firing_probability and firing_std_error.
        """
        from aces_cirq._tables.detectors import predict_detectors
        from aces_cirq._tables.prediction import predict

        if inputs is None:
            return predict_detectors(self, lambda: self._fitted, circuit, spam)
        return predict(self, lambda: self._fitted, circuit, inputs, spam)

    def budget(self, circuit: cirq.AbstractCircuit | stim.Circuit) -> pd.DataFrame:
        """Says which gates cause the detection events of a circuit, such as a memory experiment.

        Returns:
            The gate, qubits, context and share of each channel that a detector meets, the largest
            first. The shares sum to 1.
        """
        from aces_cirq._tables.detectors import budget

        return budget(self, circuit)

    def plot_heatmap(
        self, gate: str | None = None, *, quantity: str = "error_rate", ax: Axes | None = None
    ) -> Axes:
        """Draws a gate's error rate on the chip; by default, the two-qubit gate's.

        `quantity` may also be a cause such as "leakage", an angle such as "swap", or readout's
        "zero_error" or "one_error".
        """
        from aces_cirq._display import maps, quantities

        return maps.heatmap(self, quantities.find(self, gate, quantity), ax)

    def plot_causes(self, gate: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draws a bar of causes for each of the worst gates; by default, the two-qubit ones."""
        from aces_cirq._display.cause_plots import bars

        return bars(self, gate, ax)

    def plot_crosstalk(self, *, ax: Axes | None = None) -> Axes:
        """Draws the significant correlations on the chip."""
        from aces_cirq._display.maps import crosstalk

        return crosstalk(self, ax)

    def plot_histogram(self, *, ax: Axes | None = None) -> Axes:
        """Draws the integrated histogram of each kind of gate's error rate."""
        from aces_cirq._display.plots import histogram

        return histogram(self, ax)

    def plot_pauli_errors(
        self, gate: str, qubits: Qubits, *, context: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draws one gate's Pauli errors with their error bars."""
        from aces_cirq._display.plots import pauli_errors

        return pauli_errors(self, gate, qubits, context, ax)

    def plot_decay(
        self, gate: str, qubits: Qubits, *, context: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draws the eigenvalues that measure one gate against depth, with the fit."""
        from aces_cirq._display.plots import decay

        return decay(self, gate, qubits, context, ax)

    def plot_residuals(self, *, ax: Axes | None = None) -> Axes:
        """Draws how far the estimates lie from the fit, in standard errors."""
        from aces_cirq._display.plots import residuals

        return residuals(self, ax)

    def __repr__(self) -> str:
        from aces_cirq._display.summary import text

        return text(self)

    def _repr_html_(self) -> str:
        from aces_cirq._display.page import notebook_view

        return notebook_view(self)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_fitted"}

    @functools.cached_property
    def _fitted(self) -> FittedNoise:
        """The fit with its full covariance. It is large, so it is worked out again when needed."""
        method, prep = self.metadata["method"], self.metadata["prep"]
        equations, damping = equations_of(self.design), damping_of(self)
        return fit.run(equations, self.estimates, method, prep, True, damping=damping).noise


@explains_memory
def load_result(directory: str | os.PathLike[str]) -> Result:
    """Loads a saved result whole, without fitting again.

    The tables may have been through a spreadsheet: their encoding, separator, decimal mark, order
    of rows and columns, letter case and spelling of qubits play no part. Numbers that are no
    longer the saved ones raise an `AcesWarning`.

    Args:
        directory: What `Result.to_csv`, `aces-cirq simulate` or `aces-cirq fit` wrote.

    Raises:
        DataError: A file is missing, damaged or from a later release, or a table has missing,
            duplicate or foreign rows. The message names the line.
    """
    return storage.load(directory, Result)
