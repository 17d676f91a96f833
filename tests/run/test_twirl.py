"""Every twirl is its plain circuit up to the recorded signs, and is a true Pauli twirl."""

import itertools

import cirq
import numpy as np
import pytest
import stimcirq

import aces_cirq as aces
from aces_cirq._device.layout import device_of
from aces_cirq._device.operations import one_qubit_tableaus
from aces_cirq._experiment.to_cirq import cirq_moment
from aces_cirq._model.equations import equations_of
from aces_cirq._run import balance
from aces_cirq._run.programs import Points, Programs, Template, exponents
from aces_cirq._run.twirl import Twirler

PAULI = {"X": cirq.X, "Y": cirq.Y, "Z": cirq.Z}
QUBITS = [cirq.LineQubit(k) for k in (2, 3, 7, 11)]
NATIVE = {
    "CZ": (["CZ"], None),
    "CX": (["CX"], None),
    "ISWAP": (["ISWAP"], None),
    "composite": (["ISWAP"], {"ISWAP": ["SQRT_ISWAP"] * 2}),
    "all": (
        ["CZ", "CX", "ISWAP"],
        {"ISWAP": ["SQRT_ISWAP", "SQRT_ISWAP_INV"] + ["SQRT_ISWAP"] * 2},
    ),
}


def random_design(native, twirl, seed):
    """Random moments in which one-qubit gates, two-qubit gates and idle qubits are mixed."""
    names, composites = NATIVE[native]
    couplers = list(itertools.combinations(QUBITS, 2))
    layout = aces.Layout(QUBITS, two_qubit_gates=names, couplers=couplers, composites=composites)
    rng, cliffords = (
        np.random.default_rng(seed),
        cirq.SingleQubitCliffordGate.all_single_qubit_cliffords,
    )
    circuits = [cirq.Circuit() for _ in range(4)]
    for circuit, depth in zip(circuits, (0, 1, 4, 9), strict=True):
        for _ in range(depth):
            free, operations = [QUBITS[k] for k in rng.permutation(4)], []
            for _ in range(rng.integers(3)):
                gate = getattr(cirq, rng.choice(names))
                operations.append(gate(free.pop(), free.pop()))
            operations += [cliffords[rng.integers(24)](q) for q in free if rng.random() < 0.6]
            circuit.append(cirq.Moment(operations))
    inputs = [[PAULI[rng.choice(list("XYZ"))](q) for q in QUBITS] for _ in circuits]
    return aces.Design.from_circuits(layout, circuits, inputs, twirl=twirl)


def twirled_circuits(twirler, setting, twirls):
    template = Template.of([twirler.moments(setting)])
    symbolic = Programs(twirler.experiment.device).symbolic(template, "m")
    sweep = Points.of(template, twirls.gates).sweep()
    return [cirq.resolve_parameters(symbolic, point) for point in sweep]


def unitary(circuit):
    return cirq.Circuit(circuit).unitary(qubit_order=QUBITS, qubits_that_should_be_present=QUBITS)


@pytest.mark.parametrize("twirl", ["merged", "dressed"])
@pytest.mark.parametrize("native", NATIVE)
def test_every_twirl_equals_its_plain_circuit_up_to_the_recorded_signs(native, twirl):
    design = random_design(native, twirl, seed=len(native) + len(twirl))
    twirler, programs = Twirler(equations_of(design).experiment), Programs(device_of(design.layout))
    for setting in design.settings.itertuples():
        twirls, moments = twirler.draw(setting.setting, 4, 5), twirler.moments(setting.setting)
        first, last = (cirq_moment(moments[k], device_of(design.layout)) for k in (0, -1))
        plain = unitary([first, *design.circuits[setting.circuit], last])
        for k, circuit in enumerate(twirled_circuits(twirler, setting.setting, twirls)):
            assert circuit == programs.concrete(moments, twirls.gates[:, k], "m")
            # What is left must be one Pauli, whose X part is the recorded flips.
            left = unitary(circuit[:-1]) @ plain.conj().T
            phases = left @ unitary(
                (cirq.X ** int(f))(q) for f, q in zip(twirls.flips[:, k], QUBITS, strict=True)
            )
            zs = [
                cirq.Z(q)
                for j, q in enumerate(QUBITS)
                if (phases[8 >> j, 8 >> j] / phases[0, 0]).real < 0
            ]
            cirq.testing.assert_allclose_up_to_global_phase(phases, unitary(zs), atol=1e-6)
            state = unitary(circuit[0])[:, 0]
            for qubit, letter, sign in zip(
                QUBITS, setting.prepare, twirls.signs[:, k], strict=True
            ):
                value = state.conj() @ unitary(PAULI[letter](qubit)) @ state
                assert value == pytest.approx(-1 if sign else 1)
            measured = unitary(last)
            for qubit, letter in zip(QUBITS, setting.measure, strict=True):
                image = measured @ unitary(PAULI[letter](qubit)) @ measured.conj().T
                np.testing.assert_allclose(image, unitary(cirq.Z(qubit)), atol=1e-6)


@pytest.mark.parametrize("twirl", ["merged", "dressed"])
def test_the_frame_before_every_gate_is_uniformly_random_and_fresh(twirl):
    a, b = qubits = cirq.LineQubit.range(2)
    layout = aces.Layout(qubits, two_qubit_gates=["CX"])
    plain = cirq.Circuit(cirq.CNOT(b, a), cirq.CNOT(b, a))
    design = aces.Design.from_circuits(layout, [plain], [[cirq.X(a)]], twirl=twirl)
    twirler, frames = Twirler(equations_of(design).experiment), []
    paulis = [
        cirq.kron(*map(cirq.unitary, p))
        for p in itertools.product([cirq.I, *PAULI.values()], repeat=2)
    ]
    untwirled = cirq.Circuit(cirq_moment(m, device_of(layout)) for m in twirler.moments(0))
    places = [k for k, moment in enumerate(untwirled) if len(moment) == 1]
    for circuit in twirled_circuits(twirler, 0, twirler.draw(0, 512, 1)):
        between = [circuit[:k].unitary() @ untwirled[:k].unitary().conj().T for k in places]
        frames.append(abs(np.einsum("pij,kji->kp", paulis, between)).argmax(axis=1))
    first, second = np.transpose(frames)
    for codes in (first, second, first ^ second):
        counts = np.bincount(codes, minlength=16)
        assert ((counts - 32) ** 2 / 32).sum() < 44  # 15 degrees of freedom, p = 1e-4.


def shape_of(design):
    circuit = Programs(device_of(design.layout)).symbolic(
        Template.of([Twirler(equations_of(design).experiment).moments(0)]), "m"
    )
    kinds = {
        cirq.PhasedXZGate: "p",
        cirq.CZPowGate: "c",
        cirq.ISwapPowGate: "s",
        cirq.MeasurementGate: "m",
    }
    return [
        "".join(
            kinds[type(moment[q].gate)] if q in moment.qubits else "." for q in design.layout.qubits
        )
        for moment in circuit
    ]


@pytest.mark.parametrize(
    "twirl, expected",
    [
        ("merged", "pppp cc.. pppp ssp. ss.. p... pppp mmmm"),
        ("dressed", "pppp pppp cc.. pp.p ssp. ss.. pppp pppp mmmm"),
    ],
)
def test_the_moments_that_run_are_those_of_the_model(twirl, expected):
    a, b, c, _ = qubits = cirq.LineQubit.range(4)
    composites = {"ISWAP": ["SQRT_ISWAP"] * 2}
    layout = aces.Layout(qubits, two_qubit_gates=["CZ", "ISWAP"], composites=composites)
    circuit = cirq.Circuit.from_moments(cirq.CZ(a, b), [cirq.ISWAP(a, b), cirq.H(c)], cirq.I(a))
    design = aces.Design.from_circuits(layout, [circuit], [[cirq.Z(a)]], twirl=twirl)
    assert shape_of(design) == expected.split()


def test_stimcirq_converts_all_24_gates():
    for (x, z, axis), tableau in zip(exponents().tolist(), one_qubit_tableaus(), strict=True):
        gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
        circuit = stimcirq.cirq_circuit_to_stim_circuit(cirq.Circuit(gate(cirq.LineQubit(0))))
        circuit.append("I", [0])
        assert circuit.to_tableau() == tableau


@pytest.mark.parametrize("twirls", [4, 8, 20, 32, 48, 100])
@pytest.mark.parametrize("name", ["willow_105", "line_9"])
def test_signs_and_flips_are_balanced(name, twirls):
    design = aces.make_design(aces.load_layout(name), max_depth=1)
    rng, (a, b) = np.random.default_rng(twirls), device_of(design.layout).couplers.T
    signs, flips = balance.Balancer(equations_of(design).experiment).draw(twirls, rng)
    products = [signs, flips, flips[a] ^ flips[b], signs[a] ^ flips[a], signs[a] ^ flips[b]]
    if twirls % 8 == 0:
        products.append(signs[a] ^ signs[b])
    for bits in products:
        assert (bits.sum(axis=1) == twirls // 2).all()


def test_qubits_two_apart_get_different_flips_and_settings_differ():
    design = aces.make_design(aces.load_layout("grid_6x6"), max_depth=1)
    twirler = Twirler(equations_of(design).experiment)
    flips, places = twirler.draw(0, 32, 0).flips, device_of(design.layout).coordinates
    for a, b in itertools.combinations(range(36), 2):
        if abs(places[a] - places[b]).sum() <= 2:
            assert (flips[a] ^ flips[b]).sum() == 16
    assert (twirler.draw(1, 32, 0).flips != flips).any()
    assert (twirler.draw(0, 32, 1).flips != flips).any()
    assert (twirler.draw(0, 32, 0).flips == flips).all()
