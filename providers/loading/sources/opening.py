"""Works out what a source is, by its content and not its name, and opens it."""

from __future__ import annotations

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import duckdb

from mpc.errors import InputError, printable
from mpc.parties.ids import SPACES
from providers.loading.duck import connect
from providers.loading.options import LoadOptions
from providers.loading.sources.decoding import lasting_name, opening_text, settle_encoding
from providers.loading.sources.delimited import open_delimited
from providers.loading.sources.folders import (
    check_jobs,
    find_parts,
    is_passed_over,
    versioned_table,
)
from providers.loading.sources.formats import (
    Format,
    format_of,
    is_binary,
    is_foreign,
    not_a_table,
    start_of,
)
from providers.loading.sources.jsonlines import read_json
from providers.loading.sources.limits import check_width
from providers.loading.sources.parts import read_parts
from providers.loading.sources.unpacking import unpacked
from providers.loading.summary import Remarks
from providers.loading.table import EmptySourceError, Table, name_key
from providers.store.layout import StoreInfo

_POSTGRES = re.compile(r"(?i)\s*((jdbc:)?postgres(ql)?(\+\w+)?://|(host|dbname|user|service)=)")
_MAY_HOLD_PASSWORD = re.compile(r"(?is)://|^[^:]*+:.*@|(password|pwd)\s*=")
# A comment or a fence above the objects is not JSON, but it is the JSON reader that can say so.
_JSON = re.compile(r'(?:(?:#|//|```).*\n\s*)*(\[\s*)?\{\s*["}]|\[\s*\]\s*$')

_GRID_OPTIONS = {"names", "skip_first", "skip_last", "pad_short_rows"}
_TEXT_OPTIONS = _GRID_OPTIONS | {"encoding", "separator", "quote", "escape"}
_DATABASE_OPTIONS = {"table", "query"}
_SOURCE_OPTIONS = _TEXT_OPTIONS | _DATABASE_OPTIONS | {"sheet"}


@contextmanager
def open_source(
    source: str | Sequence[str],
    options: LoadOptions,
    scratch: Path,
    earlier: StoreInfo | None,
    remarks: Remarks,
) -> Iterator[Table]:
    """`source` is a database's URL, or one or more files, folders or patterns."""
    sources = [source] if isinstance(source, str) else list(source)
    if not sources:
        raise InputError("Name the file, the folder or the database to load.")
    try:
        with ExitStack() as stack:
            files = _Files(scratch, earlier, stack)
            if len(sources) == 1 and not _existing(sources[0]) and _POSTGRES.match(sources[0]):
                table = stack.enter_context(_open_postgres(sources[0], options))
            elif len(sources) == 1 and (path := _existing(sources[0])) and not path.is_dir():
                table = stack.enter_context(files.open(options, unpacked(path, scratch), remarks))
                _remark_on_place(path, table, remarks)
            else:
                paths = [path for each in sources for path in _paths(each)]
                parts = find_parts(paths, alone=paths == [_existing(sources[0])])
                keys = set(map(name_key, parts[0].keys))
                given = tuple(name for name in options.id_columns if name_key(name) in keys)
                open_file = partial(files.open, replace(options, folder_ids=given))
                table = read_parts(parts, open_file, scratch, remarks)
                if close := getattr(table.rows, "close", None):
                    stack.callback(close)
            check_width(len(table.names))
            yield table
    except MemoryError:
        raise InputError(
            "There is not enough memory to read the source. The old data is unchanged. Export "
            "it without its longest values, or as CSV or Parquet; or allow more memory."
        ) from None


def _remark_on_place(path: Path, table: Table, remarks: Remarks) -> None:
    """A shell's pattern may match only one file, which then looks as if it were named alone."""
    if table.read_as == "Parquet" and (kind := versioned_table(path.parent)):
        remarks.warn(
            f"The file belongs to {kind}, so it may hold only some of the rows, and "
            "rows that were deleted. Export the table's current rows, and load those."
        )
    try:
        check_jobs([path.parent])
    except InputError as doubt:
        remarks.warn(str(doubt))


def _existing(source: str) -> Path | None:
    try:
        path = Path(source.removeprefix("sqlite:///")).expanduser()
        return path if source and path.exists() else None
    except (OSError, RuntimeError):
        return None


def _paths(source: str) -> list[Path]:
    if path := _existing(source):
        return [path]
    if _POSTGRES.match(source):
        raise InputError("A database cannot be loaded together with another source. Name only one.")
    name = source.removeprefix("sqlite:///")
    if _MAY_HOLD_PASSWORD.search(name):
        raise InputError(
            "The source is neither a file nor a URL that begins postgresql://. "
            "Export other databases to CSV or Parquet."
        )
    pattern = glob.escape(str(Path.home())) + name[1:] if name.startswith("~/") else name
    if found := glob.glob(pattern, recursive=True):  # noqa: PTH207
        if paths := [path for path in map(Path, found) if not is_passed_over(path, Path(pattern))]:
            return sorted(paths)
        raise InputError(f"There are no data files in '{printable(name)}'. Check the export.")
    raise InputError(f"There is no file '{printable(name)}'. Check the path.")


def _open_postgres(url: str, options: LoadOptions) -> AbstractContextManager[Table]:
    _allow(options, _DATABASE_OPTIONS, "a database")
    try:
        from providers.loading.sources.postgres import open_postgres
    except ImportError:
        raise InputError(
            "Loading from PostgreSQL needs its driver: pip install 'hushcount[postgres]'"
        ) from None
    return open_postgres(url, options)


class _Files:
    """Opens plain files."""

    def __init__(self, scratch: Path, earlier: StoreInfo | None, stack: ExitStack) -> None:
        self._scratch = scratch
        self._earlier = earlier
        self._stack = stack

    @cached_property
    def _duck(self) -> duckdb.DuckDBPyConnection:
        """Starting one takes longer than reading a small part."""
        return self._stack.enter_context(connect(self._scratch))

    def open(
        self, options: LoadOptions, path: Path, remarks: Remarks
    ) -> AbstractContextManager[Table]:
        match kind := format_of(start_of(path)):
            case None:
                return self._open_text(options, path, remarks)
            case Format.SQLITE:
                from providers.loading.sources.sqlite import open_sqlite

                _allow(options, _DATABASE_OPTIONS, "a database")
                return open_sqlite(path, options)
            case Format.PARQUET:
                from providers.loading.sources.parquet import read_parquet

                _allow(options, set(), "Parquet")
                return nullcontext(read_parquet(path, self._duck))
            case Format.ZIP | Format.OLD_WORKBOOK:
                from providers.loading.sources.excel import read_excel

                _allow(options, _GRID_OPTIONS | {"sheet"}, "a spreadsheet")
                return nullcontext(read_excel(path, options, remarks))
        try:
            from providers.loading.sources.statistical import read_statistical
        except ImportError:
            raise InputError(
                f"The file is in the {kind} format, which needs its reader: "
                "pip install 'hushcount[stats]'"
            ) from None
        _allow(options, set() if kind is Format.SPSS_PORTABLE else {"encoding"}, f"{kind} files")
        return nullcontext(read_statistical(path, kind, options, remarks))

    @contextmanager
    def _open_text(self, options: LoadOptions, path: Path, remarks: Remarks) -> Iterator[Table]:
        start = start_of(path)
        # Text may have a stray control character, so this only explains a failure.
        binary = is_binary(opening_text(start))
        if binary and is_foreign(start):
            raise not_a_table(start)
        with ExitStack() as stack:
            try:
                encoding = settle_encoding(path, options.encoding, self._earlier, remarks)
                table = stack.enter_context(_open_decoded(path, encoding.name, options, remarks))
            except InputError:
                if binary or is_foreign(start):
                    raise not_a_table(start) from None
                raise
            if binary and is_binary("".join(name.strip("\0") for name in table.names)):
                raise not_a_table(start)
            table.encoding = lasting_name(encoding.name)
            table.encoding_stated = encoding.stated and table.encoding is not None
            table.guessed_encoding = encoding.name if encoding.guessed else None
            yield table


def _open_decoded(
    path: Path, encoding: str, options: LoadOptions, remarks: Remarks
) -> AbstractContextManager[Table]:
    with path.open(encoding=encoding) as file:
        opening, ends = file.read(4096).lstrip(SPACES), not file.read(1)
    if not opening and ends and options.names is None:
        raise EmptySourceError
    if json := _JSON.match(opening):
        _allow(options, {"encoding", "table"}, "JSON")
        return nullcontext(read_json(path, encoding, json[0].startswith("["), options, remarks))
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
