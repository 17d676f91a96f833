"""What format 2 holds beyond a plain run still opens. These files are never regenerated."""

from pathlib import Path

import pytest

import aces_cirq as aces

DATA = Path(__file__).parent / "data"


def test_a_timed_result_with_angles_and_causes():
    result = aces.load_result(DATA / "result_format_2_diagnosed")
    assert result.design.model.coherent
    assert result.design.settings.twirls.sum() == 244
    assert 199 < result.design.plan(result).wall_time_s <= 200
    # The device that it was measured on had these.
    angles = result.angles.query("gate == 'CZ'").set_index("angle").value
    assert angles[["swap", "phase"]].tolist() == pytest.approx([-0.0569, 0.0698], abs=0.003)
    assert result.causes.query("gate == 'CZ'").rate.sum() == pytest.approx(0.00692, rel=0.07)
    assert (result.readout.one_error - result.readout.zero_error).tolist() == pytest.approx(
        [0.0166, 0.0236], abs=0.002
    )


def test_a_run_that_measures_and_resets_in_mid_circuit():
    run = aces.load_run(DATA / "run_format_2_cycle")
    assert not run.missing and len(run.estimates) == 26
    assert run.estimates.eigenvalue.sum() == pytest.approx(24.4457618)
    assert "q0[0] q0[2]" in set(run.estimates.records)
    assert aces.fit(run.design, run).gates.gate.tolist() == ["I", "MCM", "R", "M", "PREP"]
