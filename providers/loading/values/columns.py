"""A data column: what its values show, and how they are stored once `kinds` has settled it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from mpc.errors import InputError, printable
from mpc.query.schema import ColumnType
from providers.loading.options import LoadOptions
from providers.loading.summary import Remarks, counted
from providers.loading.table import LONGEST_CELL, NATIVE, TOO_LONG, Table, quoted
from providers.loading.values import dates, numbers
from providers.loading.values.evidence import Evidence
from providers.loading.values.readings import BOOLEANS, Reader
from providers.loading.values.zones import zones_of
from providers.loading.witnesses import Example, Piece, Witnesses, are_few
from providers.store.layout import Reading

#: A query's time must not depend on one person's value.
LONGEST_TEXT = 10_000

#: Readings kept for the whole table, so that a repeated value is read once.
_REMEMBERED = 250_000

#: Different values kept for the whole table, and for any one column, to find two of one number.
_COMPARED, _LEAST_COMPARED, _MOST_COMPARED = 1_000_000, 100, 30_000

_ERRORS = "#N/A #NULL! #DIV/0! #VALUE! #REF! #NAME? #NUM! #NV #WERT!"
#: Missing even among text, since only a program that means "no value" writes exactly these.
_NEVER_REAL = frozenset(rf"NULL null (null) \N N/A n/a <NA> NaN NaT {_ERRORS}".split())
#: In any letter case, missing among numbers, dates or booleans. Among text they may be real:
#: NA is Namibia, Null is a surname, and None is an answer.
_WORDS = "na n.a. none nil missing unknown undefined - -- --- – — ? ."
_MAYBE_MISSING = frozenset({*_WORDS.split(), *map(str.lower, _NEVER_REAL)})
#: No stored type has room for these.
_NO_VALUE = frozenset({"0000-00-00", "0000-00-00 00:00:00", "00/00/0000", "00.00.0000"})
_INFINITE = frozenset({"inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"})
_NOT_VALUES = _MAYBE_MISSING | _NO_VALUE | _INFINITE

#: An analyst cannot see a no-break space, and would never type one.
_SPACES = str.maketrans("\xa0\u202f", "  ")
_TO_MEND = re.compile(f"[{NATIVE}\xa0\u202f]")
_CURLY = re.compile("[‘’“”–—]")

_DATES = (ColumnType.DATE, ColumnType.TIMESTAMP)


@dataclass(frozen=True)
class Wishes:
    """What the options say of one column by name."""

    kind: ColumnType | None = None
    #: By the option, such as "--decimal".
    conventions: dict[str, str] = field(default_factory=dict)
    century_start: int | None = None


@dataclass(frozen=True)
class Kept:
    """How the last load read a column."""

    kind: ColumnType
    #: None where its store records only the type.
    reading: Reading | None


#: Of the people who have a value in a column, the share with one that passes a test.
Share = Callable[[Callable[[str], bool]], float]


class Column:
    def __init__(
        self,
        name: str,
        at: int,
        wishes: Wishes,
        kept: Kept | None,
        table: Table,
        options: LoadOptions,
        everyone: Witnesses,
        share: Share,
    ) -> None:
        self.name = name
        self.wishes = wishes
        self.options = options
        self.everyone = everyone
        self.table = table
        self._share = share
        self.kept = kept
        self.earlier = earlier = (kept and kept.reading) or Reading()
        #: The type that an option or the source gives. One that was an option's goes on holding.
        self.stated = wishes.kind or (None if earlier.stated else table.declared.get(at))
        #: Whether the source holds these values as text, so that their conventions are in doubt.
        self.is_written = table.declared.get(at, ColumnType.TEXT) is ColumnType.TEXT
        self.century_start = wishes.century_start or options.century_start or earlier.century_start
        self.spellings = earlier.missing if options.missing is None else options.missing
        #: Whether the last load may have had --type, which lets more spellings through.
        self.was_stated = kept is not None and (earlier.stated or kept.reading is None)
        kind = self.stated or (kept.kind if kept else None)
        known = kind in _DATES and bool(self.stated or self.was_stated)
        zones = zones_of(options.time_zone, table.time_zones)
        calendar = dates.date_reader(
            self.century_start, known=known, serial_zero=table.serial_zero, zones=zones
        )
        #: That of the stated or the kept type comes first.
        self.evidence = [
            Evidence(reader, _REMEMBERED // len(table.names))
            for reader in self._readers(kind, calendar)
        ]
        self._not_values = _NOT_VALUES - _INFINITE if known else _NOT_VALUES
        self._absent: Counter[str] = Counter()
        self._curly: Example | None = None
        #: The first different values, while they may all be numbers that nobody said were.
        self.numerals: set[str] = set()
        self._room = min(_MOST_COMPARED, max(_LEAST_COMPARED, _COMPARED // len(table.names)))
        is_open = self.is_written and not self.stated and not earlier.stated
        self._as_numbers = next(
            (each for each in self.evidence if each.reader is numbers.NUMBERS and is_open), None
        )
        #: The people who have a value, and their rows.
        self.holders = Witnesses()
        self.present = 0
        self.longest = Example("", "")

        self.kind = ColumnType.TEXT
        #: The spellings that were read as missing, and how often.
        self.missing: dict[str, int] = {}
        self._reading: tuple[Evidence, int] | None = None

    def _readers(self, kind: ColumnType | None, date_reader: Reader) -> list[Reader]:
        readers = [numbers.NUMBERS, date_reader, BOOLEANS]
        if kind is None:
            return readers
        if kind is ColumnType.TEXT:
            return [] if self.stated or self.earlier.stated else readers
        own = readers.pop(2 if kind is ColumnType.BOOLEAN else int(kind in _DATES))
        return [own] if self.stated else [own, *readers]

    def observe(self, piece: Piece) -> None:
        counts = Counter(piece.cells)
        if len(longest := max(counts, key=len)) > len(self.longest.value):
            self.longest = piece.locate(longest)
        if TOO_LONG in counts:
            raise self._too_long(f"over {LONGEST_CELL:,}", piece.locate(TOO_LONG))
        if len(longest) > LONGEST_TEXT:
            raise self._too_long(f"{len(longest):,}", self.longest)
        if (absent := self.spellings) is None:
            found = self._not_values.intersection(map(str.lower, counts))
            absent = tuple(text for text in counts if text.lower() in found) if found else ()
        for text in ("", *absent):
            if text in counts:
                self._absent[text] += counts.pop(text)
        if counts:
            self.present += counts.total()
            self.holders.add_values(piece, counts)
            if not self._curly and _CURLY.search("".join(counts)):
                self._curly = piece.locate(next(filter(_CURLY.search, counts)))
            for evidence in self.evidence:
                evidence.weigh(counts, piece)
            if self._as_numbers and not self._as_numbers.misfit and len(self.numerals) < self._room:
                self.numerals.update(counts)

    def _too_long(self, length: str, where: Example) -> InputError:
        return self.fault(
            f"has a value of {length} characters on {where.place}, and the limit is "
            f"{LONGEST_TEXT:,}. Shorten it, or leave the column out with --drop "
            f"{quoted(self.name)}."
        )

    def has_changed(self, objectors: Witnesses, objects: Callable[[str], bool]) -> bool:
        """Whether values against the kept reading are the column's, and not some people's."""
        if are_few(len(objectors), len(self.everyone)):
            return False
        return self._share(objects) > 1 / 3

    def is_value(self, text: str) -> bool:
        return text not in self._absent

    def read_by(self, evidence: Evidence, convention: int, kind: ColumnType) -> None:
        self.kind = kind
        self._reading = evidence, convention
        self.missing = dict(self._absent)

    def read_as_text(self, remarks: Remarks) -> None:
        stated = self.spellings is not None
        self.missing = {
            text: count
            for text, count in self._absent.items()
            if not text or stated or (text in _NEVER_REAL and not self.table.has_nulls)
        }
        kept = [text for text in self._absent if text not in self.missing]
        if kept and not self.table.has_nulls:
            rows = counted(sum(self._absent[text] for text in kept), "row")
            remarks.warn(
                f"Column {quoted(self.name)} keeps {', '.join(map(quoted, kept))} as text, in "
                f"{rows}. If that means no value, use --missing {quoted(kept[0])}."
            )
        if self._curly:
            remarks.warn(
                f"Column {quoted(self.name)} has curly quotes or long dashes, as in {self._curly}. "
                "A query matches them only if it is written with the same characters."
            )

    def stored(self, cells: list[str]) -> list[str]:
        """The cells as DuckDB should cast them, with "" for a missing value."""
        if self._reading:
            evidence, convention = self._reading
            respelt = evidence.respell(cells, convention, days=self.kind is ColumnType.DATE)
        elif _TO_MEND.search("".join(cells)):
            respelt = {text: text.removeprefix(NATIVE).translate(_SPACES) for text in set(cells)}
        else:
            respelt = {}
        respelt.update((text, "") for text in self.missing if text)
        return list(map(respelt.get, cells, cells)) if respelt else cells

    def setting(self, option: str, value: str) -> str:
        """An option that names this column, as it would be typed."""
        return f"{option} '{printable(f'{self.name}={value}', 200)}'"

    def fault(self, rest: str) -> InputError:
        return InputError(f"Column {quoted(self.name)} {rest}")
