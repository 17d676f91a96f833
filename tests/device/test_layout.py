import copy
import itertools
import pickle

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest
from IPython.lib.pretty import pretty

from aces_cirq._device.layout import Durations, Layout, device_of
from aces_cirq._device.layout_file import load_layout, parse_layout
from aces_cirq._device.layout_labels import check_groups, qubit_label
from aces_cirq._util.errors import AcesWarning, LayoutError

Q = cirq.GridQubit


def random_layout(seed):
    rng = np.random.default_rng(seed)
    spread = 1000 if seed % 5 == 0 else 1
    sites = (
        [cirq.LineQubit(spread * x) for x in range(-3, 12)]
        if seed % 3 == 0
        else [Q(spread * r, c) for r in range(-2, 2) for c in range(8, 12)]
    )
    qubits = [q for q in sites if rng.random() < 0.8]
    couplers = [
        pair
        for pair in itertools.combinations(qubits, 2)
        if rng.random() < (0.8 if pair[0].is_adjacent(pair[1]) else 0.1 * (seed % 2))
    ]
    layout = Layout(
        qubits,
        name='a "chip" \\ ü',
        two_qubit_gates=["CX", "CZ"],
        couplers=couplers,
        layers=[[pair] for pair in reversed(couplers)] if seed % 4 == 0 else None,
        groups=[qubits[:3], qubits[-2:]],
        durations_ns={"measure": rng.random() * 1e3, "reset": 1e-7},
    )
    return layout, qubits, couplers


@pytest.mark.parametrize("seed", range(30))
def test_layers_are_matchings_that_cover_the_couplers(seed):
    layout, qubits, couplers = random_layout(seed)
    assert (layout.qubits, layout.couplers) == (qubits, couplers)
    graph = nx.Graph(couplers)
    assert all(layer and nx.is_matching(graph, set(layer)) for layer in layout.layers)
    assert sorted(sum(layout.layers, [])) == couplers


@pytest.mark.parametrize("seed", range(30))
def test_text_and_pickle_round_trips(seed):
    layout, qubits, _ = random_layout(seed)
    for each in (layout, layout.subset(qubits[1::2]), layout.subset(qubits[:1])):
        for again in (parse_layout(each.to_toml(), "x.toml"), pickle.loads(pickle.dumps(each))):
            assert again == each and hash(again) == hash(each)
            assert (again.layers, again.groups) == (each.layers, each.groups)
            assert str(again) == str(each)


def test_every_key_counts_in_a_comparison():
    base = {"qubits": ["q0", "q1", "q2"], "two_qubit_gates": ["ISWAP"]}
    changes = [
        {},
        {"name": "other"},
        {"qubits": ["q0_0", "q0_1", "q0_2"]},
        {"two_qubit_gates": ["CZ"]},
        {"dead_couplers": [["q0", "q1"]]},
        {"layers": [[["q1", "q2"]], [["q0", "q1"]]]},
        {"groups": [["q0", "q1"]]},
        {"composites": {"ISWAP": ["SQRT_ISWAP"] * 2}},
        {"durations_ns": {"reset": 0}},
    ]
    tester = cirq.testing.EqualsTester()
    for change in changes:
        tester.make_equality_group(lambda change=change: Layout(**base | change))


def test_a_layout_cannot_be_changed():
    layout = load_layout("grid_2x2")
    layout.qubits.clear()
    assert layout.qubits == Q.square(2)
    assert b"GridQubit" not in pickle.dumps(layout)
    with pytest.raises(AttributeError, match="cannot be changed"):
        layout.name = "other"
    for each in (layout, copy.deepcopy(layout)):
        with pytest.raises(ValueError, match="read-only"):
            device_of(each).layers[0][0, 0] = 3


def test_grids_have_four_regular_layers_and_lines_two():
    layers = load_layout("grid_3x3").layers
    assert layers == [
        *([(Q(r, c), Q(r, c + 1)) for r in range(3)] for c in range(2)),
        *([(Q(r, c), Q(r + 1, c)) for c in range(3)] for r in range(2)),
    ]
    line = load_layout("line_12")
    assert line.qubits == cirq.LineQubit.range(12)
    assert [layer[:, 0].tolist() for layer in device_of(line).layers] == [
        [0, 2, 4, 6, 8, 10],
        [1, 3, 5, 7, 9],
    ]


def test_a_subset_keeps_the_layers_of_the_chip():
    chip, patch = load_layout("willow_105"), Q.rect(3, 4, top=5, left=3)
    part = chip.subset(["q(5, 3)", "5_4", *reversed(patch)])
    assert (part.name, part.qubits) == ("willow_105_subset", patch)
    assert part.layers == [[p for p in layer if set(p) <= set(patch)] for layer in chip.layers]
    assert part.layers == Layout(patch, two_qubit_gates=["CZ"]).layers
    assert chip.subset(chip.qubits) == chip


def test_a_subset_keeps_what_is_left_of_a_group():
    layout = Layout(range(6), two_qubit_gates="CZ", groups=[[2, 1, 0], [4, 5]])
    assert layout.subset([1, 2, 3, 4]).groups == [tuple(cirq.LineQubit.range(1, 3))]


@pytest.mark.parametrize(
    ("qubits", "message"),
    [
        ([], "cannot be empty"),
        ("q0_0", "not a list"),
        ([Q(0, 0), Q(1, 7)], "q1_7 is not a qubit of grid_2x2. Did you mean 'q1_1'"),
        ([cirq.LineQubit(0)], "have a row and a column"),
        ([[0, 0]], "not a qubit. Write"),
    ],
)
def test_bad_subsets(qubits, message):
    with pytest.raises(LayoutError, match=message):
        load_layout("grid_2x2").subset(qubits)


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("q4_5", [Q(4, 5), "q4_5", " Q4_5 ", "4_5", "q(4, 5)", "q(4,5)", "q04_05", repr(Q(4, 5))]),
        ("q-1_-2", [Q(-1, -2), "q-1_-2", "-1_-2", "q(-1, -2)"]),
        ("q7", [cirq.LineQubit(7), "q7", "q(7)", "7", 7, np.int64(7)]),
        ("q-7", [cirq.LineQubit(-7), "q(-7)"]),
    ],
)
def test_spellings_of_a_qubit(label, spellings):
    layout = Layout([label], two_qubit_gates="CZ")
    assert {qubit_label(spelling) for spelling in spellings} == {label}
    assert {device_of(layout).index(spelling) for spelling in spellings * 2} == {0}


@pytest.mark.parametrize(
    "value",
    ["", "q", "q1_2_3", "q4.5", "q(4, 5", 1.0, True, None, "q_a b", cirq.LineQid(1, 3)],
)
def test_things_that_are_not_qubits(value):
    layout = load_layout("line_3")
    assert device_of(layout).index(1) == 1
    with pytest.raises(LayoutError, match="is not a qubit"):
        device_of(layout).index(value)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([["q0", "q1"], ["q1", "q2"]], r"\(q0, q1\) and \(q1, q2\) overlap on q1"),
        ([[f"q{i}" for i in range(5)]], r"\(q0, q1, q2, q3, q4\) has 5 qubits"),
        ([["q3"]], r"\(q3\) has fewer than two"),
        ([["q3", "q3"]], "twice"),
    ],
)
def test_bad_groups_are_named(groups, message):
    with pytest.raises(LayoutError, match=message):
        check_groups(groups)


def test_endless_qubits_and_dense_graphs_are_refused():
    with pytest.raises(LayoutError, match="over the limit"):
        Layout(itertools.count(), two_qubit_gates="CZ")
    with pytest.raises(LayoutError, match="too many to colour"):
        Layout(range(3000), two_qubit_gates="CZ", couplers=[(0, x) for x in range(1, 3000)])


def test_the_printed_map_shows_qubits_and_couplers():
    layout = load_layout("example")
    assert repr(layout) == "<Layout example: 7 qubits, 7 couplers, 4 layers, CZ>"
    assert pretty(layout) == str(layout)
    assert str(layout).splitlines()[2:] == [
        "   0  1  2",
        "0     x  x",
        "      |  |",
        "1  x--x--x",
        "      |  |",
        "2     x--x",
    ]
    ring = Layout(range(3), two_qubit_gates="CZ", couplers=[(0, 1), (0, 2)])
    assert str(ring).splitlines()[3:] == ["  x--x  x", "couplers not drawn: (q0, q2)"]


@pytest.mark.parametrize(
    ("name", "processor", "gate", "moments"),
    [
        ("willow_105", "willow_pink", cirq.CZPowGate, 1),
        ("weber", "weber", cirq.ISwapPowGate, 2),
        ("rainbow", "rainbow", cirq.ISwapPowGate, 2),
    ],
)
def test_built_in_layouts_match_googles_virtual_devices(name, processor, gate, moments):
    layout = load_layout(name)
    metadata = cirq_google.engine.create_device_from_processor_id(processor).metadata
    assert layout.qubits == sorted(metadata.qubit_set)
    assert set(map(frozenset, layout.couplers)) == metadata.qubit_pairs
    times = cirq_google.engine.load_device_noise_properties(processor).gate_times_ns
    assert layout.durations_ns == Durations(
        times[cirq.PhasedXZGate],
        moments * times[gate],
        times[cirq.MeasurementGate],
        times[cirq.ResetChannel],
    )


def test_from_device_on_willow_gives_the_built_in_layout():
    layout = Layout.from_device(cirq_google.engine.create_device_from_processor_id("willow_pink"))
    assert (len(layout.qubits), len(layout.couplers)) == (105, 182)
    assert (
        device_of(layout).arguments() | {"name": "willow_105"}
        == device_of(load_layout("willow_105")).arguments()
    )


def test_from_device_on_sycamore_passes_over_the_uncalibrated_cz():
    with pytest.warns(AcesWarning, match="4 ms for a measurement"):
        layout = Layout.from_device(cirq_google.engine.create_device_from_processor_id("rainbow"))
    assert layout.two_qubit_gates == ("ISWAP",)
    assert device_of(layout).composites == device_of(load_layout("rainbow")).composites
    assert device_of(layout).composites == {"ISWAP": ("SQRT_ISWAP", "SQRT_ISWAP")}
    assert layout.durations_ns.two_qubit == 64


class Device(cirq.Device):
    def __init__(self, metadata, only=None):
        self._metadata, self._only = metadata, only

    @property
    def metadata(self):
        return self._metadata

    def validate_operation(self, operation):
        if self._only not in (None, operation.gate):
            raise ValueError("not native")


def test_from_device_reads_gates_durations_and_isolated_qubits():
    times = {cirq.CNOT: 300, cirq.ISWAP: 80, cirq.X: 35, cirq.MeasurementGate: 900}
    metadata = cirq.GridDeviceMetadata(
        [(Q(0, 1), Q(0, 0))],
        cirq.Gateset(*times),
        {cirq.GateFamily(gate): cirq.Duration(nanos=time) for gate, time in times.items()},
        all_qubits=[Q(0, 0), Q(0, 1), Q(0, 2)],
    )
    layout = Layout.from_device(Device(metadata))
    assert (layout.qubits, layout.couplers) == (Q.rect(1, 3), [(Q(0, 0), Q(0, 1))])
    assert layout.two_qubit_gates == ("CX", "ISWAP")
    assert layout.durations_ns == Durations(35, 300, 900, 160)


@pytest.mark.parametrize(("only", "gates"), [(None, ("CZ",)), (cirq.CNOT, ("CX",))])
def test_from_device_with_only_a_graph(only, gates):
    qubits = cirq.LineQubit.range(5)
    metadata = cirq.DeviceMetadata(qubits, nx.cycle_graph(qubits))
    layout = Layout.from_device(Device(metadata, only))
    assert (len(layout.couplers), len(layout.layers), layout.two_qubit_gates) == (5, 3, gates)


def test_devices_that_cannot_be_used():
    line, qutrits = cirq.LineQubit.range(2), cirq.LineQid.range(2, dimension=3)
    for device, message in [
        (cirq.UNCONSTRAINED_DEVICE, "no qubit graph"),
        (Device(cirq.DeviceMetadata(qutrits, nx.empty_graph(qutrits))), "of dimension 2"),
        (Device(cirq.DeviceMetadata(line, nx.path_graph(line)), cirq.SWAP), "runs none of"),
    ]:
        with pytest.raises(LayoutError, match=message):
            Layout.from_device(device)
