"""Spreadsheets: .xlsx, .xlsm, .xlsb, .xls and .ods."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from mpc.errors import InputError, printable, suggestion
from providers.loading.options import LoadOptions
from providers.loading.sources.grid import tabulate
from providers.loading.sources.header import Head, head_of
from providers.loading.sources.limits import check_width
from providers.loading.sources.number_formats import Mask, masked_cells
from providers.loading.sources.workbooks import check_sheet, check_single, check_texts, serial_zero
from providers.loading.summary import Remarks
from providers.loading.table import (
    EXACT_BELOW,
    NATIVE,
    Row,
    Table,
    find_column,
    name_key,
    quoted,
    spell,
)

#: A spreadsheet keeps 15 digits of a number.
_ROUNDED_FROM = 10**15
_FULL_SHEETS = (1 << 16, 1 << 20)
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    ParseError,
    ExpatError,
    zlib.error,
    KeyError,
    ValueError,
)


def read_excel(path: Path, options: LoadOptions, remarks: Remarks) -> Table:
    try:
        check_single(path)
        check_texts(path)
        # From an open file, calamine goes by the content and not by the name.
        with path.open("rb") as file:
            sheet = _choose_sheet(CalamineWorkbook.from_filelike(file), path, options, remarks)
        masks = masked_cells(path, sheet.name)
        zero = serial_zero(path)
    except InputError:
        raise
    except PasswordError:
        raise InputError("The workbook has a password. Save a copy without one.") from None
    except _DAMAGE as error:
        raise InputError(
            f"The workbook cannot be read ({printable(str(error))}). Save it again as .xlsx or CSV."
        ) from None
    height = sheet.end[0] + 1 if sheet.end else 0
    if height in _FULL_SHEETS:
        remarks.warn(
            f"The sheet ends at row {height:,}, a spreadsheet's limit, so later rows may have "
            "been lost. Load the original export."
        )
    remarks.skipped["--skip-first"] += min(height, options.skip_first)
    names, _ = tabulate(_plain(sheet, options), options, Remarks(), "row")
    present = set(map(name_key, names))
    own = [
        name for name in options.id_columns if name in options.file_ids or name_key(name) in present
    ]
    ids = [find_column(name, names, "--id") for name in own]
    names, rows = tabulate(_shown(sheet, options, ids, masks, remarks), options, remarks, "row")
    read_as = f"spreadsheet, sheet {quoted(sheet.name)}"
    return Table(names, rows, read_as, expected=lambda _: height, serial_zero=zero)


def _choose_sheet(
    workbook: CalamineWorkbook, path: Path, options: LoadOptions, remarks: Remarks
) -> CalamineSheet:
    def read(name: str) -> CalamineSheet:
        check_sheet(path, name)
        sheet = workbook.get_sheet_by_name(name)
        check_width(sheet.width, f"The sheet {quoted(name)}")
        return sheet

    listed = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    if options.sheet is not None:
        for entry in listed:
            if entry.name.strip().casefold() == options.sheet.strip().casefold():
                return read(entry.name)
        raise InputError(
            f"--sheet: there is no sheet {quoted(options.sheet)}. "
            f"{suggestion(options.sheet, (entry.name for entry in listed))}"
        )
    visible = [entry for entry in listed if entry.visible == SheetVisibleEnum.Visible]
    sheets = [s for entry in visible or listed if (s := read(entry.name)).end]
    if not sheets:
        raise InputError("The workbook is empty. Check the export that made it.")
    fitting = [
        sheet for sheet in sheets if Head(head_of(_plain(sheet, options)), options).at is not None
    ] or sheets
    if len(fitting) > 1:
        raise InputError(
            f"The workbook has several sheets: {', '.join(quoted(s.name) for s in fitting)}. "
            "Choose one with --sheet."
        )
    if others := [quoted(sheet.name) for sheet in sheets if sheet is not fitting[0]]:
        remarks.warn(
            f"Only the sheet {quoted(fitting[0].name)} has the ID's column. "
            f"Not read: {', '.join(others)}."
        )
    return fitting[0]


def _values(sheet: CalamineSheet, options: LoadOptions) -> Iterator[tuple[int, Sequence[object]]]:
    # calamine starts at the first row, but at the first column that is in use.
    number = 0
    try:
        for number, values in enumerate(sheet.iter_rows() if sheet.end else (), 1):
            if number > options.skip_first:
                yield number, values
    except BaseException as error:
        # A time far below zero makes calamine panic, with a class that cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, OverflowError | ValueError)):
            raise
        raise InputError(
            f"Row {number + 1} has a date or a time that is out of range. Mend it or its format."
        ) from None


def _plain(sheet: CalamineSheet, options: LoadOptions) -> Iterator[Row]:
    return ((number, list(map(spell, values))) for number, values in _values(sheet, options))


def _shown(
    sheet: CalamineSheet,
    options: LoadOptions,
    ids: list[int],
    masks: dict[int, dict[int, Mask]] | None,
    remarks: Remarks,
) -> Iterator[Row]:
    """The rows, with each code and ID as the sheet's user sees it."""
    left = sheet.start[1] if sheet.start else 0
    by_column = {column - left: rows for column, rows in (masks or {}).items() if column >= left}
    doubts: dict[str, int] = {}
    for number, values in _values(sheet, options):
        cells = list(map(spell, values))
        for at in {*ids, *by_column}:
            value = values[at] if at < len(values) else None
            if at in ids and (doubt := _doubt(value, formats_known=masks is not None)):
                doubts.setdefault(doubt, number)
            if isinstance(value, bool) or not isinstance(value, int | float) or value % 1:
                continue
            whole = int(value) if abs(value) < EXACT_BELOW else int(Decimal(f"{value:.15g}"))
            mask = by_column.get(at, {}).get(number)
            if at in ids and abs(value) >= EXACT_BELOW:
                cells[at] = f"{NATIVE}{whole}"
            elif mask and whole >= 0 and (mask.makes_code or at in ids):
                cells[at] = mask.show(whole)
            elif at in ids:
                cells[at] = str(whole)
        yield number, cells
    for doubt, number in doubts.items():
        remarks.warn(doubt.format(row=number))


def _doubt(value: object, *, formats_known: bool) -> str | None:
    if isinstance(value, date):
        return (
            "Some ID cells are dates (first in row {row}), and were read as year-month-day. If "
            "the spreadsheet made dates out of codes, export them again as text."
        )
    if not isinstance(value, int | float):
        return None
    if abs(value) >= _ROUNDED_FROM:
        return (
            "Some ID cells are numbers of over 15 digits (first in row {row}), which a "
            "spreadsheet damages by rounding. Export them again as text."
        )
    if value % 1:
        return "Some ID cells are fractions (first in row {row}). Export them again as text."
    if not formats_known:
        return (
            "Some ID cells are numbers (first in row {row}), and this kind of workbook's number "
            "formats cannot be read. If it shows leading zeros, save it as .xlsx or CSV."
        )
    return None
