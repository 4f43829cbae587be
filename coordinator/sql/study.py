"""A query whose names and types are all settled: what is asked, before any thought of how."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeAlias

from mpc.query.expression import Derived, spelt
from mpc.query.predicate import EVERYONE, Predicate, Value
from mpc.query.schema import ColumnType
from mpc.query.tasks import MeasureKind


@dataclass(frozen=True)
class Exists:
    """That a person has, or has not, a row at this provider that meets the condition."""

    provider: str
    condition: Predicate
    wanted: bool = True


@dataclass(frozen=True)
class Conjunction:
    """One of the ANDs whose OR is the whole condition."""

    #: For every joined provider, what one row of the join must meet there.
    rows: Mapping[str, Predicate]
    exists: tuple[Exists, ...] = ()


@dataclass(frozen=True)
class Column:
    provider: str
    #: It may be a `Derived` expression.
    name: str
    kind: ColumnType

    def __str__(self) -> str:
        if isinstance(self.name, Derived):
            return spelt(self.name.expression, f"{self.provider}.")
        return f"{self.provider}.{self.name}"


@dataclass(frozen=True)
class Case:
    """The result that belongs to the first condition that a row meets, or else the last result."""

    provider: str
    conditions: tuple[Predicate, ...]
    #: One more than the conditions. None is NULL. A measure's are all `Decimal`.
    results: tuple[Value | Decimal | None, ...]
    #: The type of the results. It also tells 1 from TRUE, which are equal in Python.
    kind: ColumnType = ColumnType.NUMBER


Operand: TypeAlias = Column | Case


@dataclass(frozen=True)
class Measure:
    kind: MeasureKind
    #: None for a count of everyone. One with a FILTER has a `Case` of that one condition.
    operand: Operand | None = None
    #: The FILTER on a column's rows. A `Case` has its own among its conditions.
    only: Predicate = EVERYONE


@dataclass(frozen=True)
class Sort:
    by: Operand | Measure
    descending: bool = False
    nulls_first: bool = False


@dataclass(frozen=True)
class Study:
    #: Sorted. Those that only an EXISTS names are among them.
    providers: tuple[str, ...]
    #: The whole condition holds where any of these does. Presence is part of each.
    conjunctions: tuple[Conjunction, ...]
    #: For each provider on the outer side of a join, its ON. Where none of a person's rows meets
    #: it, a row of NULLs stands in.
    outer: Mapping[str, Predicate] = field(default_factory=dict)
    #: Whether people count whom the first table lacks, so that a cell can pass the population.
    is_full_join: bool = False
    #: Each once, in the order of the GROUP BY.
    keys: tuple[Operand, ...] = ()
    #: Each once. Those that only HAVING or ORDER BY names are among them.
    measures: tuple[Measure, ...] = (Measure(MeasureKind.COUNT),)
    #: The answer's columns, by name.
    outputs: Mapping[str, Operand | Measure] = field(default_factory=dict)
    #: What a cell must meet to be shown. Its columns are the names in `tested`.
    having: Predicate = EVERYONE
    tested: Mapping[str, Operand | Measure] = field(default_factory=dict)
    order: tuple[Sort, ...] = ()
    limit: int | None = None
    offset: int = 0

    def conditions(self) -> Iterator[tuple[str, Predicate]]:
        """All that it tests of any row, each with its provider."""
        for conjunction in self.conjunctions:
            yield from conjunction.rows.items()
            yield from ((each.provider, each.condition) for each in conjunction.exists)
        yield from self.outer.items()
        for operand in (*self.keys, *(each.operand for each in self.measures)):
            if isinstance(operand, Case):
                yield from ((operand.provider, each) for each in operand.conditions)
        yield from ((each.operand.provider, each.only) for each in self.measures if each.operand)
