"""Windows: moments that measure, reset or wait, and so outlast any gate.

A qubit errs far more in a window than in a moment of gates, so its channel there has the window's
name for a context: "during MCM", "during R" or "wait 400 ns". A wait that outlasts a measurement
in the same moment is "wait 900 ns during MCM".
"""

from __future__ import annotations

import re

from aces_cirq._device.operations import OperationTable

_WINDOW = re.compile(r"(?:wait (?P<wait>[0-9.e+-]+) ns)? ?(?:during (?P<operation>\w+))?")
_WAIT = re.compile(r"wait ([0-9]+\.?[0-9]*(?:e[+-]?[0-9]+)?) ?ns")
_SEPARATOR = "; "


def window_name(wait_ns: float = 0, operation: str = "") -> str:
    """Returns the name of the window of a wait, of an operation, or of both."""
    return " ".join(
        [f"wait {wait_ns:.12g} ns"] * bool(wait_ns) + [f"during {operation}"] * bool(operation)
    )


def wait_in_tag(tag: str) -> float | None:
    """Returns the length of the wait that a tag states, as in Stim's `I[wait 400 ns] 0`."""
    return float(found[1]) if (found := _WAIT.fullmatch(tag.strip())) else None


def window_ns(window: str, table: OperationTable) -> float:
    """Returns how long a window lasts."""
    wait, operation = _WINDOW.fullmatch(window).groups()  # type: ignore[union-attr]
    return float(wait) if wait else table[table.number(operation)].duration_ns


def join_context(window: str, rest: str) -> str:
    """Returns the context of a window and of what the model adds, such as a layer."""
    return _SEPARATOR.join(filter(None, [window, rest]))


def split_context(context: str) -> tuple[str, str]:
    """Undoes `join_context`."""
    window, _, rest = context.partition(_SEPARATOR)
    return (window, rest) if _WINDOW.fullmatch(window) else ("", context)
