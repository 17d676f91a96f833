"""The aces-cirq command: arguments in, calls out."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence

from aces_cirq._cli.arguments import parser
from aces_cirq._util.errors import AcesError, AcesWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command. Results go to stdout, and progress, warnings and errors to stderr."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = parser().parse_args(argv)
    from aces_cirq._cli import commands

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", AcesWarning)
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            getattr(commands, options.command)(options)
            sys.stdout.flush()
    except AcesError as error:
        _tell("error", error)
        return 2
    except KeyboardInterrupt:
        _tell("interrupted", "no file was left half-written.")
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python must not try to flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _tell(kind: str, message: object) -> None:
    print(f"aces-cirq: {kind}: {message}", file=sys.stderr)
