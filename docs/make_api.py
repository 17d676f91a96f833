"""Writes api.md from the docstrings of the public names. `make api` runs it."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import pathlib
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import aces_cirq as aces

PAGE = pathlib.Path(__file__).with_name("api.md")

TASKS = {
    "Do it all in one call": ["characterize"],
    "Describe a device": ["load_layout", "Layout"],
    "Design an experiment": [
        *("make_design", "optimize_design", "mirror_circuits", "Model", "Design", "Plan", "Timing")
    ],
    "Run it on a device": ["collect", "write_jobs", "load_run", "Run"],
    "Simulate it": ["simulate", "PauliNoise"],
    "Fit the data": ["fit", "fit_counts", "read_estimates", "compare_models"],
    "Read, plot and export a result": [
        *("Result", "Diagnostics", "load_result", "compare", "JSON_RESOLVER")
    ],
    "Handle errors": ["AcesError", "LayoutError", "DesignError", "DataError", "AcesWarning"],
}

INTRODUCTION = """\
<!-- Generated from the docstrings by `make api`. Edit those, not this page. -->
<!-- fmt:off -->

# API reference

Every public name of `aces_cirq`, by task, and the short names of types that the signatures use.
`help()` shows the same text, and the tests run every example."""

SHORT_TYPES = {
    "Seed": "A whole number, a NumPy `Generator` or `RandomState`, or None for a random seed",
    "Qubits": 'A list of Cirq qubits, or of labels such as `"q4_5"`',
    "Parts": "The gates that make up a composite: a list of names or Cirq gates, or a circuit",
    "Durations": "A layout's `durations_ns`",
}

# Inner rooms cannot import these classes, and annotate with a base class or a protocol instead.
PUBLIC_TYPES = {"DesignHandle": "Design", "ResultData": "Result", "HasNoise": "Result"}

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n", re.M)
_PROPERTY = property | functools.cached_property
_WIDTH = 88


@dataclasses.dataclass(frozen=True)
class Entry:
    """A public function, class or method, under a name such as "Result.predict"."""

    name: str
    value: Any

    @property
    def docstring(self) -> str:
        """Its own, followed by that of a constructor which users call."""
        parts = [self.value.__doc__]
        if inspect.isclass(self.value) and "Args:" in (self.value.__init__.__doc__ or ""):
            parts.append(self.value.__init__.__doc__)
        return "\n\n".join(inspect.cleandoc(part or "") for part in parts)

    @property
    def sections(self) -> dict[str, str]:
        """The text under each heading. What comes before the first is under ""."""
        parts = ["", *_SECTION.split(self.docstring)]
        texts = (textwrap.dedent(text).strip() for text in parts[1::2])
        return dict(zip(parts[::2], texts, strict=True))

    def members(self) -> dict[str, Any]:
        """Returns a class's public methods and properties, in the order of its source."""
        bases = self.value.__mro__ if inspect.isclass(self.value) else ()
        own = [base for base in bases if base.__module__.startswith(aces.__name__)]
        return {
            name: getattr(self.value, name)
            for base in own
            for name, value in vars(base).items()
            if name[0] != "_" and (callable(value) or isinstance(value, classmethod | _PROPERTY))
        }

    def methods(self) -> list[Entry]:
        """Returns an entry for each of a class's public methods."""
        members = self.members().items()
        return [Entry(f"{self.name}.{name}", each) for name, each in members if callable(each)]

    def parameters(self) -> list[inspect.Parameter]:
        """Returns those that a caller gives."""
        return [p for p in inspect.signature(self.value).parameters.values() if p.name != "self"]


def entries(names: list[str]) -> list[Entry]:
    """Returns the entries of some public names, with each class followed by its methods."""
    tops = [Entry(name, getattr(aces, name)) for name in names]
    return [each for top in tops for each in (top, *top.methods())]


def items(section: str) -> list[tuple[str, str]]:
    """Returns the name and the text of each item of a section such as Args."""
    found = re.findall(r"^(\w[\w, ]*): (.*(?:\n +.*)*)", section, re.M)
    return [(name, " ".join(text.split())) for name, text in found]


def page() -> str:
    """Returns the text of api.md."""
    start = Entry(aces.__name__, aces).sections
    index = [(_link(task, task), ", ".join(map(_link, names))) for task, names in TASKS.items()]
    short = [(f"`{name}`", text) for name, text in SHORT_TYPES.items()]
    blocks = [INTRODUCTION, _table("Task", "Names", index), _table("Type", "Stands for", short)]
    blocks.append("## Where the examples start")
    blocks += [start[""].split("\n\n", 1)[1], _code("pycon", start["Example"])]
    for task, names in TASKS.items():
        blocks.append(f"## {task}")
        blocks += [block for entry in entries(names) for block in _blocks(entry)]
    return "\n\n".join(blocks) + "\n"


def _blocks(entry: Entry) -> Iterator[str]:
    sections = entry.sections
    yield f"{'####' if '.' in entry.name else '###'} `{entry.name}`"
    if "Args" in sections or not inspect.isclass(entry.value):
        yield _code("py", _signature(entry))  # Not "python", which the manual's tests would run.
    yield _prose(sections[""], entry)
    attributes = items(sections.get("Attributes", "")) + [
        (name, " ".join(each.__doc__.split()))
        for name, each in entry.members().items()
        if isinstance(each, _PROPERTY)
    ]
    for heading, rows in {
        "Argument": items(sections.get("Args", "")),
        "Attribute": attributes,
    }.items():
        if rows:
            cells = [(re.sub(r"\w+", r"`\g<0>`", name), _prose(text, entry)) for name, text in rows]
            yield _table(heading, "Meaning", cells)
    if "Returns" in sections:
        yield f"**Returns:** {_prose(sections['Returns'], entry)}"
    for name, text in items(sections.get("Raises", "")):
        yield f"**Raises** {_link(name)}: {_prose(text, entry)}"
    yield _code("pycon", sections.get("Example", ""))
    if methods := entry.methods():
        yield "**Methods:** " + ", ".join(_link(m.name, f"`{m.value.__name__}`") for m in methods)


def _signature(entry: Entry) -> str:
    """Annotations are the source's own text, so no library's version can change them."""
    parts = []
    for each in entry.parameters():
        if each.kind is each.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        default = "" if each.default is each.empty else f" = {_default(each.default)}"
        parts.append(f"{each.name}: {each.annotation}{default}")
    returns = inspect.signature(entry.value).return_annotation
    end = ")" if inspect.isclass(entry.value) else f") -> {returns}"
    text = f"{entry.name}({', '.join(parts)}{end}"
    if len(text) > _WIDTH:
        text = "\n".join([f"{entry.name}(", *(f"    {part}," for part in parts), end])
    return re.sub(r"\w+", lambda word: PUBLIC_TYPES.get(word[0], word[0]), text)


def _default(value: object) -> str:
    if dataclasses.is_dataclass(value) and value == type(value)():
        return f"{type(value).__name__}()"
    return repr(value).replace("'", '"')


def _prose(text: str, entry: Entry) -> str:
    """Links the public names and the manual's pages, and keeps stars from starting italics."""
    others = _linkable() - {entry.name}
    parts = text.split("`")
    for k, part in enumerate(parts):
        if k % 2:
            parts[k] = _link(part) if part in others else f"`{part}`"
        else:
            parts[k] = re.sub(r"docs/(\w+\.md)", r"[\1](\1)", part.replace("*", r"\*"))
    return "".join(parts)


@functools.cache
def _linkable() -> set[str]:
    return {each.name for each in entries(aces.__all__)}


def _link(heading: str, text: str = "") -> str:
    anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")  # As GitHub makes it.
    return f"[{text or f'`{heading}`'}](#{anchor})"


def _table(left: str, right: str, rows: list[tuple[str, str]]) -> str:
    lines = (" | ".join(cell.replace("|", r"\|") for cell in row) for row in rows)
    return "\n".join([f"| {left} | {right} |", "|---|---|", *(f"| {line} |" for line in lines)])


def _code(language: str, text: str) -> str:
    return f"```{language}\n{text}\n```"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
