import cirq
import numpy as np
import pytest
import stim
import truth

import aces_cirq as aces
from aces_cirq._model.equations import equations_of

ONE_QUBIT = [
    gate.to_phased_xz_gate() for gate in cirq.SingleQubitCliffordGate.all_single_qubit_cliffords
]
TWO_QUBIT = {"CZ": cirq.CZ, "CX": cirq.CNOT, "ISWAP": cirq.ISWAP}


def random_moment(rng, layout):
    operations, busy = [], set()
    for k in rng.permutation(len(layout.couplers)):
        pair = layout.couplers[k][:: rng.choice([1, -1])]
        if rng.random() < 0.4 and busy.isdisjoint(pair):
            busy.update(pair)
            operations.append(TWO_QUBIT[rng.choice(layout.two_qubit_gates)](*pair))
    free = [q for q in layout.qubits if q not in busy and rng.random() < 0.8]
    return cirq.Moment(*operations, *(ONE_QUBIT[rng.integers(24)](q) for q in free))


def random_design(seed):
    """Circuits with a head, a repeated block and a tail, and inputs of any weight."""
    rng = np.random.default_rng(seed)
    layout = truth.irregular_layout(rng, ["CZ", "CX", "ISWAP"])
    circuits, inputs = [], []
    for _ in range(3):
        head, block, tail = (
            [random_moment(rng, layout) for _ in range(rng.integers(3))] for _ in "abc"
        )
        circuits.append(cirq.Circuit(head + block * rng.integers(1, 30) + tail))
        letters = {
            tuple(row) for row in rng.integers(4, size=(6, len(layout.qubits))).tolist() if any(row)
        }
        inputs.append([cirq.DensePauliString(row).on(*layout.qubits) for row in sorted(letters)])
    return (
        aces.Design.from_circuits(layout, circuits, inputs, twirl=["merged", "dressed"][seed % 2]),
        circuits,
        inputs,
    )


@pytest.mark.parametrize("seed", range(12))
def test_visits_outputs_and_signs_are_stims(seed):
    design, _, _ = random_design(seed)
    labels = list(map(truth.label, design.layout.qubits))
    moments = [truth.stim_moments(circuit, design.layout.qubits) for circuit in design.circuits]
    rows = design.to_frame().groupby(["circuit", "input", "input_qubits"], sort=False)
    assert len(rows) == design.matrix.shape[0]
    outputs = equations_of(design).flows.outputs.toarray().tolist()
    for row, ((circuit, *pauli), found) in enumerate(rows):
        output, visits = truth.walk(moments[circuit], labels, *pauli)
        expected = {key: count for key, count in visits.items() if key[0] != "PREP"}
        assert found.set_index(["gate", "qubits", "pauli"])["count"].to_dict() == expected
        assert (
            stim.PauliString(outputs[row]) * (-1) ** int(equations_of(design).flows.negative[row])
            == output
        )


@pytest.mark.parametrize("seed", range(4))
def test_outputs_and_signs_are_those_of_cirqs_unitary(seed):
    design, circuits, inputs = random_design(seed)
    qubits, outputs = (
        design.layout.qubits,
        iter(equations_of(design).flows.outputs.toarray().tolist()),
    )
    signs = iter(equations_of(design).flows.negative)
    for circuit, paulis in zip(circuits, inputs, strict=True):
        unitary = circuit.unitary(qubits, qubits)
        for pauli in paulis:
            found = cirq.unitary(cirq.DensePauliString(next(outputs))) * (-1 if next(signs) else 1)
            np.testing.assert_allclose(unitary @ pauli.matrix(qubits), found @ unitary, atol=1e-8)


def test_repetition_is_folded():
    a, b = cirq.LineQubit.range(2)
    block = cirq.FrozenCircuit(cirq.CZ(a, b), cirq.Moment(cirq.S(a), cirq.X(b)))
    circuit = cirq.Circuit(cirq.CircuitOperation(block, repetitions=40_001))
    design = aces.Design.from_circuits(aces.load_layout("line_2"), [circuit], [[cirq.X(a)]])
    assert len(equations_of(design).channels.program.stage) < 12
    counts = design.to_frame().query("gate == 'CZ'").set_index("pauli")["count"].to_dict()
    assert counts == {"XI": 20_001, "YZ": 20_000}
    text = stim.Circuit("CZ 0 1\nS 0\nX 1") * 40_001
    assert equations_of(design).flows.negative[0] == (stim.PauliString("XI").after(text).sign == -1)
