import cirq
import numpy as np
import pytest
from design.cases import MODELS, irregular_layout, random_circuit

import aces_cirq as aces
from aces_cirq._model.equations import equations_of


def has_full_rank(design):
    matrix = design.matrix.toarray()
    return np.linalg.matrix_rank(matrix.T @ matrix, hermitian=True) == matrix.shape[1]


def moment_kinds(circuit):
    return {frozenset((op.gate, op.qubits) for op in moment) for moment in circuit}


@pytest.mark.parametrize("seed", range(48))
def test_full_rank_for_any_layout_model_and_depth(seed):
    rng = np.random.default_rng(seed)
    layout = irregular_layout(rng, most=4 if seed % len(MODELS) == 7 else 7)  # The largest model.
    model = MODELS[seed % len(MODELS)](layout)
    max_depth = int(rng.choice([1, 2, 3, 4, 7, 64]))
    max_depth = max(max_depth, 1 + (model.context == "previous"))
    design = aces.make_design(
        layout,
        model=model,
        circuit=random_circuit(layout, rng) if rng.random() < 0.4 else None,
        twirl=str(rng.choice(["merged", "dressed"])),
        max_depth=max_depth,
    )
    assert equations_of(design).rank_message == ""
    assert design.settings.depth.max() <= max_depth
    assert set(equations_of(design).experiment.readings.flow) == set(range(design.matrix.shape[0]))


@pytest.mark.parametrize("gate", ["CZ", "CX", "ISWAP"])
@pytest.mark.parametrize("crosstalk", [False, True])
def test_rank_agrees_with_dense_linear_algebra(gate, crosstalk):
    layout = aces.Layout(cirq.GridQubit.rect(2, 2), two_qubit_gates=[gate])
    assert has_full_rank(aces.make_design(layout, model=aces.Model(crosstalk=crosstalk)))


@pytest.mark.parametrize(("crosstalk", "settings"), [(False, 216), (True, 351)])
def test_settings_do_not_grow_with_the_chip(crosstalk, settings):
    model = aces.Model(crosstalk=crosstalk)
    for name in ("grid_5x5", "grid_6x9", "grid_16x16", "willow_105"):
        assert len(aces.make_design(aces.load_layout(name), model=model).settings) == settings


def test_every_gate_is_learnt_and_two_qubit_gates_at_three_depths():
    layout = aces.load_layout("grid_3x3")
    design = aces.make_design(layout)
    gates = design.parameters.drop_duplicates(["gate", "qubits"]).gate.value_counts()
    one_qubit = ["I", "H", "S", "SQRT_X", "C_XYZ", "C_ZYX", "IDLE", "M"]
    assert gates.to_dict() == dict.fromkeys(one_qubit, 9) | {"CZ": 12}
    frame = design.to_frame().query("gate == 'CZ' and pauli == 'ZZ' and input == 'ZZ'")
    assert frame.groupby("qubits")["count"].agg(lambda counts: set(counts) >= {1, 8, 32}).all()


def test_repetition_saves_device_time():
    layout = aces.load_layout("grid_3x3")
    default, basic = aces.make_design(layout), aces.make_design(layout, max_depth=1)
    noise = aces.PauliNoise.depolarizing(default, one_qubit=8e-4, two_qubit=4e-3, readout=0.01)
    times = [each.plan(noise, precision=0.01).device_time_s for each in (default, basic)]
    assert times[0] < times[1] / 10


@pytest.mark.parametrize("seed", range(6))
def test_a_dressed_design_uses_the_circuits_moments_alone(seed):
    rng = np.random.default_rng(seed)
    layout = irregular_layout(rng)
    circuit = random_circuit(layout, rng)
    design = aces.make_design(layout, circuit=circuit, twirl="dressed")
    own = aces.Design.from_circuits(
        layout, [circuit], [[cirq.Z(layout.qubits[0])]], twirl="dressed"
    )
    used = set().union(*map(moment_kinds, design.circuits))
    assert used <= moment_kinds(own.circuits[0])
    assert design.parameters.equals(own.parameters)


@pytest.mark.parametrize("twirl", ["merged", "dressed"])
@pytest.mark.parametrize("seed", range(4))
def test_a_design_has_every_succession_of_its_circuit(seed, twirl):
    rng = np.random.default_rng(seed)
    layout, model = irregular_layout(rng), aces.Model(context="previous")
    circuit = random_circuit(layout, rng)
    design = aces.make_design(layout, model=model, circuit=circuit, twirl=twirl)
    inputs = [[cirq.Z(layout.qubits[0])]]
    own = aces.Design.from_circuits(layout, [circuit], inputs, model=model, twirl=twirl)
    assert set(own.parameters.itertuples(False)) <= set(design.parameters.itertuples(False))


@pytest.mark.parametrize("seed", range(6))
def test_a_merged_twirl_has_a_gate_on_every_qubit_of_a_repeated_block(seed):
    rng = np.random.default_rng(seed)
    layout = irregular_layout(rng)
    design = aces.make_design(layout, circuit=random_circuit(layout, rng) if seed % 2 else None)
    for circuit in design.circuits:
        for start in range(len(circuit) - 1) if len(circuit) > 2 else ():
            carried = [
                op for op in circuit[start : start + 2].all_operations() if len(op.qubits) == 1
            ]
            assert {op.qubits[0] for op in carried} == set(layout.qubits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_depth": 0}, "max_depth=0"),
        ({"max_depth": 10**9}, "over the limit"),
        ({"twirl": "dresed"}, "Did you mean 'dressed'"),
        ({"model": aces.Model("previous"), "max_depth": 1}, "max_depth=2 or more"),
        ({"circuit": cirq.Circuit()}, "no gates"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(aces.DesignError, match=message):
        aces.make_design(aces.load_layout("line_2"), **options)
