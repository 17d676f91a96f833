"""The Cirq gate that a name stands for: its usual form, or one that a layout gives."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import importlib
import json
import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from aces_cirq._device.layout_labels import brief
from aces_cirq._util.errors import LayoutError

if TYPE_CHECKING:
    import cirq

FSIM_ANGLES = {
    "SQRT_ISWAP": (-math.pi / 4, 0.0),
    "SQRT_ISWAP_INV": (math.pi / 4, 0.0),
    "SYC": (math.pi / 2, math.pi / 6),
}
"""The named gates that are no Cliffords, by their theta and phi as a `cirq.FSimGate`."""

_PYTHON_ONLY = "python: "
_VENDORS = ("cirq_google", "cirq_ionq")
_ADDRESS = re.compile(" at 0x[0-9a-fA-F]+")


@functools.cache
def usual_gate(name: str) -> cirq.Gate:
    """Returns the Cirq gate for the name of a Clifford, a T gate or one of `FSIM_ANGLES`."""
    import cirq
    import stim
    import stimcirq

    from aces_cirq._device import two_qubit_gates

    forms = {
        "SQRT_ISWAP": lambda: cirq.SQRT_ISWAP,
        "SQRT_ISWAP_INV": lambda: cirq.SQRT_ISWAP_INV,
        "SYC": lambda: importlib.import_module("cirq_google").SYC,
        "T": lambda: cirq.T,
        "T_DAG": lambda: cirq.T**-1,
        "MS": lambda: cirq.XX**0.5,
        "ZZ": lambda: cirq.ZZ**0.5,
    }
    if name in forms:
        return forms[name]()
    if name not in stim.gate_data():
        unitary = two_qubit_gates.unitary_of(two_qubit_gates.tableau_named(name))
        return cirq.MatrixGate(unitary, name=name)
    targets = "0 1" if stim.gate_data(name).is_two_qubit_gate else "0"
    circuit = stimcirq.stim_circuit_to_cirq_circuit(stim.Circuit(f"{name} {targets}"))
    (operation,) = circuit.all_operations()
    return operation.gate


def is_usual(gate: cirq.Gate, name: str) -> bool:
    """Returns whether whatever takes a gate will also take the usual gate of a name."""
    return isinstance(usual_gate(name), type(gate)) and gate == usual_gate(name)


@dataclasses.dataclass(frozen=True)
class GivenGate:
    """A Cirq gate that a layout holds.

    Attributes:
        text: What files store: Cirq's JSON or, for a gate that has none, a description.
        original: The user's own object, unless the layout came from a file or a pickle.
    """

    text: str
    original: cirq.Gate | None = dataclasses.field(default=None, compare=False)

    @classmethod
    def of(cls, value: object) -> GivenGate:
        """Takes a Cirq gate or its text, and raises a `LayoutError` for anything else."""
        import cirq

        if isinstance(value, GivenGate):
            return value
        if isinstance(value, str):
            given = cls(_checked_text(value.strip()))
        elif isinstance(value, cirq.Gate):
            given = cls(_text_of(value), value)
        else:
            raise LayoutError(f"{brief(value)} is no cirq.Gate. Give a gate, without its qubits.")
        if (gate := given.gate) is not None and not _is_plain(gate):
            raise LayoutError(
                f"{brief(gate)} is no unitary gate on one or two qubits, or has a free symbol. "
                "Give the gate that the device runs."
            )
        return given

    @functools.cached_property
    def gate(self) -> cirq.Gate | None:
        """The gate, or None if its class is not at hand. Only a sampler then misses it."""
        if self.original is not None or self.text.startswith(_PYTHON_ONLY):
            return self.original
        import cirq

        for vendor in ("cirq", *_VENDORS):  # Importing one teaches Cirq to read its gates.
            with contextlib.suppress(Exception):  # Each of Cirq's classes fails in its own way.
                importlib.import_module(vendor)
                return cirq.read_json(json_text=self.text)
        return None

    @functools.cached_property
    def unitary(self) -> np.ndarray | None:
        """The gate's matrix, or None for an opaque gate."""
        import cirq

        return None if self.gate is None else cirq.unitary(self.gate, None)

    def matches(self, gate: cirq.Gate) -> bool:
        """Whether a gate is this one. If this one is not at hand, its text must tell."""
        return gate == self.gate if self.gate is not None else _text_of(gate) == self.text

    @property
    def has_json(self) -> bool:
        """Whether Cirq can write the gate to a file."""
        return not self.text.startswith(_PYTHON_ONLY)

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes need no Cirq, and may be unable to import the class of a user's gate.
        return GivenGate, (self.text,)

    def __deepcopy__(self, memo: object) -> GivenGate:
        return self


def _text_of(gate: cirq.Gate) -> str:
    import cirq

    try:
        return cirq.to_json(gate, indent=None)
    except (TypeError, ValueError):
        return _PYTHON_ONLY + _ADDRESS.sub("", " ".join(repr(gate).split()))


def _is_plain(gate: object) -> bool:
    import cirq

    try:
        return (
            isinstance(gate, cirq.Gate)
            and cirq.qid_shape(gate) in ((2,), (2, 2))
            and not cirq.is_parameterized(gate)
            and (cirq.unitary(gate, None) is not None or not cirq.has_kraus(gate))
        )
    except (TypeError, ValueError, ArithmeticError):
        return False


def _checked_text(text: str) -> str:
    if text.startswith(_PYTHON_ONLY) and text.isprintable():
        return text
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(fields := json.loads(text), dict) and "cirq_type" in fields:
            return json.dumps(fields)
    raise LayoutError(
        f"{brief(text)} is not Cirq's JSON of a gate. Give cirq.to_json(gate, indent=None), in a "
        "file between single quotes."
    )
