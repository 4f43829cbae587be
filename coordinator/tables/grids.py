"""Each summed value as a bounded integer: its range, and the grid that it is rounded to."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

from coordinator.sql.study import Case, Column, Measure, Study
from coordinator.tables.axes import row_condition, stand_in_value
from coordinator.tables.bounds import Bounds
from coordinator.tables.derived import Known
from coordinator.tables.published import range_of
from coordinator.tables.spans import Span, around, implied, span_of_values
from mpc.errors import InputError, printable
from mpc.query.dictionary import Dictionary
from mpc.query.expression import Derived, expression_of, sources_of
from mpc.query.predicate import EVERYONE, AllOf, Predicate
from mpc.query.requests import MAX_DECIMALS
from mpc.query.schema import ColumnType
from mpc.query.tasks import MAX_MAGNITUDE, MeasureKind

#: Steps from 0 to a range's far end: as many as fit, within these.
_FEWEST_STEPS, _MOST_STEPS = 10**5, 10**15


@dataclass(frozen=True)
class Grid:
    """A value is multiplied by 10^decimals, rounded, and clamped to these."""

    low: int
    high: int
    decimals: int = 0
    #: Whether the values are integers, and so are their sums.
    is_whole: bool = True
    #: For the answer, where clamping or rounding could change a value that counts.
    note: str | None = None

    def steps(self, value: Fraction | Decimal) -> int:
        return round(Fraction(value) * Fraction(10) ** self.decimals)

    def value(self, steps: float) -> float:
        if self.is_whole:
            return steps
        return float(Fraction(steps) / Fraction(10) ** self.decimals)


def grid_of(measure: Measure, study: Study, bounds: Bounds, room: float, unseen: float) -> Grid:
    """`room` is how many steps the plan's 64 bits have room for. With `unseen` steps or more, all
    the rounding together is lost in the noise."""
    if (operand := measure.operand) is None:
        return Grid(0, 0)
    if measure.kind is MeasureKind.COUNT or operand.kind is ColumnType.BOOLEAN:
        return Grid(0, 1)
    if isinstance(operand, Case):
        return _of_constants(operand, room)
    condition = AllOf((row_condition(study, operand.provider), measure.only))
    bounds = _believed(bounds, operand, condition)
    if isinstance(operand.name, Derived):
        low, high, note = _derived_range(operand, operand.name, study, condition, bounds)
    else:
        low, high, note = _range(operand, condition, bounds)
    if operand.kind is ColumnType.NUMBER:
        decimals = _finest(max(-low, high), room)
        if 0 < max(-low, high) * Fraction(10) ** decimals < unseen:
            rounded = f"{_shown(operand)} was rounded to multiples of {10.0**-decimals:g}."
            note = f"{note} {rounded}" if note else rounded
        return _fitted(low, high, decimals, False, note)
    if low.denominator != 1 or high.denominator != 1:
        raise InputError(f"{_shown(operand)} holds integers, so its --range needs whole numbers.")
    return _fitted(low, high, 0, True, note)


def _believed(bounds: Bounds, column: Column, condition: Predicate) -> Bounds:
    """Without any published range that the WHERE rules out, which would give a constant."""
    dictionary = bounds.dictionaries.get(column.provider, Dictionary())
    entries = dict(dictionary.columns)
    for source in sources_of(expression_of(column.name, column.kind)):
        if ends := range_of(Column(column.provider, source.column, source.kind), dictionary):
            allowed = implied(condition, source.column, source.kind)
            if allowed.within(Span(*map(float, ends))).is_empty:
                del entries[source.column]
    return replace(bounds, dictionaries={column.provider: replace(dictionary, columns=entries)})


def _of_constants(case: Case, room: float) -> Grid:
    values = [Fraction(each) for each in case.results if isinstance(each, Decimal)] or [Fraction(0)]
    low, high = min(values), max(values)
    finest = max(_finest(max(-low, high), room), 0)
    exact = (d for d in range(finest + 1) if all((v * 10**d).denominator == 1 for v in values))
    decimals = next(exact, None)
    if decimals is None:
        return _fitted(low, high, finest, False, f"A CASE was rounded to {finest} decimal places.")
    return _fitted(low, high, decimals, decimals == 0, None)


def _fitted(low: Fraction, high: Fraction, decimals: int, is_whole: bool, note: str | None) -> Grid:
    steps = Grid(0, 0, decimals).steps
    if max(-steps(low), steps(high)) > MAX_MAGNITUDE:
        raise InputError("a sum's range is too wide: it must lie within ±2^60. Narrow --range.")
    return Grid(steps(low), steps(high), decimals, is_whole, note)


def _finest(magnitude: Fraction, room: float) -> int:
    if not magnitude:
        return 0
    steps = min(max(room, _FEWEST_STEPS), _MOST_STEPS)
    size = math.log10(magnitude.numerator) - math.log10(magnitude.denominator)
    return max(min(math.floor(math.log10(steps) - size), MAX_DECIMALS), -MAX_DECIMALS)


def _range(
    column: Column, condition: Predicate, bounds: Bounds
) -> tuple[Fraction, Fraction, str | None]:
    least, most = map(_exact, implied(condition, column.name, column.kind, closed=True))
    given = bounds.range_of(column)
    if least > most:
        return Fraction(0), Fraction(0), None
    if given is None:
        if math.isinf(least) or math.isinf(most):
            raise InputError(
                f"{_shown(column)} has no range, so nothing bounds what one person adds to its "
                f"sum. Give one, as in --range {_shown(column)}=0:100, or bound it in the WHERE."
            )
        return Fraction(least), Fraction(most), None
    low, high = given
    note = f"{_shown(column)} was clamped to {_written(low)}..{_written(high)}."
    ends = (Fraction(min(max(end, low), high)) for end in (least, most))
    return next(ends), next(ends), note if least < low or most > high else None


def _derived_range(
    column: Column, name: Derived, study: Study, condition: Predicate, bounds: Bounds
) -> tuple[Fraction, Fraction, str | None]:
    """It follows from the ranges of its columns."""
    dictionary = bounds.dictionaries.get(column.provider, Dictionary())
    stand_in = stand_in_value(study, column)
    of_nulls = span_of_values(() if stand_in is None else (stand_in,))

    def span(known: Known) -> Span:
        return around([replace(known, closed=True).span(name.expression), of_nulls])

    sure = span(Known(condition))
    likely = span(Known.of(column, condition, dictionary, bounds.range_of))
    if likely.is_empty and not sure.is_empty:
        # The ranges and the WHERE disagree. Values are clamped only to those that were given.
        given = replace(bounds, dictionaries={}).range_of
        likely = span(Known.of(column, EVERYONE, Dictionary(), given))
        likely = likely if likely.is_bounded else sure
    if sure.is_empty:
        return Fraction(0), Fraction(0), None
    if likely.is_empty or not likely.is_bounded:
        raise InputError(
            f"{_shown(column)} has no range, so nothing bounds what one person adds to its sum. "
            "Give each of its numeric columns a --range, or bound it in the WHERE with BETWEEN."
        )
    low, high = (Fraction(repr(end)) for end in likely)
    note = f"{_shown(column)} was clamped to {_written(low)}..{_written(high)}."
    return low, high, note if sure.low < likely.low or sure.high > likely.high else None


def _exact(end: float) -> Fraction | float:
    """As it was written."""
    return end if math.isinf(end) else Fraction(repr(end))


def _shown(column: Column) -> str:
    return printable(str(column))


def _written(number: Fraction) -> str:
    return str(number) if number.denominator == 1 and abs(number) < 10**21 else repr(float(number))
