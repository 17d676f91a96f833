import cirq
import numpy as np
import pytest
import stim
import sympy
import truth

import aces_cirq as aces

A, B, C = cirq.LineQubit.range(3)
LINE = aces.Layout([A, B, C], two_qubit_gates=["CZ", "CX"], name="three")


def design_of(*moments, inputs=None, **options):
    circuit = cirq.Circuit.from_moments(*moments)
    return aces.Design.from_circuits(LINE, [circuit], [inputs or [cirq.X(A)]], **options)


def visits(design):
    return design.to_frame().set_index(["gate", "qubits", "pauli"])["count"].to_dict()


@pytest.mark.parametrize(
    ("name", "shape"), [("flammia_10", (624, 480)), ("flammia_100", (10_155, 5_070))]
)
def test_matrix_equals_the_authors(reference_dir, name, shape):
    design, expected = truth.reference_design(reference_dir / name)
    found, columns = design.to_frame(), list(expected.columns)
    assert design.matrix.shape == shape
    assert list(found.columns) == columns
    assert sorted(found.itertuples(index=False)) == sorted(expected.itertuples(index=False))


def test_noise_precedes_the_gate_and_a_reversed_cx_is_another_gate():
    found = visits(design_of(cirq.CNOT(B, A), inputs=[cirq.X(B)]))
    assert found == {("CX", "q1 q0", "XI"): 1, ("M", "q0", "X"): 1, ("M", "q1", "X"): 1}
    backwards = cirq.MatrixGate(cirq.Circuit(cirq.CNOT(B, A)).unitary())
    assert visits(design_of(backwards(A, B), inputs=[cirq.X(B)])) == found


def test_idles_and_identities_are_kept_apart():
    found = visits(design_of(cirq.I(A), cirq.H(B), cirq.Y(A), []))
    assert found == {("I", "q0", "X"): 2, ("IDLE", "q0", "X"): 2, ("M", "q0", "X"): 1}


@pytest.mark.parametrize(
    ("moments", "merged"),
    [
        ([cirq.CZ(A, B), cirq.CZ(B, C)], 3),
        ([cirq.CZ(A, B), cirq.H.on_each(A, B), cirq.CZ(A, B)], 3),
        ([cirq.CZ(A, B), cirq.H(A), cirq.CZ(A, B)], 4),
        ([cirq.H(A), cirq.CZ(A, B), cirq.H(A)], 3),
    ],
)
def test_merged_twirls_add_the_moments_that_they_need(moments, merged):
    assert len(design_of(*moments).circuits[0]) == merged
    assert set(design_of(*moments).settings.depth) == {merged}
    assert set(design_of(*moments, twirl="dressed").settings.depth) == {len(moments)}


def test_gates_are_recognised_in_any_form():
    iswap = aces.Layout([A, B], two_qubit_gates=["ISWAP"])
    circuit = cirq.Circuit(
        cirq.FSimGate(-np.pi / 2, 0)(B, A).with_tags("tag"), cirq.rx(np.pi / 2)(A)
    )
    design = aces.Design.from_circuits(iswap, [circuit], [[cirq.X(A)]])
    assert {"ISWAP", "SQRT_X"} < set(design.parameters.gate)
    assert cirq.allclose_up_to_global_phase(design.circuits[0].unitary(), circuit.unitary())


def test_stim_circuits_final_measurements_and_repeated_inputs():
    expected = visits(design_of(cirq.H(A), cirq.CZ(A, B)))
    assert visits(design_of(cirq.H(A), cirq.CZ(A, B), cirq.measure(A, B, C))) == expected
    text = stim.Circuit("H 0\nTICK\nCZ 0 1\nTICK\nM 0 1")
    assert visits(aces.Design.from_circuits(LINE, [text], [[cirq.X(A), -cirq.X(A)]])) == expected


@pytest.mark.parametrize(
    ("operation", "cause"),
    [
        (cirq.T(A), "not a Clifford"),
        (cirq.Z(A) ** 0.48, "not a Clifford"),
        (cirq.SQRT_ISWAP(A, B), "not a Clifford"),
        (cirq.CZ(A, C), "no coupler"),
        (cirq.ISWAP(A, B), "not native"),
        (cirq.SWAP(A, B), "not native"),
        (cirq.CCZ(A, B, C), "not a one- or two-qubit gate"),
        (cirq.depolarize(0.1)(A), "not unitary"),
        (cirq.wait(A, nanos=sympy.Symbol("t")), "free symbol"),
        (cirq.X(A) ** sympy.Symbol("t"), "free symbol"),
        (cirq.X(A).with_classical_controls("m"), "not a plain gate"),
        (cirq.H(cirq.LineQubit(9)), "not in the layout"),
    ],
)
def test_a_bad_operation_is_named_with_its_moment(operation, cause):
    with pytest.raises(aces.DesignError, match=cause) as caught:
        design_of(cirq.H(A), operation, cirq.H(A))
    assert f"Circuit 0, moment 1: {operation}" in str(caught.value)


@pytest.mark.parametrize(
    ("circuits", "inputs", "cause"),
    [
        (cirq.Circuit(cirq.H(A)), [[cirq.X(A)]], "single circuit"),
        ([cirq.Circuit()], [], "1 circuits and 0 lists"),
        ([cirq.Circuit()], [cirq.X(A)], "not a list"),
        ([cirq.Circuit()], [[]], "not a list"),
        ([cirq.Circuit()], [["X"]], "cirq.PauliString"),
        ([cirq.Circuit()], [[cirq.PauliString()]], "other than the identity"),
        ([cirq.Circuit()], [[cirq.X(cirq.LineQubit(9))]], "not in the layout"),
        (["H 0"], [[cirq.X(A)]], "is a str"),
    ],
)
def test_bad_arguments(circuits, inputs, cause):
    with pytest.raises(aces.AcesError, match=cause):
        aces.Design.from_circuits(LINE, circuits, inputs)


@pytest.mark.parametrize(
    "circuit",
    [
        cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(A)), repetitions=10**9)),
        stim.Circuit("REPEAT 1000000000 {\nH 0\nTICK\n}"),
        stim.Circuit("REPEAT 1000000000 {\nH 0\n}"),
    ],
)
def test_a_huge_repetition_is_refused_before_it_is_written_out(circuit):
    with pytest.raises(aces.DesignError, match="1,000,000,000 moments, over the limit"):
        aces.Design.from_circuits(LINE, [circuit], [[cirq.X(A)]])


def test_every_row_is_in_a_setting_whose_bases_fit_it():
    layout = aces.load_layout("grid_2x3")
    circuits = aces.mirror_circuits(layout, [0, 2, 5], seed=1)
    inputs = [
        p(a) * q(b) for a, b in layout.couplers for p in (cirq.X, cirq.Z) for q in (cirq.Y, cirq.Z)
    ]
    design = aces.Design.from_circuits(layout, circuits, [inputs] * 3)
    table = aces.simulate(
        design, aces.PauliNoise.depolarizing(design, **truth.TYPICAL), shots=10**4
    )
    assert len(table.drop_duplicates(["circuit", "input", "input_qubits"])) == 3 * len(inputs)
    labels = list(map(truth.label, layout.qubits))
    for line in table.merge(design.settings, on=["setting", "circuit"]).itertuples():
        assert line.input == "".join(
            line.prepare[labels.index(q)] for q in line.input_qubits.split()
        )
        assert line.output == "".join(
            line.measure[labels.index(q)] for q in line.output_qubits.split()
        )
    assert design.settings.shot_fraction.sum() == pytest.approx(1)


def test_a_printed_design_says_what_it_costs():
    text = str(design_of(cirq.H(A), cirq.CZ(A, B)))
    for fact in ("circuits     1", "settings     1", "2 to 2 moments", "parameters   33"):
        assert fact in text
    assert f"{(600 + 160 + 25 + 42) / 1000} s per million shots" in text


@pytest.mark.parametrize("gate", ["CZ", "CX", "ISWAP"])
def test_a_mirror_undoes_itself_up_to_paulis(gate):
    layout = aces.Layout(cirq.GridQubit.rect(2, 3), two_qubit_gates=[gate])
    circuits = aces.mirror_circuits(layout, [3, 8], tail=2, seed=5)
    assert [len(circuit) for circuit in circuits] == [8, 18]
    assert circuits == aces.mirror_circuits(layout, [3, 8], tail=2, seed=5)
    assert circuits != aces.mirror_circuits(layout, [3, 8], tail=2, seed=6)
    text = sum(
        (text for text, _ in truth.stim_moments(circuits[1], layout.qubits)[:-2]), stim.Circuit()
    )
    assert gate in str(text)
    assert len(text.to_tableau().to_pauli_string()) == 6
