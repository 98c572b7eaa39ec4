"""Long work as the user meets it: progress on standard error, and a Ctrl-C that acts at once."""

import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from optwb import progress
from optwb.cli.output import Output
from optwb.landing.wording import printable

_QUIET_SECONDS = 1.0  # a log gets at most one line in this time, and none from quick work


class _ProgressLine:
    """One line rewritten in place on a terminal; an occasional new line in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._start = self._last = time.monotonic()
        self._width = 0

    def __call__(self, message: str) -> None:
        now = time.monotonic()
        line = f"[{now - self._start:5.1f} s] {printable(message)}"
        if self._terminal:
            self._rewrite(line[: shutil.get_terminal_size().columns - 1])
        elif now - self._last >= _QUIET_SECONDS:
            self._last = now
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            self._rewrite("")

    def _rewrite(self, line: str) -> None:
        print(f"\r{line:<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(line)


@contextmanager
def waiting(output: Output) -> Iterator[None]:
    """Show the progress of the enclosed work, and end the process on Ctrl-C. Write no results inside.

    IPOPT and the compiler turn a KeyboardInterrupt into a failure of their own, after which the next method
    would be tried. Leaving from the signal handler is the only stop that they cannot swallow.
    """
    line = _ProgressLine()

    def stop(_signal: int, _frame: FrameType | None) -> None:
        try:
            line.clear()
            output.interrupted()
        finally:
            os._exit(Output.INTERRUPTED)

    ours = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGINT, stop) if ours else None
    try:
        with progress.listening(line):
            yield
    finally:
        line.clear()
        if ours:
            signal.signal(signal.SIGINT, earlier)
