"""Counts a model's slots without building its channels, so that a huge one is refused at once."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._experiment.moments import Moment
from aces_cirq._model import channel_types
from aces_cirq._model.assignment import Assigned, Assigner, Numbering
from aces_cirq._model.model import Model
from aces_cirq._util.limits import MAX_GROUP_QUBITS

Stage = tuple[Moment, Moment | None, str]
"""A moment, the one before it where that matters, and its layer's label, as `Assigner` takes."""

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Fibonacci hashing.
_SIZES = np.uint64(8)  # A channel's key modulo this is its number of qubits.


def most_slots(device: Device, stages: int) -> int:
    """Returns a bound on the slots of some stages, preparation and measurement, in any model."""
    on_qubits = device.num_qubits * 4**MAX_GROUP_QUBITS // MAX_GROUP_QUBITS
    return (stages + 2) * (on_qubits + 15 * len(device.couplers))


def count_slots(device: Device, model: Model, stages: Sequence[Stage], limit: int) -> int:
    """Returns the slots of some stages, preparation and measurement. It may stop past `limit`.

    Hashes stand in for the texts of contexts, which are slow to write. A collision could only
    lower the count.
    """
    assigner, layers = Assigner(device, model), Numbering()
    channels_of = functools.lru_cache(64)(assigner.without_context)
    crosstalk = assigner.names[channel_types.CROSSTALK]
    known = [_keys(each, each.context) for each in (assigner.preparation(), assigner.measurement())]
    unmerged = 0
    for moment, previous, layer in stages:
        channels, layer_number = channels_of(moment), len(assigner.contexts) + layers[layer]
        context = np.full(len(channels.name), layer_number * (model.context == "layer"), np.uint64)
        if model.context == "previous" and previous is not None:
            context = _hash(*_gates_on_qubits(previous)[channels.qubits].T)
        context[channels.name == crosstalk] = layer_number
        known.append(_keys(channels, context))
        # Merging costs as much as all that is known, so it waits until there is much to add.
        if (unmerged := unmerged + _slots(known[-1])) > limit / 4:
            known, unmerged = [_distinct(known)], 0
            if _slots(known[0]) > limit:
                break
    return _slots(_distinct(known))


def _gates_on_qubits(moment: Moment) -> np.ndarray:
    """Returns a hash of each qubit's gate, as a context names it, and a zero for the padding."""
    names = Numbering()
    name = np.array([names[entry.name] for entry in moment.table.entries])[moment.operation]
    return np.append(_hash(name, name[moment.partner], moment.partner), np.uint64(0))


def _hash(*columns: np.ndarray) -> np.ndarray:
    result = np.ones(len(columns[0]), np.uint64)
    for column in columns:
        result = (result + column.astype(np.uint64)) * _MIXER
        result ^= result >> np.uint64(32)
    return result


def _keys(channels: Assigned, context: np.ndarray) -> np.ndarray:
    hashes = _hash(channels.name, *channels.qubits.T, context)
    return hashes * _SIZES + channels.size.astype(np.uint64)


def _distinct(parts: list[np.ndarray]) -> np.ndarray:
    keys = np.sort(np.concatenate(parts))
    return keys[np.append(True, keys[1:] != keys[:-1])]


def _slots(keys: np.ndarray) -> int:
    return int((4 ** (keys % _SIZES).astype(int) - 1).sum())
