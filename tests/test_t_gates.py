"""T gates, from the user's circuit to predictions."""

import dataclasses
import functools
import itertools

import cirq
import devices
import numpy as np
import pandas as pd
import pytest
import truth
from devices import Error

import aces_cirq as aces
from aces_cirq._design import storage
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._model.equations import Equations, equations_of
from aces_cirq._util.limits import MAX_T_GATES

A, B, C = cirq.LineQubit.range(3)
ONE, PAIR, TRIPLE = (aces.Layout([A, B, C][:n], two_qubit_gates=["CZ"]) for n in (1, 2, 3))
T_DAG = cirq.T**-1
BELL = cirq.Circuit.from_moments(
    cirq.H.on_each(A, B), [cirq.T(A), T_DAG(B)], cirq.CZ(A, B), [cirq.T(A), cirq.H(B)]
)
MIXED = cirq.Circuit.from_moments([cirq.T(A), cirq.CZ(B, C)], [cirq.H(A), T_DAG(B), cirq.S(C)])

LOPSIDED = {A: Error({"X": 0.004, "Y": 0.0005, "Z": 0.0015}), B: Error({"Y": 0.003})}
ROUGH = {
    A: Error({"X": 0.002}, {"X": 0.03, "Z": 0.02}, damping=0.001),
    B: Error({"Z": 0.001}, {"X": 0.02, "Y": 0.04}, damping=0.001),
}


def chip(t_gate, seed=0):
    return devices.realistic_device([A, B], t_gate=t_gate, seed=seed)


def t_errors(result, planted):
    """Returns the Pauli errors of the T gates, with the columns true and z."""
    true = {truth.label(qubit): error.twirled(1) for qubit, error in planted.items()}
    table = result.pauli_errors.query("gate == 'T'")
    table = table.assign(true=[true[row.qubits][row.pauli] for row in table.itertuples()])
    return table.assign(z=(table.raw_probability - table.true) / table.std_error)


@pytest.mark.parametrize(
    ("planted", "twirl", "widest"), [(LOPSIDED, "merged", 2.5e-4), (ROUGH, "dressed", 1e-3)]
)
def test_planted_errors_are_found_on_a_density_matrix_device(planted, twirl, widest):
    result = aces.characterize(
        chip(planted), PAIR, circuit=BELL, twirl=twirl, shots=2_000_000, seed=1
    )
    errors, gates = t_errors(result, planted), result.gates.query("gate == 'T'")
    true = errors.groupby("qubits").true.sum().to_numpy()
    assert gates.error_rate.to_numpy() == pytest.approx(true, rel=0.08)
    assert (abs(gates.error_rate - true) < 3 * gates.std_error).all()
    assert len(errors) == 6 and errors.z.abs().max() < 3
    # Coherent error scatters the twirls, which widens the error bars.
    assert errors.std_error.max() < widest and not errors.gauge_dependent.any()
    assert result.diagnostics.model_fits


def test_single_twirls_of_t_gates_show_their_damping():
    device = devices.Device([A], one_qubit={A: Error(damping=0.004)})
    result = aces.characterize(device, ONE, circuit=cirq.Circuit(cirq.T(A)), shots=10**6, seed=1)
    found = result.causes.set_index(["gate", "cause"]).loc["T", "relaxation"]
    assert abs(found.rate - 0.002) < 3 * found.std_error < 0.0005


def test_angles_are_found_beside_t_gates_which_get_none():
    model = aces.Model(coherent=True)
    options = {"circuit": BELL, "model": model, "max_depth": 16, "twirls": 8}
    result = aces.characterize(chip(ROUGH), PAIR, shots=300_000, seed=1, **options)
    coherent = result.causes.query("cause == 'coherent'").set_index("gate")
    assert coherent.rate["T"].isna().all() and coherent.note["T"].str.contains("not measured").all()
    assert coherent.rate["CZ"] > 3 * coherent.std_error["CZ"]


class WithoutSymbols(cirq.Sampler):
    def run_sweep(self, program, params, repetitions=1):
        if cirq.is_parameterized(program):
            raise ValueError("No symbols.")
        return cirq.Simulator(seed=0).run_sweep(program, params, repetitions)


@pytest.mark.parametrize(
    ("twirl", "sampler"),
    [("merged", devices.Device([A, B, C])), ("dressed", WithoutSymbols())],
)
def test_every_twirl_equals_its_circuit(twirl, sampler):
    design = aces.make_design(TRIPLE, circuit=MIXED[:1], twirl=twirl, max_depth=4)
    estimates = aces.collect(design, sampler, shots=3000, twirls=8, seed=1)
    assert (estimates.eigenvalue == 1).all()


@pytest.mark.parametrize("spelling", [["PhasedX", "Z"], ["Z", "X", "Z"]])
def test_twirls_equal_their_circuit_in_every_spelling(spelling):
    layout = aces.Layout([A], two_qubit_gates=["CZ"], one_qubit_gates=spelling)
    design = aces.make_design(layout, circuit=cirq.Circuit(cirq.T(A)), max_depth=4)
    estimates = aces.collect(design, cirq.Simulator(seed=0), shots=2000, twirls=8, seed=1)
    assert (estimates.eigenvalue == 1).all()


def exact_eigenvalue(circuit, qubits, channels, letters):
    """Sends a Pauli through a circuit's transfer matrices, with each channel before its gates."""
    n = len(qubits)
    states = np.eye(4**n)[[devices.labels(n).index(letters)] * 2]
    for moment in circuit:
        for places, eigenvalues in channels(moment):
            states[:1] = devices.apply(np.diag([1, *eigenvalues]), states[:1], places, n)
        for op in moment:
            places = [qubits.index(qubit) for qubit in op.qubits]
            states = devices.apply(devices.gate_matrix(op.gate), states, places, n)
    assert abs(states[1]).max() == pytest.approx(1)
    return states[0] @ states[1]


def test_rows_hold_under_lopsided_and_correlated_errors():
    circuit = cirq.Circuit(cirq.Moment(cirq.T(A), cirq.H(B)), cirq.Moment(cirq.T.on_each(A, B)))
    design = aces.make_design(PAIR, circuit=circuit, model=aces.Model(groups=[(A, B)]))
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0.001, two_qubit=0, readout=0)
    for gate in ("T*H", "T*T", "T*I"):
        noise = noise.with_errors(gate, [A, B], {"XZ": 0.006, "YX": 0.001, "XI": 0.002})
    table = noise.eigenvalues
    known = {gate: own.eigenvalue.tolist() for gate, own in table.groupby("gate")}
    name = {cirq.T: "T", T_DAG: "T", cirq.H: "H", cirq.I: "I", cirq.S: "S"}

    def channels(moment):
        return [([0, 1], known["*".join(name[moment[qubit].gate] for qubit in (A, B))])]

    rows = design.to_frame()[["circuit", "input", "input_qubits"]].drop_duplicates()
    exact, circuits = [], design.circuits
    for number, letters, where in rows.itertuples(index=False):
        whole = {"q0": letters + "I", "q1": "I" + letters}.get(where, letters)
        exact.append(exact_eigenvalue(circuits[number], [A, B], channels, whole))
    decay = design.matrix @ -np.log(design.parameters.merge(table).eigenvalue)
    assert decay.max() > 0.5 and decay == pytest.approx(-np.log(exact), rel=0.003, abs=1e-9)
    assert set(design.to_frame()["count"] % 1) == {0, 0.25, 0.5}


def random_circuit(layout, rng):
    gates, moments = [cirq.T, T_DAG, cirq.T, cirq.H, cirq.S, cirq.X, None], []
    for pairs in [[], *layout.layers[:2]]:
        gate = cirq.ISWAP if "ISWAP" in layout.two_qubit_gates else cirq.CZ
        moment = cirq.Moment(gate(*pair) for pair in pairs if rng.random() < 0.6)
        drawn = {q: gates[rng.integers(len(gates))] for q in layout.qubits}
        moments.append(moment + [g(q) for q, g in drawn.items() if g and q not in moment.qubits])
    return cirq.Circuit.from_moments(*moments)


@pytest.mark.parametrize("seed", range(8))
def test_designs_have_full_rank_and_give_back_exact_noise(seed):
    rng = np.random.default_rng(seed)
    layout = truth.irregular_layout(rng, [["CZ"], ["ISWAP"]][seed // 4])
    options = [{}, {"context": "layer"}, {"crosstalk": True}, {"groups": layout.couplers[:1]}]
    design = aces.make_design(
        layout,
        circuit=random_circuit(layout, rng),
        model=aces.Model(**options[seed % 4]),
        twirl=["merged", "dressed"][rng.integers(2)],
        max_depth=[2, 16][seed % 3 > 0],
    )
    assert not equations_of(design).rank_message
    noise = aces.PauliNoise.random(design, **truth.TYPICAL, seed=seed)
    plan = design.plan(noise, shots=10**8).gates.merge(noise.gates, on=truth.GATE)
    assert plan.gate.str.contains(r"\bT\b").any()
    assert plan.error_rate_x.to_numpy() == pytest.approx(plan.error_rate_y.to_numpy(), abs=1e-7)


def layer_of_t_gates(side, **options):
    layout = aces.Layout(cirq.GridQubit.rect(side, side), two_qubit_gates=["CZ"])
    pairs = cirq.Moment(cirq.CZ(*pair) for pair in layout.layers[0][::2])
    rest = [cirq.T(qubit) for qubit in layout.qubits if qubit not in pairs.qubits]
    circuit = cirq.Circuit.from_moments(cirq.H.on_each(layout.qubits), pairs + rest)
    return aces.make_design(layout, circuit=circuit, **options)


def test_settings_do_not_grow_with_the_chip():
    assert len({len(layer_of_t_gates(side).settings) for side in (3, 12)}) == 1


def test_simulated_errors_are_found_within_the_planned_error_bars():
    design = layer_of_t_gates(6)
    noise = aces.PauliNoise.random(design, **truth.TYPICAL, prep=0.01, seed=1)
    result = aces.fit(design, aces.simulate(design, noise, shots=2_000_000, seed=1))
    errors = truth.errors_with_truth(result, noise).query("gate == 'T'")
    truth.assert_standard_normal(errors.z)
    assert errors.std_error.max() < 0.3 * errors.true.std()
    gates = truth.gates_with_truth(result, noise).query("gate == 'T'")
    planned = design.plan(noise, shots=2_000_000, gates="T").gates.query("gate == 'T'")
    truth.assert_standard_normal(gates.z)
    assert gates.std_error.to_numpy() == pytest.approx(planned.std_error.to_numpy(), rel=0.1)


def test_t_gates_are_learned_beside_measurements_in_mid_circuit():
    middle = [cirq.measure(B, key="middle"), cirq.reset(B), cirq.measure(A, B)]
    design = aces.make_design(PAIR, circuit=BELL + cirq.Circuit.from_moments(*middle))
    noise = aces.PauliNoise.random(design, **truth.TYPICAL, seed=1)
    result = aces.fit(design, aces.simulate(design, noise, shots=10**6, seed=1))
    errors = truth.errors_with_truth(result, noise).query("gate in ('T', 'MCM')")
    assert set(errors.gate) == {"T", "MCM"} and errors.z.abs().max() < 3.5


@pytest.mark.parametrize("options", [{"time_s": 400}, {"max_settings": 60, "objective": "totals"}])
def test_optimised_designs_keep_their_echoes_whole(options):
    design = aces.make_design(PAIR, circuit=BELL)
    prior = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    better = aces.optimize_design(design, prior, max_depth=40, **options)
    budget = {} if "time_s" in options else {"shots": 500_000, "twirls": 8}
    result = aces.fit(better, aces.collect(better, chip(LOPSIDED), seed=1, **budget))
    assert better != design and t_errors(result, LOPSIDED).z.abs().max() < 3.5
    assert result.gates.query("gate == 'T'").eval("std_error / error_rate").max() < 0.1


def test_offline_jobs_stored_runs_and_saved_results(tmp_path):
    design = aces.make_design(PAIR, circuit=BELL[1:2], max_depth=16)
    device, options = devices.Repeatable(chip(LOPSIDED)), {"shots": 200_000, "twirls": 8, "seed": 1}
    estimates = aces.collect(design, device, run_dir=tmp_path / "run", **options)
    aces.write_jobs(design, tmp_path / "offline", **options)
    for path in (tmp_path / "offline" / "jobs").glob("*.json"):
        job = cirq.read_json(path)
        results = device.run_sweep(job["circuit"], job["sweep"], job["repetitions"])
        cirq.to_json(results, tmp_path / "offline" / "results" / path.name)
    for name in ("run", "offline"):
        run = aces.load_run(tmp_path / name)
        assert run.design == design
        assert run.estimates.eigenvalue.tolist() == estimates.eigenvalue.tolist()
    result = aces.fit(design, run)
    result.to_csv(tmp_path / "result")
    pd.testing.assert_frame_equal(aces.load_result(tmp_path / "result").gates, result.gates)
    assert "T q0" in " ".join(repr(result).split())


def test_a_stored_design_with_half_an_echo_is_refused(tmp_path):
    whole = equations_of(aces.make_design(PAIR, circuit=BELL[1:2]))
    sequences = tuple(each[:-1] for each in whole.circuits.sequences)
    circuits = dataclasses.replace(whole.circuits, sequences=sequences)
    broken = Equations(Experiment(circuits, whole.flows, whole.experiment.settings), whole.model)
    (tmp_path / "design.npz").write_bytes(storage.design_to_bytes(broken))
    with pytest.raises(aces.DataError, match="T gates do not pair up"):
        storage.read_design(tmp_path / "design.npz")


@pytest.mark.parametrize(
    "gate", [T_DAG, cirq.rz(np.pi / 4), cirq.Z**1.75, cirq.MatrixGate(cirq.unitary(cirq.T))]
)
def test_t_gates_are_read_in_any_form(gate):
    made = (aces.make_design(PAIR, circuit=cirq.Circuit(g(A))) for g in (gate, cirq.T))
    assert next(made) == next(made)


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (BELL, {"max_depth": 1}, "max_depth=2"),
        (BELL, {"model": aces.Model(context="previous")}, "Use context='layer'"),
        (cirq.Circuit(cirq.T(A), cirq.wait(B, nanos=100)), {}, "same moment as a measurement"),
        (cirq.Circuit(cirq.X(A) ** 0.25), {}, "not a Clifford"),
        (cirq.Circuit(cirq.Z(A) ** 0.26), {}, "not a Clifford"),
    ],
)
def test_what_cannot_be_learned_is_refused(circuit, options, message):
    with pytest.raises(aces.DesignError, match=message):
        aces.make_design(PAIR, circuit=circuit, **options)


@functools.cache
def learned():
    """Returns a result with large and lopsided errors, and the true noise."""
    design = aces.make_design(PAIR, circuit=BELL, max_depth=16)
    noise = aces.PauliNoise.random(design, one_qubit=0.01, two_qubit=0.02, readout=0.02, seed=2)
    return aces.fit(design, aces.simulate(design, noise, shots=2_000_000, seed=1)), noise


def transfer_matrix(circuit):
    """Returns a circuit's Pauli transfer matrix, from Cirq's density-matrix simulator."""
    paulis, simulator = map(devices.pauli, devices.labels(2)), cirq.DensityMatrixSimulator()
    basis = np.array([*paulis])
    states = [((basis[0] + pauli) / 4).astype(np.complex64) for pauli in basis[1:]]
    finals = [simulator.simulate(circuit, initial_state=s).final_density_matrix for s in states]
    labels = devices.labels(2)[1:]
    return pd.DataFrame(np.einsum("pij,qji->pq", basis[1:], finals).real, labels, labels)


def padded(letters, qubits):
    return [{"q0": a + "I", "q1": "I" + a}.get(b, a) for a, b in zip(letters, qubits, strict=True)]


INPUTS = [cirq.DensePauliString(label).on(A, B) for label in devices.labels(2)[1:]]


def test_predictions_and_the_cirq_export_agree_with_cirqs_simulator():
    result, circuit = learned()[0], BELL + BELL[1:2] + BELL[:2]
    table = result.predict(circuit, INPUTS, spam=False)
    outputs = padded(table.output, table.output_qubits)
    places = [*zip(outputs, padded(table.input, table.input_qubits), strict=True)]
    ideal = transfer_matrix(circuit).stack()
    assert sorted(places) == sorted(ideal.index[ideal.abs() > 1e-5])
    assert table.ideal.to_numpy() == pytest.approx(ideal[places].to_numpy(), abs=1e-5)
    assert (table.sign == np.sign(table.ideal)).all()
    model = result.to_cirq_noise_model()
    noisy = transfer_matrix(cirq.Circuit(model.noisy_moment(m, [A, B]) for m in circuit)).stack()
    assert table.eigenvalue.max() < 0.95
    assert table.eigenvalue.to_numpy() == pytest.approx((noisy / ideal)[places].values, abs=2e-4)


def test_predictions_hold_within_their_error_bars():
    result, noise = learned()
    known = noise.eigenvalues.groupby(["gate", "qubits"]).eigenvalue.agg(list)

    def channel(gate, qubits):
        return np.diag([1, *known[gate, " ".join(map(truth.label, qubits))]])

    name = {cirq.T: "T", T_DAG: "T", cirq.H: "H", cirq.CZ: "CZ"}
    states = np.kron(channel("PREP", [A]), channel("PREP", [B]))
    for op in BELL.all_operations():
        matrix = devices.gate_matrix(op.gate) @ channel(name[op.gate], op.qubits)
        states = devices.apply(matrix, states, [qubit.x for qubit in op.qubits], 2)
    states = states @ np.kron(channel("M", [A]), channel("M", [B]))
    table, index = result.predict(BELL, INPUTS), devices.labels(2).index
    rows, columns = (
        [*map(index, padded(table[side], table[f"{side}_qubits"]))] for side in ("input", "output")
    )
    z = (table.eigenvalue - states[rows, columns] / table.ideal) / table.std_error
    assert z.abs().max() < 3.5 and truth.rms(z) > 0.3 and table.std_error.max() < 0.02


def test_a_single_t_gate_is_predicted_closely_despite_preparation_error():
    circuit = cirq.Circuit(cirq.T(A))
    design = aces.make_design(ONE, circuit=circuit)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL, prep=0.01)
    result = aces.fit(design, aces.simulate(design, noise, shots=10**6, seed=1))
    table, true = result.predict(circuit, [cirq.Y(A)]), 0.98 * (1 - 0.004 / 3) * 0.96
    assert table.output.tolist() == ["Y", "X"] and table.sign.tolist() == [1, -1]
    assert (abs(table.eigenvalue - true) < 3 * table.std_error).all()
    assert table.std_error.max() < 0.003


def test_a_noiseless_t_gate_turns_a_pauli_and_adds_no_error():
    circuit = cirq.Circuit(T_DAG(A).with_tags("noiseless"))
    table = learned()[0].predict(circuit, [cirq.X(A)], spam=False)
    assert table.output.tolist() == ["X", "Y"] and table.eigenvalue.tolist() == [1, 1]
    assert table.ideal.tolist() == pytest.approx([0.5**0.5, -(0.5**0.5)])


def test_calls_that_cannot_hold_t_gates_refuse_them():
    result = learned()[0]
    model = result.to_cirq_noise_model()
    most = cirq.Circuit(itertools.repeat(BELL[:2], MAX_T_GATES // 2))
    assert result.predict(most, [cirq.Z(A)]).eigenvalue.notna().all()
    assert len(most.with_noise(model)) > len(most)
    for call in (lambda c: result.predict(c, [cirq.Z(A)]), lambda c: c.with_noise(model)):
        with pytest.raises(aces.DesignError, match=f"13 T gates, over the limit of {MAX_T_GATES}"):
            call(most + BELL[3:])
    for call in (
        result.to_stim_circuit,
        result.predict,
        lambda circuit: aces.Design.from_circuits(PAIR, [circuit], [[cirq.Z(A)]]),
    ):
        with pytest.raises(aces.DesignError, match="moment 1: T.* Stim cannot hold them"):
            call(BELL)
