"""The spellings of a date, with or without a time of day."""

from __future__ import annotations

import re
from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import partial

from providers.loading.table import NATIVE, SERIAL_ZERO
from providers.loading.values.readings import NEITHER, Both, Reader, Value
from providers.loading.values.zones import zone_named

#: Traits.
CLOCK = "clock"
ZONED = "zoned"
UNZONED = "unzoned"
#: Midnight in a zone other than UTC, which is a date or a time as its column is.
LOCAL_MIDNIGHT = "local midnight"
#: Goes before the minute of the day, for a time in UTC that could be some zone's midnight.
_AT = "at "
_SCATTERED = "scattered"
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

_ZONE = (
    r"(?P<zone>z|utc|gmt|(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d|\d(?=:)):?(?P<minutes>[0-5]\d)?"
    # After an offset, a zone's name adds nothing.
    r"(?: ?\[[\w/+-]+\]| [a-z]{3,5}| \([a-z ]+\))?"
    r"|(?P<region>[a-z]+/[\w/+-]+)(?: (?P<season>[a-z]{3,5}))?)"
)
# Oracle and Db2 put points where others put colons, and SQL Server a colon before milliseconds.
_TIME = (
    r"(?:(?:t|,? +|[-:]| at )(?P<hour>\d\d?)(?::|\.(?=\d\d(?:\.\d\d| ?[ap])))(?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:(?:[.,]|:(?=\d{3}(?!\d)))(?P<part>\d{1,12}))?)?"
    rf" ?(?:(?P<half>[ap])\.?m\.?)? ?{_ZONE}?)?"
)
_LIKE_A_TIME = re.compile(
    r"(?i)(?:[a-z]{3,9},? )?(?:\d{1,4}|[a-z]{3,9})[-/. ](?:\d\d?|[^\W\d_]{3,9}),?[-/. ]"
    r"(?:\d{1,4}\D{1,4})?\d\d?(?::\d\d|\.\d\d\.\d\d)\S*(?: \S+){0,3}"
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
_ENDS_OF_TIME = {"infinity": Value("9999-12-31"), "-infinity": Value("0001-01-01")}

# Every day but 29 February.
_PLAIN_DAY = (
    r"[1-9][0-9]{3}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])"
    r"|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)"
)
_PLAIN_CLOCK = r"[ T](?!00:00:00)(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]{1,6})?"


def date_reader(
    century_start: int | None,
    *,
    known: bool,
    serial_zero: datetime | None = SERIAL_ZERO,
    zones: tuple[tzinfo, ...] = (),
) -> Reader:
    """`known`: the column is declared to hold dates, so nothing in it can be a number.

    A time with a zone is a midnight if it is one as written, or in one of `zones`.
    """
    return Reader(
        "date",
        partial(_read, century_start or 2000, known, serial_zero, zones),
        (re.compile(_PLAIN_DAY), re.compile(_PLAIN_DAY + _PLAIN_CLOCK)),
        "--date-order",
        ("day-first", "month-first"),
    )


def looks_like_time(text: str) -> bool:
    return _LIKE_A_TIME.fullmatch(text) is not None


def could_be_midnights(traits: Collection[str]) -> bool:
    """Whether a column's times are all within the hour by which summer time moves a midnight."""
    minutes = [int(trait.removeprefix(_AT)) for trait in traits if trait.startswith(_AT)]
    if not minutes or _SCATTERED in traits or UNZONED in traits:
        return False
    return max(minutes) - min(minutes) in (0, 60)


def _read(
    century_start: int,
    known: bool,
    serial_zero: datetime | None,
    zones: tuple[tzinfo, ...],
    text: str,
) -> Both:
    text = " ".join(text.removeprefix(NATIVE).lower().split())
    if known and text in _ENDS_OF_TIME:
        return _ENDS_OF_TIME[text], _ENDS_OF_TIME[text]
    if known and serial_zero and _SERIAL.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * 86400)
        serial = _spelt(serial_zero + timedelta(seconds=seconds), [])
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
        return (
            _value(year, other, first, parts, traits, zones),
            _value(year, first, other, parts, traits, zones),
        )
    month = _MONTHS.get(parts["name"], 0) if "name" in parts else int(parts["month"])
    value = _value(year, month, int(parts["day"]), parts, traits, zones)
    return value, value


def _value(
    year: int,
    month: int,
    day: int,
    parts: dict[str, str],
    traits: list[str],
    zones: tuple[tzinfo, ...],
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
        if not parts["zone"]:
            return _spelt(moment, [*traits, UNZONED] if parts["hour"] else traits)
        return _zoned(moment, _offset(moment, parts), [*traits, ZONED], zones)
    except (ValueError, OverflowError):
        return None


def _offset(moment: datetime, parts: dict[str, str]) -> timedelta | None:
    if parts["sign"]:
        minutes = 60 * int(parts["hours"]) + int(parts["minutes"] or 0)
        if minutes >= 24 * 60:
            raise ValueError(parts["zone"])
        return timedelta(0, 60 * minutes if parts["sign"] == "+" else -60 * minutes)
    if not parts["region"]:
        return None
    if (zone := zone_named(parts["region"])) is None:
        raise ValueError(parts["zone"])
    # When the clocks go back an hour comes twice, and only a name such as EST tells which.
    later = moment.replace(fold=1)
    return zone.utcoffset(
        later if (zone.tzname(later) or "").lower() == parts["season"] else moment
    )


def _zoned(
    written: datetime, offset: timedelta | None, traits: list[str], zones: tuple[tzinfo, ...]
) -> Value:
    utc = written - offset if offset else written
    is_round = not (utc.second or utc.minute % 15 or utc.microsecond)
    # Until 1972 some zones were an odd number of seconds from UTC.
    if (is_round or utc.year < 1973) and utc.time() != time():
        day = written.date() if written.time() == time() else _day_begun(utc, zones)
        if day:
            return Value(utc.isoformat(" "), (*traits, LOCAL_MIDNIGHT), day.isoformat())
    at = f"{_AT}{60 * utc.hour + utc.minute}" if is_round and not offset else _SCATTERED
    return _spelt(utc, [*traits, at])


def _day_begun(utc: datetime, zones: tuple[tzinfo, ...]) -> date | None:
    """A day that begins with a change of the clocks may have no 00:00."""
    moment = utc.replace(tzinfo=UTC)
    for zone in zones:
        day = moment.astimezone(zone).date()
        if day != (moment - timedelta.resolution).astimezone(zone).date():
            return day
    return None


def _spelt(moment: datetime, traits: list[str]) -> Value:
    if moment.time() == time():
        return Value(moment.date().isoformat(), tuple(traits))
    return Value(moment.isoformat(" "), (*traits, CLOCK))
