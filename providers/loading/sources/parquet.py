"""Parquet, whose columns keep the types that the file declares."""

from __future__ import annotations

import base64
import glob
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from mpc.errors import InputError, printable
from mpc.query.schema import ColumnType
from providers.loading.sources.formats import joined, places_of
from providers.loading.sources.limits import LimitError, check_width, rows_to_fetch
from providers.loading.table import EXACT_BELOW, LONGEST_CELL, TOO_LONG, Held, Row, Table, quoted

_FILE = "read_parquet(?, hive_partitioning = false)"
_WIDTH = "SELECT count(*) FROM parquet_schema(?) WHERE coalesce(num_children, 0) = 0"
#: DuckDB reads these as a FLOAT or a DOUBLE: floats of 16 bits, and DECIMALs of over 38 digits.
_DISGUISED = """
    SELECT name, type_length = 2 AND coalesce(precision, 0) = 0 FROM parquet_schema(?)
    WHERE type LIKE '%BYTE_ARRAY' AND (type_length = 2 OR precision > 38 AND scale > 0)
"""
_FLOAT16_EXACT_BELOW = 2**11
#: By column: whether it is all null, and the most bytes that a row group's values take on average.
_CHUNKS = """
    SELECT path_in_schema, bool_and(stats_null_count IS NOT DISTINCT FROM num_values),
        coalesce(max(total_uncompressed_size // greatest(num_values, 1)), 0)
    FROM parquet_metadata(?) GROUP BY ALL
"""
#: Beyond this some value is surely too long, and DuckDB would have to hold it to find out.
_LONGEST_AVERAGE = 1 << 20
_ZONE = re.compile(rb"\0\0\0([A-Z][A-Za-z]+/[\w/+-]+|[-+]\d\d:\d\d|CET|EET|WET)\0")
#: None: whole numbers that may not fit 64 bits, so the values decide.
_TYPES = {
    r"U?(TINYINT|SMALLINT|INTEGER)|BIGINT": ColumnType.INTEGER,
    r"UBIGINT|U?HUGEINT|DECIMAL\(\d+, ?0\)": None,
    r"FLOAT|DOUBLE|DECIMAL\(\d+, ?\d+\)": ColumnType.NUMBER,
    r"DATE": ColumnType.DATE,
    r"TIMESTAMP[A-Z_ ]*": ColumnType.TIMESTAMP,
    r"BOOLEAN": ColumnType.BOOLEAN,
    r"(?s).*": ColumnType.TEXT,
}
_HELD = {"FLOAT": Held.FLOAT32, "DOUBLE": Held.FLOAT64, "BLOB": Held.BYTES_OR_TEXT}


def read_parquet(path: Path, db: duckdb.DuckDBPyConnection) -> Table:
    _check_single(path)
    # DuckDB takes a path as a pattern.
    source = [glob.escape(str(path.absolute()))]
    with _explained():
        db.execute("SET TimeZone = 'UTC'")
        # Arrow's writers leave NaN out of a column's least and greatest, which DuckDB would trust.
        db.execute("SET disabled_optimizers = 'common_subexpressions,statistics_propagation'")
        check_width(db.execute(_WIDTH, source).fetchall()[0][0])
        columns = db.execute(f"DESCRIBE SELECT * FROM {_FILE}", source).fetchall()
        count = db.execute(f"SELECT count(*) FROM {_FILE}", source).fetchall()[0][0]
        chunks = {name: facts for name, *facts in db.execute(_CHUNKS, source).fetchall()}
        names, kinds = [column[0] for column in columns], [str(column[1]) for column in columns]
        disguised = dict(db.execute(_DISGUISED, source).fetchall())
        zones = _time_zones(db, source) if "TIMESTAMP WITH TIME ZONE" in kinds else ()
    held = {at: _HELD[kind] for at, kind in enumerate(kinds) if kind in _HELD}
    exact_below = {}
    for at, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        if kind == "FLOAT" and disguised.get(name):
            exact_below[at] = _FLOAT16_EXACT_BELOW
        elif kind == "DOUBLE" and name in disguised:
            held[at] = Held.WIDE_DECIMAL
    facts = [chunks.get(name, (False, 0)) for name in names]
    unread: set[int] = set()
    ids: set[int] = set()

    def rows() -> Iterator[Row]:
        for at, (_, average) in enumerate(facts):
            if at not in unread and average > _LONGEST_AVERAGE:
                raise LimitError(
                    f"Column {quoted(names[at])} has a value of over {LONGEST_CELL:,} characters, "
                    f"which is past the limit. Leave it out with --drop {quoted(names[at])}."
                )
        cells = ", ".join(
            "''" if at in unread else _bounded(_as_text(f"#{at + 1}", kind, at in ids), kind)
            for at, kind in enumerate(kinds)
        )
        with _explained():
            db.execute(f"SELECT {cells} FROM {_FILE}", source)
            done = 0
            while batch := db.fetchmany(rows_to_fetch(len(names))):
                yield from enumerate(batch, done + 1)
                done += len(batch)

    return Table(
        names,
        rows(),
        "Parquet",
        declared=dict(enumerate(map(_our_type, kinds))),
        has_nulls=True,
        expected=lambda _: count,
        held=held,
        exact_below=exact_below,
        time_zones=zones,
        all_null=frozenset(at for at, (empty, _) in enumerate(facts) if empty or not count),
        unread=unread,
        ids=ids,
    )


def _check_single(path: Path) -> None:
    """Only the last footer is read. Another file's end is its footer, a length, and PAR1."""
    with path.open("rb") as file:
        for at in places_of(b"PAR1PAR1", path):
            file.seek(max(0, at - 4))
            if 0 < (length := int.from_bytes(file.read(4), "little")) <= at - 8:
                file.seek(at - 4 - length)
                if re.match(rb"\x15[\2\4]\x19", file.read(3)):
                    raise joined("Parquet")


def _time_zones(db: duckdb.DuckDBPyConnection, source: list[str]) -> tuple[str, ...]:
    """Parquet has only UTC, but Arrow's writers keep the zones' names in a schema of their own."""
    query = "SELECT value FROM parquet_kv_metadata(?) WHERE key = 'ARROW:schema'"
    for (schema,) in db.execute(query, source).fetchall():
        with suppress(ValueError):
            found = _ZONE.findall(base64.b64decode(schema))
            return tuple(name.decode() for name in dict.fromkeys(found))
    return ()


def _bounded(text: str, kind: str) -> str:
    if _our_type(kind) is not ColumnType.TEXT:
        return text
    return f"CASE WHEN length({text}) > {LONGEST_CELL} THEN '{TOO_LONG}' ELSE {text} END"


def _our_type(kind: str) -> ColumnType | None:
    return next(ours for pattern, ours in _TYPES.items() if re.fullmatch(pattern, kind))


def _as_text(column: str, kind: str, is_id: bool) -> str:
    text = f"{column}::VARCHAR"
    if kind in ("FLOAT", "DOUBLE"):
        # Data frames make floats of whole-number IDs as soon as one is missing.
        exact = EXACT_BELOW if kind == "DOUBLE" else 2**24
        whole = f"{column} = trunc({column}) AND abs({column}) < {exact}"
        text = f"CASE WHEN {whole} THEN {column}::BIGINT::VARCHAR ELSE {text} END"
    elif kind == "BLOB" and is_id:
        text = f"lower(hex({column}))"
    elif kind == "BLOB":
        # Older writers do not mark their strings as text.
        text = f"coalesce(try(decode({column})), lower(hex({column})))"
    return f"coalesce({text}, '')"


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except duckdb.OutOfMemoryException:
        raise MemoryError from None
    except (duckdb.Error, UnicodeError) as error:
        raise InputError(
            f"The Parquet file cannot be read ({printable(str(error))}). Export it again."
        ) from None
