import pytest

import aces_cirq as aces
from aces_cirq._cli import main


def test_a_precision_and_a_service_of_ones_own(capsys):
    assert (
        main(["plan", "line_2", "--precision", "0.03", "--job-s", "0", "--circuit-s", "0.01"]) == 0
    )
    printed = capsys.readouterr().out
    design = aces.make_design(aces.load_layout("line_2"))
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0.001, two_qubit=0.005, readout=0.02)
    plan = design.plan(noise, precision=0.03, timing=aces.Timing(0, 0.01))
    assert f"{plan.shots:,} shots with 32 twirls: {plan.jobs} jobs" in printed
    assert f"{plan.wall_time_s:.3g} s, at 0 s a job, 0.01 s a circuit" in printed
    (line,) = (line for line in printed.splitlines() if line.startswith("  CZ"))
    assert line.endswith(f"{plan.precision:.2%}")


def test_design_prints_the_cost_of_the_jobs_that_it_wrote(capsys, tmp_path):
    words = ["line_1", "--max-depth", "1", "--shots", "5000", "--twirls", "10", "--compress"]
    assert main(["design", *words, "--out", str(tmp_path)]) == 0
    printed, warned = capsys.readouterr()
    assert f"5,000 shots with 8 twirls: {len(list(tmp_path.glob('jobs/*.gz')))} jobs" in printed
    assert warned.count("cannot be balanced") == 1


@pytest.mark.parametrize(
    "words, cause",
    [
        (["--shot-s", "-1"], "shot_s=-1.0 is not valid"),
        (["--shots", "10"], "Give at least"),
        (["--precision", "5"], "0.01 means 1%"),
        (["--timing", "nowhere"], "nowhere holds no run"),
    ],
)
def test_bad_flags(capsys, words, cause):
    assert main(["plan", "line_2", *words]) == 2
    assert cause in capsys.readouterr().err
