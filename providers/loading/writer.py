"""Builds the file that `providers.store.layout` describes."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.crypto.points import Points
from mpc.query.schema import ColumnType
from providers.loading.duck import connect
from providers.loading.ids.hashing import WORDS
from providers.store.digests import digests_of
from providers.store.layout import POINT_COLUMNS, SQL_TYPES, StoreInfo, digest_of_people

_TICK_SECONDS = 0.2
_DIGEST_ROWS = 1 << 18
#: Short texts tend to come again in every batch, so their digests are kept.
_KNOWN_DIGESTS = 50_000
_LONGEST_KNOWN = 100


class Census(NamedTuple):
    people: int
    #: People whose ID the source spells in more than one way.
    merged: int
    #: The most rows that one person has.
    most_rows: int


class Writer:
    def __init__(self, path: Path, kinds: Sequence[ColumnType]) -> None:
        self._types = {"position": "UBIGINT", "id": "VARCHAR"}
        self._types |= dict.fromkeys(POINT_COLUMNS, "UBIGINT")
        casts = list(self._types)
        for at, kind in enumerate(kinds):
            self._types[f"c{at}"] = SQL_TYPES[kind]
            casts.append(f"nullif(c{at}::VARCHAR, '')::{SQL_TYPES[kind]}")
        self._key = secrets.token_bytes(32)
        self._known_digests: dict[str, int] = {}
        self._texts = [at for at, kind in enumerate(kinds) if kind is ColumnType.TEXT]
        for number, at in enumerate(self._texts, len(kinds)):
            self._types[f"c{number}"] = "BIGINT"
            casts.append(f"CASE WHEN c{at}::VARCHAR != '' THEN d{at} END")
        self._insert = f"INSERT INTO staged SELECT {', '.join(casts)}, spelling FROM batch"
        self._db = connect(path.parent, path)
        self._db.execute("SET force_compression = 'uncompressed'")
        columns = ", ".join(f"{name} {kind}" for name, kind in self._types.items())
        self._db.execute(f"CREATE TEMP TABLE staged ({columns}, spelling BIGINT)")
        self._db.execute("BEGIN")
        self._db.execute("CREATE TABLE meta (key VARCHAR, value VARCHAR)")
        self._db.execute(f"CREATE TABLE facts ({columns})")
        self._db.execute("COMMIT")

    def add(
        self, ids: list[str], spellings: list[int], hashed: bytes, columns: Sequence[list[str]]
    ) -> None:
        words = np.frombuffer(hashed, "<u8").reshape(-1, WORDS).T.astype(np.uint64, order="C")
        batch: dict[str, NDArray[Any]] = dict(zip(("position", *POINT_COLUMNS), words, strict=True))
        batch["id"] = np.array(ids, object)
        batch["spelling"] = np.array(spellings or [0] * len(ids), np.int64)
        batch |= {f"c{at}": np.array(cells, object) for at, cells in enumerate(columns)}
        batch |= {f"d{at}": self._digests(columns[at]) for at in self._texts}
        self._db.register("batch", batch)
        self._db.execute(self._insert)
        self._db.unregister("batch")

    def _digests(self, texts: list[str]) -> NDArray[np.int64]:
        known = self._known_digests
        if new := list(set(texts).difference(known)):
            if len(known) + len(new) > _KNOWN_DIGESTS or max(map(len, new)) > _LONGEST_KNOWN:
                return digests_of(self._key, texts)
            known.update(zip(new, digests_of(self._key, new).tolist(), strict=True))
        return np.fromiter(map(known.__getitem__, texts), np.int64, len(texts))

    def census(self) -> Census:
        # A point stands for its ID, and two of its words are quicker to group than text.
        [counts] = self._run_watched(
            "SELECT count(*), count(*) FILTER (varied), coalesce(max(n), 0) FROM ("
            "SELECT count(*) AS n, min(spelling) != max(spelling) AS varied "
            "FROM staged GROUP BY p0, p1)",
            lambda _: None,
        )
        return Census(*counts)

    def finish(self, info: StoreInfo, progress: Callable[[float], None]) -> None:
        """Adds the load's ID, digest and key to `info`. `progress` is told the share done."""
        self._run_watched(
            f"INSERT INTO facts SELECT {', '.join(self._types)} FROM staged ORDER BY position, id",
            progress,
        )
        digest = digest_of_people(self._everyone(info.rows))
        info = replace(
            info, load_id=secrets.token_hex(16), people_digest=digest, text_key=self._key.hex()
        )
        self._db.execute(
            "INSERT INTO meta VALUES ('format', ?), ('info', ?)",
            [str(info.format), info.to_json()],
        )
        # Closing would checkpoint too, but would keep quiet about a full disk.
        self._db.execute("CHECKPOINT")

    def rows_by_arc(self, bits: int) -> NDArray[np.int64]:
        """The rows in each of 2^bits equal arcs of the ring, once `finish` has run."""
        found = self._db.execute(
            f"SELECT position >> {64 - bits}, count(*) FROM facts GROUP BY ALL"
        ).fetchnumpy()
        arcs, counts = map(np.asarray, found.values())
        rows = np.zeros(1 << bits, np.int64)
        rows[arcs] = counts
        return rows

    def close(self) -> None:
        self._db.close()

    def _everyone(self, rows: int) -> Iterator[Points]:
        """Each person's point once, in the store's order."""
        sql = f"SELECT {', '.join(POINT_COLUMNS)} FROM facts WHERE rowid >= ? AND rowid < ?"
        for start in range(0, rows, _DIGEST_ROWS):
            # With the row before, which tells whether the first one begins a person.
            found = self._db.execute(sql, [start - 1, start + _DIGEST_ROWS]).fetchnumpy()
            words = np.stack([np.asarray(word) for word in found.values()], axis=1)
            begins = np.r_[start == 0, (words[1:] != words[:-1]).any(axis=1)]
            yield words[begins].astype("<u8", copy=False).view(np.uint8)

    def _run_watched(self, sql: str, progress: Callable[[float], None]) -> list[Any]:
        """Runs a long statement in a thread, so that this one can report and take Ctrl-C."""
        with ThreadPoolExecutor(1) as thread:
            result = thread.submit(lambda: self._db.execute(sql).fetchall())
            try:
                while not wait([result], _TICK_SECONDS).done:
                    if (percent := self._db.query_progress()) >= 0:
                        progress(min(percent / 100, 1))
            except BaseException:
                self._db.interrupt()
                raise
            return result.result()
