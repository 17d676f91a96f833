"""Random two-qubit Cliffords, graphs and directions, against dense algebra and Cirq's unitaries."""

import functools
import itertools

import cirq
import cirq_google
import numpy as np
import pytest
import stim
import truth
from learned import quiet_fit
from strict_devices import ECR_MATRIX, Echoed

import aces_cirq as aces
from aces_cirq._device.layout import device_of
from aces_cirq._experiment.to_cirq import cirq_moment
from aces_cirq._model.equations import equations_of
from aces_cirq._run.programs import Points, Programs, Template
from aces_cirq._run.twirl import Twirler

SPELLINGS = [["PhasedXZ"], ["PhasedX", "Z"], ["Z", "X", "Z"]]
ORDERS = (2, 3, 4, 5, 6)
SEEDS = range(15)


@functools.cache
def cliffords_by_order():
    """Sorts the 720 classes by the repetitions that make a Pauli."""
    found = {}
    for tableau in stim.Tableau.iter_all(2, unsigned=True):
        plain = stim.Tableau(2).to_numpy()[:4]
        order = next(k for k in range(1, 7) if np.array_equal((tableau**k).to_numpy()[:4], plain))
        found.setdefault(order, []).append(tableau)
    return found


def random_layout(seed):
    """Has one or two gates, of which the first has each order in turn. Returns their places too."""
    rng = np.random.default_rng(seed)
    qubits = cirq.LineQubit.range(rng.integers(3, 5))
    gates = []
    for order in [ORDERS[seed % 5], ORDERS[(seed + 1 + seed // 5) % 5]][: 1 + seed % 2]:
        pool, signs = (
            cliffords_by_order()[order],
            stim.PauliString(rng.integers(4, size=2).tolist()),
        )
        matrix = (
            pool[rng.integers(len(pool))].then(signs.to_tableau()).to_unitary_matrix(endian="big")
        )
        gates.append(cirq.MatrixGate(matrix / np.linalg.norm(matrix.astype(complex), axis=0)))
    every = list(itertools.permutations(qubits, 2))
    places = {g: [every[k] for k in rng.permutation(len(every))[: len(qubits)]] for g in gates}
    layout = aces.Layout(
        qubits, two_qubit_gates=gates, coupler_gates=places, one_qubit_gates=SPELLINGS[seed % 3]
    )
    return layout, places


def random_design(seed):
    twirl = "dressed" if seed % 4 == 3 else "merged"
    return aces.make_design(random_layout(seed)[0], twirl=twirl, max_depth=12)


def test_the_orders_are_those_that_the_layouts_draw():
    sizes = {order: len(each) for order, each in cliffords_by_order().items()}
    assert sizes.keys() == {1, *ORDERS} and sizes[4] + sizes[5] == 324


@pytest.mark.parametrize("seed", SEEDS)
def test_the_default_design_has_every_listed_gate_at_full_rank(seed):
    (layout, places), design = random_layout(seed), random_design(seed)
    normal = (design.matrix.T @ design.matrix).toarray()
    assert np.linalg.matrix_rank(normal, hermitian=True) == len(normal)
    for name, (gate, pairs) in zip(layout.two_qubit_gates, places.items(), strict=True):
        swap, matrix = cirq.unitary(cirq.SWAP), cirq.unitary(gate)
        form = (
            frozenset if cirq.allclose_up_to_global_phase(swap @ matrix @ swap, matrix) else tuple
        )
        learned = design.parameters.qubits[design.parameters.gate == name]
        assert {form(text.split()) for text in learned} == {
            form(f"q{qubit.x}" for qubit in pair) for pair in pairs
        }


def assert_twirls_equal_their_circuits(design, allowed, rng):
    device, twirler = device_of(design.layout), Twirler(equations_of(design).experiment)
    qubits, programs = design.layout.qubits, Programs(device)

    def unitary(moments):
        return cirq.Circuit(moments).unitary(qubits, qubits)

    wide = [any(len(op.qubits) == 2 for op in each.all_operations()) for each in design.circuits]
    settings = design.settings[np.array(wide)[design.settings.circuit]]
    for setting in settings.iloc[rng.choice(len(settings), 3)].itertuples():
        twirls, moments = twirler.draw(setting.setting, 2, 0), twirler.moments(setting.setting)
        first, last = (cirq_moment(moments[k], device) for k in (0, -1))
        plain = unitary([first, *design.circuits[setting.circuit], last])
        template = Template.of([moments])
        symbolic, shapes = programs.symbolic(template, "m"), set()
        for k, point in enumerate(Points.of(template, twirls.gates, device.spelling).sweep()):
            circuit = programs.concrete(moments, twirls.gates[:, k], "m")
            assert circuit == cirq.resolve_parameters(symbolic, point)
            assert all(allowed(op) for op in circuit[:-1].all_operations() if len(op.qubits) == 2)
            shapes.add(tuple(tuple((type(op.gate), op.qubits) for op in m) for m in circuit))
            # Once the recorded flips are undone, only Z gates may be left.
            flips = (cirq.X(q) for q, flip in zip(qubits, twirls.flips[:, k], strict=True) if flip)
            left = unitary([circuit[:-1], *flips]) @ plain.conj().T
            signs = (np.diag(left) / left[0, 0]).real.round()
            np.testing.assert_allclose(left, left[0, 0] * np.diag(signs), atol=1e-6)
            each = [[1, signs[len(left) >> (j + 1)]] for j in range(len(qubits))]
            assert (functools.reduce(np.kron, each) == signs).all()
        assert len(shapes) == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_every_twirl_equals_its_circuit_and_keeps_to_the_directions(seed):
    places = random_layout(seed)[1]
    assert_twirls_equal_their_circuits(
        random_design(seed), lambda op: op.qubits in places[op.gate], np.random.default_rng(seed)
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_totals_do_not_follow_preparation_error(seed):
    design = random_design(seed)
    clean = aces.PauliNoise.random(design, **truth.TYPICAL, seed=seed)
    noisy, flip = clean, 0.01
    for qubit in design.layout.qubits[::2]:
        noisy = noisy.with_errors("PREP", [qubit], {"X": flip})
    for prep in ("fit", "ideal"):
        result = quiet_fit(design, truth.exact_estimates(design, noisy), prep=prep)
        both = result.gates.merge(clean.gates, on=["gate", "qubits", "context"])
        both = both[~both.gate.isin(["M", "PREP"])]
        if prep == "fit":  # The range that the gauge leaves holds the planted flips.
            flips = result.gates.merge(noisy.gates, on=["gate", "qubits"]).query("gate == 'PREP'")
            assert flips.error_rate_y.between(flips.gauge_lower - 1e-5, flips.gauge_upper).all()
        assert len(both) > 20 and set(design.layout.two_qubit_gates) <= set(both.gate)
        # Each qubit's log-eigenvalues move by eta = 2 flip, which leaves eta^2 / 2 in a total.
        np.testing.assert_allclose(both.error_rate_x, both.error_rate_y, atol=(2 * flip) ** 2)


A, B, C = LINE = cirq.LineQubit.range(3)
OPAQUE = cirq_google.InternalGate("pulse", "lab", num_qubits=2)
BETWEEN = cirq.Circuit.from_moments(cirq.H(A), cirq.CX(B, A), [cirq.S(A), cirq.X(B) ** 0.5])
FORMS = {
    "ECR": ({"two_qubit_gates": [Echoed()]}, [Echoed()(B, A)], cirq.MatrixGate(ECR_MATRIX)(B, A)),
    "MS": ({"two_qubit_gates": ["MS"]}, [cirq.ms(np.pi / 4)(B, A)], None),
    "inverse roots": (
        {"two_qubit_gates": [[cirq.SQRT_ISWAP_INV] * 2]},
        [cirq.SQRT_ISWAP_INV(A, B), cirq.SQRT_ISWAP_INV(B, A)],
        None,
    ),
    "SYC": ({"two_qubit_gates": [[cirq_google.SYC] * 6]}, [cirq_google.SYC(A, B)] * 6, None),
    "one-qubit parts": (
        {"two_qubit_gates": [BETWEEN]},
        BETWEEN.transform_qubits({A: B, B: A}),
        None,
    ),
    "opaque": (
        {"two_qubit_gates": ["CX"], "cirq_gates": {"CX": OPAQUE}},
        [OPAQUE(B, A)],
        cirq.CX(B, A),
    ),
    "opaque parts": (
        {"two_qubit_gates": ["CX"], "composites": {"CX": [OPAQUE] * 2}},
        [OPAQUE(B, A)] * 2,
        cirq.CX(B, A),
    ),
}


@pytest.mark.parametrize("form", ["inverse roots", "SYC", "one-qubit parts"])
def test_twirls_of_composites_equal_their_circuits(form):
    layout = aces.Layout(LINE, **FORMS[form][0], one_qubit_gates=["PhasedX", "Z"])
    design = aces.make_design(layout, max_depth=3)
    assert_twirls_equal_their_circuits(design, lambda op: True, np.random.default_rng(0))


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_result_exports_the_gate_with_its_noise(form, tmp_path):
    keys, written, ideal = FORMS[form]
    layout, circuit = aces.Layout([A, B], **keys), cirq.Circuit(written)
    design = aces.make_design(layout, circuit=circuit, max_depth=4)
    (name,) = layout.two_qubit_gates
    (qubits,) = set(design.parameters.qubits[design.parameters.gate == name])
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0, readout=0)
    noise = noise.with_errors(name, qubits, {"XI": 0.05})
    quiet_fit(design, aces.simulate(design, noise, shots=10**8, seed=0), prep="ideal").to_csv(
        tmp_path
    )
    result = aces.load_result(tmp_path)
    assert result.design.layout == layout

    plain = cirq.Circuit(ideal or written)
    struck = cirq.Circuit(cirq.bit_flip(0.05)(cirq.LineQubit(int(qubits[1]))), plain)
    expected = cirq.final_density_matrix(struck)
    simulator = cirq.DensityMatrixSimulator(noise=result.to_cirq_noise_model())
    np.testing.assert_allclose(
        simulator.simulate(circuit).final_density_matrix, expected, atol=3e-3
    )
    measured = circuit + cirq.Circuit(cirq.measure(A, B, key="m"))
    assert simulator.run(measured, repetitions=3).measurements["m"].shape == (3, 2)

    exported = result.to_stim_circuit(circuit)
    matrix = exported.to_tableau(ignore_noise=True).to_unitary_matrix(endian="big")
    cirq.testing.assert_allclose_up_to_global_phase(matrix, plain.unitary(), atol=1e-6)
    undone = exported + exported.without_noise().inverse() + stim.Circuit("M 0 1")
    flips = undone.compile_sampler(seed=0).sample(10**5).mean(axis=0)
    np.testing.assert_allclose(flips, 0.05 * (np.arange(2) == int(qubits[1])), atol=0.005)


def test_stims_form_of_a_gate_without_a_name_is_read_back_and_checked():
    layout = aces.Layout([A, B], two_qubit_gates=["ECR"])
    design = aces.make_design(layout, max_depth=1)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    result = quiet_fit(design, aces.simulate(design, noise, shots=10**6, seed=0))
    loop = cirq.CircuitOperation(cirq.FrozenCircuit(Echoed()(B, A), Echoed()(A, B)), 3)
    exported = result.to_stim_circuit(cirq.Circuit(loop))
    assert result.to_stim_circuit(exported.without_noise()) == exported
    assert aces.Layout.from_circuit(exported).two_qubit_gates == ("ECR",)
    free = result.to_stim_circuit(cirq.Circuit(Echoed()(A, B).with_tags("noiseless")))
    matrix = free.to_tableau(ignore_noise=True).to_unitary_matrix(endian="big")
    cirq.testing.assert_allclose_up_to_global_phase(matrix, ECR_MATRIX, atol=1e-6)
    assert "PAULI_CHANNEL_2" in str(exported) and "PAULI_CHANNEL_2" not in str(free)
    with pytest.raises(aces.DesignError, match="not followed by parts that make ECR"):
        result.to_stim_circuit(stim.Circuit("II[gate ECR] 0 1\nCX[part of ECR] 0 1"))
