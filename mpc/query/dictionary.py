"""What an operator has chosen to make public about their table. No noise protects any of it.

It need not be true of the data: a value that is not listed goes under (other), a value outside a
range is clamped, and rows past the limit are left out.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from typing import Any

from mpc.errors import InputError, printable
from mpc.query.predicate import (
    MAX_LIST_VALUES,
    MAX_TEXT_LENGTH,
    VALUE_TYPES,
    In,
    Value,
    check_limits,
)
from mpc.query.schema import ColumnType, Schema
from mpc.query.tasks import MAX_ROWS

MAX_DESCRIPTION = 1_000
#: Of names, descriptions and values together, so that a provider's description fits in a message.
MAX_BYTES = 500_000
#: The most that the wire adds to any of those.
_FRAMING = 16

RANGED = (ColumnType.INTEGER, ColumnType.NUMBER, ColumnType.DATE, ColumnType.TIMESTAMP)


@dataclass(frozen=True)
class Entry:
    description: str = ""
    values: tuple[Value, ...] | None = None
    #: The least and the most.
    range: tuple[Value, Value] | None = None

    def check(self) -> None:
        """Raises `InputError` past a limit."""
        if len(self.description) > MAX_DESCRIPTION:
            raise InputError(f"its description has over {MAX_DESCRIPTION:,} characters")
        if len(self.values or ()) > MAX_LIST_VALUES:
            raise InputError(f"it has over {MAX_LIST_VALUES:,} values")
        try:
            check_limits(In("", self.values or ()))
            check_limits(In("", self.range or ()))
        except InputError:
            raise InputError(
                f"a value must be a text of up to {MAX_TEXT_LENGTH:,} characters, a finite number, "
                "true, false, a date, or a timestamp with no zone"
            ) from None

    def of_type(self, kind: ColumnType) -> Entry:
        """Raises `InputError` unless it suits such a column."""
        values = self.values and tuple(dict.fromkeys(_as(kind, each) for each in self.values))
        if self.range is None:
            return replace(self, values=values)
        if kind not in RANGED:
            raise InputError(f"a {kind} column cannot have a range")
        low: Any = _as(kind, self.range[0])
        high = _as(kind, self.range[1], time.max)
        if low > high:
            raise InputError("its range must have the low end first")
        return Entry(self.description, values, (low, high))

    def to_dict(self) -> dict[str, Any]:
        ends = self.range and dict(zip(("low", "high"), map(as_json, self.range), strict=True))
        values = None if self.values is None else list(map(as_json, self.values))
        return {"description": self.description or None, "values": values, "range": ends}


@dataclass(frozen=True)
class Dictionary:
    columns: Mapping[str, Entry] = field(default_factory=dict)
    rows_per_person: int | None = None

    def entry(self, column: str) -> Entry:
        return self.columns.get(column, Entry())

    def check(self) -> None:
        """Raises `InputError` past a limit."""
        if self.rows_per_person is not None and not 1 <= self.rows_per_person <= MAX_ROWS:
            raise InputError(f"rows_per_person must be from 1 to {MAX_ROWS:,}")
        for name, entry in self.columns.items():
            try:
                entry.check()
            except InputError as error:
                raise InputError(f"in the column '{printable(name)}', {error}") from None
        if sum(size_of(name, entry) for name, entry in self.columns.items()) > MAX_BYTES:
            raise InputError(f"it holds over {MAX_BYTES:,} bytes of values and descriptions")

    def fitted(self, schema: Schema) -> tuple[Dictionary, dict[str, str]]:
        """The part that suits these columns, and for each other entry why it does not."""
        names = {name.casefold(): name for name in schema}
        kept, unfit = {}, {}
        for written, entry in self.columns.items():
            name = written if written in schema else names.get(written.casefold())
            try:
                if name is None:
                    raise InputError("no such column is offered")
                kept[name] = entry.of_type(schema[name])
            except InputError as error:
                unfit[written] = str(error)
        return replace(self, columns=kept), unfit

    def to_dict(self) -> dict[str, Any]:
        columns = {name: entry.to_dict() for name, entry in self.columns.items()}
        return {"rows_per_person": self.rows_per_person, "columns": columns}


def size_of(name: str, entry: Entry) -> int:
    parts = (name, entry.description, *(entry.values or ()), *(entry.range or ()))
    return sum(_FRAMING + (len(each.encode()) if isinstance(each, str) else 0) for each in parts)


def as_json(value: Value) -> str | int | float | bool:
    return value.isoformat() if isinstance(value, date) else value


def _as(kind: ColumnType, value: Value, hour: time = time.min) -> Value:
    found = VALUE_TYPES[type(value)]
    if found is kind:
        return value
    if isinstance(value, int) and (found, kind) == (ColumnType.INTEGER, ColumnType.NUMBER):
        return float(value)
    if isinstance(value, date) and kind is ColumnType.TIMESTAMP:
        return datetime.combine(value, hour)
    raise InputError(f"the column is of type {kind}, and a value given for it is of type {found}")
