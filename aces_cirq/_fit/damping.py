"""Measured damping, as the known asymmetry that it gives the gates' Pauli errors.

Damping by g before a gate is an X error and a Y error of g / 4 each. A gate turns those into other
Paulis, which the gauge would take for error in preparation. The same damping after the gate has
the opposite asymmetry, and damping all through it has none.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from aces_cirq._model.channels import Channels, Family
from aces_cirq._pauli import algebra, batch

_LOG_EIGENVALUE = np.array([0, 0.5, 0.5, 1])


@dataclasses.dataclass(frozen=True)
class Damping:
    """Each qubit's damping before a gate less that after it.

    Arrays are (2, qubits), for one-qubit gates and for two-qubit ones. All of a one-qubit gate's
    counts as coming before it, which is where its channel stands: no data could tell otherwise.

    Attributes:
        value: the damping.
        own_error, shared_error: its standard errors, independent and common to all qubits.
    """

    value: np.ndarray
    own_error: np.ndarray
    shared_error: np.ndarray

    def logs(
        self, channels: Channels, draws: int, queries: sparse.csr_array
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns its part of some sums of log-eigenvalues, and some draws of the error in that."""
        n, dressed = self.value.shape[1], channels.circuits.twirl == "dressed"

        def local(family: Family) -> np.ndarray:
            """(Paulis, 2 * qubits): the slope of each log-eigenvalue in each qubit's two values."""
            holds = np.zeros((family.size, 2))
            for member, span in family.type.members:
                pair = member.is_two_qubit_gate
                holds[span] = member.is_one_qubit_gate or (pair and dressed), pair
            each = _LOG_EIGENVALUE[algebra.letters(family.size)][..., None] * holds
            return each.reshape(len(each), -1)

        places = (channels.qubits[channels.qubits >= 0][:, None] + [0, n]).ravel()
        gather = batch.from_entries(np.ones(len(places), int), places, np.ones(len(places)), 2 * n)
        slopes = queries @ (channels.per_family(local) @ gather)
        rng = np.random.default_rng(1)
        errors = self.own_error[..., None] * rng.standard_normal((2, n, draws))
        errors += self.shared_error[..., None] * rng.choice([-1, 1], (2, 1, draws))
        return slopes @ self.value.ravel(), slopes @ errors.reshape(2 * n, draws)
