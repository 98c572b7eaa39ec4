"""The numbers of a problem by dotted key, with entries counted from 0: `phases.0.gate.altitude`.

A vector's components are `east`, `north` and `up`, or 0 to 2. The ends of a range are 0 and 1.
"""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from optwb.errors import InputError
from optwb.inputs.dotted_keys import COMPONENTS
from optwb.inputs.messages import shown
from optwb.inputs.table import Table, refuse
from optwb.inputs.table_help import unit_of_field
from optwb.problem.problem import Problem

_VECTORS = ("position", "velocity", "wind")


def numbers(problem: Problem) -> dict[str, float]:
    """Every real number that the problem holds. A range whose ends are equal counts as one."""
    return dict(_flattened(problem.to_dict(), ""))


def numbers_under(problem: Problem, key: str) -> dict[str, float]:
    """The number of a key, or those of its components. Raises InputError if it has none."""
    if not isinstance(key, str):
        raise InputError(f"a key is text like vehicle.mass, not {shown(key)}")
    key = key.strip().lower()
    unit_of(key)
    wanted = _places(key)
    found = {
        name: value for name, value in numbers(problem).items() if _places(name)[: len(wanted)] == wanted
    }
    if len(found) == 1:
        return {key: found.popitem()[1]}
    if (
        not found
        and wanted[0] == "body"
        and isinstance(getattr(problem.body.constants, wanted[-1], None), float)
    ):
        return {key: getattr(problem.body.constants, wanted[-1])}
    return found or refuse(key, "has no real number in this problem; set it first")


def with_number(problem: Problem, key: str, value: float) -> Problem:
    """A validated copy with one of `numbers` changed."""
    *parents, last = _places(key)
    inner: Any = problem.to_dict()
    for place in parents:
        inner = inner[place]
    is_range = isinstance(inner, dict) and isinstance(inner.get(last), list)
    return problem.replace({key: [value, value] if is_range else value})


def unit_of(key: str) -> str:
    """The unit of a key's numbers; empty if it has none. Raises InputError for an unknown key."""
    table: type[Table] | None = Problem
    unit = ""
    for name in _places(key):
        if isinstance(name, int):
            continue
        if table is None or not name:
            raise InputError(f"{shown(key)} is not a key; write one like vehicle.mass or start.position.up")
        if name in dict(table._notations):
            refuse(key, f"is only a way to write another key; name one of {', '.join(table.model_fields)}")
        if name not in table.model_fields:
            table(**{name: None})  # refuses it, with the nearest known key
        field = table.model_fields[name]
        unit, table = unit_of_field(field), next(_tables_in(field.annotation), None)
    if table is not None:
        refuse(key, f"is a table; name one of its keys: {', '.join(table.model_fields)}")
    return unit


def _places(key: str) -> list[Any]:
    """The names and list indices that lead to a key."""
    places: list[Any] = []
    for name in key.split("."):
        if name in COMPONENTS and places and places[-1] in _VECTORS:
            places.append(COMPONENTS.index(name))
        else:
            places.append(int(name) if name.isdecimal() and len(name) < 4 else name)
    return places


def _flattened(data: Any, key: str) -> Iterator[tuple[str, float]]:
    if isinstance(data, float):
        yield key, data
    elif isinstance(data, Mapping):
        for name, value in data.items():
            yield from _flattened(value, f"{key}.{name}" if key else name)
    elif isinstance(data, list) and len(data) == 2 and isinstance(data[0], float) and data[0] == data[1]:
        yield key, data[0]
    elif isinstance(data, list):
        names = COMPONENTS if key.endswith(_VECTORS) and len(data) == 3 else range(len(data))
        for name, value in zip(names, data, strict=True):
            yield from _flattened(value, f"{key}.{name}")


def _tables_in(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)
