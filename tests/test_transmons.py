"""The three-level device is the truth of other tests, so it is held against Cirq's simulator."""

import cirq
import devices
import numpy as np
import transmons


def test_the_three_level_device_is_what_cirq_simulates():
    a, b = qubits = cirq.LineQubit.range(2)
    error = devices.Error(angles={"XX": 0.1, "ZI": 0.2})
    chip = transmons.Transmons(qubits, two_qubit={(a, b): error}, leakage=0.05)
    turns = [
        cirq.PhasedXZGate(x_exponent=x, z_exponent=0.3, axis_phase_exponent=0.1) for x in (0.6, 0.3)
    ]
    layers = [[turns[0](a), turns[1](b)], [cirq.CZ(a, b)]] * 3
    circuit = cirq.Circuit(*map(cirq.Moment, layers), cirq.Moment(cirq.measure(a, b)))

    first, second = qutrits = cirq.LineQid.range(2, dimension=3)
    low = [0, 1, 3, 4]
    pulses = [np.eye(3, dtype=complex) for _ in turns]
    for pulse, turn in zip(pulses, turns, strict=True):
        pulse[:2, :2] = cirq.unitary(turn)
    rotation, cz, stay, jump = np.eye(9, dtype=complex), np.eye(9), np.eye(9), np.zeros((9, 9))
    rotation[np.ix_(low, low)] = error.stages(2)[0][0]
    cz[4, 4], stay[4, 4], jump[2, 4] = -1, 0.8**0.5, 0.2**0.5

    class Leak(cirq.Gate):
        def _qid_shape_(self):
            return 3, 3

        def _kraus_(self):
            return cz @ stay @ rotation, cz @ jump @ rotation

    step = [cirq.MatrixGate(p, qid_shape=[3])(q) for p, q in zip(pulses, qutrits, strict=True)]
    state = cirq.DensityMatrixSimulator().simulate(cirq.Circuit([*step, Leak()(first, second)] * 3))
    reads = np.array([[1, 0, 0], [0, 1, 1]])
    expected = np.kron(reads, reads) @ state.final_density_matrix.diagonal().real
    np.testing.assert_allclose(chip.distributions(circuit, cirq.UnitSweep)[0], expected, atol=1e-5)


def test_a_pulse_has_its_own_error_and_turns_too_far_and_a_moment_without_one_is_dropped():
    (q,) = qubits = cirq.LineQubit.range(1)
    flips = [0.01, 0.02, 0.04]
    options = {"pulses": {q: [devices.Error({"X": p}) for p in flips]}, "over_rotation": {q: 0.1}}
    for drops in (False, True):
        chip = transmons.Transmons(qubits, drops_moments=drops, **options)
        sent, expected = cirq.Circuit(), cirq.Circuit()
        for halves in (0, 1, 2, 0):
            gate = {"z_exponent": 0.5, "axis_phase_exponent": 0.2}
            sent += cirq.PhasedXZGate(x_exponent=halves / 2, **gate)(q)
            expected += cirq.bit_flip(flips[halves] * bool(halves or not drops))(q)
            expected += cirq.PhasedXZGate(x_exponent=1.1 * halves / 2, **gate)(q)
        state = cirq.DensityMatrixSimulator().simulate(expected).final_density_matrix
        chances = chip.distributions(sent + cirq.measure(q), cirq.UnitSweep)[0]
        np.testing.assert_allclose(chances, state.diagonal().real, atol=1e-5)


def test_the_angles_of_a_cz_are_those_of_cirqs_gates():
    a, b = cirq.LineQubit.range(2)
    error = devices.Error(angles=transmons.cz_generator(0.002, 0.003, 0.004, -0.005))
    gates = cirq.Circuit(cirq.FSimGate(0.002, 0.003)(a, b), cirq.rz(0.004)(a), cirq.rz(-0.005)(b))
    cirq.testing.assert_allclose_up_to_global_phase(
        error.stages(2)[0][0], gates.unitary(), atol=2e-5
    )
