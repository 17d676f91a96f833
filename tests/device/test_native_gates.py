"""A layout's gates: names, Cirq's gates, composites, directions, and what a device says of them."""

import copy
import pickle

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest
import stim
from strict_devices import ECR_MATRIX, Echoed, Strict, both_ways, one_way_line

import aces_cirq as aces
from aces_cirq._device import two_qubit_gates
from aces_cirq._device.cirq_gates import usual_gate
from aces_cirq._device.layout import device_of
from aces_cirq._device.layout_file import parse_layout

A, B, C = LINE = cirq.LineQubit.range(3)
OPAQUE = cirq_google.InternalGate("CZ_v2", "pulses", num_qubits=2, detuning=0.25)
SWAP = cirq.unitary(cirq.SWAP)
XZ = (cirq.PhasedXZGate,)


def assert_survives(layout):
    assert parse_layout(layout.to_toml(), "chip.toml") == layout
    assert pickle.loads(pickle.dumps(layout)) == copy.deepcopy(layout) == layout


@pytest.mark.parametrize(
    "name, matrix",
    [
        ("MS", cirq.unitary(cirq.ms(np.pi / 4))),
        ("ZZ", cirq.unitary(cirq.ZZ**0.5)),
        ("ECR", ECR_MATRIX),
        ("ECR_REVERSED", SWAP @ ECR_MATRIX @ SWAP),
        ("CZ_THEN_ZZ", np.linalg.matrix_power(cirq.unitary(cirq_google.SYC), 6)),
        ("CX_THEN_YI", cirq.Circuit(cirq.CX(A, B), cirq.Y(A)).unitary()),
    ],
)
def test_a_name_is_its_matrix(name, matrix):
    tableau = stim.Tableau.from_unitary_matrix(np.round(matrix, 9), endian="big")
    assert two_qubit_gates.tableau_named(name) == tableau
    cirq.testing.assert_allclose_up_to_global_phase(
        cirq.unitary(usual_gate(name)), matrix, atol=1e-12
    )
    assert aces.Layout(LINE, two_qubit_gates=[cirq.MatrixGate(matrix)]).two_qubit_gates == (name,)


def test_every_clifford_has_a_name_that_means_it():
    for tableau in list(stim.Tableau.iter_all(2))[::97]:
        assert two_qubit_gates.tableau_named(two_qubit_gates.exact_name(tableau)) == tableau
        unitary = two_qubit_gates.unitary_of(tableau)
        assert cirq.is_unitary(unitary, atol=1e-12)
        assert two_qubit_gates.clifford_of(np.exp(0.3j) * unitary) == tableau


@pytest.mark.parametrize(
    "keys, names",
    [
        ({"two_qubit_gates": cirq.CNOT}, "CX"),
        ({"two_qubit_gates": [cirq.ms(np.pi / 4), cirq.ZZ**-0.5]}, "MS SQRT_ZZ_DAG"),
        ({"two_qubit_gates": [Echoed()], "coupler_gates": {Echoed(): [(B, A)]}}, "ECR"),
        ({"two_qubit_gates": [[cirq.SQRT_ISWAP_INV] * 2]}, "ISWAP_DAG"),
        ({"two_qubit_gates": [[cirq_google.SYC] * 6]}, "CZ_THEN_ZZ"),
        ({"two_qubit_gates": [[cirq.CZ**0.25] * 4]}, "CZ"),
        ({"two_qubit_gates": [cirq.Circuit(cirq.H(A), cirq.CX(B, A), cirq.H(A))]}, "CZ"),
        ({"two_qubit_gates": "cz", "cirq_gates": {"cz": OPAQUE}}, "CZ"),
        ({"two_qubit_gates": "SWAP", "composites": {"SWAP": ["cx", "reversed CX", "CX"]}}, "SWAP"),
        ({"two_qubit_gates": "CX", "composites": {"CX": ["idle * H", OPAQUE, "IDLE*H"]}}, "CX"),
        ({"two_qubit_gates": ["CZ", "CX"], "coupler_gates": {"CNOT": [(C, B)]}}, "CZ CX"),
        ({"two_qubit_gates": "CZ", "one_qubit_gates": ["x", "z"], "one_at_a_time": True}, "CZ"),
    ],
)
def test_gates_survive_files_and_subsets(keys, names):
    layout = aces.Layout(LINE, **keys)
    assert layout.two_qubit_gates == tuple(names.split()) and names.split()[0] in str(layout)
    plain = aces.Layout(LINE, two_qubit_gates=names.split())
    assert (
        (layout == plain)
        == layout.to_toml().startswith("format = 1")
        == (names == "CX" and len(keys) == 1)
    )
    for each in (layout, layout.subset([A, B]), layout.subset([B, C]), layout.subset([A])):
        assert_survives(each)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"two_qubit_gates": [cirq.SQRT_ISWAP]}, "two_qubit_gates: .*not a two-qubit Clifford"),
        ({"two_qubit_gates": [cirq.CZ**0.999]}, "not a two-qubit Clifford"),
        ({"two_qubit_gates": [cirq.H]}, "not a two-qubit Clifford"),
        ({"two_qubit_gates": [cirq.CCZ]}, "on one or two qubits"),
        ({"two_qubit_gates": [cirq.depolarize(0.1, 2)]}, "no unitary gate"),
        ({"two_qubit_gates": [OPAQUE]}, "has no unitary. Declare.*cirq_gates"),
        ({"two_qubit_gates": ["SYC"]}, "6 in a row make one. Name CZ_THEN_ZZ"),
        ({"two_qubit_gates": ["MS", "SQRT_XX"]}, "are one gate"),
        ({"two_qubit_gates": ["CX", "XCZ"]}, "qubits exchanged"),
        ({"composites": {"CZ": ["SYC"] * 6}}, "composites: .* is not CZ, but CZ_THEN_ZZ"),
        ({"composites": {"CZ": ["H", "CX"]}}, "H is a 1-qubit gate"),
        ({"composites": {"CZ": ["SQRT_ISWP"]}}, "Did you mean 'SQRT_ISWAP'"),
        ({"composites": {"CZ": ["CZ"] * 101}}, "over the limit"),
        ({"cirq_gates": {"CZ": cirq.CNOT}}, "cirq_gates: .* is not CZ, but CX"),
        ({"cirq_gates": {"CZ": cirq_google.InternalGate("X", "lab")}}, "CZ is a 1-qubit gate"),
        ({"cirq_gates": {"CX": OPAQUE}}, "CX is not in two_qubit_gates"),
        ({"cirq_gates": {"CZ": "cirq.CZ"}}, "not Cirq's JSON"),
        ({"cirq_gates": {"CZ": cirq.to_json(A)}}, "no unitary gate"),
        ({"coupler_gates": {"CX": [(A, B)]}}, "coupler_gates: CX is not in two_qubit_gates"),
        ({"coupler_gates": {"CZ": [(A, B)]}, "couplers": [(A, B), (B, C)]}, "No gate runs on"),
        ({"coupler_gates": {"CZ": [(A, C)]}, "couplers": [(A, B)]}, "are not couplers"),
        ({"coupler_gates": [(A, B)]}, "is not a table"),
        ({"one_qubit_gates": ["H", "S"]}, 'one_qubit_gates: .*"PhasedX", "Z"'),
        ({"one_at_a_time": "yes"}, "true or false"),
    ],
)
def test_a_mistake_names_the_key_and_the_fix(keys, message):
    with pytest.raises(aces.LayoutError, match=message):
        aces.Layout(LINE, **{"two_qubit_gates": ["CZ"]} | keys)


@pytest.mark.parametrize(
    "gate, gateset, name",
    [
        (cirq.CNOT, False, "CX"),
        (cirq.XX**0.5, False, "MS"),
        (cirq.ms(np.pi / 4), False, "MS"),
        (cirq.ZZ**0.5, True, "ZZ"),
        (cirq.MatrixGate(ECR_MATRIX), False, "ECR"),
        (cirq.MatrixGate(SWAP @ ECR_MATRIX @ SWAP), False, "ECR_REVERSED"),
        (Echoed(), True, "ECR"),
        (cirq.SQRT_ISWAP_INV, False, "ISWAP_DAG"),
        (cirq_google.SYC, False, "CZ_THEN_ZZ"),
        (cirq.CZ**0.5, True, "CZ"),
    ],
)
def test_from_device_finds_the_gate_and_its_directions(gate, gateset, name):
    device = one_way_line(gate, gateset=gateset)
    layout = aces.Layout.from_device(device)
    assert layout.two_qubit_gates == (name,)
    assert device_of(layout).coupler_gates == {name: ((1, 0), (1, 2), (3, 2))}
    assert device_of(layout).spelling.names == ("Z", "X", "Z")
    assert_survives(layout)
    design = aces.make_design(layout, max_depth=1)
    sent = []

    class Recorder(cirq.ZerosSampler):
        def run_sweep(self, program, params, repetitions=1):
            device.validate_circuit(program)
            sent.extend(op.qubits for op in program.all_operations() if len(op.qubits) == 2)
            return super().run_sweep(program, params, repetitions)

    with pytest.warns(aces.AcesWarning, match="twirls"):
        aces.collect(design, Recorder(), shots=5000, twirls=2, seed=0)
    assert set(sent) == set(device.two_qubit)


def test_from_device_gives_each_coupler_its_own_gate():
    gates = both_ways(cirq.CZ, [(A, B)]) | {(C, B): cirq.CNOT, (A, C): cirq.SWAP}
    with pytest.warns(aces.AcesWarning, match=r"joins \(q0, q2\), but"):
        layout = aces.Layout.from_device(Strict(XZ, gates))
    assert device_of(layout).coupler_gates == {"CZ": ((0, 1),), "CX": ((2, 1),)}
    assert layout.couplers == [(A, B), (B, C)]


def test_from_device_takes_directions_from_a_directed_graph():
    device = Strict(XZ, both_ways(cirq.CNOT, [(A, B), (B, C)]))
    device._metadata = cirq.DeviceMetadata(LINE, nx.DiGraph([(B, A), (B, C), (C, B)]))
    listed = device_of(aces.Layout.from_device(device)).coupler_gates
    assert listed == {"CX": ((1, 0), (1, 2), (2, 1))}


def test_a_circuit_must_keep_to_each_couplers_gate():
    gates = {"CX": [(B, A)], "CZ": [(C, B)]}
    layout = aces.Layout(LINE, two_qubit_gates=list(gates), coupler_gates=gates)
    aces.make_design(layout, circuit=cirq.Circuit(cirq.CX(B, A), cirq.CZ(B, C)), max_depth=1)
    for operation, message in [
        (cirq.CX(A, B), "CX on q0 q1, which layout does not run, but only the other way"),
        (cirq.CZ(A, B), r"CZ on q0 q1, which layout does not run\."),
    ]:
        with pytest.raises(aces.DesignError, match=message):
            aces.make_design(layout, circuit=cirq.Circuit(operation))
    for circuit in aces.mirror_circuits(layout, [6], seed=1):
        wide = {op for op in circuit.all_operations() if len(op.qubits) == 2}
        assert wide == {cirq.CX(B, A), cirq.CZ(B, C)}
