"""The IDs in a finished store, for checks that only its operator sees. A query never reads them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from mpc.privacy.window import RING
from providers.loading.duck import connect
from providers.store.layout import StoreInfo

#: Enough to know a share within a few parts in a hundred.
SAMPLED_PEOPLE = 1_000


class StoredIds:
    def __init__(self, db: duckdb.DuckDBPyConnection) -> None:
        self._db = db
        [(text,)] = db.execute("SELECT value FROM store.meta WHERE key = 'info'").fetchall()
        self.info = StoreInfo.from_json(text)

    def sample(self) -> dict[int, str]:
        """IDs by position. Positions are hashes, so the first are as good as a random choice."""
        last = min(RING * SAMPLED_PEOPLE // max(1, self.info.people), RING - 1)
        sql = "SELECT DISTINCT position, id FROM store.facts WHERE position <= ?::UBIGINT"
        return dict(sorted(self._db.execute(sql, [last]).fetchall()))

    def count_at(self, positions: Sequence[int]) -> int:
        """How many of these positions somebody has."""
        [(count,)] = self._db.execute(
            "SELECT count(DISTINCT position) FROM store.facts WHERE position <= ?::UBIGINT "
            "AND position IN (SELECT unnest(string_split(?, ' '))::UBIGINT)",
            [max(positions), " ".join(map(str, positions))],
        ).fetchall()
        return int(count)

    def one_in(self, stride: int, key: str) -> list[str]:
        """The IDs for which `key`, some SQL on `id`, hashes to a multiple of the stride."""
        sql = f"SELECT DISTINCT id FROM store.facts WHERE hash({key}) % ? = 0"
        return [text for (text,) in self._db.execute(sql, [stride]).fetchall()]


@contextmanager
def stored_ids(path: Path) -> Iterator[StoredIds]:
    with connect(path.parent) as db:
        # No ID may be spilt beside the store, where nothing would clear it away.
        db.execute("SET temp_directory = ''")
        name = str(path.absolute()).replace("'", "''")
        db.execute(f"ATTACH '{name}' AS store (TYPE duckdb, READ_ONLY)")
        yield StoredIds(db)
