"""Reads a circuit from a file of Stim's text or Cirq's JSON."""

from __future__ import annotations

import os
from typing import Any

import cirq
import cirq_google  # noqa: F401 - It teaches Cirq's reader its types.
import stim
import stimcirq
from cirq.protocols.json_serialization import ObjectHook

from aces_cirq._experiment.reading import qasm
from aces_cirq._experiment.reading.stim_reader import parse_stim
from aces_cirq._experiment.reading.subcircuits import Sizes
from aces_cirq._util.errors import AcesError, DataError, type_in_words
from aces_cirq._util.json_text import BadObject, parse_json
from aces_cirq._util.limits import MAX_CIRCUIT_BYTES, MAX_QUBITS
from aces_cirq._util.text import read_text

_REMEDY = "Give Stim's text with a TICK between moments, or a file from cirq.to_json."


def read_circuit(path: str | os.PathLike[str]) -> cirq.AbstractCircuit | stim.Circuit:
    """Returns the circuit in a file, whatever the file is called.

    Raises:
        DataError: The file cannot be read, or holds no circuit. The message names the line.
        DesignError: The circuit is over a limit.
    """
    text = read_text(path, MAX_CIRCUIT_BYTES)
    if not text.strip():
        raise DataError(f"{path} is empty. {_REMEDY}")
    if qasm.is_qasm(text):
        raise DataError(f"{path} is OpenQASM, which has no moments. {_REMEDY}")
    if text.lstrip().startswith(("{", "[", "//", "/*")):
        circuit = parse_json(text, path, _CirqObjects(os.fspath(path)))
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise DataError(f"{path} is no circuit: it holds {type_in_words(circuit)}. {_REMEDY}")
        return circuit
    try:
        return parse_stim(text, os.fspath(path))
    except AcesError:
        raise
    except ValueError as error:
        raise DataError(f"{path} is no circuit: {error}. {_REMEDY}") from None


class _CirqObjects:
    """Builds Cirq's objects as `cirq.read_json` does, and tries each out.

    Cirq's constructors take almost any value, and would fail only later, far from the line.
    """

    def __init__(self, name: str) -> None:
        self._build = ObjectHook([*cirq.DEFAULT_RESOLVERS, stimcirq.JSON_RESOLVER])
        self._sizes = Sizes(name)

    def __call__(self, content: dict[str, Any]) -> Any:
        kind = str(content.get("cirq_type"))[:40]
        nulls = [key for key, value in content.items() if value is None]
        try:
            size = content.get("num_qubits")
            if isinstance(size, int | float) and abs(size) > MAX_QUBITS:
                raise ValueError(f"num_qubits is over the limit of {MAX_QUBITS:,}")
            built = self._build(content)
            self._try_out(built)
        except (AcesError, MemoryError):
            raise
        except Exception as error:  # Each of Cirq's classes fails in its own way.
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:200].rstrip(".")
            hint = f" Its {nulls[0][:40]!r} is null." if nulls else ""
            raise BadObject(
                f"Cirq cannot read this {kind} ({cause}).{hint} Correct it, or save the circuit "
                "again with cirq.to_json."
            ) from None
        return built

    def _try_out(self, built: object) -> None:
        if isinstance(built, cirq.GridQubit | cirq.LineQubit):
            place = (built.x,) if isinstance(built, cirq.LineQubit) else (built.row, built.col)
            if not all(isinstance(number, int) for number in place):
                raise TypeError("a qubit's place must be whole numbers")
        elif isinstance(built, cirq.CircuitOperation):
            self._sizes.of(built)
        elif isinstance(built, cirq.Gate):
            str(built)
            cirq.is_parameterized(built)
            if cirq.num_qubits(built) <= 2:
                cirq.unitary(built, None)
        elif isinstance(built, cirq.Operation) and built.gate is not None:
            str(built)
