"""Whatever the model and the native gates, the default design learns every gate of the device."""

import itertools

import cirq
import numpy as np
import pytest
import stim
import truth
from learned import quiet_fit

import aces_cirq as aces
from aces_cirq._model.equations import equations_of

OTHER_GATES = ["SQRT_ZZ", "CY", "CXSWAP", "SWAP", "ECR"]
TIES = ["qubits", "gates", "paulis", "bases"]
OPTIONS = list(itertools.product(["gate", "layer", "previous"], [0, 2, 3], [False, True]))
SQUARE = cirq.GridQubit.rect(2, 2)
SHAPES = {
    "one qubit": {"qubits": SQUARE[:1]},
    "one pair": {"qubits": SQUARE[:2]},
    "no live coupler": {"qubits": SQUARE[:2], "dead_couplers": [SQUARE[:2]]},
    "a qubit cut off": {"qubits": SQUARE[:3], "dead_couplers": [SQUARE[:2]]},
    "a line": {"qubits": SQUARE[:3]},
    "a ring": {"qubits": SQUARE},
    "a broken ring": {"qubits": SQUARE, "dead_couplers": [SQUARE[:2]]},
}


def random_case(shape, context, group_size, crosstalk):
    """Returns a layout, a model and the other options, which differ from case to case."""
    rng = np.random.default_rng([*shape.encode(), *context.encode(), group_size, crosstalk])
    gate = str(rng.choice(["CZ", "CX", "ISWAP", *OTHER_GATES]))
    layout = aces.Layout(**SHAPES[shape], two_qubit_gates=[gate])
    group = [layout.qubits[k] for k in rng.permutation(len(layout.qubits))[:group_size]]
    ties = [name for name in TIES if rng.random() < 0.15]
    model = aces.Model(context, [group] * (len(group) > 1), crosstalk, ties)
    depth = max(int(rng.choice([1, 2, 3, 8])), 1 + (context == "previous"))
    return layout, model, {"twirl": str(rng.choice(["merged", "dressed"])), "max_depth": depth}


def gates_of(design):
    """Returns each (gate, qubits) that has a channel of its own, or is part of a group's."""
    found, table = set(), aces.PauliNoise.depolarizing(design, **truth.TYPICAL).gates
    for gate, qubits in set(zip(table.gate, table.qubits, strict=True)):
        labels = iter(qubits.split())
        for name in gate.split("*"):
            size = 1 + (name in design.layout.two_qubit_gates)
            found.add((name, *itertools.islice(labels, size)))
    return {each for each in found if each[0] != "CROSSTALK"}


def cases(pairs):
    """Marks as slow the cases with both groups and context="previous", which are by far largest."""
    return [
        pytest.param(
            shape, *each, marks=[pytest.mark.slow] * (each[0] == "previous" and each[1] > 0)
        )
        for shape, each in pairs
    ]


EVERY_CASE = cases(
    (shape, each)
    for shape, each in itertools.product(SHAPES, OPTIONS)
    if each[1] <= len(SHAPES[shape]["qubits"])
)


@pytest.mark.parametrize(("shape", "context", "group_size", "crosstalk"), EVERY_CASE)
def test_every_model_has_the_plain_models_gates_at_full_rank(shape, context, group_size, crosstalk):
    layout, model, options = random_case(shape, context, group_size, crosstalk)
    design = aces.make_design(layout, model=model, **options)
    assert gates_of(design) >= gates_of(aces.make_design(layout, **options))
    assert equations_of(design).rank_message == ""


@pytest.mark.parametrize(
    ("shape", "context", "group_size", "crosstalk"), cases(zip(itertools.cycle(SHAPES), OPTIONS))
)
@pytest.mark.filterwarnings("ignore::aces_cirq.AcesWarning")  # Exports name their stand-ins.
def test_every_model_exports_every_gate(shape, context, group_size, crosstalk):
    layout, model, options = random_case(shape, context, group_size, crosstalk)
    design = aces.make_design(layout, model=model, **options)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    result = quiet_fit(design, aces.simulate(design, noise, shots=10**6, seed=1))
    assert result.gates.error_rate.notna().all()
    moments = [moment for each in aces.make_design(layout, max_depth=1).circuits for moment in each]
    circuit = cirq.Circuit.from_moments(*moments)
    noisy = cirq.Circuit(result.to_cirq_noise_model().noisy_moments(circuit, layout.qubits))
    struck = {q for op in noisy.all_operations() if not cirq.has_unitary(op) for q in op.qubits}
    assert struck == set(layout.qubits)
    assert len(result.to_calibration()["single_qubit_p00_error"]) == len(struck)
    exported = result.to_stim_circuit(circuit)
    errors = [line for line in exported if stim.gate_data(line.name).is_noisy_gate]
    assert len({target.value for line in errors for target in line.targets_copy()}) == len(struck)


def test_a_gate_that_only_ran_in_a_group_is_exported_with_its_part_of_the_errors():
    layout = aces.load_layout("line_3")
    design = aces.make_design(layout, model=aces.Model(groups=[layout.qubits]), max_depth=8)
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0, readout=0)
    noise = noise.with_errors("CZ*IDLE", "q0 q1 q2", {"XIZ": 0.02, "XII": 0.01, "IIX": 0.04})
    result = quiet_fit(design, aces.simulate(design, noise, shots=10**7, seed=1), prep="ideal")
    with pytest.warns(aces.AcesWarning, match="no correlation|contexts that were learned"):
        noisy = result.to_stim_circuit(stim.Circuit("CZ 0 1\nZ 2\nTICK\nM 0 1 2"))
    flips = noisy.compile_sampler(seed=1).sample(10**5).mean(axis=0)
    np.testing.assert_allclose(flips, [0.03, 0, 0], atol=0.003)


@pytest.mark.parametrize("model", [aces.Model(crosstalk=True), aces.Model("previous")], ids=str)
def test_qubits_that_are_busy_in_every_layer_get_an_idle(model):
    design = aces.make_design(aces.load_layout("grid_4x4"), model=model, max_depth=4)
    assert design.parameters.query("gate == 'IDLE'").qubits.nunique() == 16


@pytest.mark.parametrize("gate", OTHER_GATES)
def test_other_cliffords_have_full_rank_by_dense_linear_algebra(gate):
    layout = aces.Layout(SQUARE, two_qubit_gates=[gate])
    for model in (aces.Model(), aces.Model(crosstalk=True)):
        matrix = aces.make_design(layout, model=model, max_depth=12).matrix
        normal = (matrix.T @ matrix).toarray()
        assert np.linalg.matrix_rank(normal, hermitian=True) == matrix.shape[1]


@pytest.mark.parametrize("twirl", ["merged", "dressed"])
@pytest.mark.parametrize("gate", OTHER_GATES)
@pytest.mark.filterwarnings("ignore:With twirls=2")
def test_twirled_circuits_of_other_cliffords_give_one_without_noise(gate, twirl):
    design = aces.make_design(
        aces.Layout(SQUARE[:2], two_qubit_gates=[gate]), twirl=twirl, max_depth=5
    )
    shots = 64 * len(design.settings)
    estimates = aces.collect(design, cirq.Simulator(seed=1), shots=shots, twirls=2, seed=1)
    assert set(estimates.eigenvalue) == {1}


@pytest.mark.parametrize("gate", OTHER_GATES)
def test_a_mirror_of_other_cliffords_is_a_pauli(gate):
    layout = aces.Layout(SQUARE[:3], two_qubit_gates=[gate])
    for circuit in aces.mirror_circuits(layout, [4, 7, 10], tail=0, seed=1):
        assert any(len(op.qubits) == 2 for op in circuit.all_operations())
        tableau = stim.Tableau.from_unitary_matrix(circuit.unitary(), endian="big")
        x_to_x, x_to_z, z_to_x, z_to_z, *_ = tableau.to_numpy()
        assert (np.block([[x_to_x, x_to_z], [z_to_x, z_to_z]]) == np.eye(6)).all()
