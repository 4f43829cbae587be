"""The spellings of a date, with or without a time of day."""

from __future__ import annotations

import re
from datetime import datetime, time, timedelta
from functools import partial

from providers.loading.table import NATIVE
from providers.loading.values.readings import NEITHER, Both, Reader, Value

#: Traits.
CLOCK = "clock"
ZONED = "zoned"
UNZONED = "unzoned"
SHORT_YEAR = "short year"
#: Three numbers of two digits, which could be in any order.
ALL_SHORT = "all short"

_MONTH_NAMES = (
    "jan january januar janvier janv enero ene",
    "feb february februar février févr febrero",
    "mar march märz mär mrz mars marzo",
    "apr april avril avr abril abr",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juillet juil julio",
    "aug august août agosto ago",
    "sep sept september septembre septiembre",
    "oct october oktober okt octobre octubre",
    "nov november novembre noviembre",
    "dec december dezember dez décembre déc diciembre dic",
)
_MONTHS = {name: at for at, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_TIME = (
    r"(?:(?:t|,? +|:| at )(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>[0-5]\d)?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _TIME)
    for form in (
        r"(?P<year>\d{4})(?P<by>[-/.])(?P<month>\d\d?)(?P=by)(?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<by>[-/]|\. ?)(?P<other>\d\d?)(?P=by)(?P<year>\d{4})",
        r"(?P<first>\d\d?)/(?P<other>\d\d?)/(?P<year>\d\d)",
        r"(?P<first>\d\d)(?P<by>[-.])(?P<other>\d\d)(?P=by)(?P<year>\d\d)",
        rf"{_WEEKDAY}{_DAY}(?:[-/ ]| de )?{_NAME}(?:[-/ ]|, | de )?{_YEAR}",
        rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
        r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
    )
]
# These are numbers too, so they are dates only in a column that is known to hold dates.
_COMPACT = re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)" + _TIME)
_SERIAL = re.compile(r"[1-9][0-9]{4}(?:[.,][0-9]+)?")
_SERIAL_ZERO = datetime(1899, 12, 30)
_ENDS_OF_TIME = {"infinity": Value("9999-12-31"), "-infinity": Value("0001-01-01")}

# Every day but 29 February.
_PLAIN_DAY = (
    r"[1-9][0-9]{3}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])"
    r"|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)"
)
_PLAIN_CLOCK = r"[ T](?!00:00:00)(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]{1,6})?"


def date_reader(century_start: int | None, *, known: bool) -> Reader:
    """`known`: the column is declared to hold dates, so nothing in it can be a number."""
    return Reader(
        "date",
        partial(_read, century_start=century_start or 2000, known=known),
        (re.compile(_PLAIN_DAY), re.compile(_PLAIN_DAY + _PLAIN_CLOCK)),
        "--date-order",
        ("day-first", "month-first"),
    )


def _read(text: str, century_start: int, known: bool) -> Both:
    text = " ".join(text.removeprefix(NATIVE).lower().split())
    if known and text in _ENDS_OF_TIME:
        return _ENDS_OF_TIME[text], _ENDS_OF_TIME[text]
    if known and _SERIAL.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * 86400)
        serial = _spelt(_SERIAL_ZERO + timedelta(seconds=seconds), [])
        return serial, serial
    for form in (*_FORMS, _COMPACT) if known else _FORMS:
        if found := form.fullmatch(text):
            break
    else:
        return NEITHER
    parts = found.groupdict()
    year, traits = int(parts["year"]), []
    if len(parts["year"]) == 2:
        year = century_start + (year - century_start) % 100
        traits = [SHORT_YEAR, ALL_SHORT] if "first" in parts else [SHORT_YEAR]
    if "first" in parts:
        first, other = int(parts["first"]), int(parts["other"])
        return _value(year, other, first, parts, traits), _value(year, first, other, parts, traits)
    month = _MONTHS.get(parts["name"], 0) if "name" in parts else int(parts["month"])
    value = _value(year, month, int(parts["day"]), parts, traits)
    return value, value


def _value(
    year: int, month: int, day: int, parts: dict[str, str], traits: list[str]
) -> Value | None:
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (parts["half"] == "p")
    minute, second = int(parts["minute"] or 0), int(parts["second"] or 0)
    microsecond = int((parts["part"] or "").ljust(6, "0")[:6])
    try:
        moment = datetime(year, month, day, hour, minute, second, microsecond)
        if parts["sign"]:
            offset = timedelta(hours=int(parts["hours"]), minutes=int(parts["minutes"] or 0))
            moment += -offset if parts["sign"] == "+" else offset
    except (ValueError, OverflowError):
        return None
    if parts["hour"]:
        traits = [*traits, ZONED if parts["zone"] else UNZONED]
    return _spelt(moment, traits)


def _spelt(moment: datetime, traits: list[str]) -> Value:
    if moment.time() == time():
        return Value(moment.date().isoformat(), tuple(traits))
    return Value(moment.isoformat(" "), (*traits, CLOCK))
