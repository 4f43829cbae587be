"""A table of IDs, in each kind of source. Each has the ID's column `id`, and a column `x`."""

import sqlite3
from contextlib import closing

import duckdb
import openpyxl


def text(ids):
    return "id\tx\n" + "".join(f"{each}\t1\n" for each in ids)


def json_lines(literals):
    return "".join(f'{{"id": {each}, "x": 1}}\n' for each in literals)


def parquet(folder, kind, values, name="ids.parquet"):
    """Values are cast from text, or from hex digits for a BLOB."""
    cast = "unhex(v)" if kind == "BLOB" else f"v::{kind}"
    with duckdb.connect(config={"threads": 1}) as db:
        db.execute(
            f"CREATE TABLE t AS SELECT {cast} AS id, 1 AS x FROM unnest(?::VARCHAR[]) AS t(v)",
            [[each if each is None else str(each) for each in values]],
        )
        db.table("t").write_parquet(str(folder / name))
    return folder / name


def sqlite(folder, values):
    (path := folder / "ids.db").unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TABLE t (id, x)")
        db.executemany("INSERT INTO t VALUES (?, 1)", [(each,) for each in values])
    return path


def workbook(folder, values):
    book = openpyxl.Workbook()
    for row in [("id", "x"), *((each, 1) for each in values)]:
        book.active.append(row)
    book.save(folder / "ids.xlsx")
    return folder / "ids.xlsx"
