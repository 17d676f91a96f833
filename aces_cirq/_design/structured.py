"""The default design, which has full rank by construction.

The empty circuit gives every measurement eigenvalue, and each moment on its own, with every Pauli
of each of its channels as input, then gives that moment's. Repeated circuits add the precision.
Each has at most one distinct two-qubit moment, so that no Pauli spreads beyond a pair of qubits
and the number of settings does not depend on the size of the chip.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aces_cirq._design.design import Design, check_rows
from aces_cirq._design.layers import Layer, device_layers, distinct
from aces_cirq._design.settings import Rows
from aces_cirq._device import gates
from aces_cirq._device.layout import Layout
from aces_cirq._device.moments import (
    TWIRLS,
    Circuits,
    Moment,
    check_depth,
    stages_of,
    with_twirl_moments,
)
from aces_cirq._errors import DesignError, check_choice, whole_number
from aces_cirq._model import names
from aces_cirq._model.assignment import Assigned, Assigner
from aces_cirq._model.model import Model, changed, with_layout_groups
from aces_cirq._pauli import batch, propagation

if TYPE_CHECKING:
    import cirq
    import stim

DEFAULT_MAX_DEPTH = 64

_BETWEEN_TWO_QUBIT = ("S", "H", "SQRT_X")
_ONE_QUBIT_PAIRS = (
    ("H", "S"),
    ("H", "SQRT_X"),
    ("S", "SQRT_X"),
    ("C_XYZ", "C_ZYX"),
    ("H", "C_XYZ"),
)


@dataclasses.dataclass(frozen=True)
class Probe:
    """One circuit, its inputs, and the share of device time that each of its settings gets."""

    moments: Sequence[Moment]
    inputs: batch.Paulis
    share: float


def make_design(
    layout: Layout,
    *,
    model: Model = Model(),
    circuit: cirq.AbstractCircuit | stim.Circuit | None = None,
    twirl: str = "merged",
    max_depth: int = DEFAULT_MAX_DEPTH,
    seed: int = 0,
) -> Design:
    """Builds a design that learns every gate of a device, or of one circuit.

    Args:
        layout: The device.
        model: Which gates share a noise channel, and which correlations to look for.
        circuit: A Clifford circuit. If given, its distinct moments are characterised in place of
            the layout's layers. With dressed twirls no other moment is used.
        twirl: "merged" puts a moment of I gates between two-qubit moments, so that their rates
            are the bare gates'. "dressed" counts a Pauli moment as part of each.
        max_depth: The most moments in a circuit. With 1, the result is the basic design: each
            moment once, and the empty circuit.
        seed: Chooses among the moments to combine, where a circuit has many.

    Raises:
        DesignError: An option is not valid, or the circuit cannot be used.
    """
    model = with_layout_groups(model, layout)
    check_choice("twirl", twirl, TWIRLS)
    check_depth(max_depth := whole_number("max_depth", max_depth, 1), "max_depth")
    rng = np.random.default_rng(whole_number("seed", seed))
    if model.context == "previous" and max_depth < 2:
        raise DesignError(
            "context='previous' needs two moments in a row. Give max_depth=2 or more."
        )
    if circuit is None:
        given, layers = [], device_layers(layout, model)
    else:
        given = _read(layout, circuit, twirl)
        layers = distinct(map(Layer, given))
    generator = _Generator(layout, model, twirl, max_depth, layers, rng)
    probes, rows = [], 0
    for probe in generator.probes(given):
        probes.append(probe)
        check_rows(rows := rows + probe.inputs.shape[0])
    circuits = Circuits.build(layout, twirl, [p.moments for p in probes], generator.moments)
    shares = np.array([probe.share for probe in probes]) / circuits.durations_ns
    return Design(circuits, model, Rows.of([probe.inputs for probe in probes]), shares=shares)


def _read(layout: Layout, circuit: cirq.AbstractCircuit | stim.Circuit, twirl: str) -> list[Moment]:
    from aces_cirq._device.bridge import CircuitReader

    moments = CircuitReader(layout).read(circuit, "The circuit")
    if not moments:
        raise DesignError("The circuit has no gates. Give one that has, or leave circuit= out.")
    return with_twirl_moments(moments, twirl, Moment.uniform(len(layout._labels), gates.IDENTITY))


class _Generator:
    """Lists the circuits of one design."""

    def __init__(
        self,
        layout: Layout,
        model: Model,
        twirl: str,
        max_depth: int,
        layers: list[Layer],
        rng: np.random.Generator,
    ) -> None:
        self._n, self._model, self._twirl = len(layout._labels), model, twirl
        self._max_depth, self._rng = max_depth, rng
        self._assigner = Assigner(layout, changed(model, context="gate"))
        self._plain = Assigner(layout, Model())
        self._identity = Moment.uniform(self._n, gates.IDENTITY)
        if max_depth > 1 and any(self._needs_identity(layer.moment) for layer in layers):
            layers = distinct([*layers, Layer(self._identity)])
        if model.context == "previous" or model.crosstalk:
            # Every distinct moment is costly in these models, so only groups get auxiliary ones.
            layers = [each for each in layers if each.purpose != "idles"]
        self._layers = layers
        self._seen = np.zeros(0, np.uint64)
        self.moments = [layer.moment for layer in layers]

    def probes(self, given: list[Moment]) -> Iterator[Probe]:
        """Yields every circuit. `given` is the user's own circuit, or empty."""
        yield Probe([], self._span(self._assigner.measurement()), 2)
        for layer in self._layers:
            yield from self._single(layer)
        if self._model.context == "previous":
            yield from self._successions(given)
        else:
            yield from self._combinations()

    def _needs_identity(self, moment: Moment) -> bool:
        """Whether repeating a moment would leave some qubit with no gate to carry its twirl."""
        return self._twirl == "merged" and bool((moment.gate >= gates.IDLE).any())

    def _span(
        self, channels: Assigned, focus: np.ndarray | None = None, crosstalk: bool = True
    ) -> batch.Paulis:
        """Returns every Pauli of each channel, or of those in `focus`."""
        qubits, size = channels.qubits, (channels.qubits >= 0).sum(axis=1)
        between = channels.name == self._assigner.names[names.CROSSTALK]
        wanted = ~between if focus is None else ~between & focus
        batches = [
            batch.spanning(qubits[wanted & (size == k), :k], self._n)
            for k in np.unique(size[wanted])
        ]
        if crosstalk and between.any():
            batches.append(batch.spanning(qubits[between, :2], self._n, full_weight=True))
        return batch.stack(batches, self._n)

    def _channels(self, moment: Moment) -> Assigned:
        return self._assigner.moment(moment, None, "")

    def _repeated(self, block: list[Moment], depth: int) -> list[Moment]:
        """Repeats a block as often as fits in `depth` while ending as the identity."""
        order = propagation.block_order(stages_of(block), range(len(block)))
        # A trailing moment of I gates is not needed: the measurement carries that twirl.
        spare = len(block) > 1 and block[-1] is self._identity
        count = (depth + spare) // len(block)
        count -= count % order if order and count >= order else 0
        return (block * count)[: -1 if spare else None] if count > 1 else []

    def _single(self, layer: Layer) -> Iterator[Probe]:
        moment, model = layer.moment, self._model
        channels = self._channels(moment)
        block = [moment, self._identity] if self._needs_identity(moment) else [moment]
        # In other models an auxiliary moment's gates have parameters of their own.
        new = self._unseen(channels)
        focus = (
            None if layer.purpose == "main" or model.context != "gate" or model.crosstalk else new
        )
        if focus is not None and not focus.any():
            return
        weight = 4 if moment.is_two_qubit and layer.purpose == "main" else 2
        deep = self._repeated(block, self._max_depth)
        middle = self._repeated(block, max(self._max_depth // 6, 2 * len(block)))
        repeats = [(deep, 3 * weight)] if deep else []
        if (moment.is_two_qubit and layer.purpose == "main" or model.crosstalk) and 0 < len(
            middle
        ) < len(deep):
            repeats.append((middle, weight))
        # Crosstalk's inputs fit nine settings only where the circuit is the identity. That is
        # enough for CZ and CX, but ISWAP swaps the terms of two couplers, which depth one separates.
        returns = bool(deep) and not (moment.gate == gates.ISWAP).any()
        returns &= not (moment.is_two_qubit and (moment.gate < gates.IDLE).any())
        crosstalk = not (returns and moment.is_two_qubit)
        yield Probe([moment], self._span(channels, focus=focus, crosstalk=crosstalk), weight)
        inputs = self._span(channels, focus=focus)
        for moments, share in repeats:
            yield Probe(moments, inputs, share)

    def _unseen(self, channels: Assigned) -> np.ndarray:
        """Returns whether each channel is met for the first time."""
        keys = (channels.name * self._n + channels.qubits[:, 0]) * (self._n + 1) + channels.qubits[
            :, 1
        ]
        keys = batch.tagged(keys.astype(np.uint64), channels.qubits[:, 2] + 1)
        new = ~np.isin(keys, self._seen)
        self._seen = np.append(self._seen, keys[new])
        return new

    def _combinations(self) -> Iterator[Probe]:
        """Alternates two moments, to amplify the differences that repeating one averages out."""
        main = [layer.moment for layer in self._layers if layer.purpose == "main"]
        full = [m for m in main if (m.gate < gates.IDLE).all()]
        kinds = [gates.KIND[moment.gate] for moment in full]
        uniform = {gates.KINDS[k[0]]: m for m, k in zip(full, kinds, strict=True) if not np.ptp(k)}
        if len(uniform) == len(gates.CLASSES):
            between = [uniform[name] for name in _BETWEEN_TWO_QUBIT]
            pairs = [[uniform[a], uniform[b]] for a, b in _ONE_QUBIT_PAIRS]
        else:
            others = [m for m in full if m.layer_key != self._identity.layer_key]
            between = [others[k] for k in self._rng.permutation(len(others))[:3]]
            pairs = [list(pair) for pair in itertools.combinations(between, 2)]
        for block in [*pairs, *([m, other] for m in main if m.is_two_qubit for other in between)]:
            if moments := self._repeated(block, self._max_depth):
                inputs = self._span(self._plain.moment(block[0], None, ""))
                yield Probe(moments, inputs, 4 if block[0].is_two_qubit else 2)

    def _successions(self, given: list[Moment]) -> Iterator[Probe]:
        """Runs each moment after each that may come before it, once and then in alternation."""
        by_key = {moment.layer_key: moment for moment in self.moments}
        if given:
            own = [by_key[moment.layer_key] for moment in given]
            pairs = list(zip(own, own[1:], strict=False))
        else:
            main = [layer.moment for layer in self._layers if layer.purpose == "main"]
            pairs = list(itertools.product(main, repeat=2))
        for moment in self.moments:
            if self._needs_identity(moment):
                identity = by_key[self._identity.layer_key]
                pairs += [(moment, identity), (identity, moment)]
            else:
                pairs.append((moment, moment))
        if self._twirl == "merged":
            pairs = [(a, b) for a, b in pairs if not (a.is_two_qubit and b.is_two_qubit)]
        allowed = dict.fromkeys(pairs)
        for first, second in allowed:
            # The inputs are those that arrive at the second moment as each of its Paulis.
            inputs = _pull_back(first, self._span(self._channels(second), crosstalk=False))
            yield Probe([first, second], inputs, 2)
            local = not (first.is_two_qubit and second.is_two_qubit)
            ahead = self.moments.index(first) > self.moments.index(second)
            plain = (
                first.layer_key == self._identity.layer_key
                or second.layer_key == self._identity.layer_key
            )
            if (
                local
                and ahead
                and (second, first) in allowed
                and not (plain and self._needs_identity(first))
            ):
                if moments := self._repeated([first, second], self._max_depth):
                    wider = first if first.is_two_qubit else second
                    yield Probe(moments, self._span(self._plain.moment(wider, None, "")), 4)


def _pull_back(moment: Moment, paulis: batch.Paulis) -> batch.Paulis:
    """Returns the Paulis that a moment turns into `paulis`, up to signs."""
    stages = stages_of([moment])
    inverse = dataclasses.replace(stages, image=np.argsort(stages.image, axis=1).astype(np.uint8))
    program = propagation.Program(np.array([0, 1]), np.zeros(1, np.int32), np.ones(1, np.int32))
    nowhere = batch.from_entries(np.zeros(paulis.shape[1], int), [], [], 1)
    circuit = np.zeros(paulis.shape[0], int)
    return propagation.propagate(
        inverse, program, circuit, paulis, nowhere, np.zeros(2, int)
    ).outputs
