"""Turns flags and files into designs, noise and calibrations."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING, Any

import aces_cirq as aces
from aces_cirq._cli.arguments import TYPICAL_RATES
from aces_cirq._util.errors import DataError, DesignError
from aces_cirq._util.limits import MAX_LAYOUT_BYTES
from aces_cirq._util.text import read_text

if TYPE_CHECKING:
    import cirq
    import cirq_google
    import stim

_MOST_BYTES = 16 * MAX_LAYOUT_BYTES


def design(options: argparse.Namespace) -> aces.Design:
    """Returns the design that the flags ask for, before any optimisation."""
    if options.objective is not None and not options.optimize:
        raise DesignError("--objective has no effect on its own. Add --optimize.")
    return aces.make_design(
        aces.load_layout(options.layout),
        model=model(options) or aces.Model(),
        circuit=None if options.circuit is None else _circuit(options.circuit),
        twirl=options.twirl,
        seed=options.seed or 0,
        **_given(max_depth=options.max_depth),
    )


def model(options: argparse.Namespace) -> aces.Model | None:
    """Returns the model that the flags ask for, or None if there is no such flag."""
    if options.context is None and not (options.group or options.crosstalk or options.tie):
        return None
    context = "gate" if options.context is None else options.context
    return aces.Model(context, options.group, options.crosstalk, options.tie)


def optimized(
    plain: aces.Design, noise: aces.PauliNoise, options: argparse.Namespace
) -> aces.Design:
    """Returns the optimised design."""
    limits = _given(max_depth=options.max_depth, objective=options.objective)
    return aces.optimize_design(plain, noise, seed=options.seed or 0, **limits)


def rates(options: argparse.Namespace) -> dict[str, float]:
    """Returns the error rates that the flags set."""
    return _given(**{name: getattr(options, f"{name}_error") for name in TYPICAL_RATES})


def noise(
    plain: aces.Design, options: argparse.Namespace, seed: int | None
) -> tuple[aces.PauliNoise, str]:
    """Returns the noise that the flags ask for, and its description. With no seed it is even."""
    if not rates(options) and options.layout.strip().lower() == "willow_105" == plain.layout.name:
        import cirq_google

        calibration = cirq_google.engine.load_median_device_calibration("willow_pink")
        text = "depolarizing, at the rates of Google's published willow_pink calibration"
        return aces.PauliNoise.from_calibration(plain, calibration), text
    chosen = TYPICAL_RATES | rates(options)
    text = ", ".join(f"{name.replace('_', '-')} {100 * rate:g}%" for name, rate in chosen.items())
    if seed is None:
        return aces.PauliNoise.depolarizing(plain, **chosen), f"depolarizing, at {text}"
    return aces.PauliNoise.random(plain, **chosen, seed=seed), f"random, around {text}"


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _circuit(path: str) -> cirq.AbstractCircuit | stim.Circuit:
    import cirq
    import stim

    from aces_cirq._experiment.reading.stim_reader import parse_stim

    text = read_text(path, _MOST_BYTES)
    try:
        circuit = (
            _from_json(text)
            if text.lstrip()[:1] in "{[" and text.strip()
            else parse_stim(text, path)
        )
    except aces.AcesError:
        raise
    except ValueError as error:
        circuit = " ".join(str(error).split()).rstrip(".")
    if not isinstance(circuit, cirq.AbstractCircuit | stim.Circuit):
        cause = circuit if isinstance(circuit, str) else f"it holds a {type(circuit).__name__}"
        raise DataError(
            f"{path} is no circuit: {cause}. Give Stim's text with a TICK between moments, or a "
            "file from cirq.to_json."
        )
    return circuit


def _from_json(text: str) -> object:
    import cirq
    import cirq_google  # noqa: F401 - It teaches read_json its types.

    try:
        return cirq.read_json(json_text=text)
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"Cirq cannot read it ({error!r})") from error


def result_or_calibration(path: str) -> aces.Result | cirq_google.Calibration:
    """Returns the result in a directory, or the calibration in a JSON file."""
    if not os.path.isfile(path):
        return aces.load_result(path)
    import cirq_google

    text = read_text(path, _MOST_BYTES)
    try:
        content = _from_json(text)
    except ValueError:
        content = None
    if not isinstance(content, cirq_google.Calibration):
        raise DataError(
            f"{path} is a file, but no calibration. Give a result's directory, or a "
            "cirq_google.Calibration saved with cirq.to_json."
        )
    return content
