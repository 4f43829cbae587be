"""What calamine does not say of a workbook: its size before it is read, and its date system."""

from __future__ import annotations

import re
import struct
import zipfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from mpc.errors import InputError
from providers.loading.sources.formats import Format, joined, places_of, start_of, starts_within
from providers.loading.sources.limits import CHUNK, check_width, too_long
from providers.loading.sources.number_formats import column_index, sheet_part
from providers.loading.table import LONGEST_LINE, SERIAL_ZERO, quoted

#: calamine makes room for every cell from the first to the last, empty or not.
MOST_CELLS = 100_000_000

_ZERO_1904 = datetime(1904, 1, 1)
_FILLED_CELL = re.compile(
    rb"""<(?:[\w.-]++:)?c (?>(?:[^<>]*? )??r=["']([A-Z]{1,7})(\d{1,10})["'])[^<>]*+(?<!/)>"""
)
#: The last tag that opens or closes a cell or a shared text, whose runs are each in a tag too.
_LAST_EDGE = re.compile(rb"(?s).*<(/?)(?:[\w.-]++:)?(?:c|si|table-cell)(?=[\s/>])([^<>]*+)>")
_LONGEST_TAG = 4096
_SECTOR = 512
#: Of a .xls file: the record that opens the workbook's own settings, and its date system's.
_OPENING, _DATE_MODE, _LAST = b"\x09\x08", 0x22, 0x0A


def check_single(path: Path) -> None:
    """A .xls file lists its sectors, 128 to a sector, and whatever follows them is not read."""
    if not zipfile.is_zipfile(path):
        start = start_of(path)
        last_listed = (int.from_bytes(start[44:48], "little") - 1) * 128 * _SECTOR
        others = starts_within(path, start[:8], Format.OLD_WORKBOOK)
        if any(at > last_listed and not at % _SECTOR for at in others):
            raise joined("Excel")


def check_texts(path: Path) -> None:
    """Of the parts that calamine reads as soon as it opens a workbook."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if name.lower() in ("xl/sharedstrings.xml", "content.xml"):
                    for _ in _xml_pieces(archive, name):
                        pass


def check_sheet(path: Path, sheet: str) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        width = height = 0
        for piece in _xml_pieces(archive, sheet_part(archive, sheet)):
            if cells := _FILLED_CELL.findall(piece):
                letters, numbers = map(set, zip(*cells, strict=True))
                width = max(width, *(column_index(each.decode()) + 1 for each in letters))
                height = max(height, *map(int, numbers))
            check_width(width, f"The sheet {quoted(sheet)}")
            if width * height > MOST_CELLS:
                raise InputError(
                    f"The sheet {quoted(sheet)} reaches row {height:,} and column {width:,}, and "
                    f"the limit is {MOST_CELLS:,} cells, empty ones included. Clear any stray "
                    "cell far from the table, or save it as CSV."
                )


def _xml_pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """They overlap, so that each tag is whole in one of them."""
    run, before = 0, b""
    #: How long the cell is so far, if one is open.
    cell: int | None = None
    with archive.open(name) as part:
        while chunk := part.read(CHUNK):
            last = chunk.rfind(b"<")
            run = run + len(chunk) if last < 0 else len(chunk) - last
            piece = before + chunk
            if edge := _LAST_EDGE.match(piece):
                cell = None if edge[1] or edge[2].endswith(b"/") else len(piece) - edge.end()
            elif cell is not None:
                cell += len(chunk)
            if max(run, cell or 0) > LONGEST_LINE:
                raise too_long("A cell of the workbook")
            yield piece
            before = chunk[-_LONGEST_TAG:]


def serial_zero(path: Path) -> datetime:
    """The day that the workbook numbers 0. Excel for Mac long counted from 1904."""
    if not zipfile.is_zipfile(path):
        return _ZERO_1904 if _old_is_1904(path) else SERIAL_ZERO
    with zipfile.ZipFile(path) as archive:
        for name, mark in (
            ("xl/workbook.xml", rb"""<(?:\w++:)?workbookPr\s[^<>]*date1904\s*=\s*["'](1|true)"""),
            # BrtWbProp, its length, and the lowest bit of its flags.
            ("xl/workbook.bin", rb"\x99\x01[\x0c-\x7f]([\0-\xff])[\0-\xff][\0-\x07]\0"),
            ("content.xml", rb"""<(?:\w++:)?null-date\s[^<>]*date-value=["'](\d{4}-\d\d-\d\d)"""),
        ):
            if name not in archive.namelist():
                continue
            with archive.open(name) as part:
                found = re.search(mark, part.read(16 * CHUNK))
            if found and name == "content.xml":
                return datetime.fromisoformat(found[1].decode())
            if found and (name.endswith(".xml") or found[1][0] & 1):
                return _ZERO_1904
    return SERIAL_ZERO


def _old_is_1904(path: Path) -> bool:
    """The settings come first in the workbook's stream, which begins where a sector does."""
    with path.open("rb") as file:
        for start in places_of(_OPENING, path):
            file.seek(start)
            if start % 64 or (data := file.read(1 << 16))[5:8] not in (b"\6\5\0", b"\5\5\0"):
                continue
            at = 0
            while at + 6 <= len(data):
                kind, size, value = struct.unpack_from("<3H", data, at)
                if kind in (_DATE_MODE, _LAST):
                    return bool(kind == _DATE_MODE and value == 1)
                at += 4 + size
    return False
