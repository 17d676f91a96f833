"""Estimates that lie far below zero. No decay takes them there, so their cause is another."""

from __future__ import annotations

import numpy as np

from aces_cirq._data.matching import Estimates
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._fit import thresholds
from aces_cirq._fit.observations import signal
from aces_cirq._util.errors import count, first_few


def contrary(data: Estimates) -> np.ndarray:
    """Returns whether each estimate is as clearly negative as a lone one must be positive."""
    return signal(data) < -thresholds.SIGNAL_WITHOUT_PEERS


def explanation(experiment: Experiment, data: Estimates) -> str:
    """Says why some estimates are clearly negative, or returns "" if none is."""
    wrong, right = contrary(data), signal(data) > thresholds.SIGNAL_WITHOUT_PEERS
    if not wrong.any():
        return ""
    flow, labels = data.readings.flow, experiment.device.labels
    reads = experiment.flows.outputs[flow].astype(bool).astype(int)
    # A qubit is inverted if its own bit is mostly wrong, and then so is every odd parity of such.
    alone = reads.sum(axis=1) == 1
    inverted = reads.T @ (wrong & alone) > reads.T @ (right & alone)
    odd = reads @ inverted.astype(int) % 2 == 1
    start = f"{count(int(wrong.sum()), 'estimate')} lie far below zero, which no decay explains"
    if (wrong & odd).sum() > max((wrong & ~odd).sum(), 4 * (right & odd).sum()):
        qubits = "every qubit" if inverted.all() else first_few(np.array(labels)[inverted])
        return (
            f"{start}: the readout of {qubits} is inverted, with 0 and 1 exchanged. Correct the "
            "discriminator or the sampler's invert_mask. To use these data, negate each eigenvalue "
            "whose output has an odd number of inverted qubits."
        )
    circuits = np.unique(experiment.flows.circuit[flow[wrong]])
    qubits = first_few(np.array(labels)[reads.T @ wrong > 0])
    return (
        f"{start}, on {qubits} in circuit {first_few(circuits)}. Check that the results belong to "
        "these circuits, with their bits in order, that each gate is the one that was asked for "
        "and not its inverse, and that each eigenvalue has its ideal sign removed."
    )
