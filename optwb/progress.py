"""Progress messages from long work, for whoever listens, or else for a notebook or a terminal."""

import shutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener")
_unwanted: ContextVar[Callable[[], bool]] = ContextVar("unwanted", default=lambda: False)
_interrupts: ContextVar[list[int]] = ContextVar("interrupts")

_QUIET_SECONDS = 1.0  # quick work shows nothing, and a log gets at most one line in this time
_REFRESH_SECONDS = 0.2


class Abandoned(BaseException):
    """The work is no longer wanted. Like an interrupt, it passes every handler of failures."""


@contextmanager
def abandoned_when(unwanted: Callable[[], bool]) -> Iterator[None]:
    """Raise Abandoned at the first report, even a silenced one, at which `unwanted()` is true.

    This stops work in a thread, which no interrupt reaches.
    """
    token = _unwanted.set(unwanted)
    try:
        yield
    finally:
        _unwanted.reset(token)


def report(message: str) -> None:
    """Tell the listener, if there is one, what is being done now."""
    if _interrupts.get(None):
        raise KeyboardInterrupt
    if _unwanted.get()():
        raise Abandoned
    listener = _listener.get(None)
    if listener is not None:
        listener(message)


@contextmanager
def listening(listener: Callable[[str], None] | None) -> Iterator[None]:
    """Send the progress messages of the enclosed work to `listener`; None silences them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def _heeding_interrupts() -> Iterator[None]:
    """Raise an interrupt again, at the next report or at the end, if the enclosed work swallowed it.

    CasADi does so while it converts arguments. The first interrupt also lets an import finish, since a
    library that is half imported stays broken until the kernel restarts.
    """
    usual = signal.default_int_handler
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) != usual:
        yield
        return
    heard: list[int] = []

    def hear(number: int, frame: FrameType | None) -> None:
        heard.append(number)
        files = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
        if len(heard) > 1 or "<frozen importlib._bootstrap>" not in files:
            raise KeyboardInterrupt

    token = _interrupts.set(heard)
    try:
        signal.signal(signal.SIGINT, hear)
        yield
    except Exception:
        if not heard:
            raise
    finally:
        _interrupts.reset(token)
        signal.signal(signal.SIGINT, usual)
    if heard:
        raise KeyboardInterrupt


@contextmanager
def shown() -> Iterator[None]:
    """Let the enclosed work be interrupted, and show its progress unless someone listens already."""
    with _heeding_interrupts(), _on_a_line():
        yield


@contextmanager
def _on_a_line() -> Iterator[None]:
    in_notebook = hasattr(getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)(), "kernel")
    if _listener.get(report) is not report or not (in_notebook or (sys.stderr and sys.stderr.isatty())):
        yield
        return
    line = _NotebookLine() if in_notebook else TerminalLine(_QUIET_SECONDS)
    try:
        with listening(line):
            yield
    finally:
        line.clear()


class Counter:
    """Reports how many of `total` items are done, and how long the rest will take."""

    def __init__(self, name: str, total: int, done: int = 0) -> None:
        self._name, self._total, self._before, self._done = name, total, done, done
        self._start = self._last = time.monotonic()

    def add(self, count: int) -> None:
        """Note that `count` more are done."""
        self._done, now = self._done + count, time.monotonic()
        if now - self._last >= _REFRESH_SECONDS:
            self._last, filled = now, 20 * self._done // self._total
            left = (now - self._start) / (self._done - self._before) * (self._total - self._done)
            report(f"{self._name} [{'#' * filled:-<20}] {self._done:,} of {self._total:,}, {left:.0f} s left")


class TerminalLine:
    """One line rewritten in place on a terminal, after `delay` seconds; an occasional new line in a log."""

    def __init__(self, delay: float = 0.0) -> None:
        self._terminal, self._delay = sys.stderr.isatty(), delay
        self._start = self._last = time.monotonic()
        self._width, self._logged = 0, ""

    def __call__(self, message: str) -> None:
        now = time.monotonic()
        line = f"[{now - self._start:5.1f} s] {''.join(c if c.isprintable() else '?' for c in message)}"
        if self._terminal:
            if now - self._start >= self._delay:
                self._rewrite(line[: shutil.get_terminal_size().columns - 1])
        elif message != self._logged and now - self._last >= _QUIET_SECONDS:
            self._last, self._logged = now, message
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Take the line away."""
        if self._width:
            self._rewrite("")

    def _rewrite(self, line: str) -> None:
        print(f"\r{line:<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(line)


class _NotebookLine:
    """One plain-text output, rewritten in place."""

    def __init__(self) -> None:
        self._start, self._handle = time.monotonic(), None

    def __call__(self, message: str) -> None:
        seconds = time.monotonic() - self._start
        if seconds >= _REFRESH_SECONDS or message.startswith("Compiling"):
            self._show({"text/plain": f"[{seconds:5.1f} s] {message}"})

    def clear(self) -> None:
        if self._handle is not None:
            self._show({"text/plain": ""})

    def _show(self, data: dict[str, Any]) -> None:
        if self._handle is None:
            self._handle = sys.modules["IPython.display"].display(data, raw=True, display_id=True)
        else:
            self._handle.update(data, raw=True)
