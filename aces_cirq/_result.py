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

    Get one from `characterize`, `fit`, `fit_counts` or `load_result`. Printing it gives a summary,
    and docs/outputs.md explains the columns.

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

    Example:
        >>> list(result.gates.columns[:5])
        ['gate', 'qubits', 'context', 'error_rate', 'std_error']
        >>> len(result.pauli_errors.query("gate == 'CZ'"))
        15
        >>> result.metadata["origin"], result.metadata["shots"]
        ('simulated', 4000000)
    """

    @property
    def worklist(self) -> pd.DataFrame:
        """Every gate that stands out, with its leading cause and what mending it would remove."""
        from aces_cirq._display.worklist import worklist

        return worklist(self)

    def to_csv(self, directory: str | os.PathLike[str]) -> None:
        """Writes every table, the design and metadata.json, all or nothing.

        `load_result` reads the directory again.

        Args:
            directory: Where to write. It is made if need be, and an earlier result in it is
                replaced.

        Raises:
            DataError: The directory cannot be written, or holds a run of another design, or has
                files of the same names that are no result's.

        Example:
            >>> import pandas as pd
            >>> result.to_csv("today")
            >>> len(pd.read_csv("today/gates.csv")) == len(result.gates)
            True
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

        Args:
            path: The file to write.
            circuit: A circuit with detectors, whose `Result.budget` the report shows. By default,
                the one that the design was made for, if it has any.

        Raises:
            DataError: The file cannot be written.
            DesignError: As in `Result.budget`, for the circuit that is given.

        Example:
            >>> import pathlib
            >>> result.to_html("report.html")
            >>> "line_2" in pathlib.Path("report.html").read_text(encoding="utf-8")
            True
        """
        from aces_cirq._display.page import write

        write(self, path, circuit)

    def to_cirq_noise_model(self, *, lopsided_readout: bool = True) -> cirq.NoiseModel:
        """Returns the learned noise for Cirq's simulators. Warns of what it cannot hold.

        Args:
            lopsided_readout: Whether 0 and 1 get their own errors, where `readout` shows that they
                differ. Without that, every channel is a Pauli channel.

        Returns:
            A noise model that puts each learned channel before its gate. It raises a `DesignError`
            when it meets a qubit or a gate that the result has not learned.

        Raises:
            DesignError: `lopsided_readout` is not True or False.

        Example:
            >>> learned = result.to_cirq_noise_model()
            >>> simulator = cirq.DensityMatrixSimulator(noise=learned, seed=1)
            >>> circuit = cirq.Circuit(cirq.measure(q0, key="m"))
            >>> shots = simulator.run(circuit, repetitions=50_000)
            >>> print(f"{shots.measurements['m'].mean():.0%}")  # The readout error.
            2%
        """
        from aces_cirq._export.cirq_export import noise_model

        return noise_model(self, lopsided_readout)

    def to_calibration(self) -> cirq_google.Calibration:
        """Returns the totals under Google's metric names. Warns of what they cannot hold.

        Returns:
            The one-qubit, two-qubit and readout errors, under both the current and the earlier
            names.

        Example:
            >>> calibration = result.to_calibration()  # Warns of what it leaves out.
            >>> print(f"{calibration['cz_inferred_gate_error_pauli'][q0, q1][0]:.1%}")
            1.0%
        """
        from aces_cirq._export.calibration_export import calibration

        return calibration(self)

    def to_stim_circuit(self, circuit: cirq.AbstractCircuit | stim.Circuit) -> stim.Circuit:
        """Adds the learned noise to a circuit, for Stim and its decoders.

        Args:
            circuit: Cirq's or Stim's, made of Clifford gates that this result has learned. It may
                measure, reset and detect.

        Returns:
            The circuit in Stim's form, with each learned channel before its gate.

        Raises:
            DesignError: The circuit has a qubit or an operation that the result has not learned, or
                a T gate.

        Example:
            >>> noisy = result.to_stim_circuit(cirq.Circuit(cirq.CZ(q0, q1)))
            >>> [each.name for each in noisy if each.name in ("CZ", "PAULI_CHANNEL_2")]
            ['PAULI_CHANNEL_2', 'CZ']
        """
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
                depend on the gauge. False needs `inputs`.

        Returns:
            One row for each input, with its output, eigenvalue and std_error: what error mitigation
            divides by. T gates give an input several outputs, each with a row and an ideal value.
            Or one row for each detector, with its coordinates, eigenvalue, std_error,
            firing_probability and firing_std_error.

        Raises:
            DesignError: The circuit or an input cannot be used, or meets a gate that the result has
                not learned; or there are neither inputs nor detectors.

        Example:
            >>> circuit = cirq.Circuit([cirq.CZ(q0, q1)] * 8)
            >>> row = result.predict(circuit, [cirq.X(q0)]).iloc[0]
            >>> print(f"{row.output} on {row.output_qubits}: {row.eigenvalue:.2f}")
            X on q0: 0.87
        """
        from aces_cirq._tables.detectors import predict_detectors
        from aces_cirq._tables.prediction import predict

        if inputs is None:
            return predict_detectors(self, lambda: self._fitted, circuit, spam)
        return predict(self, lambda: self._fitted, circuit, inputs, spam)

    def budget(self, circuit: cirq.AbstractCircuit | stim.Circuit) -> pd.DataFrame:
        """Says which gates cause the detection events of a circuit, such as a memory experiment.

        Args:
            circuit: Cirq's or Stim's, with detectors, and made of gates that this result has
                learned.

        Returns:
            The gate, qubits, context and share of each channel that a detector meets, the largest
            first. The shares sum to 1.

        Raises:
            DesignError: The circuit cannot be used or has no detectors, or one of them meets a gate
                that the result has not learned.

        Example:
            >>> import stim
            >>> circuit = stim.Circuit('''
            ...     CZ 0 1
            ...     TICK
            ...     M 0 1
            ...     DETECTOR rec[-1]
            ... ''')
            >>> for row in result.budget(circuit).head(2).itertuples():
            ...     print(f"{row.gate} {row.qubits}: {row.share:.1f}")
            M q1: 0.8
            CZ q0 q1: 0.2
        """
        from aces_cirq._tables.detectors import budget

        return budget(self, circuit)

    def plot_heatmap(
        self, gate: str | None = None, *, quantity: str = "error_rate", ax: Axes | None = None
    ) -> Axes:
        """Draws a gate's error rate on the chip, or one of its causes or angles.

        Args:
            gate: A name from the `gate` column, or "1Q" for the one-qubit gates together. By
                default, the two-qubit gate.
            quantity: "error_rate", a cause such as "leakage", an angle such as "swap", or readout's
                "zero_error" or "one_error".
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.

        Raises:
            DataError: The result has no such gate, or no number for the quantity. The message says
                why.

        Example:
            >>> import matplotlib.pyplot as plt
            >>> figure, (left, right) = plt.subplots(1, 2)
            >>> result.plot_heatmap(ax=left).get_title("left")
            'CZ error (%)'
            >>> result.plot_heatmap("M", ax=right).get_title("left")
            'Readout error (%)'
        """
        from aces_cirq._display import maps, quantities

        return maps.heatmap(self, quantities.find(self, gate, quantity), ax)

    def plot_causes(self, gate: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draws a bar of causes for each of the worst gates.

        Args:
            gate: A name from the `gate` column, or "1Q" for the one-qubit gates together. By
                default, the two-qubit gate.
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.

        Raises:
            DataError: The result has no such gate, or no causes for it, as when it was fitted
                without raw shots.

        Example:
            >>> sampler = cirq.DensityMatrixSimulator(noise=cirq.amplitude_damp(0.005), seed=1)
            >>> quick = {"shots": 50_000, "twirls": 8, "max_depth": 4}
            >>> measured = aces.characterize(sampler, layout.subset([q0]), seed=1, **quick)
            >>> measured.plot_causes().get_title("left")
            'Causes of one-qubit gate error'
        """
        from aces_cirq._display.cause_plots import bars

        return bars(self, gate, ax)

    def plot_crosstalk(self, *, ax: Axes | None = None) -> Axes:
        """Draws the significant correlations on the chip.

        They are looked for only if the `Model` has `crosstalk` or `groups`.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.

        Raises:
            DesignError: `ax` is not a Matplotlib `Axes`.

        Example:
            >>> scan = aces.make_design(layout, model=aces.Model(crosstalk=True), max_depth=8)
            >>> coupled = noise.with_errors("CROSSTALK", [q0, q1], {"ZZ": 0.003})
            >>> found = aces.fit(scan, aces.simulate(scan, coupled, shots=1_000_000, seed=1))
            >>> found.plot_crosstalk().get_title("left")
            'Correlated errors (%)'
        """
        from aces_cirq._display.maps import crosstalk

        return crosstalk(self, ax)

    def plot_histogram(self, *, ax: Axes | None = None) -> Axes:
        """Draws the integrated histogram of each kind of gate's error rate.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.

        Raises:
            DesignError: `ax` is not a Matplotlib `Axes`.

        Example:
            >>> ax = result.plot_histogram()
            >>> ax.get_title("left")
            'Integrated histogram of error rates'
        """
        from aces_cirq._display.plots import histogram

        return histogram(self, ax)

    def plot_pauli_errors(
        self, gate: str, qubits: Qubits, *, context: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draws one gate's Pauli errors with their error bars.

        Args:
            gate: A name from the `gate` column.
            qubits: The gate's qubits, as Cirq qubits or labels.
            context: A value of the `context` column. By default, the one with the most error.
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.

        Raises:
            DataError: The result has no such gate or context, or the data do not determine its
                Pauli errors.
            LayoutError: A qubit is not in the layout.

        Example:
            >>> ax = result.plot_pauli_errors("CZ", [q0, q1])
            >>> [label.get_text() for label in ax.get_xticklabels()][:4]
            ['IX', 'IY', 'IZ', 'XI']
        """
        from aces_cirq._display.plots import pauli_errors

        return pauli_errors(self, gate, qubits, context, ax)

    def plot_decay(
        self, gate: str, qubits: Qubits, *, context: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draws the eigenvalues that measure one gate against depth, with the fit.

        Args:
            gate: A name from the `gate` column.
            qubits: The gate's qubits, as Cirq qubits or labels.
            context: A value of the `context` column. By default, the one with the most error.
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.

        Raises:
            DataError: The result has no such gate or context.
            LayoutError: A qubit is not in the layout.

        Example:
            >>> ax = result.plot_decay("CZ", "q0 q1")
            >>> ax.get_xlabel()
            'depth (moments)'
        """
        from aces_cirq._display.plots import decay

        return decay(self, gate, qubits, context, ax)

    def plot_residuals(self, *, ax: Axes | None = None) -> Axes:
        """Draws how far the estimates lie from the fit, in standard errors.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.

        Raises:
            DesignError: `ax` is not a Matplotlib `Axes`.

        Example:
            >>> ax = result.plot_residuals()
            >>> ax.get_title("left")
            'Residuals'
        """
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

    Returns:
        The result, with its design, tables and metadata.

    Raises:
        DataError: A file is missing, damaged or from a later release, or a table has missing,
            duplicate or foreign rows. The message names the line.

    Example:
        >>> result.to_csv("today")
        >>> again = aces.load_result("today")
        >>> again.design == design, again.metadata["shots"]
        (True, 4000000)
    """
    return storage.load(directory, Result)
