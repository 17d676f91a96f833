"""Exports and predictions use what raw shots told of pulses and of lopsided readout."""

import functools

import cirq
import devices
import numpy as np
import pytest
import stim
import transmons
from learned import quiet_fit

import aces_cirq as aces
from aces_cirq._run.collect import collect_run

LAYOUT = aces.load_layout("line_2")
A, B = LAYOUT.qubits
RATES = {"none": 0.0003, "half": 0.002, "full": 0.004}
READOUT = [(0.009, 0.034), (0.03, 0.01)]


def chip(rates):
    pulses = [devices.Error(dict.fromkeys("XYZ", rate / 3)) for rate in rates]
    return transmons.Transmons(
        [A, B],
        pulses={A: pulses, B: pulses},
        two_qubit={(A, B): devices.Error(dict.fromkeys(devices.labels(2)[1:], 0.0003))},
        readout=READOUT,
    )


@functools.cache
def run_of(*rates, groups=()):
    design = aces.make_design(LAYOUT, model=aces.Model(groups=groups))
    return collect_run(design, chip(rates), 2 * 10**6, 16, 1, None, None)


@functools.cache
def learned():
    run = run_of(*RATES.values(), groups=())
    return quiet_fit(run.design, run)


def repeated(*operations, times=40):
    return cirq.Circuit([cirq.Moment(operations)] * times)


def shrinking(result, circuit):
    """The factor by which the circuit shrinks A's Z: predicted, in Cirq, and in Stim's model."""
    predicted = result.predict(circuit, [cirq.Z(A)], spam=False).iloc[0]
    model = result.to_cirq_noise_model()
    ends = [
        cirq.DensityMatrixSimulator(dtype=np.complex128)
        .simulate(each.with_noise(model), qubit_order=[A, B])
        .final_density_matrix.diagonal()
        .real
        @ [1, 1, -1, -1]
        for each in (circuit + cirq.Moment(cirq.X(A)), cirq.Circuit(cirq.X(A)))
    ]

    def in_stim(each):
        noisy = result.to_stim_circuit(each + cirq.Moment(cirq.measure(A)))
        noisy += stim.Circuit("DETECTOR rec[-1]")
        errors = noisy.detector_error_model(approximate_disjoint_errors=True).flattened()
        return np.prod([1 - 2 * e.args_copy()[0] for e in errors if e.type == "error"])

    return predicted, ends[0] / ends[1], in_stim(circuit) / in_stim(cirq.Circuit())


@pytest.mark.parametrize(
    ("moment", "rate"),
    [
        ([cirq.X(A)], RATES["full"]),
        ([cirq.Z(A), cirq.X(B)], RATES["none"]),
        ([cirq.Z(A)], 0),
        ([cirq.S(B)], 0),
    ],
)
def test_a_gate_gets_the_error_of_its_pulse_and_a_moment_without_one_gets_none(moment, rate):
    predicted, *exported = shrinking(learned(), repeated(*moment))
    assert abs(predicted.eigenvalue - (1 - 4 * rate / 3) ** 40) <= 3 * predicted.std_error < 0.04
    np.testing.assert_allclose(exported, predicted.eigenvalue, rtol=0.005)


def test_a_detector_is_predicted_with_its_pulses():
    circuit = stim.Circuit("REPEAT 100 {\nX 0\nTICK\nZ 0\nTICK\n}\nM 0\nDETECTOR rec[-1]")
    found = learned().predict(circuit).iloc[0]
    true = (1 - sum(READOUT[0])) * (1 - 4 * RATES["full"] / 3) ** 101
    assert abs(found.eigenvalue - true) < 3 * found.std_error < 0.05


def test_where_the_data_show_no_virtual_z_every_gate_keeps_its_class():
    run = run_of(0.002, 0.002, 0.002)
    result = quiet_fit(run.design, run)
    x, z = (result.predict(repeated(gate(A)), [cirq.Z(A)]) for gate in (cirq.X, cirq.Z))
    assert x.eigenvalue[0] == z.eigenvalue[0] < 0.9


def test_a_loaded_result_predicts_and_exports_the_same(tmp_path):
    learned().to_csv(tmp_path)
    loaded, circuit = aces.load_result(tmp_path), repeated(cirq.X(A), cirq.Z(B), times=3)
    circuit += [cirq.CZ(A, B), cirq.Moment(cirq.measure(A, B))]
    pair = learned(), loaded
    first, second = (each.predict(circuit, [cirq.X(A), cirq.Z(B)], spam=False) for each in pair)
    assert first.equals(second)
    assert learned().to_stim_circuit(circuit) == loaded.to_stim_circuit(circuit)
    first, second = (circuit.with_noise(each.to_cirq_noise_model()) for each in pair)
    assert first == second


def test_a_calibration_has_both_readout_errors():
    with pytest.warns(aces.AcesWarning) as said:
        calibration = learned().to_calibration()
    assert "mean of the two" not in str(said[0].message)
    from_pulses = (RATES["none"] + RATES["full"]) * 2 / 3
    for qubit, true in zip(LAYOUT.qubits, READOUT, strict=True):
        for names, chance in zip(["zero_error p00", "one_error p11"], true, strict=True):
            current, earlier = names.split()
            (value,), (error,) = (calibration[current + end][(qubit,)] for end in ("", "_ERR"))
            assert abs(value - chance - from_pulses) < 4 * error < 0.003
            assert calibration[f"single_qubit_{earlier}_error"][(qubit,)] == [value]


@pytest.mark.parametrize("groups", [(), ((A, B),)])
def test_cirq_misreads_zero_and_one_as_the_device_does(groups):
    run, shots = run_of(*RATES.values(), groups=groups), 50_000
    result = quiet_fit(run.design, run)

    def misread(bit, **options):
        circuit = repeated(
            cirq.X(A).with_tags("noiseless"), cirq.X(B).with_tags("noiseless"), times=bit
        )
        circuit += cirq.Moment(cirq.measure(A, B, key="m"))
        simulator = cirq.DensityMatrixSimulator(noise=result.to_cirq_noise_model(**options), seed=1)
        return (simulator.run(circuit, repetitions=shots).measurements["m"] != bit).mean(axis=0)

    tolerance = 4 * np.sqrt(0.04 / shots)
    table = result.readout[["zero_error", "one_error"]].to_numpy()
    np.testing.assert_allclose(np.transpose([misread(0), misread(1)]), table, atol=tolerance)
    np.testing.assert_allclose(np.diff(table), np.diff(READOUT), atol=0.002)
    np.testing.assert_allclose(misread(1, lopsided_readout=False), table.mean(1), atol=tolerance)
