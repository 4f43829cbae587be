"""A data column: its missing values and its type, settled only when every row has been seen."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from mpc.errors import InputError
from mpc.schema import ColumnType
from providers.loading import dates, numbers
from providers.loading.evidence import Evidence, Example
from providers.loading.options import LoadOptions
from providers.loading.readings import BOOLEANS, Reader, are_codes
from providers.loading.summary import Remarks, counted
from providers.loading.table import NATIVE, Table, quoted

#: A query's time must not depend on one person's value.
LONGEST_TEXT = 10_000

#: Readings kept for the whole table, so that a repeated value is read once.
_REMEMBERED = 250_000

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
_DATE_NAME = re.compile(r"date|birth|born|dob|_(at|on)$")


class Column:
    def __init__(
        self, name: str, at: int, stated: ColumnType | None, table: Table, options: LoadOptions
    ) -> None:
        self.name = name
        self._stated = kind = stated or table.declared.get(at)
        #: Whether the source holds these values as text, so that their conventions are in doubt.
        self.is_written = table.declared.get(at, ColumnType.TEXT) is ColumnType.TEXT
        self._table = table
        self._options = options
        date_reader = dates.date_reader(options.century_start, known=kind in _DATES)
        readers: dict[ColumnType | None, list[Reader]] = {
            None: [numbers.NUMBERS, date_reader, BOOLEANS],
            ColumnType.TEXT: [],
            ColumnType.BOOLEAN: [BOOLEANS],
            **{number: [numbers.NUMBERS] for number in (ColumnType.INTEGER, ColumnType.NUMBER)},
            **{date: [date_reader] for date in _DATES},
        }
        self.evidence = [
            Evidence(reader, _REMEMBERED // len(table.names)) for reader in readers[kind]
        ]
        self._not_values = _NOT_VALUES - _INFINITE if kind in _DATES else _NOT_VALUES
        self._absent: Counter[str] = Counter()
        self._present = 0
        self._first: Example | None = None
        self._curly: Example | None = None

        self.kind = ColumnType.TEXT
        #: The spellings that were read as missing, and how often.
        self.missing: dict[str, int] = {}
        self._reading: tuple[Evidence, int] | None = None

    @property
    def is_empty(self) -> bool:
        return not self._present and not any(self._absent)

    def observe(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        def locate(value: str) -> Example:
            return Example(f"{self._table.unit} {lines[cells.index(value)]}", value)

        counts = Counter(cells)
        if len(longest := max(counts, key=len)) > LONGEST_TEXT:
            raise InputError(
                f"Column {quoted(self.name)} has a value of {len(longest):,} characters on "
                f"{locate(longest).place}, and the limit is {LONGEST_TEXT:,}. Shorten it, or leave "
                f"the column out with --drop {quoted(self.name)}."
            )
        if (absent := self._options.missing) is None:
            found = self._not_values.intersection(map(str.lower, counts))
            absent = tuple(text for text in counts if text.lower() in found) if found else ()
        for text in ("", *absent):
            if text in counts:
                self._absent[text] += counts.pop(text)
        if counts:
            self._present += counts.total()
            self._first = self._first or locate(next(iter(counts)))
            if not self._curly and _CURLY.search("".join(counts)):
                self._curly = locate(next(filter(_CURLY.search, counts)))
            for evidence in self.evidence:
                evidence.weigh(counts, locate)

    def settle(self, columns: Sequence[Column], remarks: Remarks) -> None:
        """Decides the type. The table's other columns may settle which convention it follows."""
        for evidence in self.evidence if self._present or self._stated else ():
            if evidence.misfit and self._stated:
                raise self._unfit(evidence.misfit)
            if not evidence.misfit and not self._is_text_after_all(evidence, remarks):
                convention = self._convention(evidence, columns, remarks)
                self.kind = self._kind(evidence, evidence.traits[convention], remarks)
                self._reading = evidence, convention
                self.missing = dict(self._absent)
                return
        self._settle_as_text(remarks)

    def stored(self, cells: list[str]) -> list[str]:
        """The cells as DuckDB should cast them, with "" for a missing value."""
        if self._reading:
            evidence, convention = self._reading
            respelt = evidence.respell(cells, convention)
        elif _TO_MEND.search("".join(cells)):
            respelt = {text: text.removeprefix(NATIVE).translate(_SPACES) for text in set(cells)}
        else:
            respelt = {}
        respelt.update((text, "") for text in self.missing if text)
        return list(map(respelt.get, cells, cells)) if respelt else cells

    def _is_text_after_all(self, evidence: Evidence, remarks: Remarks) -> bool:
        traits = evidence.traits[0] | evidence.traits[1]
        if evidence.reader is BOOLEANS:
            return not self._stated and are_codes(set(traits))
        units = [example for trait, example in traits.items() if trait.startswith(numbers.UNIT)]
        if len(units) > 1:
            if self._stated:
                raise self._fault(f"mixes units: {units[0]} and {units[1]}. Convert them to one.")
            remarks.warn(
                f"Column {quoted(self.name)} is text, as it mixes units: {units[0]} and {units[1]}."
            )
            return True
        return numbers.CODE in traits and not self._stated

    def _convention(self, evidence: Evidence, columns: Sequence[Column], remarks: Remarks) -> int:
        if not self.is_written:
            return 0
        reader = evidence.reader
        is_number = reader is numbers.NUMBERS
        given = self._options.decimal if is_number else self._options.date_order
        if len(evidence.only) == 2:
            raise self._fault(
                f"mixes two ways to write a {reader.noun}: {evidence.only[0]} is "
                f"{reader.conventions[0]}, and {evidence.only[1]} is {reader.conventions[1]}. "
                f"Mend one, or use {self._retype('text')}."
            )
        unordered = (evidence.traits[0] | evidence.traits[1]).get(dates.ALL_SHORT)
        proven = evidence.proven
        if not evidence.ambiguous and not unordered:
            return proven or 0
        if given is not None:
            chosen = reader.conventions.index(given)
            if proven not in (None, chosen):
                raise self._fault(
                    f"has {evidence.only[1 - chosen]}, which contradicts {reader.option} {given}. "
                    "Mend the value, or change the option."
                )
            return chosen
        if proven is not None and not unordered:
            return proven
        example = unordered or evidence.ambiguous
        elsewhere = {
            other.proven: column.name
            for column in columns
            if column.is_written
            for other in column.evidence
            if other.reader.option == reader.option and other.proven is not None
        }
        # Without a sign of decimal commas, 1.234 is what it is in any clean file.
        with_point = is_number and example is not None and "," not in example.value
        if with_point and 1 not in elsewhere and (0 in elsewhere or not self._table.continental):
            return 0
        if len(elsewhere) == 1 and not unordered:
            convention, witness = elsewhere.popitem()
            remarks.warn(
                f"Column {quoted(self.name)} has {example}, which can be read in two ways. It was "
                f"read as in column {quoted(witness)}: {reader.option} "
                f"{reader.conventions[convention]}. If that is wrong, set {reader.option}."
            )
            return convention
        doubt = (
            "the mark may be decimal or may group thousands"
            if is_number
            else ("the day or the month may come first")
        )
        also = ", and --century-start YEAR" if unordered and not self._options.century_start else ""
        raise self._fault(
            f"is ambiguous: in {example}, {doubt}. Use {reader.option} {reader.conventions[0]} or "
            f"{reader.option} {reader.conventions[1]}{also}; or {self._retype('text')}."
        )

    def _kind(self, evidence: Evidence, traits: dict[str, Example], remarks: Remarks) -> ColumnType:
        if evidence.reader is BOOLEANS:
            return ColumnType.BOOLEAN
        if evidence.reader is numbers.NUMBERS:
            narrow, wide, widener = ColumnType.INTEGER, ColumnType.NUMBER, numbers.FRACTION
            self._remark_on_numbers(traits, remarks)
        else:
            narrow, wide, widener = ColumnType.DATE, ColumnType.TIMESTAMP, dates.CLOCK
            self._check_dates(traits, remarks)
        if widener in traits and self._stated is narrow:
            raise self._unfit(traits[widener])
        return self._stated or (wide if widener in traits else narrow)

    def _remark_on_numbers(self, traits: dict[str, Example], remarks: Remarks) -> None:
        for trait, example in traits.items():
            if trait.startswith(numbers.UNIT):
                remarks.warn(
                    f"Column {quoted(self.name)} was read as numbers without their "
                    f"{quoted(trait.removeprefix(numbers.UNIT))}, as in {example}."
                )
        if (
            self._first
            and not self._stated
            and _DATE_NAME.search(self.name)
            and re.fullmatch(r"[1-6]\d{4}([.,]\d+)?|(19|20)\d{6}", self._first.value.strip(NATIVE))
        ):
            remarks.warn(
                f"Column {quoted(self.name)} was read as numbers, such as {self._first}. If they "
                f"are dates, use {self._retype('date')} (or timestamp)."
            )

    def _check_dates(self, traits: dict[str, Example], remarks: Remarks) -> None:
        if dates.SHORT_YEAR in traits and self._options.century_start is None:
            raise self._fault(
                f"is ambiguous: {traits[dates.SHORT_YEAR]} has no century. Give the earliest year "
                f"that it can hold, as in --century-start 1930; or use {self._retype('text')}."
            )
        if dates.ZONED in traits and dates.UNZONED in traits:
            remarks.warn(
                f"Column {quoted(self.name)} has times with a zone ({traits[dates.ZONED]}), which "
                f"became UTC, and times without ({traits[dates.UNZONED]}), which stay as written."
            )

    def _settle_as_text(self, remarks: Remarks) -> None:
        stated = self._options.missing is not None
        self.missing = {
            text: count
            for text, count in self._absent.items()
            if not text or stated or (text in _NEVER_REAL and not self._table.has_nulls)
        }
        kept = [text for text in self._absent if text not in self.missing]
        if kept and not self._table.has_nulls:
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
        for evidence in self.evidence:
            if evidence.misfit and not evidence.hopeless and 2 * evidence.misfits < self._present:
                if numbers.CODE not in evidence.traits[0] and evidence.reader is not BOOLEANS:
                    remarks.warn(
                        f"Column {quoted(self.name)} is text, though most of its values are "
                        f"{evidence.reader.noun}s: {evidence.misfit} is not. Mend it, or use "
                        f"--missing {quoted(evidence.misfit.value)}."
                    )
                return

    def _unfit(self, example: Example) -> InputError:
        return self._fault(
            f"is of type {self._stated}, but has {example}. Mend the value, read it as missing "
            f"with --missing {quoted(example.value)}, or choose another --type."
        )

    def _retype(self, kind: str) -> str:
        return f"--type {quoted(f'{self.name}={kind}')}"

    def _fault(self, rest: str) -> InputError:
        return InputError(f"Column {quoted(self.name)} {rest}")
