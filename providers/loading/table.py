"""What every source becomes: named columns, and numbered rows of text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from enum import Enum, auto
from typing import TypeAlias

from mpc.errors import InputError, printable, suggestion
from mpc.parties.ids import SPACES
from mpc.query.schema import ColumnType

#: The line or row number that the operator would look for, and the cells.
Row: TypeAlias = tuple[int, Sequence[str]]

#: Goes before a fraction that the source held as a number, whose point is therefore beyond doubt.
#: Unicode sets this code point aside for a program's own use.
NATIVE = "\ufdd0"

#: Up to here a double holds every whole number.
EXACT_BELOW = 2**53

LONGEST_NAME = 128
#: Characters in one line or record. It is far above the limit on a stored value, so that a column
#: of long ones can be dropped.
LONGEST_LINE = 20_000_000
#: As many as SAS or Stata/SE can hold, and twice a spreadsheet's.
MOST_COLUMNS = 32_767

#: No cell of more characters than this can be trimmed and composed into a value that is stored.
LONGEST_CELL = 40_000
#: Stands for such a cell, so that it need not be fetched. This code point is set aside too.
TOO_LONG = "\ufdef"

#: The day that a spreadsheet numbers 0.
SERIAL_ZERO = datetime(1899, 12, 30)


class _Absent(str):
    pass


#: An empty cell, which `is` tells from the others: its record does not even have the key.
ABSENT = _Absent()


class Hex(str):
    """A cell that the source held as bytes."""


class Held(Enum):
    """How a source holds a column, where that matters to an ID and its type does not say."""

    FLOAT32 = auto()
    #: A DECIMAL that can be read only as a double near to it.
    WIDE_DECIMAL = auto()
    FLOAT64 = auto()
    #: In an ID's column, the cells of these two are hex digits, with or without `\x` before them.
    BYTES = auto()
    BYTES_OR_TEXT = auto()
    #: Each cell has a type of its own, and one of bytes is a `Hex`.
    ANYTHING = auto()


class NoSuchColumnError(InputError):
    pass


class EmptySourceError(InputError):
    def __init__(self) -> None:
        super().__init__("The source is empty. Check the export that made it.")


@dataclass
class Table:
    names: list[str]
    #: Each has a cell for each name.
    rows: Iterator[Row]
    read_as: str
    unit: str = "row"
    #: By a column's index, its type where the source has one. None: numbers, of a kind that
    #: only their values can tell.
    declared: Mapping[int, ColumnType | None] = field(default_factory=dict)
    #: Whether the source has a null of its own, and so no need to spell one in text.
    has_nulls: bool = False
    #: Whether the source is of a kind that programs write where the decimal mark is a comma.
    continental: bool = False
    #: Whether each record names its own columns, as in JSON.
    keyed: bool = False
    #: The encoding for the next load to keep to, and whether an option gave it.
    encoding: str | None = None
    encoding_stated: bool = False
    #: The encoding, if nothing but the rows' bytes chose it.
    guessed_encoding: str | None = None
    #: How many rows there are likely to be, given the number read so far.
    expected: Callable[[int], int | None] = lambda _: None
    #: By a column's index.
    held: Mapping[int, Held] = field(default_factory=dict)
    #: For floats that are narrower than `held` says, the number from which they are rounded.
    exact_below: Mapping[int, int] = field(default_factory=dict)
    #: The day that the source numbers 0, in a column of numbers that is said to hold dates.
    serial_zero: datetime | None = SERIAL_ZERO
    #: The zones that its times were in, where it gives them in UTC.
    time_zones: tuple[str, ...] = ()
    #: The columns that are known to hold only nulls, so that their declared types mean little.
    all_null: frozenset[int] = frozenset()
    #: For each column of value labels, the column whose codes they stand for.
    labels: Mapping[int, int] = field(default_factory=dict)
    #: In JSON, the key whose list holds the records.
    under: str | None = None
    #: The columns that will be dropped, added before the first row is read. A source may leave
    #: their cells empty.
    unread: set[int] = field(default_factory=set)
    #: The ID's columns, added at the same time.
    ids: set[int] = field(default_factory=set)


def spell(value: object) -> str:
    """A source's typed value as text that reads back as the same value."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        if value.is_integer() and abs(value) < EXACT_BELOW:
            return str(int(value))
        return NATIVE + repr(value) if math.isfinite(value) else repr(value)
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, bytes):
        return Hex(value.hex())
    return str(value)


def quoted(value: str) -> str:
    """A source's text, fit for a message."""
    return f"'{printable(value.removeprefix(NATIVE), 60)}'"


def column_name(heading: str) -> str:
    """The name that analysts see: in lower case, on one line."""
    words = heading.removeprefix(NATIVE).strip(SPACES).lower().split()
    return unicodedata.normalize("NFC", "".join(filter(str.isprintable, " ".join(words))))


def name_key(heading: str) -> str:
    """The same for `Customer ID`, `customer_id` and `CustomerId`."""
    name = column_name(heading)
    return re.sub(r"[ _-]", "", name.casefold()) or name


def find_column(wanted: str, names: Sequence[str], option: str) -> int:
    """The index of the column that an option names."""
    for spelling in (str, column_name, name_key):
        found = [at for at, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{option} {quoted(wanted)} fits columns {found[0] + 1} and {found[1] + 1}. "
                "Rename one, or give new names with --names and --skip-first 1."
            )
    choices = filter(None, map(column_name, names))
    raise NoSuchColumnError(
        f"{option}: there is no column {quoted(wanted)}. {suggestion(wanted, choices)}"
    )
