"""The design: circuits, the Paulis sent through them, and the settings that measure those."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._design.merit import HasNoise, figure_of_merit, mean_shot_ns
from aces_cirq._design.plan import Plan, make_plan
from aces_cirq._device.layout import Layout
from aces_cirq._experiment.moments import Circuits
from aces_cirq._experiment.settings import Lines, Rows, Settings, find_lines, pack
from aces_cirq._linalg.least_squares import LeastSquares, scale_rows
from aces_cirq._model import names
from aces_cirq._model.channels import Channels, text_column
from aces_cirq._model.model import Model, group_indices, with_layout_groups
from aces_cirq._model.parameters import Parameters
from aces_cirq._pauli import batch, propagation
from aces_cirq._util.errors import DesignError, check_type, first_few
from aces_cirq._util.limits import MAX_ROWS

if TYPE_CHECKING:
    import cirq
    import stim

    from aces_cirq._model.noise import PauliNoise


class Design:
    """An ACES experiment: what to run, and how its results bear on each gate's errors.

    Get one from `make_design` or `Design.from_circuits`. It cannot be changed, and printing it
    shows what it costs.
    """

    def __init__(
        self,
        circuits: Circuits,
        model: Model,
        rows: Rows,
        settings: Settings | None = None,
        shares: np.ndarray | None = None,
    ) -> None:
        """Not for direct use.

        Without `settings`, the rows are packed when first needed, and each setting of circuit c
        gets shots in proportion to `shares[c]`.
        """
        check_rows(len(rows))
        self._circuits, self._rows = circuits, rows
        self._channels = Channels(circuits, model)
        self._given_settings, self._shares = settings, shares

    @classmethod
    def from_circuits(
        cls,
        layout: Layout,
        circuits: Iterable[cirq.AbstractCircuit | stim.Circuit],
        inputs: Iterable[Iterable[cirq.PauliString]],
        *,
        model: Model = Model(),
        twirl: str = "merged",
    ) -> Design:
        """Builds a design from your own Clifford circuits. Every setting gets equal shots.

        Args:
            layout: The device. A qubit that a moment leaves out is idle in it.
            circuits: Moments of one-qubit Cliffords and of the layout's two-qubit gates. Final
                measurements are dropped, since the design adds its own.
            inputs: For each circuit, the Paulis to send through it.
            model: Which gates share a noise channel.
            twirl: "merged" puts a moment of I gates between two-qubit moments that need one.
                "dressed" counts a Pauli moment as part of every two-qubit moment.

        Raises:
            DesignError: A circuit cannot be used. The message names the moment and operation.
        """
        import cirq
        import stim

        from aces_cirq._experiment.bridge import CircuitReader

        model = with_layout_groups(model, layout)
        if isinstance(circuits, cirq.AbstractCircuit | stim.Circuit):
            raise DesignError("circuits is a single circuit. Give a list: [circuit], and [inputs].")
        check_type("circuits", circuits, Iterable, "Give a list of cirq.Circuit.")
        check_type("inputs", inputs, Iterable, "Give one list of cirq.PauliString per circuit.")
        circuits, inputs = list(circuits), list(inputs)
        if len(circuits) != len(inputs) or not circuits:
            raise DesignError(
                f"There are {len(circuits)} circuits and {len(inputs)} lists of inputs. Give at "
                "least one circuit, and one list of cirq.PauliString for each."
            )
        reader = CircuitReader(layout)
        moments = [reader.read(circuit, f"Circuit {k}") for k, circuit in enumerate(circuits)]
        paulis = []
        for k, strings in enumerate(inputs):
            listed = isinstance(strings, Iterable) and not isinstance(strings, cirq.PauliString)
            paulis.append(batch.distinct(reader.paulis(strings if listed else [], f"inputs[{k}]")))
            if not paulis[-1].nnz:
                raise DesignError(
                    f"inputs[{k}] is not a list with a Pauli in it. Give each circuit a list such "
                    "as [cirq.X(a), cirq.Z(a) * cirq.Z(b)]."
                )
        return cls(Circuits.build(layout, twirl, moments), model, Rows.of(paulis))

    def with_model(self, model: Model) -> Design:
        """Returns the same experiment under another model, to fit the same estimates again.

        The model is taken as given: groups that the layout declares are not added.
        """
        check_type("model", model, Model, "Write, for example, Model(tie=['paulis']).")
        group_indices(model, self.layout)
        return Design(self._circuits, model, self._rows, self._settings)

    @property
    def layout(self) -> Layout:
        """The device."""
        return self._circuits.layout

    @property
    def model(self) -> Model:
        """The noise model, with any groups that the layout declares."""
        return self._channels.model

    @property
    def twirl(self) -> str:
        """How the twirl's Paulis are accounted for: "merged" or "dressed"."""
        return self._circuits.twirl

    @property
    def circuits(self) -> list[cirq.Circuit]:
        """The circuits between preparation and measurement, before twirling."""
        import cirq

        return [
            cirq.Circuit.from_moments(*(self._cirq_moments[index] for index in sequence))
            for sequence in self._circuits.sequences
        ]

    @property
    def settings(self) -> pd.DataFrame:
        """One line for each circuit with its preparation and measurement bases.

        The columns are setting, circuit, depth, duration_ns (of one shot), shot_fraction, and
        prepare and measure, which give one letter for each of `layout.qubits`.
        """
        settings, alphabet = self._settings, np.frombuffer(b"IXYZ", np.uint8)
        return pd.DataFrame(
            {
                "setting": np.arange(len(settings)),
                "circuit": settings.circuit,
                "depth": self._circuits.depths[settings.circuit],
                "duration_ns": self._circuits.durations_ns[settings.circuit],
                "shot_fraction": settings.fraction,
                "prepare": [row.tobytes().decode() for row in alphabet[settings.prepare]],
                "measure": [row.tobytes().decode() for row in alphabet[settings.measure]],
            }
        )

    @property
    def parameters(self) -> pd.DataFrame:
        """The gate, qubits, context and pauli of each column of `matrix`."""
        return self._parameters.frame.copy()

    @property
    def matrix(self) -> sparse.csr_array:
        """A in A x = b, with one row for each input of each circuit.

        Here x is -log of the gates' eigenvalues, or a crosstalk rate, and b is -log of the
        circuits' eigenvalues.
        """
        counts, width = self._trace.counts, self._channels.families[-1].slots.start
        if self.model.tie or self.model.crosstalk:  # Otherwise each slot is its own parameter.
            counts, width = counts @ self._parameters.basis, self._parameters.num_fitted
        # Going through columns sorts each row in linear time.
        return counts.tocsc()[:, :width].tocsr().astype(float)

    def to_frame(self) -> pd.DataFrame:
        """Returns one line for each non-zero of `matrix`.

        The columns are circuit, input, input_qubits, gate, qubits, pauli and count, and then
        context if the model has any.
        """
        matrix = self.matrix
        row = batch.row_of_entries(matrix)
        columns = self._parameters.frame.take(matrix.indices).reset_index(drop=True)
        frame = self._row_frame(row).join(columns[["gate", "qubits", "pauli"]])
        frame["count"] = matrix.data.astype(np.int64)
        if self.model.context != "gate" or self.model.crosstalk:
            frame["context"] = columns.context
        return frame

    def merit(self, noise: PauliNoise | HasNoise, method: str = "gls") -> float:
        """Returns the figure of merit F of arXiv:2404.06545, without sampling. Lower is better.

        The root-mean-square error of the fitted eigenvalues is F / sqrt(S), where S is the device
        time in shots of the basic design. The time for a given accuracy thus goes as F squared.

        Args:
            noise: The noise to expect, or a previous result.
            method: The estimator: "ols", "wls" or "gls".

        Returns:
            F, or infinity if the noise leaves no signal in rows that the design needs.

        Raises:
            DesignError: The design is short of rank, or the noise lacks one of its gates.
        """
        return figure_of_merit(self, noise, method)

    def plan(
        self,
        noise: PauliNoise | HasNoise,
        *,
        shots: int | None = None,
        precision: float | None = None,
        gates: str | Iterable[str] | None = None,
        overhead_s: float = 0,
    ) -> Plan:
        """Predicts every gate's error bar for a budget, or finds the budget for a precision.

        Args:
            noise: The noise to expect, or a previous result.
            shots: The budget. Give this or `precision`.
            precision: The largest std_error / error_rate to allow: 0.01 means 1%.
            gates: The names of the gates that the precision is meant for, such as ["H", "M"]. By
                default, the two-qubit gates.
            overhead_s: The seconds that the device needs to load each setting's circuit.

        Returns:
            The shots, the device time and the expected error bars of the default fit.

        Raises:
            DesignError: An option is not valid, the design is short of rank, the shots are too few
                or no budget reaches the precision. The message gives the least that would work.
        """
        return make_plan(self, noise, shots, precision, gates, overhead_s)

    def __repr__(self) -> str:
        settings, depths = self._settings, self._circuits.depths
        gates = int(self._channels.where(lambda name: name != names.PREP).sum())
        return "\n".join(
            [
                f"ACES design on {self.layout.name} ({self._circuits.num_qubits:,} qubits)",
                f"  model        {self.model}, {self.twirl} twirl",
                f"  circuits     {len(depths):,}",
                f"  settings     {len(settings):,}",
                f"  depth        {depths.min():,} to {depths.max():,} moments",
                f"  parameters   {self._parameters.num_fitted:,}, in {gates:,} channels",
                f"  rows         {len(self._rows):,}",
                f"  device time  {mean_shot_ns(self) / 1e3:.3g} s per million shots",
            ]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_cirq_moments"}

    @functools.cached_property
    def _cirq_moments(self) -> Sequence[cirq.Moment]:
        from aces_cirq._experiment.bridge import to_cirq_moment

        return [to_cirq_moment(moment, self.layout) for moment in self._circuits.moments]

    @functools.cached_property
    def _parameters(self) -> Parameters:
        return Parameters(self._channels)

    @functools.cached_property
    def _trace(self) -> propagation.Trace:
        """Each row's output Pauli, its sign, and the row's visits to each slot."""
        return self._channels.trace(self._rows.circuit, self._rows.inputs)

    @functools.cached_property
    def _settings(self) -> Settings:
        if self._given_settings is not None:
            return self._given_settings
        settings = pack(self.layout, self._rows, self._trace.outputs)
        if self._shares is None:
            return settings
        shares = self._shares[settings.circuit]
        return dataclasses.replace(settings, fraction=shares / shares.sum())

    @functools.cached_property
    def _lines(self) -> Lines:
        return find_lines(self._rows, self._trace.outputs, self._settings)

    @functools.cached_property
    def _input_texts(self) -> tuple[np.ndarray, np.ndarray]:
        return batch.describe(self._rows.inputs, self.layout._labels)

    @functools.cached_property
    def _output_texts(self) -> tuple[np.ndarray, np.ndarray]:
        return batch.describe(self._trace.outputs, self.layout._labels)

    def _row_frame(self, row: np.ndarray) -> pd.DataFrame:
        letters, qubits = self._input_texts
        return pd.DataFrame(
            {
                "circuit": self._rows.circuit[row],
                "input": text_column(letters, row),
                "input_qubits": text_column(qubits, row),
            }
        )

    def _estimates(
        self, lines: Lines, eigenvalue: np.ndarray, std_error: np.ndarray, shots: np.ndarray
    ) -> pd.DataFrame:
        """Returns the estimates table of some lines."""
        frame = self._row_frame(lines.row)
        frame.insert(1, "setting", lines.setting)
        letters, qubits = self._output_texts
        return frame.assign(
            output=text_column(letters, lines.row),
            output_qubits=text_column(qubits, lines.row),
            eigenvalue=eigenvalue,
            std_error=std_error,
            shots=shots,
            circuit_key=text_column(self._circuits.keys, self._rows.circuit[lines.row]),
        )

    def _channels_of(self, parameters: np.ndarray) -> np.ndarray:
        """Returns whether each channel has one of the parameters in a mask over the fitted ones."""
        slots = abs(self._parameters.basis[:, : len(parameters)]) @ parameters.astype(float)
        return self._channels.owning(slots > 0)

    @functools.cached_property
    def _unlearnable(self) -> np.ndarray:
        """Whether each channel has a parameter that even exact data would leave open."""
        matrix = self.matrix
        matrix = scale_rows(matrix, 1 / np.maximum(matrix.sum(axis=1), 1))
        nodes = self._parameters.nodes.select(np.arange(matrix.shape[1]))
        return self._channels_of(LeastSquares(matrix, nodes).undetermined)

    def _rank_message(self) -> str:
        """Says which gates the design cannot learn, or returns "" if it has full rank."""
        lost = np.flatnonzero(self._unlearnable)
        # The widest come first: crosstalk or a group is the likely cause, and takes others along.
        crosstalk = self._channels.name[lost] == names.CROSSTALK
        lost = lost[np.lexsort([-self._channels.size[lost], ~crosstalk])]
        return bool(len(lost)) * (
            f"The design is short of rank: it cannot learn {len(lost):,} of its gates: "
            f"{first_few(self._channels.describe(lost), 10)}. Add short circuits and inputs that "
            "reach every Pauli of these gates, leave unused qubits out with layout.subset, or "
            "let make_design build the circuits for this model."
        )


def check_design(design: object) -> None:
    """Raises unless `design` is a `Design`."""
    check_type("design", design, Design, "Get one from make_design or Design.from_circuits.")


def check_rows(count: int) -> None:
    """Refuses a design that is too large to hold."""
    if count > MAX_ROWS:
        raise DesignError(
            f"The design has {count:,} rows or more, over the limit of {MAX_ROWS:,}. Use "
            "layout.subset to take the chip in parts, or a model with fewer contexts or groups."
        )
