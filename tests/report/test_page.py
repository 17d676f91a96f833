import base64
import functools
import io
import os
import pickle
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from matplotlib import image
from report_cases import BAD_CZ, CASES, NOISY_COUPLER, case, changed, run

import aces_cirq as aces
from aces_cirq._display import page, page_tables


class Page(HTMLParser):
    """A page's tags, its visible text and its tables. Tags must close in order."""

    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.tables, self._open, self._text = source, [], [], [], []
        self.feed(source)
        assert not self._open
        self.text = " ".join(" ".join(self._text).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag not in ("meta", "img", "input"):
            self._open.append(tag)
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][-1].append("")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if {"td", "th"} & set(self._open):
            self.tables[-1][-1][-1] += data
        if not {"script", "style"} & set(self._open):
            self._text.append(data)

    def all(self, name):
        return [attrs for tag, attrs in self.tags if tag == name]

    def table(self, heading):
        head, *rows = next(table for table in self.tables if heading in table[0])
        return pd.DataFrame(rows, columns=head)


@functools.cache
def report(name):
    return Page(page.render(case(name)))


def test_it_opens_with_what_to_do():
    found = report("planted")
    order = [
        "Simulated: not a real device",
        "What to do",
        f"Start with CZ {BAD_CZ}",
        "led by IZ",
        f"on {NOISY_COUPLER}",
        "The model fits the data",
        "How preparation error is split off",
        "Z on q1_2",
        "Darker is worse",
        "Click a heading to sort",
    ]
    places = [found.text.index(words) for words in order]
    assert places == sorted(places)
    assert [attrs["alt"] for attrs in found.all("img")] == [
        "CZ error (%)",
        "One-qubit gate error (%)",
        "Idle error (%)",
        "Readout error (%)",
        "Correlated errors (%)",
        "Integrated histogram of error rates",
        "Residuals",
        f"Pauli errors of CZ {BAD_CZ}",
        f"Decay of CZ {BAD_CZ}",
    ]


def test_a_bad_fit_comes_before_everything_else():
    found = report("tied")
    assert found.text.index("does NOT fit") < found.text.index("Worst gates")
    assert all(message in found.text for message in case("tied").diagnostics.messages)
    assert "answer good" not in found.source


def test_the_tables_hold_the_results_numbers_in_percent():
    result, found = case("planted"), report("planted")
    gates = found.table("Average infidelity (%)").set_index(["Gate", "Qubits"])
    expected = result.gates[result.gates.gate != "CROSSTALK"].set_index(["gate", "qubits"])
    assert len(gates) == len(expected)
    for heading, column in [("Error (%)", "error_rate"), ("Standard error (%)", "std_error")]:
        shown = gates.loc[expected.index, heading].astype(float)
        assert list(shown) == pytest.approx(list(100 * expected[column]), abs=1e-4)
    errors = found.table("Raw estimate (%)")
    assert list(errors.Pauli) == list(result.pauli_errors.pauli)
    assert list(errors["Rests on gauge"] == "yes") == list(result.pauli_errors.gauge_dependent)
    assert set(found.table("Significant").query("Significant == 'yes'").Qubits) == {NOISY_COUPLER}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "planted")) for n in CASES]
)
def test_every_model_gives_a_whole_page_that_needs_nothing_else(name):
    found = report(name)
    ids = {"#" + attrs["id"] for _, attrs in found.tags if "id" in attrs}
    assert {attrs["href"] for _, attrs in found.tags if "href" in attrs} <= ids
    for tag, attrs in found.tags:
        if "src" in attrs:
            kind, data = attrs["src"].split(",")
            assert (tag, kind) == ("img", "data:image/png;base64")
            assert image.imread(io.BytesIO(base64.b64decode(data))).std() > 0.05
    assert not any(word in found.source for word in ("://", "url(", "@import"))
    assert not {"nan", "nan%", "inf", "None"} & set(found.text.replace("None is", "").split())
    assert all(len({len(row) for row in table}) == 1 for table in found.tables)


@pytest.mark.parametrize("name", CASES)
def test_the_notebook_view_is_small_and_keeps_to_itself(name):
    found = Page(case(name)._repr_html_())
    assert "SIMULATED" in found.text and len(found.source) < 15_000
    assert not found.all("script") and not found.all("img")
    rules = [line for line in found.source.splitlines() if "{" in line]
    assert rules and all(rule.startswith(".aces ") for rule in rules)
    assert all(message in found.text for message in case(name).diagnostics.messages)


def test_a_users_text_stays_text():
    name = '</title><script>alert(1)</script> {{ 7 * 7 }} & "q" $\\bad{$ 量子'
    result = run(aces.Layout(["q0"], two_qubit_gates=["CZ"], name=name), shots=10**5)
    result = changed(result, metadata=result.metadata | {"seed": "<i>7</i>"})
    whole, view = Page(page.render(result)), Page(result._repr_html_())
    assert name in whole.text and name in view.text and "<i>7</i>" in whole.text
    assert (len(whole.all("script")), len(view.all("script"))) == (1, 0)


@pytest.mark.slow
def test_long_tables_keep_what_matters_and_say_so(monkeypatch):
    assert "holds only" not in report("clean").text
    monkeypatch.setattr(page_tables, "MOST_ROWS", 15)
    for name, wanted in [("planted", {BAD_CZ, "q0_2"}), ("dead", {"q0_2", "q0_1 q0_2"})]:
        found = Page(page.render(case(name)))
        gates = found.table("Average infidelity (%)")
        assert len(gates) == 15 and wanted <= set(gates.Qubits)
        total = len(case(name).pauli_errors)
        assert f"Of {total:,} rows, this page holds only the 15 largest" in found.text


def test_a_loaded_result_and_another_style_give_the_same_page(tmp_path):
    case("planted").to_csv(tmp_path)
    loaded, expected = aces.load_result(tmp_path), report("planted").source
    with matplotlib.rc_context({"axes.facecolor": "black", "font.size": 30}):
        loaded.to_html(tmp_path / "new" / "report.html")
        assert matplotlib.rcParams["font.size"] == 30
    assert (tmp_path / "new" / "report.html").read_text(encoding="utf-8") == expected
    assert "_estimate" not in vars(loaded)


def test_a_failure_leaves_the_old_report(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        case("one_qubit").to_html(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path in (tmp_path, "", None):
        with pytest.raises(aces.AcesError, match="results/report.html"):
            case("one_qubit").to_html(path)


@pytest.mark.slow
def test_the_report_needs_neither_pyplot_nor_a_backend(tmp_path):
    script = (
        "import pickle, sys; pickle.load(sys.stdin.buffer).to_html(sys.argv[1]);"
        "sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", script, tmp_path / "report.html"],
        input=pickle.dumps(case("one_qubit")),
        cwd=Path(aces.__file__).parents[1],
        env=os.environ | {"MPLBACKEND": "module://no_such_backend"},
        check=True,
    )
    assert (tmp_path / "report.html").stat().st_size > 50_000
