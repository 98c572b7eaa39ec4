"""Reading a landing problem from a TOML file or from the catalogue."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from optwb.errors import InputError
from optwb.inputs.dotted_keys import ends_in_index
from optwb.inputs.messages import shown, suggestion
from optwb.inputs.safe_json import check_nested
from optwb.inputs.table import lower_keys
from optwb.inputs.text_file import read_text
from optwb.problem.catalogue import catalogue
from optwb.problem.problem import Problem, Start, changed
from optwb.problem.tables.terrain import with_maps_in

ProblemLike: TypeAlias = Problem | str | os.PathLike[str]

MAX_BYTES = 256_000

# tomllib's time and memory grow with the square of a dotted key's depth.
_DEEP_KEY = re.compile(r"^[^#\n]*?(?:\.[^=\n.,]++){32}", re.MULTILINE)

# Slips that TOML's own messages do not explain.
_HINTS = (
    (r"[“”‘’]", "Use straight quotes."),
    (r"\N{MINUS SIGN}|\N{EN DASH}", "Use a plain hyphen for minus."),
    (r"\N{NO-BREAK SPACE}", "The line has a no-break space; use a plain one."),
    (r"=\s*[+-]?\d+,\d", "Write a decimal point and no thousands separator."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[+-]?(\.\d|\d+\.\s*$)", "Write a digit on each side of the decimal point."),
    (r"=\s*([+-]?[\d.]+\s*)?[A-Za-z]", 'Put words, and numbers with a unit, in quotes: "15 km".'),
)


def load(name_or_path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem from a TOML file, or by its catalogue name. A file of that name comes first.

    `overrides` maps dotted keys to values, as in `{"vehicle.mass": 900}`; None removes a key.
    Raises InputError, naming the key at fault.
    """
    path = _locate(name_or_path)
    data = parse_toml(read_text(path, MAX_BYTES), str(path))
    if not data:
        raise InputError(f"{path} is empty but for comments")
    stem = path.stem.encode(errors="replace").decode()[:200]
    wholes = dict(overrides or {})
    parts = {key: wholes.pop(key) for key in list(wholes) if ends_in_index(key)}
    tables = with_maps_in(path.parent, changed({"name": stem, **lower_keys(data)}, wholes))
    return _with_parts(tables, parts) if parts else Problem.from_dict(tables)


def as_problem(problem: ProblemLike, caller: str) -> Problem:
    """A Problem, from itself, its catalogue name or its path. `caller` names the function in an error."""
    if isinstance(problem, Problem):
        return problem
    if not isinstance(problem, str | os.PathLike):
        raise InputError(f"{caller} takes a Problem, or its name or path, not {type(problem).__name__}")
    return load(problem)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables of TOML `text`. `source` says, in an error, where the text came from."""
    if _DEEP_KEY.search(text):
        raise InputError(f"{source} is nested too deeply")
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source} is not valid TOML: {str(error)[:200]}{_culprit(text, error)}") from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply") from None
    except ValueError:  # Python refuses to read an integer of thousands of digits
        raise InputError(f"{source} holds a number with too many digits") from None
    try:
        check_nested(data, finite=False)  # inf may mean no limit, and each key's own reader says if not
    except ValueError as error:
        raise InputError(f"{source} cannot be read: {error}") from None
    return data


def _with_parts(tables: dict[str, Any], parts: Mapping[str, Any]) -> Problem:
    """The problem with components of vectors, or ends of ranges, changed.

    They are parts of the problem as read. The file may leave a vector to its default, give it in other axes,
    or write a range as one number.
    """
    try:
        problem = Problem.from_dict(tables)
    except InputError as error:  # which the parts may mend, as by raising a start that is under the ground
        try:
            if isinstance(tables.get("start"), Mapping):
                tables = tables | {"start": Start(**tables["start"]).model_dump(exclude_none=True)}
            tables = changed(tables, parts)
        except InputError:
            raise error from None
        return Problem.from_dict(tables)
    return problem.replace(parts)


def _culprit(text: str, error: tomllib.TOMLDecodeError) -> str:
    where = re.search(r"\(at line (\d+)", str(error))
    lines = text.split("\n")
    line = (lines[int(where[1]) - 1] if where else text.rstrip().rpartition("\n")[2])[:200]
    repeated = str(error).startswith("Cannot")
    hints = ["A key or a table may be given only once."] if repeated else []
    hints += [hint for pattern, hint in _HINTS if re.search(pattern, line.partition("#")[0])]
    return f", in {shown(line.strip())}. {hints[0] if hints else ''}".rstrip()


def _locate(name_or_path: str | os.PathLike[str]) -> Path:
    if not isinstance(name_or_path, str | os.PathLike) or name_or_path == "":
        raise InputError(f"a problem is a path or a catalogue name, not {shown(name_or_path)}")
    path, built_in = Path(name_or_path), catalogue()
    name = str(path).lower()
    # os.path answers False for an impossible name, where pathlib raises.
    if name in built_in and not os.path.isfile(path):  # noqa: PTH113
        return built_in[name]
    if os.path.lexists(path):
        return path
    advice = suggestion(path.stem, built_in)
    raise InputError(f"there is no file or catalogue problem named {str(path)[:300]!r}. {advice}")
