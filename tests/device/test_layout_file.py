import functools
import itertools
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import cirq
import numpy as np
import pytest

from aces_cirq._device.layout import Durations, Layout, device_of
from aces_cirq._device.layout_file import builtin_layouts, load_layout, parse_layout
from aces_cirq._util.errors import LayoutError

ROOT = Path(__file__).parents[2]
SAVED = ROOT / "tests" / "data" / "layout_format_1.toml"
Q = cirq.GridQubit


def test_a_saved_file_of_format_1():
    layout = load_layout(SAVED)
    a, b, c, d, e = qubits = [Q(3, 0), Q(3, 1), Q(4, -1), Q(4, 0), Q(4, 1)]
    assert (layout.name, layout.qubits) == ("corner", qubits)
    assert layout.couplers == [(a, d), (b, d), (c, d), (d, e)]
    assert layout.layers == [[(d, e)], [(a, d)], [(c, d)], [(b, d)]]
    assert layout.groups == [(a, d)]
    assert layout.two_qubit_gates == ("CX", "ISWAP")
    assert layout.durations_ns == Durations(20.5, 64, 600, 160)
    assert parse_layout(layout.to_toml(), "again") == layout


def test_a_saved_file_of_format_2():
    layout = load_layout(SAVED.with_name("layout_format_2.toml"))
    a, b, c = cirq.LineQubit.range(3)
    assert (layout.name, layout.couplers) == ("ions", [(a, b), (a, c)])
    assert layout.two_qubit_gates == ("SQRT_ZZ", "ECR", "CLIFFORD(+ZI,+XZ,+ZX,+IZ)")
    assert parse_layout(layout.to_toml(), "again") == layout


SAVES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "cp1252": lambda text: ("# Zürich, 5 µs\n" + text).encode("cp1252"),
    "indented": lambda text: textwrap.indent(text, "\t  ").encode(),
    "picture": lambda text: text.replace('"""\n.xx.\nxxxx', '""".XX.  \n    xxxx').encode(),
    "ragged": lambda text: text.replace(".xx.", ".xx").encode(),
    "gates": lambda text: text.replace("CX", "cnot").replace("ISWAP", "iSwap").encode(),
    "qubits": lambda text: text.replace("q4_0", "q(4, 0)").replace("q3_", "3_").encode(),
}


@pytest.mark.parametrize("save", SAVES.values(), ids=SAVES)
def test_files_as_people_save_them(save, tmp_path):
    (tmp_path / "chip.toml").write_bytes(save(SAVED.read_text()))
    assert load_layout(tmp_path / "chip.toml") == load_layout(SAVED)


def file_with(extra="", **keys):
    keys = {"format": "1", "grid": '"xx\\nxx"', "two_qubit_gates": '["CZ"]'} | keys
    return "".join(f"{key} = {value}\n" for key, value in keys.items() if value) + extra


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (file_with(format=None), "format is missing. Add the line format = 1"),
        (file_with(format="3", novelty="1"), "format = 3 is newer.*Upgrade"),
        (file_with(format="true"), "Write format = 1"),
        (file_with(dead_qbits="[]"), "'dead_qbits' is not known. Did you mean 'dead_qubits'"),
        (file_with(grid=None), "No key gives the qubits"),
        (file_with(line="3"), "grid and line each give"),
        (file_with(grid=None, line="3", origin="[1, 1]"), "Remove origin"),
        (file_with(grid=None, line="0"), "line: There are no qubits"),
        (file_with(grid=None, line="10000000000"), "line: .* over the limit of 40,000"),
        (file_with(grid=None, qubits='["q0", "q0_1"]'), "qubits: .*mixed"),
        (file_with(grid=None, qubits='["q0", "Q0"]'), "qubits: q0 is listed twice"),
        (file_with(grid='"xx\\nxo"'), "grid: Row 2 of 2 holds 'o'"),
        (file_with(grid='"xx\\n\\nxx"'), "grid: Row 2 of 3 is blank"),
        (file_with(grid='" xx\\nxx"'), "grid: The rows are indented by different"),
        (file_with(grid='".."'), "grid: There are no qubits"),
        (file_with(origin="[1]"), r"origin: .*\[0, 0\]"),
        (file_with(two_qubit_gates='["ISWP"]'), "two_qubit_gates: .*Did you mean 'ISWAP'"),
        (file_with(two_qubit_gates='["SQRT_ISWAP"]'), r"not a Clifford.*\[composites\]"),
        (file_with(two_qubit_gates="[CZ]"), "not valid TOML.*line 3.*in quotes"),
        (file_with(two_qubit_gates="[“CZ”]"), "curly quotes"),
        (file_with(dead_qubits='["q1_2"]'), "dead_qubits: q1_2 .*Did you mean 'q1_1'"),
        (file_with(dead_qubits="[1_1]"), "dead_qubits: .*Without its quotes"),
        (file_with(grid='"x"', dead_qubits='["q0_0"]'), "dead_qubits: No qubit is left"),
        (file_with(dead_couplers='[["q0_0", "q1_1"]]'), r"not couplers: \(q0_0, q1_1\)"),
        (file_with(dead_couplers='["q0_0", "q0_1"]'), r"like \[\['q0_0', 'q0_1'\]\]"),
        (file_with(couplers='[["q0_0", "q0_0"]]'), "couplers: .*not a pair of different"),
        (file_with(layers='[[["q0_0", "q0_1"]]]'), r"layers: No layer holds \(q0_0, q1_0\)"),
        (file_with(layers='[[["q0_0", "q1_1"]]]'), "Layer 1 of 1 has pairs that are not"),
        (file_with(layers='[[["q0_0", "q0_1"], ["q0_0", "q1_0"]]]'), "uses q0_0 in more than"),
        (file_with(groups='[["q0_0", "q0_1"], ["0_1", "1_1"]]'), "groups: .*overlap on q0_1"),
        (file_with("[durations_ns]\nmesure = 1"), "durations_ns: .*Did you mean 'measure'"),
        (file_with("[durations_ns]\nreset = -1"), "durations_ns: reset = -1 is not a duration"),
        (file_with("[durations_ns]\nreset = nan"), "not a duration"),
        (file_with("[durations_ns]\nmeasure = 0"), "measure = 0"),
        (file_with("[durations_ns]\ndead_qubits = []"), "dead_qubits comes after.*Move it above"),
        (file_with('[composites]\nISWAP = ["SQRT_ISWAP"]'), "ISWAP is not in two_qubit_gates"),
        (file_with('[composites]\nCZ = ["SQRT_ISWAP", "SQRT_ISWAP"]'), "is not CZ"),
        (file_with(name="[" * 5000), "not valid TOML"),
    ],
    ids=lambda value: "" if "\n" in value else value[:30],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(text, message):
    with pytest.raises(LayoutError, match=f"^chip.toml: .*{message}"):
        parse_layout(text, "chip.toml")


@pytest.mark.parametrize("key", [*tomllib.loads(SAVED.read_text()), "line", "qubits"])
def test_a_value_of_the_wrong_type_is_refused_under_its_key(key):
    for value in ["1.5", "true", "2020-01-01", "[1.5]", "[[[[1]]]]", "[{a = 1}]", "{a = 1}"]:
        grid = {"grid": None} if key in ("line", "qubits") else {}
        with pytest.raises(LayoutError, match=f"^chip.toml: {key}"):
            parse_layout(file_with(**grid, **{key: value}), "chip.toml")


def test_a_composite_is_accepted_only_if_its_unitary_is_the_gate():
    parts = {"SQRT_ISWAP": cirq.SQRT_ISWAP, "SQRT_ISWAP_INV": cirq.SQRT_ISWAP_INV}
    for word in (w for size in range(7) for w in itertools.product(parts, repeat=size)):
        product = functools.reduce(np.dot, (cirq.unitary(parts[p]) for p in word), np.eye(4))
        build = functools.partial(Layout, [0], two_qubit_gates="ISWAP", composites={"ISWAP": word})
        if np.allclose(product, cirq.unitary(cirq.ISWAP)):
            assert device_of(build()).composites == {"ISWAP": word}
        else:
            with pytest.raises(LayoutError, match="is not ISWAP"):
                build()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("willow", "Did you mean 'willow_105'"),
        ("grid3x4", "Did you mean 'grid_3x4'"),
        ("grid_0x3", "grid_0x3: There are no qubits"),
        ("grid_100000x100000", "10,000,000,000 qubits are over the limit"),
        ("line_40001", "over the limit"),
        ("", "no layout or file"),
        (SAVED.with_name("layout_format1.toml"), "does not exist.*layout_format_1.toml"),
        (SAVED.parent, "is a directory"),
        (None, "name or path"),
    ],
)
def test_layouts_that_cannot_be_found(name, message):
    with pytest.raises(LayoutError, match=message):
        load_layout(name)


def test_a_name_wins_over_a_file_unless_it_is_given_as_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("weber").write_text(file_with())
    Path("rainbow").mkdir()
    sizes = [len(load_layout(n).qubits) for n in ["Weber", "./weber", Path("weber"), "rainbow"]]
    assert sizes == [53, 4, 4, 23]
    assert load_layout("./weber").name == "weber"


def test_the_built_in_layouts_are_listed_under_the_names_that_load_them():
    layouts = builtin_layouts()
    names = ["example", "flammia_100", "rainbow", "weber", "willow_105"]
    assert [layout.name for layout in layouts] == names
    assert [load_layout(name) for name in names] == layouts


def test_the_commented_keys_of_the_example_work():
    text = (ROOT / "device_layouts" / "example.toml").read_text()
    for key in ("couplers", "layers", "groups"):
        text = text.replace(f"# {key} =", f"{key} =")
    layout = parse_layout(text, "example.toml")
    assert (len(layout.couplers), len(layout.layers), len(layout.groups)) == (2, 2, 1)


def test_listing_and_loading_import_no_heavy_library():
    script = """
import sys
from aces_cirq._device.layout import device_of
from aces_cirq._device.layout_file import builtin_layouts, load_layout
for layout in [*builtin_layouts(), load_layout("grid_100x100")]:
    str(layout), layout.to_toml()
print(len(device_of(layout).couplers), {"cirq", "networkx", "pandas", "scipy"} & set(sys.modules))
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.strip() == "19800 set()"


def test_the_reference_layouts(reference_dir):
    assert load_layout(reference_dir / "flammia_100" / "layout.toml") == load_layout("flammia_100")
    assert len(load_layout(reference_dir / "surface_d25" / "layout.toml").qubits) == 1249


@pytest.mark.parametrize(
    "line",
    ["{} = 1", "[{}]", "[[{}]]", "x = {{ {} = 1 }}"],
    ids=["key", "table", "array", "inline"],
)
@pytest.mark.parametrize("part", ["a", '"a"', " 'a' "])
def test_a_long_dotted_key_is_refused_before_it_is_parsed(tmp_path, line, part):
    text = 'name = """\n"a"\n""" # "\n' + line.format(".".join([part] * 30_000))
    (tmp_path / "chip.toml").write_text(text)
    with pytest.raises(LayoutError, match="Line 4 has a dotted key that is over the limit"):
        load_layout(tmp_path / "chip.toml")


@pytest.mark.parametrize("quotes", ['"""', "'''", '"'])
def test_dots_in_a_picture_or_a_comment_are_no_key(tmp_path, quotes):
    row = "x." * 40
    text = f'format = 1  # {row}\ngrid = {quotes}{row}{quotes}\ntwo_qubit_gates = ["CZ"]'
    (tmp_path / "chip.toml").write_text(text)
    assert len(load_layout(tmp_path / "chip.toml").qubits) == 40
