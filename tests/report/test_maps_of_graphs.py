"""Maps of layouts that are no grid of neighbours, read back as a reader would read them."""

import functools
import itertools

import cirq
import graphs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.text import Text
from report_cases import changed, run, words

import aces_cirq as aces
from aces_cirq._device.layout import device_of

LAYOUTS = {
    "heavy_hex": lambda: graphs.of_pairs(graphs.heavy_hex_pairs()),
    "star": lambda: graphs.star(["hub", "$a$", "b c", *"defghij"], "CX"),
    "ring": lambda: graphs.all_to_all(3),
    "all_to_all": lambda: graphs.all_to_all(5, "CX"),
    "long_range": graphs.long_range,
    "tangled": lambda: graphs.of_pairs(nx.random_regular_graph(3, 34, seed=1).edges),
    "placed": lambda: graphs.star("abc", positions={"a": (0, 0), "b": (0, 5), "c": (7.5, 0)}),
}


@functools.cache
def numbered(name):
    """A result in which every row has a rate of its own."""
    result = run(LAYOUTS[name](), shots=100_000)
    rates = 0.001 + np.arange(len(result.gates)) * 1e-6
    return changed(result, gates=result.gates.assign(error_rate=rates))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def rows_drawn(ax, result, gate):
    """Yields the qubits of each tile, known by its rate, and its outline."""
    (tiles,) = [each for each in ax.collections if each.get_array() is not None]
    rows = result.gates[result.gates.gate == gate]
    assert len(tiles.get_paths()) == len(rows)
    for value, path in zip(tiles.get_array(), tiles.get_paths(), strict=True):
        yield rows.qubits[np.isclose(100 * rows.error_rate, value)].item().split(), path


def qubit_at(ax, result, place):
    """Reads the name at a dot, or on a grid the ticks."""
    device = device_of(result.design.layout)
    written = [t for t in ax.texts if "." not in t.get_text() and t.get_zorder() == 5]
    near = [t for t in written if np.hypot(*np.subtract(t.get_position(), place)) < 0.31]
    if not near:
        return f"q{place[1]:g}_{place[0]:g}"
    return device.labels[device.index(near[0].get_text())]


def assert_no_text_touches(ax):
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert min(text.get_size() for text in ax.texts) >= 4.5 and "too dense" not in words(ax)


@pytest.mark.parametrize("name", [name for name in LAYOUTS if name != "all_to_all"])
def test_each_line_is_one_coupler_and_carries_its_tile(name):
    result = numbered(name)
    ax, layout = result.plot_heatmap(), result.design.layout
    assert_no_text_touches(ax)
    (wires,) = [each.get_segments() for each in ax.collections if type(each) is LineCollection]
    (dots,) = [each.get_offsets() for each in ax.collections if type(each) is PathCollection]
    joined = {frozenset(qubit_at(ax, result, end) for end in wire): wire for wire in wires}
    labels = dict(zip(layout.qubits, device_of(layout).labels, strict=True))
    assert joined.keys() == {frozenset(map(labels.get, pair)) for pair in layout.couplers}

    drawn = list(rows_drawn(ax, result, layout.two_qubit_gates[0]))
    for qubits, path in drawn:
        wire = joined[frozenset(qubits)]
        start, end = wire if qubit_at(ax, result, wire[0]) == qubits[0] else wire[::-1]
        assert path.contains_point(0.6 * start + 0.4 * end)
        assert not path.contains_points(dots).any()
    assert not any(a.intersects_path(b) for (_, a), (_, b) in itertools.combinations(drawn, 2))


@pytest.mark.parametrize("name", ["heavy_hex", "star", "all_to_all"])
def test_each_qubits_tile_bears_its_name(name):
    result = numbered(name)
    ax, device = result.plot_heatmap("M"), device_of(result.design.layout)
    assert_no_text_touches(ax)
    names = [text for text in ax.texts if text.get_bbox_patch()]
    for (label,), path in rows_drawn(ax, result, "M"):
        (inside,) = np.flatnonzero(path.contains_points([text.get_position() for text in names]))
        assert device.index(names[inside].get_text()) == device.index(label)


def test_a_dense_graph_is_a_matrix_with_the_control_in_the_row():
    result = numbered("all_to_all")
    ax = result.plot_heatmap()
    assert_no_text_touches(ax)
    rows, columns = ([tick.get_text() for tick in a.get_ticklabels()] for a in (ax.yaxis, ax.xaxis))
    for (control, target), path in rows_drawn(ax, result, "CX"):
        assert path.contains_point((columns.index(target), rows.index(control)))
    assert "the row is the control" in words(ax)


def test_given_positions_are_kept():
    ax = numbered("placed").plot_heatmap()
    places = {text.get_text(): text.get_position() for text in ax.texts}
    assert [places[name] for name in "abc"] == [(0, 0), (5, 0), (0, 7.5)]


def test_a_gate_that_runs_one_way_points_away_from_its_control():
    result = numbered("star")
    gates = result.gates[(result.gates.gate != "CX") | result.gates.qubits.str.startswith("q_hub")]
    ax = changed(result, gates=gates).plot_heatmap()
    hub = next(text.get_position() for text in ax.texts if text.get_text() == "hub")
    assert "points away from its control" in words(ax)
    for _, path in rows_drawn(ax, changed(result, gates=gates), "CX"):
        distances = np.hypot(*(path.vertices - hub).T)
        assert path.contains_point((path.vertices[distances.argmax()] + hub) / 2)


def test_names_too_long_for_the_map_get_a_key():
    names = ["the qubit in the middle", "one of those round it", "ünï"]
    ax = run(graphs.star(names), shots=100_000).plot_heatmap()
    assert_no_text_touches(ax)
    assert {"#1", "#2", "#3"} < {text.get_text() for text in ax.texts}
    assert "#2\xa0q_the%20qubit%20in%20the%20middle" in ax.get_xlabel()


@pytest.mark.parametrize("name", ["long_range", "all_to_all"])
def test_the_dot_of_a_leak_is_at_the_qubit_that_leaks(name):
    result = numbered(name)
    gate, leaker = result.design.layout.two_qubit_gates[0], result.gates.qubits.iloc[-1]
    rows = result.gates[result.gates.gate == gate]
    rows = rows[rows.qubits.str.contains(leaker)].assign(rate=rows.error_rate, cause="leakage")
    causes = rows.assign(leaking_qubit=leaker, note="")
    ax = changed(result, causes=causes).plot_heatmap(quantity="leakage")
    spots = ax.collections[-1].get_offsets()
    assert len(spots) == len(rows)
    if name == "all_to_all":  # At the left in its row, and at the foot in its column.
        cells = np.round(spots)
        assert (
            np.where(cells[:, 1] == 4, spots[:, 0] - cells[:, 0], cells[:, 1] - spots[:, 1]) < -0.3
        ).all()
    else:
        dots = ax.collections[-2].get_offsets()
        nearest = [dots[np.hypot(*(dots - spot).T).argmin()] for spot in spots]
        assert {qubit_at(ax, result, dot) for dot in nearest} == {leaker}


def test_callouts_of_neighbouring_correlations_keep_clear_of_each_other():
    result = numbered("heavy_hex")
    pairs = [f"q{k} q{k + 1}" for k in range(58, 66)]
    found = {"gate": "CROSSTALK", "qubits": pairs, "context": "", "pauli": "ZZ", "rate": 0.003}
    found = pd.DataFrame(found).assign(std_error=1e-4, p_value=1e-9, significant=True)
    ax = changed(result, correlations=found).plot_crosstalk()
    assert_no_text_touches(ax)
    assert sum(text.get_text() == "ZZ 0.30" for text in ax.texts) == len(pairs)


def test_a_group_with_no_coupler_gets_no_line_on_the_chip():
    layout = aces.Layout(cirq.LineQubit.range(3), two_qubit_gates="CZ", groups=[(0, 2)])
    ax = run(layout, ("M*M", "q0 q2", {"XX": 0.02})).plot_crosstalk()
    (tile,) = ax.collections[0].get_paths()
    assert tile.vertices[:, 0].min() > 2 and len(ax.collections[1].get_segments()) == 2
    assert "qubits with no coupler" in words(ax)
