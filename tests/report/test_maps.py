import io

import numpy as np
import pytest
from matplotlib import pyplot
from report_cases import CASES, RATES, case, new_axes, run, words

import aces_cirq as aces


def tiles(ax):
    (shapes,) = [each for each in ax.collections if each.get_array() is not None]
    return shapes


def value_at(ax, x, y):
    """The percentage of the one tile that covers a place."""
    shapes = tiles(ax)
    (k,) = [k for k, path in enumerate(shapes.get_paths()) if path.contains_point((x, y))]
    return shapes.get_array().filled(np.nan)[k]


def label_at(ax, x, y):
    return min(ax.texts, key=lambda t: np.hypot(*np.subtract(t.get_position(), (x, y)))).get_text()


def test_the_bad_coupler_is_drawn_between_its_qubits():
    ax = case("planted").plot_heatmap(ax=new_axes())
    assert value_at(ax, 1.5, 1) == pytest.approx(1.6, rel=0.05)
    assert label_at(ax, 1.5, 1) == "1.6"
    for place in [(0.5, 0), (1.5, 0), (0.5, 1), (0, 0.5), (1, 0.5), (2, 0.5)]:
        assert value_at(ax, *place) == pytest.approx(100 * RATES["two_qubit"], rel=0.15)
    assert ax.yaxis_inverted()
    assert "SIMULATED" in words(ax)


def test_a_qubit_is_at_its_row_and_column():
    ax = case("planted").plot_heatmap("m", ax=new_axes())
    assert value_at(ax, 2, 0) == pytest.approx(4.9, rel=0.1)
    assert value_at(ax, 0, 1) == pytest.approx(1, rel=0.2)


def test_each_direction_of_cx_lies_at_its_control():
    ax = case("cx").plot_heatmap("CNOT", ax=new_axes())
    assert value_at(ax, 1.7, 0) == pytest.approx(1.9, rel=0.05)
    assert value_at(ax, 1.3, 0) == pytest.approx(0.4, rel=0.1)
    assert [label_at(ax, x, 0) for x in range(3)] == ["-1", "0", "1"]


def test_the_worst_context_is_drawn_and_the_title_says_so():
    ax = case("previous").plot_heatmap("H", ax=new_axes())
    assert value_at(ax, 1, 0) == pytest.approx(3.1, rel=0.15)
    assert "worst context" in words(ax)


def test_one_qubit_gates_are_averaged_and_are_the_default_without_couplers():
    result = case("one_qubit")
    for gate in (None, "1Q"):
        ax = result.plot_heatmap(gate, ax=new_axes())
        assert value_at(ax, 0, 0) == pytest.approx(100 * RATES["one_qubit"], rel=0.05)


def test_gates_without_a_number_are_grey_and_not_zero():
    ax = case("dead").plot_heatmap(ax=new_axes())
    assert np.isnan(value_at(ax, 1.5, 0)) and label_at(ax, 1.5, 0) == "n/a"
    assert value_at(ax, 0.5, 0) > 0
    assert "grey: no number" in words(ax)


def test_ticks_name_negative_and_distant_coordinates():
    ax = case("iswap").plot_heatmap(ax=new_axes())
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["-1", "0", "50"]
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["-2", "-1", "40"]
    assert np.ptp(ax.get_xlim()) < 5


def test_a_long_line_is_folded_with_each_coupler_between_its_qubits():
    ax = run("line_25", ("CZ", "q9 q10", {"ZZ": 0.02}), shots=200_000).plot_heatmap()
    places = {text.get_text(): np.array(text.get_position()) for text in ax.texts}
    assert places["10"][1] > places["9"][1]
    assert value_at(ax, *(places["9"] + places["10"]) / 2) == pytest.approx(2.4, rel=0.1)
    pyplot.close(ax.figure)


def test_labels_that_cannot_be_read_are_dropped_and_the_title_says_so():
    ax = case("planted").plot_heatmap(ax=new_axes((1, 0.6)))
    assert len(ax.texts) == 1 and "too dense to label" in words(ax)


@pytest.mark.slow
def test_labels_at_105_qubits_are_legible_and_do_not_touch():
    ax = run("willow_105", shots=100_000).plot_heatmap()
    ax.figure.draw_without_rendering()
    labels = [text for text in ax.texts if text.get_text()[0].isdigit()]
    boxes = [text.get_window_extent() for text in labels]
    assert len(labels) == 182 and min(text.get_size() for text in labels) >= 7
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    pyplot.close(ax.figure)


def test_crosstalk_is_drawn_on_its_coupler_alone():
    for size in [(7, 5), (2, 1.5)]:
        ax = case("planted").plot_crosstalk(ax=new_axes(size))
        assert len(tiles(ax).get_paths()) == 1
        assert value_at(ax, 0, 0.5) == pytest.approx(0.3, rel=0.2)
        assert "ZZ" in words(ax)


def test_a_groups_excess_links_its_qubits():
    ax = case("group").plot_crosstalk(ax=new_axes())
    assert value_at(ax, 1.5, 0) == pytest.approx(0.5, rel=0.15)
    assert "IZZ" in words(ax)
    assert "not measured alone" in words(case("group").plot_heatmap("M", ax=new_axes()))


def test_an_empty_crosstalk_map_says_whether_anything_was_looked_for():
    assert "not looked for" in words(case("clean").plot_crosstalk(ax=new_axes()))
    scanned = run("line_2", model=aces.Model(crosstalk=True))
    assert "No significant" in words(scanned.plot_crosstalk(ax=new_axes()))


@pytest.mark.parametrize("name", CASES)
def test_every_gate_of_every_model_can_be_mapped(name):
    result = case(name)
    for gate in result.gates.gate.unique():
        ax = new_axes()
        assert result.plot_heatmap(gate, ax=ax) is ax
        assert tiles(ax).get_paths()
    ax.figure.savefig(io.BytesIO(), dpi=40)


def test_mistakes_are_named_and_open_no_figure():
    before = pyplot.get_fignums()
    with pytest.raises(aces.AcesError, match="no gate 'SQRTX'. Did you mean 'SQRT_X'.*CZ"):
        case("clean").plot_heatmap("SQRTX")
    with pytest.raises(aces.AcesError, match="ax must be"):
        case("clean").plot_heatmap(ax=new_axes().figure)
    assert pyplot.get_fignums() == before
