"""Averaged circuit eigenvalue sampling (ACES) for Cirq: the Pauli errors of every gate at once."""

import importlib
import os
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command starts at once and workers import little. They are
# listed in the stub beside this file, where editors and type checkers see them too.
with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as _stub:
    _HOMES = {words[3]: words[1] for words in map(str.split, _stub) if words[:1] == ["from"]}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
