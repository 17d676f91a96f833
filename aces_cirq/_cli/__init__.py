"""The aces-cirq command: arguments in, calls out."""

from __future__ import annotations

import contextlib
import gc
import io
import sys
import warnings
from collections.abc import Sequence

from aces_cirq._cli.arguments import parser
from aces_cirq._cli.flags import with_flags
from aces_cirq._cli.streams import Stream
from aces_cirq._util.errors import AcesError, AcesWarning
from aces_cirq._util.memory import explains_memory

_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def program() -> int:
    """Runs the command in a process of its own.

    Loading Cirq makes so many lasting objects that searching them for garbage, again and again and
    once more at exit, would take about a second.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command. Results go to stdout, and progress, warnings and errors to stderr."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    out, err = Stream(sys.stdout), Stream(sys.stderr)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = _status_of(argv)
        except SystemExit:  # From --help, or from a flag that is not valid.
            out.flush()
            if out.failure is None:
                raise
            status = 0
        out.flush()
        if status or out.failure is None:
            return status
        if isinstance(out.failure, BrokenPipeError):  # The reader, such as `head`, has gone.
            return 141
        _tell(
            "error",
            f"The work is done, but its output cannot be printed: {out.failure.strerror}. Free "
            "some space, or send the output elsewhere.",
        )
        return 2


def _status_of(argv: Sequence[str] | None) -> int:
    try:
        _run(argv)
    except AcesError as error:
        _tell("error", error)
        return 2
    except KeyboardInterrupt:
        _tell("interrupted", "no file was left half-written.")
        return 130
    return 0


@explains_memory
def _run(argv: Sequence[str] | None) -> None:
    options = parser().parse_args(argv)
    from aces_cirq._cli import commands
    from aces_cirq._util.progress import logged

    with warnings.catch_warnings(), logged("aces-cirq"):
        warnings.simplefilter("always", AcesWarning)
        # Google's client, which Cirq imports, warns of its own plans to drop versions of Python.
        warnings.filterwarnings("ignore", category=FutureWarning, module=r"google\.")
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
        getattr(commands, options.command)(options)


def _tell(kind: str, message: object) -> None:
    print(f"aces-cirq: {kind}: {with_flags(str(message))}", file=sys.stderr)
