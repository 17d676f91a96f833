"""Keeps the manual's table of limits in step with the code."""

import importlib
import pathlib
import re

import aces_cirq as aces

PACKAGE = pathlib.Path(aces.__file__).parent
MANUAL = pathlib.Path(__file__).parents[1] / "docs" / "performance.md"
ROWS = {
    "MAX_QUBITS": "Qubits",
    "MAX_GROUP_QUBITS": "Qubits in a group",
    "MAX_TWO_QUBIT_GATES": "Different two-qubit gates in a layout",
    "MAX_COMPOSITE_PARTS": "Parts of a composite gate",
    "MAX_COUPLER_CONFLICTS": "Pairs of couplers that share a qubit, where layers must be found",
    "MAX_LAYOUT_NS": "A duration in a layout, in nanoseconds",
    "MAX_KEY_PARTS": "Parts of a dotted key in a layout file",
    "MAX_DEPTH": "Moments in a circuit, with repetitions written out",
    "MAX_T_GATES": "T gates in a circuit for `predict` or the Cirq export",
    "MAX_NESTING": "Stim's loops inside one another",
    "MAX_SUBCIRCUIT_NESTING": "Subcircuits, or OpenQASM gate definitions, inside one another",
    "MAX_SUBCIRCUITS": "Subcircuits inside one subcircuit, at any level",
    "MAX_DEFINED_GATES": "Gates that one OpenQASM definition stands for",
    "MAX_PARAMETERS": "Eigenvalues in a model",
    "MAX_ROWS": "Rows in a design or a table",
    "MAX_VISITS": "Gates that all rows meet, with repetition folded",
    "MAX_COUPLED_PARAMETERS": "Parameters in one dense block of the fit",
    "MAX_SHOTS": "Shots",
    "MAX_TWIRLS": "Twirls of a setting",
    "MAX_JOBS": "Jobs in a run",
    "MAX_SHEET_ROWS": "Rows in a sheet of a workbook",
    "MAX_LAYOUT_BYTES": "A layout file, or a result's `metadata.json`",
    "MAX_CIRCUIT_BYTES": "A circuit or calibration file",
    "MAX_FILE_BYTES": "Any other file: a table, counts, a stored design, a run or a result",
    "MAX_DURATION_NS": "Nanoseconds that a circuit lasts",
    "MAX_IN_FLIGHT": "Jobs in flight",
    "MAX_JOB_SHOTS": "Shots in one job",
    "MAX_JOB_BYTES": "Bytes in one job",
    "MAX_JOB_MOMENTS": "Moments in one job",
}


def number(text):
    if power := re.fullmatch("10([⁰¹²³⁴⁵⁶⁷⁸⁹]+)", text):
        return 10 ** int(power[1].translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")))
    digits, _, unit = text.replace(",", "").partition(" ")
    return int(digits) * {"": 1, "MiB": 2**20, "GiB": 2**30}[unit]


def limits():
    """Yields the name and the value of every public MAX_ constant in the package."""
    for file in PACKAGE.rglob("*.py"):
        module = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
        for name in re.findall(r"^(MAX_\w+) =", file.read_text(encoding="utf-8"), re.M):
            yield name, getattr(importlib.import_module(module), name)


def test_the_manual_states_every_limit():
    section = MANUAL.read_text(encoding="utf-8").partition("## Limits")[2].partition("\n## ")[0]
    stated = re.findall(r"^\| (.+?) \| ([0-9].*?) \|", section, re.M)
    defined = [(ROWS[name], value) for name, value in limits()]
    assert sorted((what, number(text)) for what, text in stated) == sorted(defined)
