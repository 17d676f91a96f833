import io

import cirq
import numpy as np
import pytest
from matplotlib import pyplot
from report_cases import BAD_CZ, CASES, GROUP, RATES, case, changed, new_axes, run, words

import aces_cirq as aces


def bars(ax):
    """The height of the bar over each tick's label."""
    labels = [tick.get_text() for tick in ax.get_xticklabels()]
    return {labels[round(bar.get_center()[0])]: bar.get_height() for bar in ax.patches}


def test_each_curve_of_the_histogram_crosses_half_at_its_kinds_rate():
    ax = case("clean").plot_histogram(ax=new_axes())
    curves = {line.get_label().split(":")[0]: line.get_xydata() for line in ax.lines}
    for kind, key in [("CZ", "two_qubit"), ("one-qubit", "one_qubit"), ("readout", "readout")]:
        x, y = curves[kind].T
        assert (y[0], y[-1]) == (0, 100) and (np.diff(x) >= 0).all()
        assert np.interp(50, y, x) == pytest.approx(100 * RATES[key], rel=0.1)


def test_the_histogram_counts_the_gates_that_it_leaves_out():
    lost = case("dead").gates.error_rate.isna().sum()
    assert f"{lost} gates with no number" in words(case("dead").plot_histogram(ax=new_axes()))


@pytest.mark.parametrize(
    "qubits", [BAD_CZ, ["q1_2", "1_1"], [cirq.GridQubit(1, 1), cirq.GridQubit(1, 2)]]
)
def test_the_planted_error_is_the_tall_bar_however_the_qubits_are_given(qubits):
    ax = case("planted").plot_pauli_errors("cz", qubits, ax=new_axes())
    heights = bars(ax)
    assert len(heights) == 15 and BAD_CZ in ax.get_xlabel()
    assert heights.pop("IZ") == pytest.approx(1.2, rel=0.07)
    assert max(heights.values()) < 0.15
    assert "led by IZ" in words(ax)


def test_error_bars_cover_the_true_probabilities():
    ax = case("clean").plot_pauli_errors("CZ", "q0_0 q0_1", ax=new_axes())
    low, high = np.array(ax.containers[-1].lines[2][0].get_segments())[:, :, 1].T
    z = ((low + high) / 2 - 100 * RATES["two_qubit"] / 15) / ((high - low) / 2)
    assert 0.4 < np.sqrt(np.mean(z**2)) < 1.7


def test_cx_is_not_taken_for_its_reverse():
    result = case("cx")
    assert bars(result.plot_pauli_errors("CX", "q1 q0", ax=new_axes()))["ZI"] > 1.4
    assert max(bars(result.plot_pauli_errors("CX", "q0 q1", ax=new_axes())).values()) < 0.15


def test_the_worst_context_is_the_default():
    result = case("previous")
    ax = result.plot_pauli_errors("H", cirq.LineQubit(1), ax=new_axes())
    assert "after S" in words(ax) and bars(ax)["Z"] == pytest.approx(3, rel=0.15)
    assert bars(result.plot_pauli_errors("H", "q1", context="after H", ax=new_axes()))["Z"] < 0.5


def test_a_joint_gate_shows_its_largest_errors():
    ax = case("group").plot_pauli_errors("CZ*IDLE", GROUP, ax=new_axes())
    assert max(bars(ax), key=bars(ax).get) == "IZZ" and "15 largest of 63" in words(ax)


def test_the_fitted_curves_follow_the_true_decay():
    # Every one-qubit gate multiplies every Pauli by 1 - 4p / 3, and readout by 1 - 2p.
    ax = case("one_qubit").plot_decay("H", "q0", ax=new_axes())

    def truth(depth):
        return (1 - 2 * RATES["readout"]) * (1 - 4 * RATES["one_qubit"] / 3) ** depth

    (x, low), (_, high) = np.array(ax.containers[0].lines[2][0].get_segments()).transpose(1, 2, 0)
    error = (high - low) / 2
    assert 0.4 < np.sqrt(np.mean(((low + error - truth(x)) / error) ** 2)) < 1.7
    depth, fit = np.concatenate(ax.collections[0].get_segments()).T
    assert depth.min() == 0 and depth.max() == x.max()
    assert np.abs(fit - truth(depth)).max() < 3 * error.max() < np.ptp(truth(depth)) / 3


def test_a_bad_gate_decays_faster_than_its_neighbour():
    def slope(qubits):
        ax = case("planted").plot_decay("CZ", qubits, ax=new_axes())
        curves = [c for c in ax.collections[0].get_segments() if c[-1, 0]]
        return max(np.log(c[0, 1] / c[-1, 1]) / c[-1, 0] for c in curves)

    assert slope(BAD_CZ) > 2 * slope("q0_1 q0_2")


def test_a_dead_gate_has_data_to_show_but_no_errors():
    ax = case("dead").plot_decay("H", "q0_2", ax=new_axes())
    assert [text.get_text() for text in ax.get_legend().texts] == ["left out ± standard error"]
    with pytest.raises(aces.AcesError, match="do not determine H q0_2"):
        case("dead").plot_pauli_errors("H", "q0_2")


def test_residuals_show_a_bad_fit_and_lose_no_estimate():
    def beyond_three(result):
        ax = result.plot_residuals(ax=new_axes())
        counts, edges, _ = ax.patches[0].get_data()
        assert counts.sum() == result.diagnostics.rows_used
        return counts[np.abs(edges[1:] + edges[:-1]) > 6].sum() / counts.sum(), words(ax)

    assert beyond_three(case("clean"))[0] < 0.01
    share, text = beyond_three(case("tied"))
    assert share > 0.1 and "does NOT fit" in text and "end bars hold" in text


@pytest.mark.parametrize("name", CASES)
def test_every_gate_of_every_model_can_be_drawn(name):
    result = case(name)
    lines = result.gates.dropna(subset="error_rate").drop_duplicates("gate")
    for line in lines.itertuples():
        ax = result.plot_pauli_errors(line.gate, line.qubits, context=line.context, ax=new_axes())
        if "largest of" not in words(ax):
            assert sum(bars(ax).values()) == pytest.approx(100 * line.error_rate)
        ax = result.plot_decay(line.gate, line.qubits, context=line.context, ax=new_axes())
        assert len(ax.containers[0].lines[0].get_xdata())
    for plot in (result.plot_histogram, result.plot_residuals):
        plot(ax=new_axes()).figure.savefig(io.BytesIO(), dpi=40)


def test_a_loaded_result_draws_the_same_pictures_without_a_refit(tmp_path):
    def pictures(result):
        for plot, *arguments in [
            (result.plot_heatmap,),
            (result.plot_crosstalk,),
            (result.plot_histogram,),
            (result.plot_residuals,),
            (result.plot_pauli_errors, "CZ", BAD_CZ),
            (result.plot_decay, "CZ", BAD_CZ),
        ]:
            plot(*arguments, ax=new_axes()).figure.savefig(file := io.BytesIO(), dpi=40)
            yield file.getvalue()

    case("planted").to_csv(tmp_path)
    loaded = aces.load_result(tmp_path)
    assert list(pictures(loaded)) == list(pictures(case("planted")))
    assert "_estimate" not in vars(loaded)


def test_without_axes_pyplot_gets_a_figure():
    ax = case("clean").plot_histogram()
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_the_title_gives_the_origin_and_takes_no_name_for_a_formula():
    result = run(aces.Layout(["q0"], two_qubit_gates=["CZ"], name=r"$\nonsense{$"), shots=10**5)
    ax = changed(result, metadata={"origin": "measured"}).plot_histogram(ax=new_axes())
    ax.figure.savefig(io.BytesIO(), dpi=40)
    assert r"$\nonsense{$, measured data" in words(ax)


@pytest.mark.parametrize("plot", ["plot_pauli_errors", "plot_decay"])
@pytest.mark.parametrize(
    ("name", "gate", "qubits", "context", "message"),
    [
        ("clean", "CZZ", "q0_0 q0_1", None, "Did you mean 'CZ'"),
        ("clean", cirq.T, "q0_0", None, "Use one of I, H"),
        ("clean", "CZ", "q0_0 q1_1", None, "no CZ on q0_0 q1_1. Try one of: 'q0_0 q0_1'"),
        ("clean", "CZ", "q1_1", None, "Try one of: 'q0_1 q1_1', 'q1_0 q1_1'"),
        ("clean", "H", "q0_0 q0_1", None, "no H on q0_0 q0_1"),
        ("clean", "H", [], None, "no H on no qubits"),
        ("clean", "H", "q5_1", None, "Did you mean 'q1_1'"),
        ("clean", "H", None, None, "not a qubit"),
        ("clean", "H", "q(0, 0)", "after S", "leave context out"),
        ("previous", "H", "q1", "after s", "Did you mean 'after S'"),
    ],
)
def test_mistakes_come_with_a_suggestion(plot, name, gate, qubits, context, message):
    with pytest.raises(aces.AcesError, match=message):
        getattr(case(name), plot)(gate, qubits, context=context)
