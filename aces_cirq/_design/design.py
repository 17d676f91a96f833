"""The public handle on an experiment and a model."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._design.generate.angles import with_angle_settings
from aces_cirq._design.merit import figure_of_merit
from aces_cirq._design.plan import Plan, make_plan
from aces_cirq._design.summary import summary
from aces_cirq._device.layout import Layout, device_of
from aces_cirq._experiment.circuits import TWIRLS, Circuits
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.timing import Timing
from aces_cirq._experiment.tracing import traced_flows
from aces_cirq._model.equations import DesignHandle, Equations
from aces_cirq._model.model import Model, group_indices, with_layout_groups
from aces_cirq._model.pauli_noise import HasNoise, PauliNoise, prior_of
from aces_cirq._pauli import batch
from aces_cirq._util.errors import DesignError, check_choice, check_type

if TYPE_CHECKING:
    import cirq
    import stim

_PUBLISHED = Timing()


class Design(DesignHandle):
    """An ACES experiment: what to run, and how its results bear on each gate's errors.

    Get one from `make_design`, `optimize_design` or `Design.from_circuits`. It cannot be changed,
    and printing it shows what it costs. Designs are equal if they run the same on equal layouts
    under one model.

    Example:
        >>> design.layout.name, design.twirl, int(design.settings.depth.max())
        ('line_2', 'merged', 64)
        >>> design.matrix.shape[1] == len(design.parameters)
        True
    """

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
            circuits: Moments of one-qubit Cliffords and of the layout's two-qubit gates. Opening
                resets and closing measurements are dropped, since the design adds its own.
                Others in mid-circuit stay, and so do waits.
            inputs: For each circuit, the Paulis to send through it. The design adds those that
                start or end at a measurement or a reset in mid-circuit.
            model: Which gates share a noise channel.
            twirl: "merged" puts a moment of I gates between two-qubit moments that need one.
                "dressed" counts a Pauli moment as part of every two-qubit moment.

        Returns:
            The design. If it is short of rank, `fit` needs `partial=True`.

        Raises:
            DesignError: A circuit cannot be used, or a measurement or a reset destroys an input.
                The message names the moment.

        Example:
            >>> circuits = [cirq.Circuit([cirq.CZ(q0, q1)] * n) for n in (1, 4)]
            >>> inputs = [cirq.X(q0), cirq.Z(q0) * cirq.Z(q1)]
            >>> own = aces.Design.from_circuits(layout, circuits, [inputs, inputs])
            >>> [len(circuit) for circuit in own.circuits]  # With I gates between the CZs.
            [1, 7]
        """
        import cirq
        import stim

        from aces_cirq._experiment.reading.body import Reader
        from aces_cirq._experiment.reading.cycle import numbered_moments

        device = device_of(layout)
        model = with_layout_groups(model, device)
        check_choice("twirl", twirl, TWIRLS)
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
        reader = Reader(device)
        numbered = [
            numbered_moments(reader, each, f"Circuit {k}") for k, each in enumerate(circuits)
        ]
        paulis = []
        for k, strings in enumerate(inputs):
            listed = isinstance(strings, Iterable) and not isinstance(strings, cirq.PauliString)
            paulis.append(batch.distinct(reader.paulis(strings if listed else [], f"inputs[{k}]")))
            if not paulis[-1].nnz:
                raise DesignError(
                    f"inputs[{k}] is not a list with a Pauli in it. Give each circuit a list such "
                    "as [cirq.X(a), cirq.Z(a) * cirq.Z(b)]."
                )
        built = Circuits.build(layout, twirl, ([moment for _, moment in each] for each in numbered))
        experiment = Experiment(built, traced_flows(built, numbered, paulis))
        return cls(Equations(with_angle_settings(experiment, model), model))

    def with_model(self, model: Model) -> Design:
        """Returns the same experiment under another model, to fit the same estimates again.

        The model is taken as given: groups that the layout declares are not added.

        Args:
            model: The new model.

        Returns:
            A design with the same circuits and settings.

        Raises:
            DesignError: `model` is not a `Model`.
            LayoutError: A group has a qubit that is not in the layout.

        Example:
            >>> tied = design.with_model(aces.Model(tie=["gates", "paulis"]))
            >>> len(design.parameters), len(tied.parameters)
            (63, 11)
        """
        check_type("model", model, Model, "Write, for example, Model(tie=['paulis']).")
        group_indices(model, self._equations.device)
        return Design(Equations(self._equations.experiment, model, self._equations.memory))

    @property
    def layout(self) -> Layout:
        """The device."""
        return self._equations.circuits.layout

    @property
    def model(self) -> Model:
        """The noise model, with any groups that the layout declares."""
        return self._equations.channels.model

    @property
    def twirl(self) -> str:
        """How the twirl's Paulis are accounted for: "merged", "dressed", or "none" for counts."""
        return self._equations.circuits.twirl

    @property
    def circuits(self) -> list[cirq.Circuit]:
        """The circuits between preparation and measurement, before twirling."""
        import cirq

        return [
            cirq.Circuit.from_moments(*(self._cirq_moments[index] for index in sequence))
            for sequence in self._equations.circuits.sequences
        ]

    @property
    def settings(self) -> pd.DataFrame:
        """One row for each circuit with its preparation and measurement bases.

        The columns are setting, circuit, depth, duration_ns (of one shot), shot_fraction, and
        prepare and measure, which give one letter for each of `layout.qubits`. A timed design
        also has twirls, and the repetitions of each.
        """
        settings, alphabet = self._equations.experiment.settings, np.frombuffer(b"IXYZ", np.uint8)
        own = {"twirls": settings.twirls, "repetitions": settings.repetitions}
        return pd.DataFrame(
            {
                "setting": np.arange(len(settings)),
                "circuit": settings.circuit,
                "depth": self._equations.circuits.depths[settings.circuit],
                "duration_ns": self._equations.circuits.durations_ns[settings.circuit],
                "shot_fraction": settings.fraction,
                "prepare": [row.tobytes().decode() for row in alphabet[settings.prepare]],
                "measure": [row.tobytes().decode() for row in alphabet[settings.measure]],
                **(own if settings.own_shots else {}),
            }
        )

    @property
    def parameters(self) -> pd.DataFrame:
        """The gate, qubits, context and pauli of each column of `matrix`."""
        return self._equations.parameters.frame.copy()

    @property
    def matrix(self) -> sparse.csr_array:
        """A in A x = b, with one row for each input of each circuit.

        Here x is -log of the gates' eigenvalues, or a crosstalk rate, and b is -log of the
        circuits' eigenvalues.
        """
        return self._equations.matrix

    def to_frame(self) -> pd.DataFrame:
        """Lists the gate eigenvalues that each circuit's eigenvalues are products of.

        Returns:
            One row for each non-zero of `matrix`. The columns are circuit, input, input_qubits,
            gate, qubits, pauli and count, and then context if the model has any. The counts are
            whole numbers, except with T gates.

        Example:
            >>> circuit = cirq.Circuit(cirq.CZ(q0, q1))
            >>> own = aces.Design.from_circuits(layout, [circuit], [[cirq.X(q0)]])
            >>> own.to_frame()[["gate", "qubits", "pauli", "count"]].values.tolist()
            [['CZ', 'q0 q1', 'XI', 1], ['M', 'q0', 'X', 1], ['M', 'q1', 'Z', 1]]
        """
        matrix = self.matrix
        row = batch.row_of_entries(matrix)
        columns = self._equations.parameters.frame.take(matrix.indices).reset_index(drop=True)
        frame = self._equations.experiment.flow_frame(row).join(
            columns[["gate", "qubits", "pauli"]]
        )
        frame["count"] = matrix.data if (matrix.data % 1).any() else matrix.data.astype(np.int64)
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
            DesignError: The method is not known, the design is short of rank, or the noise lacks
                one of its gates.

        Example:
            >>> basic = aces.make_design(layout, max_depth=1)
            >>> print(f"{basic.merit(noise):.1f} against {design.merit(noise):.1f}")
            2.7 against 1.2
        """
        return figure_of_merit(self._equations, prior_of(noise), method)

    def plan(
        self,
        noise: PauliNoise | HasNoise,
        *,
        shots: int | None = None,
        precision: float | None = None,
        gates: str | Iterable[str] | None = None,
        overhead_s: float = 0,
        timing: Timing = _PUBLISHED,
        twirls: int | None = None,
    ) -> Plan:
        """Predicts every gate's error bar for a budget, or finds the budget for a precision.

        Args:
            noise: The noise to expect, or a previous result.
            shots: The budget. Give this or `precision`, unless the design is timed.
            precision: The largest std_error / error_rate to allow: 0.01 means 1%.
            gates: The names of the gates that the precision is meant for, such as ["H", "M"]. By
                default, the two-qubit gates.
            overhead_s: The seconds that the device needs to load each setting's circuit. They
                count in the device time alone.
            timing: The service's constants, which give the wall time.
            twirls: As in `collect`. They set the circuits and jobs. The error bars are those of
                shot noise, to which a timed design adds the scatter that it was made for.

        Returns:
            The jobs, circuits and shots, their device time and wall time, and the expected error
            bars of the default fit.

        Raises:
            DesignError: An option is not valid, the design is short of rank, the shots are too few
                or no budget reaches the precision. The message gives the least that would work.

        Example:
            >>> plan = design.plan(noise, shots=1_000_000)
            >>> print(f"CZ to {plan.precision:.1%} in {plan.wall_time_s / 60:.0f} minutes")
            CZ to 0.7% in 31 minutes
            >>> design.plan(result, precision=0.05).shots < 100_000
            True
        """
        return make_plan(
            self._equations, prior_of(noise), shots, precision, gates, overhead_s, timing, twirls
        )

    def __eq__(self, other: object) -> bool:
        return self._identity == other._identity if isinstance(other, Design) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[object, ...]:
        return self._equations.experiment.fingerprint, self.layout, self.model

    def __repr__(self) -> str:
        return summary(self._equations)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_cirq_moments"}

    @functools.cached_property
    def _cirq_moments(self) -> Sequence[cirq.Moment]:
        from aces_cirq._experiment.to_cirq import cirq_moment

        return [
            cirq_moment(moment, self._equations.device)
            for moment in self._equations.circuits.moments
        ]
