"""One query of the store, as tasks write it.

Columns go by number and values are parameters: nothing that an analyst wrote becomes SQL.
"""

from __future__ import annotations

from collections.abc import Mapping

from mpc.query.schema import ColumnType, Schema
from providers.store.layout import SQL_TYPES

#: Many texts of more bytes may make a query start again, with more memory.
SHORT_TEXT = 1024

#: What stands in for a missing value, so that it takes as long to test as any other.
_STAND_INS = {
    ColumnType.TEXT: "''",
    ColumnType.INTEGER: "0",
    ColumnType.NUMBER: "0",
    ColumnType.DATE: "'1970-01-01'",
    ColumnType.TIMESTAMP: "'1970-01-01'",
    ColumnType.BOOLEAN: "false",
}


class Query:
    """Its `outputs` read its `inputs`, which read the store's columns."""

    def __init__(self, columns: Schema, numbers: Mapping[str, int]) -> None:
        self._types, self._numbers = columns, numbers
        self._used: set[str] = set()
        self.inputs: dict[str, str] = {}
        self.outputs: list[str] = []
        self.parameters: list[object] = []

    @property
    def megabytes(self) -> int:
        """Memory that is enough for DuckDB, if no text is over `SHORT_TEXT` bytes."""
        columns = sum(5 if self._types[name] is ColumnType.TEXT else 1 for name in self._used)
        return 5 + columns + len(self.outputs) // 16

    def value(self, column: str, *, is_tested: bool) -> str:
        """DuckDB has quicker paths for a batch with no missing value, or with one value throughout,
        which a single row can spoil. So a column that it will test is first copied, row by row."""
        kind, source = self._types[column], self._source(column)
        if is_tested:
            # A point's low bit is as good as random.
            source = f"CASE WHEN p0 & 1::UBIGINT = 0::UBIGINT THEN {source} ELSE {source} END"
        return self._input(f"coalesce({source}, {_STAND_INS[kind]}::{SQL_TYPES[kind]})")

    def known(self, column: str) -> str:
        return self._input(f"{self._source(column)} IS NOT NULL")

    def text(self, value: object) -> str:
        self.parameters.append(value)
        return f"${len(self.parameters)}::VARCHAR"

    def _source(self, column: str) -> str:
        self._used.add(column)
        return f"c{self._numbers[column]}"

    def _input(self, sql: str) -> str:
        return self.inputs.setdefault(sql, f"i{len(self.inputs)}")
