"""`predict` and `budget` for circuits with detectors, against Stim's error model and sampler."""

import functools

import cirq
import memories
import numpy as np
import pytest
import stim
import stimcirq
from learned import cycle, quiet_fit, whole_device, without_qubit

import aces_cirq as aces
from aces_cirq._model.equations import equations_of
from aces_cirq._model.pauli_noise import noise_of


@functools.cache
def exact(code="repetition_code:memory", model="plain"):
    """Returns the fit of exact eigenvalues, with the true noise for its exports.

    Its gauge is not the true one, on which no detector may depend.
    """
    noise, result = cycle(code, model)
    equations = equations_of(result.design)
    logs = (equations.visits @ noise_of(noise).logs)[equations.experiment.readings.flow]
    estimates = result.estimates.drop(columns="std_error")
    result = quiet_fit(result.design, estimates.assign(eigenvalue=np.exp(-logs), shots=10**10))
    result.noise = noise
    return result


def close_to_stim(result, circuit):
    table, by_stim = result.predict(circuit), memories.firing(result.to_stim_circuit(circuit))
    assert list(table.detector) == list(range(len(by_stim)))
    # Stim takes errors that exclude each other for independent ones, a second-order change.
    allowed = 4e-3 * by_stim + 3 * table.firing_std_error * table.gauge_dependent
    np.testing.assert_array_less(abs(table.firing_probability - by_stim), allowed)
    return table


@pytest.mark.parametrize(
    ("code", "model"),
    [
        ("surface_code:rotated_memory_z", "plain"),
        ("surface_code:rotated_memory_x", "plain"),
        ("color_code:memory_xyz", "plain"),
        ("repetition_code:memory", "layer"),
        ("repetition_code:memory", "crosstalk"),
    ],
)
def test_firing_is_that_of_stims_error_model_in_every_form(code, model):
    result, circuit = exact(code, model), memories.generated(code, rounds=7)
    table = close_to_stim(result, circuit)
    np.testing.assert_allclose(table.eigenvalue, 1 - 2 * table.firing_probability)
    assert not table.gauge_dependent.any()
    in_cirq = result.predict(stimcirq.stim_circuit_to_cirq_circuit(circuit))
    np.testing.assert_allclose(in_cirq.eigenvalue, table.eigenvalue)
    close_to_stim(result, circuit.flattened())


def test_error_bars_cover_what_the_true_device_fires():
    (noise, result), circuit = cycle(), memories.generated()
    true = memories.with_noise(circuit, memories.table_of(noise.pauli_errors))
    rate, error = memories.sampled(true, 500_000)
    table = result.predict(circuit)
    z = (table.firing_probability - rate) / np.hypot(table.firing_std_error, error)
    assert 0.4 < np.sqrt(np.mean(z**2)) < 1.6
    assert table.coordinates[0] == "0 4 0"


def test_many_rounds_repeat_the_middle_one():
    result = cycle()[1]
    short, long = (result.predict(memories.generated(rounds=n)).eigenvalue for n in (4, 1000))
    np.testing.assert_allclose(long[:20], short[:20])
    np.testing.assert_allclose(long[-20:], short[-20:])
    np.testing.assert_allclose(np.reshape(long[12:-4], (-1, 8)) / short[12:20].to_numpy(), 1)


@pytest.mark.parametrize(
    "text",
    [
        "REPEAT 30 {\nCX 0 1 2 3\nTICK\nM 1 3\nTICK\n}\n"
        "DETECTOR rec[-1] rec[-59]\nM 0 1\nDETECTOR rec[-2]",
        "CX 0 1 2 3\nTICK\nM 3 1\nCX rec[-1] 1\nTICK\nCX 2 1\nTICK\nM !1\nDETECTOR rec[-1]\n"
        "TICK\nM 2",
        "RX 0\nRY 1\nTICK\nMY 1\nDETECTOR rec[-1]\nTICK\nMRY 1\nTICK\nMY 1\nMX 0\n"
        "DETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3] rec[-4]",
        "R[noiseless] 0\nTICK\nCX 0 1\nTICK\nMR 1\nTICK\nM 1\nM[noiseless] 0\n"
        "DETECTOR rec[-1] rec[-3]",
        "CX 0 1 2 3\nTICK\nM 1\nTICK\nCX 2 3\nTICK\nM 3 2\n"
        "DETECTOR rec[-1] rec[-2]\nDETECTOR rec[-3]",
    ],
    ids=["no reset", "feedback", "other bases", "noiseless ends", "no window"],
)
def test_circuits_beyond_the_generated_ones(text):
    close_to_stim(exact(), stim.Circuit(text))


def test_cirq_may_measure_several_qubits_under_one_key():
    q = cirq.LineQubit.range(5)
    detectors = [stimcirq.DetAnnotation(relative_keys=[back]) for back in (-2, -1)]
    one_round = [cirq.CX(q[0], q[1]), cirq.CX(q[2], q[3])], [cirq.measure(q[3], q[1]), *detectors]
    loop = cirq.CircuitOperation(cirq.FrozenCircuit.from_moments(*one_round), repetitions=2)
    circuit = cirq.Circuit.from_moments(loop, cirq.measure(q[0], q[2]))
    same = "CX 0 1 2 3\nTICK\nM 3 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]\nTICK\n" * 2 + "M 0 2"
    expected = exact().predict(stim.Circuit(same)).eigenvalue
    np.testing.assert_allclose(close_to_stim(exact(), circuit).eigenvalue, expected)


def test_the_budget_is_what_each_channel_adds_to_the_events():
    (_, result), circuit = cycle(), memories.generated(rounds=5)
    budget, errors = result.budget(circuit), memories.table_of(result.pauli_errors)
    assert list(budget) == ["gate", "qubits", "context", "share"]
    assert budget.share.sum() == pytest.approx(1) and budget.share.is_monotonic_decreasing
    firing = memories.firing(memories.with_noise(circuit, errors))
    for row in budget.drop_duplicates(["gate", "context"]).itertuples():
        key = row.gate, row.qubits, row.context

        def without(gate, qubits, context="", key=key):
            rates = errors(gate, qubits, context)
            return dict.fromkeys(rates, 0) if (gate, qubits, context) == key else rates

        left = memories.firing(memories.with_noise(circuit, without))
        part = 1 - np.log1p(-2 * left) / np.log1p(-2 * firing)
        assert row.share == pytest.approx(firing @ part / firing.sum(), rel=0.02), key


def test_a_wait_is_scaled_and_noise_is_ignored():
    result, plain = exact(), "M 0\nDETECTOR rec[-1]"
    with pytest.warns(aces.AcesWarning, match=r'"wait 1200 ns" \(scaled from "during MCM"\)'):
        waited = close_to_stim(result, stim.Circuit("I[wait 1200 ns] 0\nTICK\n" + plain))
    with pytest.warns(aces.AcesWarning, match="has noise of its own"):
        bare = result.predict(stim.Circuit("X_ERROR(0.3) 0\n" + plain))
    errors = memories.table_of(result.noise.pauli_errors)("IDLE", "q0", "during MCM")
    expected = (1 - 2 * (errors["X"] + errors["Y"])) ** 2
    assert waited.eigenvalue[0] / bare.eigenvalue[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("M 1\nTICK\nM 1", "has no detectors"),
        (
            "TICK\nM 1\nTICK\nH 1\nTICK\nM 1\nDETECTOR rec[-1]",
            "moment 1: .* makes detector 0 random",
        ),
        ("M 1\nDETECTOR rec[-1]\nTICK\nMX 0\nM 1\nDETECTOR rec[-2]", "detector 1 is random.* q0 "),
        ("M 0\nDETECTOR rec[-1]\nTICK\nM 0", "has not learned MCM q0"),
        ("M[noiseless] 1\nDETECTOR rec[-1]\nTICK\nM 1", "noiseless in mid-circuit"),
        ("M 1\nDETECTOR rec[-2]", "looks back beyond"),
    ],
)
def test_what_cannot_be_predicted_is_refused(text, message):
    result = cycle("repetition_code:memory")[1]
    for call in (result.predict, result.budget):
        with pytest.raises(aces.DesignError, match=message):
            call(stim.Circuit(text))


def test_what_the_data_leave_open_gets_no_number():
    result, circuit = cycle()[1], memories.generated()
    blind = without_qubit(result, "q1_1")
    with pytest.warns(aces.AcesWarning, match="detectors get no prediction"):
        table = blind.predict(circuit)
    assert 0 < table.eigenvalue.isna().sum() < len(table)
    with pytest.raises(aces.DesignError, match="do not determine .*q1_1"):
        blind.budget(circuit)


def test_a_result_without_windows_predicts_final_measurements():
    result = whole_device()[1]
    a, b = result.design.layout.qubits[:2]
    parity = [cirq.measure(a, key="a"), cirq.measure(b, key="b")]
    parity.append(stimcirq.DetAnnotation(parity_keys=["a", "b"]))
    bell = cirq.Circuit.from_moments(cirq.H.on_each(a, b), cirq.CZ(a, b), cirq.H(b), parity)
    table, by_stim = result.predict(bell), memories.firing(result.to_stim_circuit(bell))
    assert abs(table.firing_probability[0] - by_stim[0]) < table.firing_std_error[0] < 0.002
    with pytest.raises(aces.DesignError, match="has not learned .*during MCM"):
        result.predict(cirq.Circuit(cirq.measure(a, key="early")) + bell)
