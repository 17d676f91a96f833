"""An experiment under a model: the linear equations A x = b that every fit and plan rests on."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from aces_cirq._experiment.experiment import Experiment
from aces_cirq._linalg.least_squares import LeastSquares, scale_rows
from aces_cirq._model.channels import Channels
from aces_cirq._model.model import Model
from aces_cirq._model.parameters import Parameters
from aces_cirq._util.errors import DesignError, first_few, type_in_words


class Equations:
    """One equation for each flow of an experiment, in the parameters of a model.

    `memory` is Stim's text of the circuit that the experiment was made for, if that has detectors.
    No equation depends on it: the report shows its budget.
    """

    def __init__(self, experiment: Experiment, model: Model, memory: str = "") -> None:
        self.experiment, self.model, self.memory = experiment, model, memory
        self.circuits, self.flows = experiment.circuits, experiment.flows
        self.device, self.channels = experiment.device, Channels(experiment.circuits, model)

    @functools.cached_property
    def parameters(self) -> Parameters:
        """The unknowns."""
        return Parameters(self.channels, self.model.tie)

    @functools.cached_property
    def visits(self) -> sparse.csr_array:
        """(flows, slots) how often each flow has each Pauli at each channel."""
        return self.channels.visits(self.flows.circuit, *self.flows.start)

    @property
    def matrix(self) -> sparse.csr_array:
        """(flows, parameters) A, without the parameters of preparation."""
        counts, width = self.visits, self.channels.families[-1].slots.start
        # Otherwise each slot is its own parameter.
        if self.model.tie or self.model.crosstalk or self.channels.is_irreversible.any():
            counts, width = counts @ self.parameters.basis, self.parameters.num_fitted
        # Going through columns sorts each row in linear time.
        return counts.tocsc()[:, :width].tocsr().astype(float)

    def channels_with(self, parameters: np.ndarray) -> np.ndarray:
        """Returns whether each channel has one of the parameters in a mask over the fitted ones."""
        slots = abs(self.parameters.basis[:, : len(parameters)]) @ parameters.astype(float)
        return self.channels.owning(slots > 0)

    @functools.cached_property
    def rank_message(self) -> str:
        """Says which gates even exact data would leave open, or is "" at full rank."""
        channels, matrix = self.channels, self.matrix
        matrix = scale_rows(matrix, 1 / np.maximum(matrix.sum(axis=1), 1))
        system = LeastSquares(matrix, self.parameters.nodes.select(np.arange(matrix.shape[1])))
        lost = np.flatnonzero(self.channels_with(system.undetermined))
        # The widest come first: crosstalk or a group is the likely cause, and takes others along.
        lost = lost[np.lexsort([-channels.size[lost], ~channels.is_crosstalk[lost]])]
        return bool(len(lost)) * (
            f"The design is short of rank: it cannot learn {len(lost):,} of its gates: "
            f"{first_few(channels.describe(lost), 10)}. Add short circuits and inputs that "
            "reach every Pauli of these gates, leave unused qubits out with layout.subset, or "
            "let make_design build the circuits for this model."
        )

    def check_rank(self) -> None:
        """Raises unless the experiment can learn all of its gates."""
        if self.rank_message:
            raise DesignError(self.rank_message)


class DesignHandle:
    """The base of `Design`, by which code below it takes a user's design."""

    def __init__(self, equations: Equations) -> None:
        """Not for direct use."""
        self._equations = equations


def equations_of(design: DesignHandle) -> Equations:
    """Returns what a user's design holds."""
    if not isinstance(design, DesignHandle):
        raise DesignError(
            f"design must be a Design, not {type_in_words(design)}. Get one from make_design or "
            "Design.from_circuits."
        )
    return design._equations
