"""Averaged circuit eigenvalue sampling (ACES) for Cirq: the Pauli errors of every gate at once.

The example below simulates two qubits and learns their noise. Every other example starts from the
names that it defines.

Example:
    >>> import aces_cirq as aces
    >>> import cirq
    >>> layout = aces.load_layout("line_2")
    >>> q0, q1 = layout.qubits
    >>> design = aces.make_design(layout)
    >>> noise = aces.PauliNoise.depolarizing(design, one_qubit=0.001, two_qubit=0.01, readout=0.02)
    >>> estimates = aces.simulate(design, noise, shots=4_000_000, seed=1)
    >>> result = aces.fit(design, estimates)
    >>> print(f"{result.gates.set_index('gate').error_rate['CZ']:.1%}")
    1.0%
"""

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
