"""Dates in SPSS, Stata and SAS, which are numbers that only their display format tells apart."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from mpc.query.schema import ColumnType
from providers.loading.sources.formats import Format
from providers.loading.table import spell

_GREGORIAN = datetime(1582, 10, 14)
_1960 = datetime(1960, 1, 1)

#: Stata's %tC counts leap seconds. There was one just before each of these months.
_LEAPS = [
    (datetime(year, month, 1) - _1960).total_seconds() + earlier
    for earlier, (year, month) in enumerate(
        sorted(
            [(year, 1) for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999)]
            + [(year, 1) for year in (2006, 2009, 2017)]
            + [(year, 7) for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997)]
            + [(year, 7) for year in (2012, 2015)]
        )
    )
]


class Clock(NamedTuple):
    kind: ColumnType
    spell: Callable[[float], str]


def _dates(day: Callable[[int], datetime]) -> Clock:
    return Clock(ColumnType.DATE, lambda value: day(int(value // 1)).date().isoformat())


def _moments(zero: datetime, seconds: Callable[[float], float]) -> Clock:
    # A double holds seconds since 1582 only to some microseconds.
    return Clock(
        ColumnType.TIMESTAMP,
        lambda value: str(zero + timedelta(milliseconds=round(1000 * seconds(value)))),
    )


def _periods(months: int) -> Clock:
    return _dates(lambda n: datetime(1960 + n * months // 12, n * months % 12 + 1, 1))


_DAYS = _dates(lambda n: _1960 + timedelta(days=n))
_DURATION = Clock(ColumnType.TEXT, lambda value: spell(timedelta(seconds=value)))

_SPSS = {
    r"[AEJS]?DATE|QYR|MOYR|WKYR": _dates(lambda n: _GREGORIAN + timedelta(seconds=n)),
    r"DATETIME|YMDHMS": _moments(_GREGORIAN, float),
    r"[DM]?TIME": _DURATION,
}
_SAS = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|[BE]8601(D[NTXZ]|LX)"
    r"|IS8601D[NTZ]|NLDATM[A-Z]*|[A-Z]{3}DFDT": _moments(_1960, float),
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|JULDAY|JULIAN|MONNAME"
    r"|MONTH|MONYY|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|YEAR|YYMON|([BE]|IS)8601DA|MINGUO"
    r"|NENGO|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)": _DAYS,
    r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|([BE]|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)": _DURATION,
}
_STATA = {
    r"t?d": _DAYS,
    r"tc": _moments(_1960, lambda value: value / 1000),
    r"tC": _moments(_1960, lambda value: value / 1000 - bisect_right(_LEAPS, value / 1000)),
    r"tw": _dates(lambda n: datetime(1960 + n // 52, 1, 1) + timedelta(weeks=n % 52)),
    r"tm": _periods(1),
    r"tq": _periods(3),
    r"th": _periods(6),
}


def clock_of(display: str, kind: Format) -> Clock | None:
    """None for a format that shows a plain number. A week, month or quarter is its first day."""
    if kind is Format.STATA:
        clocks, form = _STATA, r"%-?(?:{}).*"
    else:
        clocks, form = _SPSS if "SPSS" in kind else _SAS, r"(?i:{})\d*\.?\d*"
    return next(
        (c for names, c in clocks.items() if re.fullmatch(form.format(names), display)), None
    )


def day_zero(kind: Format) -> datetime | None:
    """For --type date on a variable that has lost its format. SPSS does not count in days."""
    return None if "SPSS" in kind else _1960
