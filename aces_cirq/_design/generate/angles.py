"""The settings that measure coherent errors, which `Model(coherent=True)` adds to a design.

A small rotation moves a parity whose ideal value is zero in proportion to its angle, with a sign
that each twirl fixes. So each circuit repeats one layer, and is measured mostly in bases where the
ideal outcome is random. These circuits have no flows.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from aces_cirq._device.operations import IDENTITY, SECOND
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._experiment.settings import Settings, qubit_colours
from aces_cirq._model.model import Model
from aces_cirq._pauli import algebra
from aces_cirq._pauli.stages import block_order
from aces_cirq._util.errors import DesignError

SHARE = 0.25
"""The share of the shots that these settings get."""

LEAST_DEPTH = 12
"""In fewer moments, the errors of the first and the last rotation would pass for the layer's."""

# The signal grows as the root of the repetitions. At 16, a rotation of 0.2 rad adds up to about
# one radian, and a gate with 3% error still leaves more than half of the signal.
_DEPTH = 32

# Each entry gives the bases that a pair's two qubits are prepared in, and then measured in. A lone
# qubit takes one of the two parts. The entries with equal bases measure how far the signal decays.
# Those for diagonal gates favour the phase. The others see each of 15 Paulis three or four times.
_DIAGONAL_PAIRS = "XZ>YX YZ>XX ZX>XY ZY>XX XZ>YZ ZY>ZX XY>XY YX>YX"
_OTHER_PAIRS = "XX>YY XX>YZ XX>ZY XX>ZZ XY>YZ XZ>ZY YX>ZY YY>ZZ ZX>YZ XY>XY YX>YX ZZ>ZZ"
_IDLES = "XY>YX YX>XY XY>YX XY>XY"
_PULSES = "XY>YX YX>XY ZY>YZ YZ>ZY ZX>XZ XZ>ZX XZ>XZ ZY>ZY"

# A qubit feels the ZZ phase of its couplers as a rotation if its neighbours stay in 0 or 1.
_AMONG_STILL_NEIGHBOURS = "X>Y Y>X X>Y Y>X"


def without_angle_settings(experiment: Experiment) -> Experiment:
    """Undoes `with_angle_settings`. What is left has all the shots, and no budget of its own."""
    settings, kept = experiment.settings, ~experiment.is_for_angles
    if kept.all():
        return experiment
    sequences = experiment.circuits.sequences[: settings.circuit[kept].max() + 1]
    bases = settings.prepare[kept], settings.measure[kept]
    fraction = settings.fraction[kept] / settings.fraction[kept].sum()
    return Experiment(
        dataclasses.replace(experiment.circuits, sequences=sequences),
        experiment.flows,
        Settings(settings.circuit[kept], *bases, fraction),
    )


def with_angle_settings(
    experiment: Experiment, model: Model, max_depth: int = _DEPTH
) -> Experiment:
    """Appends the circuits and settings that measure angles, if the model asks for them.

    They are made of the experiment's own moments, and share `SHARE` of the shots equally. Two
    twirls of each are enough.

    Raises:
        DesignError: `max_depth` is too small, or no moment can be repeated with a twirl.
    """
    if not model.coherent:
        return experiment
    if max_depth < LEAST_DEPTH:
        raise DesignError(
            f"max_depth={max_depth} is too shallow for coherent=True, which finds angles by "
            f"repeating each layer. Give max_depth={LEAST_DEPTH} or more."
        )
    circuits, settings = experiment.circuits, experiment.settings
    colours, sequences, bases = qubit_colours(experiment.device), [], []
    for number, table in _repeated_moments(circuits, model):
        sequences.append(_sequence(circuits, number, min(max_depth, _DEPTH)))
        own = [_pair_bases(entry, circuits.moments[number], colours) for entry in table.split()]
        bases.append(own + _crosstalk_bases(colours) if model.crosstalk else own)
    if not sequences:
        raise DesignError(
            "coherent=True finds angles by repeating each layer, with one-qubit gates on all "
            "qubits in between, and these circuits have no such moment. Add a moment of I gates."
        )
    circuit = len(circuits) + np.repeat(np.arange(len(bases)), [len(each) for each in bases])
    prepare, measure = np.concatenate(bases).transpose(1, 0, 2)
    fraction = np.full(len(circuit), SHARE / len(circuit))
    return Experiment(
        dataclasses.replace(circuits, sequences=(*circuits.sequences, *sequences)),
        experiment.flows,
        Settings(
            np.append(settings.circuit, circuit),
            np.vstack([settings.prepare, prepare]),
            np.vstack([settings.measure, measure]),
            np.append(settings.fraction * (1 - SHARE), fraction),
        ),
    )


def idle_qubits(moment: Moment) -> np.ndarray:
    """Returns the qubits that wait through a moment, and get an idle's noise."""
    return np.flatnonzero(moment.waiting & (moment.table.name_number[moment.operation] >= 0))


def keeps_z(moment: Moment) -> np.ndarray:
    """Returns whether each qubit's operation leaves its Z as it is."""
    second = moment.operation == SECOND
    operation = np.where(second, moment.operation[moment.partner], moment.operation)
    code = np.where(second, algebra.Z, 4 * algebra.Z)
    return (moment.table.image[operation, code] == code) & ~moment.table.negates[operation, code]


def _identity(circuits: Circuits) -> int | None:
    """Returns the number of the moment that has a Pauli gate on every qubit, if there is one."""
    key = Moment.of(circuits.device, IDENTITY).layer_key
    return next((k for k, each in enumerate(circuits.moments) if each.layer_key == key), None)


def _repeated_moments(circuits: Circuits, model: Model) -> list[tuple[int, str]]:
    """Returns few moments that hold all two-qubit gates, idles and pulses, each with its bases."""
    usable = {
        number: moment
        for number, moment in enumerate(circuits.moments)
        if moment.takes_time and not (moment.window or moment.has_t_gate)
    }
    identity = _identity(circuits)
    if circuits.twirl == "merged" and identity is None:
        return []
    chosen = [] if identity is None else [(identity, _PULSES)]
    seen: set[tuple[object, ...]] = set()
    for number, moment in sorted(usable.items(), key=lambda item: -len(item[1].pairs)):
        if circuits.twirl == "dressed" and not moment.is_two_qubit:
            continue  # The twirl puts gates in the place of its idles.
        layer = moment.layer_key if model.context == "layer" and moment.is_two_qubit else b""
        pairs = {(moment.operation[a], a, b, layer) for a, b in moment.pairs.tolist()}
        idles = {(qubit, layer) for qubit in idle_qubits(moment).tolist()}
        if pairs - seen or (idles - seen and model.crosstalk and pairs):
            chosen.append((number, _DIAGONAL_PAIRS if _is_diagonal(moment) else _OTHER_PAIRS))
        elif idles - seen:
            chosen.append((number, _IDLES))
        seen |= pairs | idles | {(qubit, b"") for qubit, _ in idles}
    return chosen


def _is_diagonal(moment: Moment) -> bool:
    return bool(keeps_z(moment)[moment.paired].all())


def _sequence(circuits: Circuits, number: int, depth: int) -> np.ndarray:
    """Repeats a moment as often as fits in `depth`, while ending as the identity."""
    moment, identity = circuits.moments[number], _identity(circuits)
    if moment.carriers.all():
        block, count = [number], depth
    elif circuits.twirl == "dressed" or identity is None:
        block, count = [number], min(depth, _DEPTH // 2)
    else:
        block, count = [number, identity], (depth + 1) // 2
    order = block_order(stages_of([moment]), [0], count) or 1
    sequence = block * (count - count % order)
    # The measurement's rotation carries the last twirl.
    return np.array(sequence[: len(sequence) + 1 - len(block)], np.int32)


def _letters(entry: str) -> np.ndarray:
    """Returns an entry's letters: a row for preparation, and one for measurement."""
    return np.array([[*map(algebra.LETTERS.index, side)] for side in entry.split(">")], np.uint8)


def _pair_bases(entry: str, moment: Moment, colours: np.ndarray) -> np.ndarray:
    """Gives out an entry's two parts by colour, so that neighbours get different ones."""
    part = np.where(moment.paired, colours > colours[moment.partner], colours % 2)
    return _letters(entry)[:, part]


def _crosstalk_bases(colours: np.ndarray) -> list[np.ndarray]:
    return [
        np.where(colours == colour, _letters(entry), np.uint8(algebra.Z))
        for colour in np.unique(colours)
        for entry in _AMONG_STILL_NEIGHBOURS.split()
    ]
