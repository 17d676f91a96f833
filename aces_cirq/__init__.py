"""Averaged circuit eigenvalue sampling (ACES) for Cirq: the Pauli errors of every gate at once."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from aces_cirq._api import characterize, fit
    from aces_cirq._design.design import Design
    from aces_cirq._design.mirror import mirror_circuits
    from aces_cirq._design.structured import make_design
    from aces_cirq._device.layout import Layout
    from aces_cirq._device.layout_file import load_layout
    from aces_cirq._errors import AcesError, AcesWarning, DataError, DesignError, LayoutError
    from aces_cirq._fit.model_comparison import compare_models
    from aces_cirq._model.model import Model
    from aces_cirq._model.noise import PauliNoise
    from aces_cirq._report.result import Result
    from aces_cirq._run.collect import collect
    from aces_cirq._run.simulate import simulate

# Names load on first use, so that the command starts at once and workers import little.
_HOMES = {
    "AcesError": "_errors",
    "AcesWarning": "_errors",
    "DataError": "_errors",
    "Design": "_design.design",
    "DesignError": "_errors",
    "Layout": "_device.layout",
    "LayoutError": "_errors",
    "Model": "_model.model",
    "PauliNoise": "_model.noise",
    "Result": "_report.result",
    "characterize": "_api",
    "collect": "_run.collect",
    "compare_models": "_fit.model_comparison",
    "fit": "_api",
    "load_layout": "_device.layout_file",
    "make_design": "_design.structured",
    "mirror_circuits": "_design.mirror",
    "simulate": "_run.simulate",
}

__all__ = [
    "AcesError",
    "AcesWarning",
    "DataError",
    "Design",
    "DesignError",
    "Layout",
    "LayoutError",
    "Model",
    "PauliNoise",
    "Result",
    "characterize",
    "collect",
    "compare_models",
    "fit",
    "load_layout",
    "make_design",
    "mirror_circuits",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
