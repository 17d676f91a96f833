"""What is to be solved: one model's columns against the estimates."""

from __future__ import annotations

import copy
import functools

import numpy as np
from scipy import sparse

from aces_cirq._data.matching import Estimates
from aces_cirq._fit.gauge import Gauge
from aces_cirq._model.covariance import Covariance
from aces_cirq._model.equations import Equations
from aces_cirq._model.scatter import subjects_of


class Problem:
    """The equations of the flows that have estimates.

    Args:
        equations: the design's.
        data: the estimates.
        gauge: the freedom between preparation and the rest.
        fit_prep: whether the measurable parameters of preparation are columns.
        active: which channels have noise. The rest are held at zero.

    Attributes:
        columns: the parameters that are fitted.
        basis: (slots, columns).
        matrix: (estimates, columns).
    """

    def __init__(
        self,
        equations: Equations,
        data: Estimates,
        gauge: Gauge,
        fit_prep: bool,
        active: np.ndarray,
    ) -> None:
        self.equations, self.data, self.gauge, self.fit_prep = equations, data, gauge, fit_prep
        self.channels, self.active, parameters = equations.channels, active, equations.parameters
        wanted = active[parameters.channel]
        wanted[parameters.num_fitted :] = gauge.measurable & fit_prep
        self.columns = np.flatnonzero(wanted)
        self.basis = parameters.basis[:, self.columns]
        self.nodes = parameters.nodes.select(self.columns)
        self.matrix = self.matrix_of(self.basis)

    def matrix_of(self, basis: sparse.csr_array) -> sparse.csr_array:
        """Returns the design matrix, estimate by estimate, for a map from any columns to slots."""
        return (self.equations.visits @ basis)[self.data.readings.flow]

    def with_active(self, active: np.ndarray) -> Problem:
        """Returns the problem in which other channels have noise."""
        return Problem(self.equations, self.data, self.gauge, self.fit_prep, active)

    def with_data(self, data: Estimates) -> Problem:
        """Returns the problem with other values and variances for the same readings."""
        other = copy.copy(self)
        other.data = data
        return other

    @functools.cached_property
    def covariance(self) -> Covariance:
        """The estimates' shot noise."""
        flows, visits = self.equations.flows, self.equations.visits
        return Covariance(self.channels, flows, visits, self.data.readings, self.active)

    @functools.cached_property
    def subjects(self) -> sparse.csr_array:
        """(estimates, channels) whether an estimate is mainly a measurement of a channel."""
        return subjects_of(self.equations, self.active)[self.data.readings.flow]

    @property
    def subject(self) -> np.ndarray:
        """The first of each estimate's `subjects`."""
        return self.subjects.indices[self.subjects.indptr[:-1]]

    @functools.cached_property
    def peers(self) -> np.ndarray:
        """A number shared by the estimates that measure one gate in one circuit."""
        circuit = self.equations.flows.circuit[self.data.readings.flow]
        return np.unique(circuit * len(self.channels) + self.subject, return_inverse=True)[1]

    @functools.cached_property
    def subject_repeats(self) -> np.ndarray:
        """How often each estimate's flow meets its `subject`."""
        meetings = self.equations.visits @ self.channels.membership
        return meetings[self.data.readings.flow, self.subject].astype(float)
