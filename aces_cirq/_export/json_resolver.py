"""Reads back what `cirq.to_json` writes of this package's classes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from aces_cirq._device.layout import Layout, device_of
from aces_cirq._device.layout_file import parse_layout
from aces_cirq._device.layout_labels import qubit_label
from aces_cirq._model.model import Model
from aces_cirq._util.errors import AcesError, DataError, check_format
from aces_cirq._util.json_text import JSON_FORMAT, JSON_NAMESPACE

if TYPE_CHECKING:
    import cirq


def JSON_RESOLVER(cirq_type: str) -> Callable[..., Any] | None:
    """Lets `cirq.read_json` read a `Layout`, a `Model` and a result's Cirq noise model.

    Give it as `resolvers=[aces_cirq.JSON_RESOLVER, *cirq.DEFAULT_RESOLVERS]`. Reading raises a
    `DataError` if one of these objects is damaged, or comes from a later release.

    Args:
        cirq_type: The name of a type in the JSON. Cirq passes it.

    Returns:
        What builds that type, or None if it is not one of these.

    Example:
        >>> resolvers = [aces.JSON_RESOLVER, *cirq.DEFAULT_RESOLVERS]
        >>> cirq.read_json(json_text=cirq.to_json(layout), resolvers=resolvers) == layout
        True
    """
    namespace, _, name = cirq_type.partition(".")
    is_ours = namespace == JSON_NAMESPACE and name in _READERS
    return functools.partial(_read, name) if is_ours else None


def _read(kind: str, /, **fields: Any) -> Any:
    what = f"The JSON of this {kind}"
    check_format(what, fields.pop("format", None), JSON_FORMAT)
    try:
        return _READERS[kind](**fields)
    except (AcesError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError(
            f"{what} is damaged ({str(error).rstrip('.')}). Write it again with cirq.to_json."
        ) from error


def _layout(toml: str, qubits: list[cirq.Qid]) -> Layout:
    layout = parse_layout(toml, "toml")
    if not qubits:
        return layout
    device, own = device_of(layout), {qubit_label(qubit): qubit for qubit in qubits}
    arguments = device.arguments()
    arguments["qubits"] = [own.get(label, label) for label in device.labels]
    return Layout(**arguments)


def _noise_model(lopsided: dict[str, float], **channels: Any) -> cirq.NoiseModel:
    from aces_cirq._export.channel_json import from_plain
    from aces_cirq._export.cirq_export import LearnedNoiseModel

    learned = from_plain(**channels)
    by_index = {learned.device.index(label): float(own) for label, own in lopsided.items()}
    return LearnedNoiseModel(learned, by_index)


_READERS: dict[str, Callable[..., Any]] = {
    "Layout": _layout,
    "Model": Model,
    "LearnedNoiseModel": _noise_model,
}
