"""The docstrings of the public names: their sections, their examples, and the page made of them."""

import dataclasses
import doctest
import inspect
import pathlib
import re
import runpy
import types

import matplotlib.pyplot as plt
import pytest

import aces_cirq as aces

SCRIPT = pathlib.Path(__file__).parents[1] / "docs" / "make_api.py"
api = types.SimpleNamespace(**runpy.run_path(str(SCRIPT)))
each_entry = pytest.mark.parametrize("entry", api.entries(aces.__all__), ids=lambda e: e.name)

# Some examples warn, and say so. Any fit may, once in a thousand of Stim's random streams.
pytestmark = pytest.mark.filterwarnings("ignore::aces_cirq._util.errors.AcesWarning")

NOT_CONSTRUCTED = {"Design", "Diagnostics", "PauliNoise", "Plan", "Result", "Run"}
"""Users get these from a function, so their constructors' arguments are not listed."""

TAKES_ANYTHING = {"JSON_RESOLVER"}


def faults(entry):
    """Yields what an entry's docstring lacks, or has wrong."""
    sections, is_class = entry.sections, inspect.isclass(entry.value)
    called = not is_class or not (
        entry.name in NOT_CONSTRUCTED or issubclass(entry.value, Exception)
    )
    arguments = [each.name for each in entry.parameters()] if called else []
    needed = {
        "": True,
        "Returns": not is_class and inspect.signature(entry.value).return_annotation != "None",
        "Raises": arguments and entry.name not in TAKES_ANYTHING,
    }
    yield from (f"no {key or 'summary'}" for key in needed if needed[key] and not sections.get(key))
    if sorted(listed(entry, "Args")) != sorted(arguments):
        yield "Args differ from the signature"
    if not set(listed(entry, "Raises")) <= set(aces.__all__):
        yield "Raises names no public error"
    if dataclasses.is_dataclass(entry.value) and not called:
        fields = [each.name for each in dataclasses.fields(entry.value) if each.name[0] != "_"]
        if listed(entry, "Attributes") != fields:
            yield "Attributes differ from the fields"
    examples = doctest.DocTestParser().get_examples(sections.get("Example", ""))
    if not any(each.want and not each.options for each in examples):
        yield "no example with an output"


def listed(entry, section):
    items = api.items(entry.sections.get(section, ""))
    return [name for names, _ in items for name in names.split(", ")]


def run_example(entry, names):
    """Runs an entry's example, and returns the names that it leaves."""
    test = doctest.DocTestParser().get_doctest(entry.docstring, names, entry.name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append, clear_globs=False)
    plt.close("all")
    assert outcome.attempted and not outcome.failed, "".join(report)
    return test.globs


@pytest.fixture(scope="module")
def start():
    return run_example(api.Entry("aces_cirq", aces), {})


@each_entry
def test_docstring_is_whole(entry):
    assert list(faults(entry)) == []


@each_entry
def test_example_prints_what_it_shows(entry, start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_example(entry, start)


def test_a_poor_docstring_is_caught():
    def double(x, y):
        """Doubles.

        Args:
            x: A number.

        Example:
            >>> x = 1 / 0
        """

    assert list(faults(entry := api.Entry("double", double))) == [
        *("no Returns", "no Raises", "Args differ from the signature", "no example with an output")
    ]
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        run_example(entry, {})


def test_a_results_attributes_are_all_listed(start):
    public = {name for name in vars(start["result"]) if name[0] != "_"}
    entry = api.Entry("Result", aces.Result)
    assert set(listed(entry, "Attributes")) == public - set(entry.members())


def test_every_public_name_has_one_task():
    assert sorted(name for names in api.TASKS.values() for name in names) == sorted(aces.__all__)


def test_the_page_is_current():
    is_current = api.PAGE.read_text(encoding="utf-8") == api.page()
    assert is_current, "docs/api.md differs from the docstrings. Run `make api`."


def test_links_within_the_page_lead_to_one_heading_each():
    text = api.PAGE.read_text(encoding="utf-8")
    headings = re.findall(r"^#+ (.*)", text, re.M)
    anchors = [re.sub("[`.,]", "", each).lower().replace(" ", "-") for each in headings]
    assert len(set(anchors)) == len(anchors)
    assert set(re.findall(r"\]\(#(.*?)\)", text)) <= set(anchors)
