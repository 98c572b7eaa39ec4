"""A law that is a separate program, which answers each line of JSON on its input with one on its output.

    in:   {"state": {...}, "target": {...}}, and first in a flight also "problem" and "options"
    out:  {"acceleration": [x, y, z]}, and optionally "time_to_go", "fallback" and "reusable"

Whatever else it prints is passed on to standard error.
"""

import hashlib
import json
import math
import os
import queue
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import IO, Any

from optwb.errors import InputError
from optwb.guidance.interface import LawFaultError, State, Target
from optwb.inputs.messages import nearest, shown
from optwb.inputs.values import is_number
from optwb.landing.model import Model

_TIMEOUT = 60.0  # s for one answer; enough for MATLAB to start
_GRACE = 2.0  # s for a program to end once its input is closed
_AFTER_A_SLIP = 1.0  # s for the answer itself to follow a line that looks like a misspelt one
_LONGEST_LINE = 1_000_000  # bytes
_WAITING_LINES = 100  # unread, after which a program that floods its output has to wait


class NoAnswerError(LawFaultError):
    """The program was waited for in vain. To ask it again would cost that time again."""


class Program:
    """Makes the law for each flight: a new process, unless the last one answered that it is reusable."""

    def __init__(self, command: str, options: Mapping[str, Any]) -> None:
        try:
            self.words = shlex.split(command, posix=os.name == "posix")
        except ValueError as error:
            raise InputError(f"cannot read the command {shown(command)}: {error}") from None
        if not self.words or shutil.which(self.words[0]) is None:
            raise InputError(f"no program {shown(''.join(self.words[:1]))} is found to run as a law")
        self.options, self.folder = dict(options), Path.cwd()
        self.timeout = self.options.pop("timeout", _TIMEOUT)
        if not (is_number(self.timeout) and 0.0 < self.timeout <= 1e6):
            raise InputError(
                f"option timeout must be a positive number of seconds, not {shown(self.timeout)}"
            )
        try:
            json.dumps(self.options, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"the options of a program must be JSON values: {error}") from None
        self.idle: list[_Process] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"idle": []}

    @property
    def digest(self) -> str:
        """Changes with any file that the command names."""
        digest = hashlib.sha256()
        for word in self.words:
            with suppress(OSError):
                if Path(word).is_file():
                    with Path(word).open("rb") as file:
                        digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def __call__(self, model: Model) -> "ProgramLaw":
        """The law for one flight. Its process starts at the first call."""
        return ProgramLaw(self, {"problem": model.problem.to_dict(), "options": self.options})


class ProgramLaw:
    """One flight's exchange with a program. The simulator calls `finish` when the flight is over."""

    def __init__(self, program: Program, opening: dict[str, Any]) -> None:
        self.fallback: str | None = None
        self._program, self._opening = program, opening
        self._process: _Process | None = None
        self._reusable = False

    def __call__(self, state: State, target: Target) -> Any:
        """The program's answer, in the form of a Python law's."""
        message, program = {"state": _as_json(state), "target": _as_json(target)}, self._program
        if self._process is None:
            self._process = program.idle.pop() if program.idle else _Process(program.words, program.folder)
            message |= self._opening
        self._reusable = False  # until it has answered
        answer = self._process.ask(message, program.timeout)
        self._reusable = answer.get("reusable") is True
        self.fallback = str(answer["fallback"])[:100] if answer.get("fallback") else None
        if answer.get("time_to_go") is None:
            return answer["acceleration"]
        return answer["acceleration"], answer["time_to_go"]

    def finish(self) -> None:
        """End the process, or keep it for the next flight."""
        process, self._process = self._process, None
        if process is not None and self._reusable:
            self._program.idle.append(process)
        elif process is not None:
            process.end()


class _Process:
    """A running program. Threads carry its lines, so that neither reading nor writing can hang a flight."""

    def __init__(self, words: list[str], folder: Path) -> None:
        try:
            # A group of its own lets us end what a wrapper script starts, too.
            self._child = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
            )
        except OSError as error:
            raise LawFaultError(f"could not be started: {error.strerror}") from None
        self._questions: queue.Queue[bytes] = queue.Queue()
        self._lines: queue.Queue[bytes] = queue.Queue(_WAITING_LINES)
        threading.Thread(target=_write, args=(self._questions, self._child.stdin), daemon=True).start()
        threading.Thread(target=_read, args=(self._child.stdout, self._lines), daemon=True).start()
        self._has_answered = False
        self.end = weakref.finalize(self, _end, self._child, self._questions, self._lines)

    def ask(self, message: dict[str, Any], timeout: float) -> dict[str, Any]:
        self._questions.put(json.dumps(message).encode() + b"\n")
        deadline, printed, slip = time.monotonic() + timeout, b"", ""
        while (left := deadline - time.monotonic()) > 0.0:
            try:
                line = self._lines.get(timeout=left)
            except queue.Empty:
                break
            if not line:
                self.end()
                ending = f"ended with exit status {self._child.returncode} and no answer"
                raise LawFaultError(slip or ending)
            if (answer := _answer_in(line)) is not None:
                self._has_answered = True
                return answer
            sys.stderr.write(line.decode(errors="replace"))
            printed = line.strip() or printed
            # A program that has answered before knows the key, so such a line is only a log.
            if not (slip or self._has_answered) and (slip := _slip_in(line)):
                deadline = min(deadline, time.monotonic() + _AFTER_A_SLIP)
        raise NoAnswerError(slip or _silence(timeout, printed))


def _object_in(line: bytes) -> dict[str, Any] | None:
    """The JSON object that a line ends with. A prompt, or text with no new line, may come before it."""
    try:
        found: dict[str, Any] = json.loads(line[line.index(b"{") :])
    except (RecursionError, ValueError):
        return None
    return found


def _answer_in(line: bytes) -> dict[str, Any] | None:
    """None for a line that is not meant as an answer."""
    found = _object_in(line)
    if found is None and b'{"acceleration"' in line.replace(b" ", b""):
        raise LawFaultError(f"answered {_quoted(line)}, which is not JSON")
    return found if found and "acceleration" in found else None


def _slip_in(line: bytes) -> str:
    """The fault of a line that looks like an answer under the wrong key; empty for any other line."""
    found = _object_in(line) or {}
    for key, value in found.items():
        is_meant = "reusable" in found or nearest(key, ["acceleration"]) is not None
        if is_meant and isinstance(value, list) and len(value) == 3:
            return f'answered {_quoted(line)}, where the key must be "acceleration", not {shown(key)}'
    return ""


def _silence(timeout: float, printed: bytes) -> str:
    """The fault of a program whose time ran out. `printed` is its last line since the question."""
    fault = f'gave no line with an "acceleration" in {timeout:g} s (option timeout).'
    if printed:
        fault += f" It last printed {_quoted(printed)}."
    if _object_in(printed) is not None:
        return f'{fault} An answer is like {{"acceleration": [x, y, z]}}.'
    return (
        f"{fault} Does it end each answer with a new line, and flush its output? "
        "Does it read past the end of a line, as Octave's fgetl does?"
    )


def _quoted(line: bytes) -> str:
    return shown(line.decode(errors="replace").strip())


def _write(questions: "queue.Queue[bytes]", pipe: IO[bytes]) -> None:
    with suppress(OSError), pipe:  # a program that has gone is noticed by the reader
        while question := questions.get():
            pipe.write(question)
            pipe.flush()


def _read(pipe: IO[bytes], lines: "queue.Queue[bytes]") -> None:
    with pipe:
        while line := pipe.readline(_LONGEST_LINE):
            lines.put(line)
    lines.put(b"")


def _end(
    child: "subprocess.Popen[bytes]", questions: "queue.Queue[bytes]", lines: "queue.Queue[bytes]"
) -> None:
    questions.put(b"")
    try:
        child.wait(_GRACE)
    except subprocess.TimeoutExpired:
        if os.name == "posix":
            os.killpg(child.pid, signal.SIGKILL)
        child.kill()
        child.wait()
    with suppress(queue.Empty):  # its last words, which also frees the reader
        for _ in range(100 * _WAITING_LINES):
            if not (line := lines.get(timeout=0.01)):
                break
            sys.stderr.write(line.decode(errors="replace"))


def _as_json(record: State | Target) -> dict[str, Any]:
    """JSON has no infinity, so an unlimited thrust or time is null."""
    values = {}
    for field in fields(record):
        value = getattr(record, field.name)
        values[field.name] = (
            value.tolist() if hasattr(value, "tolist") else None if value == math.inf else value
        )
    return values
