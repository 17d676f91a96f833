"""Runs the code in the README and the manual, and follows their links."""

import pathlib
import re
import shlex

import matplotlib.pyplot as plt
import pytest

import aces_cirq as aces
from aces_cirq._cli.arguments import parser

ROOT = pathlib.Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
WITH_CODE = [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_code_runs(page, tmp_path, monkeypatch, recwarn, local_noise):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        exec(compile(block, page.name, "exec"), namespace)
    plt.close("all")
    results = [value for value in namespace.values() if isinstance(value, aces.Result)]
    assert "aces" in namespace and all(result.diagnostics.model_fits for result in results)


def anchors(page):
    """Returns the names that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_commands_parse_and_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for block in re.findall(r"```(?:sh|bash|console)?\n(.*?)```", text, re.S):
        for line in re.findall(r"^aces-cirq (?!.*[A-Z]{3}|.*\[)(.*)$", block, re.M):
            assert parser().parse_args(shlex.split(line, comments=True)).command
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_manual_names_every_public_name():
    text = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in aces.__all__ if not re.search(rf"\b{name}\b", text)] == []
