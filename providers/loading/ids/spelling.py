"""One spelling for a whole number, for bytes and for a date, whatever the source made of them.

This comes before the federation's rule, and decides positions as that does. Any change to it
needs a new `layout.SPELLING`, so that the ledger follows the people who move.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path

from mpc.errors import InputError
from mpc.parties.ids import SPACES, IdRule
from mpc.query.schema import ColumnType
from providers.loading.ids.bytes_columns import (
    Binary,
    IdBytes,
    all_as_bytes,
    checked_id_bytes,
    decoded,
    settle_bytes,
)
from providers.loading.ids.marks import RULES_THAT_DROP_MARKS, IdMark, Marks
from providers.loading.options import LoadOptions
from providers.loading.summary import Remarks
from providers.loading.table import (
    EXACT_BELOW,
    NATIVE,
    Held,
    Table,
    column_name,
    find_column,
    quoted,
)
from providers.store.layout import StoreInfo

#: From here on, several whole numbers share one float.
_FLOAT_LIMITS = {Held.FLOAT32: 2**24, Held.FLOAT64: EXACT_BELOW, Held.WIDE_DECIMAL: 2**46}
#: How far, as a share of itself, the double may be from a wide DECIMAL.
_SLIP = Decimal("2e-15")
_NUMBERS = (ColumnType.NUMBER, None)
_BYTES = (Held.BYTES, Held.BYTES_OR_TEXT, Held.ANYTHING)

_MIDNIGHT = re.compile(
    r"(\d{4}-\d\d-\d\d)[ T]00:00(?::00(?:\.0+)?)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?", re.ASCII
)
_SCALED = re.compile(r"(-?[1-9][0-9]*|0)\.(0+)")

#: Told of a sign of trouble, and its line.
Note = Callable[[str, int], None]


def as_date(cell: str) -> str:
    """Each midnight stands alone, so that one person's time of day moves nobody else."""
    return found[1] if (found := _MIDNIGHT.fullmatch(cell)) else cell


class Speller:
    """For one of the ID's columns. A fraction comes out behind `NATIVE`, and nothing else does."""

    def __init__(
        self, table: Table, at: int, rule: IdRule, options: LoadOptions, mark: IdMark | None
    ) -> None:
        self.name = column_name(table.names[at])
        self.held = table.held.get(at)
        self.bytes_as: IdBytes | None = None
        self.declared = table.declared.get(at, ColumnType.TEXT)
        limits = (self.held and _FLOAT_LIMITS.get(self.held), table.exact_below.get(at))
        self._limit = min(filter(None, limits), default=None)
        self._unit = table.unit
        self._unfit = options.unfit_ids
        self._marks = Marks(mark, self.name, table.unit) if rule in RULES_THAT_DROP_MARKS else None
        self._binary: Binary | None = None
        self._is_stated = False

    def expect_bytes(
        self,
        table: Table,
        at: int,
        stated: IdBytes | None,
        kept: IdBytes | None,
        scratch: Path,
        remarks: Remarks,
    ) -> None:
        self.bytes_as, self._is_stated = stated or kept, bool(stated)
        if self.held is Held.BYTES_OR_TEXT:
            self.bytes_as = self.bytes_as or settle_bytes(table, at, scratch, remarks)
        elif self.bytes_as != "text":
            self._binary = Binary(table, at, in_every_row=self.held is Held.BYTES)
        elif self.held is Held.ANYTHING:
            table.rows = all_as_bytes(table.rows, at)

    def settle(self, remarks: Remarks) -> None:
        """After the last row."""
        if self._marks:
            self._marks.settle(remarks)
        if self._binary and not self._is_stated:
            self.bytes_as = self._binary.settle(self.bytes_as, remarks)
        if self.held is Held.BYTES:
            self.bytes_as = self.bytes_as or "hex"

    @property
    def is_binary(self) -> bool:
        return self._binary.is_seen if self._binary else self.bytes_as == "hex"

    @property
    def is_respelt_by_type(self) -> bool:
        """Whether spelling 1 may differ for a reason that no one person's value decides."""
        if self.held is Held.BYTES_OR_TEXT:
            return self.bytes_as == "hex"
        if self.held is Held.ANYTHING:
            return self.bytes_as == "text"
        return self.held is Held.BYTES or self.declared is ColumnType.TIMESTAMP

    def first_spelt(self, cells: list[str]) -> list[str]:
        """What spelling 1 gave the rule, unless `is_respelt_by_type`."""
        if self.held is not Held.BYTES_OR_TEXT:
            return cells
        return [cell if (text := decoded(cell)) is None else text for cell in cells]

    def spell(self, cells: list[str], lines: Sequence[int], note: Note) -> list[str]:
        if self.bytes_as == "text":
            cells = [self._text(cell, line, note) for cell, line in zip(cells, lines, strict=True)]
        elif self.held in (Held.BYTES, Held.BYTES_OR_TEXT):
            return [cell.removeprefix("\\x") for cell in cells]
        together = "".join(cells)
        if self.declared is ColumnType.BOOLEAN:
            return [{"t": "true", "f": "false"}.get(cell, cell) for cell in cells]
        if self.declared in _NUMBERS or self._limit:
            if together.isdigit() and (
                not self._limit or max(map(len, cells)) < len(str(self._limit))
            ):
                return cells
            return [self._number(cell, line, note) for cell, line in zip(cells, lines, strict=True)]
        if "00:00" in together:
            cells = list(map(as_date, cells))
        if self._marks and ("." in together or "," in together):
            cells = self._marks.read(cells, lines)
        if NATIVE in together:
            cells = [
                self._number(cell, line, note) if cell.startswith(NATIVE) else cell
                for cell, line in zip(cells, lines, strict=True)
            ]
        return cells

    def _text(self, digits: str, line: int, note: Note) -> str:
        if (text := decoded(digits)) is not None:
            return unicodedata.normalize("NFC", text.strip(SPACES))
        if self._unfit == "stop":
            raise InputError(
                f"The ID column {quoted(self.name)} is read as text, but the bytes on {self._unit} "
                f"{line} are not text. Mend them, or use --unfit-ids skip; or if the whole column "
                "is binary, use --id-bytes hex."
            )
        note(f"binary, {self._unfit}", line)
        return digits.removeprefix("\\x") if self._unfit == "keep" else ""

    def _number(self, cell: str, line: int, note: Note) -> str:
        text = cell.removeprefix(NATIVE)
        limit = self._limit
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
        if text.isdigit():
            return text  # With any zeros that its format puts in front.
        whole = number.to_integral_value()
        is_near = self.held is Held.WIDE_DECIMAL and abs(number - whole) <= abs(whole) * _SLIP
        if number != whole and not is_near:
            note("fraction", line)
            return NATIVE + text
        return f"{whole:f}" if whole else "0"


def spellers_of(
    table: Table,
    rule: IdRule,
    options: LoadOptions,
    id_bytes: str | None,
    mark: IdMark | None,
    earlier: StoreInfo | None,
    scratch: Path,
    remarks: Remarks,
) -> list[Speller]:
    """One for each of the ID's columns. It may read ahead in the table, and puts the rows back."""
    stated = checked_id_bytes(id_bytes)
    spellers = []
    for name in options.id_columns:
        at = find_column(name, table.names, "--id")
        spellers.append(speller := Speller(table, at, rule, options, mark))
        if speller.held in _BYTES:
            kept = checked_id_bytes(earlier.id_bytes.get(speller.name) if earlier else None)
            speller.expect_bytes(table, at, stated, kept, scratch, remarks)
    if stated and not options.shared and not any(speller.bytes_as for speller in spellers):
        raise InputError(
            "--id-bytes is for an ID column of bytes in Parquet, PostgreSQL or SQLite. "
            "Leave it out."
        )
    return spellers
