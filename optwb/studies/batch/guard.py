"""Fly a user's law in a process of its own, so that a law that hangs or dies costs one flight and no more.

Each flight gets a new copy of the law and of the module-level values that it uses, so that none leaks into
the next. The other end of the pipe is `guarded_process.py`.
"""

import contextlib
import os
import pickle
import re
import signal
import subprocess
import sys
import warnings
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NoReturn, Self

from optwb.errors import InputError, OptwbError
from optwb.flight.fly import fly_on, rehearsed
from optwb.flight.result import Flight
from optwb.flight.simulator import Simulator
from optwb.flight.tgo_tuning import HungInRehearsalError
from optwb.guidance.external.program import Program
from optwb.guidance.interface import LawFaultError
from optwb.guidance.registry import Law
from optwb.guidance.sequencer.legs import Timing
from optwb.inputs.values import Quantity
from optwb.studies.batch import LAW_TIME_LIMIT
from optwb.studies.batch.own_laws import LawWarning, pickled, send_by_value, stand_in

REPLY = b"\0"  # begins each reply, which tells it from the text that Python writes as a process dies

_TIME_LIMIT = Quantity("s", above=0, below=1e6)
_FRAME = re.compile(r'File "([^"]+)", line (\d+)')


class LawLostError(OptwbError):
    """The law hung, or its process ended."""


class Guard:
    """Stands in for `fly_on` and `rehearsed`. Built-in laws, and those that are programs already, fly here.

    `time_limit` bounds each call of a law in Python, and the whole flight of a law in C. With `workers=1` and
    no limit, every law stays in this process, where a debugger can reach it.
    """

    def __init__(self, time_limit: float | str | None = None, workers: int | None = None) -> None:
        try:
            self._limit = LAW_TIME_LIMIT if time_limit is None else _TIME_LIMIT(time_limit)
        except ValueError as error:
            raise InputError(f"law_time_limit: {error}") from None
        self._active = time_limit is not None or workers != 1
        self._process: _Process | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_process": None}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the law's process. The next flight starts another."""
        if self._process is not None:
            self._process.end()
        self._process = None

    def rehearsed(self, simulator: Simulator, law: Law) -> Timing:
        """As `rehearsed`. If a rehearsal loses the law, a built-in one rehearses in its place.

        A program that does not answer its first call is refused, since every run would wait for it too.
        """
        try:
            timing: Timing = self.run(rehearsed, simulator, law)
        except HungInRehearsalError as error:
            if error.time == 0.0:
                raise InputError(f"at its first call, law {law.name} {error.fault}") from None
            return _rehearsed_by_another(simulator, law, error.fault)
        except LawLostError as error:
            return _rehearsed_by_another(simulator, law, str(error))
        return timing

    def fly(self, simulator: Simulator, law: Law, timing: Timing | None = None, **options: Any) -> Flight:
        """As `fly_on`. The flight of a law that is lost ends where it began, as a `law-error`."""
        try:
            flight: Flight = self.run(fly_on, simulator, law, timing, **options)
        except LawLostError as error:
            reason = str(error)

            def fail(_: object) -> NoReturn:
                raise LawFaultError(reason)

            flight = fly_on(simulator, law._replace(make=fail), timing, **options)
        return flight

    def run(self, job: Callable[..., Any], simulator: Simulator, law: Law, *more: Any, **options: Any) -> Any:
        """`job(simulator, law, ...)`, with the law guarded. Raises what that does, or LawLostError."""
        if law.built_in or isinstance(law.make, Program) or not self._active:
            return job(simulator, law, *more, **options)
        try:
            send_by_value(law)
            parts = (job, simulator.model.problem, simulator.dof, more, options), law, simulator.onboard
            request = [pickled(part) for part in parts]
        except Exception as error:  # noqa: BLE001 - a user's law may hold anything
            kind, answer = "unsent", error
        else:
            kind, answer = self._ask([self._limit, *request])
        if kind == "unsent":
            warnings.warn(
                f"law {law.name} cannot be copied to a process of its own ({answer}). It runs here, with no "
                "time limit, and what it keeps at module level passes from run to run.",
                LawWarning,
                stacklevel=1,
            )
            return job(simulator, law, *more, **options)
        if kind == "raised":
            raise answer
        return answer

    def _ask(self, request: list[Any], *, again: bool = True) -> tuple[str, Any]:
        process = self._process = self._process or _Process()
        try:
            reply, last_words = process.exchange(request)
        except BaseException:
            self.close()
            raise
        if reply is not None:
            return reply
        self.close()
        status, place = process.status, _place(last_words)
        if status == -getattr(signal, "SIGALRM", 0) != 0 or last_words.startswith("Timeout"):
            raise LawLostError(f"gave no answer within the time limit of {self._limit:g} s{place}")
        if again:  # something else, such as a shortage of memory, may have ended the process
            return self._ask(request, again=False)
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        raise LawLostError(f"ended its process: {cause}{place}")


def _rehearsed_by_another(simulator: Simulator, law: Law, fault: str) -> Timing:
    other = stand_in(law)
    stop = "" if fault.endswith((".", "?")) else "."
    message = f"in a rehearsal, law {law.name} {fault}{stop} It flies with the time-to-go of {other.name}."
    warnings.warn(message, LawWarning, stacklevel=1)
    return rehearsed(simulator, other)


class _Process:
    """A running `guarded_process`. It ends when this does, since its input then closes."""

    def __init__(self) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "optwb.studies.batch.guarded_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(path) or "." for path in sys.path)},
        )
        self.end = weakref.finalize(self, _end, self._child)

    @property
    def status(self) -> int:
        """Its exit status, or minus the signal that ended it."""
        return self._child.wait()

    def exchange(self, request: list[Any]) -> tuple[tuple[str, Any] | None, str]:
        """The reply; or None, with what the process wrote as it died."""
        requests, replies = _pipes(self._child)
        with contextlib.suppress(OSError):  # it has died already
            pickle.dump(request, requests)
            requests.flush()
        first = replies.read(1)
        if first == REPLY:
            with contextlib.suppress(EOFError, pickle.UnpicklingError):
                return pickle.load(replies), ""
        last_words = (first + replies.read()).decode(errors="replace")
        self._child.wait()
        return None, last_words


def _pipes(child: "subprocess.Popen[bytes]") -> tuple[IO[bytes], IO[bytes]]:
    assert child.stdin is not None
    assert child.stdout is not None
    return child.stdin, child.stdout


def _end(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    child.wait()
    for pipe in _pipes(child):
        with contextlib.suppress(OSError):
            pipe.close()


def _place(traceback: str) -> str:
    """Where the law was, from Python's last traceback. It lists the innermost call first, and ours last."""
    for file, line in _FRAME.findall(traceback):
        if Path(file).is_relative_to(Path(__file__).parents[2]):
            break
        if not file.startswith(("<frozen", sys.prefix, sys.base_prefix)):
            return f" ({Path(file).name}, line {line})"
    return ""
