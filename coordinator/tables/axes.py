"""The groups of each key, which are public before any row is read."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import cast

from coordinator.sql.afterwards import OTHER, Other
from coordinator.sql.study import Case, Column, Operand, Study
from coordinator.tables.spans import required_values
from mpc.query.expression import Derived
from mpc.query.predicate import EVERYONE, AllOf, AnyOf, Predicate, Value
from mpc.query.requests import ByColumn
from mpc.query.schema import ColumnType
from mpc.query.verdicts import holds_of_nulls, value_of_nulls, verdict

#: Past this many keys, each is kept without asking whether the WHERE rules it out.
_MOST_TRIED = 500


@dataclass(frozen=True)
class Axis:
    key: Operand
    #: For each group: a value, None or `OTHER`.
    labels: tuple[Value | Other | None, ...]
    #: For a column.
    grouping: ByColumn | None = None


def row_condition(study: Study, provider: str) -> Predicate:
    """What every real row that counts must meet."""
    return AllOf((study.outer.get(provider, EVERYONE), _where(study, provider)))


def stand_in_value(study: Study, column: Column) -> Value | None:
    """What an expression gives in an outer join's row of NULLs, if that row can count."""
    if column.provider in study.outer and holds_of_nulls(_where(study, column.provider)):
        return value_of_nulls(column.name)
    return None


def must_be_found(study: Study) -> list[Column]:
    """The keys whose values neither their type nor the query gives."""
    columns = (key for key in study.keys if isinstance(key, Column))
    return [column for column in columns if sure_values(study, column) is None]


def axes_of(study: Study, found: Mapping[Column, Collection[Value]]) -> tuple[Axis, ...]:
    """A column that is missing from `found` has only NULL and (other), so far."""
    return tuple(
        Axis(key, tuple(dict.fromkeys(cast("tuple[Value | None, ...]", key.results))))
        if isinstance(key, Case)
        else _of_column(study, key, found.get(key))
        for key in study.keys
    )


def _of_column(study: Study, column: Column, found: Collection[Value] | None) -> Axis:
    condition = row_condition(study, column.provider)
    given = sure_values(study, column) if found is None else None
    values = sorted((found or ()) if given is None else given)
    if len(values) <= _MOST_TRIED:
        values = [v for v in values if verdict(condition, {column.name: v}) is not False]
    if (stand_in := stand_in_value(study, column)) is not None:
        values = sorted({*values, stand_in})
    has_other = given is None
    has_null = (
        verdict(condition, {column.name: None}) is not False
        or (column.provider in study.outer and holds_of_nulls(_where(study, column.provider)))
        or not (values or has_other)
    )
    labels = (*values, *[None] * has_null, *[OTHER] * has_other)
    return Axis(column, labels, ByColumn(column.name, tuple(values), has_null, has_other))


def _where(study: Study, provider: str) -> Predicate:
    return AnyOf(tuple(dict.fromkeys(each.rows[provider] for each in study.conjunctions)))


def sure_values(study: Study, column: Column) -> set[Value] | None:
    """All that a row that counts can have, if its type, its functions or the query say."""
    if column.kind is ColumnType.BOOLEAN:
        return {False, True}
    condition = row_condition(study, column.provider)
    given = required_values(condition, column.name)
    if given is None and isinstance(column.name, Derived):
        from coordinator.tables.derived import Known

        return Known(condition).keys(column.name)
    return given
