"""The table of angles, and the part of each channel's error that they make up."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from aces_cirq._data.twirl_means import TwirlMeans
from aces_cirq._device.operations import CLIFFORDS
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._fit import thresholds
from aces_cirq._fit.angles import rotations
from aces_cirq._fit.angles.found import (
    NO_RAW_SHOTS,
    NO_SETTINGS,
    NOT_REPEATED,
    NOT_STILL,
    TOO_WIDE,
    Found,
)
from aces_cirq._fit.angles.layers import Layers, Place, context_of, sites_of
from aces_cirq._fit.causes import columns
from aces_cirq._fit.queries import Answers, FittedNoise
from aces_cirq._model.channel_types import CROSSTALK, ONE_QUBIT, ChannelType
from aces_cirq._model.channels import Channels


def angles(fitted: FittedNoise, means: TwirlMeans | None) -> tuple[pd.DataFrame, Answers]:
    """Returns the table, and each channel's coherent error rate, the sum of its h squared."""
    channels, experiment = fitted.channels, fitted.solution.problem.equations.experiment
    has_settings = experiment.is_for_angles.any()
    if not (has_settings or channels.model.coherent):
        return columns.empty("angles"), Answers(*np.full((2, len(channels)), np.nan))
    found = Layers(fitted, means).found if has_settings and means is not None else {}
    reason = NO_SETTINGS if not has_settings else NO_RAW_SHOTS if means is None else ""
    rows, labels = [], experiment.device.labels
    for place, (names, otherwise) in _places(experiment, channels).items():
        own = found.get(place) or Found.nothing(len(names), reason or otherwise)
        head = place.gate, " ".join(labels[q] for q in place.qubits), place.context
        errors = np.sqrt(own.covariance.diagonal()).tolist()
        for name, value, error in zip(names, own.value.tolist(), errors, strict=False):
            note = own.note or TOO_WIDE * (not error <= thresholds.WIDEST_ANGLE)
            rows.append((*head, name, *((np.nan, np.nan) if note else (value, error)), note))
    table = columns.typed("angles", pd.DataFrame(rows, columns=list(columns.COLUMNS["angles"])))
    return table, _coherent_rates(channels, found)


def _places(experiment: Experiment, channels: Channels) -> dict[Place, tuple[tuple[str, ...], str]]:
    """Returns the table's places in order, each with its angles and why it might go unmeasured."""
    circuits, places = experiment.circuits, {}
    for moment in circuits.moments:
        for operation, sites in sites_of(moment):
            names, context = rotations.angles_of(operation).names, context_of(moment, channels)
            for site in sites.tolist():
                places[Place(operation.name, tuple(site), context)] = names, NOT_REPEATED
    places = dict(sorted(places.items(), key=lambda item: (-len(item[0].qubits), *item[0][:2])))
    for qubit in range(circuits.num_qubits):
        places[Place(ONE_QUBIT, (qubit,), "")] = rotations.PULSE_ANGLES[:3], NOT_REPEATED
    repeated = np.unique(experiment.settings.circuit[experiment.is_for_angles])
    contexts = {channels.layers.get(circuits.moments_of(k)[0].layer_key) for k in repeated}
    for channel in np.flatnonzero(channels.is_crosstalk):
        if channels.context[channel] in contexts:
            coupler = tuple(channels.qubits[channel, :2].tolist())
            places[Place(CROSSTALK, coupler, channels.context[channel])] = ("phase",), NOT_STILL
    return places


def _coherent_rates(channels: Channels, found: dict[Place, Found]) -> Answers:
    """A group's is the sum of its members', whose fits are all but independent."""
    rate, variance = np.full((2, len(channels)), np.nan)
    for family in channels.families if found else ():
        if family.type.is_gate or family.type.is_crosstalk:
            parts = [*_members(channels, family.channels, found)]
            rate[family.channels], variance[family.channels] = np.sum(parts, axis=0)
    return Answers(rate, np.sqrt(variance))


def _members(channels: Channels, span: slice, found: dict[Place, Found]) -> Iterator[np.ndarray]:
    """Yields the rates of each member of some channels of one name, and their variances."""
    for member, positions in channels.type_of(span.start).members:
        if member.operation is not None and member.operation.turn:  # No setting has T gates.
            yield np.full((2, span.stop - span.start), np.nan)
            continue
        form = _form(member, channels)
        gate = ONE_QUBIT if member.is_one_qubit_gate else member.name
        by_layer = member.is_crosstalk or (channels.model.context == "layer" and gate != ONE_QUBIT)
        places = zip(channels.qubits[span, positions].tolist(), channels.context[span], strict=True)
        own = [found.get(Place(gate, tuple(q), context * by_layer)) for q, context in places]
        known = [k for k, each in enumerate(own) if each and not each.note]
        result = np.full((2, len(own)), np.nan)
        if known:
            value = np.array([each.value for each in own if each and not each.note])
            covariance = np.array([each.covariance for each in own if each and not each.note])
            result[:, known] = _quadratic(form, value, covariance)
        yield result


def _form(member: ChannelType, channels: Channels) -> np.ndarray:
    """Returns the matrix Q for which a channel's sum of h squared is angles @ Q @ angles."""
    table = channels.types.table
    if member.operation is None:
        return np.array([[1 / 4**2]])
    if not member.is_one_qubit_gate:
        generators = rotations.angles_of(member.operation).generators
        return generators @ generators.T
    of_class = [entry.name == member.name for entry in table.entries[:CLIFFORDS]]
    halves = rotations.pulse_vectors(table)[of_class] / 2
    return (halves @ halves.swapaxes(1, 2)).mean(axis=0)


def _quadratic(form: np.ndarray, value: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Returns a quadratic form of each row, less what noise adds to it, and its variance."""
    slope, noise = value @ form, form @ covariance
    rate = (slope * value).sum(axis=1) - np.einsum("saa->s", noise)
    # Angles that come out too small also make the first term too small. With a third of the second,
    # as in the plain formula, 95% intervals would cover as little as 88%.
    variance = 4 * np.einsum("sa,sab,sb->s", slope, covariance, slope)
    variance += 6 * np.einsum("sab,sba->s", noise, noise)
    narrow = np.einsum("saa->sa", covariance).max(axis=1) <= thresholds.WIDEST_ANGLE**2
    return np.where(narrow, [rate, variance], np.nan)
