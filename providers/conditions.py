"""A checked predicate as a DuckDB expression that does the same work whatever the values.

The expression is 1 or 0 for a row. Its tests are joined by `&` and `|`, which unlike AND and OR
have no short cut, so every test runs on every row. Columns go by number and values are parameters:
nothing that an analyst wrote becomes SQL.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from mpc.predicate import (
    AllOf,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Not,
    Predicate,
    Value,
)
from mpc.schema import ColumnType, Schema
from providers.layout import SQL_TYPES

#: A longer IN list becomes a hash table, which costs more to set up and less for each row.
_SHORT_LIST = 16

_WILDCARDS = {"%": ".*", "_": "."}
_WIDER = {ColumnType.INTEGER: ColumnType.NUMBER, ColumnType.DATE: ColumnType.TIMESTAMP}


@dataclass(frozen=True)
class Condition:
    """`sql` refers to `parameters` as `$1`, `$2`, …"""

    sql: str
    parameters: tuple[object, ...]


def compile_condition(predicate: Predicate, columns: Schema) -> Condition:
    """`columns` are all of the store's, in its order."""
    writer = _Writer(columns)
    sql = writer.expression(predicate)
    return Condition(sql, tuple(writer.parameters))


class _Writer:
    def __init__(self, columns: Schema) -> None:
        self._types = columns
        self._names = {name: f"c{number}" for number, name in enumerate(columns)}
        self.parameters: list[object] = []

    def expression(self, predicate: Predicate) -> str:
        match predicate:
            case AllOf(parts):
                return _joined("&", [self.expression(part) for part in parts] or ["1::UTINYINT"])
            case AnyOf(parts):
                return _joined("|", [self.expression(part) for part in parts] or ["0::UTINYINT"])
            case Not(part):
                return f"xor({self.expression(part)}, 1::UTINYINT)"
            case IsNull(column):
                test = f"{self._names[column]} IS NULL"
            case Compare(column, operator, value):
                test = f"{self._names[column]} {operator.value} {self._value(value, column)}"
            case CompareColumns(left, operator, right):
                test = f"{self._beside(left, right)} {operator.value} {self._beside(right, left)}"
            case In(column, values):
                test = self._membership(column, values)
            case Like(column):
                regex = self._value(_regex(predicate), column)
                test = f"regexp_full_match({self._names[column]}, {regex})"
        return f"coalesce({test}, false)::UTINYINT"

    def _membership(self, column: str, values: Sequence[Value]) -> str:
        if not values:
            return "false"
        if len(values) <= _SHORT_LIST:
            listed = ", ".join(self._value(value, column) for value in values)
        else:
            listed = f"SELECT unnest({self._value(list(values), column)}[])"
        return f"{self._names[column]} IN ({listed})"

    def _value(self, value: object, column: str) -> str:
        self.parameters.append(value)
        return f"${len(self.parameters)}::{SQL_TYPES[self._types[column]]}"

    def _beside(self, column: str, other: str) -> str:
        """The column, converted only in the direction that cannot fail."""
        if _WIDER.get(self._types[column]) is self._types[other]:
            return f"{self._names[column]}::{SQL_TYPES[self._types[other]]}"
        return self._names[column]


def _joined(operator: str, parts: list[str]) -> str:
    """A balanced tree, because DuckDB limits an expression's depth."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return f"({_joined(operator, parts[:half])} {operator} {_joined(operator, parts[half:])})"


def _regex(like: Like) -> str:
    """For RE2. DuckDB's own LIKE backtracks, so one value could make it take minutes."""
    pieces = (_WILDCARDS.get(piece, rf"\x{{{ord(piece[-1]):x}}}") for piece in like.pieces())
    return ("(?is)" if like.ignore_case else "(?s)") + "".join(pieces)
