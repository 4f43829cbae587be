"""The ID columns: each row's person, and every sign that the IDs will not match another table's.

No message here shows an ID. It gives the place, and at most the shape.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress

from mpc.errors import InputError
from mpc.parties.ids import IdRule, UnfitIdError, joined, names_country, normalise
from mpc.query.schema import ColumnType
from providers.loading.ids.digests import SHORTEST_DIGEST, digests_of_nothing
from providers.loading.ids.examples import Examples
from providers.loading.ids.hashing import Hasher
from providers.loading.ids.shapes import Shapes, shape
from providers.loading.ids.spelling import Speller
from providers.loading.options import LoadOptions
from providers.loading.summary import Remarks, counted
from providers.loading.table import NATIVE, quoted
from providers.loading.witnesses import MANY

LONGEST_ID = 1_000

_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_SUSPECT = re.compile(
    r"(?P<exponent>\d(?:[.,]\d+[eE]\+?|[eE]\+)\d{1,3})"
    r"|(?P<point>\d+[.,](?:00?|0{4,})|\d{4,}[.,]000)"
    r"|(?P<rounded>[1-9]\d{14}0+)"
    rf"|(?P<date>\d\d?-{_MONTH}|{_MONTH}-\d\d)"
    r"|(?P<error>#{3,}|#[A-Z/0]+[!?]|#N/A)"
    r"""|(?P<wrapped>=?".*"|'\d+)"""
    r"|(?P<nested>\[.*\]|\{(?:\d{1,15}|.*[:,].*)\})"
    r"|(?P<printed>b'.*'|System\.Byte\[\]|\[B@\w+|<memory at \w+>)"
    r"|(?P<placeholder>(?i:null|none|n/?a|nan|unknown|undefined|missing|\\N|-+|\?))"
)
_LONG_NUMBER = re.compile(r"[1-9]\d{15,}")
_EXPORT_AGAIN = "Export them again from the original, as text."
_MESSAGES = {
    "exponent": "{rows}: the ID is in scientific notation, so a spreadsheet has damaged it and "
    f"different people may now share it. {_EXPORT_AGAIN}",
    "point": "{rows}: the ID ends in a decimal zero, as if a spreadsheet had made a number of it. "
    f"It will not match the same ID without, unless the ID rule is 'digits'. {_EXPORT_AGAIN}",
    "rounded": "{rows}: the ID has only zeros after its 15th digit, as if a spreadsheet had "
    f"damaged it by rounding. {_EXPORT_AGAIN}",
    "date": "{rows}: the ID looks like a code that a spreadsheet has damaged by making a date of "
    f"it. {_EXPORT_AGAIN}",
    "error": f"{{rows}}: the ID is a spreadsheet's error mark. {_EXPORT_AGAIN}",
    "wrapped": "{rows}: the ID is wrapped in a formula or in quotes, or begins with an "
    "apostrophe, as if to guard it from a spreadsheet. It will not match the bare ID: remove the "
    "wrapping.",
    "nested": "{rows}: the ID is a list or an object, which counts as one person and will not "
    "match the IDs within it. Export a row for each record, with one plain ID.",
    "printed": "{rows}: the ID is how a program prints bytes, and not the bytes themselves. Export "
    "the IDs again, as text or in hex.",
    "placeholder": "{rows}: the ID is a word or sign for no value. It counts as a person, and "
    "matches the same spelling elsewhere. If it is nobody, make it blank.",
    "digest": "{rows}: the ID is the digest of an empty or null value, which everyone without an "
    "ID shares. It counts as a person, and matches the same digest elsewhere. Make it blank.",
    "fraction": f"{{rows}}: the ID is a number with a fraction. Check --id. {_EXPORT_AGAIN}",
    "no number": "{rows}: the ID is NaN or infinite, so the row matches nobody and was left out.",
    "float, keep": "{rows}: the ID is a floating-point number that is too large to be exact, so "
    f"it may be somebody else's. {_EXPORT_AGAIN}",
    "float, skip": "{rows}: the ID is a floating-point number that is too large to be exact, so "
    "the row was left out.",
    "binary, keep": "{rows}: the ID's bytes are not text, and were spelt in hex.",
    "binary, skip": "{rows}: the ID's bytes are not text, so the row was left out.",
    "time": "{rows}: the ID has a time of day, so it will not match a date. If these are midnights "
    "in some time zone, export them as dates.",
    "unseen": "{rows}: the ID holds a character that cannot be seen, such as a no-break space. It "
    "will not match an ID that only looks the same.",
    "blank": "{rows}: the ID is blank, so the row matches nobody and was left out.",
    "partial": "{rows}: part of the ID is blank, so the row matches nobody and was left out.",
    "nothing": "{rows}: the ID holds nothing that the rule '{rule}' can use, so the row matches "
    "nobody and was left out.",
    "keep": "{rows}: the ID does not fit the rule '{rule}'. It matches only the same spelling.",
    "skip": "{rows}: the ID does not fit the rule '{rule}', so the row was left out.",
    "national": "{rows}: the phone number has no + or 00. It was kept as its digits, which will "
    "not match the same number with its country. Give the country with --calling-code.",
}


class People:
    def __init__(self, rule: IdRule, options: LoadOptions, unit: str) -> None:
        if options.calling_code and rule is not IdRule.PHONE:
            raise InputError(
                f"--calling-code is for the ID rule 'phone', and this one is '{rule}'."
            )
        self._rule = rule
        self._options = options
        self._unit = unit
        self._needs_country = rule is IdRule.PHONE and not options.calling_code
        self._signs: Counter[str] = Counter()
        self._first: dict[str, int] = {}
        self._long_numbers = 0
        self._spellers: Sequence[Speller] = ()
        self._examples: Examples | None = None
        self._hasher: Hasher | None = None
        self._accept = self._watch = False
        self.shapes = Shapes(rule)
        self.leading_zeros = 0
        #: Some of the IDs that spelling 1 gave otherwise, and where the first is.
        self.respelt: set[str] = set()
        self.first_respelt = ""

    def prepare(
        self,
        spellers: Sequence[Speller],
        examples: Sequence[str],
        hasher: Hasher,
        *,
        accept: bool,
        watch: bool,
    ) -> None:
        """Before the first row. `accept` lets unlike IDs in, and `watch` looks for `respelt`."""
        self._spellers, self._hasher, self._accept = spellers, hasher, accept
        self._watch = watch and not self.is_respelt_by_type
        if examples:
            code = self._options.calling_code
            self._examples = Examples(examples, self._rule, len(spellers), code)

    @property
    def is_respelt_by_type(self) -> bool:
        return any(speller.is_respelt_by_type for speller in self._spellers)

    def identify(self, columns: Sequence[list[str]], lines: Sequence[int]) -> list[str]:
        """Each row's normalised ID, or "", from its trimmed cells in NFC."""
        spelt = [
            speller.spell(cells, lines, self._note)
            for speller, cells in zip(self._spellers, columns, strict=True)
        ]
        parts = [self._under_rule(cells, lines) for cells in spelt]
        if len(parts) == 1 and "".join(parts[0]).isprintable():
            ids = parts[0]
        else:
            ids = list(map(joined, zip(*parts, strict=True)))
        if not all(ids):
            for line, *cells in zip(lines, *columns, strict=True):
                if not all(cells):
                    self._note("partial" if any(cells) else "blank", line)
        if present := list(filter(None, ids)):
            if self._hasher is not None:
                self._hasher.foresee(present)
            self.shapes.observe(present)
            self.leading_zeros += [text[0] for text in present].count("0")
        if self._examples:
            self._examples.observe(ids, spelt, lines)
        for speller, cells in zip(self._spellers, spelt, strict=True):
            if speller.declared is ColumnType.TIMESTAMP:
                for line in compress(lines, (":" in cell for cell in cells)):
                    self._note("time", line)
        if self._watch and len(self.respelt) < MANY:
            self._find_respelt(ids, columns, spelt, lines)
        return ids

    def _find_respelt(
        self,
        ids: list[str],
        columns: Sequence[list[str]],
        spelt: list[list[str]],
        lines: Sequence[int],
    ) -> None:
        given = list(map(Speller.first_spelt, self._spellers, columns))
        if given == spelt and NATIVE not in "".join(map("".join, spelt)):
            return
        for text, line, *cells in zip(ids, lines, *given, strict=True):
            if text and joined(list(map(self._first_spelt, cells))) not in ("", text):
                self.respelt.add(text)
                self.first_respelt = self.first_respelt or f"{self._unit} {line}"

    def _first_spelt(self, cell: str) -> str:
        cell = cell.removeprefix(NATIVE)
        try:
            return normalise(self._rule, cell, self._options.calling_code)
        except UnfitIdError:
            return " " + cell

    def _under_rule(self, cells: list[str], lines: Sequence[int]) -> list[str]:
        marked = cells
        if NATIVE in "".join(cells):
            cells = [cell.removeprefix(NATIVE) for cell in cells]
        if len(longest := max(cells, key=len)) > LONGEST_ID:
            raise InputError(
                f"The ID on {self._unit} {lines[cells.index(longest)]} has {len(longest):,} "
                f"characters, and the limit is {LONGEST_ID:,}. Check --id, and the quotes there."
            )
        if len(longest) > 15:
            self._long_numbers += sum(map(bool, map(_LONG_NUMBER.fullmatch, cells)))
        if len(longest) >= SHORTEST_DIGEST and not digests_of_nothing().isdisjoint(cells):
            for line in compress(lines, map(digests_of_nothing().__contains__, cells)):
                self._note("digest", line)
        # Each suspect is long, or has punctuation, or is a word.
        plain = len(longest) <= 15 and "".join(cells).isalnum() and not any(map(str.isalpha, cells))
        if not plain and any(map(_SUSPECT.fullmatch, cells)):
            for line, found in zip(lines, map(_SUSPECT.fullmatch, cells), strict=True):
                if found and found.lastgroup:
                    self._note(found.lastgroup, line)
        if not "".join(cells).isprintable():
            for line, cell in zip(lines, cells, strict=True):
                if not cell.isprintable():
                    self._note("unseen", line)
        if self._rule is IdRule.TEXT:
            return cells
        return list(map(self._normalise, cells if self._as_written else marked, lines))

    @property
    def _as_written(self) -> bool:
        return self._rule in (IdRule.TEXT, IdRule.CASELESS)

    def _normalise(self, cell: str, line: int) -> str:
        options = self._options
        try:
            if cell.startswith(NATIVE):
                cell = cell.removeprefix(NATIVE)
                raise UnfitIdError("it is a fraction")
            spelt = normalise(self._rule, cell, options.calling_code)
        except UnfitIdError as error:
            if options.unfit_ids == "stop":
                raise InputError(
                    f"The ID on {self._unit} {line}, of the shape '{shape(cell)}', does not fit "
                    f"the federation's ID rule '{self._rule}': {error}. Mend it; or use "
                    "--unfit-ids keep to match such IDs as written, or --unfit-ids skip."
                ) from None
            self._note(options.unfit_ids, line)
            # No rule's own spelling begins with a space, so this one is nobody else's.
            return " " + cell if options.unfit_ids == "keep" else ""
        if cell and not spelt:
            self._note("nothing", line)
        elif spelt and self._needs_country and not names_country(cell):
            self._note("national", line)
        return spelt

    def _note(self, sign: str, line: int) -> None:
        self._signs[sign] += 1
        self._first.setdefault(sign, line)

    def report(self, remarks: Remarks) -> None:
        for speller in self._spellers:
            speller.settle(remarks)
        if self._examples:
            self._examples.settle(self._unit, remarks, accept=self._accept)
        elif self._as_written:
            for name in (speller.name for speller in self._spellers if speller.is_binary):
                remarks.warn(
                    f"The ID column {quoted(name)} holds bytes, which are spelt in lower-case hex. "
                    "They will not match a UUID with dashes, or hex with capitals or a prefix, "
                    "unless the federation has the ID rule 'hex' (--id-rule hex)."
                )
        signs = self._signs.copy()
        # One in ten sound numbers of 16 digits ends in 0.
        if 4 * signs["rounded"] <= self._long_numbers:
            del signs["rounded"]
        as_written = self._as_written
        if not as_written:
            del signs["point"], signs["placeholder"], signs["unseen"], signs["fraction"]
        if self._rule is IdRule.HEX:
            del signs["nested"]  # It ignores braces.
        for sign, count in signs.items():
            first = f"{self._unit} {self._first[sign]}"
            rows = f"{count:,} rows, from {first}" if count > 1 else first.capitalize()
            remarks.warn(_MESSAGES[sign].format(rows=rows, rule=self._rule))
        lengths = self.shapes.digit_lengths()
        if as_written and len(lengths) > 1:
            full = max(lengths)
            shorter = lengths.total() - lengths[full]
            # Numbers that count up from 1 differ in length too, but they fill their range.
            sparse = lengths.total() < 10 ** (full - 1) / 2
            if self.leading_zeros or (full >= 5 and sparse and lengths[full] >= shorter):
                remarks.warn(
                    f"The longest IDs have {full} digits, and {counted(shorter, 'has', 'have')} "
                    "fewer. If a spreadsheet dropped their leading zeros, export them again as "
                    "text, or agree on the ID rule 'digits'."
                )
