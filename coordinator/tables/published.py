"""What a provider's dictionary gives a table, at no cost: a key's values, and a sum's range."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, timedelta
from fractions import Fraction
from math import prod
from typing import TYPE_CHECKING

from coordinator.sql.study import Column, Study
from coordinator.tables.axes import axes_of, row_condition, sure_values
from mpc.query.dictionary import Dictionary
from mpc.query.expression import Derived
from mpc.query.predicate import EVERYONE, Predicate, Value
from mpc.query.schema import ColumnType
from mpc.query.tasks import MAX_CELLS

if TYPE_CHECKING:
    from coordinator.tables.derived import Ranges

#: A range of more integers or days than this gives no keys: most of their rows would be empty.
MOST_FROM_A_RANGE = 400


def keys_of(
    column: Column,
    dictionary: Dictionary,
    condition: Predicate = EVERYONE,
    ranges: Ranges = lambda _: None,
) -> tuple[Value, ...] | None:
    """An expression's also follow from what the rows must meet, and from `--range`."""
    if isinstance(column.name, Derived):
        from coordinator.tables.derived import Known

        keys = Known.of(column, condition, dictionary, ranges).keys(column.name)
        return None if keys is None else tuple(sorted(keys))
    entry = dictionary.entry(column.name)
    if entry.values is not None:
        return entry.values
    match entry.range:
        case int(low), int(high) if high - low < MOST_FROM_A_RANGE:
            return tuple(range(low, high + 1))
        case date() as first, date() as last if column.kind is ColumnType.DATE:
            days = range((last - first).days + 1)
            if len(days) <= MOST_FROM_A_RANGE:
                return tuple(first + timedelta(day) for day in days)
    return None


def range_of(column: Column, dictionary: Dictionary) -> tuple[Fraction, Fraction] | None:
    if column.kind not in (ColumnType.INTEGER, ColumnType.NUMBER):
        return None
    entry = dictionary.entry(column.name)
    numbers = [Fraction(repr(each)) for each in entry.range or entry.values or ()]
    return (min(numbers), max(numbers)) if numbers else None


def published_keys(
    study: Study, dictionaries: Mapping[str, Dictionary], ranges: Ranges
) -> dict[Column, tuple[Value, ...]]:
    """Where all of them would be too many cells, the longest lists are left to be found."""
    keys = {}
    for column in (key for key in study.keys if isinstance(key, Column)):
        condition, sure = row_condition(study, column.provider), sure_values(study, column)
        if sure is None or isinstance(column.name, Derived):
            values = keys_of(column, dictionaries[column.provider], condition, ranges)
            # By its function alone, `age % 2` could be -1.
            if values is not None and (sure is None or len(values) < len(sure)):
                keys[column] = values
    while keys and prod(len(axis.labels) for axis in axes_of(study, keys)) > MAX_CELLS:
        del keys[max(keys, key=lambda column: len(keys[column]))]
    return keys
