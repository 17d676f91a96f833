"""From the fits of each repeated layer to the angles of each gate.

A step of a two-qubit layer includes the one-qubit gates that carry its twirl. Their errors are
measured first, in a layer of their own, and are then taken out.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aces_cirq._data.twirl_means import TwirlMeans
from aces_cirq._design.generate.angles import idle_qubits
from aces_cirq._device.operations import Operation
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.moments import Moment
from aces_cirq._fit.angles import rotations
from aces_cirq._fit.angles.estimate import fit_sites
from aces_cirq._fit.angles.found import NO_SHOTS, Found
from aces_cirq._fit.angles.site_model import SiteModel
from aces_cirq._fit.angles.trials import RepeatedLayer, far_ends
from aces_cirq._fit.queries import FittedNoise
from aces_cirq._model.channel_types import CROSSTALK, ONE_QUBIT
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import algebra, batch


class Place(NamedTuple):
    """What some angles belong to: a row's gate, qubits and context."""

    gate: str
    qubits: tuple[int, ...]
    context: str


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
        circuits = np.unique(experiment.settings.circuit[experiment.is_for_angles]).tolist()
        self._moments = {k: experiment.circuits.moments_of(k)[0] for k in circuits}
        self._pulses = np.zeros((n, len(rotations.PULSE_ANGLES)))
        self._twirl_phases: dict[tuple[int, ...], Found] = {}
        self.found: dict[Place, Found] = {}
        for circuit in [k for k, moment in self._moments.items() if moment.carriers.all()]:
            self._fit_pulses(circuit)
        self._fit_gates([k for k, moment in self._moments.items() if not moment.carriers.all()])

    def _fit_pulses(self, circuit: int) -> None:
        qubits, sides = np.arange(len(self._pulses))[:, None], _Sides()
        for qubit, own in enumerate(self._fit(circuit, None, qubits, sides)):
            self.found[Place(ONE_QUBIT, (qubit,), "")], self._pulses[qubit] = own, own.value
        self._twirl_phases = self._add_couplers(circuit, sides)

    def _fit_gates(self, circuits: list[int]) -> None:
        """Takes the mean of each gate and idle over the layers of best rank that have it."""
        ranks, best = self._ranks(), dict[Place, int]()
        fits: dict[tuple[Place, Operation], list[Found]] = collections.defaultdict(list)
        for circuit in sorted(circuits, key=ranks.__getitem__):
            moment, sides = self._moments[circuit], _Sides()
            context = context_of(moment, self._channels)
            for operation, sites in sites_of(moment):
                places = [Place(operation.name, tuple(site), context) for site in sites.tolist()]
                wanted = [best.setdefault(p, ranks[circuit]) == ranks[circuit] for p in places]
                needed = np.flatnonzero(np.array(wanted) | self._channels.model.crosstalk)
                each = self._fit(circuit, operation, sites[needed], sides)
                for k, own in zip(needed, each, strict=True):
                    if wanted[k]:
                        fits[places[k], operation].append(own)
            self._add_couplers(circuit, sides)
        for (place, operation), several in fits.items():
            self.found[place] = self._without_twirl(operation, place, Found.mean(several))

    def _ranks(self) -> dict[int, int]:
        """Returns 0 for a whole two-qubit layer, 1 for a part of one, and 2 for any other."""
        pairs = {
            k: {(m.operation[a], a, b) for a, b in m.pairs.tolist()}
            for k, m in self._moments.items()
        }
        return {
            k: any(own < other for other in pairs.values()) if own else 2
            for k, own in pairs.items()
        }

    def _fit(
        self, circuit: int, operation: Operation | None, sites: np.ndarray, sides: _Sides
    ) -> list[Found]:
        """Returns each site's angles, and adds what it saw of its couplers to `sides`."""
        experiment, crosstalk = self._means.experiment, self._channels.model.crosstalk
        far = np.zeros((*sites.shape, 0), int)
        if crosstalk:
            far = far_ends(experiment.device, self._moments[circuit])[sites]
        model = SiteModel(self._table, operation, far.shape[2])
        fits = [Found.nothing(model.num_angles, NO_SHOTS)] * len(sites)
        own = np.flatnonzero(experiment.settings.circuit == circuit).tolist()
        if len(sites) and (settings := [self._means[k] for k in own if k in self._means]):
            decays = self._z_decays(circuit) if crosstalk else None
            trials = RepeatedLayer(self._as_run, settings, decays).trials(sites, far)
            fits = fit_sites(model, trials, self._pulses[sites])
        for site, qubit, slot in np.argwhere(far >= 0).tolist():
            coupler = sorted([int(sites[site, qubit]), int(far[site, qubit, slot])])
            angle = len(model.names) + qubit * far.shape[2] + slot
            sides.setdefault(tuple(coupler), []).append(fits[site].part(angle, angle + 1))
        return [each.part(0, len(model.names)) for each in fits]

    def _z_decays(self, circuit: int) -> np.ndarray:
        """Returns how much preparation, and then a circuit, take from each Z in the Pauli fit."""
        channels, n = self._channels, len(self._pulses)
        each_z = batch.from_entries(np.ones(n, int), np.arange(n), np.full(n, algebra.Z), n)
        visits = channels.visits(np.full(n, circuit), each_z, None)
        logs = np.where(self._fitted.lost[channels.of_slot], 0, self._fitted.logs)
        parts = channels.is_prep, ~channels.is_spam
        return np.maximum([visits @ (logs * part[channels.of_slot]) for part in parts], 0)

    def _add_couplers(self, circuit: int, sides: _Sides) -> dict[tuple[int, ...], Found]:
        """Joins what the two qubits of each coupler saw, which was in different settings."""
        phases = {}
        for coupler, both in sides.items():
            phases[coupler] = functools.reduce(Found.combined, both)
            if twirl := self._twirl_phases.get(coupler):
                phases[coupler] = phases[coupler].less(np.eye(1), twirl)
            context = self._channels.layers[self._moments[circuit].layer_key]
            self.found[Place(CROSSTALK, coupler, context)] = phases[coupler]
        return phases

    def _without_twirl(self, operation: Operation, place: Place, own: Found) -> Found:
        """Takes out the errors of the moment of one-qubit gates that follows a gate."""
        of_qubits, of_zz = rotations.following_errors(operation, self._table)
        for qubit, slopes in zip(place.qubits, of_qubits, strict=True):
            if pulses := self.found.get(Place(ONE_QUBIT, (qubit,), "")):
                # These were in the model, so only their uncertainty is left.
                own = own.less(slopes, Found(0 * pulses.value, pulses.covariance))
        twirl = self._twirl_phases.get(tuple(sorted(place.qubits)))
        return own.less(of_zz, twirl) if twirl else own
