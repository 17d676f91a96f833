"""The report in a real browser, on a laptop's screen and on a narrow one."""

import html
import json
import os
import re
import shutil
import statistics
import subprocess
from pathlib import Path

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from report_cases import run

from aces_cirq._display import page

pytestmark = pytest.mark.slow

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
WIDE, NARROW = 1280, 500


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, BROWSERS)), None)
    return found or pytest.skip(f"There is no browser: none of {', '.join(BROWSERS)} is installed")


@pytest.fixture(scope="module")
def result():
    """Enough qubits for small labels, for over 300 gates, and for q1 to differ from q10."""
    return run("line_40", ("CZ", "q10 q11", {"IZ": 0.012}), ("M", "q7", {"X": 0.04}))


@pytest.fixture(scope="module")
def drawn(browser, result):
    """The report, and the typical font in each picture's axes, in pixels of its file."""
    fonts, save = [], FigureCanvasAgg.print_png

    def note_font(canvas, *args, **options):
        figure = canvas.figure
        points = statistics.median(text.get_fontsize() for text in figure.axes[0].texts)
        fonts.append(points * figure.dpi / 72)
        save(canvas, *args, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FigureCanvasAgg, "print_png", note_font)
        return page.render(result), fonts


@pytest.fixture(scope="module")
def seen(browser, drawn, tmp_path_factory):
    """What browser_probe.js saw at each width."""
    folder, source = tmp_path_factory.mktemp("browser"), html.escape(drawn[0])
    frames = [f'<iframe width={w} height=800 srcdoc="{source}"></iframe>' for w in (WIDE, NARROW)]
    probe = Path(__file__).with_name("browser_probe.js").read_text(encoding="utf-8")
    (file := folder / "frames.html").write_text(
        f"<!DOCTYPE html><meta charset=utf-8><pre></pre><script>{probe}</script>{''.join(frames)}",
        encoding="utf-8",
    )
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--enable-logging=stderr"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0)  # Or it will not start.
    done = subprocess.run(
        [browser, *flags, f"--user-data-dir={folder / 'profile'}", "--dump-dom", file.as_uri()],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=300,
        check=False,
    )
    found = re.search(r"<pre>(\[.*?)</pre>", done.stdout)
    # Errors of the script, and whatever the page's policy blocks, go to the console.
    assert found and ":CONSOLE" not in done.stderr, done.stderr
    return dict(zip((WIDE, NARROW), json.loads(html.unescape(found[1])), strict=True))


@pytest.mark.parametrize("width", [WIDE, NARROW])
def test_nothing_that_matters_is_cut_off(seen, width):
    view = seen[width]
    assert view["scrollWidth"] <= view["width"] <= width
    assert max(view["keyColumns"]) <= view["width"] and not view["spilled"]
    assert view["qubitsLeft"] >= 0


@pytest.mark.parametrize("width", [WIDE, NARROW])
def test_every_picture_loads_with_legible_labels(seen, drawn, width):
    for picture, font in zip(seen[width]["pictures"], drawn[1], strict=True):
        assert font * picture["width"] / picture["pixels"] >= 7.9, picture["title"]


def test_the_charts_fill_a_wide_screen_two_abreast(seen):
    left, right = seen[WIDE]["pictures"][-2:]
    assert left["top"] == right["top"]
    assert right["left"] + right["width"] - left["left"] > 0.9 * WIDE


def test_tables_sort_filter_and_show_all(seen, result):
    view, rates = seen[WIDE], sorted(100 * result.gates.error_rate)
    assert (view["first"], view["all"]) == (300, len(rates)) and len(rates) > 300
    assert view["ascending"] == pytest.approx(rates[:300], abs=1e-4)
    assert view["descending"] == pytest.approx(rates[::-1][:300], abs=1e-4)
    assert sorted(view["filtered"]) == ["q0 q1", "q1 q2"]
