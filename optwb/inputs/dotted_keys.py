"""Changing nested tables by dotted key, such as `vehicle.mass`, `phases.0.name` or `start.position.up`."""

import re
from collections.abc import Mapping
from typing import Any

from optwb.errors import InputError
from optwb.inputs.messages import shown
from optwb.inputs.table import Table, lower_keys, refuse

COMPONENTS = ("east", "north", "up")
_DEEPEST = 9  # names in one key


def index_of(name: str) -> int | None:
    """The place in a list that a name stands for: its number from 0, or a vector's component."""
    if name in COMPONENTS:
        return COMPONENTS.index(name)
    return int(name) if re.fullmatch(r"[0-9]{1,3}", name) else None


def ends_in_index(key: str) -> bool:
    """Whether a key names one part of a list, as `start.position.up` and `flight_time.1` do."""
    return index_of(_names(key)[-1]) is not None


def with_changes(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested `data` with each dotted key of `changes` set to its value.

    A missing table is made, but a missing entry of a list is refused.
    """
    result = lower_keys(data)
    for key in sorted(changes, key=ends_in_index):  # a whole vector must not undo one of its components
        result = _with_value(result, _names(key), 0, changes[key])
    return result


def _names(key: str) -> list[str]:
    names = [part.strip().lower() for part in str(key).split(".")]
    if not all(names) or len(names) > _DEEPEST:
        raise InputError(f"{shown(key)} is not a key; write one like vehicle.mass")
    return names


def _with_value(inner: Any, names: list[str], depth: int, value: Any) -> Any:
    """A copy of `inner`, to which the first `depth` names led, with `value` where the others lead."""
    if depth == len(names):
        return value
    key, path, name = ".".join(names), ".".join(names[:depth]), names[depth]
    if isinstance(inner, list | tuple):
        entries, index = list(inner), _entry(key, path, inner, name)
        entries[index] = _with_value(entries[index], names, depth + 1, value)
        if entries[index] is None:
            refuse(key, f"cannot be removed alone; set {path} as a whole")
        return entries
    if inner is None and index_of(name) is not None:
        refuse(key, f"the problem has no such entry or component, since it has no {path}")
    if not isinstance(inner, Mapping | Table | None):
        refuse(key, f"{path} is a value, not a table; set it as a whole")
    table = lower_keys(dict(inner or {}), f"{path}." if path else "")
    table[name] = _with_value(table.get(name), names, depth + 1, value)
    return table


def _entry(key: str, path: str, entries: list[Any] | tuple[Any, ...], name: str) -> int:
    """The place of `name` among `entries`, which are at `path`."""
    is_vector = len(entries) == 3 and not isinstance(entries[0], Mapping | Table)
    index = index_of(name)
    if index is None or index >= len(entries) or (name in COMPONENTS and not is_vector):
        known = "east, north and up" if is_vector else f"{len(entries)}, counted from 0"
        refuse(key, f"the problem has no such entry or component; {path} has {known}")
    return index
