"""Designs, predictions and both exports read a circuit in the same way."""

import functools

import cirq
import numpy as np
import pytest
import stim
import stimcirq
from learned import RATES, measure

import aces_cirq as aces

A, B = cirq.LineQubit.range(2)
PLAIN = "H 0\nTICK\nCZ 0 1\nTICK\nH 0\nTICK\n"
SAME_AS_PLAIN = {
    "annotations": f"{PLAIN}M 0 1\nTICK\nDETECTOR rec[-1]\nTICK\nOBSERVABLE_INCLUDE(0) rec[-2]",
    "opening resets": f"R 0 1\nTICK\nRX 1\nR 1\nTICK\n{PLAIN}M 0 1",
    "closing resets": f"{PLAIN}MR 0\nM 1\nTICK\nR 1",
    "other bases": f"{PLAIN}MX 0\nMY 1",
    "sweep bits": f"CX sweep[0] 0\nTICK\n{PLAIN}CZ sweep[1] 1\nTICK\nM 0 1",
}


@functools.cache
def learned(composite=False):
    options = {"composites": {"ISWAP": ["SQRT_ISWAP"] * 2}} if composite else {}
    layout = aces.Layout([A, B], two_qubit_gates=["ISWAP" if composite else "CZ"], **options)
    design = aces.make_design(layout, max_depth=8)
    return measure(design, aces.PauliNoise.random(design, **RATES, seed=1))


def both_forms(text):
    return stim.Circuit(text), stimcirq.stim_circuit_to_cirq_circuit(stim.Circuit(text))


def design_of(circuit, result=None):
    layout = (result or learned()).design.layout
    return aces.Design.from_circuits(layout, [circuit], [[cirq.Z(A), cirq.X(B)]])


def from_stim(noisy, bit):
    """The exact mean of a certain bit, from Stim's model of its errors."""
    marked = noisy + stim.Circuit(f"DETECTOR rec[{bit - noisy.num_measurements}]")
    errors = marked.detector_error_model(approximate_disjoint_errors=True)
    last = stim.target_relative_detector_id(errors.num_detectors - 1)
    return np.prod(
        [1 - 2 * e.args_copy()[0] for e in errors if e.type == "error" and last in e.targets_copy()]
    )


def from_cirq(result, circuit, key):
    simulator = cirq.DensityMatrixSimulator(noise=result.to_cirq_noise_model(), seed=1)
    return abs(1 - 2 * simulator.run(circuit, repetitions=250_000).measurements[key].mean())


@pytest.mark.parametrize("name", SAME_AS_PLAIN)
def test_what_takes_no_time_changes_no_design_or_prediction(name):
    plain = stim.Circuit(PLAIN)
    for circuit in both_forms(SAME_AS_PLAIN[name]):
        assert design_of(circuit) == design_of(plain)
        assert aces.make_design(learned().design.layout, circuit=circuit, max_depth=2) == (
            aces.make_design(learned().design.layout, circuit=plain, max_depth=2)
        )
        assert learned().predict(circuit, [cirq.Z(B)]).equals(learned().predict(plain, [cirq.Z(B)]))


@pytest.mark.parametrize(
    "text",
    [
        "CX sweep[0] 0\nTICK\nX 0\nTICK\nCZ sweep[1] 1\nTICK\nCZ 0 1\nTICK\nM 0 1",
        "X 0\nTICK\nM 0\nTICK\n" + "H 1\nTICK\n" * 40 + "M 1",
        "X 0\nTICK\nM 0\nH 1\nTICK\n" + "H 1\nTICK\n" * 9 + "M 1",
        "H 1\nTICK\n" * 40 + "R 0\nTICK\nX 0\nTICK\nM 0 1",
        "H[noiseless] 0\nTICK\n"
        + "S 0\nTICK\nZ[noiseless] 0\nI 1\nTICK\n" * 10
        + "H[noiseless] 0\nTICK\nM 0 1",
    ],
    ids=["sweep bits", "early measurement", "measured beside a gate", "late reset", "noiseless"],
)
def test_predict_agrees_with_the_stim_export(text):
    for circuit in both_forms(text):
        predicted = learned().predict(circuit, [cirq.Z(A)]).eigenvalue[0]
        noisy = learned().to_stim_circuit(circuit)
        assert predicted == pytest.approx(from_stim(noisy, 0), abs=0.003)
        assert noisy.num_sweep_bits == stim.Circuit(text).num_sweep_bits


def test_a_measured_qubit_gathers_no_more_error():
    circuit = cirq.Circuit.from_moments(
        cirq.X(A), cirq.measure(A, key="a"), *[cirq.H(B)] * 40, cirq.measure(B)
    )
    early = learned().predict(circuit, [cirq.Z(A)]).eigenvalue[0]
    assert early == pytest.approx(
        learned().predict(cirq.Circuit(cirq.X(A)), [cirq.Z(A)]).eigenvalue[0]
    )
    assert early == pytest.approx(from_cirq(learned(), circuit, "a"), abs=0.003)
    after = str(learned().to_stim_circuit(circuit)).partition("M 0")[2]
    assert not any(line.endswith(" 0") for line in after.splitlines())


def test_a_virtual_gate_acts_but_takes_no_time_and_runs_in_a_design():
    turn = cirq.H(A).with_tags(cirq.VirtualTag())
    circuit = cirq.Circuit.from_moments(cirq.S(B), turn, cirq.CZ(A, B))
    design = design_of(circuit)
    assert set(design.to_frame().gate) == {"IDLE", "S", "CZ", "M"}
    assert set(design.settings.duration_ns) == {760 + 25 + 42}
    assert cirq.allclose_up_to_global_phase(design.circuits[0].unitary(), circuit.unitary())
    assert design_of(design.circuits[0]) == design
    with pytest.warns(aces.AcesWarning, match="short of rank"):
        table = aces.collect(design, cirq.Simulator(seed=1), shots=2000, twirls=8)
    assert (table.eigenvalue == 1).all() and set(table.output) == {"XZ", "ZY"}


HALF = cirq.SQRT_ISWAP(A, B)


@pytest.mark.parametrize(
    "parts",
    [
        [HALF, HALF],
        [cirq.FSimGate(-np.pi / 4, 0)(B, A), HALF],
        [cirq.CircuitOperation(cirq.FrozenCircuit(HALF), repetitions=2)],
    ],
)
def test_a_composite_is_recognised_from_its_parts(parts):
    result, ends = learned(True), [cirq.measure(A, key="a"), cirq.measure(B, key="b")]
    circuit, whole = (cirq.Circuit(cirq.X(A), each, ends) for each in (parts, cirq.ISWAP(A, B)))
    assert design_of(circuit, result) == design_of(whole, result)
    assert result.to_stim_circuit(circuit) == result.to_stim_circuit(whole)
    predicted = result.predict(circuit, [cirq.Z(A)]).eigenvalue[0]
    assert predicted == pytest.approx(from_cirq(result, circuit, "b"), abs=0.003)
    noisy = circuit.with_noise(result.to_cirq_noise_model())
    assert sum(len(op.qubits) == 2 and cirq.has_unitary(op) for op in noisy.all_operations()) == 2


def test_gates_beside_the_parts_keep_their_order_and_a_stray_part_is_refused():
    c = cirq.LineQubit(2)
    layout = aces.Layout(
        [A, B, c], two_qubit_gates=["ISWAP"], composites={"ISWAP": ["SQRT_ISWAP"] * 2}
    )
    for beside, depth in [(([], [cirq.H(c)]), 1), (([cirq.S(c)], [cirq.H(c)]), 2)]:
        circuit = cirq.Circuit.from_moments(*([HALF, *each] for each in beside))
        (read,) = aces.Design.from_circuits(layout, [circuit], [[cirq.X(A)]]).circuits
        assert len(read) == depth
        assert cirq.allclose_up_to_global_phase(read.unitary(), circuit.unitary())
    with pytest.raises(aces.DesignError, match="moment 2: .*not a Clifford"):
        aces.make_design(layout, circuit=cirq.Circuit([HALF] * 3))
