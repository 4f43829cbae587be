"""Settles a column's type, once every row has been seen.

The type is public, and decides how everyone's values are read. So an option or the source states
it, or else the last load's is kept. The values decide only at first, or when the column as a whole
has changed, and the operator is told whenever a few people's values tipped it.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from mpc.errors import InputError
from mpc.query.schema import ColumnType
from providers.loading.summary import Remarks, counted
from providers.loading.table import NATIVE, quoted
from providers.loading.values import conventions, dates, numbers
from providers.loading.values.columns import Column
from providers.loading.values.evidence import Evidence
from providers.loading.values.readings import BOOLEANS, are_codes
from providers.loading.witnesses import Witnesses, are_few, are_rare
from providers.store.layout import Reading

_DATE_NAME = re.compile(r"date|birth|born|dob|_(at|on)$")

#: By a reader's noun: its narrow type, its wide type, and the trait that needs the wide one.
_FAMILIES = {
    "number": (ColumnType.INTEGER, ColumnType.NUMBER, numbers.FRACTION),
    "date": (ColumnType.DATE, ColumnType.TIMESTAMP, dates.CLOCK),
    "boolean": (ColumnType.BOOLEAN, ColumnType.BOOLEAN, ""),
}


def settle(column: Column, columns: Sequence[Column], remarks: Remarks) -> Reading:
    """Sets the column's type, and returns the rest of what the next load keeps to."""
    return _Settling(column, columns, remarks).run()


class _Settling:
    def __init__(self, column: Column, columns: Sequence[Column], remarks: Remarks) -> None:
        self._column = column
        self._columns = columns
        self._remarks = remarks
        self._reading = Reading(century_start=column.century_start, missing=column.spellings)

    def run(self) -> Reading:
        column, kept = self._column, self._column.kept
        stated = column.wishes.kind is not None
        if column.stated:
            self._as_stated(column.stated)
        elif kept and self._as_kept(kept.kind):
            stated = column.earlier.stated
        else:
            self._as_values_say()
        if kept and kept.kind is not column.kind and not stated:
            self._warn(
                f"has changed from {kept.kind} to {column.kind}, which analysts can see. To hold "
                f"it to its old type, use {self._retype(kept.kind)}."
            )
        return replace(self._reading, stated=stated)

    def _as_stated(self, kind: ColumnType) -> None:
        if kind is ColumnType.TEXT:
            self._column.read_as_text(self._remarks)
            if not self._column.wishes.kind:
                self._remark_on_dates_in_text()
            return
        [evidence] = self._column.evidence
        if evidence.misfit:
            raise self._unfit(evidence.misfit)
        if len(units := list(_units(evidence).values())) > 1:
            raise self._column.fault(
                f"mixes units: {units[0]} and {units[1]}. Convert them to one."
            )
        convention = self._convention(evidence)
        narrow, _, widener = _FAMILIES[evidence.reader.noun]
        if kind is narrow and widener in evidence.traits[convention]:
            raise self._unfit(evidence.traits[convention][widener])
        self._read_by(evidence, convention, kind)

    def _remark_on_dates_in_text(self) -> None:
        """The source declares text, in which only dates that begin with the year sort rightly."""
        first = self._column.holders.first
        if not first or re.match(r"\d{4}\D\d\d\D\d\d", first.value):
            return
        is_time = dates.looks_like_time(first.value)
        if is_time or any(dates.date_reader(None, known=False).read(first.value)):
            kind = ColumnType.TIMESTAMP if is_time else ColumnType.DATE
            self._warn(
                f"is text in the source, so it is compared letter by letter, though {first} looks "
                f"like a {kind}. Use {self._retype(kind)}, or confirm it with "
                f"{self._retype(ColumnType.TEXT)}."
            )

    def _as_kept(self, kind: ColumnType) -> bool:
        """False if the column has plainly changed. Fewer values that do not fit are an error."""
        if kind is ColumnType.TEXT:
            return self._stays_text()
        column, evidence = self._column, self._column.evidence[0]
        if evidence.misfit:
            example = evidence.misfit.first
            remedy = f"--missing {quoted(example.value if example else '')}, or "
            remedy += self._retype(ColumnType.TEXT)
            return self._object(evidence.misfit, lambda text: not any(evidence.read(text)), remedy)
        # Every unit but the commonest is at fault.
        odd = sorted(_units(evidence).items(), key=lambda item: -len(item[1]))[1:]
        remedy = self._retype(ColumnType.TEXT)
        if not odd and (codes := evidence.all_traits.get(numbers.CODE)):
            odd = [] if column.earlier.stated else [(numbers.CODE, codes)]
            remedy += f" for codes, or {self._retype(kind)}"
        if odd:
            trait, witnesses = odd[0]
            return self._object(witnesses, _having(evidence, trait, (0, 1)), remedy)
        convention = self._convention(evidence)
        narrow, wide, widener = _FAMILIES[evidence.reader.noun]
        if kind is narrow and (wider := evidence.traits[convention].get(widener)):
            test = _having(evidence, widener, (convention,))
            return self._object(wider, test, self._retype(wide))
        self._read_by(evidence, convention, kind)
        return True

    def _object(self, objectors: Witnesses, objects: Callable[[str], bool], remedy: str) -> bool:
        column = self._column
        if column.has_changed(objectors, objects):
            return False
        raise column.fault(
            f"was last loaded as {column.kept and column.kept.kind}, which {objectors} does not "
            f"fit. Mend the value, or use {remedy}."
        )

    def _stays_text(self) -> bool:
        """Anything fits text, so the last load's record must show that the whole column changed."""
        column, earlier = self._column, self._column.earlier
        if evidence := self._fitting():
            many = not are_few(len(column.holders), len(column.everyone))
            # A new --missing is the operator's word on the values that made it text.
            mended = set(column.spellings or ()) - set(earlier.missing or ())
            if (earlier.open and many) or (mended and not column.was_stated):
                return False
            self._warn(
                f"stays text, as at the last load, though its values are {evidence.reader.noun}s. "
                f"Settle it with {self._retype(_widest(evidence))} or "
                f"{self._retype(ColumnType.TEXT)}."
            )
        self._read_as_text()
        return True

    def _as_values_say(self) -> None:
        column = self._column
        if not (evidence := self._fitting()):
            self._read_as_text()
            self._remark_on_codes()
            return
        convention = self._convention(evidence)
        narrow, wide, widener = _FAMILIES[evidence.reader.noun]
        traits = evidence.traits[convention]
        wider = traits.get(widener) or traits.get(dates.LOCAL_MIDNIGHT)
        self._read_by(evidence, convention, wide if wider else narrow)
        if are_rare(len(column.holders), len(column.everyone)):
            self._rests_on(column.holders)
        elif wider and self._are_rare(wider):
            self._rests_on(wider)
        elif evidence.reader is BOOLEANS:
            self._remark_on_words(evidence)
        first = column.holders.first
        if (
            first
            and evidence.reader is numbers.NUMBERS
            and _DATE_NAME.search(column.name)
            and re.fullmatch(r"[1-6]\d{4}([.,]\d+)?|(19|20)\d{6}", first.value.strip(NATIVE))
        ):
            self._warn(
                f"was read as numbers, such as {first}. If they are dates, use "
                f"{self._retype(ColumnType.DATE)} (or timestamp)."
            )

    def _fitting(self) -> Evidence | None:
        """The first way of reading that every value fits."""
        for evidence in self._column.evidence if self._column.present else ():
            traits = evidence.all_traits
            if evidence.misfit or len(_units(evidence)) > 1 or numbers.CODE in traits:
                continue
            if evidence.reader is not BOOLEANS or not are_codes(set(traits)):
                return evidence
        return None

    def _convention(self, evidence: Evidence) -> int:
        choice = conventions.choose(self._column, evidence, self._columns, self._remarks)
        name = evidence.reader.conventions[choice.convention] if choice.binds else None
        self._reading = replace(self._reading, convention=name)
        return choice.convention

    def _read_by(self, evidence: Evidence, convention: int, kind: ColumnType) -> None:
        column, traits = self._column, evidence.traits[convention]
        if dates.SHORT_YEAR in traits and column.century_start is None:
            raise column.fault(
                f"is ambiguous: {traits[dates.SHORT_YEAR]} has no century. Give the earliest year "
                "that it can hold, as in --century-start 1930; or use "
                f"{self._retype(ColumnType.TEXT)}."
            )
        if dates.ZONED in traits and dates.UNZONED in traits:
            self._warn(
                f"has times with a zone ({traits[dates.ZONED]}), which became UTC, and times "
                f"without ({traits[dates.UNZONED]}), which stay as written."
            )
        if kind is ColumnType.TIMESTAMP and not (column.wishes.kind or column.earlier.stated):
            self._remark_on_midnights(traits)
        if evidence.reader is numbers.NUMBERS and (
            twins := numbers.padded_twins(column.numerals, ".,"[convention])
        ):
            self._warn(
                f"has {quoted(twins[0])} and {quoted(twins[1])}, which were read as one number. "
                f"If they are different codes, use {self._retype(ColumnType.TEXT)}; if not, "
                f"confirm it with {self._retype(kind)}."
            )
        for trait, example in _units(evidence).items():
            unit = quoted(trait.removeprefix(numbers.UNIT))
            self._warn(f"was read as numbers without their {unit}, as in {example}.")
        column.read_by(evidence, convention, kind)

    def _remark_on_midnights(self, traits: dict[str, Witnesses]) -> None:
        clocks = traits.get(dates.CLOCK)
        if (midnights := traits.get(dates.LOCAL_MIDNIGHT)) and not (
            clocks and len(clocks) >= len(midnights)
        ):
            self._warn(
                f"has midnights in a zone, such as {midnights}. They became times in UTC, which "
                f"may be on the day before. If they are dates, use {self._retype(ColumnType.DATE)}"
                f"; if not, confirm it with {self._retype(ColumnType.TIMESTAMP)}."
            )
        elif clocks and len(clocks) > 2 and dates.could_be_midnights(traits):
            self._warn(
                f"has nearly the same time of day in every row, as in {clocks}. If these are "
                "midnights in another zone, they may be on the day before: name it with "
                f"--time-zone, and use {self._retype(ColumnType.DATE)}. If not, confirm it with "
                f"{self._retype(ColumnType.TIMESTAMP)}."
            )

    def _read_as_text(self) -> None:
        column = self._column
        column.read_as_text(self._remarks)
        is_open = not column.present or all(map(self._rules_out, column.evidence))
        self._reading = replace(self._reading, open=is_open)
        for evidence in sorted(column.evidence, key=lambda each: len(each.misfit)):
            if not evidence.misfit and len(units := list(_units(evidence).values())) > 1:
                self._warn(
                    f"is text, as it mixes units: {units[0]} and {units[1]}. Convert them to one "
                    f"and use {self._retype(_widest(evidence))}."
                )
            elif self._nearly_fits(evidence) and (example := evidence.misfit.first):
                self._warn(
                    f"is text, though most of its values are {evidence.reader.noun}s: {example} "
                    f"is not. Mend it and use {self._retype(_widest(evidence))}; or use --missing "
                    f"{quoted(example.value)}, or {self._retype(ColumnType.TEXT)}."
                )
                return
        first = column.holders.first
        unread = all(evidence.misfit for evidence in column.evidence)
        if column.evidence and unread and first and dates.looks_like_time(first.value):
            self._warn(
                f"is text, so it is compared letter by letter, though {first} looks like a date "
                "and a time. Export it in the form 2024-01-31 10:30:00+01:00, or confirm it with "
                f"{self._retype(ColumnType.TEXT)}."
            )

    def _rules_out(self, evidence: Evidence) -> bool:
        """Whether so many values are against a reading that only a new column could fit it."""
        return not are_few(len(evidence.misfit), len(self._column.everyone)) and (
            evidence.hopeless or 3 * evidence.misfits > self._column.present
        )

    def _nearly_fits(self, evidence: Evidence) -> bool:
        column, traits = self._column, evidence.all_traits
        if evidence.reader is BOOLEANS:
            return self._are_rare(evidence.misfit) and not are_codes(set(traits))
        if numbers.CODE in traits and not self._are_rare(traits[numbers.CODE]):
            return False
        by_rows = not evidence.hopeless and 2 * evidence.misfits < column.present
        return by_rows or self._are_rare(evidence.misfit)

    def _remark_on_codes(self) -> None:
        for evidence in self._column.evidence:
            if evidence.misfit:
                continue
            if (codes := evidence.all_traits.get(numbers.CODE)) and self._are_rare(codes):
                self._rests_on(codes)
            if evidence.reader is BOOLEANS:
                self._remark_on_words(evidence)

    def _remark_on_words(self, evidence: Evidence) -> None:
        """One Y among a thousand Ns makes a boolean, and one 1 among Ys and Ns unmakes it."""
        words = evidence.all_traits
        for word, witnesses in words.items():
            rest = words.keys() - {word}
            if self._are_rare(witnesses) and are_codes(rest) != are_codes(set(words)):
                self._rests_on(witnesses)

    def _rests_on(self, few: Witnesses) -> None:
        kind = self._column.kind
        self._warn(
            f"is of type {kind} because of the values of only "
            f"{counted(len(few), 'person', 'people')}, such as {few}. Analysts can see the type, "
            f"and later loads keep to it. Confirm it with {self._retype(kind)}, or give another."
        )

    def _are_rare(self, witnesses: Witnesses) -> bool:
        return are_rare(len(witnesses), len(self._column.holders))

    def _unfit(self, misfit: Witnesses) -> InputError:
        value = misfit.first.value if misfit.first else ""
        if self._column.stated is ColumnType.DATE and any(
            reading and dates.ZONED in reading.traits
            for reading in self._column.evidence[0].read(value)
        ):
            return self._column.fault(
                f"is of type date, but has {misfit}. If that is midnight in another zone, name "
                "the zone with --time-zone. If not, mend the value, or choose another --type."
            )
        return self._column.fault(
            f"is of type {self._column.stated}, but has {misfit}. Mend the value, read it as "
            f"missing with --missing {quoted(value)}, or choose another --type."
        )

    def _retype(self, kind: ColumnType) -> str:
        return self._column.setting("--type", kind)

    def _warn(self, rest: str) -> None:
        self._remarks.warn(f"Column {quoted(self._column.name)} {rest}")


def _units(evidence: Evidence) -> dict[str, Witnesses]:
    traits = evidence.all_traits
    return {trait: traits[trait] for trait in traits if trait.startswith(numbers.UNIT)}


def _widest(evidence: Evidence) -> ColumnType:
    narrow, wide, widener = _FAMILIES[evidence.reader.noun]
    return wide if widener in evidence.all_traits else narrow


def _having(evidence: Evidence, trait: str, under: tuple[int, ...]) -> Callable[[str], bool]:
    return lambda text: any(
        value and trait in value.traits for value in map(evidence.read(text).__getitem__, under)
    )
