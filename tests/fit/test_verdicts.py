"""No verdict comes from a test that did not run, and none names the wrong cause."""

import cirq
import numpy as np
import pytest
import truth
from learned import quiet_fit

import aces_cirq as aces
from aces_cirq._display import page

A, B = cirq.LineQubit.range(2)
TIED = aces.Model(tie=["gates", "paulis", "bases"])


def z_only(lengths, model=TIED):
    pair, both = [cirq.CZ(A, B)], cirq.I.on_each(A, B)
    circuits = [cirq.Circuit.from_moments(*[pair, both] * m, *[both] * k) for m, k in lengths]
    inputs = [[cirq.Z(A), cirq.Z(B), cirq.Z(A) * cirq.Z(B)]] * len(circuits)
    design = aces.Design.from_circuits(aces.load_layout("line_2"), circuits, inputs, model=model)
    return design, aces.PauliNoise.depolarizing(design, **truth.TYPICAL)


LENGTHS = [(0, 0), (2, 0), (8, 0), (32, 0), (0, 32)]


@pytest.mark.parametrize("model", [TIED, aces.Model(tie="paulis"), aces.Model()], ids=str)
def test_corrupted_data_fit_badly_whatever_is_undetermined(model):
    design, noise = z_only(LENGTHS, model)
    estimates = aces.simulate(design, noise, shots=10**6, seed=1)
    sound = quiet_fit(design, estimates, partial=True).diagnostics
    assert sound.model_fits is True and sound.degrees_of_freedom >= 6
    estimates.loc[estimates.circuit == 2, "eigenvalue"] *= 0.9
    assert quiet_fit(design, estimates, partial=True).diagnostics.model_fits is False


def test_error_bars_are_right_where_readout_is_not_told_from_preparation():
    design, noise = z_only(LENGTHS)
    results = [
        quiet_fit(design, aces.simulate(design, noise, shots=10**5, seed=k)) for k in range(100)
    ]
    z = [truth.gates_with_truth(each, noise).query("gate == 'CZ'").z.item() for each in results]
    assert abs(truth.rms(z) - 1) < 0.18  # Without the rows' correlations it is 1.33.
    assert all(each.diagnostics.model_fits for each in results)


def test_a_fit_with_nothing_left_over_gives_no_verdict(tmp_path):
    design = aces.make_design(aces.load_layout("line_1"), max_depth=1)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    estimates = aces.simulate(design, noise, shots=10**5, seed=1)
    # A row is dropped too, so that the count of what is left over cannot go by the columns.
    for table in (estimates.assign(run_order=estimates.setting), estimates.iloc[:-1]):
        result = quiet_fit(design, table)
        result.to_csv(tmp_path)
        for each in (result, aces.load_result(tmp_path)):
            found = each.diagnostics
            assert (found.model_fits, found.drifted, found.degrees_of_freedom) == (None, None, 0)
            assert each.gates[["fit_p_value", "drift_p_value"]].isna().all(axis=None)
        for text in (repr(result), page.render(result)):
            assert "could not be tested" in text and "model fits" not in text.split("Charts")[0]
            assert "No drift" not in text


def test_gates_without_a_test_of_their_own_are_counted():
    design = aces.make_design(aces.load_layout("line_2"), max_depth=1)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    result = quiet_fit(design, aces.simulate(design, noise, shots=10**6, seed=1))
    assert result.diagnostics.model_fits
    assert "gates have too few estimates for a test of their own" in " ".join(repr(result).split())


def test_wide_error_bars_are_no_sign_that_gates_are_alike():
    design = aces.make_design(aces.load_layout("line_5"), max_depth=1)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    result = quiet_fit(design, aces.simulate(design, noise, shots=4000, seed=1))
    assert "Too uncertain for a gate to stand out" in repr(result)


@pytest.fixture(scope="module")
def run():
    design = aces.make_design(aces.load_layout("line_3"), max_depth=4)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    return design, aces.simulate(design, noise, shots=10**5, seed=1)


def with_inverted(estimates, *labels):
    odd = sum(estimates.output_qubits.str.contains(label) for label in labels) % 2
    return estimates.assign(eigenvalue=estimates.eigenvalue * (1 - 2 * odd))


@pytest.mark.parametrize(
    ("labels", "named"),
    [(["q1"], "q1"), (["q0", "q2"], "q0, q2"), (["q0", "q1", "q2"], "every qubit")],
)
def test_an_inverted_qubit_is_called_that(run, labels, named):
    design, estimates = run
    said = quiet_fit(design, with_inverted(estimates, *labels)).diagnostics.messages
    assert f"the readout of {named} is inverted" in said[0]
    assert not any("more shots" in message for message in said)


def test_other_negative_estimates_are_not_called_decayed_or_inverted(run):
    design, estimates = run
    turned = np.where(estimates.circuit == 3, -1, 1) * estimates.eigenvalue
    said = " ".join(quiet_fit(design, estimates.assign(eigenvalue=turned)).diagnostics.messages)
    assert "no decay explains, on q0, q1, q2 in circuit 3." in said
    assert "is inverted" not in said and "decayed" not in said
    with pytest.raises(aces.DataError, match="Nothing can be fitted.*far below zero"):
        aces.fit(design, estimates.assign(eigenvalue=-estimates.eigenvalue))
