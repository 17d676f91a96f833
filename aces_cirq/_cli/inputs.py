"""Turns flags and files into designs, noise and calibrations."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING, Any

import aces_cirq as aces
from aces_cirq._util.errors import DesignError
from aces_cirq._util.text import stored_path
from aces_cirq._util.typical import TYPICAL_RATES

if TYPE_CHECKING:
    import cirq
    import cirq_google
    import stim


def design(options: argparse.Namespace) -> aces.Design:
    """Returns the design that the flags ask for, before any optimisation."""
    if options.objective is not None and not optimizes(options):
        raise DesignError("--objective has no effect on its own. Add --optimize.")
    if options.layout is None and options.circuit is None:
        raise DesignError("There is no LAYOUT. Name one, such as grid_4x4, or give --circuit FILE.")
    layout = None if options.layout is None else aces.load_layout(options.layout)
    given = circuit(options)
    return aces.make_design(
        layout or aces.Layout.from_circuit(given),  # type: ignore[arg-type]
        model=model(options) or aces.Model(),
        circuit=given,
        twirl=options.twirl,
        seed=options.seed or 0,
        **_given(max_depth=options.max_depth),
    )


def model(options: argparse.Namespace) -> aces.Model | None:
    """Returns the model that the flags ask for, or None if there is no such flag."""
    chosen = options.group, options.crosstalk, options.tie, options.coherent, options.mid_circuit
    if options.context is None and not any(chosen):
        return None
    context = "gate" if options.context is None else options.context
    return aces.Model(context, *chosen)


def optimizes(options: argparse.Namespace) -> bool:
    """Returns whether the flags ask for a design that suits the noise."""
    return options.optimize or options.time is not None


def optimized(
    plain: aces.Design,
    noise: aces.PauliNoise,
    options: argparse.Namespace,
    timing: aces.Timing | None = None,
) -> aces.Design:
    """Returns the optimised design."""
    limits = _given(max_depth=options.max_depth, objective=options.objective)
    if options.time is not None:
        if options.twirls is not None:
            raise DesignError("With --time, each setting gets its own twirls. Drop --twirls.")
        limits |= {"time_s": options.time, "timing": timing}
    return aces.optimize_design(plain, noise, seed=options.seed or 0, **limits)


def rates(options: argparse.Namespace) -> dict[str, float]:
    """Returns the error rates that the flags set."""
    return _given(**{name: getattr(options, f"{name}_error") for name in TYPICAL_RATES})


def is_published(plain: aces.Design, options: argparse.Namespace) -> bool:
    """Returns whether the noise is to be that which Google has published for its chip."""
    is_willow = str(options.layout).strip().lower() == "willow_105" == plain.layout.name
    return is_willow and not rates(options)


def noise(
    plain: aces.Design, options: argparse.Namespace, seed: int | None
) -> tuple[aces.PauliNoise, str]:
    """Returns the noise that the flags ask for, and its description. With no seed it is even."""
    if is_published(plain, options):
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


def circuit(options: argparse.Namespace) -> cirq.AbstractCircuit | stim.Circuit | None:
    """Returns the circuit of --circuit, if that is given."""
    if options.circuit is None:
        return None
    from aces_cirq._experiment.reading.circuit_file import read_circuit

    return read_circuit(options.circuit)


def result_or_calibration(path: str) -> aces.Result | cirq_google.Calibration:
    """Returns the result in a directory, or the calibration in a JSON file or a pipe."""
    if os.path.isdir(path) or not (os.path.exists(stored_path(path)) or ".json" in path):
        return aces.load_result(path)
    from aces_cirq._model.calibration_file import read_calibration

    return read_calibration(path)
