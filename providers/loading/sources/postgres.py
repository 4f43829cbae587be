"""A PostgreSQL table or query, streamed in one read-only transaction.

The URL may hold a password, so no message repeats it, and the driver's errors are neither shown
unscrubbed nor chained.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict
from psycopg.types.string import TextLoader

from mpc.errors import InputError, printable, suggestion
from mpc.query.schema import ColumnType
from providers.loading.options import LoadOptions
from providers.loading.sources.limits import rows_to_fetch
from providers.loading.table import LONGEST_CELL, LONGEST_LINE, TOO_LONG, Held, Row, Table, quoted

#: Anything else is text. None: `numeric` holds whole numbers too, so the values decide.
_TYPES = {
    "int2": ColumnType.INTEGER,
    "int4": ColumnType.INTEGER,
    "int8": ColumnType.INTEGER,
    "float4": ColumnType.NUMBER,
    "float8": ColumnType.NUMBER,
    "numeric": None,
    "money": ColumnType.NUMBER,
    "date": ColumnType.DATE,
    "timestamp": ColumnType.TIMESTAMP,
    "timestamptz": ColumnType.TIMESTAMP,
    "bool": ColumnType.BOOLEAN,
}
_TYPES_BY_OID = {psycopg.postgres.types[name].oid: kind for name, kind in _TYPES.items()}
_MONEY = psycopg.postgres.types["money"].oid
_SIZED = {psycopg.postgres.types[name].oid for name in ("text", "varchar", "bytea")}
_LAST_SEMICOLON = re.compile(r";[;\s]*(--[^\n']*\s*|/\*[^']*\*/\s*)*$")
_HELD = {"float4": Held.FLOAT32, "float8": Held.FLOAT64, "bytea": Held.BYTES}
_HELD_BY_OID = {psycopg.postgres.types[name].oid: held for name, held in _HELD.items()}
_SETTINGS = (
    "SET DateStyle = ISO; SET TimeZone = 'UTC'; SET extra_float_digits = 3; SET bytea_output = hex"
)
_TABLES = """
    SELECT n.nspname, c.relname, pg_table_is_visible(c.oid), c.reltuples
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f')
      AND n.nspname NOT IN ('pg_catalog', 'information_schema')
    ORDER BY 1, 2
"""


@contextmanager
def open_postgres(url: str, options: LoadOptions) -> Iterator[Table]:
    settings = _parse(url)
    settings.setdefault("connect_timeout", os.environ.get("PGCONNECT_TIMEOUT", "20"))
    settings["client_encoding"] = "UTF8"
    secrets = [settings.get("password"), settings.get("sslpassword"), os.environ.get("PGPASSWORD")]
    with _explained(secrets, "Check the URL and the password, and that the server is running."):
        db = psycopg.connect(**settings)
    fix = "Check --table or --query, and this user's right to read it."
    with closing(db):
        query: sql.Composable
        with _explained(secrets, fix):
            db.read_only = True
            [(zone,)] = db.execute("SHOW TimeZone")
            db.execute(_SETTINGS)
            if options.query is None:
                schema, table, estimate = _choose_table(db, options.table)
                query = sql.SQL("SELECT * FROM {}").format(sql.Identifier(schema, table))
                read_as = f"PostgreSQL, table {quoted(f'{schema}.{table}')}"
            else:
                query = sql.SQL(_LAST_SEMICOLON.sub("", options.query.strip()))
                read_as, estimate = "PostgreSQL, a query", 0
            # A cursor on the server takes one SELECT and nothing else, and is read in pieces.
            cursor = db.cursor("hushcount_load")
            for kind in psycopg.postgres.types:
                for oid in (kind.oid, kind.array_oid):
                    cursor.adapters.register_loader(oid, TextLoader)
            cursor.execute(query)
        columns = cursor.description or []
        unread: set[int] = set()

        def rows() -> Iterator[Row]:
            done = 0
            with _explained(secrets, fix):
                # Declaring the first cursor ran nothing. It gave the columns' types.
                cursor.execute(_bounded(query, [column.type_code for column in columns], unread))
                while batch := cursor.fetchmany(rows_to_fetch(len(columns))):
                    for number, values in enumerate(batch, done + 1):
                        yield number, [TOO_LONG if value is None else value for value in values]
                    done += len(batch)

        kinds = [_TYPES_BY_OID.get(column.type_code, ColumnType.TEXT) for column in columns]
        held = [_HELD_BY_OID.get(column.type_code) for column in columns]
        try:
            yield Table(
                [column.name for column in columns],
                rows(),
                read_as,
                declared=dict(enumerate(kinds)),
                has_nulls=True,
                expected=lambda done: estimate if estimate >= done else None,
                held={at: way for at, way in enumerate(held) if way},
                time_zones=(zone,),
                unread=unread,
            )
        finally:
            db.close()
            cursor.close()


def _bounded(query: sql.Composable, types: list[int], unread: set[int]) -> sql.Composed:
    """The same rows, without the values that would be dropped or refused for their length."""
    names = [f"c{at}" for at in range(len(types))]
    cells = []
    for at, (name, oid) in enumerate(zip(names, types, strict=True)):
        # This is the type's own spelling, which a cast to text is not always, and "" for a null.
        text = f"concat({name})"
        if at in unread:
            cells.append("''")
        elif oid == _MONEY:
            cells.append(f"concat({name}::numeric)")  # Its own spelling follows the locale.
        elif oid in _TYPES_BY_OID:
            cells.append(text)
        else:
            # Some types know their size without being unpacked.
            size = f"octet_length({name if oid in _SIZED else text})"
            # A null is free to mean that the value is too long. char(n) is padded with spaces.
            cells.append(
                f"CASE WHEN coalesce({size}, 0) <= {LONGEST_CELL} THEN {text} "
                f"WHEN {size} > {LONGEST_LINE} THEN NULL "
                f"WHEN length(rtrim({text})) <= {LONGEST_CELL} THEN rtrim({text}) END"
            )
    return sql.Composed(
        [
            sql.SQL(f"SELECT {', '.join(cells)} FROM (SELECT * FROM ("),
            query,
            # OFFSET keeps a computed column from being computed at each mention.
            sql.SQL(f"\n) AS source({', '.join(names)}) OFFSET 0) AS source"),
        ]
    )


def _parse(url: str) -> dict[str, Any]:
    url = re.sub(r"(?i)^(jdbc:)?postgres(ql)?(\+\w+)?://", "postgresql://", url.strip())
    # A bare @ or / in a password would put the rest of it in the host's or the database's name,
    # which the driver's errors repeat.
    rest = url.removeprefix("postgresql://")
    if rest == url or "@" not in rest or re.fullmatch(r"[^@/]*@[^@]*", rest):
        try:
            return dict(conninfo_to_dict(url))
        except (psycopg.Error, UnicodeError):
            pass
    raise InputError(
        "The database URL is malformed. Write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with "
        "%40 for @, %2F for / and %25 for % in the password; or put the password in PGPASSWORD."
    )


def _choose_table(db: psycopg.Connection[Any], wanted: str | None) -> tuple[str, str, int]:
    tables: dict[str, tuple[str, str, int]] = {}
    shortest = []
    for schema, name, visible, estimate in db.execute(_TABLES):
        tables[f"{schema}.{name}"] = schema, name, int(estimate)
        if visible:
            tables[name] = schema, name, int(estimate)
        shortest.append(name if visible else f"{schema}.{name}")
    if wanted is None:
        if len(shortest) == 1:
            return tables[shortest[0]]
        raise InputError(f"Name a table with --table, or give --query. {suggestion('', shortest)}")
    bare = wanted.replace('"', "")
    alike = [name for name in tables if name.lower() == bare.lower()]
    if bare in tables or len(alike) == 1:
        return tables[bare if bare in tables else alike[0]]
    raise InputError(f"--table: there is no table {quoted(wanted)}. {suggestion(wanted, shortest)}")


@contextmanager
def _explained(secrets: list[Any], fix: str) -> Iterator[None]:
    try:
        yield
    except (psycopg.Error, UnicodeError) as error:
        primary = error.diag.message_primary if isinstance(error, psycopg.Error) else None
        message = primary or str(error)
        for secret in filter(None, secrets):
            message = message.replace(secret, "***")
        said = printable(" ".join(message.split()), 400).rstrip(".")
        raise InputError(f"PostgreSQL: {said}. {fix}") from None
