"""Gives a cause and a remedy when memory runs out, as it can within the limits."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from aces_cirq._util.errors import AcesError

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


class OutOfMemoryError(AcesError, MemoryError):
    """The work needs more memory than there is."""


def explains_memory(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Makes a function raise `OutOfMemoryError` in place of a bare `MemoryError`."""

    @functools.wraps(function)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        try:
            return function(*args, **kwargs)
        except OutOfMemoryError:
            raise
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
        # Out here the traceback is gone, and with it the arrays that its frames held.
        raise OutOfMemoryError(
            f"The memory ran out{detail}. Use fewer qubits, a simpler model, shallower circuits "
            "or a smaller file, or a machine with more memory."
        )

    return guarded
