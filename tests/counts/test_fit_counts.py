import cirq
import numpy as np
import pandas as pd
import pytest
import stim
import stimcirq
import truth
from benchmarking import TIED, TwoQubits, counts_of, depolarized, experiment, fit, mirror, row

import aces_cirq as aces

PAIRS = {(0, 1): 0.004, (2, 3): 0.016}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    circuits = experiment(rng, (1, 4, 12), 4, pairs=PAIRS, qubits=4, gate="SQRT_ZZ")
    two = lambda a, b: PAIRS[a, b]  # noqa: E731
    return circuits, [depolarized(c, 4000, seed, two=two) for seed, c in enumerate(circuits)]


@pytest.fixture(scope="module")
def result(data):
    return fit(*data)


def messages(result):
    return " ".join(result.diagnostics.messages)


def test_each_pair_gets_its_own_rate_on_the_layout_that_the_circuits_imply(result):
    layout = result.design.layout
    assert layout.two_qubit_gates == ("SQRT_ZZ",)
    assert [(a.x, b.x) for a, b in layout.couplers] == list(PAIRS)
    true = {"q0 q1": 0.004, "q2 q3": 0.016} | dict.fromkeys(["q0", "q1", "q2", "q3"], 0.002)
    gates = result.gates.query("gate in ('SQRT_ZZ', 'H')")
    assert len(gates) == 6 and (gates.std_error < 0.1 * gates.error_rate).all()
    truth.assert_standard_normal((gates.error_rate - gates.qubits.map(true)) / gates.std_error)
    assert result.diagnostics.model_fits and result.diagnostics.degrees_of_freedom > 80
    assert (result.metadata["origin"], result.design.twirl) == ("measured", "none")
    assert "measured data,\nnot twirled by aces_cirq" in repr(result)


def test_readout_holds_preparation_and_the_sum_is_given(result):
    readout = result.gates.query("gate == 'M'")
    np.testing.assert_allclose(readout.error_rate, 0.02, atol=0.003)
    assert (readout.gauge_lower == 0).all() and (readout.std_error > 0.008).all()
    value, _, error = messages(result).split("PREP + M is ")[1].replace("%", "").split()[:3]
    assert abs(float(value) - 2) < 4 * float(error.strip(",")) < 0.4
    assert result.eigenvalues.query("gate == 'M' and pauli != 'Z'").eigenvalue.isna().all()


def test_the_result_saves_loads_refits_predicts_and_exports(result, data, tmp_path):
    result.to_csv(tmp_path)
    loaded = aces.load_result(tmp_path)
    assert loaded.design == result.design and loaded.metadata == result.metadata
    with pytest.warns(aces.AcesWarning):
        again = aces.fit(loaded.design, loaded.estimates)
    pd.testing.assert_frame_equal(again.gates, result.gates)

    circuit = mirror(np.random.default_rng(7), 10, PAIRS, "SQRT_ZZ", 4, flip=False)
    seen = depolarized(circuit, 10**5, 1, two=lambda a, b: PAIRS[a, b])
    mean = 1 - 2 * sum(n for bits, n in seen.items() if bits[2] == "1") / 10**5
    assert result.predict(circuit, [cirq.Z(cirq.LineQubit(2))]).eigenvalue[0] == pytest.approx(
        mean, abs=0.02
    )
    noisy = result.to_stim_circuit(circuit + stim.Circuit("TICK\nM 2"))
    assert 1 - 2 * noisy.compile_sampler(seed=1).sample(10**5).mean() == pytest.approx(
        mean, abs=0.02
    )
    with pytest.raises(aces.DesignError, match="another tool's circuits"):
        aces.collect(result.design, cirq.Simulator(), shots=10**5)


def as_qasm(circuit, registers):
    """Writes each gate as u3, and gives the qubits to several registers."""
    names = [f"{name}[{k}]" for name, size in registers.items() for k in range(size)]
    lines = ['// A comment.\nOPENQASM 2.0;\ninclude "qelib1.inc";']
    lines += [f"qreg {name}[{size}];\ncreg c{name}[{size}];" for name, size in registers.items()]
    for item in circuit:
        lines += [f"barrier {','.join(registers)};"] * (item.name == "TICK")
        for group in item.target_groups():
            qubits = ",".join(names[target.value] for target in group)
            if len(group) == 2:
                lines.append(f"rzz(pi/2) {qubits};")
            else:
                matrix = stim.gate_data(item.name).unitary_matrix.astype(complex)
                z0, y, z1 = cirq.deconstruct_single_qubit_matrix_into_angles(matrix)
                lines.append(f"u3({y:.9f},{z1:.9f},{z0:.9f}) {qubits};")
    return "\n".join(lines + [f"measure {name} -> c{name};" for name in registers])


@pytest.mark.parametrize("form", ["text", "cirq", "named", "qasm"])
def test_every_form_gives_the_same_result(data, result, form):
    (circuits, counts), options = data, {}
    if form == "text":
        circuits = list(map(str, circuits))
    elif form == "qasm":
        # Registers count as they are declared, not by name, and Qiskit parts them by a space.
        circuits = [as_qasm(circuit, {"z": 1, "a": 3}) for circuit in circuits]
        counts = [{f"{k[:0:-1]} {k[0]}": n for k, n in each.items()} for each in counts]
        options = {"bit_order": "little"}
    else:
        circuits = list(map(stimcirq.stim_circuit_to_cirq_circuit, circuits))
    if form == "named":
        circuits = [c.transform_qubits(lambda q: cirq.NamedQubit(f"ion{q.x}")) for c in circuits]
    found = fit(circuits, counts, **options)
    labels = result.gates.qubits.str.replace("q", "q_ion" if form == "named" else "q")
    pd.testing.assert_frame_equal(found.gates, result.gates.assign(qubits=labels))


def parities(circuit, counts=None, **options):
    counts = counts or counts_of(stim.Circuit(circuit).compile_sampler(seed=1).sample(200))
    table = fit([circuit], [counts], **options).estimates
    return dict(zip(table.output_qubits, table.eigenvalue, strict=True))


def test_parities_are_single_qubits_then_pairs_of_a_gate_then_the_rest():
    assert parities("X 0\nCZ 0 1\nH 2\nM 0 1 2") == {"q0": 1, "q1": 1, "q0 q1": 1}
    assert parities("H 0\nCX 0 1\nCX 1 2\nX 2\nM 0 1 2") == {"q0 q1": 1, "q1 q2": 1}
    assert parities("H 0 1\nCX 0 2 1 2\nM 0 1 2") == {"q0 q1 q2": 1}
    assert parities("RX 0\nRY 1\nZ 0\nMX 0\nMY !1") == {"q0": 1, "q1": 1}
    wide = " ".join(map(str, range(70)))
    assert parities(f"X 69\nI {wide}\nM {wide}") == {f"q{k}": 1 for k in range(70)}


@pytest.mark.parametrize("seed", range(8))
def test_the_parities_of_a_random_circuit_are_all_that_stim_finds_certain(seed):
    rng = np.random.default_rng(seed)
    two_qubit = ["CX", "CY", "XCZ", "ISWAP_DAG", "SQRT_XX", "SWAP", "CXSWAP"]
    lines = [
        f"{rng.choice(two_qubit)} {a} {b}\n{rng.choice(['H', 'S', 'X', 'I', 'I'])} {a}"
        for a, b in (rng.choice(5, 2, replace=False) for _ in range(7))
    ]
    text = "\n".join([*lines, "X 5", "I 0 1 2 3 4", "M 0 1 2 3 4 5"])
    found = parities(text)
    assert set(found.values()) == {1}
    spanned = {0}
    for qubits in found:
        mask = sum(1 << int(label[1:]) for label in qubits.split())
        spanned |= {mask ^ other for other in spanned}
    outcomes = counts_of(stim.Circuit(text).compile_sampler(seed=2).sample(2000))
    assert len(spanned) * len(outcomes) == 2**6


def visits(circuit, counts):
    frame = fit([circuit], [counts]).design.to_frame().query("input_qubits == 'q0'")
    return frame.groupby("gate")["count"].sum().to_dict()


def test_without_moments_a_run_is_one_gate_and_nothing_idles():
    counts = {"00": 99, "10": 1}
    assert visits("S 0\nS 0\nH 1\nH 1\nCZ 0 1\nZ 0\nTICK\nS 0 0\nTICK\nI 1", counts) == {
        "1Q": 3,
        "CZ": 1,
        "M": 1,
    }
    assert visits("S 0\nTICK\nS 0\nTICK\nI 1", counts) == {"1Q": 2, "IDLE": 1, "M": 1}
    head = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; '
    assert visits(head + "s q[0]; barrier q[1]; s q[0]; barrier q[0]; z q;", counts)["1Q"] == 2


def test_qasm_measurements_and_gates_of_its_own():
    text = """OPENQASM 2.0; include "qelib1.inc";
        gate rzx(t) a,b { h b; cx a,b; rz(t) b; cx a,b; h b; }
        gate ecr a,b { rzx(pi/4) a,b; x a; rzx(-pi/4) a,b; }
        qreg q[127]; creg c[3];
        x q[9]; ecr q[9],q[4]; barrier q[4],q[9],q[50]; ecr q[9],q[4];
        measure q[9] -> c[0]; measure q[4] -> c[2];"""
    result = fit([text], [{"001": 100}], bit_order="little")
    assert result.design.layout.two_qubit_gates == ("ECR",)
    assert dict(zip(result.estimates.output_qubits, result.estimates.eigenvalue, strict=True)) == {
        "q4": 1, "q9": 1, "q4 q9": 1,
    }  # fmt: skip


def test_a_cirq_result_goes_by_its_keys_and_any_clifford_is_a_gate():
    a, b, c = cirq.GridQubit.rect(1, 3)
    odd = cirq.MatrixGate(cirq.Circuit(cirq.H(a), cirq.CZ(a, b), cirq.S(b)).unitary())
    circuit = cirq.Circuit(cirq.X(c), odd(a, b), cirq.H(a))
    circuit += [cirq.measure(c, a, key="x", invert_mask=(False, True)), cirq.measure(b, key="a")]
    result = fit([circuit], [cirq.Simulator(seed=1).run(circuit, repetitions=100)])
    assert (result.estimates.eigenvalue == 1).all() and len(result.estimates) == 4
    assert result.design.layout.two_qubit_gates[0].startswith("CLIFFORD(")
    chip = fit(
        [circuit],
        [{"101": 100}],
        layout=aces.Layout(
            cirq.GridQubit.rect(3, 3), two_qubit_gates=result.design.layout.two_qubit_gates
        ),
    )
    assert chip.design.layout.qubits == [a, b, c] and len(chip.design.layout.couplers) == 2


def test_short_of_rank_it_names_the_ties_that_work():
    # In the Z basis alone, a repeated CZ shows three of its eigenvalues and never its total.
    pair = "CZ 0 1\nTICK\nI 0 1\nTICK\n"
    texts = [pair * k + "I 0 1\nTICK\n" * m for k, m in [(0, 1), (2, 0), (20, 0), (0, 40)]]
    counts = [depolarized(stim.Circuit(text), 10**5, seed) for seed, text in enumerate(texts)]
    loose = fit(texts, counts, model=aces.Model())
    assert loose.gates.query("gate in ('CZ', 'I')").error_rate.isna().all()
    known = loose.eigenvalues.query("gate == 'CZ'").dropna().set_index("pauli").eigenvalue
    assert known.to_dict() == pytest.approx(
        dict.fromkeys(["IZ", "ZI", "ZZ"], 1 - 0.16 / 15), abs=1e-3
    )
    assert "Model(tie=['paulis']), or --tie paulis, would give every total" in messages(loose)
    assert "none sends X or Y through I q0" in messages(loose)
    tied = fit(texts, counts, model=aces.Model(tie="paulis"))
    assert row(tied, "CZ").error_rate == pytest.approx(0.01, abs=4 * row(tied, "CZ").std_error)
    assert "tie=" in repr(loose) and "do not determine" not in messages(tied)


def test_a_total_can_be_known_where_its_paulis_are_not(data):
    loose = fit(*data, model=aces.Model())
    gates = loose.gates.query("gate == 'H'")
    assert loose.pauli_errors.query("gate == 'H'").probability.isna().any()
    assert ((gates.error_rate - 0.002).abs() < 3 * gates.std_error).all()
    assert "nor the single Pauli errors of" in messages(loose)


def test_collinear_totals_get_a_warning_and_their_sum(data):
    circuits, counts = (each[:12] for each in data)
    result = fit(circuits, counts, model=aces.Model(tie=["gates", "paulis", "bases"]))
    said = messages(result)
    assert "nearly collinear" in said
    for (a, b), rate in PAIRS.items():
        factor, _, _, _, _, _, _, value, _, error = said.split(f"SQRT_ZZ q{a} q{b} + ")[1].split()[
            :10
        ]
        expected = 100 * (rate + 2 * float(factor) * 0.002)
        error = float(error.strip("%,."))
        assert abs(float(value.strip("%")) - expected) < 4 * error < 0.2 * expected
        assert 100 * row(result, "SQRT_ZZ", f"q{a} q{b}").std_error > 3 * error


def test_data_that_part_the_gates_get_no_such_warning(result):
    assert "collinear" not in messages(result) and "undoes the first" not in messages(result)


def test_correlated_errors_are_found_between_any_two_qubits():
    layer = stim.Circuit("I 0 1 2 3\nTICK")
    noise = stim.Circuit("DEPOLARIZE1(0.005) 0 1 2 3\nE(0.002) X0 X3")
    depths = (1, 5, 10, 20, 40)
    noisy = [noise * depth + stim.Circuit("M(0.02) 0 1 2 3") for depth in depths]
    counts = [counts_of(c.compile_sampler(seed=k).sample(50_000)) for k, c in enumerate(noisy)]
    circuits = [layer * depth for depth in depths]
    for model, gate in [({"crosstalk": True}, "CROSSTALK"), ({"groups": [(0, 3), (1, 2)]}, "I*I")]:
        result = fit(circuits, counts, model=aces.Model(tie=TIED.tie, **model))
        found = result.correlations.query("significant")
        assert list(zip(found.gate, found.qubits, strict=True)) == [(gate, "q0 q3")]
        # Z sees four of the nine errors on two qubits, and the tie takes all nine to be alike.
        assert found.rate.iloc[0] == pytest.approx(0.002 * 9 / 4, rel=0.1)


def on_device(device, seed, shots=10_000, **options):
    rng = np.random.default_rng(seed)
    circuits = experiment(rng, **options)
    return fit(circuits, [device.counts(circuit, shots, rng) for circuit in circuits])


def test_lopsided_readout_is_fitted_where_circuits_end_in_both_bits():
    device = TwoQubits(0, 0, damping=0.0005, readout=(0.005, 0.1))
    result = on_device(device, 0, shots=10**6)
    assert row(result, "CZ").error_rate == pytest.approx(device.cz_error, rel=0.1)
    assert row(result, "M").error_rate == pytest.approx(0.0525, abs=0.001)
    assert result.diagnostics.model_fits and "lopsided" not in messages(result)


def test_where_they_do_not_the_error_bars_allow_for_it():
    device = TwoQubits(0, 0, damping=0.004, readout=(0.05, 0.005))
    result = on_device(device, 0, shots=10**6, flip=False)
    cz = row(result, "CZ")
    assert abs(cz.error_rate - device.cz_error) < 2.5 * cz.std_error
    assert "lopsided readout there cannot be told from decay" in messages(result)


@pytest.mark.slow
def test_error_bars_allow_for_the_scatter_that_coherent_errors_cause():
    device = TwoQubits()
    results = [on_device(device, seed) for seed in range(8)]
    cz = pd.DataFrame([row(result, "CZ") for result in results])
    assert truth.rms((cz.error_rate - device.cz_error) / cz.std_error) < 1.7
    assert cz.std_error.median() < 0.2 * device.cz_error
    assert sum(not result.diagnostics.model_fits for result in results) <= 1


def test_error_bars_allow_for_noise_that_changes_on_all_pairs_at_once():
    rng, pairs = np.random.default_rng(0), [(q, q + 1) for q in range(0, 12, 2)]
    circuits = experiment(rng, (1, 12), 8, pairs=pairs, qubits=12)
    rates = 0.01 * np.resize([0.7, 1.3], len(circuits))
    counts = [
        depolarized(circuit, 1000, seed, two=lambda a, b, rate=rate: rate)
        for seed, (circuit, rate) in enumerate(zip(circuits, rates, strict=True))
    ]
    cz = row(fit(circuits, counts, aces.Model(tie=["qubits", "gates", "paulis"])), "CZ")
    # Eight deep circuits, each 0.003 off the mean. The six pairs do not make them 48.
    assert 0.8 < cz.std_error / (0.003 / 8**0.5) < 1.5


def test_an_exact_mirror_and_a_lack_of_like_circuits_are_pointed_out():
    said = messages(on_device(TwoQubits(), 0, shots=100, repeats=1, exact=True))
    assert "undoes the first gate for gate" in said and "Too few circuits are of like depth" in said


GOOD = {"10": 98, "00": 2}
QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'


@pytest.mark.parametrize(
    ("circuit", "counts", "message"),
    [
        ("X 0\nI 1", {"100": 5}, "Circuit 1 runs on 2 qubits, but its bit strings have 3"),
        ("X 0\nM 0", GOOD, "Circuit 1 measures 1 qubit, but"),
        ("X 0", {"10": 5, "1": 5}, "Circuit 1: .* strings of 2 and of 1 bits"),
        ("X 0", {"0x2": 5}, "Circuit 1: .*'0x2', which is no string of 0s and 1s"),
        ("X 0", {"10": 0.98}, "Circuit 1: .*0.98 shots"),
        ("X 0", {"10": -1}, "Circuit 1: .*-1 shots"),
        ("X 0", {}, "Circuit 1: the counts hold no shot"),
        ("X 0", ["10"], "Circuit 1: the counts are a list"),
        ("X 0\nT 0", GOOD, "Circuit 1 is not valid Stim: line 2: Gate not found"),
        ("X 0\nM 0\nX 0\nM 1", {"1": 5}, "Circuit 1 makes 2 measurements, but its bit strings"),
        ("X_ERROR(0.1) 0", GOOD, "Circuit 1, moment 0: .*is not unitary"),
        (cirq.Circuit(cirq.T(cirq.LineQubit(0))), GOOD, "Circuit 1, moment 0: T.* not a Clifford"),
        (QASM + "rzz(0.3) q[0],q[1];", GOOD, "Circuit 1, .*not a Clifford"),
        (QASM + "foo q[0];", GOOD, 'Circuit 1 is not valid OpenQASM 2: .*"foo" at line 4'),
        ("OPENQASM 2.0;\nqreg q[999999999999];", GOOD, "Circuit 1 .*over the limit"),
        (7, GOOD, "Circuit 1 is an int"),
    ],
)  # fmt: skip
def test_bad_input_names_its_circuit(circuit, counts, message):
    with pytest.raises(aces.AcesError, match=message):
        aces.fit_counts(["X 0\nI 1", circuit], [GOOD, counts])


def test_lists_that_do_not_match_and_circuits_that_show_nothing():
    with pytest.raises(
        aces.DataError, match="1 circuit and 2 sets of counts, so circuit 1 is missing"
    ):
        aces.fit_counts(["X 0\nI 1"], [GOOD, GOOD])
    with pytest.raises(aces.DataError, match="circuits is a str"):
        aces.fit_counts("X 0\nI 1", [GOOD])
    with pytest.raises(aces.DataError, match="No parity of any circuit"):
        aces.fit_counts(["H 0 1"], [GOOD])
    with pytest.warns(aces.AcesWarning) as said:
        aces.fit_counts(["H 0 1", "X 0\nI 1"], [GOOD, GOOD])
    assert "certain in Circuit 0, which is left out" in str(said[0].message)


def test_the_other_bit_order_is_named(data):
    circuits, counts = data
    turned = [{bits[::-1]: n for bits, n in each.items()} for each in counts]
    with pytest.raises(aces.DataError, match="only in the other bit order.*bit_order='little'"):
        aces.fit_counts(circuits, turned)
    with pytest.raises(aces.DataError, match="bit_order='big'"):
        aces.fit_counts(circuits, counts, bit_order="little")


def test_a_dead_qubit_is_not_taken_for_the_other_order():
    counts = {"100": 50, "101": 50}
    assert parities("X 0 2\nI 1", counts)["q0"] == 1
