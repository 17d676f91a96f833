"""What the circuit exports know of a result, as plain data for `cirq.to_json`.

    layout, model     as Cirq's JSON of those classes
    circuits          the design's moments, as the header and arrays of a design file have them
    channels          the columns gate, qubits and context, each channel's -log(eigenvalue) for
                      its Paulis in order, with null where that is unknown, and `unscanned`
    pulse_contrast    `VirtualZ.contrast`, or null

A channel goes by its name, so the order in which a release lists them does not matter.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from aces_cirq._design import storage
from aces_cirq._device.layout import Layout
from aces_cirq._export.learned_channels import LearnedChannels
from aces_cirq._fit.pooling import Pooled
from aces_cirq._model.channels import Channels
from aces_cirq._model.model import Model
from aces_cirq._model.noise import Noise
from aces_cirq._tables.virtual_z import VirtualZ

_KEY = ("gate", "qubits", "context")


def to_plain(learned: LearnedChannels) -> dict[str, Any]:
    """Returns the arguments of `from_plain`."""
    channels, contrast = learned.noise.channels, learned.virtual_z.contrast
    header, arrays = storage.circuit_parts(channels.circuits)
    table = channels.frame(np.arange(len(channels))).to_dict("list")
    table["logs"] = [*map(_with_nulls, np.split(learned.noise.logs, channels.start[1:-1]))]
    return {
        "layout": channels.circuits.layout,
        "model": channels.model,
        "circuits": {"header": header, "arrays": {k: own.tolist() for k, own in arrays.items()}},
        "channels": table | {"unscanned": learned.blind.tolist()},
        "pulse_contrast": contrast
        and {key: np.asarray(own).tolist() for key, own in dataclasses.asdict(contrast).items()},
    }


def from_plain(
    layout: Layout,
    model: Model,
    circuits: dict[str, Any],
    channels: dict[str, list[Any]],
    pulse_contrast: dict[str, Any] | None,
) -> LearnedChannels:
    """Returns the channels again, or raises a `ValueError` if the parts do not agree."""
    arrays = {name: np.array(own) for name, own in circuits["arrays"].items()}
    for name in ("gate", "partner", "sequence"):
        arrays[name] = arrays[name].astype(np.int32)  # An empty list has no type.
    for name in ("gate", "partner"):
        arrays[name] = arrays[name].reshape(-1, len(layout.qubits))
    built = Channels(storage.circuits_from(layout, circuits["header"], arrays), model)
    keys = list(zip(*(channels[name] for name in _KEY), strict=True))
    if sorted(keys) != sorted(built.index):
        raise ValueError("its channels are not those of its circuits")
    logs, blind = np.empty(built.num_slots), np.empty(len(built), bool)
    for key, own, unscanned in zip(keys, channels["logs"], channels["unscanned"], strict=True):
        slots = logs[built.slots_of(built.index[key])]
        slots[:], blind[built.index[key]] = np.array(own, float).reshape(slots.shape), unscanned
    contrast = None
    if pulse_contrast is not None:
        shape = built.circuits.num_qubits
        each: dict[str, Any] = {
            k: np.array(pulse_contrast[k], float).reshape(shape) for k in ("value", "own_error")
        }
        contrast = Pooled(**pulse_contrast | each)
    return LearnedChannels(Noise(built, logs), blind, VirtualZ(contrast))


def _with_nulls(values: np.ndarray) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]
