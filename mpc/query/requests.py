"""What one provider alone is told in a query on the shares engine. No peer sees any of it.

Conditions stand in one list, and all else names them by number, so each is tested once.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from typing import TypeAlias

from mpc.errors import InputError, printable
from mpc.query import predicate
from mpc.query.expression import Derived
from mpc.query.predicate import AllOf, In, IsNull, Predicate, Value, derived_in, type_of
from mpc.query.schema import ColumnType, Schema
from mpc.query.tasks import MAX_CELLS, MAX_MAGNITUDE, MAX_ROWS, Measure, MeasureKind, TableTask

MAX_CONDITIONS = 500
#: Columns or CASEs that one provider groups by.
MAX_GROUPINGS = 16
#: A grid's step is 10 to the power of minus its decimals.
MAX_DECIMALS = 300

SUMMABLE = (ColumnType.INTEGER, ColumnType.NUMBER, ColumnType.BOOLEAN)


@dataclass(frozen=True)
class Atom:
    """That a person has a row that meets all of these conditions."""

    conditions: tuple[int, ...]
    #: Judged on all their rows, as EXISTS is. Otherwise on those in one group, or the one summed.
    of_person: bool = False


@dataclass(frozen=True)
class ByColumn:
    """The groups are the keys, then NULL, then the rest. A row whose group is gone is in none."""

    column: str
    keys: tuple[Value, ...]
    has_null: bool = True
    has_other: bool = True

    @property
    def size(self) -> int:
        return len(self.keys) + self.has_null + self.has_other


@dataclass(frozen=True)
class ByCase:
    """A row's group is that of the first condition that it meets, or else the last."""

    conditions: tuple[int, ...]
    groups: tuple[int, ...]

    @property
    def size(self) -> int:
        return max(self.groups, default=-1) + 1


@dataclass(frozen=True)
class ColumnAmount:
    column: str
    #: A value is multiplied by 10 to this power, and rounded. 0 for integers and booleans.
    decimals: int = 0
    #: A row that does not meet this condition has no amount.
    only: int | None = None


@dataclass(frozen=True)
class PeopleAmount:
    """1 for a person, in each group where they have any row that meets the condition."""

    only: int


@dataclass(frozen=True)
class CaseAmount:
    """A row's amount is that of the first condition that it meets, or else the last."""

    conditions: tuple[int, ...]
    #: None is NULL.
    amounts: tuple[int | None, ...]


Grouping: TypeAlias = ByColumn | ByCase
Amount: TypeAlias = ColumnAmount | CaseAmount | PeopleAmount


@dataclass(frozen=True)
class TableRequest:
    conditions: tuple[Predicate, ...] = ()
    atoms: tuple[Atom, ...] = ()
    #: Its groups are their combinations, with the last changing fastest.
    groupings: tuple[Grouping, ...] = ()
    #: One for each of the plan's measures that is over this provider, in their order.
    amounts: tuple[Amount, ...] = ()
    #: In an outer join, the ON. Where no row of a person meets it, a row of NULLs stands in.
    outer: int | None = None

    @property
    def tests(self) -> tuple[Predicate, ...]:
        """What the limits on a condition apply to: its keys' and amounts' expressions count too."""
        named = (*self.groupings, *self.amounts)
        columns = (each.column for each in named if isinstance(each, ByColumn | ColumnAmount))
        return (*self.conditions, *_as_tests(columns))

    @property
    def filters(self) -> list[int]:
        some = (each.only for each in self.amounts if not isinstance(each, CaseAmount))
        return [number for number in some if number is not None]

    @property
    def needs_functions(self) -> bool:
        """Whether a daemon must have a `FUNCTIONS_VERSION` to take it."""
        return bool(self.filters or derived_in(self.tests))

    def check(self, schema: Schema, task: TableTask, name: str) -> None:
        """Raises `InputError` unless it suits these columns, and is what the plan says it is."""
        predicate.require_at_most(len(self.conditions), MAX_CONDITIONS, "separate conditions")
        predicate.require_at_most(len(self.groupings), MAX_GROUPINGS, "keys at one provider")
        predicate.check(AllOf(self.tests), schema)
        by_column = [each for each in self.groupings if isinstance(each, ByColumn)]
        try:
            predicate.check(AllOf(tuple(In(each.column, each.keys) for each in by_column)), schema)
        except InputError as error:
            raise InputError(f"among the keys of its groups, {error}") from None
        cases = [each for each in self.groupings if isinstance(each, ByCase)]
        constants = [each for each in self.amounts if isinstance(each, CaseAmount)]
        users: list[Atom | ByCase | CaseAmount] = [*self.atoms, *cases, *constants]
        named = [*(each.conditions for each in users), () if self.outer is None else (self.outer,)]
        named.append(tuple(self.filters))
        side, own = task.side(name), [each for each in task.measures if each.provider == name]
        if not (
            all(len(numbers) <= MAX_CONDITIONS for numbers in named)
            and all(0 <= n < len(self.conditions) for numbers in named for n in numbers)
            and all(len(set(each.keys)) == len(each.keys) for each in by_column)
            and all(len(each.groups) == len(each.conditions) + 1 for each in cases)
            and all(0 <= group < MAX_CELLS for each in cases for group in each.groups)
            and all(len(each.amounts) == len(each.conditions) + 1 for each in constants)
            and all(abs(n or 0) <= MAX_MAGNITUDE for each in constants for n in each.amounts)
            and len(self.atoms) == side.atoms
            and prod(each.size for each in self.groupings) == side.groups
            and len(self.amounts) == len(own)
            and all(
                measure == Measure(MeasureKind.SUM, name, 0, 1)
                for measure, amount in zip(own, self.amounts, strict=True)
                if isinstance(amount, PeopleAmount)
            )
        ):
            raise InputError("its part of the query is malformed, or is not what the plan says.")
        for amount in self.amounts:
            if isinstance(amount, ColumnAmount):
                _check_summable(amount, schema)


@dataclass(frozen=True)
class ValuesRequest:
    #: With none, the provider releases nothing, and pays nothing.
    columns: tuple[str, ...] = ()
    #: The most values that one person keeps, in each column.
    rows: int = 1

    @property
    def tests(self) -> tuple[Predicate, ...]:
        return _as_tests(self.columns)

    def check(self, schema: Schema) -> None:
        predicate.require_at_most(len(self.columns), MAX_GROUPINGS, "keys at one provider")
        if not 1 <= self.rows <= MAX_ROWS:
            raise InputError(f"the limit on a person's rows must be from 1 to {MAX_ROWS:,}.")
        predicate.check_limits(AllOf(self.tests))
        for column in self.columns:
            type_of(column, schema)


def _as_tests(columns: Iterable[str]) -> tuple[Predicate, ...]:
    return tuple(IsNull(column) for column in columns if isinstance(column, Derived))


def _check_summable(amount: ColumnAmount, schema: Schema) -> None:
    if (kind := type_of(amount.column, schema)) not in SUMMABLE:
        raise InputError(f"the {kind} column '{printable(amount.column)}' cannot be summed.")
    if abs(amount.decimals) > (MAX_DECIMALS if kind is ColumnType.NUMBER else 0):
        raise InputError(f"the {kind} column '{printable(amount.column)}' has no such grid.")
