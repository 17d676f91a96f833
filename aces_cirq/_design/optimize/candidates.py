"""The circuits that the optimiser tries: words in the moments of a design.

In a long word, all two-qubit moments pair the qubits in the same way. No Pauli then spreads beyond
a pair, so the word needs about nine settings on a chip of any size. Short words may mix layers.
Circuits with windows or T gates are not made up or varied: those of the design compete as they are.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from aces_cirq._design.generate.inputs import Inputs
from aces_cirq._design.optimize.spreading import spreading_settings
from aces_cirq._device.operations import IDENTITY
from aces_cirq._experiment.circuits import with_twirl_moments
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.flows import Ends, Flows, unitary_ends
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._experiment.settings import Settings, qubit_colours
from aces_cirq._model.equations import Equations
from aces_cirq._model.model import changed
from aces_cirq._pauli import batch
from aces_cirq._pauli.stages import block_order

_T = TypeVar("_T")

_LONGEST_PART = 8


@dataclasses.dataclass(frozen=True)
class Word:
    """`head`, then `block` `count` times, then `tail`, as indices of a design's moments."""

    head: tuple[int, ...] = ()
    block: tuple[int, ...] = ()
    count: int = 1
    tail: tuple[int, ...] = ()

    @classmethod
    def of(cls, sequence: tuple[int, ...]) -> Word:
        """Finds the shortest block that a sequence repeats."""
        for size in range(1, min(_LONGEST_PART, len(sequence) // 2) + 1):
            if sequence[size:] == sequence[:-size]:
                count, rest = divmod(len(sequence), size)
                return cls((), sequence[:size], count, sequence[:rest])
        return cls(block=sequence)


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    """A circuit with its inputs.

    Attributes:
        sequence: its moments as they run.
        word: how to vary it.
        inputs: its input Paulis.
        bases: each setting's preparation and measurement bases side by side, if already chosen.
        ends: the outputs and records of its flows, if it has windows or T gates.
    """

    sequence: tuple[int, ...]
    word: Word
    inputs: batch.Paulis
    bases: np.ndarray | None = None
    ends: Ends | None = None

    def with_flows(self, chosen: np.ndarray, bases: np.ndarray) -> Candidate:
        """Returns the circuit with some of its flows, in other settings."""
        ends = self.ends and (self.ends[0][chosen], self.ends[1][chosen])
        return Candidate(self.sequence, self.word, self.inputs[chosen], bases, ends)


def candidates_of(experiment: Experiment) -> list[Candidate]:
    """Returns the circuits of an experiment, with their settings."""
    settings, flows = experiment.settings, experiment.flows
    bases = np.hstack([settings.prepare, settings.measure])
    result = []
    for k, sequence in enumerate(experiment.circuits.sequences):
        each, span, fixed = (
            tuple(sequence.tolist()),
            flows.span(k),
            experiment.circuits.is_fixed[k],
        )
        word = Word() if fixed else Word.of(each)
        ends = (flows.outputs[span], flows.records[span]) if fixed else None
        result.append(Candidate(each, word, flows.inputs[span], bases[settings.circuit == k], ends))
    return result


def assemble(
    like: Equations, candidates: Sequence[Candidate], fraction: np.ndarray | None = None
) -> Equations:
    """Returns the design of some candidates. Those that have no settings yet get them packed."""
    bases = [each.bases for each in candidates]
    if unpacked := [k for k, each in enumerate(bases) if each is None]:
        new = _experiment_of(like, [candidates[k] for k in unpacked]).settings
        both = np.hstack([new.prepare, new.measure])
        for number, k in enumerate(unpacked):
            bases[k] = both[new.circuit == number]
    known = [each for each in bases if each is not None]
    circuit = np.repeat(np.arange(len(known)), [len(each) for each in known])
    prepare, measure = np.hsplit(np.vstack(known), 2)
    fraction = np.ones(len(circuit)) if fraction is None else fraction
    settings = Settings(circuit, prepare, measure, fraction / fraction.sum())
    return Equations(_experiment_of(like, candidates, settings), like.model)


def packed(like: Equations, candidates: list[Candidate]) -> list[Candidate]:
    """Returns the candidates, each with its settings."""
    made = candidates_of(assemble(like, candidates).experiment)
    return [dataclasses.replace(a, bases=b.bases) for a, b in zip(candidates, made, strict=True)]


def count_settings(candidates: Sequence[Candidate]) -> int:
    """Returns the number of settings that have been chosen."""
    return sum(len(each.bases) for each in candidates if each.bases is not None)


def _experiment_of(
    like: Equations, candidates: Sequence[Candidate], settings: Settings | None = None
) -> Experiment:
    sequences = tuple(np.array(each.sequence, dtype=np.int32) for each in candidates)
    circuits = dataclasses.replace(like.circuits, sequences=sequences)
    inputs = [each.inputs[:0] if each.ends else each.inputs for each in candidates]
    if not any(each.ends for each in candidates):
        return Experiment(circuits, Flows.from_inputs(circuits, inputs), settings)
    found = zip(candidates, unitary_ends(circuits, inputs), strict=True)
    flows = Flows.from_ends(circuits, [each.ends or ends for each, ends in found])
    return Experiment(circuits, flows, settings)


class Proposer:
    """Makes up circuits that meet no channel which a design lacks."""

    def __init__(
        self, equations: Equations, max_depth: int, rng: np.random.Generator, spreading: bool
    ) -> None:
        circuits, model = equations.circuits, equations.model
        self._moments, self._twirl = circuits.moments, circuits.twirl
        self._max_depth, self._rng = max_depth, rng
        self.for_equations = functools.partial(
            Proposer, max_depth=max_depth, rng=rng, spreading=spreading
        )
        self._inputs = Inputs(equations.device, model)
        self._plain = Inputs(equations.device, changed(model, groups=(), crosstalk=False))
        self._number = {moment.key: k for k, moment in enumerate(self._moments)}
        used = np.unique(np.concatenate(circuits.sequences)).tolist()
        free = [m.takes_time and not (m.window or m.has_t_gate) for m in self._moments]
        self._used = [k for k in used if free[k]]
        self._has_fixed = circuits.is_fixed.any()
        identity = Moment.of(circuits.device, IDENTITY)
        alike = [k for k in self._used if self._moments[k].layer_key == identity.layer_key]
        self._rest = alike[0] if alike else -1  # The moment that carries twirls, if there is one.
        self._identity = self._moments[self._rest] if alike else identity
        self._pairing = {k: self._moments[k].partner.tobytes() for k in self._used}
        self._one_qubit = [k for k in self._used if not self._moments[k].is_two_qubit]
        self._successions = None
        if model.context == "previous":
            self._successions = {
                pair for each in circuits.sequences for pair in _successions(each.tolist())
            }
        self._spanning = functools.cache(self._find_inputs)
        self._may_spread = spreading and not self._inputs.correlated
        colours = qubit_colours(equations.device)
        self._spreading = functools.lru_cache(maxsize=512)(
            lambda sequence: spreading_settings([self._moments[k] for k in sequence], colours)
        )
        self._order = functools.cache(self._find_order)

    @property
    def has_gates(self) -> bool:
        """Whether there is any moment to make circuits of."""
        return bool(self._used)

    def candidate(self, word: Word) -> Candidate | None:
        """Returns a word as it would run, or None if it is not allowed."""
        numbers = word.head + word.block * word.count + word.tail
        two_qubit = [k for k in dict.fromkeys(numbers) if self._moments[k].is_two_qubit]
        spreads = len({self._pairing[k] for k in two_qubit}) > 1
        if spreads and not (self._may_spread and len(numbers) <= _LONGEST_PART):
            return None
        if word.count > 1:
            block = self._carrying_twirl(word.block)
            numbers = word.head + block * word.count + word.tail
            if block != word.block and not word.tail:
                numbers = numbers[:-1]  # The measurement carries the last twirl.
        if -1 in numbers or len(numbers) > self._max_depth:
            return None
        moments = with_twirl_moments(
            [self._moments[k] for k in numbers], self._twirl, self._identity
        )
        sequence = tuple(self._number.get(moment.key, -1) for moment in moments)
        if len(sequence) > self._max_depth or not self._pairing.keys() >= set(sequence):
            return None
        if self._successions is not None and not self._successions >= _successions(sequence):
            return None
        if spreads:
            found = self._spreading(sequence)
            return found and Candidate(sequence, Word(block=numbers), *found)
        # Only in a circuit that ends as the identity do wider inputs fit into few settings.
        order = self._order(sequence) if len(set(sequence) - {self._rest}) == 1 else None
        widest = two_qubit[0] if two_qubit else sequence[0] if sequence else None
        return Candidate(sequence, word, self._spanning(widest, order == 1))

    def repeated(self, block: tuple[int, ...], depth: int) -> Candidate | None:
        """Returns a block repeated to about `depth`, six at a time so that it comes full circle."""
        count = depth // len(self._carrying_twirl(block))
        return self.candidate(Word((), block, count - count % 6)) if block and count >= 6 else None

    def without_rest(self, block: tuple[int, ...]) -> tuple[int, ...]:
        """Returns a block without a last moment of I gates that is only there for the twirl."""
        return block[:-1] if len(block) > 1 and self._carrying_twirl(block[:-1]) == block else block

    def _carrying_twirl(self, block: tuple[int, ...]) -> tuple[int, ...]:
        """Adds a moment of I gates if some qubit has no gate to carry its twirl."""
        carried = np.any([self._moments[k].carriers for k in block], axis=0)
        return block if self._twirl == "dressed" or carried.all() else (*block, self._rest)

    def _find_inputs(self, moment: int | None, whole_model: bool) -> batch.Paulis:
        inputs = self._inputs if whole_model else self._plain
        return inputs.spanning(None if moment is None else self._moments[moment])

    def _find_order(self, sequence: tuple[int, ...]) -> int | None:
        if not (self._inputs.correlated and sequence):
            return None
        distinct, block = np.unique(sequence, return_inverse=True)
        return block_order(stages_of([self._moments[k] for k in distinct]), block, 1)

    def singles(self) -> list[Candidate] | None:
        """Returns the empty circuit, and enough single moments to meet every channel."""
        if self._successions is not None or self._has_fixed:
            return None
        needed = self._inputs.covering({k: self._moments[k] for k in self._used})
        return [
            Candidate((), Word(), self._spanning(None, True)),
            *(Candidate((k,), Word(block=(k,)), self._spanning(k, True)) for k in needed),
        ]

    def fresh(self) -> Word:
        """Returns a random word."""
        rng = self._rng
        if self._may_spread and rng.random() < 0.3:
            return Word(block=tuple(self._pick(self._used) for _ in range(rng.integers(2, 6))))
        block: tuple[int, ...] = (self._pick(self._used),)
        for _ in range(rng.choice(4, p=[0.3, 0.4, 0.15, 0.15])):
            block += (self._beside(block),)
        if rng.random() < 0.25:
            return Word(block=block)
        most = max(self._max_depth // len(block), 2)
        count = int(np.exp(rng.uniform(np.log(2), np.log(most + 1))))
        return Word((), block, count - count % self._pick([1, 2, 2, 6]) or count)

    def varied(self, word: Word) -> Word:
        """Returns a word with another count, or with one moment added, dropped or replaced."""
        rng = self._rng
        if not word.block or len(word.block) > _LONGEST_PART:
            return self.fresh()
        short = self._may_spread and word.count == 1
        if rng.random() < (0.1 if short else 0.45):
            step = self._pick([1, 2, 2, 6])
            change = max(1, round(word.count * rng.uniform(0, 0.6) / step)) * step
            count = word.count + change * self._pick([-1, 1])
            most = (self._max_depth + 1) // len(self._carrying_twirl(word.block))
            return dataclasses.replace(word, count=min(max(count, 1), most - most % step or 1))
        name = self._pick(["head", "block", "block", "tail"]) if word.count > 1 else "block"
        part = list(getattr(word, name))
        place, action = int(rng.integers(len(part) + 1)), rng.integers(3)
        new = [self._beside(() if short else word.head + word.block + word.tail)]
        part[place : place + (action > 0)] = new * bool(action < 2)
        if name == "head":
            return dataclasses.replace(word, head=tuple(part))
        if name == "tail":
            return dataclasses.replace(word, tail=tuple(part))
        if not part:
            return word
        count = 1 if short else round(word.count * len(word.block) / len(part))
        return dataclasses.replace(word, block=tuple(part), count=count - count % 2 or 1)

    def _beside(self, word: tuple[int, ...]) -> int:
        """Returns a moment that may join a word."""
        own = {self._pairing[k] for k in word if self._moments[k].is_two_qubit}
        if self._one_qubit and self._rng.random() < (0.65 if word else 0.3):
            return self._pick(self._one_qubit)
        return self._pick([k for k in self._used if not own or self._pairing[k] in own])

    def _pick(self, items: Sequence[_T]) -> _T:
        return items[int(self._rng.integers(len(items)))]


def _successions(sequence: Sequence[int]) -> set[tuple[int, int]]:
    return set(zip([-1, *sequence], sequence, strict=False))
