"""Circuits that another tool has run: what each says of its device, before there is a layout."""

from __future__ import annotations

import abc
import contextlib
import functools
from collections.abc import Iterable, Iterator, Sequence

import cirq
import stim
from stimcirq import MeasureAndOrResetGate

from aces_cirq._device import stim_gates, two_qubit_gates
from aces_cirq._device.layout_circuit import cirq_operations, stim_instructions, stim_labels
from aces_cirq._device.qubit_objects import qubit_labelled
from aces_cirq._experiment.reading import qasm, stim_reader
from aces_cirq._experiment.reading.body import Reader
from aces_cirq._experiment.reading.cirq_reader import Barrier, CirqReader
from aces_cirq._experiment.reading.cliffords import tableau_of
from aces_cirq._experiment.reading.steps import Loop, Natives, Refused, Step, each_step
from aces_cirq._experiment.reading.subcircuits import Sizes, unrolled
from aces_cirq._experiment.reading.to_stim import as_stim, is_measurement, without_opening_ticks
from aces_cirq._util.errors import AcesError, DataError, type_in_words
from aces_cirq._util.limits import MAX_QUBITS

Bits = Sequence[cirq.Qid | None]
"""The qubit behind each character of a bit string, or None for a character that means nothing."""


class Foreign(abc.ABC):
    """One circuit in one of the forms that `fit_counts` takes.

    Attributes:
        name: what messages call it.
        qubits: those that it acts on.
        keys: the qubits of each of Cirq's measurement keys.
    """

    def __init__(self, name: str, qubits: Iterable[cirq.Qid]) -> None:
        self.name, self.qubits = name, list(qubits)
        self.keys: dict[str, Sequence[cirq.Qid]] = {}

    @abc.abstractmethod
    def two_qubit_gates(self) -> Iterator[tuple[str, Sequence[cirq.Qid]]]:
        """Yields the name and the qubits of each two-qubit Clifford, perhaps more than once."""

    @abc.abstractmethod
    def measured(self) -> list[Bits]:
        """Returns what its bit strings may stand for, likeliest first, if it has measurements."""

    @abc.abstractmethod
    def steps(self, natives: Natives, index: dict[cirq.Qid, int]) -> list[Step | Loop]:
        """Reads it on a device, given the index there of each of its qubits."""

    def declared(self) -> Bits:
        """Returns the qubits that it has room for, whether or not it uses them."""
        return self.qubits

    def in_stim(
        self, natives: Natives, index: dict[cirq.Qid, int]
    ) -> tuple[stim.Circuit, list[Step | Loop]]:
        """Returns Stim's form, which numbers the records and the detectors, and its steps."""
        raise DataError(
            f"{self.name} measures or resets in mid-circuit, which is not read from OpenQASM: it "
            "has no moments, and may overwrite its bits. Give the circuit in Stim's or Cirq's form."
        )

    def record_keys(self) -> list[tuple[str, int]]:
        """Returns the key and the width of each of Cirq's measurements in turn, if it has keys."""
        return []


class _FromCirq(Foreign):
    def __init__(self, name: str, moments: Sequence[cirq.Moment]) -> None:
        Sizes(name).check(moments)
        self._moments, self._operations = moments, list(cirq_operations(moments))
        acting = [op for op in self._operations if not isinstance(op.gate, Barrier)]
        super().__init__(name, sorted({qubit for op in acting for qubit in op.qubits}))
        gates = {id(op.gate): op.gate for op in acting}
        measuring = {key for key, gate in gates.items() if gate and cirq.is_measurement(gate)}
        stims = {key for key, gate in gates.items() if isinstance(gate, MeasureAndOrResetGate)}
        for operation in acting:
            if id(operation.gate) in measuring:
                self.keys[str(cirq.measurement_key_name(operation, ""))] = operation.qubits
        self._measured = {q for op in acting if id(op.gate) in measuring for q in op.qubits}
        self._measured.update(
            *(op.qubits for op in acting if id(op.gate) in stims and is_measurement(op))
        )

    def two_qubit_gates(self) -> Iterator[tuple[str, Sequence[cirq.Qid]]]:
        for operation in self._operations:
            if len(operation.qubits) == 2 and (name := _name_of(operation.gate)):
                yield name, operation.qubits

    def measured(self) -> list[Bits]:
        return [sorted(self._measured)] if self._measured else []

    def steps(self, natives: Natives, index: dict[cirq.Qid, int]) -> list[Step | Loop]:
        return CirqReader(natives, index).read(self._moments, self.name)

    def in_stim(
        self, natives: Natives, index: dict[cirq.Qid, int]
    ) -> tuple[stim.Circuit, list[Step | Loop]]:
        circuit = cirq.Circuit.from_moments(*self._moments)
        if any(natives.device.qubits[place] != qubit for qubit, place in index.items()):
            circuit = circuit.transform_qubits(lambda qubit: natives.device.qubits[index[qubit]])
        converted = as_stim(without_opening_ticks(circuit), natives)
        return converted, Reader(natives.device).steps(converted, self.name)

    def record_keys(self) -> list[tuple[str, int]]:
        moments = (each for moment in self._moments for each in unrolled(moment, self.name))
        measurements = (op for moment in moments for op in moment if is_measurement(op))
        return [(_key(op), len(op.qubits)) for op in measurements]


class _FromQasm(_FromCirq):
    in_stim = Foreign.in_stim

    def __init__(self, name: str, program: qasm.QasmCircuit) -> None:
        super().__init__(name, program.moments)
        self._program, self.keys = program, {}

    def measured(self) -> list[Bits]:
        written = [qubit for qubit in self._program.bits if qubit is not None]
        return [self._program.bits, written] if written else []

    def declared(self) -> Bits:
        return self._program.qubits

    def steps(self, natives: Natives, index: dict[cirq.Qid, int]) -> list[Step | Loop]:
        barriers = [
            {index.get(q) for op in moment if isinstance(op.gate, Barrier) for q in op.qubits}
            for moment in self._moments
        ]
        steps = super().steps(natives, index)
        for step in each_step(steps):
            step.barrier = barriers[step.position]  # type: ignore[assignment]
        return steps


class _FromStim(Foreign):
    def __init__(self, name: str, circuit: stim.Circuit) -> None:
        self._circuit, used = circuit, sorted(stim_reader.first_uses(circuit))
        labels = stim_labels(circuit, used)
        if len(set(labels.values())) < len(used):  # Its coordinates are no places on a chip.
            labels = {number: f"q{number}" for number in used}
        self._qubit = {number: qubit_labelled(label) for number, label in labels.items()}
        super().__init__(name, self._qubit.values())
        self._wide = [
            item
            for item in stim_instructions(circuit)
            if (data := stim_reader.gate_data(item.name)).is_two_qubit_gate
            or data.produces_measurements
        ]

    def two_qubit_gates(self) -> Iterator[tuple[str, Sequence[cirq.Qid]]]:
        for item in self._wide:
            name = None if stim_gates.is_part(item) else _stim_name(item)
            for group in item.target_groups():
                if name and all(target.is_qubit_target for target in group):
                    yield name, [self._qubit[target.value] for target in group]

    def measured(self) -> list[Bits]:
        measuring = [i for i in self._wide if stim_reader.gate_data(i.name).produces_measurements]
        numbers = {target.qubit_value for item in measuring for target in item.targets_copy()}
        qubits = [qubit for number, qubit in self._qubit.items() if number in numbers]
        return [qubits] if qubits else []

    def declared(self) -> Bits:
        size = max(self._qubit, default=-1) + 1
        on_line = all(qubit == cirq.LineQubit(number) for number, qubit in self._qubit.items())
        return cirq.LineQubit.range(size) if on_line and size <= MAX_QUBITS else self.qubits

    def steps(self, natives: Natives, index: dict[cirq.Qid, int]) -> list[Step | Loop]:
        places = {number: index[qubit] for number, qubit in self._qubit.items()}
        return stim_reader.StimReader(natives, places, self.name).read(self._circuit)

    def in_stim(
        self, natives: Natives, index: dict[cirq.Qid, int]
    ) -> tuple[stim.Circuit, list[Step | Loop]]:
        return self._circuit, self.steps(natives, index)


def recognise(circuits: Sequence[object], names: Sequence[str]) -> list[Foreign]:
    """Returns Cirq's or Stim's circuits, or Stim or OpenQASM 2 texts, in a common form.

    Raises:
        DataError: One is none of these, or its text cannot be parsed.
    """
    qasm_reader = functools.cache(qasm.QasmReader)

    def one(circuit: object, name: str) -> Foreign:
        if isinstance(circuit, str):
            form = "OpenQASM 2" if qasm.is_qasm(circuit) or "qreg" in circuit else "Stim"
            try:
                if form != "Stim":
                    return _FromQasm(name, qasm_reader().read(circuit))
                circuit = stim_reader.parse_stim(circuit, name)
            except AcesError:
                raise
            except ValueError as error:
                raise DataError(f"{name} is not valid {form}: {error}. Correct it.") from None
        if isinstance(circuit, stim.Circuit):
            return _FromStim(name, circuit)
        if isinstance(circuit, cirq.AbstractCircuit):
            return _FromCirq(name, circuit.moments)
        raise DataError(
            f"{name} is {type_in_words(circuit)}. Give a cirq.Circuit, a stim.Circuit, or the "
            "text of a circuit in Stim or OpenQASM 2, such as qiskit.qasm2.dumps writes."
        )

    return list(map(one, circuits, names))


def _key(measurement: cirq.Operation) -> str:
    own = getattr(measurement.gate, "key", None)  # Cirq does not find that of stimcirq's gates.
    return str(cirq.measurement_key_name(measurement, own))


def _name_of(gate: cirq.Gate | None) -> str | None:
    """Returns None for whatever is no two-qubit Clifford. The reader then says why."""
    if gate is not None and not isinstance(gate, Barrier):
        with contextlib.suppress(Refused):
            return _name_of_tableau(tableau_of(gate))
    return None


_NAMES: dict[str, str | None] = {str(stim.Tableau(2)): None}


def _name_of_tableau(tableau: stim.Tableau) -> str | None:
    if (key := str(tableau)) not in _NAMES:
        _NAMES[key] = two_qubit_gates.name_of(tableau)
    return _NAMES[key]


def _stim_name(item: stim.CircuitInstruction) -> str | None:
    unitary = stim_reader.gate_data(item.name).is_unitary
    return _name_of_gate(stim_gates.gate_name(item)) if unitary else None


@functools.lru_cache(maxsize=1024)
def _name_of_gate(name: str) -> str | None:
    return _name_of_tableau(stim_gates.tableau_of(name))
