"""A SQLite table or query, read without any change to the database."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from mpc.errors import InputError, printable, suggestion
from mpc.query.schema import ColumnType
from providers.loading.options import LoadOptions
from providers.loading.sources.formats import joined, start_of
from providers.loading.sources.limits import LimitError
from providers.loading.table import LONGEST_LINE, Held, Row, Table, quoted, spell

_BOOLEAN_COLUMNS = "SELECT name FROM pragma_table_info(?) WHERE type LIKE 'bool%'"
_READING = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)


@contextmanager
def open_sqlite(path: Path, options: LoadOptions) -> Iterator[Table]:
    _check_single(path)
    with _explained():
        db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    with closing(db):
        with _explained():
            db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, LONGEST_LINE)
            if options.query is None:
                table = _choose_table(db, options.table)
                query = f"SELECT * FROM {_name(table)} LIMIT 0"
                read_as = f"SQLite, table {quoted(table)}"
                booleans = {name for (name,) in db.execute(_BOOLEAN_COLUMNS, [table])}
            else:
                # Read-only mode would still let ATTACH or VACUUM INTO write another file.
                db.set_authorizer(
                    lambda action, *_: (
                        sqlite3.SQLITE_OK if action in _READING else sqlite3.SQLITE_DENY
                    )
                )
                query, read_as, booleans = options.query, "SQLite, a query", set()
            cursor = db.execute(query)
        if cursor.description is None:
            raise InputError("--query must be a SELECT.")

        names = [column[0] for column in cursor.description]
        unread: set[int] = set()

        def rows() -> Iterator[Row]:
            with _explained():
                if options.query is None:
                    if unread and sqlite3.sqlite_version_info < (3, 40):
                        # It may hold a whole row to the limit, dropped columns included.
                        db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 2**31 - 1)
                    cells = ("NULL" if at in unread else _name(n) for at, n in enumerate(names))
                    cursor.execute(f"SELECT {', '.join(cells)} FROM {_name(table)}")
                for number, values in enumerate(cursor, 1):
                    yield number, list(map(spell, values))

        # A SQLite column may hold anything, whatever it declares, so the values decide its type.
        # Only a boolean's 0 and 1 cannot speak for themselves.
        declared = {at: ColumnType.BOOLEAN for at, name in enumerate(names) if name in booleans}
        held = dict.fromkeys(range(len(names)), Held.ANYTHING)
        yield Table(
            names, rows(), read_as, declared=declared, held=held, has_nulls=True, unread=unread
        )


def _name(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def _check_single(path: Path) -> None:
    """SQLite reads as many pages as its header counts, and ignores whatever follows."""
    start = start_of(path)
    page, pages = int.from_bytes(start[16:18]), int.from_bytes(start[28:32])
    if size := (1 << 16 if page == 1 else page) * pages:
        with path.open("rb") as file:
            file.seek(min(size, path.stat().st_size))
            if file.read(16) == start[:16]:
                raise joined("SQLite")


def _choose_table(db: sqlite3.Connection, wanted: str | None) -> str:
    listing = (
        "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') "
        "AND substr(name, 1, 7) != 'sqlite_' ORDER BY name"
    )
    tables: list[str] = [name for (name,) in db.execute(listing)]
    if wanted is None:
        if len(tables) == 1:
            return tables[0]
        raise InputError(f"Name a table with --table, or give --query. {suggestion('', tables)}")
    for table in tables:
        if table.lower() == wanted.lower():
            return table
    raise InputError(f"--table: there is no table {quoted(wanted)}. {suggestion(wanted, tables)}")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_TOOBIG:
            raise LimitError(
                f"A value is longer than the limit of {LONGEST_LINE:,} bytes. Leave its column "
                "out, with --drop for a table, or in the --query."
            ) from None
        raise InputError(
            f"SQLite says: {printable(str(error))}. Check the file, and that any --query is one "
            "SELECT."
        ) from None
