import numpy as np
import pytest
import scipy.optimize
import truth

import aces_cirq as aces


@pytest.fixture(scope="module")
def run():
    design = aces.make_design(aces.load_layout("grid_3x3"))
    noise = aces.PauliNoise.random(design, **truth.TYPICAL, prep=0.008, seed=4)
    return design, noise, aces.simulate(design, noise, shots=10**7, seed=4)


def cz_distance(result, noise):
    errors = truth.errors_with_truth(result, noise).query("gate == 'CZ'")
    return (errors.probability - errors.true).abs().sum() / 2 / errors.true.sum()


def test_preparation_error_is_found_and_spoils_nothing(run):
    design, noise, estimates = run
    result = aces.fit(design, estimates)
    gates = truth.gates_with_truth(result, noise)
    truth.assert_standard_normal(gates.z)
    prep = gates.query("gate == 'PREP'")
    assert len(prep) == 9 and (prep.error_rate - prep.true).abs().max() < 0.002
    assert prep.true.between(prep.gauge_lower, prep.gauge_upper).all()
    assert prep.error_rate.between(prep.gauge_lower, prep.gauge_upper).all()
    readout = gates.query("gate == 'M'")
    assert readout.error_rate.between(readout.gauge_lower, readout.gauge_upper).all()
    assert readout.true.between(readout.gauge_lower, readout.gauge_upper).all()
    assert (prep.gauge_upper - prep.gauge_lower).max() < 0.006
    assert cz_distance(result, noise) < 0.15


def test_ideal_preparation_warns_and_still_keeps_the_totals(run):
    design, noise, estimates = run
    with pytest.warns(aces.AcesWarning, match="significantly negative.*prep='fit'"):
        result = aces.fit(design, estimates, prep="ideal")
    gates = truth.gates_with_truth(result, noise).query("gate == 'CZ'")
    assert "PREP" not in set(result.gates.gate)
    # The gauge moves 8 of the 16 log-eigenvalues by up to eta, which cancels at first order.
    eta = 2 * noise.gates.query("gate == 'PREP'").error_rate.max()
    assert ((gates.error_rate - gates.true).abs() < eta**2 / 2 + 4 * gates.std_error).all()
    assert cz_distance(result, noise) > 0.4


ORDER_4, ORDER_5 = "CLIFFORD(+XI,+ZY,+XX,+IY)", "CLIFFORD(+YI,+XY,+YX,+IY)"


@pytest.mark.parametrize("gate", ["CZ", "CX", "ISWAP", ORDER_4, ORDER_5])
@pytest.mark.filterwarnings("ignore:.*significantly negative")
def test_exactly_the_flagged_numbers_move_with_preparation_error(gate):
    layout = aces.Layout(["q0", "q1", "q2"], two_qubit_gates=[gate])
    design = aces.make_design(layout, max_depth=2)
    results = []
    for prep in (0, 1e-6):
        noise = aces.PauliNoise.random(
            design, one_qubit=1e-6, two_qubit=1e-6, readout=1e-6, prep=prep, seed=1
        )
        results.append(aces.fit(design, truth.exact_estimates(design, noise), prep="ideal"))
    for name, column in [
        ("eigenvalues", "eigenvalue"),
        ("pauli_errors", "raw_probability"),
        ("gates", "error_rate"),
    ]:
        before, after = (getattr(result, name) for result in results)
        assert (((before[column] - after[column]).abs() > 1e-10) == before.gauge_dependent).all()


def test_the_interval_is_what_non_negativity_allows():
    """A linear program over all of preparation's rates, on fits that assume there are none."""
    design = aces.make_design(aces.load_layout("line_3"), max_depth=2)
    noise = aces.PauliNoise.random(
        design, one_qubit=1e-5, two_qubit=1e-4, readout=1e-3, prep=1e-4, seed=3
    )

    def as_if_ideal(noise):
        estimates = truth.exact_estimates(design, noise, shots=1e16)
        return aces.fit(design, estimates, prep="ideal").pauli_errors.raw_probability.to_numpy()

    with pytest.warns(aces.AcesWarning, match="negative"):
        found = as_if_ideal(noise)
        slopes = [
            (as_if_ideal(noise.with_errors("PREP", q, {p: 1e-6})) - found) / 1e-6
            for q in ("q0", "q1", "q2")
            for p in "XYZ"
        ]
    result = aces.fit(design, truth.exact_estimates(design, noise, shots=1e16))
    for k, line in enumerate(result.gates.query("gate == 'PREP'").itertuples()):
        flip = np.isin(np.arange(9), [3 * k, 3 * k + 1]).astype(float)
        ends = [
            s * scipy.optimize.linprog(s * flip, np.round(slopes).T, 1e4 * found).fun / 1e4
            for s in (1, -1)
        ]
        assert [line.gauge_lower, line.gauge_upper] == pytest.approx(ends, abs=2e-7)
        assert ends[1] - ends[0] > 2e-6


def test_a_lone_qubit_says_that_it_cannot_tell():
    design = aces.make_design(aces.load_layout("line_1"))
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL, prep=0.01)
    result = aces.fit(design, aces.simulate(design, noise, shots=10**6, seed=0))
    prep, readout = (result.gates.set_index("gate").loc[name] for name in ("PREP", "M"))
    assert prep.error_rate + readout.error_rate == pytest.approx(0.03, abs=0.002)
    assert prep.gauge_lower == 0 and prep.gauge_upper == pytest.approx(0.03, abs=0.003)
    assert 0.005 < prep.std_error < 0.03
