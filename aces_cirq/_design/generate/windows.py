"""The circuits that learn measurements, resets and the qubits that wait meanwhile.

Each window runs once, with every flow of each of its channels, which gives full rank. It then runs
many times over, for precision. No flow reaches beyond a pair of qubits, so a window takes the same
few settings on any chip: six, where no gate runs in it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from aces_cirq._design.generate.inputs import Inputs
from aces_cirq._design.generate.layers import Layer, distinct
from aces_cirq._device.device import Device
from aces_cirq._device.operations import IDLE, MEASURE, RESET
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.flows import Ends, Flows, push_forward, unitary_ends
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.settings import qubit_colours
from aces_cirq._model.model import Model
from aces_cirq._pauli import algebra, batch
from aces_cirq._util.errors import DesignError

# A qubit that waits this long keeps most of its signal, and Quantum Engine takes the circuit.
_LONGEST_NS = 8_000

# The shots of each setting, in a unit in which a repeated two-qubit moment gets about 3.5.
_ONCE = 2.0
_REPEATED = 4.0
_ALTERNATING = 4.0


@dataclasses.dataclass(frozen=True)
class WindowTemplate:
    """One circuit, its flows, and the share of device time that each of its settings gets."""

    moments: Sequence[Moment]
    outputs: batch.Paulis
    records: sparse.csr_array
    share: float


def chosen_windows(device: Device, model: Model, given: Sequence[Moment]) -> list[Moment]:
    """Returns the distinct windows of a user's circuit, and any that the model asks for.

    Raises:
        DesignError: The model cannot be learned with windows.
    """
    windows = [moment for moment in given if moment.window]
    if model.mid_circuit and not any(window.measuring.any() for window in windows):
        windows += _device_windows(device)
    if windows and model.context == "previous":
        raise DesignError(
            "context='previous' cannot be learned with measurements, resets or waits: after a "
            "measurement, only one of a gate's three eigenvalues shows. Use context='layer'."
        )
    return [layer.moment for layer in distinct(map(Layer, windows))]


def _device_windows(device: Device) -> list[Moment]:
    """Returns moments that measure and reset each qubit while all its neighbours wait."""
    colours = qubit_colours(device)
    if not np.ptp(colours):  # Without couplers, qubits must still take turns to wait.
        colours = np.arange(device.num_qubits) % 2
    return [
        Moment.of(device, np.where(colours == colour, operation, IDLE))
        for colour in np.unique(colours)
        for operation in (MEASURE, RESET)
    ]


def window_templates(
    device: Device, model: Model, windows: Sequence[Moment], between: list[Moment], max_depth: int
) -> Iterator[WindowTemplate]:
    """Yields the circuits of some windows. `between` carries the twirl from one to the next."""

    def repeated(*block: Moment) -> list[Moment]:
        """Returns as many rounds as the limits allow, or none if that is under two."""
        each = [moment for window in block for moment in (window, *between)]
        in_time = int(_LONGEST_NS / max(sum(moment.duration_ns(device) for moment in each), 1))
        rounds = min((max_depth + len(between)) // len(each), max(in_time, 2))
        return (each * rounds)[: -len(between) or None] if rounds > 1 else []

    def template(moments: list[Moment], shots: float, *parts: Ends) -> WindowTemplate:
        times = device.durations_ns
        nanos = times.measure + times.reset + sum(m.duration_ns(device) for m in moments)
        outputs, records = (sparse.vstack(each, format="csr") for each in zip(*parts, strict=True))
        return WindowTemplate(moments, outputs, records, shots * nanos / 1000)

    inputs = Inputs(device, model)
    for window in windows:
        letters = _possible(inputs.spanning(window), window)
        yield template([window], _ONCE, _whole_flows([window], letters))
        if moments := repeated(window):
            # Parities of two records tell as much, and are better balanced, than those of all.
            # The errors that neighbours share, however, are amplified only in the latter.
            whole = letters if model.crosstalk else _avoiding(letters, window.measuring)
            parts = _whole_flows(moments, whole), _comparisons(window, moments)
            yield template(moments, _REPEATED, *parts)
    for window in windows:
        reset = max(windows, key=lambda other: (other.resetting & window.measuring).sum())
        if (reset.resetting & window.measuring).any() and (moments := repeated(window, reset)):
            yield template(moments, _ALTERNATING, _after_resets(window, reset, moments))


def all_flows(
    circuits: Circuits, inputs: Sequence[batch.Paulis], windows: Sequence[WindowTemplate]
) -> Flows:
    """Returns the flows of unitary circuits with some inputs, and of the windows after them."""
    if not windows:
        return Flows.from_inputs(circuits, inputs)
    later = [(each.outputs, each.records) for each in windows]
    return Flows.from_ends(circuits, [*unitary_ends(circuits, inputs), *later])


def _possible(letters: batch.Paulis, window: Moment) -> batch.Paulis:
    """Drops the rows with an X or a Y on a qubit that is reset, which has only the flow 1 -> Z."""
    return _without_rows(letters, window.resetting[letters.indices] & (letters.data != algebra.Z))


def _avoiding(letters: batch.Paulis, qubits: np.ndarray) -> batch.Paulis:
    return _without_rows(letters, qubits[letters.indices])


def _without_rows(letters: batch.Paulis, entries: np.ndarray) -> batch.Paulis:
    dropped = batch.row_of_entries(letters)[entries]
    return letters[np.setdiff1d(np.arange(letters.shape[0]), dropped)]


def _whole_flows(moments: Sequence[Moment], letters: batch.Paulis) -> Ends:
    """Returns the flows that have some letters in the first moment, which is a window.

    On a measured qubit, a letter is one of `algebra.MEASUREMENT_FLOWS`. A flow that takes the
    first record takes all the later ones too, and so meets two of the three flows in turn.
    """
    window = moments[0]
    rounds, measured = sum(m is window for m in moments), window.measuring[letters.indices]
    recorded = measured & (letters.data != algebra.Z)
    ends_in_z = (letters.data != algebra.Y) ^ (recorded & (rounds % 2 == 0))
    lengths, n = np.diff(letters.indptr), letters.shape[1]
    # A Z on a qubit that is measured or reset is carried through unchanged.
    data = np.where(measured, algebra.Z * ends_in_z, letters.data)
    outputs = push_forward(moments, batch.from_entries(lengths, letters.indices, data, n))
    once = batch.from_entries(lengths, letters.indices, recorded, n)
    once = once[:, np.flatnonzero(window.measuring)]
    return outputs, sparse.hstack([once] * rounds, format="csr", dtype=bool)


def _comparisons(window: Moment, moments: Sequence[Moment]) -> Ends:
    """Returns the flows that compare each value of a measured qubit with the next two.

    Its values are its preparation, its records and its final readout. A wrong record spoils both
    kinds alike, whereas the qubit itself has twice as long to flip in the second.
    """
    rounds, qubits = sum(m is window for m in moments), np.flatnonzero(window.measuring)
    values = np.eye(rounds + 2, dtype=np.int16)[:, 1:]
    pairs = np.vstack([values[:-gap] + values[gap:] for gap in (1, 2)])
    each = sparse.eye_array(len(window.operation), dtype=np.int16, format="csr")
    outputs = sparse.kron(algebra.Z * pairs[:, -1:], each[qubits], format="csr")
    records = sparse.kron(pairs[:, :-1], each[qubits][:, qubits], format="csr")
    return _pruned(outputs, np.int16), _pruned(records, bool)


def _after_resets(window: Moment, reset: Moment, moments: Sequence[Moment]) -> Ends:
    """Returns each record of a qubit that is reset, its last Z, and that of those that wait."""
    rounds, both = sum(m is window for m in moments), window.measuring & reset.resetting
    n, size = len(both), rounds * int(window.measuring.sum())
    ends = np.flatnonzero(both | (window.waiting & reset.waiting))
    which = np.flatnonzero(np.tile(both[window.measuring], rounds))
    has_output = np.arange(len(ends) + len(which)) < len(ends)
    return (
        batch.from_entries(has_output, ends, np.full(len(ends), algebra.Z), n),
        batch.from_entries(~has_output, which, np.ones(len(which)), size).astype(bool),
    )


def _pruned(matrix: sparse.csr_array, dtype: type) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix, dtype=dtype)
    matrix.eliminate_zeros()
    return matrix
