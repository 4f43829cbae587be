"""What is public about an expression's values, so that no budget goes on finding them.

It follows from the functions themselves, the query's condition, and the values and ranges that the
dictionary or `--range` gives for the columns. Only the first two are sure: the rest may be stale.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from coordinator.sql.study import Column
from coordinator.tables import spans
from coordinator.tables.spans import (
    ANY,
    DAY,
    STEPS,
    Span,
    implied,
    number_of,
    required_values,
    span_of_values,
)
from mpc.query.dictionary import Dictionary
from mpc.query.evaluation import DTYPES, SPANS, Array, cells_of, evaluated, plain, values_in
from mpc.query.expression import (
    Call,
    Constant,
    Derived,
    Expression,
    Function,
    Source,
    expression_of,
    name_of,
    sources_of,
)
from mpc.query.predicate import Predicate, Value
from mpc.query.schema import ColumnType
from mpc.query.verdicts import verdict

#: Past this many numbers or dates, most would be empty cells. The common ones are found instead.
MOST_KEYS = 400
#: Values, or combinations of them, on which an expression is tried.
_MOST_TRIED, _MOST_TEXTS = 250_000, 10_000
#: Further from zero than this many steps, a float may not tell one step from the next.
_MOST_STEPS = 1e12
_NUMBERS = (ColumnType.INTEGER, ColumnType.NUMBER)

Ranges: TypeAlias = Callable[[Column], tuple[Fraction, Fraction] | None]


@dataclass(frozen=True)
class Known:
    """Of one provider's columns."""

    #: What every row that counts meets.
    condition: Predicate
    values: Mapping[str, Collection[Value]] = field(default_factory=dict)
    ranges: Mapping[str, Span] = field(default_factory=dict)
    #: Whether `x < 1.0` is taken to allow 1.0, as suits the range of a sum.
    closed: bool = False

    @classmethod
    def of(
        cls, column: Column, condition: Predicate, dictionary: Dictionary, ranges: Ranges
    ) -> Known:
        """For an expression's columns. `ranges` comes before the dictionary."""
        values, known = {}, {}
        for source in sources_of(expression_of(column.name, column.kind)):
            name, entry = source.column, dictionary.entry(source.column)
            if entry.values is not None:
                values[name] = entry.values
            if source.kind in _NUMBERS and (
                ends := ranges(Column(column.provider, name, source.kind))
            ):
                low, high = ends
                is_whole = source.kind is ColumnType.INTEGER
                known[name] = Span(
                    *((math.floor(low), math.ceil(high)) if is_whole else map(float, ends))
                )
            elif entry.range:
                known[name] = span_of_values(entry.range)
        return cls(condition, values, known)

    def keys(self, name: Derived) -> set[Value] | None:
        """None if they must be found."""
        values, kind = self._values(name.expression), name.expression.kind
        if values is None or (len(values) > MOST_KEYS and kind is not ColumnType.TEXT):
            return None
        return set(values_in(values, kind))

    def span(self, expression: Expression) -> Span:
        if expression.kind in (ColumnType.TEXT, ColumnType.BOOLEAN):
            return ANY
        if isinstance(expression, Constant):
            return span_of_values([expression.value])
        required = implied(self.condition, name_of(expression), expression.kind, self.closed)
        if isinstance(expression, Call):
            inner = spans.span_of_call(expression, list(map(self.span, expression.arguments)))
            return inner.within(required)
        required = required.within(self._by_year(expression))
        if expression.column in self.ranges:
            return required.clamped(self.ranges[expression.column])
        if self.values.get(expression.column):
            return required.clamped(span_of_values(self.values[expression.column]))
        return required

    def _by_year(self, source: Source) -> Span:
        """What a test of its YEAR says of a date."""
        if source.kind not in (ColumnType.DATE, ColumnType.TIMESTAMP):
            return ANY
        years = implied(self.condition, Derived(Call(Function.YEAR, (source,))), ColumnType.INTEGER)
        low, high = (int(min(max(year, date.min.year), date.max.year)) for year in years)
        return Span(
            number_of(date(low, 1, 1)) if years.low > 1 else -math.inf,
            number_of(datetime(high, 12, 31)) + DAY - STEPS[source.kind]
            if years.high < date.max.year
            else math.inf,
        )

    def _values(self, expression: Expression) -> Array | None:
        """Each once. None if they are not known, or too many."""
        kind = expression.kind
        if isinstance(expression, Constant):
            return cells_of([expression.value], kind)[0]
        name = name_of(expression)
        listed: Collection[Value] | None = required_values(self.condition, name)
        if listed is None and kind is ColumnType.BOOLEAN:
            listed = (False, True)
        if listed is None and name in self.values:
            given = self.values[name]
            is_few = len(given) <= MOST_KEYS
            listed = [
                v for v in given if not is_few or verdict(self.condition, {name: v}) is not False
            ]
        if listed is not None:
            return cells_of(list(listed), kind)[0]
        span = self.span(expression)
        if isinstance(expression, Call) and (found := self._of_call(expression)) is not None:
            if kind is ColumnType.TEXT:
                return found
            return found[(plain(found) >= span.low) & (plain(found) <= span.high)]
        return _every(span, kind)

    def _of_call(self, call: Call) -> Array | None:
        # Trying the columns' own values is exact even where one comes twice, as in x - x % 10.
        sources = sources_of(call)
        found = _tried(call, sources, list(map(self._values, sources)))
        if found is not None:
            return found
        inner: list[Expression] = [
            each for each in call.arguments if not isinstance(each, Constant)
        ]
        named = {each: Source(str(at), each.kind) for at, each in enumerate(dict.fromkeys(inner))}
        outer = Call(call.function, tuple(named.get(each, each) for each in call.arguments))
        values = list(map(self._values, named))
        if len(values) == 1 and values[0] is None and (step := _step(call)):
            values = [_samples(self.span(inner[0]), step, inner[0].kind)]
        return _tried(outer, list(named.values()), values)


def _tried(call: Call, sources: list[Source], values: Sequence[Array | None]) -> Array | None:
    """Its results on every combination of these values and NULL."""
    arrays = [each for each in values if each is not None]
    sizes = [len(each) + 1 for each in arrays]
    is_text = any(source.kind is ColumnType.TEXT for source in sources)
    if len(arrays) < len(values) or math.prod(sizes) > (
        _MOST_TEXTS + 1 if is_text else _MOST_TRIED
    ):
        return None
    columns, count = {}, 1
    for source, array, size in zip(sources, arrays, sizes, strict=True):
        places = np.arange(math.prod(sizes)) // count % size
        with_null = np.concatenate([cells_of([None], source.kind)[0], array])
        columns[source.column], count = (with_null[places], places > 0), count * size
    results, known = evaluated(call, columns, count)
    return np.unique(results[known])


def _every(span: Span, kind: ColumnType) -> Array | None:
    if span.is_empty:
        return np.empty(0, DTYPES[kind])
    if kind not in (ColumnType.INTEGER, ColumnType.DATE):
        return None
    return _samples(span, STEPS[kind], kind)


def _step(call: Call) -> float | None:
    """For a function that rises in steps: a distance that is no longer than any of them."""
    match call.function, call.settings:
        case Function.FLOOR | Function.CEIL | Function.ROUND, []:
            return 0.5
        case Function.ROUND, [int(places)]:
            return 10.0**-places / 2
        case Function.DATE_TRUNC, [str(unit)]:
            return SPANS.get(unit, DAY)
    return None


def _samples(span: Span, step: float, kind: ColumnType) -> Array | None:
    """Both ends, and values at most a step apart between them."""
    if kind is not ColumnType.NUMBER:
        step = max(int(step), STEPS[kind])
    if kind in (ColumnType.DATE, ColumnType.TIMESTAMP) and span.is_bounded:
        span = span.within(span_of_values([datetime.min, datetime.max]))
    if span.is_empty:
        return np.empty(0, DTYPES[kind])
    if span.high - span.low > step * _MOST_TRIED or max(-span.low, span.high) > step * _MOST_STEPS:
        return None
    sort: Any = np.float64 if kind is ColumnType.NUMBER else np.int64
    points = np.arange(int((span.high - span.low) // step) + 1, dtype=sort) * step + span.low
    return np.unique(np.append(points, sort(span.high))).astype(DTYPES[kind])
