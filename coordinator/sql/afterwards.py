"""HAVING, ORDER BY and LIMIT. They act on the estimates, at the analyst, and cost nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from enum import Enum
from typing import Any, Final, TypeAlias

from coordinator.sql.conditions import compares
from coordinator.sql.study import Measure, Operand, Sort, Study
from mpc.query.predicate import (
    AllOf,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Not,
    Operator,
    Predicate,
    Value,
)


class Other(Enum):
    OTHER = "(other)"

    def __str__(self) -> str:
        return self.value


#: The key of the group that holds every value without a group of its own.
OTHER: Final = Other.OTHER

Key: TypeAlias = Value | Other | None


@dataclass(frozen=True)
class Cell:
    #: One for each of the study's keys.
    keys: tuple[Key, ...]
    #: One for each of the study's measures.
    estimates: tuple[float | int | None, ...]


@dataclass(frozen=True)
class Arranged:
    #: The indexes of the cells to show, in order.
    kept: list[int]
    by_having: int
    #: Left out by LIMIT and OFFSET together.
    by_limit: int


def arranged(study: Study, cells: Sequence[Cell]) -> Arranged:
    """Ties, and cells with no ORDER BY, go by key: values upwards, then NULL, then (other)."""
    columns: tuple[Operand | Measure, ...] = (*study.keys, *study.measures)
    places = {column: place for place, column in enumerate(columns)}
    rows: list[tuple[Key, ...]] = [(*cell.keys, *cell.estimates) for cell in cells]
    tested = {name: places[column] for name, column in study.tested.items()}
    passed = [
        index
        for index, row in enumerate(rows)
        if _truth(study.having, {name: row[place] for name, place in tested.items()})
    ]
    # A column's first mention decides, and a later one can break no tie.
    sorts: dict[int, Sort] = {}
    for sort in (*study.order, *map(Sort, study.keys)):
        sorts.setdefault(places[sort.by], sort)
    for place, sort in reversed(sorts.items()):
        passed = _sorted({index: rows[index][place] for index in passed}, sort)
    kept = passed[study.offset :][: study.limit]
    return Arranged(kept, len(cells) - len(passed), len(passed) - len(kept))


def _sorted(values: Mapping[int, Any], sort: Sort) -> list[int]:
    """Stable. (other) is always last, as it has no place among the values."""
    nulls = [index for index, value in values.items() if value is None]
    others = [index for index, value in values.items() if value is OTHER]
    known = [index for index, value in values.items() if value is not None and value is not OTHER]
    known.sort(key=values.__getitem__, reverse=sort.descending)
    return (nulls + known if sort.nulls_first else known + nulls) + others


def _truth(predicate: Predicate, row: Mapping[str, Key]) -> bool | None:
    """None where it turns on the value of (other). A predicate has SQL's NULL spelt out already."""
    match predicate:
        case AllOf(parts) | AnyOf(parts):
            decisive = isinstance(predicate, AnyOf)
            truths = {_truth(part, row) for part in parts}
            return decisive if decisive in truths else None if None in truths else not decisive
        case Not(part):
            truth = _truth(part, row)
            return None if truth is None else not truth
        case IsNull(column):
            return row[column] is None
        case Compare(column, sign, value):
            return _compared(row[column], sign, value)
        case CompareColumns(left, sign, right):
            return _compared(row[left], sign, row[right])
        case In(column, values):
            return None if row[column] is OTHER else row[column] in values
    raise TypeError("HAVING takes no patterns")


def _compared(left: Key, sign: Operator, right: Key) -> bool | None:
    if left is None or right is None:
        return False
    if left is OTHER or right is OTHER:
        return None
    return bool(compares(sign, _widened(left), _widened(right)))


def _widened(value: Key) -> Key:
    """Beside a time, a date is its midnight."""
    return datetime.combine(value, time()) if type(value) is date else value
