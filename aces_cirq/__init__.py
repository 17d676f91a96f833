"""Averaged circuit eigenvalue sampling (ACES) for Cirq: the Pauli errors of every gate at once."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from aces_cirq._api import characterize, fit
    from aces_cirq._design.design import Design
    from aces_cirq._design.generate.default import make_design
    from aces_cirq._design.generate.mirror import mirror_circuits
    from aces_cirq._design.optimize.optimize import optimize_design
    from aces_cirq._design.plan import Plan
    from aces_cirq._device.layout import Layout
    from aces_cirq._device.layout_file import load_layout
    from aces_cirq._fit.fit import Diagnostics
    from aces_cirq._fit.model_comparison import compare_models
    from aces_cirq._model.model import Model
    from aces_cirq._model.noise import PauliNoise
    from aces_cirq._result import Result
    from aces_cirq._run.collect import collect
    from aces_cirq._run.load import Run, load_run
    from aces_cirq._run.offline import write_jobs
    from aces_cirq._simulate.simulate import simulate
    from aces_cirq._tables.compare import compare
    from aces_cirq._tables.storage import load_result, read_estimates
    from aces_cirq._util.errors import AcesError, AcesWarning, DataError, DesignError, LayoutError

# Names load on first use, so that the command starts at once and workers import little.
_HOMES = {
    "AcesError": "_util.errors",
    "AcesWarning": "_util.errors",
    "DataError": "_util.errors",
    "Design": "_design.design",
    "DesignError": "_util.errors",
    "Diagnostics": "_fit.fit",
    "Layout": "_device.layout",
    "LayoutError": "_util.errors",
    "Model": "_model.model",
    "PauliNoise": "_model.noise",
    "Plan": "_design.plan",
    "Result": "_result",
    "Run": "_run.load",
    "characterize": "_api",
    "collect": "_run.collect",
    "compare": "_tables.compare",
    "compare_models": "_fit.model_comparison",
    "fit": "_api",
    "load_layout": "_device.layout_file",
    "load_result": "_tables.storage",
    "load_run": "_run.load",
    "make_design": "_design.generate.default",
    "mirror_circuits": "_design.generate.mirror",
    "optimize_design": "_design.optimize.optimize",
    "read_estimates": "_tables.storage",
    "simulate": "_simulate.simulate",
    "write_jobs": "_run.offline",
}

__all__ = [
    "AcesError",
    "AcesWarning",
    "DataError",
    "Design",
    "DesignError",
    "Diagnostics",
    "Layout",
    "LayoutError",
    "Model",
    "PauliNoise",
    "Plan",
    "Result",
    "Run",
    "characterize",
    "collect",
    "compare",
    "compare_models",
    "fit",
    "load_layout",
    "load_result",
    "load_run",
    "make_design",
    "mirror_circuits",
    "optimize_design",
    "read_estimates",
    "simulate",
    "write_jobs",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
