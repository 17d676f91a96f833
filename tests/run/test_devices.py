"""Holds the tests' own device against Cirq's density-matrix simulator."""

import itertools

import cirq
import numpy as np
import pytest
import sympy
from devices import Device, Error, realistic_device


def channel(error, qubits):
    return [cirq.KrausChannel(kraus).on(*qubits) for kraus in error.stages(len(qubits))]


def test_device_agrees_with_cirq():
    a, b, c = qubits = cirq.LineQubit.range(3)
    one = {q: Error({"X": 0.02, "Z": 0.01 * q.x}, {"Y": 0.1}, 0.05) for q in qubits}
    two = {(a, b): Error({"XZ": 0.03}, {"ZY": 0.2}, 0.04), (c, b): Error({"IY": 0.05})}
    idle, prep = {q: Error({"Y": 0.03}) for q in qubits}, [0.01, 0.05, 0.1]
    readout = [(0.01, 0.05), (0.1, 0.02), (0.0, 0.2)]
    device = Device(
        qubits,
        one_qubit=one,
        two_qubit=two,
        idle=idle,
        zz={(b, c): 0.07},
        prep=prep,
        readout=readout,
    )
    rng, t = np.random.default_rng(0), sympy.Symbol("t")

    def turns():
        return cirq.Moment(
            cirq.PhasedXZGate(x_exponent=x, z_exponent=t, axis_phase_exponent=axis).on(q)
            for q, (x, axis) in zip(qubits, rng.random((3, 2)), strict=True)
        )

    gates = [cirq.CZ(a, b), cirq.CNOT(c, b), cirq.SQRT_ISWAP(a, b)]
    moments = [turns(), *(m for gate in gates for m in (cirq.Moment(gate), turns()))]
    noisy = cirq.Circuit(cirq.bit_flip(p).on(q) for q, p in zip(qubits, prep, strict=True))
    for position, moment in enumerate(moments):
        if 0 < position < len(moments) - 1 and gates[1] not in moment:
            noisy.append(cirq.asymmetric_depolarize(error_probabilities={"ZZ": 0.07}).on(b, c))
        noisy.append(channel(idle[q], [q]) for q in qubits if q not in moment.qubits)
        for op in moment:
            error = one[op.qubits[0]] if len(op.qubits) == 1 else two[op.qubits]
            noisy.append([channel(error, op.qubits), op])
    confusion = cirq.kron(*(np.array([[1 - p, q], [p, 1 - q]]) for p, q in readout)).real
    sweep = cirq.Points("t", [0.3, -0.8])
    states = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate_sweep(noisy, sweep)
    expected = [confusion @ np.diag(state.final_density_matrix).real for state in states]
    program = cirq.Circuit(*moments, cirq.Moment(cirq.measure(*qubits, key="m")))
    np.testing.assert_allclose(device.distributions(program, sweep), expected, atol=1e-9)
    bits = device.run_sweep(program, sweep, 40_000)[1].measurements["m"]
    counts = np.bincount(bits @ [4, 2, 1], minlength=8)
    np.testing.assert_allclose(counts / 40_000, expected[1], atol=4 * 0.5 / 200)


def test_twirled_probabilities():
    assert Error(angles={"XZ": 0.1}).twirled(2)["XZ"] == pytest.approx(np.sin(0.1) ** 2)
    assert Error(damping=0.1).twirled(1)["Y"] == pytest.approx(0.1 / 4)
    device = realistic_device()
    pairs = [pair for pair in itertools.combinations(device.qubits, 2) if pair in device.two_qubit]
    assert [device.error_rate(*pair) for pair in pairs] == pytest.approx([0.006] * 4, rel=0.2)
