"""The three-level simulator, against Cirq's simulator of qutrits and Google's published figures."""

import dataclasses
import itertools

import cirq
import cirq_google
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.stats
import stim

import aces_cirq as aces
from aces_cirq._device.layout import device_of
from aces_cirq._experiment.workload import Workload
from aces_cirq._model.equations import equations_of
from aces_cirq._run.programs import Programs
from aces_cirq._run.schedule import Schedule, ordered_jobs, schedule_run
from aces_cirq._run.twirl import Twirler
from aces_cirq._simulate.three_level import pairs, presets, sampling, truth

PAULIS = [cirq.unitary(gate) for gate in (cirq.I, cirq.X, cirq.Y, cirq.Z)]


def rough_chip(layout):
    """Every error is large and differs from qubit to qubit, so that none can hide."""
    chip = presets.typical(device_of(layout), 3, 0.02, 0.08, 0.05, 0.03)
    rng = np.random.default_rng(1)
    return dataclasses.replace(
        chip,
        angles=rng.normal(0, 0.2, chip.angles.shape),
        leakage=rng.uniform(0.02, 0.04, len(chip.leakage)),
        leaker=np.arange(len(chip.leaker)) % 2,
        over_rotation=rng.normal(0, 0.1, len(chip.prep)),
        idle_z=rng.normal(0, 0.2, len(chip.prep)),
    )


class Qutrits(cirq.Gate):
    def __init__(self, *kraus):
        self.kraus = kraus

    def _qid_shape_(self):
        return (3,) * (len(self.kraus[0]) // 6 + 1)

    def _kraus_(self):
        return self.kraus


def raised(unitary):
    low = np.eye(3)[:, :2] if len(unitary) == 2 else np.kron(*[np.eye(3)[:, :2]] * 2)
    return low @ (unitary - np.eye(len(unitary))) @ low.T + np.eye(len(low))


def jump(size, source, target, chance):
    stay, go = np.eye(size), np.zeros((size, size))
    stay[source, source], go[target, source] = np.sqrt(1 - chance), np.sqrt(chance)
    return Qutrits(stay, go)


def waiting(chip, qutrit, ns):
    t, flip = ns / chip.t1_ns[qutrit.x], (1 - np.exp(-ns / chip.t_phi_ns[qutrit.x])) / 2
    yield jump(3, 1, 0, 1 - np.exp(-t))(qutrit)
    yield jump(3, 2, 1, 1 - np.exp(-2 * t))(qutrit)
    yield Qutrits(np.sqrt(1 - flip) * np.eye(3), np.sqrt(flip) * raised(PAULIS[3]))(qutrit)


def depolarizing(rate, size):
    each = [cirq.kron(*map(raised, p)) for p in itertools.product(PAULIS, repeat=size)]
    others = (np.sqrt(rate / (len(each) - 1)) * matrix for matrix in each[1:])
    return Qutrits(np.sqrt(1 - rate) * each[0], *others)


def two_qubit_error(swap, quadrature, phase, z_first, z_second):
    phases = cirq.unitary(cirq.FSimGate(0, phase / 2))
    phases = phases @ cirq.kron(*(cirq.unitary(cirq.rz(z / 2)) for z in (z_first, z_second)))
    x, y = PAULIS[1:3]
    partner = -0.5j * quadrature * (np.kron(x, y) - np.kron(y, x))
    swapping = scipy.linalg.expm(scipy.linalg.logm(cirq.unitary(cirq.FSimGate(swap, 0))) + partner)
    return phases @ swapping @ phases


def noisy(chip, op):
    qutrits = [cirq.LineQid(q.x, 3) for q in op.qubits]
    times, k, ordered = chip.device.durations_ns, min(qutrits).x, sorted(qutrits)
    half = (times.one_qubit if len(qutrits) == 1 else times.two_qubit) / 2
    yield [waiting(chip, q, half) for q in qutrits]
    if len(qutrits) == 1:
        x, z, a = op.gate.x_exponent, op.gate.z_exponent, op.gate.axis_phase_exponent
        turn = x * (1 + chip.over_rotation[k])
        op = cirq.PhasedXZGate(x_exponent=turn, z_exponent=z, axis_phase_exponent=a)
        yield depolarizing(2 * x * chip.pulse_error[k], 1)(*qutrits)
    else:
        yield Qutrits(raised(two_qubit_error(*chip.angles[k])))(*ordered)
        yield depolarizing(chip.pair_error[k], 2)(*ordered)
        leaker = ordered[chip.leaker[k]]
        yield jump(9, 4, 6, 4 * chip.leakage[k])(leaker, *(set(ordered) - {leaker}))
    yield Qutrits(raised(cirq.unitary(op)))(*qutrits)
    yield [waiting(chip, q, half) for q in qutrits]


def chances_by_cirq(chip, circuit):
    """Returns the chance of each outcome of a line, with one axis for each qubit."""
    qutrits = cirq.LineQid.range(len(chip.prep), dimension=3)
    ops = [jump(3, 0, 1, chip.prep[q.x])(q) for q in qutrits]
    for moment in circuit[:-1]:
        ops += [noisy(chip, op) for op in moment]
        for q in qutrits:
            if cirq.LineQubit(q.x) not in moment.qubits:
                ops.append(waiting(chip, q, chip.device.durations_ns.two_qubit))
                ops.append(Qutrits(raised(cirq.unitary(cirq.rz(chip.idle_z[q.x]))))(q))
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(cirq.Circuit(ops))
    read = [np.array([[1 - p0, p1, p1], [p0, 1 - p1, 1 - p1]]) for p0, p1 in chip.misread]
    return (cirq.kron(*read) @ state.final_density_matrix.diagonal()).real.reshape([2] * len(read))


@pytest.mark.parametrize(("gate", "twirl"), [("CZ", "merged"), ("CX", "dressed")])
def test_chances_equal_cirqs_on_qutrits(gate, twirl):
    layout = aces.Layout(cirq.LineQubit.range(3), two_qubit_gates=[gate])
    experiment = equations_of(aces.make_design(layout, max_depth=5, twirl=twirl)).experiment
    chip, twirler = rough_chip(layout), Twirler(experiment)
    simulator, programs = pairs.PairSimulator(chip), Programs(experiment.device)
    last_of_each = np.cumsum(np.bincount(experiment.settings.circuit)) - 1
    entangled = set()
    for circuit, setting in list(enumerate(last_of_each))[:: 1 if gate == "CZ" else 2]:
        moments, gates = twirler.moments(setting), twirler.draw(setting, 4, 0).gates
        plain = programs.concrete(moments, gates[:, 3], "m")
        entangled |= {op.qubits for op in plain[:-1].all_operations() if len(op.qubits) == 2}
        (pair, (alone, _)), chances = simulator.chances(
            pairs.partners(experiment.circuits, circuit), moments, gates
        )
        joint, single = chances[:, 3].reshape(2, 2, 2)
        ours = np.multiply.outer(joint, single.sum(axis=1)).transpose(np.argsort([*pair, alone]))
        np.testing.assert_allclose(ours, chances_by_cirq(chip, plain), atol=1e-9)
    assert len(entangled) == (2 if gate == "CZ" else 4)


def test_true_errors_equal_those_of_cirqs_channels():
    chip = rough_chip(aces.Layout(cirq.LineQubit.range(2), two_qubit_gates=["CX"]))
    tables, (a, b) = truth.true_tables(chip), cirq.LineQubit.range(2)
    rates = tables["gates"].set_index(["gate", "qubits"]).error_rate
    for name, op in {"q0 q1": cirq.CX(a, b), "q1 q0": cirq.CX(b, a)}.items():
        # The process fidelity is the overlap of the ideal and the actual Choi state.
        four, pair = cirq.LineQid.range(4, dimension=3), [0, 1, 3, 4]
        bell = np.zeros((9, 9))
        bell[pair, pair] = 0.5
        ideal = (raised(cirq.Circuit(op).unitary()) @ bell).ravel()
        simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
        state = simulator.simulate(cirq.Circuit(noisy(chip, op)), None, four, bell.ravel())
        fidelity = (ideal.conj() @ state.final_density_matrix @ ideal).real
        assert rates["CX", name] == pytest.approx(1 - fidelity, abs=1e-9)

    causes = tables["causes"].query("qubits == 'q0 q1'").set_index("cause").rate
    overlap = abs(np.trace(two_qubit_error(*chip.angles[0])) / 4) ** 2
    assert causes.coherent == pytest.approx(1 - overlap)
    assert causes.sum() == pytest.approx(rates["CX", "q0 q1"])
    angles = tables["angles"].set_index(["qubits", "angle"]).value
    exchanged = cirq.unitary(cirq.SWAP)
    np.testing.assert_allclose(
        exchanged @ two_qubit_error(*angles["q1 q0"]) @ exchanged,
        two_qubit_error(*angles["q0 q1"]),
        atol=1e-12,
    )

    wrong = {0: [], 1: []}
    for x1, z1, x2, z2 in itertools.product([0, 1], repeat=4):
        turns = [
            cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=0).on_each(a, b)
            for x, z in [(x1, z1), (x2, z2)]
        ]
        chances = chances_by_cirq(chip, cirq.Circuit(turns, cirq.measure(a, b)))
        wrong[x1 ^ x2].append(1 - chances[x1 ^ x2].sum())
    readout = tables["readout"].iloc[0]
    assert readout.zero_error == pytest.approx(np.mean(wrong[0]))
    assert readout.one_error == pytest.approx(np.mean(wrong[1]))


def test_shots_follow_the_chances_where_each_setting_has_its_own_twirls_and_repetitions():
    layout = aces.load_layout("line_3")
    experiment = equations_of(aces.make_design(layout, max_depth=4)).experiment
    chip, twirler, count = rough_chip(layout), Twirler(experiment), len(experiment.settings)
    twirls, repetitions = np.resize([4, 8, 2], count), np.resize([1001, 3000], count)
    repetitions[1] = 700_000  # More than one job can hold.
    workload = Workload.cut(twirler, twirls, repetitions)
    schedule = Schedule(experiment.fingerprint, workload.shots, 8, 5, ordered_jobs(workload, 5))
    simulator, taken, chi_squared, cells = pairs.PairSimulator(chip), np.zeros(count, int), 0, 0
    for _, pieces in sampling.sample(chip, twirler, schedule):
        for shots in pieces:
            taken[shots.setting] += len(shots.bits) * shots.repetitions
            partner = pairs.partners(
                experiment.circuits, experiment.settings.circuit[shots.setting]
            )
            (pair, _), chances = simulator.chances(
                partner, twirler.moments(shots.setting), shots.twirls.gates[:, shots.span]
            )
            assert not np.unpackbits(shots.bits, 2, bitorder="little")[
                ..., shots.repetitions :
            ].any()
            bits = np.unpackbits(shots.bits, 2, shots.repetitions, bitorder="little")
            seen = [np.bincount(2 * own[pair[0]] + own[pair[1]], minlength=4) for own in bits]
            expected = shots.repetitions * chances[0]
            chi_squared += ((seen - expected) ** 2 / expected).sum()
            cells += 3 * len(seen)
    assert (taken == twirls * repetitions).all()
    assert 0.001 < scipy.stats.chi2.sf(chi_squared, cells) < 0.999


def test_a_rehearsal_is_seeded_and_its_fit_finds_the_true_totals():
    design = aces.make_design(aces.load_layout("grid_3x3"))
    chip = presets.typical(device_of(design.layout), 0)

    def rehearsed(seed):
        schedule = schedule_run(equations_of(design), 1_000_000, 32, seed)[1]
        return sampling.rehearse(design, chip, schedule)

    run = rehearsed(1)
    pd.testing.assert_frame_equal(run.estimates, rehearsed(1).estimates)
    assert (run.estimates.eigenvalue != rehearsed(2).estimates.eigenvalue).mean() > 0.9
    result = aces.fit(design, run)
    assert result.metadata["origin"] == "simulated"
    both = result.gates.merge(truth.true_tables(chip)["gates"], on=["gate", "qubits"])
    z = (both.error_rate_x - both.error_rate_y) / both.std_error
    assert len(z) == 12 + 9 * 7
    assert 0.001 < scipy.stats.chi2.sf((z**2).sum(), len(z)) < 0.999


def test_the_truth_of_a_dressed_gate_includes_its_paulis():
    design = aces.make_design(aces.load_layout("line_3"), twirl="dressed")
    chip = presets.typical(device_of(design.layout), 0)
    run = sampling.rehearse(design, chip, schedule_run(equations_of(design), 10**6, 32, 0)[1])
    true = truth.true_tables(chip, "dressed")["gates"].query("gate in ['CZ', 'IDLE']")
    both = aces.fit(design, run.estimates).gates.merge(true, on=["gate", "qubits"])
    z = (both.error_rate_x - both.error_rate_y) / both.std_error
    assert list(both.gate) == ["CZ", "CZ"] and z.abs().max() < 4


def test_willow_has_googles_published_figures():
    device = device_of(aces.load_layout("willow_105"))
    chip = presets.willow(device, 0)
    tables = truth.true_tables(chip)
    stated = cirq_google.engine.load_median_device_calibration("willow_pink")
    pairs_of = [tuple(device.qubits[q] for q in pair) for pair in device.couplers]

    def metric(name, targets):
        values = {frozenset(target): value for target, (value,) in stated[name].items()}
        return np.array([values[frozenset(target)] for target in targets])

    singles = [(q,) for q in device.qubits]
    np.testing.assert_allclose(chip.t1_ns, 1000 * metric("single_qubit_idle_t1_micros", singles))
    angles = tables["angles"].groupby("angle").value
    for ours, theirs in {"swap": "theta", "phase": "phi"}.items():
        name = f"two_qubit_parallel_cz_gate_xeb_entangler_{theirs}_error_per_cycle"
        np.testing.assert_allclose(angles.get_group(ours), metric(name, pairs_of))
    rates = tables["gates"].groupby("gate").error_rate
    for gate, name, targets in [
        ("CZ", "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle", pairs_of),
        ("SQRT_X", "single_qubit_rb_pauli_error_per_gate", singles),
    ]:
        ratio = rates.get_group(gate).to_numpy() / metric(name, targets)
        assert ratio.min() > 0.99 and (abs(ratio - 1) < 0.01).mean() > 0.7
    lopsided = tables["readout"].one_error - tables["readout"].zero_error
    published = metric("single_qubit_p11_error", singles) - metric(
        "single_qubit_p00_error", singles
    )
    np.testing.assert_allclose(lopsided, published, atol=0.0015)  # Two rotations decay as well.
    pulses = tables["pulses"].groupby("pulse").error_rate.median()
    assert pulses["none"] < pulses["half"] < pulses["full"]
    assert (chip.leakage > 0.002).sum() == 5


def test_a_chip_with_no_error_reads_its_ideal_bits():
    design = aces.make_design(aces.load_layout("line_1"), max_depth=4)
    chip = presets.typical(device_of(design.layout), 0, 0, 0, 0, 0)
    run = sampling.rehearse(design, chip, schedule_run(equations_of(design), 10_000, 8, 0)[1])
    assert (run.estimates.eigenvalue == 1).all()


def test_what_cannot_be_simulated_pair_by_pair_is_refused_before_any_shot():
    layout = aces.load_layout("line_3")
    circuit, inputs = stim.Circuit("CZ 0 1\nTICK\nCZ 1 2"), [cirq.X(cirq.LineQubit(0))]
    design = aces.Design.from_circuits(layout, [circuit], [inputs])
    with pytest.warns(aces.AcesWarning, match="rank"):
        twirler, schedule = schedule_run(equations_of(design), 10_000, 8, 0)
    with pytest.raises(aces.DesignError, match="q1 has gates with both q0 and q2"):
        next(sampling.sample(rough_chip(layout), twirler, schedule))
    with pytest.raises(aces.DesignError, match="another layout"):
        next(sampling.sample(rough_chip(aces.load_layout("line_2")), twirler, schedule))
    cycle = aces.make_design(layout, model=aces.Model(mid_circuit=True))
    with pytest.raises(aces.DesignError, match="has MCM, and .* only Clifford gates and idles"):
        [pairs.partners(equations_of(cycle).circuits, k) for k in range(len(cycle.circuits))]
