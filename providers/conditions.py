"""A checked predicate as a DuckDB expression that does the same work whatever the values.

The expression is 1 or 0 for a row. Its tests are joined by `&` and `|`, which unlike AND and OR
have no short cut, so every test runs on every row. DuckDB also has quicker paths for a batch with
no missing value, or with one value throughout, which a single row can spoil. So each column is
first copied into one plain form, and the analyst's many tests see only that.

Columns go by number and values are parameters: nothing that an analyst wrote becomes SQL.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mpc.predicate import (
    MAX_LIST_VALUES,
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
#: Planning time grows steeply with their number, so past this many only very long lists get one.
_HASH_TABLES = 16

#: What stands in for a missing value, so that it takes as long to test as any other.
_STAND_INS = {
    ColumnType.TEXT: "''",
    ColumnType.INTEGER: "0",
    ColumnType.NUMBER: "0",
    ColumnType.DATE: "'1970-01-01'",
    ColumnType.TIMESTAMP: "'1970-01-01'",
    ColumnType.BOOLEAN: "false",
}

_WILDCARDS = {"%": ".*", "_": "."}
_WIDER = {ColumnType.INTEGER: ColumnType.NUMBER, ColumnType.DATE: ColumnType.TIMESTAMP}


@dataclass(frozen=True)
class Expression:
    """`sql` reads the `inputs`, which read the store's columns. `parameters` are `$1`, `$2`, …"""

    sql: str
    inputs: tuple[str, ...]
    parameters: tuple[object, ...] = ()


def compile_condition(predicate: Predicate, columns: Schema) -> Expression:
    """`columns` are all of the store's, in its order."""
    writer = _Writer(columns)
    sql = writer.expression(predicate)
    return Expression(sql, tuple(writer.inputs()), tuple(writer.parameters))


class _Writer:
    def __init__(self, columns: Schema) -> None:
        self._types = columns
        self._numbers = {name: number for number, name in enumerate(columns)}
        self._used: set[str] = set()
        self._hash_tables = 0
        self.parameters: list[object] = []

    def inputs(self) -> Iterator[str]:
        """For each column that was used: its value `v`, and `k`, which is 0 if it is missing."""
        for column in sorted(self._used):
            number, kind = self._numbers[column], self._types[column]
            # A point's low bit is as good as random, so this has to copy row by row.
            copy = f"CASE WHEN p0 & 1::UBIGINT = 0::UBIGINT THEN c{number} ELSE c{number} END"
            yield f"coalesce({copy}, {_STAND_INS[kind]}::{SQL_TYPES[kind]}) AS v{number}"
            yield f"({copy} IS NOT NULL)::UTINYINT AS k{number}"

    def expression(self, predicate: Predicate) -> str:
        match predicate:
            case AllOf(parts):
                return _joined("&", [self.expression(part) for part in parts] or ["1::UTINYINT"])
            case AnyOf(parts):
                return _joined("|", [self.expression(part) for part in parts] or ["0::UTINYINT"])
            case Not(part):
                return f"xor({self.expression(part)}, 1::UTINYINT)"
            case IsNull(column):
                return f"xor({self._known(column)}, 1::UTINYINT)"
            case Compare(column, operator, value):
                test = f"{self._name(column)} {operator.value} {self._value(value, column)}"
            case CompareColumns(left, operator, right):
                test = f"{self._beside(left, right)} {operator.value} {self._beside(right, left)}"
                return f"(({test})::UTINYINT & {self._known(left)} & {self._known(right)})"
            case In(column, values):
                test = self._membership(column, values)
            case Like(column):
                regex = self._value(_regex(predicate), column)
                test = f"regexp_full_match({self._name(column)}, {regex})"
        return f"(({test})::UTINYINT & {self._known(column)})"

    def _name(self, column: str) -> str:
        self._used.add(column)
        return f"v{self._numbers[column]}"

    def _known(self, column: str) -> str:
        self._used.add(column)
        return f"k{self._numbers[column]}"

    def _membership(self, column: str, values: Sequence[Value]) -> str:
        if not values:
            return "false"
        spare = self._hash_tables < _HASH_TABLES
        if len(values) <= (_SHORT_LIST if spare else MAX_LIST_VALUES // _HASH_TABLES):
            listed = ", ".join(self._value(value, column) for value in values)
        else:
            self._hash_tables += 1
            listed = f"SELECT unnest({self._value(list(values), column)}[])"
        return f"{self._name(column)} IN ({listed})"

    def _value(self, value: object, column: str) -> str:
        self.parameters.append(value)
        return f"${len(self.parameters)}::{SQL_TYPES[self._types[column]]}"

    def _beside(self, column: str, other: str) -> str:
        """The column, converted only in the direction that cannot fail."""
        if _WIDER.get(self._types[column]) is self._types[other]:
            return f"{self._name(column)}::{SQL_TYPES[self._types[other]]}"
        return self._name(column)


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
