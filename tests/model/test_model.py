import cirq
import pytest

import aces_cirq as aces

A, B, C, D = cirq.LineQubit.range(4)
LINE = aces.load_layout("line_4")


def visits(model, pauli, *moments):
    circuit = cirq.Circuit.from_moments(*moments)
    frame = aces.Design.from_circuits(LINE, [circuit], [[pauli]], model=model).to_frame()
    return {
        " | ".join(filter(None, (r.gate, r.qubits, getattr(r, "context", ""), r.pauli))): n
        for r, n in zip(frame.itertuples(), frame["count"], strict=True)
    }


def test_a_group_is_joint_only_when_its_gates_act_together():
    moments = (
        cirq.H.on_each(A, B),
        cirq.H(A),
        cirq.CZ(A, B),
        [cirq.X(A), cirq.X(B), cirq.S(C)],
        cirq.CZ(C, D),
    )
    assert visits(aces.Model(groups=[(C, A, B)]), cirq.Z(A), *moments) == {
        "H*H*IDLE | q0 q1 q2 | ZII": 1,
        "H | q0 | X": 1,
        "CZ*IDLE | q0 q1 q2 | ZII": 1,
        "I*I*S | q0 q1 q2 | ZII": 1,
        "IDLE | q0 | Z": 1,
        "M*M*M | q0 q1 q2 | ZII": 1,
    }


def test_layers_are_distinct_modulo_paulis():
    moments = [cirq.I(A), cirq.H(B)], [cirq.X(A), cirq.H(B)], [cirq.I(A), cirq.S(B)]
    assert visits(aces.Model("layer"), cirq.Z(A), *moments) == {
        "I | q0 | layer 0 (I H) | Z": 2,
        "I | q0 | layer 1 (I S) | Z": 1,
        "M | q0 | Z": 1,
    }


def test_previous_names_the_gate_before_on_each_qubit():
    moments = cirq.S(A), cirq.CZ(A, B), *[cirq.S(A)] * 21
    assert visits(aces.Model("previous"), cirq.Z(A), *moments) == {
        "S | q0 | after PREP | Z": 1,
        "CZ | q0 q1 | after S, IDLE | ZI": 1,
        "S | q0 | after CZ q0 q1 | Z": 1,
        "S | q0 | after S | Z": 20,
        "M | q0 | Z": 1,
    }


def test_crosstalk_counts_the_errors_that_anticommute_on_undriven_couplers():
    found = visits(
        aces.Model(crosstalk=True), cirq.Z(B) * cirq.Z(C), [cirq.CZ(A, B), cirq.CZ(C, D)]
    )
    in_layer = {key: count for key, count in found.items() if "layer" in key}
    assert in_layer == {
        f"CROSSTALK | q1 q2 | layer 0 (CZ) | {p}": 2 for p in ["XZ", "YZ", "ZX", "ZY"]
    }
    assert sum("readout" in key for key in found) == 6 + 4 + 6


@pytest.mark.parametrize(
    ("tie", "count"),
    [
        ((), 4 * 7 * 3 + 3 * 15 + 4 * 3),
        ("qubits", 7 * 3 + 15 + 3),
        ("gates", 4 * 2 * 3 + 3 * 15 + 4 * 3),
        ("paulis", 4 * 7 + 3 + 4 * 3),
        ("bases", 4 * 7 * 3 + 3 * 15 + 4),
        (("qubits", "gates", "paulis", "bases"), 4),
    ],
)
def test_ties_merge_columns(tie, count):
    plain = aces.make_design(LINE)
    tied = plain.with_model(aces.Model(tie=tie))
    assert tied.matrix.shape[1] == len(tied.parameters.drop_duplicates()) == count
    assert (tied.matrix.sum(axis=1) == plain.matrix.sum(axis=1)).all()


def test_a_layouts_groups_join_the_models():
    layout = aces.Layout(LINE.qubits, two_qubit_gates=["CZ"], groups=[(A, B)])
    design = aces.make_design(layout, model=aces.Model(groups=[(D, C), (A, B)]), max_depth=1)
    assert design.model.groups == (("q0", "q1"), ("q2", "q3"))
    with pytest.raises(aces.AcesError, match="overlap on q1"):
        aces.make_design(layout, model=aces.Model(groups=[(B, C)]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"context": "layers"}, "Did you mean 'layer'"),
        ({"tie": ["pauli"]}, "Did you mean 'paulis'"),
        ({"crosstalk": "yes"}, "True or False"),
        ({"groups": [A, B]}, "list of qubit sets"),
        ({"groups": [(A, B), (B, C)]}, r"\(q0, q1\) and \(q1, q2\) overlap on q1"),
        ({"groups": [cirq.LineQubit.range(5)]}, "q0, q1, q2, q3, q4.* limit is 4"),
        ({"groups": [(A, "q9")]}, "q9 is not a qubit of line_4"),
    ],
)
def test_bad_models(options, cause):
    with pytest.raises(aces.AcesError, match=cause):
        aces.make_design(LINE, model=aces.Model(**options))


@pytest.mark.parametrize("context", ["layer", "previous"])
def test_untied_parameters_are_the_eigenvalues_in_order(context):
    design = aces.make_design(LINE, model=aces.Model(context, groups=[(A, B)]), max_depth=2)
    listed = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0, readout=0).eigenvalues
    assert design.parameters.equals(listed.query("gate != 'PREP'").drop(columns="eigenvalue"))
