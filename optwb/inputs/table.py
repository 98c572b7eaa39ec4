"""The base of every table in a problem: frozen, strict about keys, and failing with InputError."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from optwb.errors import InputError
from optwb.inputs.messages import nearest, printable, shown
from optwb.inputs.table_help import TableType, own_names

_Value = TypeVar("_Value")
_Table = TypeVar("_Table", bound="Table")


class Table(BaseModel, metaclass=TableType):
    """One table of the problem file. Keys may be in any letter case; None is the same as leaving one out."""

    # Most problems use few of the tables, and building every validator would take longer than a solve.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    _prefix: ClassVar[str] = ""  # what goes before a key to make its full name, such as "vehicle."
    _keeps_none: ClassVar[tuple[str, ...]] = ()  # keys for which None differs from the default
    # Other ways to write a field, each a key and its unit. They are turned into fields, and are not kept.
    _notations: ClassVar[tuple[tuple[str, str], ...]] = ()

    if not TYPE_CHECKING:  # type checkers keep the signature that pydantic derives from the fields

        def __init__(self, /, **given: Any) -> None:
            values = lower_keys(given, self._prefix)
            for key in values:
                if key not in type(self).model_fields and key not in dict(self._notations):
                    raise InputError(_unknown_key(type(self), key))
            kept = {k: v for k, v in values.items() if v is not None or k in self._keeps_none}
            if notations := {key: kept.pop(key) for key, _ in self._notations if key in kept}:
                kept = self._from_notations(kept, notations)
            try:
                super().__init__(**kept)
            except ValidationError as error:
                lines = (_describe(self._prefix, detail) for detail in error.errors())
                raise InputError("\n".join(lines)) from None

    @classmethod
    def _from_notations(cls, values: dict[str, Any], notations: dict[str, Any]) -> dict[str, Any]:
        """`values` with the fields that `notations` stand for. A table that has notations defines this."""
        raise NotImplementedError

    def __dir__(self) -> list[str]:
        return own_names(type(self))


def with_derived(table: _Table, **values: Any) -> _Table:
    """A copy with fields that follow from other keys. They stay out of `model_fields_set`."""
    copy = table.model_copy()
    copy.__dict__.update(values)
    return copy


def read_key(key: str, reader: Callable[[Any], _Value], value: Any) -> _Value:
    """Read a value outside pydantic, failing as a field of that full name would."""
    try:
        return reader(value)
    except ValueError as error:
        refuse(key, str(error))


def refuse(key: str, reason: str) -> NoReturn:
    """Reject a problem, naming the key at fault."""
    raise InputError(f"{key}: {reason}")


def lower_keys(table: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """A copy of `table` with its own keys in lower case. Two spellings of one key are refused."""
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).strip().lower()
        if name in lowered:
            refuse(printable((prefix + name)[:200]), "is given twice, in different letter case")
        lowered[name] = value
    return lowered


def _describe(prefix: str, detail: Mapping[str, Any]) -> str:
    key = prefix + ".".join(map(str, detail["loc"]))
    if detail["type"] == "missing":
        return f"{key}: is required"
    if detail["type"] == "value_error":
        return f"{key}: {detail['ctx']['error']}"
    if detail["type"] == "tuple_type":
        return f"{key}: must be a list of tables, each headed [[{key}]]"
    if detail["type"] == "too_long":
        return f"{key}: may be given at most {detail['ctx']['max_length']} times"
    if detail["type"] == "model_type":
        return f"{key}: must be a table, headed [{key}], not {shown(detail['input'])}"
    return f"{key}: {detail['msg']}"


def _keys(table: type[Table]) -> list[str]:
    return [*table.model_fields, *dict(table._notations)]


def _all_keys() -> list[tuple[str, str]]:
    """Each key of every table, with its prefix."""
    tables = Table.__subclasses__()
    tables += [child for table in tables for child in table.__subclasses__()]
    return list(dict.fromkeys((key, table._prefix) for table in tables for key in _keys(table)))


def _unknown_key(table: type[Table], key: str) -> str:
    start = f"unknown key {shown(table._prefix + key)}."
    homes = [f"under [{prefix[:-1]}]" if prefix else "at the top" for k, prefix in _all_keys() if k == key]
    if homes:
        return f"{start} It belongs {' or '.join(homes)}."
    own = _keys(table)
    if match := nearest(key, own):
        return f"{start} Did you mean {table._prefix}{match}?"
    if match := nearest(key, elsewhere := dict(_all_keys())):
        return f"{start} Did you mean {elsewhere[match]}{match}? The keys here are: {', '.join(own)}."
    return f"{start} The keys here are: {', '.join(own)}."
