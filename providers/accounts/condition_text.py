"""A predicate as a line of SQL-like text, for the audit log's reader. Nothing ever runs it."""

from __future__ import annotations

from mpc.query.predicate import (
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


def in_words(predicate: Predicate) -> str:
    match predicate:
        case AllOf(parts):
            return " AND ".join(map(_bracketed, parts)) or "everyone"
        case AnyOf(parts):
            return " OR ".join(map(_bracketed, parts)) or "nobody"
        case Not(part):
            return f"NOT ({in_words(part)})"
        case IsNull(column):
            return f"{_name(column)} IS NULL"
        case Compare(column, operator, value):
            return f"{_name(column)} {operator} {_literal(value)}"
        case CompareColumns(left, operator, right):
            return f"{_name(left)} {operator} {_name(right)}"
        case In(column, values):
            return f"{_name(column)} IN ({', '.join(map(_literal, values))})"
        case Like(column, pattern, ignore_case):
            return f"{_name(column)} {'ILIKE' if ignore_case else 'LIKE'} {_literal(pattern)}"


def _bracketed(part: Predicate) -> str:
    return f"({in_words(part)})" if isinstance(part, AllOf | AnyOf) else in_words(part)


def _name(column: str) -> str:
    return column if column.isidentifier() else '"' + column.replace('"', '""') + '"'


def _literal(value: Value) -> str:
    if isinstance(value, int | float):
        return str(value).lower()
    return "'" + str(value).replace("'", "''") + "'"
