"""The exports of results that have learned measurements, resets and waits in mid-circuit."""

import functools

import cirq
import memories
import numpy as np
import pytest
import stim
import stimcirq
from learned import cycle, measure

import aces_cirq as aces

A, B = cirq.LineQubit.range(2)


@functools.cache
def pair(crosstalk=False):
    """Two qubits, of which A is measured and reset with three very different errors."""
    circuit = stim.Circuit("REPEAT 2 {\nH 0 1\nTICK\nM 0\nTICK\nR 0\nTICK\nI[wait 400 ns] 0 1\n}")
    layout, model = aces.load_layout("line_2"), aces.Model(crosstalk=crosstalk)
    design = aces.make_design(layout, circuit=circuit + stim.Circuit("M 0 1"), model=model)
    rates = {"one_qubit": 1e-3, "two_qubit": 0, "readout": 0.01, "reset": 0.03, "wait": 0.01}
    noise = aces.PauliNoise.depolarizing(design, **rates, mid_circuit=0.003)
    noise = noise.with_errors("MCM", [A], {"record": 0.1, "before": 0.02, "after": 0.05})
    if crosstalk:
        (context,) = {c for c in noise.gates.context if "MCM)" in c} or [None]
        shared = {"record, X": 0.04, "after, Y": 0.02}
        noise = noise.with_errors("CROSSTALK", [A, B], shared, context=context)
    return measure(design, noise)


def flips(noisy, shots=200_000):
    return noisy.compile_sampler(seed=1).sample(shots)


def outcomes(circuit):
    """Returns the exact chance of each run of records in a circuit of one qubit."""
    states = {(): np.diag([1.0, 0])}
    for op in cirq.decompose(circuit, keep=lambda op: type(op.gate).__module__[:4] == "cirq"):
        if not isinstance(op.gate, cirq.MeasurementGate):
            kraus = cirq.kraus(op)
            states = {
                bits: sum(k @ rho @ k.conj().T for k in kraus) for bits, rho in states.items()
            }
            continue
        confusion = op.gate.confusion_map.get((0,), np.eye(2))
        states = {
            (*bits, bit): np.diag(rho.diagonal() * confusion[:, bit])
            for bits, rho in states.items()
            for bit in (0, 1)
        }
    return {bits: rho.trace().real for bits, rho in states.items()}


def either(*chances):
    return (1 - np.prod([1 - 2 * chance for chance in chances])) / 2


@pytest.mark.parametrize("form", ["stim", "flat", "cirq", "flat cirq"])
def test_a_memory_gets_the_noise_of_the_tables(form):
    result, circuit = cycle()[1], memories.generated(rounds=4)
    circuit = circuit.flattened() if "flat" in form else circuit
    given = stimcirq.stim_circuit_to_cirq_circuit(circuit) if "cirq" in form else circuit
    noisy = result.to_stim_circuit(given)  # Any warning would fail the test.
    by_hand = memories.with_noise(circuit, memories.table_of(result.pauli_errors))
    np.testing.assert_allclose(memories.firing(noisy), memories.firing(by_hand), rtol=2e-3)
    assert ("REPEAT 3" in str(noisy)) == ("flat" not in form)


@pytest.mark.parametrize("basis", "ZXY")
def test_both_exports_tell_a_wrong_record_from_a_flipped_qubit(basis):
    result = pair()
    errors = memories.table_of(result.pauli_errors)("MCM", "q0")
    circuit = stim.Circuit(f"R{basis} 0\nTICK\n" + f"M{basis} !0\nTICK\n" * 4 + f"M{basis} 0")
    records = flips(result.to_stim_circuit(circuit))
    in_cirq = stimcirq.stim_circuit_to_cirq_circuit(circuit)
    chances = outcomes(in_cirq.with_noise(result.to_cirq_noise_model()))
    for gap in (1, 3):
        # The three errors exclude each other, and any measurement in between has two that count.
        ends = errors["record"] + errors["after"], errors["record"] + errors["before"]
        expected = either(*ends, *[errors["before"] + errors["after"]] * (gap - 1))
        assert (records[:, 0] != records[:, gap]).mean() == pytest.approx(expected, abs=0.005)
        differ = sum(chance for bits, chance in chances.items() if bits[0] != bits[gap])
        assert differ == pytest.approx(expected, rel=1e-6)
    assert records[:, 0].mean() == pytest.approx(1 - errors["record"] - errors["before"], abs=0.005)


def test_a_simulator_runs_the_records_anew_for_each_shot():
    circuit = stimcirq.stim_circuit_to_cirq_circuit(stim.Circuit("RX 0\nTICK\nMX !0\nTICK\nM 0"))
    simulator = cirq.DensityMatrixSimulator(noise=pair().to_cirq_noise_model(), seed=1)
    wrong = 1 - simulator.run(circuit, repetitions=200).measurements["0"].mean()
    assert wrong == pytest.approx(0.12, abs=3 * np.sqrt(0.12 / 200))


def test_a_measurement_keeps_its_own_noise():
    result = pair()
    record = memories.table_of(result.pauli_errors)("MCM", "q0")["record"]
    noisy = result.to_stim_circuit(stim.Circuit("M(0.2) 0\nTICK\nM 0"))
    (stated,) = next(item for item in noisy if item.name == "M").gate_args_copy()
    assert stated == pytest.approx(either(0.2, record), abs=0.01)
    own = cirq.measure(A, key="m", confusion_map={(0,): np.array([[1, 0], [0.2, 0.8]])})
    noisy = cirq.Circuit(own, cirq.measure(A)).with_noise(result.to_cirq_noise_model())
    matrix = next(filter(cirq.is_measurement, noisy.all_operations())).gate.confusion_map[0,]
    assert [matrix[0, 1], matrix[1, 0]] == pytest.approx([record, either(0.2, record)], abs=0.012)


def test_the_two_exports_agree_where_a_loop_holds_the_ends():
    circuit = stim.Circuit(
        "REPEAT 4 {\nR 0\nTICK\nH 0 1\nTICK\nH 0 1\nTICK\nM 0\nDETECTOR rec[-1]\nTICK\n}"
    )
    looped = memories.firing(pair().to_stim_circuit(circuit))
    flat = stimcirq.stim_circuit_to_cirq_circuit(circuit, flatten=True)
    by_cirq = stimcirq.cirq_circuit_to_stim_circuit(flat.with_noise(pair().to_cirq_noise_model()))
    np.testing.assert_allclose(looped, memories.firing(by_cirq), rtol=1e-6)
    # The first round has no reset to go wrong, and the last has the better final readout.
    assert looped[3] < 0.5 * looped[0] and looped[0] < 0.9 * looped[1]


def test_errors_that_a_measurement_shares_stay_correlated():
    result, circuit = pair(crosstalk=True), stim.Circuit("M 0\nTICK\nM 0 1")
    # What `pair` planted, as flips of the three bits. A's own errors hide a sixth of the shared.
    planted = stim.Circuit("""
        PAULI_CHANNEL_2(0.0508, 0, 0, 0.1006, 0.0209, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0) 0 1
        E(0.04) X0 X2
        ELSE_CORRELATED_ERROR(0.0208) X1 X2
        DEPOLARIZE1(0.01) 2
        M 0
        M(0.01) 1 2
    """)
    found, true = flips(result.to_stim_circuit(circuit)), flips(planted)
    for shared in ([1, 0, 1], [0, 1, 1]):
        expected = (true == shared).all(axis=1).mean()
        assert (found == shared).all(axis=1).mean() == pytest.approx(expected, abs=0.004)
    model = result.to_cirq_noise_model()
    with pytest.warns(aces.AcesWarning, match="the errors that q0 q1 share in a measurement"):
        stimcirq.stim_circuit_to_cirq_circuit(circuit).with_noise(model)
    # A reset erases the difference from a flip before the measurement, which Cirq can hold.
    circuit = stimcirq.stim_circuit_to_cirq_circuit(stim.Circuit("M 0\nTICK\nR 0\nTICK\nM 0 1"))
    record, _, neighbour = flips(stimcirq.cirq_circuit_to_stim_circuit(circuit.with_noise(model))).T
    assert (record & neighbour).mean() == pytest.approx(0.04, abs=0.007)


def test_a_wait_of_another_length_is_scaled_with_a_warning():
    detector = stimcirq.DetAnnotation(parity_keys=["m"])

    def decay(nanos):
        wait = [cirq.wait(A, nanos=nanos)] * bool(nanos)
        circuit = cirq.Circuit.from_moments(*wait, [cirq.measure(A, key="m"), detector])
        return -np.log1p(-2 * memories.firing(pair().to_stim_circuit(circuit))[0])

    once = decay(400) - decay(0)
    errors = memories.table_of(pair().pauli_errors)("IDLE", "q0", "wait 400 ns")
    assert (
        once == pytest.approx(-np.log1p(-2 * (errors["X"] + errors["Y"])), rel=1e-3)
        and once > 0.005
    )
    with pytest.warns(aces.AcesWarning, match=r'"wait 1000 ns" \(scaled from "wait 400 ns"\)'):
        assert decay(1000) - decay(0) == pytest.approx(2.5 * once, rel=1e-3)


def test_a_measurement_that_was_not_learned_borrows_the_final_one():
    with pytest.warns(aces.AcesWarning) as said:
        noisy = pair().to_stim_circuit(stim.Circuit("MR 1\nTICK\nM 0 1"))
    texts = " ".join(str(each.message) for each in said)
    assert (
        "has not learned MCM q1, R q1 in mid-circuit" in texts and '"during MCM" (scaled' in texts
    )
    assert flips(noisy)[:, 0].mean() == pytest.approx(0.01, abs=0.002)


def test_a_circuit_that_only_ends_in_measurements_has_no_window():
    early = stim.Circuit("H 1\nM 0\nDETECTOR rec[-1]\nTICK\nH 1\nTICK\nMR 1")
    assert memories.firing(pair().to_stim_circuit(early))[0] == pytest.approx(0.01, abs=0.002)
