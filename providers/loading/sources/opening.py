"""Works out what a source is, by its content and not its name, and opens it."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO

from mpc.errors import InputError, printable
from mpc.parties.ids import SPACES
from providers.loading.options import LoadOptions
from providers.loading.sources.decoding import lasting_name, settle_encoding
from providers.loading.sources.delimited import open_delimited
from providers.loading.sources.jsonlines import read_json
from providers.loading.summary import Remarks
from providers.loading.table import Table
from providers.store.layout import StoreInfo

_POSTGRES = re.compile(r"(?i)\s*((jdbc:)?postgres(ql)?(\+\w+)?://|(host|dbname|user|service)=)")
_MAY_HOLD_PASSWORD = re.compile(r"(?is)://|:.*@|(password|pwd)\s*=")
# A comment or a fence above the objects is not JSON, but it is the JSON reader that can say so.
_JSON = re.compile(r'(?:(?:#|//|```).*\n\s*)*(\[\s*)?\{\s*["}]|\[\s*\]\s*$')
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

_GRID_OPTIONS = {"names", "skip_first", "skip_last", "pad_short_rows"}
_TEXT_OPTIONS = _GRID_OPTIONS | {"encoding", "separator", "quote", "escape"}
_DATABASE_OPTIONS = {"table", "query"}
_SOURCE_OPTIONS = _TEXT_OPTIONS | _DATABASE_OPTIONS | {"sheet"}


@contextmanager
def open_source(
    source: str, options: LoadOptions, scratch: Path, earlier: StoreInfo | None, remarks: Remarks
) -> Iterator[Table]:
    path = Path(source.removeprefix("sqlite:///"))
    try:
        path = path.expanduser()
        exists = path.exists()
    except (OSError, RuntimeError):
        exists = False
    if exists:
        opened = _open_file(_unpacked(path, scratch), options, scratch, earlier, remarks)
    elif _POSTGRES.match(source):
        opened = _open_postgres(source, options)
    elif _MAY_HOLD_PASSWORD.search(source.removeprefix("sqlite:///")):
        raise InputError(
            "The source is neither a file nor a URL that begins postgresql://. "
            "Export other databases to CSV or Parquet."
        )
    else:
        raise InputError(f"There is no file '{printable(str(path))}'. Check the path.")
    with opened as table:
        yield table


def _open_postgres(url: str, options: LoadOptions) -> AbstractContextManager[Table]:
    _allow(options, _DATABASE_OPTIONS, "a database")
    try:
        from providers.loading.sources.postgres import open_postgres
    except ImportError:
        raise InputError(
            "Loading from PostgreSQL needs its driver: pip install 'hushcount[postgres]'"
        ) from None
    return open_postgres(url, options)


def _open_file(
    path: Path, options: LoadOptions, scratch: Path, earlier: StoreInfo | None, remarks: Remarks
) -> AbstractContextManager[Table]:
    start = _start(path)
    if start.startswith(b"SQLite format 3\0"):
        from providers.loading.sources.sqlite import open_sqlite

        _allow(options, _DATABASE_OPTIONS, "a database")
        return open_sqlite(path, options)
    if re.match(rb"PAR1[\0-\x08\x15\x16\x19]", start):
        from providers.loading.sources.parquet import open_parquet

        _allow(options, set(), "Parquet")
        return open_parquet(path, scratch)
    if start.startswith((b"PK\3\4", _OLD_WORKBOOK)):
        from providers.loading.sources.excel import read_excel

        _allow(options, _GRID_OPTIONS | {"sheet"}, "a spreadsheet")
        return nullcontext(read_excel(path, options, remarks))
    return _open_encoded(path, options, earlier, remarks)


@contextmanager
def _open_encoded(
    path: Path, options: LoadOptions, earlier: StoreInfo | None, remarks: Remarks
) -> Iterator[Table]:
    encoding = settle_encoding(path, options.encoding, earlier, remarks)
    with _open_text(path, encoding.name, options, remarks) as table:
        table.encoding = lasting_name(encoding.name)
        table.encoding_stated = encoding.stated and table.encoding is not None
        table.guessed_encoding = encoding.name if encoding.guessed else None
        yield table


def _open_text(
    path: Path, encoding: str, options: LoadOptions, remarks: Remarks
) -> AbstractContextManager[Table]:
    with path.open(encoding=encoding) as file:
        opening = file.read(4096).lstrip(SPACES)
    if json := _JSON.match(opening):
        _allow(options, {"encoding"}, "JSON")
        return nullcontext(read_json(path, encoding, json[0].startswith("["), remarks))
    if re.match(r"(?i)<(\?xml|!doctype|html|table)|%PDF", opening):
        raise InputError(
            "The source is a web page, XML or PDF, whatever its name. Save it as CSV or .xlsx."
        )
    _allow(options, _TEXT_OPTIONS, "a text file")
    return open_delimited(path, encoding, options, remarks)


def _allow(options: LoadOptions, allowed: set[str], kind: str) -> None:
    """An option that would have no effect is a misunderstanding, so it is not passed over."""
    defaults = LoadOptions(options.id_columns)
    for name in sorted(_SOURCE_OPTIONS - allowed):
        if getattr(options, name) != getattr(defaults, name):
            raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}. Leave it out.")


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _unpacked(path: Path, scratch: Path) -> Path:
    """A plain file that can be read more than once: a copy, for a pipe or a compressed file."""
    if path.is_dir():
        raise InputError(f"'{printable(str(path))}' is a folder. Name one file.")
    if not path.is_file():
        with path.open("rb") as pipe, (path := scratch / "piped").open("wb") as copy:
            shutil.copyfileobj(pipe, copy)
    try:
        with _decompressor(path) as packed:
            if packed is None:
                return path
            with (scratch / "unpacked").open("wb") as copy:
                shutil.copyfileobj(packed, copy)
    except (
        EOFError,
        OSError,
        RuntimeError,
        lzma.LZMAError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise InputError(
            f"The file cannot be unpacked ({printable(str(error))}). It may be cut short or "
            "damaged: copy or export it again."
        ) from None
    return scratch / "unpacked"


@contextmanager
def _decompressor(path: Path) -> Iterator[IO[bytes] | gzip.GzipFile | None]:
    start = _start(path)
    packed: IO[bytes] | gzip.GzipFile
    if start.startswith(b"\x1f\x8b"):
        packed = gzip.open(path)  # noqa: SIM115
    elif re.match(rb"BZh[1-9]1AY&SY", start):
        packed = bz2.open(path)  # noqa: SIM115
    elif start.startswith(b"\xfd7zXZ\0"):
        packed = lzma.open(path)  # noqa: SIM115
    elif start.startswith(b"PK\3\4") and (member := _only_member(path)):
        with zipfile.ZipFile(path) as archive:
            packed = archive.open(member)
    else:
        yield None
        return
    with packed:
        yield packed


def _only_member(path: Path) -> str | None:
    """The one file in a ZIP archive, or None where the archive is a workbook."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if _WORKBOOK_PARTS.intersection(names):
        return None
    files = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if len(files) != 1:
        raise InputError(f"The archive holds {len(files)} files. Unpack it, and name one.")
    return files[0]
