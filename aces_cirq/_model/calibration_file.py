"""Reads one of Google's calibrations from a JSON file."""

from __future__ import annotations

import math
import os
from typing import Any

import cirq_google
from cirq_google.api.v2 import metrics_pb2
from google.protobuf import json_format

from aces_cirq._util.errors import DataError, did_you_mean
from aces_cirq._util.json_text import BadObject, parse_json
from aces_cirq._util.limits import MAX_CIRCUIT_BYTES
from aces_cirq._util.text import read_text

_METRIC_KEYS = ("name", "targets", "values")
_EXAMPLE = '{"name": "zero_error", "targets": ["4_5"], "values": [{"doubleVal": 0.005}]}'
# Protobuf raises SystemError for a key that is no Unicode, and cirq_google checks by assertion.
_REFUSALS = (
    json_format.ParseError,
    AssertionError,
    OverflowError,
    SystemError,
    TypeError,
    ValueError,
)


def read_calibration(path: str | os.PathLike[str]) -> cirq_google.Calibration:
    """Reads what `cirq.to_json` writes of a calibration, or protobuf's JSON of its `to_proto`.

    Raises:
        DataError: The file cannot be read, or holds something else.
    """
    text = read_text(path, MAX_CIRCUIT_BYTES)
    is_json = text.lstrip().startswith(("{", "[")) or '"metrics"' in text
    content = parse_json(text, path, _check_metric) if is_json else None
    if isinstance(content, dict) and isinstance(content.get("metrics"), dict):
        content = content["metrics"]  # Cirq's JSON is a wrapper round protobuf's.
    if not isinstance(content, dict) or not isinstance(content.get("metrics"), list):
        raise DataError(
            f"{path} is a file, but no calibration. Give a result's directory, or a "
            "cirq_google.Calibration saved with cirq.to_json."
        )
    try:
        snapshot = json_format.ParseDict(content, metrics_pb2.MetricsSnapshot())
        return cirq_google.Calibration(snapshot)
    except _REFUSALS as error:
        raise DataError(
            f"{path} is not a valid calibration: {_first_line(error)}. Correct it, or save it "
            "again with cirq.to_json."
        ) from None


def _check_metric(content: dict[str, Any]) -> dict[str, Any]:
    """Checks each metric as it is read, when its line can still be told."""
    if "metrics" in content or content.keys().isdisjoint(("targets", "values")):
        return content
    remedy = f"Write each metric like {_EXAMPLE}."
    for key in content:
        if key not in _METRIC_KEYS:
            hint = did_you_mean(key, _METRIC_KEYS)
            raise BadObject(f"a metric has the unknown key {key[:40]!r}.{hint} {remedy}")
    values = content.get("values")
    for value in values if isinstance(values, list) else ():
        numbers = value.values() if isinstance(value, dict) else ()
        if any(isinstance(number, float) and not math.isfinite(number) for number in numbers):
            raise BadObject(
                "a metric's value is NaN or infinite, which JSON has no number for. Correct it, "
                'or write "NaN" in quotes for a value that was not measured.'
            )
    try:
        metric = json_format.ParseDict(content, metrics_pb2.Metric())
    except _REFUSALS as error:
        raise BadObject(f"a metric is not valid: {_first_line(error)}. {remedy}") from None
    if not metric.name or not all(value.WhichOneof("val") for value in metric.values):
        raise BadObject(f"a metric has no name, or an empty value. {remedy}")
    return content


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0][:200].rstrip(".")
