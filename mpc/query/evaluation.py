"""An expression's value on many rows at once. Providers and the coordinator share this one meaning.

It is DuckDB's, except that nothing fails: overflow, division by zero and a date outside the years 1
to 9999 give NULL. Every function runs on every row, NULL or not, in a time that has a bound for any
value: a constant for a number or a date, and a multiple of its length for a text.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import cache, partial, reduce
from itertools import repeat
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpc.query.expression import (
    CUTS,
    DATE_PARTS,
    TRIMS,
    Call,
    Constant,
    Expression,
    Function,
    Source,
    sources_of,
)
from mpc.query.schema import ColumnType, Value

Array: TypeAlias = NDArray[Any]
#: Values, which are zero or empty where they are NULL, and whether each is not NULL.
Cells: TypeAlias = tuple[Array, NDArray[np.bool_]]

DTYPES = {
    ColumnType.TEXT: "object",
    ColumnType.INTEGER: "int64",
    ColumnType.NUMBER: "float64",
    ColumnType.DATE: "datetime64[us]",
    ColumnType.TIMESTAMP: "datetime64[us]",
    ColumnType.BOOLEAN: "bool",
}
#: Rows worked on at a time, so that what lies between two functions stays small.
BATCH, TEXT_BATCH = 8192, 512
#: In microseconds, which is how dates and timestamps are held here.
DAY = 86_400_000_000
SPANS = {"day": DAY, "hour": DAY // 24, "minute": 60_000_000, "second": 1_000_000}

_LEAST = -(2**63)
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896
#: Unicode's space separators.
_SPACES = " \xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
#: No later character has a case.
_CASED = 0x20000


def evaluated(expression: Expression, columns: Mapping[str, Cells], rows: int) -> Cells:
    """`columns` has each of its sources. They and the result are of the `DTYPES`."""
    sources, step = sources_of(expression), batch_of(expression)
    values, known = np.empty(rows, DTYPES[expression.kind]), np.empty(rows, np.bool_)
    with np.errstate(all="ignore"):
        for at in range(0, rows, step):
            part = slice(at, at + step)
            batch = {
                each.column: (plain(columns[each.column][0][part]), columns[each.column][1][part])
                for each in sources
            }
            plain(values)[part], known[part] = _cells(expression, batch, min(step, rows - at))
    return values, known


def batch_of(expression: Expression) -> int:
    is_text = any(each.kind is ColumnType.TEXT for each in sources_of(expression))
    return TEXT_BATCH if is_text else BATCH


def value_of(expression: Expression, row: Mapping[str, Value | None]) -> Value | None:
    """For one row. A column that is not in it is NULL."""
    columns = {s.column: cells_of([row.get(s.column)], s.kind) for s in sources_of(expression)}
    values, known = evaluated(expression, columns, 1)
    return values_in(values, expression.kind)[0] if known[0] else None


def cells_of(values: Sequence[Value | None], kind: ColumnType) -> Cells:
    nothing = "" if kind is ColumnType.TEXT else 0
    array = np.array([nothing if each is None else each for each in values], DTYPES[kind])
    return array, np.array([each is not None for each in values], np.bool_)


def values_in(values: Array, kind: ColumnType) -> list[Value]:
    listed: list[Value] = values.tolist()
    if kind is ColumnType.DATE:
        return [each.date() for each in listed if isinstance(each, datetime)]
    return listed


def plain(values: Array) -> Array:
    """Times as integers, which numpy compares several times as fast."""
    return values.view(np.int64) if values.dtype.kind == "M" else values


def cut_of(call: Call) -> slice:
    """What LEFT, RIGHT or SUBSTRING keeps."""
    first, *rest = (int(str(e.value)) for e in call.arguments[1:] if isinstance(e, Constant))
    if call.function is Function.LEFT:
        return slice(0, first)
    if call.function is Function.RIGHT:
        return slice(-first, None) if first else slice(0, 0)
    if rest:
        return slice(max(first - 1, 0), max(first - 1 + rest[0], 0))
    return slice(first - 1 if first > 0 else first, None)


@cache
def case_shifts(function: Function) -> NDArray[np.uint32]:
    """By code point, what LOWER or UPPER adds to it. One character always gives one."""
    shifts = np.zeros(_CASED + 1, np.int64)
    codes = np.arange(_CASED, dtype="<u4")
    everything = codes[(codes < 0xD800) | (codes > 0xDFFF)].tobytes().decode("utf-32-le")
    for start in range(0, len(everything), 128):
        if (block := everything[start : start + 128]).lower() == block.upper():
            continue
        for one in block:
            if function is Function.LOWER:
                other = one.lower()[0]
            else:
                choices = ("ẞ",) if one == "ß" else (one.upper(), one.title(), one)
                other = next(each for each in choices if len(each) == 1)
            shifts[ord(one)] = ord(other) - ord(one)
    return shifts.astype(np.uint32)


def _cells(expression: Expression, columns: Mapping[str, Cells], rows: int) -> Cells:
    if isinstance(expression, Source):
        return columns[expression.column]
    if isinstance(expression, Constant):
        values, known = cells_of([expression.value], expression.kind)
        return plain(values).repeat(rows), known.repeat(rows)
    function, arguments = expression.function, expression.arguments
    each = (_cells(argument, columns, rows) for argument in arguments)
    if function in _CHOICES:
        values, known = reduce(_CHOICES[function], each)
    elif function is Function.DATE_TRUNC:
        values, known = _cells(arguments[1], columns, rows)
        values = _truncated(str(expression.settings[0]), values)
    elif function in DATE_PARTS:
        values, known = next(each)
        values = _part(function, values)
    elif arguments[0].kind is ColumnType.TEXT:
        values, known = next(each)
        return _of_texts(expression, values.tolist()), known
    else:
        cells = list(each)
        values, fits = _of_numbers(expression, *(values for values, _ in cells))
        known = cells[0][1] & cells[-1][1] & fits
    if expression.kind is ColumnType.NUMBER:
        known = known & np.isfinite(values)
        # Adding zero turns -0.0 into 0.0, which SQL holds equal.
        return np.where(known, values, 0.0) + 0.0, known
    if expression.kind is ColumnType.TEXT:
        return np.where(known, values, ""), known
    return values * known, known


def _choice(prefers: Callable[[Array, Array], Any], one: Cells, other: Cells) -> Cells:
    """NULL gives way to any value."""
    is_first = one[1] & (~other[1] | prefers(one[0], other[0]))
    return np.where(is_first, one[0], other[0]), one[1] | other[1]


_CHOICES: dict[Function, Callable[[Cells, Cells], Cells]] = {
    Function.COALESCE: partial(_choice, lambda *_: True),
    Function.LEAST: partial(_choice, np.less),
    Function.GREATEST: partial(_choice, np.greater),
    Function.NULLIF: lambda one, other: (one[0], one[1] & ~(other[1] & (one[0] == other[0]))),
}


def _of_numbers(call: Call, *values: Array) -> tuple[Array, Any]:
    """The results, and whether each is one."""
    kinds = [each.kind for each in call.arguments]
    if ColumnType.DATE in kinds:
        days = [v // DAY if k is ColumnType.DATE else v for v, k in zip(values, kinds, strict=True)]
        result, fits = _of_integers(call.function, *days)
        if call.kind is not ColumnType.DATE:
            return result, fits
        return result * DAY, fits & (result >= _FIRST_DAY) & (result <= _LAST_DAY)
    if call.function is Function.ROUND:
        return _rounded(values[0], int(values[1][0]) if values[1:] else 0)
    if call.kind is ColumnType.INTEGER:
        return _of_integers(call.function, values[0], values[-1])
    return _OF_FLOATS[call.function](*(each.astype(np.float64) for each in values)), True


_OF_FLOATS: dict[Function, np.ufunc] = {
    Function.ADD: np.add,
    Function.SUBTRACT: np.subtract,
    Function.MULTIPLY: np.multiply,
    Function.DIVIDE: np.divide,
    Function.ABS: np.absolute,
    Function.FLOOR: np.floor,
    Function.CEIL: np.ceil,
}


def _of_integers(function: Function, one: Array, other: Array) -> tuple[Array, Any]:
    """numpy's integers wrap round."""
    match function:
        case Function.ABS:
            return np.abs(one), one != _LEAST
        case Function.ADD:
            result = one + other
            return result, (one ^ result) & (other ^ result) >= 0
        case Function.SUBTRACT:
            result = one - other
            return result, (one ^ other) & (one ^ result) >= 0
        case Function.MULTIPLY:
            result = one * other
            # A product that wrapped is at least 2^64 out, which floats can see.
            return result, np.abs(one.astype(np.float64) * other - result) < 2.0**62
    is_divisor = other != 0
    fits = is_divisor & ((one != _LEAST) | (other != -1))
    other = other * fits + ~fits
    remainder = np.fmod(one, other)
    if function is Function.REMAINDER:
        return remainder, is_divisor
    return (one - remainder) // other, fits


def _rounded(values: Array, places: int) -> tuple[Array, Any]:
    """Halves go away from zero."""
    if values.dtype.kind == "i":
        step = 10 ** max(-places, 0)
        remainder = np.fmod(values, step)
        away = np.sign(remainder) * step * (2 * np.abs(remainder) >= step)
        return _of_integers(Function.ADD, values - remainder, away)
    scale = 10.0 ** abs(places)
    scaled = values * scale if places >= 0 else values / scale
    whole = np.trunc(scaled)
    whole += np.trunc(2 * (scaled - whole))
    if places < 0:
        return whole * scale, True
    return np.where(np.isfinite(whole), whole / scale, values), True


def _of_texts(call: Call, texts: list[str]) -> Array:
    function = call.function
    results: Iterable[str]
    if function is Function.LENGTH:
        return np.fromiter(map(len, texts), np.int64, len(texts))
    if function in CUTS:
        results = map(itemgetter(cut_of(call)), texts)
    elif function in TRIMS:
        strip = (str.strip, str.lstrip, str.rstrip)[TRIMS.index(function)]
        removed = str(call.settings[-1]) if call.arguments[1:] else _SPACES
        results = map(strip, texts, repeat(removed))
    else:
        codes = np.frombuffer("".join(texts).encode("utf-32-le"), "<u4")
        recased = (codes + case_shifts(function).take(codes, mode="clip")).tobytes()
        whole = recased.decode("utf-32-le")
        ends = np.fromiter(map(len, texts), np.intp, len(texts)).cumsum().tolist()
        results = map(whole.__getitem__, map(slice, [0, *ends], ends))
    return np.fromiter(results, object, len(texts))


def _months(times: Array) -> Array:
    """Since January 1970."""
    return (times // DAY).view("M8[D]").astype("M8[M]").view(np.int64)


def _truncated(unit: str, times: Array) -> Any:
    if unit in SPANS:
        return times // SPANS[unit] * SPANS[unit]
    if unit == "week":
        # The first day of 1970 was a Thursday.
        return ((times // DAY + 3) // 7 * 7 - 3) * DAY
    months = {"year": 12, "quarter": 3, "month": 1}[unit]
    firsts: Array = (_months(times) // months * months).view("M8[M]").astype("M8[D]")
    return firsts.view(np.int64) * DAY


def _part(function: Function, times: Array) -> Any:
    if function in (Function.WEEK, Function.ISOYEAR):
        # A week belongs to the year of its Thursday.
        times = _truncated("week", times) + 3 * DAY
    match function:
        case Function.YEAR | Function.ISOYEAR:
            return _months(times) // 12 + 1970
        case Function.DECADE:
            return _months(times) // 120 + 197
        case Function.QUARTER:
            return _months(times) % 12 // 3 + 1
        case Function.MONTH:
            return _months(times) % 12 + 1
        case Function.DAYOFWEEK:
            return (times // DAY + 4) % 7
        case Function.ISODOW:
            return (times // DAY + 3) % 7 + 1
    within, span, first = _COUNTED[function]
    return (times - _truncated(within, times)) // span + first


#: Each of these counts spans from the start of a larger unit, beginning at 0 or 1.
_COUNTED = {
    Function.WEEK: ("year", 7 * DAY, 1),
    Function.DAYOFYEAR: ("year", DAY, 1),
    Function.DAY: ("month", DAY, 1),
    Function.HOUR: ("day", SPANS["hour"], 0),
    Function.MINUTE: ("hour", SPANS["minute"], 0),
    Function.SECOND: ("minute", SPANS["second"], 0),
}
