"""What is unknown about a site: a pair of qubits that share a gate, or one qubit.

Besides the angles, that is whatever else scales or shifts their signal. The same trials measure
it, so the angles do not depend on the ties, groups or gauge of the Pauli fit.
"""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np

from aces_cirq._device.operations import Operation, OperationTable
from aces_cirq._fit import thresholds
from aces_cirq._fit.angles import rotations
from aces_cirq._pauli import algebra

_LEAST_LOG = -0.1  # A wild step must not make the state grow without bound.


class Unknowns(NamedTuple):
    """The parts of a site's row of unknowns, as arrays whose last axis runs over each part.

    Attributes:
        angles: those of the layer's gate, or in a layer of one-qubit gates `PULSE_ANGLES`.
        couplers: the ZZ phase of each undriven coupler of each qubit, over a whole step.
        rates: of each random Pauli error in a step.
        damping: how far a step moves each qubit's Z towards +1.
        prepared: each qubit's Z at the start.
        contrast, offset: each qubit reads as offset + contrast * Z. They take in leakage too.
    """

    angles: np.ndarray
    couplers: np.ndarray
    rates: np.ndarray
    damping: np.ndarray
    prepared: np.ndarray
    contrast: np.ndarray
    offset: np.ndarray


class SiteModel:
    """The model of all sites that have one operation in a layer.

    Args:
        table: the device's operations.
        operation: a two-qubit gate or an idle, or None for a layer of one-qubit gates.
        couplers: how many undriven couplers each qubit has room for.

    Attributes:
        size: the qubits of a site.
        names: those of `Unknowns.angles`.
        num_angles: how many of the unknowns are angles, the couplers' included. They come first.
    """

    def __init__(self, table: OperationTable, operation: Operation | None, couplers: int) -> None:
        self.table, self.fits_pulses = table, operation is None
        self._gate = rotations.NO_ANGLES if operation is None else rotations.angles_of(operation)
        self._ideal = np.eye(4) if operation is None else rotations.ideal_matrix(operation)
        self.size = n = self._gate.size
        self.names = rotations.PULSE_ANGLES if operation is None else self._gate.names
        edges = [0, *itertools.accumulate([len(self.names), n * couplers, 4**n - 1, n, n, n, n])]
        self._parts = list(itertools.starmap(slice, itertools.pairwise(edges)))
        self.num_angles = edges[2]

    def split(self, values: np.ndarray) -> Unknowns:
        """Returns views of the parts of some rows of unknowns."""
        return Unknowns(*(values[..., part] for part in self._parts))

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the mean and the inverse covariance of the unknowns on a typical chip."""
        mean, width, together = np.zeros((3, self._parts[-1].stop))
        means, widths, paulis = self.split(mean), self.split(width), 4**self.size
        means.rates[:] = 0.002 * self.size**2 / paulis
        # The total may be several percent, and dephasing may stand out among its parts.
        self.split(together).rates[:] = 0.02 / paulis * thresholds.PRIOR_WIDTH
        widths.rates[:] = np.where(algebra.flips(self.size), 0.0005, 0.0025)
        means.damping[:], widths.damping[:] = 0.0005, 0.002
        means.prepared[:], widths.prepared[:] = 0.99, 0.01
        means.contrast[:], widths.contrast[:] = 0.96, 0.1
        widths.offset[:] = 0.1
        width *= thresholds.PRIOR_WIDTH
        width[: self.num_angles] = 1
        return mean, np.linalg.inv(np.diag(width**2) + np.outer(together, together))

    def layer_matrices(self, unknowns: Unknowns) -> np.ndarray:
        """Returns each site's transfer matrix of the layer: noise, rotation, and the gate."""
        logs = -unknowns.rates @ _noise(self.size)[: -self.size].diagonal(axis1=1, axis2=2)
        damped = np.eye(4**self.size) + np.tensordot(unknowns.damping, _damping(self.size), 1)
        noise = np.exp(-np.maximum(logs, _LEAST_LOG))[:, :, None] * damped
        error = self._gate.unitaries(unknowns.angles[:, : len(self._gate.names)])
        return self._ideal @ rotations.transfer_matrices(error) @ noise

    def layer_changes(self, unknowns: Unknowns) -> np.ndarray:
        """Returns (sites, changes, Paulis, Paulis) for the gate's angles, the rates and damping.

        Each is the matrix before the layer that a small change of one unknown amounts to.
        """
        tangents = self._gate.tangents(unknowns.angles[:, : len(self._gate.names)])
        turns = np.tensordot(tangents, rotations.commutators(self.size), 1)
        noise = _noise(self.size)
        return np.hstack([turns, np.broadcast_to(noise, (len(turns), *noise.shape))])


@functools.cache
def _damping(size: int) -> np.ndarray:
    towards_z = np.outer(np.eye(4)[algebra.Z], np.eye(4)[0])
    return np.array(
        [
            np.kron(np.kron(np.eye(4**q), towards_z), np.eye(4 ** (size - 1 - q)))
            for q in range(size)
        ]
    )


@functools.cache
def _noise(size: int) -> np.ndarray:
    decays = [np.diag(np.append(0, -2 * row)) for row in algebra.anticommutes(size)]
    return np.array([*decays, *_damping(size)])
