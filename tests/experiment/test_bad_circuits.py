"""Circuits that would crash or stall a reader get one message."""

import subprocess
import sys

import cirq
import cirq_google
import pytest
import stim
import stimcirq
from learned import A, B, whole_device

import aces_cirq as aces
from aces_cirq._experiment.reading.circuit_file import read_circuit
from aces_cirq._experiment.reading.foreign import recognise
from aces_cirq._experiment.reading.qasm import QasmReader

QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\ngate g0 a { x a; }\n'
ONE_GATE = cirq.to_json(cirq.Circuit(cirq.H(A)))

each_call = pytest.mark.parametrize(
    "call",
    [
        lambda result, circuit: aces.make_design(result.design.layout, circuit=circuit),
        lambda result, circuit: result.predict(circuit, [cirq.Z(A)]),
        lambda result, circuit: result.to_stim_circuit(circuit),
        lambda _, circuit: aces.fit_counts([circuit], [{"0": 10}]),
    ],
    ids=["make_design", "predict", "to_stim_circuit", "fit_counts"],
)


def nested(levels, copies=1, repetitions=1):
    circuit = cirq.FrozenCircuit(cirq.X(A))
    for _ in range(levels):
        inner = cirq.CircuitOperation(circuit, repetitions=repetitions)
        circuit = cirq.FrozenCircuit.from_moments(*[inner] * copies)
    return circuit


def defining(levels, copies):
    lines = [f"gate g{k + 1} a {{ {f'g{k} a; ' * copies}}}\n" for k in range(levels)]
    return f"{QASM}{''.join(lines)}g{levels} q[0];\n"


@each_call
def test_a_stim_circuit_that_is_nested_too_deep(call):
    opening = "QUBIT_COORDS(0, 0) 0\nX 0\n"
    circuit = stim.Circuit(opening + "REPEAT 1 {\n" * 1100 + "X 0\n" + "}\n" * 1100)
    with pytest.raises(aces.DesignError, match="depth over the limit of 100"):
        call(whole_device()[1], circuit)


@each_call
@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((51, 1, 1), "depth over the limit of 50"),
        ((50, 2, 1), "others inside it, over the limit"),
        ((50, 2, 2), "others inside it, over the limit"),
    ],
    ids=["deep", "doubling", "doubling loops"],
)
def test_subcircuits_that_stand_for_too_much(call, shape, message):
    with pytest.raises(aces.DesignError, match=message):
        call(whole_device()[1], nested(*shape))


@pytest.mark.parametrize("shape", [(50, 1, 1), (3, 2, 2)])
def test_subcircuits_within_the_limits_are_written_out(shape):
    levels, copies, repetitions = shape
    flat = cirq.Circuit([cirq.X(A)] * (copies * repetitions) ** levels)
    predicted = [whole_device()[1].predict(c, [cirq.Z(A)]) for c in (nested(*shape), flat)]
    assert predicted[0].equals(predicted[1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (defining(60, 2), "g14 at line 18 stands for 16,384 gates"),
        (defining(2000, 1), "g50 at line 54 has gates inside gates"),
        (QASM + "rz(9^9^9^9) q[0];", "too large"),
        ("H 0\nS[noisel", "line 2: A tag wasn't closed"),
        ("H 0\nREPEAT 2 {\nH 0", "line 2: Unterminated block"),
        ("H[#] 0\n}\n", "line 2: Uninitiated block"),
        ("H 0\nH\xa00", "line 2: it has a non-breaking space"),
        ("H 0\n\ud800", "line 2"),
    ],
    ids=["doubling", "deep", "tower", "cut in a tag", "open", "stray", "space", "surrogate"],
)
def test_a_bad_text_is_explained(text, message):
    with pytest.raises(aces.DataError, match=message):
        recognise([text], ["Circuit 0"])


def test_a_gate_defined_by_others_is_read():
    (circuit,) = recognise([defining(49, 1) + "rz(2^2 * pi) q[0];"], ["Circuit 0"])
    assert circuit.qubits == [cirq.LineQubit(0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE_GATE.replace("1.0", "null"), "line 9: .* HPowGate .*'exponent' is null"),
        (ONE_GATE.replace('"row": 0', '"row": "0"'), "line 15: .* GridQubit"),
        (ONE_GATE.replace("HPowGate", "Hadamard"), "line 9: .* Hadamard"),
        (ONE_GATE.replace('"exponent":', '"exponent"'), "line 11 is not valid JSON"),
        (ONE_GATE[:-20], "cut short"),
        ("[" * 100_000, "brackets inside brackets"),
        ("[1]", "holds a list"),
        ("\n", "is empty"),
        (QASM, "is OpenQASM"),
    ],
    ids=["null", "text", "type", "colon", "cut", "deep", "list", "empty", "qasm"],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "c").write_text(text)
    with pytest.raises(aces.DataError, match=message):
        read_circuit(tmp_path / "c")


def test_a_small_file_that_stands_for_too_much(tmp_path):
    cirq.to_json(nested(20, 2), tmp_path / "c")
    with pytest.raises(aces.DesignError, match="others inside it, over the limit"):
        read_circuit(tmp_path / "c")


def test_each_use_of_a_defined_gate_keeps_its_own_angle_and_direction():
    text = """OPENQASM 2.0; include "qelib1.inc"; qreg q[2];
    gate g(t) b, a { rx(t) b; cx b, a; }
    g(pi) q[0], q[1]; g(pi) q[1], q[0]; g(pi / 2) q[0], q[1];"""
    a, b = cirq.LineQubit.range(2)
    uses = [(a, b, 1), (b, a, 1), (a, b, 0.5)]
    expected = cirq.Circuit([cirq.X(c) ** power, cirq.CX(c, t)] for c, t, power in uses)
    found = cirq.Circuit(QasmReader().read(text).moments)
    assert cirq.allclose_up_to_global_phase(found.unitary(), expected.unitary())


def test_a_file_with_the_types_of_other_packages_is_read_in_a_new_process(tmp_path):
    gates = cirq.Z(A).with_tags(cirq_google.PhysicalZTag()), cirq.CZ(A, B)
    circuit = cirq.Circuit(gates, cirq.measure(A, key="m"), stimcirq.DetAnnotation(parity_keys="m"))
    cirq.to_json_gzip(circuit, tmp_path / "c.json.gz")
    words = "-m aces_cirq simulate grid_1x2 --circuit c.json.gz --shots 1e5 --max-depth 2 --out a"
    done = subprocess.run(
        [sys.executable, *words.split()], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "CZ" in set(aces.load_result(tmp_path / "a").gates.gate)
