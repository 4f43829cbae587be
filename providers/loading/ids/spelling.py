"""One spelling for a whole number, for bytes and for a date, whatever the source made of them.

This comes before the federation's rule, and decides positions as that does. Any change to it
needs a new `layout.SPELLING`, so that the ledger follows the people who move.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from itertools import chain, compress, islice
from pathlib import Path

from mpc.errors import InputError
from mpc.parties.ids import SPACES, IdRule
from mpc.query.schema import ColumnType
from providers.loading.ids.bytes_columns import IdBytes, as_text, checked_id_bytes, settle_bytes
from providers.loading.options import LoadOptions
from providers.loading.summary import Remarks
from providers.loading.table import (
    EXACT_BELOW,
    NATIVE,
    Held,
    Hex,
    Table,
    column_name,
    find_column,
    quoted,
)
from providers.store.layout import StoreInfo

#: From here on, several whole numbers share one float.
_FLOAT_LIMITS = {Held.FLOAT32: 2**24, Held.FLOAT64: EXACT_BELOW}
_NUMBERS = (ColumnType.NUMBER, None)
_BYTES = (Held.BYTES, Held.BYTES_OR_TEXT)

_MIDNIGHT = re.compile(
    r"(\d{4}-\d\d-\d\d)[ T]00:00(?::00(?:\.0+)?)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?", re.ASCII
)
_SCALED = re.compile(r"(-?[1-9][0-9]*|0)\.(0+)")
_LONG_TAIL = re.compile(r"([0-9]+)[.,](?:(0{3,})|[0-9]{3,})")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,]000")
#: Enough to see whether a source with no types of its own gives bytes.
_FIRST_ROWS = 4

#: Told of a sign of trouble, and its line.
Note = Callable[[str, int], None]


def as_date(cell: str) -> str:
    """Each midnight stands alone, so that one person's time of day moves nobody else."""
    return found[1] if (found := _MIDNIGHT.fullmatch(cell)) else cell


class Speller:
    """For one of the ID's columns. A fraction comes out behind `NATIVE`, and nothing else does."""

    def __init__(self, table: Table, at: int, rule: IdRule, options: LoadOptions) -> None:
        self.name = column_name(table.names[at])
        self.held = table.held.get(at)
        self.bytes_as: IdBytes | None = None
        self.is_binary = False
        self.declared = table.declared.get(at, ColumnType.TEXT)
        self._unit = table.unit
        self._unfit = options.unfit_ids
        self._drops_marks = rule in (IdRule.DIGITS, IdRule.PHONE)
        self._tails: Callable[[str], str] | None = None

    @property
    def is_respelt_by_type(self) -> bool:
        """Whether spelling 1 may differ for a reason that no one person's value decides."""
        if self.bytes_as:
            return (self.held, self.bytes_as) != (Held.BYTES_OR_TEXT, "text")
        return self.declared is ColumnType.TIMESTAMP

    def spell(self, cells: list[str], lines: Sequence[int], note: Note) -> list[str]:
        together = "".join(cells)
        if self.bytes_as:
            cells = [cell.removeprefix("\\x") for cell in cells]
            if self.bytes_as == "hex":
                return cells
            cells = [self._text(cell, line, note) for cell, line in zip(cells, lines, strict=True)]
            together = "".join(cells)
        if self.declared is ColumnType.BOOLEAN:
            return [{"t": "true", "f": "false"}.get(cell, cell) for cell in cells]
        if self.declared in _NUMBERS or self.held in _FLOAT_LIMITS:
            # Fewer than eight digits fit any float.
            if together.isdigit() and (not self.held or max(map(len, cells)) < 8):
                return cells
            return [self._number(cell, line, note) for cell, line in zip(cells, lines, strict=True)]
        if "00:00" in together:
            cells = list(map(as_date, cells))
        if self._drops_marks and ("." in together or "," in together):
            self._tails = self._tails or _reading_of_tails(cells, lines, note)
            cells = list(map(self._tails, cells))
        if NATIVE in together:
            cells = [
                self._number(cell, line, note) if cell.startswith(NATIVE) else cell
                for cell, line in zip(cells, lines, strict=True)
            ]
        return cells

    def _text(self, digits: str, line: int, note: Note) -> str:
        if (text := as_text(digits)) is not None:
            return unicodedata.normalize("NFC", text.strip(SPACES))
        if self._unfit == "stop":
            raise InputError(
                f"The ID column {quoted(self.name)} is read as text, but the bytes on {self._unit} "
                f"{line} are not text. Mend them, or use --unfit-ids skip; or if the whole column "
                "is binary, use --id-bytes hex."
            )
        note(f"binary, {self._unfit}", line)
        return digits if self._unfit == "keep" else ""

    def _number(self, cell: str, line: int, note: Note) -> str:
        text = cell.removeprefix(NATIVE)
        limit = _FLOAT_LIMITS.get(self.held) if self.held else None
        scaled = _SCALED.fullmatch(text)
        # No program prints a float with two decimal zeros, so that is a DECIMAL.
        if limit is None and cell != text and not (scaled and len(scaled[2]) > 1):
            limit = EXACT_BELOW
        if scaled and limit is None:
            return scaled[1]
        try:
            number = Decimal(text)
        except InvalidOperation:
            return text
        if not number.is_finite() or number.adjusted() > 1000:
            note("no number", line)
            return ""
        if limit is not None and number.copy_abs() >= limit:
            if self._unfit == "stop":
                raise InputError(
                    f"The ID on {self._unit} {line} is a floating-point number of {limit:,} or "
                    "more, where such numbers are rounded, so it may now be somebody else's. "
                    "Export the IDs again from the original, as text or integers; or use "
                    "--unfit-ids keep to take them as they are, or --unfit-ids skip."
                )
            note(f"float, {self._unfit}", line)
            if self._unfit == "skip":
                return ""
        whole = number.to_integral_value()
        if number != whole:
            note("fraction", line)
            return NATIVE + text
        return f"{whole:f}" if whole else "0"


def _reading_of_tails(cells: list[str], lines: Sequence[int], note: Note) -> Callable[[str], str]:
    """The text `101.0000` is a DECIMAL among its like, but two groups of digits among `101.2345`.

    A rule that drops the mark must know which. Most of the first rows that have a mark decide.
    """
    tails = list(filter(None, map(_LONG_TAIL.fullmatch, cells)))
    zeros = sum(bool(tail[2]) for tail in tails)
    all_decimals = 2 * zeros > sum(map(bool, cells))
    if len(tails) > 2 * zeros:
        return str
    if all_decimals and all(_THOUSANDS.fullmatch(tail[0]) for tail in tails if tail[2]):
        for line in compress(lines, map(_THOUSANDS.fullmatch, cells)):
            note("thousands", line)

    def read(cell: str) -> str:
        if not (tail := _LONG_TAIL.fullmatch(cell)):
            return cell
        if not tail[2]:
            return NATIVE + cell.replace(",", ".") if all_decimals else cell
        return tail[1] if all_decimals or not _THOUSANDS.fullmatch(cell) else cell

    return read


def spellers_of(
    table: Table,
    rule: IdRule,
    options: LoadOptions,
    id_bytes: str | None,
    earlier: StoreInfo | None,
    scratch: Path,
    remarks: Remarks,
) -> list[Speller]:
    """One for each of the ID's columns. It may read ahead in the table, and puts the rows back."""
    stated = checked_id_bytes(id_bytes)
    first = list(islice(table.rows, _FIRST_ROWS))
    table.rows = chain(first, table.rows)
    spellers = []
    for name in options.id_columns:
        at = find_column(name, table.names, "--id")
        spellers.append(speller := Speller(table, at, rule, options))
        if speller.held in _BYTES:
            kept = earlier.id_bytes.get(speller.name) if earlier else None
            speller.bytes_as = (
                stated or checked_id_bytes(kept) or settle_bytes(table, at, scratch, remarks)
            )
        speller.is_binary = speller.bytes_as == "hex" or any(
            isinstance(cells[at], Hex) for _, cells in first
        )
    if stated and not options.shared and not any(speller.bytes_as for speller in spellers):
        raise InputError(
            "--id-bytes is for an ID column of bytes in Parquet or PostgreSQL. Leave it out."
        )
    return spellers
