"""Reads OpenQASM 2 with Cirq's parser, which is taught the barrier."""

from __future__ import annotations

import copy
import dataclasses
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import cirq

from aces_cirq._experiment.reading.cirq_reader import Barrier
from aces_cirq._experiment.reading.subcircuits import unrolled
from aces_cirq._util.limits import MAX_DEFINED_GATES, MAX_QUBITS, MAX_SUBCIRCUIT_NESTING

_REGISTER_SIZE = re.compile(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*(\d+)")
_HEAD = re.compile(r"(?:\s|//[^\n]*\n)*+OPENQASM\b")
_COMMENT = re.compile(r"//[^\n]*")
_DEFINITION = re.compile(r"\bgate\s++(\w++)[^{};]*+\{([^{}]*+)\}")
_FIRST_WORD = re.compile(r"(?:^|;)\s*+(\w++)")


def is_qasm(text: str) -> bool:
    """Whether a text opens as OpenQASM does."""
    return _HEAD.match(text) is not None


@dataclasses.dataclass(frozen=True)
class QasmCircuit:
    """A program on line qubits, which are numbered through the registers as they are declared.

    Attributes:
        moments: its operations in order. They say nothing of time.
        qubits: all that are declared.
        bits: the qubit that is measured into each classical bit, or None, in the same order.
    """

    moments: list[cirq.Moment]
    qubits: list[cirq.Qid]
    bits: list[cirq.Qid | None]


class _BarrierStatement:
    def on(
        self, params: object, args: list[list[cirq.Qid]], lineno: int
    ) -> Iterator[cirq.Operation]:
        qubits = list(dict.fromkeys(itertools.chain(*args)))
        yield Barrier(len(qubits)).on(*qubits)


class QasmReader:
    """Parses many programs. Building Cirq's parser takes longer than most, so one serves all."""

    def __init__(self) -> None:
        # Cirq's public function does not tell the order of the registers, and refuses barriers.
        from cirq.contrib.qasm_import._parser import QasmParser

        self._parser: Any = QasmParser()
        vars(self._parser)["gate_set"]["barrier"] = _BarrierStatement()
        # A tower of whole powers, such as 9^9^9^9, would be worked out to its last digit.
        self._parser.binary_operators = self._parser.binary_operators | {"^": _power}
        kept = {"parser", "lexer"}
        self._fresh = {k: copy.copy(v) for k, v in vars(self._parser).items() if k not in kept}

    def read(self, text: str) -> QasmCircuit:
        """Parses a program. A `ValueError` says what is wrong, and on which line."""
        if sum(int(size[:12]) for size in _REGISTER_SIZE.findall(text)) > 2 * MAX_QUBITS:
            raise ValueError(f"its registers are over the limit of {MAX_QUBITS:,} qubits")
        _check_definitions(text)
        parser = self._parser
        vars(parser).update({name: copy.copy(value) for name, value in self._fresh.items()})
        parser.lexer.lex.lineno = 1
        try:
            program = parser.parse(text)
            return _on_line(program.circuit, program.qregs, program.cregs)
        except MemoryError:
            raise
        except OverflowError:
            raise ValueError("it works out a number that is too large") from None
        except Exception as error:  # The parser lets through whatever its arithmetic raises.
            cause = str(error).splitlines()
            raise ValueError(" ".join(cause[:1] + cause[3:]).rstrip(".") or repr(error)) from None


def _power(base: Any, exponent: Any) -> Any:
    whole = isinstance(base, int) and isinstance(exponent, int)
    return math.pow(base, exponent) if whole else base**exponent


def _check_definitions(text: str) -> None:
    """Refuses gates that stand for too many. Each definition can double the one before."""
    sizes: dict[str, tuple[int, int]] = {}
    code = _COMMENT.sub("", text)
    for match in _DEFINITION.finditer(code):
        parts = [sizes.get(word, (1, 0)) for word in _FIRST_WORD.findall(match[2])] or [(1, 0)]
        gates, levels = sum(part[0] for part in parts), 1 + max(part[1] for part in parts)
        sizes[match[1]] = gates, levels
        if gates > MAX_DEFINED_GATES:
            problem = f"stands for {gates:,} gates, over the limit of {MAX_DEFINED_GATES:,}"
        elif levels > MAX_SUBCIRCUIT_NESTING:
            problem = f"has gates inside gates, deeper than the limit of {MAX_SUBCIRCUIT_NESTING}"
        else:
            continue
        line = code.count("\n", 0, match.start()) + 1
        raise ValueError(f"the gate {match[1][:40]} at line {line} {problem}")


def _on_line(circuit: cirq.Circuit, qregs: dict[str, int], cregs: dict[str, int]) -> QasmCircuit:
    def names(registers: dict[str, int]) -> list[str]:
        return [f"{name}_{k}" for name, size in registers.items() for k in range(size)]

    line = {cirq.NamedQubit(name): cirq.LineQubit(k) for k, name in enumerate(names(qregs))}
    bits: dict[str, cirq.Qid | None] = dict.fromkeys(names(cregs))
    moments, known = [], dict[object, cirq.Gate]()
    for moment in circuit:
        operations = [_as_one_gate(op, known).transform_qubits(line) for op in moment]  # type: ignore[arg-type]
        moments += unrolled(cirq.Moment.from_ops(*operations), "A gate of its own")
        for operation in operations:
            if isinstance(operation.gate, cirq.MeasurementGate):
                bits[operation.gate.key] = operation.qubits[0]
    return QasmCircuit(moments, list(line.values()), list(bits.values()))


def _as_one_gate(operation: cirq.Operation, known: dict[object, cirq.Gate]) -> cirq.Operation:
    """A gate that the program defines on one or two qubits is the device's own, as `ecr` is."""
    if isinstance(operation, cirq.CircuitOperation) and 0 < len(operation.qubits) <= 2:
        key = id(operation.circuit), operation.param_resolver
        if key not in known:
            unitary = operation.mapped_circuit(deep=True).unitary(qubit_order=operation.qubits)
            known[key] = cirq.MatrixGate(unitary)
        return known[key].on(*operation.qubits)
    return operation
