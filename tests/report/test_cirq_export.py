import pickle

import cirq
import numpy as np
import pytest
import sympy
from learned import MODELS, ROUND, A, B, C, D, planted, whole_device, without_qubit

import aces_cirq as aces
from aces_cirq._export import cirq_export


def channel(result, gate, *qubits):
    """Returns a gate's channel, straight from the table."""
    label = " ".join(f"q{q.row}_{q.col}" for q in qubits)
    rows = result.pauli_errors.query(f"gate == {gate!r} and qubits == {label!r}")
    errors = dict(zip(rows.pauli, rows.probability, strict=True))
    return cirq.asymmetric_depolarize(error_probabilities=errors).on(*qubits)


def state(circuit, noise=None):
    simulator = cirq.DensityMatrixSimulator(noise=noise, dtype=np.complex128)
    return simulator.simulate(circuit).final_density_matrix


def test_each_channel_stands_before_its_gate():
    _, result = whole_device("CX")
    circuit = cirq.Circuit.from_moments(
        [cirq.H(B)], [cirq.CNOT(B, A)], [], [cirq.reset(A), cirq.S(B)]
    )
    by_hand = cirq.Circuit(
        [channel(result, "PREP", q) for q in (A, B)],
        [channel(result, "H", B), channel(result, "IDLE", A), cirq.H(B)],
        [channel(result, "CX", B, A), cirq.CNOT(B, A)],
        [channel(result, "IDLE", q) for q in (A, B)],
        [cirq.reset(A), channel(result, "PREP", A), channel(result, "S", B), cirq.S(B)],
    )
    model = pickle.loads(pickle.dumps(result.to_cirq_noise_model()))
    with pytest.warns(aces.AcesWarning, match="q0_0 in mid-circuit"):
        np.testing.assert_allclose(state(circuit, model), state(by_hand), atol=1e-10)


def test_every_form_of_a_clifford_gets_its_class():
    _, result = whole_device()
    model, names = result.to_cirq_noise_model(), {}
    for name, gate in [("I", cirq.I), ("H", cirq.H), ("S", cirq.S), ("SQRT_X", cirq.X**0.5)]:
        names[model.noisy_moment(cirq.Moment(gate(A)), [A])[0]] = name
        expected = channel(result, name, A).gate.error_probabilities
        assert list(names)[-1][A].gate.error_probabilities == pytest.approx(expected)
    counts = {}
    for clifford in cirq.SingleQubitCliffordGate.all_single_qubit_cliffords:
        forms = [clifford, clifford.to_phased_xz_gate(), cirq.MatrixGate(cirq.unitary(clifford))]
        (noise,) = {model.noisy_moment(cirq.Moment(form(A)), [A])[0] for form in forms}
        counts[noise] = counts.get(noise, 0) + 1
    assert list(counts.values()) == [4] * 6
    assert set(names) < set(counts)


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_reproduces_the_device(kind):
    noise, result = planted(kind)
    inputs = [cirq.Z(A), cirq.Z(B), cirq.Z(C), cirq.Z(A) * cirq.Z(B), cirq.Z(B) * cirq.Z(D)]
    run = aces.Design.from_circuits(result.design.layout, [ROUND], [inputs])
    seen = aces.simulate(run, noise, shots=2_000_000, seed=5).groupby("input_qubits").first()
    noisy = ROUND.with_noise(result.to_cirq_noise_model())
    assert np.allclose(state(noisy), state(ROUND, result.to_cirq_noise_model()))
    for pauli, row in zip(inputs, result.predict(ROUND, inputs).itertuples(), strict=True):
        output = pauli.after(ROUND.all_operations())
        read = cirq.Moment(
            cirq.measure_single_paulistring(basis(q), key=str(q)) for q, basis in output.items()
        )
        whole = (ROUND + read).with_noise(result.to_cirq_noise_model())
        mean = output.expectation_from_density_matrix(
            state(whole[:-1]), {q: k for k, q in enumerate([A, B, C, D])}
        )
        truth = seen.loc[row.input_qubits]
        assert abs(mean - truth.eigenvalue) < 4 * np.hypot(row.std_error, truth.std_error)


BELL = cirq.Circuit(cirq.H(A), cirq.CZ(A, B), cirq.H(B))
CIRCUITS = {
    "final": BELL + cirq.Moment(cirq.measure(A, B, C, key="m")),
    "staggered": cirq.Circuit(BELL, cirq.measure(C), cirq.measure(A), cirq.measure(B)),
    "readout alone": cirq.Circuit(cirq.measure(A, B, C)),
    "idling": cirq.Circuit(cirq.X(A), [cirq.Moment()] * 12, cirq.Moment(cirq.measure(A, B, C))),
}


def exact_outcomes(circuit, model):
    noisy = circuit.with_noise(model)
    kept, done = [], set()
    for op in noisy.all_operations():
        if cirq.is_measurement(op):
            done |= set(op.qubits)
        elif done.isdisjoint(op.qubits):
            kept.append(op)
    return np.diag(state(cirq.Circuit(kept))).real


def assert_sampled(simulator, circuit, expected, shots):
    records = simulator.run(circuit, repetitions=shots).measurements
    bits = {}
    for _, op in circuit.findall_operations(cirq.is_measurement):
        bits |= dict(zip(op.qubits, records[cirq.measurement_key_name(op)].T, strict=True))
    counts = np.bincount(4 * bits[A] + 2 * bits[B] + bits[C], minlength=8)
    assert (np.abs(counts - shots * expected) < 4 * np.sqrt(shots * expected + 1)).all()


@pytest.mark.parametrize("name", CIRCUITS)
def test_density_matrix_runs_prepare_once_and_simulate_once(name, monkeypatch):
    model = whole_device()[1].to_cirq_noise_model()
    expected, calls, original = exact_outcomes(CIRCUITS[name], model), [], model.noisy_moments

    def counted(*arguments):
        calls.append(1)
        assert len(calls) <= 2
        return original(*arguments)

    monkeypatch.setattr(model, "noisy_moments", counted)
    simulator = cirq.DensityMatrixSimulator(noise=model, seed=1)
    assert_sampled(simulator, CIRCUITS[name], expected, 60_000)


def test_readout_alone_shows_preparation_and_readout():
    _, result = whole_device()
    rates = result.gates[result.gates.qubits == "q0_0"].set_index("gate").error_rate
    flipped = exact_outcomes(CIRCUITS["readout alone"], result.to_cirq_noise_model())[4:].sum()
    assert flipped == pytest.approx(rates.M + rates.PREP - 2 * rates.M * rates.PREP)


@pytest.mark.parametrize("simulator", [cirq.Simulator, cirq.DensityMatrixSimulator])
def test_shot_by_shot_runs_agree(simulator, monkeypatch):
    monkeypatch.setattr(cirq_export, "_RUN_LOCALS", {"a name that Cirq does not use"})
    model = whole_device()[1].to_cirq_noise_model()
    expected = exact_outcomes(CIRCUITS["final"], model)
    assert expected[1:6].sum() > 0.1
    assert_sampled(simulator(noise=model, seed=1), CIRCUITS["final"], expected, 300)


def test_sweeps_and_subcircuits_get_the_noise_of_the_plain_circuit():
    model = whole_device()[1].to_cirq_noise_model()
    plain = cirq.Circuit(BELL, cirq.Moment(cirq.X(A) ** 0.5), BELL * 2)
    symbolic = cirq.Circuit(
        BELL, cirq.Moment(cirq.X(A) ** sympy.Symbol("t")), cirq.CircuitOperation(BELL.freeze(), 2)
    )
    swept = cirq.DensityMatrixSimulator(noise=model).simulate(symbolic, {"t": 0.5})
    np.testing.assert_allclose(swept.final_density_matrix, state(plain, model), atol=1e-5)


def test_noise_and_noiseless_operations_pass_through():
    model = whole_device()[1].to_cirq_noise_model()
    for op in [cirq.bit_flip(0.1)(A), cirq.T(A).with_tags("noiseless")]:
        assert model.noisy_moment(cirq.Moment(op), [A, B]) == [cirq.Moment(op)]


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (cirq.T(A), "moment 1: T.* not a Clifford"),
        (cirq.SWAP(A, B), "not native"),
        (cirq.CZ(B, C), "no coupler"),
        (cirq.H(D), "not in the layout"),
        (cirq.X(A) ** sympy.Symbol("t"), "free symbol"),
        (cirq.H(A).with_classical_controls("m"), "may or may not run"),
        (cirq.measure_single_paulistring(cirq.X(A) * cirq.X(B)), "product of Paulis"),
        (cirq.CircuitOperation(BELL.freeze(), 10**9), "over the limit"),
    ],
)
def test_what_the_device_cannot_run_is_refused(operation, message):
    circuit = cirq.Circuit.from_moments(cirq.H(A), operation)
    with pytest.raises(aces.DesignError, match=message):
        circuit.with_noise(whole_device()[1].to_cirq_noise_model())


def test_a_dead_qubit_matters_only_to_circuits_that_use_it():
    model = without_qubit(whole_device()[1], "q1_0").to_cirq_noise_model()
    assert np.isfinite(state(BELL, model)).all()
    with pytest.raises(aces.DesignError, match="no numbers for .*q1_0"):
        state(cirq.Circuit(cirq.H(C)), model)


def test_stand_ins_are_announced():
    other = cirq.Moment(cirq.H(A))
    with pytest.raises(aces.DesignError, match="no numbers for S q0_0"):
        planted("plain")[1].to_cirq_noise_model().noisy_moment(cirq.Moment(cirq.S(A)), [A])
    with pytest.warns(aces.AcesWarning, match="CROSSTALK q0_0 q0_1"):
        planted("crosstalk")[1].to_cirq_noise_model().noisy_moment(other, [A])
    _, result = planted("layer")
    with pytest.warns(aces.AcesWarning, match="H q0_0 in the context .* mean"):
        noise, _ = result.to_cirq_noise_model().noisy_moment(other, [A])
    rates = result.gates.query("gate == 'H' and qubits == 'q0_0'").error_rate
    assert 1 - noise[A].gate.p_i == pytest.approx(rates.mean(), rel=0.03)


@pytest.mark.slow
def test_the_model_serves_as_a_device_to_characterise():
    _, result = whole_device(qubits=(A, B))
    simulator = cirq.DensityMatrixSimulator(noise=result.to_cirq_noise_model(), seed=1)
    gate = cirq.Circuit(cirq.CZ(A, B))
    again = aces.characterize(
        simulator, result.design.layout, shots=200_000, seed=1, circuit=gate, max_depth=5, twirls=16
    )
    both = again.gates.merge(result.gates, on=["gate", "qubits"]).query("gate == 'CZ'").iloc[0]
    assert abs(both.error_rate_x - both.error_rate_y) < 4 * both.std_error_x < both.error_rate_y / 3
