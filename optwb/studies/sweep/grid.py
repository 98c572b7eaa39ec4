"""The points of a sweep: which keys take which values, and the problem at each point."""

import math
import re
from collections.abc import Iterator, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, get_args

import numpy as np

from optwb.errors import InputError
from optwb.inputs.dotted_keys import index_of
from optwb.inputs.messages import shown
from optwb.inputs.table import Table, refuse
from optwb.inputs.values import Quantity, as_list
from optwb.problem.problem import Problem
from optwb.studies.batch.study import MAX_ROWS, require_size

# Of keys whose reader wraps its Quantity: those that also take words, bounds, axes or a dispersion.
_UNITS = {
    key: unit
    for unit, keys in {
        "m": "altitude min_altitude position position_bias thrust_offset",
        "m/s": "velocity velocity_bias wind vertical_speed horizontal_speed sink_rate",
        "s": "duration flight_time isp time_to_go",
        "kg": "mass",
        "N": "thrust max_thrust",
        "N m": "max_torque",
        "m^2": "area",
        "kg m^2": "inertia light_inertia",
        "deg": "tilt_deg attitude_deg angle_of_attack_deg",
        "deg/s": "rates_deg",
    }.items()
    for key in keys.split()
}
# In a sweep of laws, the key of the law's label. The key of one of its options is like law.gain.
LAW = "law"
_LAW_OPTIONS = "guidance.options."
_MOST_AXES, _MOST_PROBES = 16, 2000


@dataclass(frozen=True)
class Span:
    """`count` evenly spaced values, both ends included. The ends may carry units."""

    start: float | str
    stop: float | str
    count: int


@dataclass(frozen=True)
class Axis:
    """Keys that move together, and for each step a value of each: JSON values, in SI units and degrees."""

    keys: list[str]
    steps: list[list[Any]]


@dataclass(frozen=True)
class Grid:
    """Every combination of the axes' steps. Points are numbered with the last axis running fastest."""

    problem: Problem
    axes: list[Axis]

    @classmethod
    def read(cls, problem: Problem, over: Mapping[Any, Any]) -> Self:
        """Raises InputError for an unknown key, an unreadable value, too many points, or none valid."""
        if not isinstance(over, Mapping) or not 0 < len(over) <= _MOST_AXES:
            raise InputError(
                f'over must map 1 to {_MOST_AXES} keys to values, as in {{"vehicle.mass": [800, 900]}}, '
                f"not {shown(over)}"
            )
        require_size(math.prod(_count(keys, values) for keys, values in over.items()), "the sweep")
        grid = cls(problem, [_axis(keys, values) for keys, values in over.items()])
        for number, key in enumerate(grid.keys):
            for other in grid.keys[:number]:
                if overlap(key, other):
                    refuse(key, "is varied twice" if key == other else f"cannot be varied with {other}")
        grid._require_a_valid_point()
        return grid

    @property
    def keys(self) -> list[str]:
        """Of all the axes, in order."""
        return [key for axis in self.axes for key in axis.keys]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of steps of each axis."""
        return tuple(len(axis.steps) for axis in self.axes)

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    def snake(self, place: int) -> int:
        """The point at this place on a walk through all, each one step along one axis from the last."""
        point, stride = 0, self.size
        for count in self.shape:
            stride //= count
            lap, step = divmod(place // stride, count)
            point += stride * (count - 1 - step if lap % 2 else step)
        return point

    def values(self, point: int) -> dict[str, Any]:
        """The value of each key at a point."""
        places = zip(self.axes, np.unravel_index(point, self.shape), strict=True)
        return {key: value for axis, i in places for key, value in zip(axis.keys, axis.steps[i], strict=True)}

    def problem_at(self, point: int) -> Problem:
        """Raises InputError if the point's values make no valid problem."""
        changes = {
            key: whole_if_it_can_be(value) if key.startswith(_LAW_OPTIONS) else value
            for key, value in self.values(point).items()
            if not is_of_the_law(key)
        }
        return self.problem.replace(changes)

    def _require_a_valid_point(self) -> None:
        for point in np.linspace(0, self.size - 1, min(self.size, _MOST_PROBES)).round().astype(int):
            with suppress(InputError):
                self.problem_at(point)
                return
        self.problem_at(0)


def is_of_the_law(key: str) -> bool:
    """Whether a key is the law or one of its options, and so no part of the problem."""
    return key.partition(".")[0] == LAW


def whole_if_it_can_be(value: Any) -> Any:
    """A sweep holds numbers as floats, and some options of laws must be integers."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def overlap(key: str, other: str) -> bool:
    """Whether two dotted keys are the same, or one is a part of the other."""
    pairs = zip(key.split("."), other.split("."), strict=False)
    return all(a == b or (index_of(a) is not None and index_of(a) == index_of(b)) for a, b in pairs)


def unit_of(key: str) -> str | None:
    """The unit of a dotted key's numbers; None if it has none. Raises InputError for an unknown key."""
    if is_of_the_law(key) or (key.startswith(_LAW_OPTIONS) and key.count(".") > 2):
        return "s" if key == f"{LAW}.time_to_go" else None
    table: type[Table] | None = Problem
    unit, listed = None, False
    for name in key.split("."):
        if listed and index_of(name) is not None:
            listed = False
            continue
        if listed and table is not None:
            refuse(key, "needs the number of an entry, counted from 0, as in phases.0.name")
        if table is None or not name:
            raise InputError(f"{shown(key)} is not a key; write one like vehicle.mass or start.position.up")
        if name not in table.model_fields:
            table(**{name: None})  # refuses it, with the nearest known key
        field = table.model_fields[name]
        parts = [*field.metadata, *_parts(field.annotation)]
        readers = [getattr(part.func, "__self__", part.func) for part in parts if hasattr(part, "func")]
        unit = next((reader.unit for reader in readers if isinstance(reader, Quantity)), _UNITS.get(name))
        table = next((part for part in parts if isinstance(part, type) and issubclass(part, Table)), None)
        listed = any(getattr(part, "__origin__", None) is tuple for part in parts)
    if table is not None:
        refuse(key, f"is a table; vary one of its keys: {', '.join(table.model_fields)}")
    return unit


def read_values(key: str, values: Any) -> list[Any]:
    """A key's values, from a `Span` or a sequence, as JSON values in SI units and degrees."""
    unit = unit_of(key)
    require_size(_count(key, values), "the sweep")
    try:
        if isinstance(values, Span):
            start, stop = map(Quantity(unit or ""), (values.start, values.stop))
            # Fifteen digits turn 0.30000000000000004 into the 0.3 that was meant.
            return [float(f"{value:.15g}") for value in np.linspace(start, stop, values.count)]
        return [_value(value, unit) for value in values]
    except ValueError as error:
        refuse(key, str(error))


def _value(value: Any, unit: str | None, *, nested: bool = False) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple) and not nested:
        return [_value(item, unit, nested=True) for item in value]
    if isinstance(value, str) and (unit is None or not re.search(r"\d", value)):
        return value
    return value if isinstance(value, bool | None) else Quantity(unit or "")(value)


def _count(keys: Any, values: Any) -> int:
    if isinstance(values, str | bytes | Mapping | set | frozenset) or not isinstance(values, Span | Sized):
        raise InputError(f"{shown(keys)} needs a sequence of values, not {shown(values)}")
    try:
        count = values.count if isinstance(values, Span) else len(values)
    except (OverflowError, TypeError):
        count = 0
    if count < 1:
        raise InputError(f"{shown(keys)} needs from 1 to {MAX_ROWS:,} values")
    return count


def _axis(given: Any, values: Any) -> Axis:
    names = given if isinstance(given, tuple) and given else (given,)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"a key must be text like vehicle.mass, or a tuple of such, not {shown(given)}")
    keys = [name.strip().lower() for name in names]
    columns = [values] * len(keys)
    if isinstance(given, tuple) and not isinstance(values, Span):
        steps = [[step] * len(keys) if as_list(step) is None else step for step in values]
        if any(len(step) != len(keys) for step in steps):
            raise InputError(f"each step of {', '.join(keys)} needs one value for all, or one for each key")
        columns = list(zip(*steps, strict=True))
    read = [read_values(key, column) for key, column in zip(keys, columns, strict=True)]
    return Axis(keys, [list(step) for step in zip(*read, strict=True)])


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)
