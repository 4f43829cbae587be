"""Writes a store straight from rows, without the loader."""

import json
import secrets
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import duckdb
import numpy as np

from mpc.crypto.hashing import hash_people
from mpc.parties.ids import IdRule
from mpc.privacy.window import position
from mpc.query.schema import ColumnType
from providers.store.digests import digests_of, with_digests
from providers.store.layout import (
    POINT_COLUMNS,
    SQL_TYPES,
    STORE_FORMAT,
    StoreInfo,
    digest_of_people,
    placement,
)


@cache
def instance():
    """Starting DuckDB costs ten times as much as writing a small store."""
    database = duckdb.connect(config={"threads": 1})
    database.execute("SET force_compression = 'uncompressed'")
    return database


@contextmanager
def attached(path):
    name, quoted = f"s{secrets.token_hex(8)}", str(path).replace("'", "''")
    with instance().cursor() as database:
        database.execute(f"ATTACH '{quoted}' AS {name}; USE {name}")
        try:
            yield database
        finally:
            database.execute(f"USE memory; DETACH {name}")


def write_store(
    path, salt, columns, rows, id_rule=IdRule.TEXT, position=position, digest=True, by_digest=False
):
    """Each row is `(id, *values)`, with the ID already normalised. Replaces `path` atomically.

    Without `digest` the store has no name for its load or its people, like one of format 1.
    With `by_digest` it has its texts' digests too, as after a real load.
    """
    path = Path(path)
    people = sorted({str(row[0]) for row in rows})
    words = hash_people(salt, (person.encode() for person in people)).view("<u8").tolist()
    keys = {
        person: (position(salt, person.encode()), person, *point)
        for person, point in zip(people, words, strict=True)
    }
    key = secrets.token_bytes(32) if by_digest else b""
    digested = [
        at for at, kind in enumerate(columns.values(), 1) if key and kind is ColumnType.TEXT
    ]

    def fact_of(row):
        digests = (None if row[at] is None else digests_of(key, [row[at]])[0] for at in digested)
        return *keys[str(row[0])], *row[1:], *digests

    facts = sorted(map(fact_of, rows), key=lambda fact: fact[:2])
    types = {"position": "UBIGINT", "id": "VARCHAR"} | dict.fromkeys(POINT_COLUMNS, "UBIGINT")
    stored = with_digests(columns) if key else columns
    types |= {f"c{i}": SQL_TYPES[kind] for i, kind in enumerate(stored.values())}
    info = StoreInfo(placement(salt, id_rule), len(rows), len(people), ("id",), dict(columns))
    info = replace(info, text_key=key.hex())
    in_order = np.array([key[2:] for key in sorted(keys.values())], "<u8")
    if digest:
        everyone = digest_of_people([in_order])
        info = replace(info, load_id=secrets.token_hex(16), people_digest=everyone)
    # One JSON text for each column: DuckDB takes Python's values one at a time, and slowly.
    texts = [
        json.dumps([None if fact[i] is None else str(fact[i]) for fact in facts])
        for i in range(len(types))
    ]
    outputs = ", ".join(
        f"""unnest(from_json(?, '["VARCHAR"]'))::{kind} AS {name}""" for name, kind in types.items()
    )
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        fresh = Path(folder) / "fresh.duckdb"
        with attached(fresh) as database:
            database.execute(f"CREATE TABLE facts AS SELECT {outputs}", texts)
            database.execute("CREATE TABLE meta (key VARCHAR, value VARCHAR)")
            database.execute(
                "INSERT INTO meta VALUES ('format', ?), ('info', ?)",
                [str(STORE_FORMAT), info.to_json()],
            )
        fresh.replace(path)
    return info
