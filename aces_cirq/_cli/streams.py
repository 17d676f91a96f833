"""Standard output and error that may be full, closed or no longer read."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Iterator
from typing import Any, TextIO


class Stream:
    """Stands in for a stream, and notes a failure to write, so that no work is lost to it.

    Attributes:
        failure: why the stream could not be written, or None.
    """

    def __init__(self, stream: TextIO | None) -> None:
        # Python has no stream at all for a descriptor that was closed before it started.
        self._stream = io.StringIO() if stream is None else stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        """Writes some text, if that is possible."""
        with self._noting_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        """Writes what is buffered, if that is possible."""
        with self._noting_failure():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes again at exit, which must not fail again.
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
