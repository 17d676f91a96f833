import itertools

import cirq
import numpy as np
import pymatching
import pytest
import stim
import stimcirq
from learned import MODELS, ROUND, A, B, C, D, measure, planted, whole_device

import aces_cirq as aces

COORDINATES = "QUBIT_COORDS(0, 0) 5\nQUBIT_COORDS(0, 1) 2\nQUBIT_COORDS(1, 0) 9\n"
MID_CIRCUIT = "ignore:The circuit measures or resets"


def probabilities(result, gate, qubits):
    return result.pauli_errors.query(f"gate == {gate!r} and qubits == {qubits!r}").probability


def names(circuit):
    return [f"{op.name} {' '.join(str(t.value) for t in op.targets_copy())}" for op in circuit]


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_reproduces_the_device(kind):
    noise, result = planted(kind)
    inputs = [cirq.X(A), cirq.Y(B), cirq.Z(C), cirq.Z(A) * cirq.X(B), cirq.X(B) * cirq.X(D)]
    run = aces.Design.from_circuits(result.design.layout, [ROUND], [inputs])
    seen = aces.simulate(run, noise, shots=2_000_000, seed=5).groupby("input_qubits").first()
    plain, shots = stimcirq.cirq_circuit_to_stim_circuit(ROUND), 500_000
    for pauli, row in zip(inputs, result.predict(ROUND, inputs).itertuples(), strict=True):
        before = stim.PauliString("".join(str(pauli.get(q, "I")) for q in (A, B, C, D)))
        after = before.after(plain)
        start = "\n".join(f"R{'ZXYZ'[before[q]]} {q}" for q in range(4))
        end = "\n".join(f"M{'_XYZ'[after[q]]} {q}" for q in after.pauli_indices())
        circuit = stim.Circuit(f"{start}\nTICK\n{plain}\n{end}")
        bits = result.to_stim_circuit(circuit).compile_sampler(seed=1).sample(shots)
        mean = after.sign.real * (1 - 2 * (bits.sum(axis=1) % 2).mean())
        truth = seen.loc[row.input_qubits]
        error = np.linalg.norm([row.std_error, truth.std_error, shots**-0.5])
        # A planted error of 4% moves an eigenvalue by more than this.
        assert abs(mean - truth.eigenvalue) < 4 * error < 0.05


def test_the_channel_has_the_order_and_direction_of_its_gate():
    _, result = whole_device("CX")
    for text in ("CX 2 5", "XCZ 5 2"):
        noisy = result.to_stim_circuit(stim.Circuit(COORDINATES + text))
        assert names(noisy)[-2] == "PAULI_CHANNEL_2 2 5"
        expected = probabilities(result, "CX", "q0_1 q0_0")
        np.testing.assert_allclose(noisy[-2].gate_args_copy(), expected, atol=1e-12)


def test_every_form_of_a_clifford_converts_exactly():
    _, result = whole_device("ISWAP")
    for clifford in cirq.SingleQubitCliffordGate.all_single_qubit_cliffords:
        circuit = cirq.Circuit(clifford.to_phased_xz_gate()(B), cirq.FSimGate(-np.pi / 2, 0)(B, A))
        noisy = result.to_stim_circuit(circuit)
        unitary = noisy.to_tableau(ignore_noise=True).to_unitary_matrix(endian="big")
        assert cirq.allclose_up_to_global_phase(unitary, circuit.unitary(), atol=1e-6)
        assert noisy.num_ticks == 2
        np.testing.assert_allclose(
            noisy[-3].gate_args_copy(), probabilities(result, "ISWAP", "q0_0 q0_1"), atol=1e-12
        )


def test_each_of_stims_gates_gets_its_own_channel_or_is_refused():
    _, result = whole_device()
    classes = ["I", "H", "S", "SQRT_X", "C_XYZ", "C_ZYX"]

    def unsigned(name):
        return str(stim.Tableau.from_named_gate(name).to_numpy()[:4])

    for name, data in stim.gate_data().items():
        if data.is_unitary and data.is_single_qubit_gate:
            (kind,) = (each for each in classes if unsigned(each) == unsigned(name))
            noisy = result.to_stim_circuit(stim.Circuit(f"{COORDINATES}{name} 5"))
            np.testing.assert_allclose(
                noisy[-2].gate_args_copy(), probabilities(result, kind, "q0_0"), atol=1e-12
            )
        elif data.is_unitary and data.is_two_qubit_gate and name not in ("CZ", "II"):
            with pytest.raises(aces.DesignError, match="Decompose it"):
                result.to_stim_circuit(stim.Circuit(f"{COORDINATES}{name} 5 2"))


@pytest.mark.filterwarnings(MID_CIRCUIT)
def test_cirq_and_stim_simulate_the_same_noise():
    _, result = planted("groups")
    read = cirq.Moment(cirq.measure(A, B, C, D, invert_mask=(True,)))
    circuit = cirq.Circuit(
        cirq.CircuitOperation(ROUND.freeze(), 2), cirq.Moment(cirq.reset(D)), read
    )
    noisy, shots = result.to_stim_circuit(circuit), 400_000
    assert "REPEAT 2" in str(noisy)
    simulator = cirq.DensityMatrixSimulator(noise=result.to_cirq_noise_model(), seed=1)
    (theirs,) = simulator.run(circuit, repetitions=shots).measurements.values()
    ours = noisy.compile_sampler(seed=1).sample(shots)
    first, second = (np.bincount(bits @ [8, 4, 2, 1]) for bits in (ours, theirs))
    assert np.abs((first - second) / np.sqrt(first + second)).max() < 4


@pytest.mark.filterwarnings("ignore:The result has not learned")
def test_a_loop_is_kept_and_equals_its_unrolled_form():
    _, result = planted("previous")
    coordinates, body = (part := stimcirq.cirq_circuit_to_stim_circuit(ROUND))[:4], part[4:]
    looped = result.to_stim_circuit(coordinates + body * 4)
    assert looped[-1].repeat_count == 3
    assert looped.flattened() == result.to_stim_circuit((coordinates + body * 4).flattened())
    assert result.to_stim_circuit(coordinates + body * 10**9)[-1].repeat_count == 10**9 - 1


def test_time_passes_in_gates_and_empty_ticks_but_not_in_annotations():
    _, result = whole_device()

    def idles(text):
        noisy = result.to_stim_circuit(stim.Circuit(f"{COORDINATES}R 5 2\nTICK\n{text}"))
        idle = probabilities(result, "IDLE", "q0_1").tolist()
        return sum(
            len(op.targets_copy())
            for op in noisy.flattened()
            if op.gate_args_copy() == pytest.approx(idle)
        )

    assert idles("H 5") == 1
    assert idles("H 5 5\nS 5") == 3
    assert idles("TICK\nTICK") == 2
    assert idles("REPEAT 7 {\nTICK\n}") == 7
    assert idles("H 5\nREPEAT 3 {\nTICK\nH 5\n}") == 4
    assert idles("M 5\nTICK\nDETECTOR rec[-1]\nTICK\nX_ERROR(0.1) 5\nTICK\nCX rec[-1] 2") == 0
    assert idles("H[noiseless] 5\nTICK\nMPP[noiseless] X5*X2") == 0


def test_a_cirq_circuit_keeps_its_tags_and_detectors():
    body = cirq.FrozenCircuit(cirq.S(A).with_tags("mine"), cirq.global_phase_operation(1j))
    circuit = cirq.Circuit.from_moments(
        cirq.CircuitOperation(body, 3, qubit_map={A: B}),
        cirq.H(B).with_tags(cirq.VirtualTag()),
        [cirq.measure(B, key="m"), stimcirq.DetAnnotation(parity_keys=["m"])],
    )
    assert whole_device()[1].to_stim_circuit(circuit).without_noise() == stim.Circuit(
        "QUBIT_COORDS(0, 1) 0\n"
        + "S[mine] 0\nTICK\n" * 3
        + "H[noiseless] 0\nTICK\nM 0\nDETECTOR rec[-1]\nTICK"
    )


def test_noise_is_not_carried_across_a_noiseless_gate():
    circuit = stim.Circuit(COORDINATES + "R 5\nH[noiseless] 5\nM 5")
    assert names(whole_device()[1].to_stim_circuit(circuit))[3:] == [
        "R 5",
        "PAULI_CHANNEL_1 5",
        "H 5",
        "PAULI_CHANNEL_1 5",
        "M 5",
    ]


def test_mid_circuit_measurements_and_resets_get_readout_and_preparation_errors():
    _, result = whole_device()
    rates, shots = result.gates[result.gates.qubits == "q0_0"].set_index("gate").error_rate, 10**6
    with pytest.warns(aces.AcesWarning, match="measures or resets q0_0 in mid-circuit"):
        noisy = result.to_stim_circuit(stim.Circuit(COORDINATES + "MR 5 5\nR 5\nMPP Z5"))
    expected = rates.M + rates.PREP - 2 * rates.M * rates.PREP
    flips = noisy.compile_sampler(seed=1).sample(shots).mean(axis=0)
    assert np.abs(flips - expected).max() < 4 * np.sqrt(expected / shots)


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (stim.Circuit("H 0"), r"0 \(no coordinates\).*QUBIT_COORDS\(0, 0\) 0"),
        (stim.Circuit(COORDINATES + "QUBIT_COORDS(0, 0) 1\nH 5 1"), r"1 \(at 0, 0\)"),
        (stim.Circuit(COORDINATES + "H 5\nTICK\nCX 5 2"), "moment 1: .*not native"),
        (stim.Circuit(COORDINATES + "SWAP 5 2"), "SWAP.* not native"),
        (stim.Circuit(COORDINATES + "CZ 2 9"), "no coupler"),
        (stim.Circuit(COORDINATES + "MPP X5*X2"), "product of Paulis"),
        (stim.Circuit(COORDINATES + "MZZ 5 2"), "product of Paulis"),
        (stim.Circuit(COORDINATES + "SPP X5"), "not a native gate"),
        (cirq.Circuit(cirq.Z(A) ** 0.48), "not a Clifford"),
        (cirq.Circuit(cirq.wait(A, nanos=100)), r"no numbers for IDLE \[wait 100 ns\]"),
        (cirq.Circuit(cirq.amplitude_damp(0.1)(A)), "Stim cannot hold"),
        (cirq.Circuit(cirq.measure(A, confusion_map={(0,): np.eye(2)})), "confusion_map"),
        ("H 0", "Give a cirq.Circuit or a stim.Circuit"),
    ],
)
def test_bad_circuits_are_explained(circuit, message):
    with pytest.raises(aces.DesignError, match=message):
        whole_device()[1].to_stim_circuit(circuit)


def z_detectors_only(circuit):
    """Every error then flips two detectors at most, so the matching graph is exact."""
    kept = stim.Circuit()
    for op in circuit:
        if op.name == "REPEAT":
            kept += z_detectors_only(op.body_copy()) * op.repeat_count
        elif op.name != "DETECTOR" or sum(op.gate_args_copy()[:2]) % 4 == 0:
            kept.append(op)
    return kept


def surface_code(rounds):
    """Returns Stim's distance-3 memory on grid coordinates, its layout and one round's gates."""
    generated = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=rounds)
    places = {
        q: (int(x + y) // 2, int(x - y) // 2 + 3)
        for q, (x, y) in generated.get_final_qubit_coordinates().items()
    }
    head = stim.Circuit("\n".join(f"QUBIT_COORDS{place} {q}" for q, place in places.items()))
    body = z_detectors_only(generated[len(places) :])
    gates = itertools.takewhile(lambda op: op.name != "MR", body[2:])
    layout = aces.Layout([cirq.GridQubit(*p) for p in places.values()], two_qubit_gates=["CX"])
    return head + body, layout, head + stim.Circuit("\n".join(map(str, gates)))


def with_true_noise(circuit, noise):
    """Adds noise straight from its table, without the package."""
    label = {q: "q%d_%d" % tuple(p) for q, p in circuit.get_final_qubit_coordinates().items()}  # noqa: UP031
    table = noise.pauli_errors.groupby(["gate", "qubits"]).probability.apply(list)
    noisy = stim.Circuit()

    def add(gate, *qubits):
        name = "X_ERROR" if gate in ("M", "PREP") else f"PAULI_CHANNEL_{len(qubits)}"
        noisy.append(name, qubits, table[gate, " ".join(label[q] for q in qubits)])

    for op in circuit.flattened():
        groups = [[t.value for t in group] for group in op.target_groups()]
        if op.name in ("H", "CX"):
            for qubit in label.keys() - set(itertools.chain(*groups)):
                add("IDLE", qubit)
        for group in groups * (op.name in ("H", "CX", "M", "MR")):
            add(op.name.removesuffix("R"), *group)
        noisy.append(op)
        for group in groups * (op.name in ("R", "MR")):
            add("PREP", *group)
    return noisy


@pytest.mark.slow
@pytest.mark.filterwarnings(MID_CIRCUIT)
def test_learned_noise_decodes_as_well_as_the_true_noise():
    memory, layout, one_round = surface_code(rounds=3)
    design = aces.make_design(layout, circuit=one_round, twirl="dressed")
    rates = {"one_qubit": 0.0005, "two_qubit": 0.003, "readout": 0.005, "prep": 0.002}
    noise = aces.PauliNoise.random(design, **rates, seed=1)
    for qubits in noise.gates.query("gate == 'CX'").qubits.iloc[::5]:
        noise = noise.with_errors("CX", qubits, {"XI": 0.02, "IX": 0.01})
    for qubit in layout.qubits[::4]:
        noise = noise.with_errors("M", [qubit], {"X": 0.08})
    learned = measure(design, noise, shots=10_000_000).to_stim_circuit(memory)
    assert learned.without_noise().flattened() == memory.flattened()
    true, shots = with_true_noise(memory, noise), 400_000
    uniform = with_true_noise(memory, aces.PauliNoise.depolarizing(design, **rates))

    def failures(device, prior):
        events, flips = device.compile_detector_sampler(seed=1).sample(
            shots, separate_observables=True
        )
        model = prior.detector_error_model(approximate_disjoint_errors=True)
        guess = pymatching.Matching.from_detector_error_model(model).decode_batch(events)
        return (guess != flips).any(axis=1)

    best, ours, plain = (failures(true, prior) for prior in (true, learned, uniform))
    assert abs(ours.sum() - best.sum()) < 2 * np.sqrt(best.sum())
    assert plain.sum() - best.sum() > 8 * np.sqrt(best.sum())
    assert abs(failures(learned, learned).sum() - best.sum()) < 4 * np.sqrt(2 * best.sum())
