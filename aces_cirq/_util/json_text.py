"""Parses JSON, and says on which line it is wrong."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from typing import Any

from aces_cirq._util.errors import AcesError, DataError

JSON_NAMESPACE, JSON_FORMAT = "aces_cirq", 1
"""What `cirq.to_json` puts before the names of this package's classes, and their version."""

_STRING_OR_BRACE = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}]')


class BadObject(ValueError):
    """An object of a JSON text cannot be used. The text gives the cause and the remedy."""


def parse_json(
    text: str, source: object, convert: Callable[[dict[str, Any]], Any] | None = None
) -> Any:
    """Returns what a JSON text holds.

    Args:
        text: The text.
        source: What messages call it.
        convert: Turns each object into its value, innermost first, or raises `BadObject`.

    Raises:
        DataError: The text is not JSON, or an object is bad. The message names the line.
    """
    finished = 0

    def hook(pairs: list[tuple[str, Any]]) -> Any:
        nonlocal finished
        content = without_repeats(pairs)
        value = content if convert is None else convert(content)
        finished += 1
        return value

    try:
        return json.loads(text, object_pairs_hook=hook)
    except AcesError:
        raise
    except BadObject as error:
        raise DataError(f"{source}, line {_line_of_object(text, finished)}: {error}") from None
    except json.JSONDecodeError as error:
        raise DataError(f"{source}, line {error.lineno} {syntax_problem(error)}") from None
    except RecursionError:
        raise DataError(
            f"{source} has brackets inside brackets to a depth that cannot be read. Check that it "
            "is the right file."
        ) from None
    except ValueError:  # Python refuses whole numbers of thousands of digits.
        raise DataError(f"{source} holds a number that is too long to read. Correct it.") from None


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Returns an object's content. A repeated key would otherwise lose a value in silence."""
    content = dict(pairs)
    if len(content) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        twice = next(a for a, b in zip(keys, keys[1:], strict=False) if a == b)
        raise BadObject(f"the key {twice[:40]!r} stands twice. Keep only one.")
    return content


def syntax_problem(error: json.JSONDecodeError) -> str:
    """Completes a sentence that begins with the place of a syntax error, and adds the remedy."""
    before, after = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos :].strip()
    if not after or error.msg.startswith("Unterminated"):
        remedy = "The file may be cut short: copy it again."
    elif after[0] in "\u2018\u2019\u201c\u201d'":
        remedy = 'Put text in straight double quotes (").'
    elif after.startswith(("//", "/*", "#")):
        remedy = "Remove the comment, which JSON does not allow."
    elif (before == "," and after[0] in "]}") or "trailing comma" in error.msg:
        remedy = "Remove the comma after the last item."
    elif error.doc[error.pos] == "\xa0":
        remedy = "Replace the non-breaking spaces with plain ones."
    else:
        remedy = "Correct it there, or save the file again."
    cause = error.msg.removesuffix(" at").removesuffix(" starting")
    return f"is not valid JSON: {cause} at column {error.colno}. {remedy}"


def _line_of_object(text: str, number: int) -> int:
    """Returns the line where an object opens. They are numbered in the order that they close."""
    opened, start = list[int](), 0
    for match in _STRING_OR_BRACE.finditer(text):
        if match[0] == "{":
            opened.append(match.start())
        elif match[0] == "}":
            start, number = opened.pop(), number - 1
            if number < 0:
                break
    return text.count("\n", 0, start) + 1
