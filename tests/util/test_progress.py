import itertools
import re

from report_cases import case

from aces_cirq._cli import main
from aces_cirq._display import page
from aces_cirq._util import progress


def tick(monkeypatch, seconds):
    """Makes each look at the clock come so much later than the last."""
    monkeypatch.setattr(progress, "monotonic", itertools.count(step=seconds).__next__)


def work(stages, steps):
    for stage in range(stages):
        with progress.progress(f"Stage {stage}", steps, "jobs") as bar:
            for _ in range(steps):
                bar.update()


def test_a_log_gets_a_whole_line_now_and_then_even_from_short_stages(monkeypatch, capsys):
    tick(monkeypatch, 1)
    with progress.logged("tool"):
        work(stages=6, steps=3)
    lines = "tool: 00:10 Stage 2: 1 of 3 jobs\ntool: 00:20 Stage 4: 3 of 3 jobs\n"
    assert capsys.readouterr() == ("", lines)


def test_quick_commands_and_the_library_leave_a_log_alone(monkeypatch, capsys):
    tick(monkeypatch, 0.01)
    with progress.logged("tool"):
        work(stages=2, steps=50)
    tick(monkeypatch, 60)
    work(stages=2, steps=50)
    assert capsys.readouterr() == ("", "")


def test_a_report_counts_its_pictures(monkeypatch, capsys, blank_pictures):
    result = case("one_qubit")
    tick(monkeypatch, 60)
    with progress.logged("tool"):
        total = page.render(result).count("<img ")
    counts = re.findall(rf"Drawing the report: (\d+) of {total} pictures", capsys.readouterr().err)
    assert total > 4 and counts == [str(done) for done in range(total + 1)]


def test_a_long_command_tells_a_redirected_stderr(monkeypatch, capsys, tmp_path):
    tick(monkeypatch, 60)
    assert main(["design", "line_1", "--shots", "10000", "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert err.startswith("aces-cirq: 01:00 Writing: 0 of ")
    assert "\r" not in err and "Writing:" not in out
