"""The circuits of the default design, which has full rank by construction.

The empty circuit gives every measurement eigenvalue, and each moment on its own, with every Pauli
of each of its channels as input, then gives that moment's. Repeated circuits add the precision.
Each has at most one distinct two-qubit moment, so that no Pauli spreads beyond a pair of qubits
and the number of settings does not depend on the size of the chip.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from aces_cirq._design.generate.inputs import Inputs
from aces_cirq._design.generate.layers import Layer, distinct
from aces_cirq._device.device import Device
from aces_cirq._device.operations import CLASSES, IDENTITY, Operation
from aces_cirq._experiment.circuits import with_twirl_moments
from aces_cirq._experiment.flows import check_rows, pull_back
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._model.channels import check_size
from aces_cirq._model.model import Model
from aces_cirq._model.slot_count import Stage
from aces_cirq._pauli import batch
from aces_cirq._pauli.stages import block_order

# Of all sets of two and three, these separate the most Paulis of CZ, CX and ISWAP alike.
_BETWEEN_TWO_QUBIT = ("S", "C_XYZ")
_ONE_QUBIT_PAIRS = (("SQRT_X", "C_XYZ"), ("C_XYZ", "C_ZYX"), ("H", "C_XYZ"))

# The device time of each setting. These are rounded from an optimum on a 4x4 grid at typical
# rates, for an objective that weighs two-qubit totals most, then their Pauli errors.
_SHALLOW = 4.0
_DEEP = 7.0
_DEEP_TWO_QUBIT = 10.0
_DEEP_IDENTITY = 20.0  # Its error is part of every repeated two-qubit moment.
_MIDDLE = 3.0
_ALTERNATING = 4.0
_AUXILIARY = 0.5  # A factor, for moments that are there for the sake of a few channels.


@dataclasses.dataclass(frozen=True)
class Template:
    """One circuit, its inputs, and the share of device time that each of its settings gets."""

    moments: Sequence[Moment]
    inputs: batch.Paulis
    share: float


def _mixes_crosstalk(operation: Operation) -> bool:
    """Whether a qubit's Pauli may leave an operation as another, or on the other qubit."""
    if operation.size < 2:
        return operation.carries_twirl
    image, letters = operation.action[0], np.arange(4)
    return bool((image[4 * letters] // 4 != letters).any() or (image[letters] % 4 != letters).any())


class Generator:
    """Lists the circuits of one design.

    Attributes:
        moments: the distinct moments, in the order that numbers the layers.
    """

    def __init__(
        self,
        device: Device,
        model: Model,
        twirl: str,
        max_depth: int,
        layers: list[Layer],
        rng: np.random.Generator,
    ) -> None:
        self._model, self._twirl, self._max_depth, self._rng = model, twirl, max_depth, rng
        self._device = device
        self._inputs, self._plain = Inputs(device, model), Inputs(device, Model())
        identity = Moment.of(device, IDENTITY)
        if max_depth > 1 and any(self._needs_identity(layer.moment) for layer in layers):
            layers = distinct([*layers, Layer(identity)])
        self._layers = layers
        self._main = [layer.moment for layer in layers if layer.purpose == "main"]
        self._seen = np.zeros(0, np.uint64)
        self.moments = [layer.moment for layer in layers]
        self._by_key = {moment.layer_key: moment for moment in self.moments}
        # A circuit's own moment of Pauli gates carries a twirl as well as one of I gates does.
        self._identity = self._by_key.get(identity.layer_key, identity)

    def templates(self, given: list[Moment]) -> Iterator[Template]:
        """Yields every circuit. `given` is the user's own circuit, or empty."""
        successions = self._successions(given) if self._model.context == "previous" else []
        self._check_size(successions)
        yield Template([], self._inputs.spanning(None), self._shallow(None))
        for layer in self._layers:
            yield from self._single(layer)
        if self._model.context == "previous":
            yield from self._in_succession(successions)
        else:
            yield from self._alternations(self._telling_pairs())

    def _check_size(self, successions: list[tuple[Moment, Moment]]) -> None:
        """Refuses a design that is over the limits, before any of its inputs is listed."""
        label = {moment: str(k) for k, moment in enumerate(self.moments)}
        stages: list[Stage] = [(moment, None, label[moment]) for moment in self.moments]
        stages += [(second, first, label[second]) for first, second in successions]
        check_size(self._device, self._model, stages)
        rows = 0
        for moment in self._main:
            circuits = 1 + (self._repetitions(self._block(moment), self._max_depth) > 1)
            check_rows(rows := rows + circuits * self._inputs.count(moment))

    def _shallow(self, moment: Moment | None) -> float:
        if self._max_depth > 1:
            return _SHALLOW
        # The basic design gives equal time to 36 experiments in nine settings, or 6 in three.
        return 4 if moment is not None and moment.is_two_qubit else 2

    def _needs_identity(self, *block: Moment) -> bool:
        """Whether repeating a block would leave some qubit with no gate to carry its twirl."""
        bare = np.all([~moment.carriers for moment in block], axis=0)
        return self._twirl == "merged" and bool(bare.any())

    def _block(self, moment: Moment) -> list[Moment]:
        """Returns what is repeated to amplify one moment."""
        return [moment, self._identity] if self._needs_identity(moment) else [moment]

    def _ends_in_spare(self, block: list[Moment]) -> bool:
        """Whether a block ends in I gates, whose last twirl the measurement can carry instead."""
        return len(block) > 1 and block[-1] is self._identity

    def _repetitions(self, block: list[Moment], depth: int) -> int:
        return (depth + self._ends_in_spare(block)) // len(block)

    def _repeated(self, block: list[Moment], depth: int) -> list[Moment]:
        """Repeats a block as often as fits in `depth` while ending as the identity."""
        if (count := self._repetitions(block, depth)) < 2:
            return []
        order = block_order(stages_of(block), range(len(block)))
        count -= count % order if order and count >= order else 0
        return (block * count)[: -1 if self._ends_in_spare(block) else None]

    def _single(self, layer: Layer) -> Iterator[Template]:
        """Runs one moment once, many times, and a few times to show a decay that is not even."""
        moment, model, main = layer.moment, self._model, layer.purpose == "main"
        keys = self._inputs.keys(moment)
        new, self._seen = ~np.isin(keys, self._seen), np.union1d(self._seen, keys)
        # In other models all of an auxiliary moment's gates have parameters of their own.
        focus = None if main or model.context != "gate" or model.crosstalk else new
        if focus is not None and not focus.any():
            return
        block = self._block(moment)
        deep = self._repeated(block, self._max_depth)
        middle = self._repeated(block, max(self._max_depth // 4, 2 * len(block)))
        factor = 1 if main else _AUXILIARY

        # Crosstalk's inputs fit nine settings only where the circuit is the identity. That is
        # enough for CZ and CX, but repeating ISWAP or ECR mixes terms, which depth one separates.
        present = np.unique(moment.operation)
        mixes = any(_mixes_crosstalk(moment.table[number]) for number in present)
        crosstalk = not (deep and moment.is_two_qubit) or mixes
        inputs = self._inputs.spanning(moment, focus, crosstalk)
        yield Template([moment], inputs, factor * self._shallow(moment))
        if not deep:
            return
        inputs = inputs if crosstalk or not model.crosstalk else self._inputs.spanning(moment)
        share = _DEEP_TWO_QUBIT if moment.is_two_qubit else _DEEP
        yield Template(
            deep, inputs, factor * (_DEEP_IDENTITY if moment is self._identity else share)
        )
        if moment.is_two_qubit and len(middle) < len(deep) and (main or model.crosstalk):
            yield Template(middle, inputs if model.crosstalk else self._one_basis(moment), _MIDDLE)

    def _one_basis(self, moment: Moment) -> batch.Paulis:
        """Returns the inputs that three settings yield: all X, all Y and all Z."""
        paulis = self._plain.spanning(moment)
        first, last = paulis.data[paulis.indptr[:-1]], paulis.data[paulis.indptr[1:] - 1]
        return paulis[np.flatnonzero(first == last)]

    def _telling_pairs(self) -> list[tuple[Moment, Moment]]:
        """Returns moments to alternate, to amplify what repeating one of them averages out."""
        turns = [m for m in self._main if not m.is_two_qubit and not self._needs_identity(m)]
        alike = [m for m in turns if not np.ptp(m.table.class_number[m.operation])]
        uniform = {m.table[m.operation[0]].name: m for m in alike}
        if uniform.keys() >= set(CLASSES):
            between = [uniform[name] for name in _BETWEEN_TWO_QUBIT]
            pairs = [(uniform[a], uniform[b]) for a, b in _ONE_QUBIT_PAIRS]
        else:
            others = [moment for moment in turns if moment is not self._identity]
            between = [others[k] for k in sorted(self._rng.permutation(len(others))[:2])]
            pairs = list(itertools.combinations(between, 2))
        pairs = [] if self._model.crosstalk else pairs  # They bring the least, in a large design.
        return pairs + [(m, other) for m in self._main if m.is_two_qubit for other in between]

    def _alternations(self, pairs: list[tuple[Moment, Moment]]) -> Iterator[Template]:
        for pair in pairs:
            if moments := self._repeated(list(pair), self._max_depth):
                yield Template(moments, self._plain.spanning(pair[0]), _ALTERNATING)

    def _successions(self, given: list[Moment]) -> list[tuple[Moment, Moment]]:
        """Returns each two moments that follow one another, and so have parameters as a pair.

        Without a user's circuit, any main moment may follow any other.
        """
        if given:
            wanted = list(itertools.pairwise(self._by_key[moment.layer_key] for moment in given))
        else:
            wanted = [
                (a, b)
                for a, b in itertools.product(self._main, repeat=2)
                if len(with_twirl_moments([a, b], self._twirl, self._identity)) == 2
            ]
        return list(dict.fromkeys([*wanted, *self._repeated_successions()]))

    def _repeated_successions(self) -> Iterator[tuple[Moment, Moment]]:
        for block in map(self._block, self.moments):
            if self._repetitions(block, self._max_depth) > 1:
                yield from itertools.pairwise([*block, block[0]])

    def _in_succession(self, successions: list[tuple[Moment, Moment]]) -> Iterator[Template]:
        """Runs each moment once after each that comes before it, and both in turn if they can."""
        pairs, present = dict.fromkeys(successions), set(self._repeated_successions())
        for first, second in pairs:
            # The inputs are those that arrive at the second moment as each of its Paulis.
            inputs = pull_back([first], self._inputs.spanning(second, crosstalk=False))
            yield Template([first, second], inputs, _SHALLOW)
        rank = {moment: (moment.is_two_qubit, k) for k, moment in enumerate(self.moments)}
        yield from self._alternations(
            [
                (a, b)
                for a, b in pairs
                if rank[a] > rank[b] and (b, a) in pairs and (a, b) not in present
                if not b.is_two_qubit and not self._needs_identity(a, b)
                if len(with_twirl_moments([a, b, a], self._twirl, self._identity)) == 3
            ]
        )
