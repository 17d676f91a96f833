"""From the fits of each repeated layer to the angles of each gate.

A step of a two-qubit layer includes the one-qubit gates that carry its twirl. Their errors are
measured first, in a layer of their own, and are then taken out.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aces_cirq._data.twirl_means import TwirlMeans
from aces_cirq._design.generate.angles import angle_settings, idle_qubits
from aces_cirq._device.operations import Operation
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.moments import Moment
from aces_cirq._fit.angles import rotations
from aces_cirq._fit.angles.estimate import fit_sites
from aces_cirq._fit.angles.site_model import SiteModel
from aces_cirq._fit.angles.trials import RepeatedLayer
from aces_cirq._fit.queries import FittedNoise
from aces_cirq._model.channel_types import CROSSTALK, ONE_QUBIT
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import algebra, batch

NO_SHOTS = "its settings have no shots"
UNEXPLAINED = (
    "no angles explain its twirls: they may be near a radian, or drift, or a neighbour turns it, "
    "which Model(crosstalk=True) would show"
)


class Place(NamedTuple):
    """What some angles belong to: a row's gate, qubits and context."""

    gate: str
    qubits: tuple[int, ...]
    context: str


@dataclasses.dataclass(frozen=True)
class Found:
    """The angles of one place, and why they mean nothing if that is so."""

    value: np.ndarray
    covariance: np.ndarray
    note: str = ""

    @classmethod
    def nothing(cls, angles: int, note: str) -> Found:
        """Returns angles that may be anything, so that whatever rests on them is blank too."""
        return cls(np.zeros(angles), np.eye(angles), note)


_Sides = dict[tuple[int, ...], list[Found]]
"""For each undriven coupler, its phase as each of its two qubits saw it."""


def sites_of(moment: Moment) -> Iterator[tuple[Operation, np.ndarray]]:
    """Yields each two-qubit gate and idle of a moment, with its (sites, qubits)."""
    for sites in (moment.pairs, idle_qubits(moment)[:, None]):
        numbers = moment.operation[sites[:, 0]]
        for number in np.unique(numbers[moment.table.name_number[numbers] >= 0]):
            yield moment.table[number], sites[numbers == number]


def context_of(moment: Moment, channels: Channels) -> str:
    """Returns the context of the angles of a moment's gates."""
    return channels.layers[moment.layer_key] if channels.model.context == "layer" else ""


class Layers:
    """Fits every repeated layer of a run.

    Attributes:
        found: the angles of each place that the design measures.
    """

    def __init__(self, fitted: FittedNoise, means: TwirlMeans) -> None:
        self._fitted, self._means, self._as_run = fitted, means, AsRun(means.experiment)
        self._channels, experiment = fitted.channels, means.experiment
        self._table, n = experiment.device.operations, experiment.device.num_qubits
        circuits = np.unique(experiment.settings.circuit[angle_settings(experiment)]).tolist()
        self._moments = {k: experiment.circuits.moments_of(k)[0] for k in circuits}
        width = len(rotations.PULSE_ANGLES)
        self._pulses, self._pulse_covariance = np.zeros((n, width)), np.zeros((n, width, width))
        self._twirl_phases: dict[tuple[int, ...], Found] = {}
        self.found: dict[Place, Found] = {}
        for circuit in [k for k, moment in self._moments.items() if moment.carriers.all()]:
            self._fit_pulses(circuit)
        self._fit_gates([k for k, moment in self._moments.items() if not moment.carriers.all()])

    def _fit_pulses(self, circuit: int) -> None:
        qubits = np.arange(len(self._pulses))[:, None]
        layer, sides = self._layer(circuit), _Sides()
        for qubit, found in enumerate(self._fit(layer, None, qubits, sides)):
            self.found[Place(ONE_QUBIT, (qubit,), "")] = found
            self._pulses[qubit], self._pulse_covariance[qubit] = found.value, found.covariance
        self._twirl_phases = self._add_couplers(circuit, sides)

    def _fit_gates(self, circuits: list[int]) -> None:
        """Takes each gate in its parallel layers, and each idle in those in which it waits."""
        ranks, best = self._ranks(circuits), dict[Place, int]()
        each: dict[Place, list[Found]] = collections.defaultdict(list)
        operations = {}
        for circuit in sorted(circuits, key=ranks.__getitem__):
            moment, layer = self._moments[circuit], self._layer(circuit)
            context, sides = context_of(moment, self._channels), _Sides()
            for operation, sites in sites_of(moment):
                operations[operation.name] = operation
                places = [Place(operation.name, tuple(site), context) for site in sites.tolist()]
                wanted = [best.setdefault(p, ranks[circuit]) == ranks[circuit] for p in places]
                fitted = np.flatnonzero(np.array(wanted) | self._channels.model.crosstalk)
                fits = self._fit(layer, operation, sites[fitted], sides)
                for k, found in zip(fitted, fits, strict=True):
                    if wanted[k]:
                        each[places[k]].append(found)
            self._add_couplers(circuit, sides)
        for place, fits in each.items():
            self.found[place] = self._without_twirl(operations[place.gate], place, _mean(fits))

    def _ranks(self, circuits: list[int]) -> dict[int, int]:
        """Returns 0 for a whole two-qubit layer, 1 for a part of one, and 2 for any other."""
        pairs = {
            k: {(m.operation[a], a, b) for a, b in m.pairs.tolist()}
            for k, m in self._moments.items()
        }
        return {
            k: any(pairs[k] < other for other in pairs.values()) if pairs[k] else 2
            for k in circuits
        }

    def _layer(self, circuit: int) -> RepeatedLayer | None:
        own = np.flatnonzero(self._means.experiment.settings.circuit == circuit).tolist()
        if not (settings := [self._means[k] for k in own if k in self._means]):
            return None
        decays = self._z_decays(circuit) if self._channels.model.crosstalk else None
        return RepeatedLayer(self._as_run, settings, decays)

    def _z_decays(self, circuit: int) -> np.ndarray:
        """Returns how much preparation, and then a circuit, take from each Z in the Pauli fit."""
        channels, n = self._channels, len(self._pulses)
        each_z = batch.from_entries(np.ones(n, int), np.arange(n), np.full(n, algebra.Z), n)
        visits = channels.visits(np.full(n, circuit), each_z, None)
        logs = np.where(self._fitted.lost[channels.of_slot], 0, self._fitted.logs)
        parts = channels.is_prep, ~channels.is_spam
        return np.maximum([visits @ (logs * part[channels.of_slot]) for part in parts], 0)

    def _fit(
        self,
        layer: RepeatedLayer | None,
        operation: Operation | None,
        sites: np.ndarray,
        sides: _Sides,
    ) -> list[Found]:
        """Returns each site's angles, and adds what it saw of its couplers to `sides`."""
        model = SiteModel(self._table, operation, 0 if layer is None else layer.far_ends.shape[1])
        own = len(model.names)
        if layer is None or not len(sites):
            return [Found.nothing(own, NO_SHOTS)] * len(sites)
        fit, found = fit_sites(model, layer, sites, self._pulses), []
        for k, site in enumerate(sites):
            whole = Found(fit.values[k, : model.num_angles], fit.covariance[k])
            whole = whole if fit.explained[k] else Found.nothing(model.num_angles, UNEXPLAINED)
            found.append(_part(whole, slice(own)))
            for place, ((side, _), far) in enumerate(np.ndenumerate(layer.far_ends[site]), own):
                if far >= 0:
                    coupler = tuple(sorted([int(site[side]), int(far)]))
                    sides.setdefault(coupler, []).append(_part(whole, slice(place, place + 1)))
        return found

    def _add_couplers(self, circuit: int, sides: _Sides) -> dict[tuple[int, ...], Found]:
        """Joins what the two qubits of each coupler saw, which was in different settings."""
        phases = {}
        for coupler, (first, second) in sides.items():
            covariance = 1 / (1 / first.covariance + 1 / second.covariance)
            value = covariance[0] * sum(s.value / s.covariance[0] for s in (first, second))
            if twirl := self._twirl_phases.get(coupler):
                value, covariance = value - twirl.value, covariance + twirl.covariance
            phases[coupler] = Found(value, covariance, first.note and second.note)
            context = self._channels.layers[self._moments[circuit].layer_key]
            self.found[Place(CROSSTALK, coupler, context)] = phases[coupler]
        return phases

    def _without_twirl(self, operation: Operation, place: Place, found: Found) -> Found:
        """Allows for the errors of the one-qubit moment that follows a gate.

        Those of its gates were in the model, so only their uncertainty is left to add.
        """
        value, covariance = found.value, found.covariance
        of_qubits, of_zz = rotations.following_errors(operation, self._table)
        for qubit, slopes in zip(place.qubits, of_qubits, strict=True):
            covariance = covariance + slopes @ self._pulse_covariance[qubit] @ slopes.T
        if twirl := self._twirl_phases.get(tuple(sorted(place.qubits))):
            value = value - of_zz @ twirl.value
            covariance = covariance + of_zz @ twirl.covariance @ of_zz.T
        return Found(value, covariance, found.note)


def _part(found: Found, angles: slice) -> Found:
    return Found(found.value[angles], found.covariance[angles, angles], found.note)


def _mean(fits: list[Found]) -> Found:
    """Returns the mean over the layers that have shots."""
    fits = [each for each in fits if each.note != NO_SHOTS] or fits
    if len(fits) == 1:
        return fits[0]
    value = np.mean([each.value for each in fits], axis=0)
    covariance = np.mean([each.covariance for each in fits], axis=0) / len(fits)
    return Found(value, covariance, max(each.note for each in fits))
