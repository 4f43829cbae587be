"""Parquet, whose columns keep the types that the file declares."""

from __future__ import annotations

import glob
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from mpc.errors import InputError, printable
from mpc.query.schema import ColumnType
from providers.loading.duck import connect
from providers.loading.table import EXACT_BELOW, Row, Table

_FILE = "read_parquet(?, hive_partitioning = false)"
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


@contextmanager
def open_parquet(path: Path, scratch: Path) -> Iterator[Table]:
    # DuckDB takes a path as a pattern.
    source = [glob.escape(str(path.absolute()))]
    with connect(scratch) as db:
        with _explained():
            db.execute("SET TimeZone = 'UTC'")
            columns = db.execute(f"DESCRIBE SELECT * FROM {_FILE}", source).fetchall()
            count = db.execute(f"SELECT count(*) FROM {_FILE}", source).fetchall()[0][0]
        kinds = [str(column[1]) for column in columns]
        cells = ", ".join(_as_text(f"#{at}", kind) for at, kind in enumerate(kinds, 1))

        def rows() -> Iterator[Row]:
            with _explained():
                db.execute(f"SELECT {cells} FROM {_FILE}", source)
                done = 0
                while batch := db.fetchmany(2048):
                    yield from enumerate(batch, done + 1)
                    done += len(batch)

        declared = dict(enumerate(map(_our_type, kinds)))
        names = [column[0] for column in columns]
        yield Table(
            names, rows(), "Parquet", declared=declared, has_nulls=True, expected=lambda _: count
        )


def _our_type(kind: str) -> ColumnType | None:
    return next(ours for pattern, ours in _TYPES.items() if re.fullmatch(pattern, kind))


def _as_text(column: str, kind: str) -> str:
    text = f"{column}::VARCHAR"
    if kind in ("FLOAT", "DOUBLE"):
        # Data frames make floats of whole-number IDs as soon as one is missing.
        exact = EXACT_BELOW if kind == "DOUBLE" else 2**24
        whole = f"{column} = trunc({column}) AND abs({column}) < {exact}"
        text = f"CASE WHEN {whole} THEN {column}::BIGINT::VARCHAR ELSE {text} END"
    elif kind == "BLOB":
        # Older writers do not mark their strings as text.
        text = f"coalesce(try(decode({column})), lower(hex({column})))"
    return f"coalesce({text}, '')"


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, UnicodeError) as error:
        raise InputError(
            f"The Parquet file cannot be read ({printable(str(error))}). Export it again."
        ) from None
