"""The least and the most that a column or an expression can be, NULL apart.

A date or a timestamp is its microseconds since 1970. An end that is not known is infinite.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from mpc.query.expression import Call, Constant, Function, functions
from mpc.query.predicate import AllOf, AnyOf, Compare, In, IsNull, Operator, Predicate, Value
from mpc.query.schema import INTEGERS, ColumnType

_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
DAY = timedelta(days=1) // _MICROSECOND
#: Between two neighbouring values.
STEPS = {ColumnType.INTEGER: 1, ColumnType.DATE: DAY, ColumnType.TIMESTAMP: 1}


class Span(NamedTuple):
    low: float
    high: float

    @property
    def is_empty(self) -> bool:
        return self.low > self.high or self.low == math.inf or self.high == -math.inf

    @property
    def is_bounded(self) -> bool:
        return self.low > -math.inf and self.high < math.inf

    def within(self, other: Span) -> Span:
        both = Span(max(self.low, other.low), min(self.high, other.high))
        return EMPTY if both.is_empty else both

    def clamped(self, to: Span) -> Span:
        return self if self.is_empty else Span(*(min(max(end, to.low), to.high) for end in self))


ANY, EMPTY = Span(-math.inf, math.inf), Span(math.inf, -math.inf)

_CYCLES = {
    Function.QUARTER: Span(1, 4),
    Function.MONTH: Span(1, 12),
    Function.WEEK: Span(1, 53),
    Function.DAY: Span(1, 31),
    Function.DAYOFYEAR: Span(1, 366),
    Function.DAYOFWEEK: Span(0, 6),
    Function.ISODOW: Span(1, 7),
    Function.HOUR: Span(0, 23),
    Function.MINUTE: Span(0, 59),
    Function.SECOND: Span(0, 59),
    Function.LENGTH: Span(0, math.inf),
}
#: These never fall as their argument rises.
_RISING = functions("FLOOR CEIL ROUND DATE_TRUNC DECADE YEAR ISOYEAR")


def number_of(value: Value) -> float:
    if isinstance(value, str):
        raise TypeError("text has no span")
    if not isinstance(value, date):
        return value
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    return (moment - _EPOCH) // _MICROSECOND


def around(spans: Iterable[Span]) -> Span:
    lows, highs = zip(EMPTY, *(each for each in spans if not each.is_empty), strict=True)
    return Span(min(lows), max(highs))


def span_of_values(values: Iterable[Value]) -> Span:
    return around(Span(number, number) for number in map(number_of, values))


def implied(condition: Predicate, name: str, kind: ColumnType, closed: bool = False) -> Span:
    """Where the condition is true. With `closed`, `x < 1.0` leaves a number's span at 1.0."""

    def beside(at: float, sign: int) -> float:
        if kind in STEPS:
            return at + sign * STEPS[kind]
        return at if closed else math.nextafter(at, sign * math.inf)

    match condition:
        case Compare(column, sign, value) if column == name:
            at = number_of(value)
            return {
                Operator.EQUAL: Span(at, at),
                Operator.LESS: Span(-math.inf, beside(at, -1)),
                Operator.LESS_OR_EQUAL: Span(-math.inf, at),
                Operator.GREATER: Span(beside(at, 1), math.inf),
                Operator.GREATER_OR_EQUAL: Span(at, math.inf),
            }.get(sign, ANY)
        case In(column, values) if column == name:
            return span_of_values(values)
        case IsNull(column) if column == name:
            return EMPTY
        case AllOf(parts):
            lows, highs = zip(ANY, *(implied(p, name, kind, closed) for p in parts), strict=True)
            return Span(max(lows), min(highs)).within(ANY)
        case AnyOf(parts):
            return around(implied(part, name, kind, closed) for part in parts)
    return ANY


def required_values(condition: Predicate, column: str) -> set[Value] | None:
    """All that the column can hold, NULL apart, where the condition is true. None for anything."""
    match condition:
        case Compare(name, Operator.EQUAL, value) if name == column:
            return {value}
        case In(name, values) if name == column:
            return set(values)
        case IsNull(name) if name == column:
            return set()
        case AllOf(parts) | AnyOf(parts):
            sets = [each for p in parts if (each := required_values(p, column)) is not None]
            if isinstance(condition, AllOf):
                return set.intersection(*sets) if sets else None
            return set().union(*sets) if len(sets) == len(parts) else None
    return None


def span_of_call(call: Call, spans: list[Span]) -> Span:
    """From those of its arguments. Rounding never reverses an order, so the ends decide."""
    function = call.function
    if call.kind is ColumnType.NUMBER:
        spans = [Span(float(low), float(high)) for low, high in spans]
    if function in functions("COALESCE LEAST GREATEST"):
        low, high = around(spans)
        # A column that is NULL is passed over, so only a constant is sure to bound the result.
        fixed = [s for s, a in zip(spans, call.arguments, strict=True) if isinstance(a, Constant)]
        if function is Function.LEAST:
            high = min([high, *(each.high for each in fixed)])
        if function is Function.GREATEST:
            low = max([low, *(each.low for each in fixed)])
        return Span(low, high)
    if function is Function.NULLIF:
        return spans[0]
    if any(each.is_empty for each in spans):
        return EMPTY
    if function in _CYCLES:
        return _CYCLES[function]
    if function in _RISING:
        low, high = spans[function is Function.DATE_TRUNC]
        return Span(_at(call, low, -math.inf), _at(call, high, math.inf))
    if function is Function.ABS:
        low, high = spans[0]
        return Span(max(low, -high, 0), max(-low, high))
    return _of_arithmetic(call, *spans)


def _at(call: Call, end: float, otherwise: float) -> float:
    """A rising function's value at one end."""
    from mpc.query.evaluation import value_of

    if math.isinf(end):
        return otherwise
    at, arguments = call.function is Function.DATE_TRUNC, list(call.arguments)
    kind = arguments[at].kind
    if kind in (ColumnType.DATE, ColumnType.TIMESTAMP):
        if not number_of(datetime.min) <= end <= number_of(datetime.max):
            return otherwise
        arguments[at] = Constant(_EPOCH + end * _MICROSECOND)
    elif call.kind is ColumnType.INTEGER and int(end) not in INTEGERS:
        return otherwise
    else:
        arguments[at] = Constant(int(end) if call.kind is ColumnType.INTEGER else float(end))
    value = value_of(Call(call.function, tuple(arguments)), {})
    return otherwise if value is None else number_of(value)


def _of_arithmetic(call: Call, one: Span, other: Span) -> Span:
    function, kinds = call.function, [each.kind for each in call.arguments]
    one, other = (
        Span(*(end if math.isinf(end) else end // DAY for end in span))
        if kind is ColumnType.DATE
        else span
        for span, kind in zip((one, other), kinds, strict=True)
    )
    if function is Function.ADD:
        result = Span(one.low + other.low, one.high + other.high)
    elif function is Function.SUBTRACT:
        result = Span(one.low - other.high, one.high - other.low)
    elif function is Function.MULTIPLY:
        result = _corners(operator.mul, one, other)
    elif function is Function.REMAINDER:
        most = max(-other.low, other.high, 1) - 1
        result = Span(max(min(one.low, 0), -most), min(max(one.high, 0), most))
    else:
        # Zero gives NULL, so the divisor lies on one side of it or the other.
        nearest = 1 if kinds[1] is ColumnType.INTEGER else math.ulp(0)
        sides = (other.within(Span(nearest, math.inf)), other.within(Span(-math.inf, -nearest)))
        divide = operator.truediv if function is Function.DIVIDE else _quotient
        result = around(_corners(divide, one, side) for side in sides if not side.is_empty)
    if call.kind is ColumnType.NUMBER or result.is_empty:
        return result
    low = result.low if INTEGERS[0] <= result.low <= INTEGERS[-1] else -math.inf
    high = result.high if INTEGERS[0] <= result.high <= INTEGERS[-1] else math.inf
    return Span(low * STEPS[call.kind], high * STEPS[call.kind])


def _corners(apply: Callable[[Any, Any], float], one: Span, other: Span) -> Span:
    # Zero times infinity, and infinity over infinity, add nothing that zero and the rest do not.
    ends = [0 if math.isnan(end := apply(a, b)) else end for a in one for b in other]
    return Span(min(ends), max(ends))


def _quotient(one: float, other: float) -> float:
    if math.isinf(other):
        return 0
    size = abs(one) if math.isinf(one) else abs(one) // abs(other)
    return size if (one < 0) == (other < 0) else -size
