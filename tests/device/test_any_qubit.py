"""Qubits of any class, from the layout to the tables, the files and the exports."""

import functools
import pickle
import re
from urllib.parse import unquote

import cirq
import cirq_ionq
import cirq_pasqal
import graphs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import stim
import stimcirq
from report_cases import RATES, run

import aces_cirq as aces
from aces_cirq._device.layout import device_of
from aces_cirq._device.layout_file import parse_layout
from aces_cirq._device.layout_labels import qubit_label

Named = cirq.NamedQubit
HUB, LOWER, UPPER = map(Named, ["hub", "a", "A"])


class Ion(cirq.Qid):
    """The least that Cirq asks of a qubit: it has no text and no JSON."""

    def __init__(self, trap, place):
        self.key = trap, place

    def _comparison_key(self):
        return self.key

    @property
    def dimension(self):
        return 2


def chain(qubits, **options):
    couplers = zip(qubits, qubits[1:], strict=False)
    return aces.Layout(qubits, couplers=couplers, two_qubit_gates="CZ", **options)


@functools.cache
def star_result():
    """The coupler to `A` is bad, and that to `a` is not."""
    return run(graphs.star(), ("CZ", [HUB, UPPER], {"IX": 0.02}), ("M", "a b", {"X": 0.1}))


def test_a_label_is_one_plain_word_that_gives_the_name_back():
    rng = np.random.default_rng(0)
    letters = list("qQ_:07 ,;()[]%=+-@'\"\\\n\t.é中\U0001f600")
    names = {"".join(rng.choice(letters, rng.integers(6))) for _ in range(2000)}
    names = {name for name in names if not name.startswith("q:")} | {*graphs.AWKWARD_NAMES}
    labels = {qubit_label(Named(name)): name for name in names}
    assert len(labels) == len(names)
    for label, name in labels.items():
        assert re.fullmatch(r"q_[\w.~%-]*", label, re.ASCII) and unquote(label[2:]) == name
        assert qubit_label(label) == label


@pytest.mark.parametrize(
    "qubits",
    [
        [*map(Named, graphs.AWKWARD_NAMES), Named("q:odd"), Named("q_a"), Named("x" * 200)],
        [cirq.GridQubit(1, 2), cirq.LineQubit(3), Named("3"), cirq.NamedQid("d", dimension=2)],
        cirq_pasqal.TwoDQubit.triangular_lattice(1),
        cirq_pasqal.ThreeDQubit.cube(2),
        [Named("alone")],
    ],
    ids=["named", "mixed", "2d", "3d", "alone"],
)
def test_a_layout_keeps_its_qubits_in_a_file_a_pickle_and_a_subset(qubits):
    layout = chain(qubits)
    assert sorted(layout.qubits) == sorted(qubits) and "format = 2" in layout.to_toml()
    for again in parse_layout(layout.to_toml(), "x"), pickle.loads(pickle.dumps(layout)):
        assert again == layout and again.qubits == layout.qubits
        assert again.subset(qubits[:2]).couplers == layout.subset(qubits[:2]).couplers
    assert {*map(frozenset, layout.couplers)} == {*map(frozenset, nx.path_graph(qubits).edges)}


def test_names_are_sorted_as_cirq_sorts_them():
    qubits = [*map(Named, graphs.AWKWARD_NAMES), *Named.range(8, 12, prefix="a")]
    assert chain(qubits).qubits == sorted(qubits)


def test_a_qubit_that_cirq_cannot_save_keeps_its_label_and_gets_a_stand_in():
    layout = chain([Ion("left", 1), Ion("left", 2), Ion("right", 1)])
    assert layout.subset([Ion("left", 2)]).qubits == [Ion("left", 2)]
    again = parse_layout(layout.to_toml(), "x")
    assert again == layout and "0x" not in layout.to_toml()
    with pytest.warns(aces.AcesWarning, match="cannot rebuild the qubit"):
        first, *_ = again.qubits
    assert again.subset([first]) == layout.subset([Ion("left", 1)])


def test_devices_of_other_vendors_give_their_qubits_and_graphs():
    assert len(aces.Layout.from_device(cirq_ionq.IonQAPIDevice(5)).couplers) == 10
    atoms = [cirq_pasqal.TwoDQubit(0, 0), cirq_pasqal.TwoDQubit(1.5, 0.0)]
    device = device_of(aces.Layout.from_device(cirq_pasqal.PasqalVirtualDevice(2, atoms)))
    assert (device.labels, device.positions) == (("q:0_0", "q:1.5_0"), ((0, 0), (0, 1.5)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"couplers": None}, "no nearest neighbours. List the couplers"),
        ({"qubits": ["alice", "bob"]}, "'q_alice' for the name alice"),
        (
            {"couplers": [("alice", "bobb")]},
            "'bobb' is not a qubit of layout. Did you mean 'q_bob'",
        ),
        ({"couplers": [("alice", "q_Bob")]}, "q_Bob is not a qubit"),
        ({"couplers": [("alice", cirq.LineQubit(0))]}, "q0 is not a qubit"),
        ({"qubits": ["q_alice", "q_%FF"]}, "'q_%FF' is not a qubit"),
        ({"qubits": ["q_a", "q_%61"]}, "q_a is listed twice"),
        ({"positions": {"alice": (0, 0)}}, "positions: q_bob has no place of its own"),
        ({"positions": {"alice": (0, 0), "bob": (0.0, 0)}}, "q_alice has no place of its own"),
        ({"positions": {"alice": (0, np.nan)}}, "is no place for q_alice"),
        ({"positions": {"alice": (0, 0), "q_alice": (0, 1)}}, "stands twice"),
        ({"positions": [(0, 0), (0, 1)]}, "positions: .* is not a table"),
        ({"qubit_json": {"alice": "{}"}}, "only for a qubit whose label begins with q:"),
    ],
)
def test_mistakes_are_named(keys, message):
    good = {"qubits": ["q_alice", "q_bob"], "couplers": [("alice", "bob")], "two_qubit_gates": "CZ"}
    with pytest.raises(aces.LayoutError, match=message):
        aces.Layout(**good | keys)


def test_errors_stay_with_their_qubits_through_files_and_comparisons(tmp_path):
    result = star_result()
    rates = result.gates.set_index(["gate", "qubits"]).error_rate
    assert rates["CZ", "q_A q_hub"] == pytest.approx(0.024, rel=0.1)
    assert rates["CZ", "q_a q_hub"] == pytest.approx(0.004, rel=0.2)
    assert rates["M"].idxmax() == "q_a%20b"

    result.to_csv(tmp_path)
    for name in ("gates", "pauli_errors", "estimates"):  # As a spreadsheet's user might.
        table = pd.read_csv(tmp_path / f"{name}.csv")
        table.sample(frac=1, random_state=0).to_csv(tmp_path / f"{name}.csv", index=False)
    loaded = aces.load_result(tmp_path)
    pd.testing.assert_frame_equal(loaded.gates, result.gates)
    assert loaded.design.layout.qubits == result.design.layout.qubits
    refitted = aces.fit(result.design, aces.read_estimates(tmp_path / "estimates.csv"))
    assert np.allclose(refitted.gates.error_rate, result.gates.error_rate)

    changes = aces.compare(run(graphs.star(["hub", "a", "A"])), loaded)
    assert list(changes.qubits[changes.significant]) == ["q_A q_hub"]


def test_exports_put_the_noise_on_the_right_qubit():
    result, qubits = star_result(), [UPPER, LOWER, HUB]
    gates = [cirq.CZ(HUB, UPPER), cirq.CZ(HUB, LOWER)] * 4
    circuit = cirq.Circuit(gates, cirq.Moment(cirq.measure(q, key=q.name) for q in qubits))
    simulator = cirq.DensityMatrixSimulator(noise=result.to_cirq_noise_model(), seed=1)
    in_cirq = simulator.run(circuit, repetitions=20_000).data[["A", "a", "hub"]].mean()
    exported = result.to_stim_circuit(circuit)
    in_stim = exported.compile_sampler(seed=1).sample(20_000).mean(axis=0)
    assert in_cirq["A"] - in_cirq["a"] == pytest.approx(4 * 0.02, abs=0.015)
    assert np.allclose(in_stim, in_cirq, atol=0.01)

    assert aces.Layout.from_circuit(exported).qubits == sorted(qubits)
    assert result.to_stim_circuit(exported.without_noise()).num_measurements == 3
    with pytest.raises(aces.DesignError, match=r"QUBIT_COORDS\[q_\] 0 makes"):
        result.to_stim_circuit(stim.Circuit("H 0"))
    flipped = result.to_stim_circuit(stim.Circuit("QUBIT_COORDS[q_a%20b] 5\nM 5"))
    assert flipped.compile_sampler(seed=1).sample(20_000).mean() == pytest.approx(0.11, abs=0.01)
    with pytest.warns(aces.AcesWarning, match="not on a grid"):
        readout = result.to_calibration()["zero_error"]
    assert max(readout, key=readout.get) == (Named("a b"),)


def test_a_run_that_measures_in_mid_circuit_keeps_qubits_that_differ_in_case(tmp_path):
    layout = chain([LOWER, UPPER])
    design = aces.make_design(layout, model=aces.Model(mid_circuit=True), max_depth=2)
    noise = aces.PauliNoise.depolarizing(design, **RATES).with_errors("MCM", "A", {"record": 0.1})
    aces.simulate(design, noise, shots=10**6, seed=1).to_csv(tmp_path / "e.csv", index=False)
    gates = aces.fit(design, aces.read_estimates(tmp_path / "e.csv")).gates
    rates = gates[gates.gate == "MCM"].groupby("qubits").error_rate.mean()
    assert rates["q_A"] - rates["q_a"] == pytest.approx(0.1, abs=0.02)


def test_a_memory_on_named_qubits_predicts_what_it_does_on_a_line():
    memory = stim.Circuit.generated("repetition_code:memory", distance=2, rounds=2)
    on_line, found = stimcirq.stim_circuit_to_cirq_circuit(memory), []
    for circuit in on_line, on_line.transform_qubits(lambda qubit: Named(f"ion {qubit.x}")):
        layout = aces.Layout.from_circuit(circuit)
        design = aces.make_design(layout, circuit=circuit, max_depth=8)
        noise = aces.PauliNoise.random(design, **RATES, seed=1)
        result = aces.fit(design, aces.simulate(design, noise, shots=10**5, seed=1))
        assert set(layout.qubits) == circuit.all_qubits()
        found.append(result.predict(circuit).eigenvalue)
    assert np.allclose(*found) and len(found[0]) == memory.num_detectors


def test_a_run_directory_keeps_qubits_of_another_class(tmp_path):
    atoms = [cirq_pasqal.TwoDQubit(0, 0.5), cirq_pasqal.TwoDQubit(-1, 0)]
    design = aces.make_design(chain(atoms), max_depth=1)
    sampler = cirq.Simulator(seed=1)
    taken = aces.collect(design, sampler, shots=2000, twirls=16, seed=1, run_dir=tmp_path)
    again = aces.load_run(tmp_path)
    assert again.design.layout.qubits == atoms[::-1] and (taken.eigenvalue == 1).all()
    assert set(again.estimates.input_qubits) == {"q:-1_0", "q:0_0.5", "q:-1_0 q:0_0.5"}


def test_the_solver_cuts_a_chip_by_its_graph_whatever_the_numbering():
    order = np.random.default_rng(0).permutation(127).tolist()
    device = device_of(graphs.of_pairs((order[a], order[b]) for a, b in graphs.heavy_hex_pairs()))
    for along in device.places.T:
        left = along < np.median(along)
        assert np.diff(left[device.couplers]).sum() <= 8  # Cut by number, it would be about 72.
