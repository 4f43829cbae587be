"""The tasks of a scan, whose cost has a bound whatever the values. `prices` has the bounds.

A task is all the work on one column, or on one pair that is compared. DuckDB reads the column, and
runs the tests that are a single pass over a text. The rest is done on whole arrays, with no short
cut, so every test runs on every row.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpc.query.evaluation import DTYPES, plain
from mpc.query.predicate import (
    AllOf,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Not,
    Operator,
    Predicate,
)
from mpc.query.schema import ColumnType
from providers.store.layout import SQL_TYPES
from providers.store.lists import Keys, as_array
from providers.store.patterns import Pattern, matches
from providers.store.scan import Lookup
from providers.store.statement import Query

Flags: TypeAlias = NDArray[np.bool_]

#: Tasks in one query, so that neither planning nor memory grows faster than their number.
TASKS_IN_A_READ = 8

#: DuckDB finds this many bytes in one pass. For more, it may compare again at every place.
_SHORT_WORD = 8

OPERATORS: dict[Operator, Callable[[Any, Any], Any]] = {
    Operator.EQUAL: operator.eq,
    Operator.NOT_EQUAL: operator.ne,
    Operator.LESS: operator.lt,
    Operator.LESS_OR_EQUAL: operator.le,
    Operator.GREATER: operator.gt,
    Operator.GREATER_OR_EQUAL: operator.ge,
}
_WIDER = {ColumnType.INTEGER: ColumnType.NUMBER, ColumnType.DATE: ColumnType.TIMESTAMP}


@dataclass
class Results:
    """What the tasks have found in one slice. Tests and lookups go by their object's `id`."""

    tests: dict[int, Flags] = field(default_factory=dict)
    found: dict[int, NDArray[np.int32]] = field(default_factory=dict)
    values: dict[str, tuple[NDArray[Any], Flags]] = field(default_factory=dict)

    def passed(self, predicate: Predicate, rows: int) -> Flags:
        match predicate:
            case AllOf(parts) | AnyOf(parts):
                is_all = isinstance(predicate, AllOf)
                each = (self.passed(part, rows) for part in parts)
                return reduce(
                    operator.iand if is_all else operator.ior, each, np.full(rows, is_all)
                )
            case Not(part):
                return ~self.passed(part, rows)
        return self.tests[id(predicate)]


@dataclass
class PairTask:
    """The comparisons of one column with another."""

    kinds: dict[str, ColumnType]
    tests: list[CompareColumns] = field(default_factory=list)

    @cached_property
    def operators(self) -> list[Operator]:
        return list(dict.fromkeys(test.operator for test in self.tests))

    def write(self, query: Query) -> None:
        left, right = self.tests[0].left, self.tests[0].right
        one, other = self._beside(query, left, right), self._beside(query, right, left)
        query.outputs += [query.known(left), query.known(right)]
        query.outputs += [f"{one} {each.value} {other}" for each in self.operators]

    def finish(self, arrays: Iterator[NDArray[Any]], results: Results) -> None:
        known = next(arrays) & next(arrays)
        outcomes = {each: next(arrays) & known for each in self.operators}
        results.tests |= {id(test): outcomes[test.operator] for test in self.tests}

    def _beside(self, query: Query, column: str, other: str) -> str:
        """The column, converted only in the direction that cannot fail."""
        value = query.value(column, is_tested=False)
        if _WIDER.get(self.kinds[column]) is self.kinds[other]:
            return f"{value}::{SQL_TYPES[self.kinds[other]]}"
        return value


@dataclass
class ColumnTask:
    column: str
    kind: ColumnType
    nulls: list[IsNull] = field(default_factory=list)
    #: Those that DuckDB does not make.
    comparisons: list[Compare] = field(default_factory=list)
    #: What DuckDB does to a text: the test, its operator or function, and the other text.
    passes: list[tuple[Compare | Like, str, str]] = field(default_factory=list)
    likes: list[Like] = field(default_factory=list)
    lists: list[In] = field(default_factory=list)
    lookups: list[Lookup] = field(default_factory=list)
    #: Whether the caller gets the values themselves.
    is_returned: bool = False

    def add(self, test: IsNull | Compare | In | Like) -> None:
        match test:
            case IsNull():
                self.nulls.append(test)
            case In():
                self.lists.append(test)
            case Compare(value=str(text)):
                self.passes.append((test, test.operator.value, text))
            case Compare():
                self.comparisons.append(test)
            case Like():
                # DuckDB is cheaper at looking through a whole text for one word, but not for many.
                is_first = not self.likes and all(each[1] != "contains" for each in self.passes)
                if simple := _in_one_pass(test, may_roam=is_first):
                    self.passes.append((test, *simple))
                else:
                    self.likes.append(test)

    @cached_property
    def patterns(self) -> list[Pattern]:
        return [Pattern(like) for like in self.likes]

    @cached_property
    def keys(self) -> Keys:
        lists = [each.values for each in self.lists]
        return Keys(self.kind, lists, [lookup.keys for lookup in self.lookups])

    @property
    def is_searched(self) -> bool:
        return bool(self.lists or self.lookups)

    @property
    def is_fetched(self) -> bool:
        """Whether every value leaves DuckDB."""
        is_listed = self.is_searched and self.kind is not ColumnType.TEXT
        return bool(self.is_returned or self.comparisons or self.likes or is_listed)

    def write(self, query: Query) -> None:
        query.outputs.append(query.known(self.column))
        if not (self.is_fetched or self.is_searched or self.passes):
            return
        value = query.value(self.column, is_tested=bool(self.passes))
        if self.is_fetched:
            query.outputs.append(value)
        elif self.is_searched:
            # A text that is too long gives way to one that is just too long.
            longer = query.text("-" * (self.keys.longest + 1))
            fits = f"strlen({value}) <= {self.keys.longest}"
            query.outputs.append(f"CASE WHEN {fits} THEN {value} ELSE {longer} END")
        for _, name, text in self.passes:
            other = query.text(text)
            is_function = name.isidentifier()
            query.outputs.append(
                f"{name}({value}, {other})" if is_function else f"{value} {name} {other}"
            )

    def finish(self, arrays: Iterator[NDArray[Any]], results: Results) -> None:
        known, tests = next(arrays), results.tests
        values = next(arrays) if self.is_fetched or self.is_searched else known
        if self.is_fetched and self.kind is not ColumnType.TEXT:
            values = values.astype(DTYPES[self.kind], copy=False)
        for test, _, _ in self.passes:
            tests[id(test)] = next(arrays) & known
        self.test(values, known, results)

    def test(self, values: NDArray[Any], known: Flags, results: Results) -> None:
        tests = results.tests
        tests |= dict.fromkeys(map(id, self.nulls), ~known)
        for each in self.comparisons:
            outcome = OPERATORS[each.operator](plain(values), as_array([each.value], self.kind))
            tests[id(each)] = outcome & known
        if self.likes:
            for like, outcome in zip(self.likes, matches(self.patterns, values), strict=True):
                tests[id(like)] = outcome & known
        if self.is_searched:
            numbers = self.keys.numbers_of(values, known)
            for listed, table in zip(self.lists, self.keys.list_tables, strict=True):
                tests[id(listed)] = table.take(numbers)
            for lookup, indexes in zip(self.lookups, self.keys.lookup_tables, strict=True):
                results.found[id(lookup)] = indexes.take(numbers)
        if self.is_returned:
            results.values[self.column] = values, known


def _in_one_pass(like: Like, may_roam: bool) -> tuple[str, str] | None:
    """DuckDB's operator or function for a pattern that is one text, and that text."""
    pieces = like.pieces()
    is_led = pieces[:1] == ["%"]
    is_trailed = pieces[is_led:][-1:] == ["%"]
    middle = pieces[is_led : len(pieces) - is_trailed]
    if like.ignore_case or "%" in middle or "_" in middle:
        return None
    text = "".join(piece[-1] for piece in middle)
    if is_led and is_trailed:
        return ("contains", text) if may_roam and len(text.encode()) <= _SHORT_WORD else None
    return "suffix" if is_led else "prefix" if is_trailed else "=", text
