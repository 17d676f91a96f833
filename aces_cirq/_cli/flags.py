"""Turns the library's advice, which is in Python, into advice for the command line.

A result stores its messages, and may be made in one place and read in the other. So they are
reworded when they are shown.
"""

from __future__ import annotations

import re
from collections.abc import Callable

_CALLS = {
    "Use characterize, or fit(run.design, run) with a run from load_run": (
        "Run aces-cirq fit on a run's directory, or rehearse with aces-cirq simulate --coherent"
    ),
    "fit(design, load_run(DIR))": "aces-cirq fit DIR",
    "make_design(result.design.layout)": "aces-cirq design",
    "let make_design build": "let aces-cirq design build",
    "result.to_html(path, circuit=memory)": "aces-cirq report DIR --circuit FILE",
    "a smaller max_depth": "a smaller --max-depth",
    "crosstalk=True, groups, a context or fewer ties": (
        "--crosstalk, --group, --context or less --tie"
    ),
}
_SWITCH = "(crosstalk|coherent|mid_circuit|partial)=True"


def _flag(match: re.Match[str]) -> str:
    name, *value = match.groups()
    return " ".join([f"--{name.replace('_', '-')}", *value])


_RULES: dict[re.Pattern[str], Callable[[re.Match[str]], str]] = {
    re.compile("|".join(map(re.escape, _CALLS))): lambda match: _CALLS[match[0]],
    re.compile(r"Model\(tie=\[([^]]*)\]\)"): lambda match: (
        "--tie " + ",".join(re.findall(r"\w+", match[1]))
    ),
    re.compile(rf"Model\({_SWITCH}\)"): _flag,
    re.compile(rf"(?<!\S){_SWITCH}"): _flag,
    re.compile(r"""(?<!\S)(prep|context|method|twirl)=['"](\w+)['"]"""): _flag,
    re.compile(r"(?<!\S)(max_depth)=(\d+)"): _flag,
    # Some messages give both forms.
    re.compile(r"(--tie [\w,]+), or \1,"): lambda match: match[1],
}


def with_flags(text: str) -> str:
    """Returns a message with flags and commands in the place of arguments and calls."""
    for pattern, replace in _RULES.items():
        text = pattern.sub(replace, text)
    return text
