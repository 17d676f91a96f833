"""Converts between Cirq's objects and the arrays used inside. Each distinct gate converts once."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Iterator

import cirq
import numpy as np
import stim
import stimcirq

from aces_cirq._device import gates
from aces_cirq._device.layout import Layout
from aces_cirq._experiment.moments import Moment, check_depth
from aces_cirq._pauli import batch
from aces_cirq._util.errors import DesignError, LayoutError

_LETTER = {cirq.X: 1, cirq.Y: 2, cirq.Z: 3}
_REVERSED_CX = -1


class _Refused(Exception):
    """An operation cannot be used. The reader adds where it stands."""


@functools.cache
def cirq_gates() -> tuple[cirq.Gate, ...]:
    """Returns the Cirq form of every gate before `gates.SECOND`."""
    result = []
    for name, tableau in zip(gates.stim_names(), gates.tableaus(), strict=True):
        circuit = stim.Circuit(f"{name} {'0 1' if len(tableau) == 2 else '0'}")
        (operation,) = stimcirq.stim_circuit_to_cirq_circuit(circuit).all_operations()
        result.append(operation.gate)
    return tuple(result)


def to_cirq_moment(moment: Moment, layout: Layout) -> cirq.Moment:
    """Returns a moment in Cirq's form. Idle qubits have no operation."""
    qubits, forms = layout.qubits, cirq_gates()
    return cirq.Moment(
        forms[gate].on(qubits[q]) if gate < gates.IDLE else forms[gate].on(qubits[q], qubits[other])
        for q, (gate, other) in enumerate(zip(moment.gate, moment.partner, strict=True))
        if gate not in (gates.IDLE, gates.SECOND)
    )


def _tableau(gate: cirq.Gate) -> stim.Tableau | None:
    """Returns a gate's tableau, or None if it is not Clifford."""
    size, unitary = cirq.num_qubits(gate), cirq.unitary(gate)
    tableau = None
    try:
        circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(size)))
        tableau = stimcirq.cirq_circuit_to_stim_circuit(circuit).to_tableau()
        tableau += stim.Tableau(size - len(tableau))
    except (TypeError, ValueError, NotImplementedError):
        with contextlib.suppress(ValueError):
            tableau = stim.Tableau.from_unitary_matrix(unitary, endian="big")
    # Stim rounds a nearby unitary to a Clifford without a word, so check its answer.
    if tableau is None or not cirq.allclose_up_to_global_phase(
        tableau.to_unitary_matrix(endian="big"), unitary, atol=1e-5, rtol=0
    ):
        return None
    return tableau


def _recognise(gate: cirq.Gate) -> int:
    """Returns the number of a one- or two-qubit gate."""
    if isinstance(gate, cirq.WaitGate):
        raise _Refused("is a wait, which has no place in the model. Leave the qubit idle instead")
    if cirq.is_parameterized(gate):
        raise _Refused("has a free symbol. Resolve it with cirq.resolve_parameters")
    if not cirq.has_unitary(gate):
        raise _Refused("is not unitary. Give the ideal circuit, with no noise or reset")
    if cirq.qid_shape(gate) not in ((2,), (2, 2)):
        raise _Refused("is not a one- or two-qubit gate. Decompose it into native gates")
    tableau = _tableau(gate)
    if tableau is None:
        raise _Refused(
            "is not a Clifford gate. ACES needs Clifford circuits: replace it, or, if two of "
            "these make one of the layout's gates, write that gate"
        )
    if tableau == stim.Tableau.from_named_gate("XCZ"):
        return _REVERSED_CX
    if tableau not in gates.tableaus():
        raise _Refused("is not CZ, CX or ISWAP. Decompose it into the layout's native gates")
    return gates.tableaus().index(tableau)


_recognise_once = functools.lru_cache(maxsize=4096)(_recognise)


class CircuitReader:
    """Reads a user's circuits on one layout, and refuses what ACES cannot run."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._index = {qubit: index for index, qubit in enumerate(layout.qubits)}
        self._couplers = set(map(tuple, layout._couplers.tolist()))
        self._native = {gates.TWO_QUBIT[name] for name in layout.two_qubit_gates}
        # Keyed by identity, since hashing in Cirq is slow. Each object is kept alive here.
        self._same_qubit = {id(qubit): index for qubit, index in self._index.items()}
        self._gates: dict[int, tuple[int, object]] = {}
        self._moments: dict[int, tuple[Moment, object]] = {}

    def read(self, circuit: cirq.AbstractCircuit | stim.Circuit, name: str) -> list[Moment]:
        """Returns a circuit's moments, with repetitions written out and final measurements cut."""
        if isinstance(circuit, stim.Circuit):
            check_depth(max(circuit.num_ticks, _stim_rounds(circuit)), name)
            circuit = stimcirq.stim_circuit_to_cirq_circuit(circuit.flattened())
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise DesignError(
                f"{name} is a {type(circuit).__name__}. Give a cirq.Circuit or a stim.Circuit."
            )
        check_depth(_depth(circuit), name)
        result = []
        measured: dict[cirq.Qid, tuple[int, cirq.Operation]] = {}
        for position, moment in enumerate(_flat_moments(circuit)):
            for qubit in measured.keys() & moment.qubits if measured else ():
                when, measurement = measured[qubit]
                raise DesignError(
                    f"{name}, moment {when}: {measurement} is a mid-circuit measurement. "
                    "ACES measures once, at the end: remove it, or end the circuit there."
                )
            if id(moment) not in self._moments:
                converted, measurements = self.moment(moment, f"{name}, moment {position}")
                if measurements:
                    measured |= {q: (position, op) for op in measurements for q in op.qubits}
                    result += [converted] if len(measurements) < len(moment) else []
                    continue
                self._moments[id(moment)] = converted, moment
            result.append(self._moments[id(moment)][0])
        return result

    def moment(self, moment: cirq.Moment, where: str) -> tuple[Moment, list[cirq.Operation]]:
        """Returns a moment's gates, and its measurements."""
        index, same, known = self._index, self._same_qubit.get, self._gates.get
        numbers, partner = bytearray([gates.IDLE]) * len(index), list(range(len(index)))
        measurements = []
        for operation in moment.operations:
            gate, qubits = operation.gate, operation.qubits
            try:
                if (found := known(id(gate))) is None:
                    if cirq.is_measurement(operation):
                        measurements.append(operation)
                        continue
                    if not qubits or isinstance(gate, cirq.IdentityGate) and len(qubits) > 1:
                        for qubit in qubits:
                            numbers[index[qubit]] = gates.IDENTITY
                        continue
                    found = self._gates[id(gate)] = self._number(gate), gate
                number = found[0]
                if len(qubits) == 1:
                    numbers[same(id(qubits[0])) or index[qubits[0]]] = number
                    continue
                a, b = (
                    same(id(qubits[0])) or index[qubits[0]],
                    same(id(qubits[1])) or index[qubits[1]],
                )
                if ((a, b) if a < b else (b, a)) not in self._couplers:
                    raise _Refused(
                        f"acts on {self._layout._labels[a]} and {self._layout._labels[b]}, which "
                        f"is no coupler of {self._layout.name}. Move it, or list the coupler"
                    )
                if number == _REVERSED_CX:
                    number, a, b = gates.CX, b, a
                elif number != gates.CX and a > b:
                    a, b = b, a
                numbers[a], numbers[b], partner[a], partner[b] = number, gates.SECOND, b, a
            except KeyError as error:
                raise DesignError(
                    f"{where}: {operation} acts on {error.args[0]}, which is not in the layout "
                    f"{self._layout.name}. Use the qubits of layout.qubits."
                ) from None
            except _Refused as reason:
                raise DesignError(f"{where}: {operation} {reason}.") from None
        return Moment(np.frombuffer(numbers, np.uint8), np.array(partner, np.int32)), measurements

    def _number(self, gate: cirq.Gate | None) -> int:
        if gate is None:
            raise _Refused(
                "is not a plain gate. Remove classical controls, and unroll a subcircuit that "
                "shares its moment with cirq.unroll_circuit_op"
            )
        try:
            number = _recognise_once(gate)
        except TypeError:  # Not hashable.
            number = _recognise(gate)
        kind = gates.CX if number == _REVERSED_CX else number
        if kind > gates.IDLE and kind not in self._native:
            raise _Refused(
                f"is not native to {self._layout.name}, whose two-qubit gates are "
                f"{', '.join(self._layout.two_qubit_gates)}. Decompose it, or add it to the layout"
            )
        return number

    def paulis(self, strings: Iterable[cirq.PauliString], name: str) -> batch.Paulis:
        """Returns Pauli strings as a batch. Their coefficients play no part."""
        strings = list(strings)
        lengths = [len(each) if isinstance(each, cirq.PauliString) else 0 for each in strings]
        if 0 in lengths:
            raise DesignError(
                f"{name} holds {strings[lengths.index(0)]!r}. Each input must be a "
                "cirq.PauliString other than the identity, such as cirq.X(a) * cirq.Z(b)."
            )
        factors = [factor for each in strings for factor in each.items()]
        try:
            qubits = [self._same_qubit.get(id(q)) or self._index[q] for q, _ in factors]
        except KeyError as error:
            raise LayoutError(
                f"{name} has a Pauli on {error.args[0]}, which is not in the layout "
                f"{self._layout.name}. Use the qubits of layout.qubits."
            ) from None
        by_identity = {id(pauli): letter for pauli, letter in _LETTER.items()}
        letters = [by_identity.get(id(pauli)) or _LETTER[pauli] for _, pauli in factors]
        return batch.from_entries(lengths, qubits, letters, len(self._index)).sorted_indices()


def _subcircuit(moment: cirq.Moment) -> cirq.CircuitOperation | None:
    """Returns the subcircuit that fills a moment alone, if there is one."""
    only = moment.operations[0].untagged if len(moment) == 1 else None
    if not isinstance(only, cirq.CircuitOperation) or only.repeat_until is not None:
        return None
    return None if cirq.is_parameterized(only.repetitions) else only


def _depth(circuit: cirq.AbstractCircuit) -> int:
    inner = map(_subcircuit, circuit)
    return sum(1 if op is None else abs(int(op.repetitions)) * _depth(op.circuit) for op in inner)


def _stim_rounds(circuit: stim.Circuit) -> int:
    """Counts the passes through REPEAT blocks, which is the depth of those that have no TICK."""
    blocks = [each for each in circuit if isinstance(each, stim.CircuitRepeatBlock)]
    return sum(block.repeat_count * max(_stim_rounds(block.body_copy()), 1) for block in blocks)


def _flat_moments(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Moment]:
    for moment in circuit:
        inner = _subcircuit(moment)
        if inner is None:
            yield moment
        elif count := int(inner.repetitions):
            once = inner.replace(repetitions=1 if count > 0 else -1, repetition_ids=None)
            yield from list(_flat_moments(once.mapped_circuit())) * abs(count)
