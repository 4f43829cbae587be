"""Ranges and limits rounded outward, so that they give no one person's own value."""

from __future__ import annotations

import math
import sys
from datetime import date, datetime
from fractions import Fraction
from typing import Any

from mpc.query.predicate import INTEGERS, Value


def outward(low: Any, high: Any) -> tuple[Value, Value]:
    """Dates go out to whole years, and numbers by up to a quarter of their span at each end."""
    if isinstance(low, date):
        first, last = date(low.year, 1, 1), date(high.year, 12, 31)
        if isinstance(low, datetime):
            return datetime(low.year, 1, 1), datetime.combine(last, datetime.max.time())
        return first, last
    least, most = Fraction(repr(low)), Fraction(repr(high))
    span = most - least or 4 * max(abs(most), Fraction(1))
    step = _round_below(span / 4)
    if least == most:
        least, most = least - step / 2, most + step / 2
    if isinstance(low, int):
        step = max(step, Fraction(1))
    least, most = math.floor(least / step) * step, math.ceil(most / step) * step
    if isinstance(low, int):
        return max(int(least), INTEGERS[0]), min(int(most), INTEGERS[-1])
    largest = Fraction(sys.float_info.max)
    return float(max(least, -largest)), float(min(most, largest))


def upward(count: int) -> int:
    """As it is up to 5, and then to the next of 10, 20, 50, 100 and so on."""
    if count <= 5:
        return count
    power: int = 10 ** len(str(count)) // 10
    return next(lead * power for lead in (1, 2, 5, 10) if lead * power >= count)


def _round_below(number: Fraction) -> Fraction:
    """The largest of 1, 2 and 5 times a power of ten that is not above it."""
    power = Fraction(10) ** (len(str(number.numerator)) - len(str(number.denominator)))
    steps = (lead * each for each in (power, power / 10) for lead in (5, 2, 1))
    return next(step for step in steps if step <= number)
