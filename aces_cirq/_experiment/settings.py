"""Packs flows into settings: circuits with one preparation and one measurement basis per qubit."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from aces_cirq._device.device import Device
from aces_cirq._experiment.flows import Flows
from aces_cirq._pauli import algebra, batch
from aces_cirq._util.errors import DesignError, whole_number
from aces_cirq._util.limits import MAX_SHOTS

LEAST_SHOTS = 32
"""With fewer shots in a setting, an eigenvalue cannot be told from zero."""

MAX_TWIRLS = 2**16

_FILL_PASSES = 30


@dataclasses.dataclass(frozen=True, eq=False)
class Settings:
    """What is run. Settings are sorted by circuit.

    Attributes:
        circuit: each setting's circuit.
        prepare, measure: (settings, qubits) the letter of each qubit's basis.
        fraction: each setting's share of the shots.
        twirls, repetitions: in a timed design, each setting's twirls, and the shots of each twirl.
    """

    circuit: np.ndarray
    prepare: np.ndarray
    measure: np.ndarray
    fraction: np.ndarray
    twirls: np.ndarray | None = None
    repetitions: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.circuit)

    def timed(self, twirls: np.ndarray, repetitions: np.ndarray) -> Settings:
        """Returns the settings with a budget of their own."""
        twirls, repetitions = twirls.astype(np.int64), repetitions.astype(np.int64)
        fraction = twirls * repetitions / (twirls @ repetitions)
        return Settings(self.circuit, self.prepare, self.measure, fraction, twirls, repetitions)

    @property
    def own_shots(self) -> int | None:
        """The budget of a timed design."""
        if self.twirls is None or self.repetitions is None:
            return None
        return int(self.twirls @ self.repetitions)

    def allot(self, shots: int, least: int = LEAST_SHOTS) -> np.ndarray:
        """Splits exactly `shots` by the fractions, and gives every setting at least `least`."""
        shots = whole_number("shots", shots, 1)
        if shots > MAX_SHOTS:
            raise DesignError(f"shots={shots:,} is over the limit of {MAX_SHOTS:,}. Ask for fewer.")
        if shots < least * len(self):
            raise DesignError(
                f"{shots:,} shots are too few: this design has {len(self):,} settings, and each "
                f"needs {least}. Give at least {least * len(self):,} shots."
            )
        starved = np.zeros(len(self), dtype=bool)
        while True:
            spare, weight = shots - least * int(starved.sum()), self.fraction[~starved].sum()
            ideal = np.where(starved, least, self.fraction * spare / (weight or 1))
            if not (ideal < least).any():
                break
            starved |= ideal < least
        counts = ideal.astype(np.int64)
        counts[np.argsort(counts - ideal, kind="stable")[: shots - counts.sum()]] += 1
        return counts


@dataclasses.dataclass(frozen=True, eq=False)
class Readings:
    """Each flow in each setting that yields it: the rows of the estimates table.

    They are sorted by setting, and within a setting by the weight of the input.
    """

    setting: np.ndarray
    flow: np.ndarray

    def __len__(self) -> int:
        return len(self.flow)

    def span(self, setting: int) -> slice:
        """Returns one setting's readings."""
        return slice(*np.searchsorted(self.setting, [setting, setting + 1]).tolist())


def fits(paulis: batch.Paulis, bases: np.ndarray, span: slice = slice(None)) -> np.ndarray:
    """Returns, for each row of `bases` and each Pauli in `span`, whether it lies in those bases."""
    pointers, qubits, letters = batch.entries(paulis, span)
    some = np.diff(pointers) > 0  # The identity lies in any bases.
    result, differ = np.ones((len(bases), len(some)), bool), bases[:, qubits] != letters
    result[:, some] = ~np.logical_or.reduceat(differ, pointers[:-1][some], axis=1)
    return result


def find_readings(flows: Flows, settings: Settings) -> Readings:
    """Returns every flow whose input and output fit each setting's bases."""
    found = []
    for circuit in np.unique(settings.circuit):
        own, span = np.flatnonzero(settings.circuit == circuit), flows.span(circuit)
        yields = fits(flows.inputs, settings.prepare[own], span)
        yields &= fits(flows.outputs, settings.measure[own], span)
        by_weight = np.argsort(flows.weight[span], kind="stable")
        setting, place = np.nonzero(yields[:, by_weight])
        found.append((own[setting], span.start + by_weight[place]))
    return Readings(*(np.concatenate(part) for part in zip(*found, strict=True)))


def pack(device: Device, flows: Flows) -> Settings:
    """Returns few settings that together yield every flow, with equal shares of the shots."""
    patterns = flows.inputs @ 4.0 ** qubit_colours(device)
    packed: dict[bytes, np.ndarray] = {}
    bases = []
    needs = sparse.hstack([flows.inputs, flows.outputs], format="csr")
    for circuit in range(flows.circuit[-1] + 1):
        span = flows.span(circuit)
        key = b"".join(part.tobytes() for part in batch.entries(needs, span))
        if key not in packed:
            # Taking the heaviest inputs first, and like letters on like colours together, gives
            # every gate of a layer the same pattern: nine settings, however large the chip.
            order = np.lexsort([patterns[span], -flows.weight[span]])
            packed[key] = _first_fit(needs[span.start + order])
        bases.append(packed[key])
    circuits = np.repeat(np.arange(len(bases)), [len(each) for each in bases])
    prepare, measure = np.hsplit(np.vstack(bases), 2)
    return Settings(circuits, prepare, measure, np.full(len(circuits), 1 / len(circuits)))


def qubit_colours(device: Device) -> np.ndarray:
    """Colours the qubits so that coupled ones differ."""
    colours = device.coordinates.sum(axis=1) % 2
    if (colours[device.couplers[:, 0]] == colours[device.couplers[:, 1]]).any():
        import networkx

        found = networkx.greedy_color(networkx.Graph(device.couplers.tolist()), "DSATUR")
        colours[list(found)] = list(found.values())
    return colours


def _first_fit(needs: batch.Paulis) -> np.ndarray:
    """Gives each flow the first setting that allows its bases, then fills what is left free.

    A need is a (place, letter). Bit s of `barred[need]` says that setting s has another letter in
    that place, and bit s of `met[need]` that it has this one.
    """
    flat, edges = (needs.indices * 4 + needs.data).tolist(), needs.indptr.tolist()
    waiting = [flat[a:b] for a, b in zip(edges, edges[1:], strict=False)]
    barred, met = [0] * (4 * needs.shape[1]), [0] * (4 * needs.shape[1])
    opened = 0
    for attempt in range(_FILL_PASSES):
        placed = []
        for flow in waiting:
            closed, present = 0, -1
            for need in flow:
                closed |= barred[need]
                present &= met[need]
            if attempt:
                closed |= present | ~opened
            if bit := ~closed & (closed + 1):
                opened |= bit
                placed.append(flow)
                for need in flow:
                    met[need] |= bit
                    barred[need ^ 1] |= bit
                    barred[need ^ 2] |= bit
                    barred[need ^ 3] |= bit
        waiting = placed
    count, width = opened.bit_length(), (opened.bit_length() + 7) // 8
    raw = np.frombuffer(b"".join([mask.to_bytes(width, "little") for mask in met]), np.uint8)
    chosen = np.unpackbits(raw.reshape(-1, 4, width), axis=2, count=count, bitorder="little")
    letters = chosen.argmax(axis=1).T.astype(np.uint8)
    return np.where(letters == 0, np.uint8(algebra.Z), letters)
