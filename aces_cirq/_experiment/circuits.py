"""The circuits of an experiment, as sequences of its distinct moments."""

from __future__ import annotations

import collections
import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._device.layout import Layout, device_of
from aces_cirq._device.layout_gates import FORMAT_1_GATES
from aces_cirq._device.operations import IDENTITY, IDLE
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._pauli.stages import Program, Stages, compile_program
from aces_cirq._util.errors import DesignError
from aces_cirq._util.limits import MAX_DEPTH

TWIRLS = ("merged", "dressed")
"""The twirls that a user can ask for."""

UNTWIRLED = "none"
"""Stands in place of the twirl for circuits that another tool has run."""

_TwirlState = tuple[bytes, bool]
"""Whether each qubit still waits for a carrier, and whether the last moment needed a twirl."""


def check_depth(depth: int, what: str) -> None:
    """Refuses a circuit that is too deep, before it is written out."""
    if depth > MAX_DEPTH:
        raise DesignError(
            f"{what} has {depth:,} moments, over the limit of {MAX_DEPTH:,}. Repeat it less often: "
            "a signal has decayed after about 1 / (error rate) moments."
        )


def with_twirl_moments(moments: Sequence[Moment], twirl: str, identity: Moment) -> list[Moment]:
    """Adds the moments of I gates that a merged twirl needs to carry its Paulis.

    One goes between two two-qubit moments in a row, and wherever a qubit would otherwise go from
    one two-qubit gate to the next with no one-qubit gate in between. A window counts as a two-qubit
    gate on every qubit that has no one-qubit gate in it.
    """
    if twirl != "merged":
        return list(moments)
    result: list[Moment] = []
    # A loop meets the same moment in the same state again and again, so each step is kept.
    steps: dict[tuple[_TwirlState, bytes], tuple[list[Moment], _TwirlState]] = {}
    state = bytes(len(identity.operation)), False
    for moment in moments:
        if (key := (state, moment.key)) not in steps:
            steps[key] = _twirl_step(state, moment, identity)
        added, state = steps[key]
        result += [*added, moment]
    return result


def _twirl_step(
    state: _TwirlState, moment: Moment, identity: Moment
) -> tuple[list[Moment], _TwirlState]:
    """Returns what must come before a moment, and the state after it."""
    if not moment.takes_time:
        return [], state
    exposed, after_pairs = np.frombuffer(state[0], bool), state[1]
    twirled = ~moment.carriers if moment.window else moment.paired
    needed = moment.needs_twirl and (after_pairs or bool((exposed & twirled).any()))
    exposed = twirled if needed else twirled | (exposed & ~moment.carriers)
    return [_sparing(identity, moment)] if needed else [], (exposed.tobytes(), moment.needs_twirl)


def _sparing(identity: Moment, following: Moment) -> Moment:
    """Keeps a qubit that is out of the reach of noise in the following moment out of it here."""
    table = identity.table
    return identity.replacing(table.noiseless[following.operation], table.without_noise(IDLE))


@dataclasses.dataclass(frozen=True, eq=False)
class Circuits:
    """The circuits of an experiment, exactly as they run, apart from the twirl's Paulis.

    Attributes:
        layout: the device.
        twirl: one of `TWIRLS`, or `UNTWIRLED`.
        moments: the distinct moments. Their order numbers the layers.
        sequences: each circuit's moments, as indices into `moments`.
        timed: False if the moments only order the gates, as on an ion trap. Nothing idles then.
    """

    layout: Layout
    twirl: str
    moments: tuple[Moment, ...]
    sequences: tuple[np.ndarray, ...]
    timed: bool = True

    @classmethod
    def build(
        cls,
        layout: Layout,
        twirl: str,
        circuits: Iterable[Sequence[Moment]],
        known: Sequence[Moment] = (),
        timed: bool = True,
    ) -> Circuits:
        """Adds the twirl's moments and numbers the distinct ones, starting with those `known`."""
        identity = Moment.of(device_of(layout), IDENTITY)
        table: dict[bytes, tuple[int, Moment]] = {}

        def number(moment: Moment) -> int:
            return table.setdefault(moment.key, (len(table), moment))[0]

        for moment in known:
            number(moment)
        sequences = []
        for index, circuit in enumerate(circuits):
            complete = with_twirl_moments(circuit, twirl, identity)
            check_depth(len(complete), f"Circuit {index}")
            sequences.append(np.array([number(moment) for moment in complete], dtype=np.int32))
        moments = tuple(moment for _, moment in table.values())
        return cls(layout, twirl, moments, tuple(sequences), timed)

    def as_written(self, circuits: Iterable[Sequence[Moment]]) -> Circuits:
        """Returns other circuits on the same terms, with no moment added for the twirl.

        These circuits' moments come first, so that the layers keep their numbers.
        """
        built = Circuits.build(self.layout, UNTWIRLED, circuits, self.moments, self.timed)
        return dataclasses.replace(built, twirl=self.twirl)

    def __len__(self) -> int:
        return len(self.sequences)

    @functools.cached_property
    def device(self) -> Device:
        """What the layout holds."""
        return device_of(self.layout)

    @property
    def num_qubits(self) -> int:
        """The number of qubits of the layout."""
        return self.device.num_qubits

    def moments_of(self, circuit: int) -> list[Moment]:
        """Returns one circuit's moments."""
        return [self.moments[index] for index in self.sequences[circuit]]

    @functools.cached_property
    def depths(self) -> np.ndarray:
        """The number of moments of each circuit."""
        return np.array([len(sequence) for sequence in self.sequences])

    @functools.cached_property
    def has_windows(self) -> np.ndarray:
        """Whether each circuit measures, resets or waits."""
        return self._summed([bool(moment.window) for moment in self.moments]) > 0

    @functools.cached_property
    def has_echoes(self) -> np.ndarray:
        """Whether each circuit has T gates."""
        return self._summed([moment.has_t_gate for moment in self.moments]) > 0

    @functools.cached_property
    def is_fixed(self) -> np.ndarray:
        """Whether each circuit has windows or echoes, whose moments cannot be rearranged."""
        return self.has_windows | self.has_echoes

    @functools.cached_property
    def is_unitary(self) -> np.ndarray:
        """Whether each circuit is free of measurements and resets."""
        return self._summed(~self.stages.is_unitary) == 0

    @functools.cached_property
    def num_records(self) -> np.ndarray:
        """The bits that each circuit measures in mid-circuit."""
        return self._summed(self.stages.measures[self.stages.operation].sum(axis=1))

    def _summed(self, each_moment: Sequence[int] | np.ndarray) -> np.ndarray:
        each = np.array(each_moment, int)
        if not each.any():
            return np.zeros(len(self), int)
        return np.array([each[sequence].sum() for sequence in self.sequences])

    def recorded_qubits(self, circuit: int) -> np.ndarray:
        """Returns the qubit of each of a circuit's records, which go by moment, then by qubit."""
        return np.nonzero(self.stages.measures[self.stages.operation[self.sequences[circuit]]])[1]

    def record_labels(self, circuit: int) -> list[str]:
        """Names each of a circuit's records: "q3[0]" is the first measurement of q3."""
        counters = collections.defaultdict[int, Iterator[int]](itertools.count)
        qubits, labels = self.recorded_qubits(circuit).tolist(), self.device.labels
        return [f"{labels[qubit]}[{next(counters[qubit])}]" for qubit in qubits]

    @functools.cached_property
    def durations_ns(self) -> np.ndarray:
        """How long one shot of each circuit takes, with measurement and reset."""
        each = np.array([moment.duration_ns(self.device) for moment in self.moments], dtype=float)
        fixed = self.device.durations_ns.measure + self.device.durations_ns.reset
        return np.array([fixed + each[sequence].sum() for sequence in self.sequences])

    @functools.cached_property
    def keys(self) -> np.ndarray:
        """A short hash of each circuit. It starts with a letter, so spreadsheets keep it whole."""
        digests = [hashlib.sha256(moment.layer_key).digest()[:8] for moment in self.moments]
        unusual = [name for name in self.device.two_qubit_gates if name not in FORMAT_1_GATES]
        head = " ".join([self.twirl, *self.device.labels, *unusual]).encode()
        hashes = [
            hashlib.sha256(head + b"".join(digests[index] for index in sequence)).hexdigest()
            for sequence in self.sequences
        ]
        return np.array(["k" + text[:8] for text in hashes], dtype=object)

    @functools.cached_property
    def stages(self) -> Stages:
        """The distinct moments in the form that propagation takes."""
        return stages_of(self.moments or [Moment.of(self.device, IDLE)])

    @functools.cached_property
    def program(self) -> Program:
        """Each circuit as steps through `stages`, with its repetition folded."""
        return compile_program(self.stages, self.sequences)


def check_runnable(circuits: Circuits) -> None:
    """Refuses circuits that were run by another tool, and leave no room for a twirl."""
    if circuits.twirl == UNTWIRLED:
        raise DesignError(
            "This design only describes another tool's circuits, which were not twirled. Build one "
            "to run with make_design(design.layout)."
        )
