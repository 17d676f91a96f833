"""The errors and warnings that users see. Each message gives a cause and a remedy."""

from __future__ import annotations

import difflib
import numbers
import os
import sys
import warnings
from collections.abc import Iterable, Sequence, Sized


class AcesError(Exception):
    """A mistake in the input. The message gives its cause and a remedy.

    It is the base of the three errors below, each of which is also a `ValueError`. If memory runs
    out, the error is both an `AcesError` and a `MemoryError`.

    Example:
        >>> try:
        ...     aces.Timing(job_s=-1)
        ... except aces.AcesError as error:
        ...     print(error)
        job_s=-1 is not valid. Give seconds, from 0 up.
    """


class LayoutError(AcesError, ValueError):
    """A layout, its file or a qubit is not valid.

    Example:
        >>> try:
        ...     layout.subset(["q7"])
        ... except aces.LayoutError as error:
        ...     print(error)
        q7 is not a qubit of line_2. Did you mean 'q1', the nearest?
    """


class DesignError(AcesError, ValueError):
    """A circuit, model, noise or option cannot be used.

    Example:
        >>> try:
        ...     aces.make_design(layout, twirl="merge")
        ... except aces.DesignError as error:
        ...     print(error)
        twirl='merge' is not known. Did you mean 'merged'? Use one of 'merged', 'dressed'.
    """


class DataError(AcesError, ValueError):
    """Estimates, sampler results or stored files cannot be used.

    Example:
        >>> try:
        ...     aces.fit(design, estimates.head(0))
        ... except aces.DataError as error:
        ...     print(error)
        The estimates: there are no rows. Give at least one estimate.
    """


class AcesWarning(UserWarning):
    """The work went on, but something in the data needs the user's attention.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", aces.AcesWarning)
        ...     calibration = result.to_calibration()
        >>> any("holds totals alone" in str(each.message) for each in caught)
        True
    """


def warn(message: str) -> None:
    """Issues an `AcesWarning` that points at the user's own line."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    level, frame = 2, sys._getframe(1)
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, AcesWarning, stacklevel=level)


def first_few(items: Iterable[object], most: int = 6) -> str:
    """Lists the first offenders and counts the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def count(number: int, noun: str) -> str:
    """Returns "1 gate" or "1,200 gates"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """Returns a sentence that suggests the nearest known name, or "" if none is near."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[near[0]]!r}?" if near else ""


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Raises a `DesignError` unless `value` is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise DesignError(
            f"{name}={value!r} is not known.{did_you_mean(value, choices)} "
            f"Use one of {', '.join(map(repr, choices))}."
        )


def check_flag(name: str, value: object) -> None:
    """Raises a `DesignError` unless `value` is True or False."""
    if isinstance(value, Sized) or value not in (True, False):
        raise DesignError(f"{name}={value!r} is not valid. Give True or False.")


def whole_number(name: str, value: object, least: int = 0) -> int:
    """Returns `value` as an int. A float such as 1e7 is accepted where it is whole."""
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or (number := int(value)) < least:  # type: ignore[call-overload]
        raise DesignError(f"{name}={value!r} is not valid. Give a whole number from {least} up.")
    return int(number)


def check_type(name: str, value: object, kind: type, remedy: str) -> None:
    """Raises a `DesignError` unless `value` is a `kind`."""
    if not isinstance(value, kind):
        raise DesignError(
            f"{name} must be {_with_article(kind)}, not {type_in_words(value)}. {remedy}"
        )


def type_in_words(value: object) -> str:
    """Returns such words as "a list", "an int" or "None"."""
    return "None" if value is None else _with_article(type(value))


def _with_article(kind: type) -> str:
    has_vowel = kind.__name__.startswith((*"AEIOaeio", "ndarray"))
    return f"{'an' if has_vowel else 'a'} {kind.__name__}"


def check_format(file: object, version: object, newest: int) -> None:
    """Raises a `DataError` unless a stored file has a format from 1 to `newest`."""
    if type(version) is not int or not 1 <= version <= newest:
        raise DataError(
            f"{file} has format {version!r}, and this release reads formats up to {newest}. "
            "Upgrade aces_cirq."
        )
