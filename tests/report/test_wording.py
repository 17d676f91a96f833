"""The report and the summary speak to people: names, likely causes, flags and the user's notes."""

import html
import re

import pandas as pd
import pytest
import transmons
from report_cases import BAD_CZ, case, changed

import aces_cirq as aces
from aces_cirq._cli import main
from aces_cirq._cli.flags import with_flags
from aces_cirq._display import page, page_pictures
from aces_cirq._display.hints import hint
from aces_cirq._fit import misfit_advice
from aces_cirq._fit.angles import found
from aces_cirq._tables.result_data import type_of

PYTHON = re.compile(r"Model\(|\w=(True|['\"])|load_run|make_design|max_depth|result\.\w")


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    for name in ("error_maps", "cause_maps", "cause_bars", "charts"):
        monkeypatch.setattr(page_pictures, name, lambda *_: [])


def visible(source):
    text = re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", " ", source, flags=re.DOTALL)
    return " ".join(html.unescape(text).split())


def test_things_have_the_names_that_people_use_and_the_tables_keep_theirs():
    for name in ("planted", "dead"):
        result = case(name)
        head = page.render(result).partition('<section id="tables">')[0]
        for text in (repr(result), visible(head), visible(result._repr_html_())):
            assert "readout of q" in text and "idling of q" in text
            assert not re.search(r"\b(M|PREP|IDLE|CROSSTALK) q", text)
        assert {"M", "PREP", "IDLE"} <= set(result.gates.gate)
    assert list(case("planted").worklist.gate) == ["CZ", "M", "CROSSTALK"]


def test_the_likely_cause_stands_beside_its_gate():
    result = case("planted")
    (line,) = re.findall(rf"<td>CZ {BAD_CZ} .*?</tr>", page.render(result), flags=re.DOTALL)
    assert "perhaps dephasing or a frequency that is off" in line
    assert re.search(rf"CZ {BAD_CZ} .*\n? *led by IZ \(..%\); perhaps dephasing", repr(result))
    assert "That suggests dephasing" in result.worklist.finding[0]
    assert "perhaps" not in repr(case("clean"))


@pytest.mark.parametrize(
    ("gate", "paulis", "ruled_out", "expected"),
    [
        ("CZ", "IZ", "coherent", "dephasing"),
        ("CZ", "IZ ZI ZZ", "", "a conditional phase that is off or noise in the coupling"),
        ("CZ", "XX YY", "", "an unwanted swap or noise in the coupling"),
        ("CZ", "IX IY", "", "relaxation (T1) or heating"),
        ("CZ", "IX YI", "", ""),
        ("ISWAP", "XX YY", "", ""),
        ("H", "X", "", "a pulse amplitude that is off or noise in the drive"),
        ("IDLE", "X", "coherent", ""),
        ("CZ*IDLE", "IIZ", "", ""),
    ],
)
def test_a_hint_suits_the_gate_and_names_nothing_ruled_out(gate, paulis, ruled_out, expected):
    assert hint(type_of(case("planted"), gate), paulis.split(), ruled_out.split()) == expected


@pytest.mark.parametrize("name", ["cx", "tied"])
def test_the_command_gives_flags_and_python_gives_python(name, tmp_path, capsys):
    case(name).to_csv(tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    report = visible((tmp_path / "report.html").read_text(encoding="utf-8"))
    for text in (capsys.readouterr().out, report):
        assert "--crosstalk" in text and not PYTHON.search(text)
    assert ("--prep fit" in report) == (name == "cx")
    for text in (repr(case(name)), page.render(case(name))):
        assert "Model(crosstalk=True)" in text and "--crosstalk" not in text


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        (found.NO_SETTINGS, "design it with --coherent"),
        (found.NO_RAW_SHOTS, "as in aces-cirq fit DIR"),
        (
            "Model(tie=['gates', 'paulis']), or --tie gates,paulis, would",
            "--tie gates,paulis would",
        ),
        ("Use context='layer'. Give max_depth=2.", "Use --context layer. Give --max-depth 2."),
        ("runs/crosstalk=True/a.csv is empty", "runs/crosstalk=True/a.csv is empty"),
    ],
)
def test_each_form_of_advice_has_its_flags(python, flags):
    assert with_flags(python).endswith(flags)


def test_the_users_metadata_is_shown_as_it_was_written():
    notes = {"cooldown": "<b>CD-7</b>", "plan": "try crosstalk=True", "fridge": {"mK": 11}}
    result = changed(case("clean"), metadata=case("clean").metadata | notes)
    whole = page.render(result, reword=with_flags)
    header, run = whole.partition("</header>")[0], whole.partition('<section id="run">')[2]
    for text in (repr(result), *map(visible, [header, run, result._repr_html_()])):
        assert all(words in text for words in ("<b>CD-7</b>", "try crosstalk=True", '{"mK": 11}'))
    assert 'class="notes"' not in page.render(case("clean"))


@pytest.mark.slow
def test_a_bad_fit_names_the_leakage_that_the_same_shots_show():
    layout = aces.load_layout("grid_1x2")
    device = transmons.flawed(layout.qubits, angles=0, leakage=0.01)
    with pytest.warns(aces.AcesWarning, match="does not describe the data"):
        result = aces.characterize(device, layout, shots=10**7, twirls=96, seed=1)
    said = result.diagnostics.messages[0]
    assert "show leakage on CZ q0_0 q0_1 (" in said and "look for" not in said.lower()
    assert float(re.search(r"\(([\d.]+)%\)", said)[1]) == pytest.approx(1, rel=0.2)
    assert "Look for drift or leakage" in case("tied").diagnostics.messages[0]


@pytest.mark.parametrize(
    ("error", "bad", "said"),
    [
        (0.001, [0], "coherent error on CZ q0 q1 (3%, with phase off by -400 mrad)"),
        (0.001, [], "a large coherent error on CZ q0 q1"),
        (0.02, [0], "Look for drift or leakage"),
        (0.001, [1], "Look for drift or leakage"),
    ],
)
def test_a_bad_fit_is_blamed_on_an_angle_only_if_that_is_clear_and_on_its_gate(error, bad, said):
    gates = pd.DataFrame({"gate": "CZ", "qubits": ["q0 q1", "q2 q3"], "context": ""})
    tables = {
        "gates": gates.assign(error_rate=0.04),
        "causes": gates.assign(cause="coherent", rate=[0.03, 0], std_error=error),
        "angles": gates.loc[[0, 0]]
        .reset_index()
        .assign(angle=["swap", "phase"], value=[0.1, -0.4]),
    }
    assert said in misfit_advice.advice(tables, gates.loc[bad])
