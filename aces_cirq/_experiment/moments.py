"""Moments and circuits as integer arrays."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from aces_cirq._device import gates
from aces_cirq._device.layout import Layout
from aces_cirq._pauli.propagation import Stages
from aces_cirq._util.errors import DesignError, check_choice
from aces_cirq._util.limits import MAX_DEPTH

TWIRLS = ("merged", "dressed")


@dataclasses.dataclass(frozen=True, eq=False)
class Moment:
    """Gates that act at the same time.

    Attributes:
        gate: each qubit's gate. The second qubit of a two-qubit gate has `gates.SECOND`.
        partner: the other qubit of each qubit's gate, or the qubit itself.
    """

    gate: np.ndarray
    partner: np.ndarray

    @classmethod
    def of(
        cls, one_qubit: np.ndarray, pairs: np.ndarray | None = None, gate: int | np.ndarray = 0
    ) -> Moment:
        """Returns a moment with `gate` on `pairs`, and the `one_qubit` gates elsewhere."""
        all_gates = np.array(one_qubit, dtype=np.uint8)
        partner = np.arange(len(all_gates), dtype=np.int32)
        if pairs is not None:
            first, second = pairs.T
            all_gates[first], all_gates[second] = gate, gates.SECOND
            partner[first], partner[second] = second, first
        return cls(all_gates, partner)

    @classmethod
    def uniform(cls, num_qubits: int, gate: int) -> Moment:
        """Returns the moment with the same one-qubit gate on every qubit."""
        return cls.of(np.full(num_qubits, gate))

    @functools.cached_property
    def key(self) -> bytes:
        """Equal for equal moments."""
        return self.gate.tobytes() + self.partner.astype("<i4").tobytes()

    @functools.cached_property
    def layer_key(self) -> bytes:
        """Equal for moments that differ by Paulis alone, which a twirl makes the same."""
        return gates.KIND[self.gate].tobytes() + self.partner.astype("<i4").tobytes()

    @functools.cached_property
    def paired(self) -> np.ndarray:
        """Whether each qubit is in a two-qubit gate."""
        return self.gate > gates.IDLE

    @functools.cached_property
    def is_two_qubit(self) -> bool:
        """Whether the moment has any two-qubit gate."""
        return bool(self.paired.any())

    @property
    def pairs(self) -> np.ndarray:
        """The qubits of each two-qubit gate, control first."""
        first = np.flatnonzero(self.paired & (self.gate != gates.SECOND))
        return np.stack([first, self.partner[first]], axis=1)

    def duration_ns(self, layout: Layout) -> float:
        """Returns how long the slowest gate takes."""
        durations = layout.durations_ns
        if not self.is_two_qubit:
            return durations.one_qubit
        return max(durations.two_qubit, durations.one_qubit * bool((self.gate < gates.IDLE).any()))


def stages_of(moments: Sequence[Moment]) -> Stages:
    """Returns the moments in the form that propagation takes."""
    gate = np.stack([moment.gate for moment in moments])
    partner = np.stack([moment.partner for moment in moments])
    return Stages(gate, partner, gate == gates.SECOND, *gates.action())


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
    if twirl == "dressed":
        return list(moments)
    result: list[Moment] = []
    exposed = np.zeros(len(identity.gate), dtype=bool)
    for moment in moments:
        in_a_row = result and result[-1].is_two_qubit and moment.is_two_qubit
        if in_a_row or (exposed & moment.paired).any():
            result.append(identity)
            exposed[:] = False
        exposed = moment.paired | (exposed & (moment.gate == gates.IDLE))
        result.append(moment)
    return result


@dataclasses.dataclass(frozen=True, eq=False)
class Circuits:
    """The circuits of a design, exactly as they run, apart from the twirl's Paulis.

    Attributes:
        layout: the device.
        twirl: "merged" or "dressed".
        moments: the distinct moments. Their order numbers the layers.
        sequences: each circuit's moments, as indices into `moments`.
    """

    layout: Layout
    twirl: str
    moments: tuple[Moment, ...]
    sequences: tuple[np.ndarray, ...]

    @classmethod
    def build(
        cls,
        layout: Layout,
        twirl: str,
        circuits: Iterable[Sequence[Moment]],
        known: Sequence[Moment] = (),
    ) -> Circuits:
        """Adds the twirl's moments and numbers the distinct ones, starting with those `known`."""
        check_choice("twirl", twirl, TWIRLS)
        identity = Moment.uniform(len(layout._labels), gates.IDENTITY)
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
        return cls(layout, twirl, tuple(moment for _, moment in table.values()), tuple(sequences))

    @property
    def num_qubits(self) -> int:
        """The number of qubits of the layout."""
        return len(self.layout._labels)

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
        each = np.array([moment.duration_ns(self.layout) for moment in self.moments], dtype=float)
        fixed = self.layout.durations_ns.measure + self.layout.durations_ns.reset
        return np.array([fixed + each[sequence].sum() for sequence in self.sequences])

    @functools.cached_property
    def keys(self) -> np.ndarray:
        """A short hash of each circuit. It starts with a letter, so spreadsheets keep it whole."""
        digests = [hashlib.sha256(moment.layer_key).digest()[:8] for moment in self.moments]
        head = " ".join([self.twirl, *self.layout._labels]).encode()
        hashes = [
            hashlib.sha256(head + b"".join(digests[index] for index in sequence)).hexdigest()
            for sequence in self.sequences
        ]
        return np.array(["k" + text[:8] for text in hashes], dtype=object)
