"""What `Model(coherent=True)` adds to a design."""

import cirq
import devices
import pandas as pd
import pytest
import truth

import aces_cirq as aces

A, B = cirq.LineQubit.range(2)


def both(layout, model=None, **options):
    models = (aces.Model(**model or {}, coherent=flag) for flag in (False, True))
    return [aces.make_design(aces.load_layout(layout), model=m, **options) for m in models]


@pytest.mark.parametrize(("crosstalk", "added"), [(False, 48), (True, 112)])
def test_the_added_settings_do_not_depend_on_the_chips_size(crosstalk, added):
    for layout in ("grid_4x4", "willow_105"):
        plain, coherent = both(layout, {"crosstalk": crosstalk})
        assert len(coherent.settings) - len(plain.settings) == added


@pytest.mark.parametrize("twirl", ["merged", "dressed"])
@pytest.mark.parametrize("context", ["gate", "layer", "previous"])
def test_they_leave_the_pauli_equations_as_they_are(context, twirl):
    plain, coherent = both("line_3", {"context": context}, twirl=twirl, max_depth=13)
    pd.testing.assert_frame_equal(coherent.parameters, plain.parameters)
    assert (coherent.matrix != plain.matrix).nnz == 0
    added = coherent.settings[len(plain.settings) :]
    assert added.depth.max() <= 13 and added.shot_fraction.sum() == pytest.approx(0.25)


@pytest.mark.parametrize(("twirls", "theirs"), [(8, 8), (24, 16), (None, 16), (100, 48)])
def test_they_load_fewer_circuits_for_the_same_share_of_the_shots(twirls, theirs):
    plain, coherent = both("line_2", circuit=cirq.Circuit(cirq.CZ(A, B)), max_depth=12)
    device = devices.Device([A, B])
    aces.collect(coherent, device, shots=400_000, twirls=twirls, seed=0)
    added = len(coherent.settings) - len(plain.settings)
    assert device.circuits == (twirls or 32) * len(plain.settings) + theirs * added
    assert 0.995 * 400_000 < device.shots <= 400_000


def test_an_optimised_design_keeps_them():
    plain, coherent = both("line_2", circuit=cirq.Circuit(cirq.CZ(A, B)), max_depth=16)
    noise = aces.PauliNoise.depolarizing(plain, **truth.TYPICAL)
    better = aces.optimize_design(coherent, noise, max_depth=16, max_settings=50)
    columns, added = ["depth", "prepare", "measure"], len(coherent.settings) - len(plain.settings)
    ours, theirs = (each.settings[columns].tail(added).to_numpy() for each in (better, coherent))
    assert better != coherent and (ours == theirs).all()


def test_a_design_that_cannot_hold_them_is_refused():
    layout, model = aces.load_layout("line_2"), aces.Model(coherent=True)
    with pytest.raises(aces.DesignError, match="Give max_depth=12 or more"):
        aces.make_design(layout, model=model, max_depth=11)
    once, twice = (cirq.Circuit([cirq.CZ(A, B)] * count) for count in (1, 2))
    with pytest.raises(aces.DesignError, match="Add a moment of I gates"):
        aces.Design.from_circuits(layout, [once], [[cirq.X(A)]], model=model)
    design = aces.Design.from_circuits(layout, [twice], [[cirq.X(A)]], model=model)
    assert len(design.settings) == 1 + 8 + 8
