"""The circuits of an experiment, as sequences of its distinct moments."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Iterable, Sequence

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
"""Whether each qubit's last gate was a two-qubit one, and whether the last moment had any."""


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
    one two-qubit gate to the next with no one-qubit gate in between.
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
    needed = moment.is_two_qubit and (after_pairs or bool((exposed & moment.paired).any()))
    exposed = moment.paired if needed else moment.paired | (exposed & ~moment.carriers)
    return [_sparing(identity, moment)] if needed else [], (exposed.tobytes(), moment.is_two_qubit)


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
