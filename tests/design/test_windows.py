"""Designs with measurements, resets and waits, against Stim's own flows and error analysis."""

import functools
import itertools
import re

import cirq
import numpy as np
import pandas as pd
import pytest
import stim
import stimcirq

import aces_cirq as aces
from aces_cirq._cli import main
from aces_cirq._design import storage
from aces_cirq._design.optimize import search
from aces_cirq._model.equations import equations_of

KEY = ["gate", "qubits", "context"]
RATES = {"one_qubit": 6e-4, "two_qubit": 4e-3, "readout": 8e-3, "reset": 1.5e-3}
LINE = aces.Layout(range(5), two_qubit_gates=["CX"])
THREE = aces.Layout(range(3), two_qubit_gates=["CX"])
A, B, C = THREE.qubits
MEMORY = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=5)
CODES = [
    "repetition_code:memory",
    "surface_code:rotated_memory_x",
    "surface_code:unrotated_memory_z",
    "color_code:memory_xyz",
]


def windows_of(design):
    rows = design.parameters
    rows = rows[rows.gate.isin(["MCM", "R"]) | (rows.context != "")]
    return set(map(tuple, rows[KEY].values.tolist()))


def random_cycle(rng, moments=5):
    """Returns Stim's circuit on three qubits, with every kind of operation in mid-circuit."""
    names = ["H", "S", "X", "M", "M", "MR", "R", "MX", "RY", "I[wait 300 ns]", "", ""]
    lines = ["H 0 1 2"]
    for _ in range(moments):
        pair = rng.permutation(rng.integers(2) + np.arange(2)).tolist() * int(rng.integers(2))
        chosen = [(rng.choice(names), q) for q in range(3) if q not in pair]
        gates = [f"CX {pair[0]} {pair[1]}"] if pair else []
        lines.append("\n".join(gates + [f"{name} {q}" for name, q in chosen if name]))
    return stim.Circuit("\nTICK\n".join([*lines, "M 0\nR 1", "H 0 1 2"]))


def stim_flows(design):
    """Yields each row's circuit and flow, as Stim's objects, from the public tables."""
    noise = aces.PauliNoise.depolarizing(design, **RATES)
    rows = aces.simulate(design, noise, shots=32 * len(design.settings), seed=0)
    for number, own in rows.groupby("circuit"):
        circuit = design.circuits[number]
        measured = [
            q.x for op in circuit.all_operations() if cirq.is_measurement(op) for q in op.qubits
        ]
        labels = [f"q{q}[{measured[:k].count(q)}]" for k, q in enumerate(measured)]
        for row in own.itertuples():
            records = [labels.index(label) for label in row.records.split()]
            ends = pauli(row.input, row.input_qubits), pauli(row.output, row.output_qubits)
            yield row, circuit, stim.Flow(input=ends[0], output=ends[1], measurements=records)


def pauli(letters, qubits):
    result = stim.PauliString(3)
    for letter, label in zip(letters, qubits.split(), strict=True):
        result[int(label[1:])] = letter
    return result


def to_stim(circuit):
    return stimcirq.cirq_circuit_to_stim_circuit(circuit, qubit_to_index_dict={A: 0, B: 1, C: 2})


@pytest.mark.parametrize("seed", range(4))
def test_every_row_of_a_design_for_a_random_cycle_is_a_flow_of_stims(seed):
    model = aces.Model(crosstalk=seed % 2 == 1)
    cycle, twirl = random_cycle(np.random.default_rng(seed), 3), ("merged", "dressed")[seed // 2]
    design = aces.make_design(THREE, circuit=cycle, model=model, twirl=twirl, max_depth=5)
    converted = {}
    for row, circuit, flow in stim_flows(design):
        if row.circuit not in converted:
            converted[row.circuit] = to_stim(circuit)
        assert converted[row.circuit].has_flow(flow, unsigned=True)
    assert np.linalg.matrix_rank(design.matrix.toarray()) == design.matrix.shape[1]


def has_flow_from(letters, circuit, moments):
    """Whether Stim has any flow from an input through the first moments of a circuit."""
    start = stim.Circuit("I 0 1 2\n" + "TICK".join(str(circuit).split("TICK")[:moments]))
    spanned = {"___"}
    for flow in start.flow_generators():
        new = flow.input_copy() * stim.PauliString(3)
        spanned |= {str(new * stim.PauliString(each))[-3:] for each in spanned}
    return "".join(letters).replace("I", "_") in spanned


@pytest.mark.parametrize("seed", range(12))
def test_an_input_is_followed_or_refused_as_stim_has_it(seed):
    cycle = random_cycle(np.random.default_rng(seed), 3)
    for letters in list(itertools.product("IXYZ", repeat=3))[1::5]:
        given = cirq.DensePauliString(letters).on(A, B, C)
        try:
            design = aces.Design.from_circuits(THREE, [cycle], [[given]], twirl="dressed")
        except aces.DesignError as error:
            # Up to the moment that is named Stim has a flow from this input, and with it none.
            position = int(re.search(r"moment (\d+): the .* destroys the input", str(error))[1])
            assert has_flow_from(letters, cycle, position)
            assert not has_flow_from(letters, cycle, position + 1)
            continue
        flows = equations_of(design).flows
        assert stim.PauliString(flows.inputs.toarray()[0].tolist()) == stim.PauliString(
            "".join(letters)
        )
        ran = to_stim(design.circuits[0])
        for k in range(len(flows)):
            start, end = (
                stim.PauliString(p.toarray()[k].tolist()) for p in (flows.inputs, flows.outputs)
            )
            records = flows.records[[k]].indices.tolist()
            sign = -1 if flows.negative[k] else 1
            assert ran.has_flow(stim.Flow(input=start * sign, output=end, measurements=records))


class Mechanisms:
    """Independent errors on every operation, from which Stim works out any flow's eigenvalue."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.rates = functools.cache(self._draw)

    def _draw(self, gate, qubits, context=""):
        paulis = ["".join(p) for p in itertools.product("IXYZ", repeat=len(qubits))][1:]
        names = {"MCM": ["record", "before", "after"], "R": ["X"]}.get(gate, paulis)
        return {name: self.rng.uniform(0, 0.01 / len(names)) for name in names}

    def lines(self, gate, qubits, context=""):
        for label, rate in self.rates(gate, qubits, context).items():
            targets = [f"{p}{q}" for p, q in zip(label, qubits, strict=True) if p != "I"]
            yield f"E({rate}) {' '.join(targets)}"

    def noisy(self, circuit):
        lines = []
        for moment in circuit:
            types = {type(op.gate) for op in moment}
            busy = {q.x for op in moment if type(op.gate) is not cirq.WaitGate for q in op.qubits}
            window = "wait 300 ns" if cirq.WaitGate in types else ""
            window = "during R" if cirq.ResetChannel in types else window
            window = "during MCM" if cirq.MeasurementGate in types else window
            for qubit in {0, 1, 2} - busy:
                lines += self.lines("IDLE", (qubit,), window)
            for op in (op for op in moment if type(op.gate) is not cirq.WaitGate):
                qubits = tuple(q.x for q in op.qubits)
                if cirq.is_measurement(op):
                    for q in qubits:
                        record, before, after = self.rates("MCM", (q,), "").values()
                        lines += [f"E({before}) X{q}\nM({record}) {q}\nE({after}) X{q}"]
                elif type(op.gate) is cirq.ResetChannel:
                    lines += [f"R {qubits[0]}", *self.lines("R", qubits)]
                else:
                    name = str(to_stim(cirq.Circuit(op))[0])
                    lines += [*self.lines(name.split()[0], qubits), name]
        return lines

    def eigenvalue(self, lines, flow):
        def parity(string):
            return " ".join(f"{'_XYZ'[string[q]]}{q}" for q in string.pauli_indices())

        spam = [[line for q in range(3) for line in self.lines(k, (q,))] for k in ("PREP", "M")]
        count = sum(line.count("M(") for line in lines)
        records = " ".join(f"rec[{k % count - count}]" for k in flow.measurements_copy())
        bases = [
            f"R{'ZXYZ'[flow.input_copy()[q] if q < len(flow.input_copy()) else 0]} {q}"
            for q in range(3)
        ]
        last = f"OBSERVABLE_INCLUDE(0) {parity(flow.output_copy())} {records}"
        circuit = stim.Circuit("\n".join([*bases, *spam[0], *lines, *spam[1], last]))
        errors = [each for each in circuit.detector_error_model() if each.type == "error"]
        return np.prod([1 - 2 * each.args_copy()[0] for each in errors])

    def true_eigenvalue(self, gate, qubits, context, label):
        rates = self.rates(gate, tuple(int(q[1:]) for q in qubits.split()), context)
        if gate == "MCM":
            spared = {"Z -> Z": "record", "Z -> rec": "after", "1 -> Z rec": "before"}[label]
            return np.prod([1 - 2 * rate for name, rate in rates.items() if name != spared])
        flips = [
            p for k, p in rates.items() if not stim.PauliString(k).commutes(stim.PauliString(label))
        ]
        return np.prod(1 - 2 * np.array(flips))


def test_exact_eigenvalues_give_back_exactly_what_is_not_flagged():
    cycle = stim.Circuit(
        "H 0 1 2\nTICK\nCX 0 1\nTICK\nMR 1\nTICK\nI[wait 300 ns] 0\nTICK\nMR 0 2\nTICK\nH 0 1 2"
    )
    design, truth, rows, noisy = (
        aces.make_design(THREE, circuit=cycle, max_depth=7),
        Mechanisms(1),
        [],
        {},
    )
    for row, circuit, flow in stim_flows(design):
        if row.circuit not in noisy:
            noisy[row.circuit] = truth.noisy(circuit)
        rows.append(row._asdict() | {"eigenvalue": truth.eigenvalue(noisy[row.circuit], flow)})
    estimates = pd.DataFrame(rows).assign(shots=10**15).drop(columns="std_error")
    for prep in ("ideal", "fit"):
        with pytest.warns(aces.AcesWarning) if prep == "ideal" else np.errstate():
            found = aces.fit(design, estimates, prep=prep).eigenvalues
        true = [truth.true_eigenvalue(*key) for key in found[[*KEY, "pauli"]].values]
        found["ratio"] = found.eigenvalue / true
        assert (((found.ratio - 1).abs() > 1e-10) == found.gauge_dependent).all()
        # The gauge cancels from the two flows with a record, and from reset and readout.
        ratio = found.set_index(["gate", "pauli", "qubits"]).ratio.sort_index()
        assert (ratio["MCM", "Z -> rec"] * ratio["MCM", "1 -> Z rec"]).tolist() == pytest.approx(
            [1] * 3, abs=1e-10
        )
        assert (ratio["R", "Z"] * ratio["M", "Z"]).tolist() == pytest.approx([1] * 3, abs=1e-10)
    assert set(found.context) == {"", "during MCM", "during R", "wait 300 ns"}


@functools.cache
def simulated():
    design = aces.make_design(LINE, circuit=MEMORY)
    noise = aces.PauliNoise.random(design, **RATES, prep=2e-3, seed=1)
    return noise, aces.fit(design, aces.simulate(design, noise, shots=2 * 10**6, seed=1))


def test_simulated_windows_are_found_within_their_error_bars():
    noise, result = simulated()
    both = pd.merge(result.pauli_errors, noise.pauli_errors, on=[*KEY, "pauli"])
    both = both[both.gate.isin(["MCM", "R"]) | (both.context != "")]
    assert len(both) == 2 * 4 + 3 * 2 * 3 and result.diagnostics.model_fits
    assert np.abs((both.raw_probability - both.probability_y) / both.std_error).max() < 4
    assert set(both[both.gauge_dependent].pauli + both[both.gauge_dependent].gate) == {
        "beforeMCM",
        "afterMCM",
        "XR",
    }
    assert set(result.gates[result.gates.gauge_dependent].gate) == {"R", "M", "PREP"}
    resets = pd.merge(result.gates, noise.gates, on=KEY).query("gate == 'R'")
    assert resets.error_rate_y.between(resets.gauge_lower, resets.gauge_upper).all()
    learned = pd.merge(result.noise.pauli_errors, both, on=[*KEY, "pauli"])
    assert learned.probability.tolist() == pytest.approx(learned.probability_x.tolist(), abs=1e-12)
    assert result.context_dependence.empty


@pytest.mark.parametrize("seed", range(3, 7))
def test_the_chosen_gauge_leaves_no_error_clearly_negative(seed):
    # No gate of a repetition code fixes the gauge of its ancillas, so its resets must bound it.
    design = simulated()[1].design
    noise = aces.PauliNoise.random(
        design, **RATES | {"reset": 2e-3}, prep=1.5e-3, wait=5e-3, seed=seed
    )
    errors = aces.fit(design, aces.simulate(design, noise, shots=2 * 10**6, seed=1)).pauli_errors
    assert errors.raw_probability.min() > -3.5 * 1.6e-4  # The shot noise of a CX's errors.
    assert errors[errors.gate.isin(["MCM", "R"])].raw_probability.min() > -2e-5


def test_the_plan_foretells_the_error_bars():
    noise, result = simulated()
    both = pd.merge(result.gates, result.design.plan(noise, shots=2 * 10**6).gates, on=KEY)
    resets = pd.merge(both, noise.gates, on=KEY).query("gate == 'R'")
    assert resets.error_rate_y.tolist() == pytest.approx(resets.error_rate.tolist())
    both = both[(both.gate == "MCM") | (both.context != "")]
    assert (both.std_error_x / both.std_error_y).tolist() == pytest.approx([1] * 8, rel=0.1)


def test_a_result_with_records_is_saved_and_its_estimates_fit_again(tmp_path):
    _, result = simulated()
    result.to_csv(tmp_path)
    pd.read_csv(tmp_path / "estimates.csv", dtype=str).sample(frac=1, random_state=0).to_csv(
        tmp_path / "estimates.csv", index=False
    )
    loaded = aces.load_result(tmp_path)
    assert loaded.design == result.design
    pd.testing.assert_frame_equal(loaded.estimates, result.estimates)
    again = aces.fit(loaded.design, aces.read_estimates(tmp_path / "estimates.csv"))
    pd.testing.assert_frame_equal(again.gates, result.gates)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("records", "q1[99]", "is no set of records of circuit"),
        ("records", "q1[0] q1[0]", "is no set of records of circuit"),
        ("records", "q1[0] q1[7]", r"records q1\[0\] q1\[7\] of circuit \d+ is not in this design"),
        ("input", "Z", "input 'Z' does not fit ''"),
        ("records", None, "no column 'records'. Where a circuit measures"),
    ],
)
def test_a_row_with_wrong_records_is_refused(column, value, cause):
    _, result = simulated()
    estimates = result.estimates.copy()
    estimates.loc[(estimates.records == "q1[3] q1[4]").idxmax(), column] = value
    with pytest.raises(aces.DataError, match=cause):
        aces.fit(result.design, estimates if value else estimates.drop(columns=column))


@pytest.mark.parametrize("code", CODES)
def test_every_generated_code_is_taken_in_both_forms_with_as_many_settings_at_any_size(code):
    small, large = (stim.Circuit.generated(code, distance=d, rounds=10**6 * d) for d in (5, 7))
    layout = aces.Layout.from_circuit(small)
    design = aces.make_design(layout, circuit=small)
    assert not equations_of(design).rank_message
    assert len(aces.make_design(aces.Layout.from_circuit(large), circuit=large).settings) <= len(
        design.settings
    ) + 9 * ("color" in code)
    gates = pd.DataFrame(windows_of(design), columns=KEY).groupby(["gate", "context"]).size()
    data = len(next(item for item in small if item.name in ("M", "MX", "MY")).targets_copy())
    ancillas = len(layout.qubits) - data
    assert gates.to_dict() == {
        ("IDLE", "during MCM"): data,
        ("IDLE", "during R"): data,
        ("MCM", ""): ancillas,
        ("R", ""): ancillas,
    }
    in_cirq = stimcirq.stim_circuit_to_cirq_circuit(small)
    assert aces.Layout.from_circuit(in_cirq) == layout
    assert windows_of(aces.make_design(layout, circuit=in_cirq)) == windows_of(design)


def test_noise_in_the_circuit_is_ignored_with_a_note_and_pauli_feedback_without():
    rates = dict.fromkeys(
        ["after_clifford_depolarization", "before_measure_flip_probability"], 0.01
    )
    noisy = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=5, **rates)
    plain = aces.make_design(LINE, circuit=MEMORY, max_depth=4)
    for circuit in (noisy, stim.Circuit(str(MEMORY).replace("MR", "MR(0.01)"))):
        with pytest.warns(aces.AcesWarning, match="has noise of its own, in moment .*ignores it"):
            assert aces.make_design(LINE, circuit=circuit, max_depth=4) == plain
    corrected = stim.Circuit(str(MEMORY).replace("MR 1 3", "MR 1 3\nCX rec[-1] 0"))
    assert aces.make_design(LINE, circuit=corrected, max_depth=4) == plain
    in_cirq = stimcirq.stim_circuit_to_cirq_circuit(corrected)
    assert windows_of(aces.make_design(LINE, circuit=in_cirq, max_depth=4)) == windows_of(plain)


@pytest.mark.parametrize(
    ("operation", "given", "cause"),
    [
        (
            cirq.measure(A),
            cirq.Z(A),
            "moment 1: the measurement of q0 destroys the input Z on q0, which has X",
        ),
        (
            cirq.reset(A),
            cirq.X(A) * cirq.X(B),
            "moment 1: the reset of q0 destroys the input XX on q0 q1",
        ),
        (cirq.H(A).with_classical_controls("m"), cirq.Z(A), "moment 1: H.* may or may not run"),
        (cirq.wait(A, millis=10**7), cirq.Z(A), "moment 1: .* is no wait from 0 to"),
    ],
)
def test_what_cannot_be_followed_is_named_with_its_moment(operation, given, cause):
    circuit = cirq.Circuit.from_moments(cirq.H(A), operation, cirq.H(A))
    with pytest.raises(aces.DesignError, match=f"Circuit 0, {cause}"):
        aces.Design.from_circuits(THREE, [circuit], [[given]])


def test_own_circuits_learn_a_measurement_from_plain_inputs():
    layout = aces.Layout([A], two_qubit_gates=["CZ"])
    circuits = [cirq.Circuit(), cirq.Circuit(cirq.I(A)), cirq.Circuit(cirq.measure(A), cirq.I(A))]
    every = [cirq.X(A), cirq.Y(A), cirq.Z(A)]
    design = aces.Design.from_circuits(layout, circuits, [every, every, [cirq.Z(A)]])
    assert np.linalg.matrix_rank(design.matrix.toarray()) == design.matrix.shape[1] == 9


@pytest.mark.parametrize("name", ["line_1", "line_3", "grid_4x4"])
def test_the_flag_learns_every_qubit_in_both_roles_in_26_more_settings(name):
    layout = aces.load_layout(name)
    plain, design = (
        aces.make_design(layout, model=aces.Model(mid_circuit=f)) for f in (False, True)
    )
    labels = set(design.parameters.query("gate == 'M'").qubits)
    roles = [("MCM", ""), ("R", "")] + [("IDLE", "during MCM"), ("IDLE", "during R")] * (
        len(labels) > 1
    )
    assert windows_of(design) == {(gate, q, context) for gate, context in roles for q in labels}
    assert len(design.settings) - len(plain.settings) == (26 if len(labels) > 1 else 5)
    assert not equations_of(design).rank_message


def test_one_round_is_a_cycle_only_under_the_flag():
    one = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=1)
    assert not windows_of(aces.make_design(LINE, circuit=one))
    flagged = aces.make_design(LINE, circuit=one, model=aces.Model(mid_circuit=True))
    assert windows_of(flagged) == windows_of(simulated()[1].design)


@pytest.mark.parametrize(
    ("operations", "expected"),
    [
        ([cirq.wait(A, micros=0.4), cirq.wait(B, nanos=100)], ["IDLE:wait 400 ns"] * 3),
        (
            [cirq.measure(A), cirq.X(B), cirq.wait(C, nanos=600)],
            ["MCM:", "I:during MCM", "IDLE:during MCM"],
        ),
        ([cirq.measure(A), cirq.reset(B)], ["MCM:", "R:during MCM", "IDLE:during MCM"]),
        (
            [cirq.reset(A), cirq.wait(B, nanos=900)],
            [f"{g}:wait 900 ns during R" for g in ("R", "IDLE", "IDLE")],
        ),
        ([cirq.CX(A, B), cirq.wait(C, nanos=20)], []),
    ],
)
def test_a_window_is_the_context_of_all_else_in_it_and_is_stored(operations, expected, tmp_path):
    design = aces.make_design(
        THREE, circuit=cirq.Circuit.from_moments(cirq.H(A), operations, cirq.H(A))
    )
    assert [
        f"{g}:{c}" for g, _, c in sorted(windows_of(design), key=lambda row: row[1])
    ] == expected
    assert not equations_of(design).rank_message
    (tmp_path / "design.npz").write_bytes(storage.design_to_bytes(equations_of(design)))
    loaded = aces.Design(storage.read_design(tmp_path / "design.npz"))
    assert loaded == design and loaded.circuits == design.circuits


def test_known_noise_scales_a_wait_and_never_serves_one_window_with_another():
    def design(nanos, **options):
        circuit = cirq.Circuit.from_moments(cirq.wait(A, nanos=nanos), cirq.measure(A), cirq.H(A))
        return aces.make_design(THREE, circuit=circuit, max_depth=1, **options)

    noise = aces.PauliNoise.depolarizing(design(300), **RATES, mid_circuit=0.03, wait=0.006)
    rates = noise.gates.groupby(["gate", "context"]).error_rate.mean()
    assert rates["MCM", ""] == pytest.approx(0.03) and rates["IDLE", "during MCM"] == pytest.approx(
        0.006
    )
    assert (1 - 4 / 3 * rates["IDLE", "wait 300 ns"]) ** 2 == pytest.approx(1 - 4 / 3 * 0.006)
    aces.simulate(design(300, model=aces.Model("layer")), noise, shots=10**4)
    with pytest.raises(aces.DesignError, match=r"says nothing of 3 .* IDLE q0 \[wait 400 ns\]"):
        aces.simulate(design(400), noise, shots=10**4)
    with pytest.raises(aces.DesignError, match="record, before or after, where it is measured"):
        noise.with_errors("MCM", "q0", {"X": 0.01})
    with pytest.raises(aces.DesignError, match="context='previous' cannot be learned"):
        aces.make_design(LINE, circuit=MEMORY, model=aces.Model("previous"))


@pytest.mark.parametrize("tie", [["paulis"], ["qubits", "gates", "bases"]])
def test_ties_and_groups_leave_a_measurement_its_three_errors(tie):
    model = aces.Model(groups=[(A, B)], tie=tie, mid_circuit=True)
    design = aces.make_design(THREE, model=model, max_depth=16)
    noise = aces.PauliNoise.depolarizing(design, **RATES, prep=1e-3)
    for qubit in THREE.qubits:
        noise = noise.with_errors("MCM", [qubit], {"record": 0.01})
    result = aces.fit(design, aces.simulate(design, noise, shots=10**6, seed=0))
    both = pd.merge(result.pauli_errors, noise.pauli_errors, on=[*KEY, "pauli"]).query(
        "gate == 'MCM'"
    )
    assert len(both) == 9 and result.diagnostics.model_fits
    assert np.abs((both.raw_probability - both.probability_y) / both.std_error).max() < 4


@pytest.mark.parametrize(
    ("distance", "options"), [(2, {}), (2, {"time_s": 400}), (26, {"objective": "totals"})]
)
def test_an_optimised_design_keeps_its_windows_and_is_better(distance, options, monkeypatch):
    monkeypatch.setattr(search, "_MOST_ROUNDS", 2)
    memory = stim.Circuit.generated("repetition_code:memory", distance=distance, rounds=3)
    design = aces.make_design(aces.Layout.from_circuit(memory), circuit=memory)
    noise = aces.PauliNoise.depolarizing(design, **RATES)
    better = aces.optimize_design(design, noise, **options)
    assert better != design and windows_of(better) == windows_of(design)
    assert options or better.merit(noise) < 0.8 * design.merit(noise)
    result = aces.fit(better, aces.simulate(better, noise, shots=10**6, seed=0))
    both = pd.merge(result.gates, noise.gates, on=KEY)
    both = both[(both.gate == "MCM") | (both.context != "")]
    assert np.abs((both.error_rate_x - both.error_rate_y) / both.std_error).max() < 4
    assert (both.std_error < 0.1 * both.error_rate_y).all()


def test_a_circuit_gives_its_own_layout():
    code = stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=3)
    layout = aces.Layout.from_circuit(code)
    assert (len(layout.qubits), len(layout.couplers), len(layout.layers)) == (49, 80, 4)
    assert {(abs(a.row - b.row), abs(a.col - b.col)) for a, b in layout.couplers} == {(1, 1)}
    mixed = cirq.Circuit(cirq.CZ(A, B), cirq.ISWAP(C, B), cirq.wait(A, C), cirq.measure(A, C))
    layout = aces.Layout.from_circuit(mixed)
    assert (layout.two_qubit_gates, layout.couplers) == (("CZ", "ISWAP"), [(A, B), (B, C)])


@pytest.mark.parametrize(
    ("circuit", "cause"),
    [
        ("CZ 0 1", "circuit is a str"),
        (stim.Circuit(), "There are no qubits"),
        (stim.Circuit("QUBIT_COORDS(0.3, 1) 0\nH 0"), "qubit 0 has no place of its own"),
        (stim.Circuit("QUBIT_COORDS(1) 0\nH 0 1"), "qubit 0, 1 has no place of its own"),
        (cirq.Circuit(cirq.H(cirq.GridQubit(0.3, 1))), "has no place of its own"),
        (cirq.Circuit(cirq.SQRT_ISWAP(A, B)), "is no two-qubit Clifford"),
    ],
)
def test_a_circuit_that_gives_no_layout_says_why(circuit, cause):
    with pytest.raises(aces.LayoutError, match=cause):
        aces.Layout.from_circuit(circuit)


def test_the_command_needs_no_layout_for_a_circuit(tmp_path, capsys):
    MEMORY.to_file(file := tmp_path / "memory.stim")
    options = ["--max-depth", "3", "--twirls", "8", "--out"]
    assert not main(["design", "--circuit", str(file), *options, str(tmp_path / "run")])
    stored = aces.Design(storage.read_design(tmp_path / "run" / "design.npz"))
    assert windows_of(stored) == windows_of(simulated()[1].design)
    assert not main(["plan", "line_2", "--mid-circuit"])
    assert "IDLE during MCM" in capsys.readouterr().out
    assert main(["plan"]) == 2 and "There is no LAYOUT" in capsys.readouterr().err
