"""Reads the store: who is in a window, and which of them satisfy a predicate.

The time that a selection takes must not show any one person's values. So only the window is a
filter, and DuckDB returns every row in it. Its statistics, which would skip work when no row has
some rare value, are never consulted about a data column. IDs, and columns that a scan does not
name, are not read.
"""

from __future__ import annotations

import errno
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import numpy as np
from numpy.typing import NDArray

from mpc.crypto.points import Points
from mpc.errors import InputError, UnavailableError
from mpc.privacy.window import RING, WHOLE, Window
from mpc.query.predicate import Predicate
from mpc.query.schema import Schema
from providers.store.conditions import TASKS_IN_A_READ, Results
from providers.store.digests import by_digest, with_digests
from providers.store.layout import (
    POINT_COLUMNS,
    SQL_TYPES,
    STORE_FORMAT,
    StoreInfo,
    digest_of_people,
)
from providers.store.scan import SLICE_BITS, Rows, Scan
from providers.store.statement import Query
from providers.store.tasks import Computed, Read, added_bits, tasks_of

_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "preserve_insertion_order": True,
    "temp_directory": "",
    # The caller's thread does the work, and DuckDB starts none of its own.
    "threads": 1,
}

#: All the others are off, those of later DuckDB releases included.
_OPTIMIZERS = {"filter_pushdown", "unused_columns", "column_lifetime"}

_NO_LIMIT = 1_000_000
_KEYS = ("position", *POINT_COLUMNS)

_RELOAD = "Run `hushcount load` to make it again."


@dataclass(frozen=True)
class Selection:
    #: One point for each person with a row that satisfies the predicate.
    matches: Points
    #: Everyone in the window.
    people: int


class Snapshot:
    """One load's data. It stays readable for as long as anybody holds it, and then closes."""

    def __init__(self, path: Path, stamp: str = "") -> None:
        self._path = path
        #: Tells this file from any that replaces it.
        self.stamp = stamp
        # Connecting to the path would find DuckDB's cached instance, and so the file it replaced.
        self._database = duckdb.connect(":memory:", config=_SETTINGS)
        self._lock = threading.Lock()
        self._megabytes = 0
        self._closer = weakref.finalize(self, self._database.close)
        try:
            self._attach()
            self.info = self._read_info()
            # DuckDB loads the whole table's directory at the first read, so that is done here.
            self._read((RING - 1, RING - 1), Query({}, {}), ("position",))
        except BaseException as error:
            self._closer()
            if isinstance(error, InputError):
                raise
            if isinstance(error, duckdb.Error | ValueError | LookupError | TypeError):
                raise self._damaged() from None
            raise

    def scan(self, window: Window, scan: Scan) -> Iterator[Rows]:
        """Checks the scan at once, and reads each slice when it is asked for."""
        scan.check(self.info.columns)
        if self.info.text_key:
            scan = by_digest(scan, self.info.columns, bytes.fromhex(self.info.text_key))
        columns = _stored(self.info)
        tasks = tasks_of(scan, columns.__getitem__)
        numbers, reads = {name: number for number, name in enumerate(columns)}, []
        for at in range(0, len(tasks.reads) or 1, TASKS_IN_A_READ):
            query, batch = Query(columns, numbers), tasks.reads[at : at + TASKS_IN_A_READ]
            for task in batch:
                task.write(query)
            reads.append((query, batch))
        bits = SLICE_BITS + added_bits(scan, tasks)
        return (
            self._rows(span, scan, reads, tasks.computed) for span in self._slices(window, bits)
        )

    def select(self, window: Window, predicate: Predicate) -> Selection:
        # Only the memory that is written to is ever taken, and it is taken once.
        expected = self.info.people * window.share
        matches = np.empty((int(expected + 8 * expected**0.5) + 64, len(POINT_COLUMNS)), "<u8")
        matched = people = 0
        for rows in self.scan(window, Scan((predicate,))):
            # Unlike `reduceat`, this costs the same however the rows fall among people.
            before = np.zeros(len(rows.positions) + 1, np.uint32)
            np.cumsum(rows.passed[0], out=before[1:])
            counts = np.diff(before[rows.firsts], append=before[-1])
            chosen = rows.firsts[np.flatnonzero(counts != 0)]
            if (end := matched + len(chosen)) > len(matches):
                matches = np.resize(matches, (2 * end, len(POINT_COLUMNS)))
            for place, word in enumerate(rows.words):
                matches[matched:end, place] = word[chosen]
            matched, people = end, people + len(rows.firsts)
        return Selection(matches[:matched].view(np.uint8), people)

    def positions(self) -> NDArray[np.uint64]:
        """One for each person, in order."""
        return np.concatenate([rows.positions[rows.firsts] for rows in self.scan(WHOLE, Scan())])

    @cached_property
    def people_digest(self) -> str:
        """A store of format 1 holds none, and is read whole for it, once."""
        return self.info.people_digest or digest_of_people(self._everyone())

    def _everyone(self) -> Iterator[Points]:
        return (rows.points for rows in self.scan(WHOLE, Scan()))

    def close(self) -> None:
        with self._lock:
            self._closer()

    def _attach(self) -> None:
        run = self._database.execute
        if run("SELECT 1 FROM duckdb_settings() WHERE name = 'async_threads'").fetchall():
            run("SET async_threads = 0")
        quoted = str(self._path.absolute()).replace("'", "''")
        run(f"ATTACH '{quoted}' AS store (TYPE duckdb, READ_ONLY)")
        run("SET enable_external_access = false")
        run("SET enable_progress_bar = false")
        run("SET streaming_buffer_size = '256KB'")
        known = {name for (name,) in run("SELECT name FROM duckdb_optimizers()").fetchall()}
        run(f"SET disabled_optimizers = '{','.join(sorted(known - _OPTIMIZERS))}'")

    def _read_info(self) -> StoreInfo:
        run = self._database.execute
        meta = dict(run("SELECT key, value FROM store.meta").fetchall())
        if (found := int(meta["format"])) > STORE_FORMAT:
            raise InputError(
                f"{self._path} has format {found}, from a newer hushcount; this one reads format "
                f"{STORE_FORMAT}. Upgrade hushcount, or run `hushcount load` again."
            )
        info = StoreInfo.from_json(meta["info"])
        # A column of another type would be converted in a query, which can fail on a value.
        expected = dict.fromkeys(_KEYS, "UBIGINT")
        expected |= {f"c{i}": SQL_TYPES[kind] for i, kind in enumerate(_stored(info).values())}
        stored = {row[0]: row[1] for row in run("DESCRIBE store.facts").fetchall()}
        if found < 1 or not expected.items() <= stored.items():
            raise self._damaged()
        return info

    def _slices(self, window: Window, bits: int) -> Iterator[tuple[int, int]]:
        """Closed ranges of positions, so no person's rows are split between two."""
        # Only the size's power of two counts, or the number of slices could give the size away.
        step = RING >> max(self.info.rows.bit_length() - bits, 0)
        for start, end in window.spans():
            for first in range(start, end, step):
                yield first, min(first + step, end) - 1

    def _rows(
        self,
        span: tuple[int, int],
        scan: Scan,
        reads: list[tuple[Query, list[Read]]],
        computed: list[Computed],
    ) -> Rows:
        results, keys = Results(), _KEYS if scan.with_points else _KEYS[:2]
        for number, (query, tasks) in enumerate(reads):
            arrays = iter(self._read(span, query, () if number else keys))
            if not number:
                positions, *words = (next(arrays) for _ in keys)
            for task in tasks:
                task.finish(arrays, results)
        for each in computed:
            each.compute(results, len(positions))
        numbers = {name: results.values[name] for name in scan.numbers}
        for name, (values, known) in numbers.items():
            if values.dtype == np.bool_:
                numbers[name] = values.astype(np.int64), known
        return Rows(
            positions,
            _first_rows(positions, words[0]),
            words,
            [results.passed(condition, len(positions)) for condition in scan.conditions],
            [results.found[id(lookup)] for lookup in scan.lookups],
            [numbers[name] for name in scan.numbers],
            [results.values[name] for name in scan.raw],
        )

    def _read(
        self, span: tuple[int, int], query: Query, keys: tuple[str, ...]
    ) -> list[NDArray[Any]]:
        """For each row in the span: the `keys`, and then the query's outputs."""
        count = len(query.parameters)
        outputs = (f"{sql} AS o{number}" for number, sql in enumerate(query.outputs))
        inputs = (f"{sql} AS {name}" for sql, name in query.inputs.items())
        sql = (
            f"SELECT {', '.join((*keys, *outputs))} "
            f"FROM (SELECT {', '.join((*keys, *inputs))} FROM store.facts "
            f"WHERE position >= ${count + 1}::UBIGINT AND position <= ${count + 2}::UBIGINT)"
        )
        with self._lock:
            if not self._closer.alive:
                raise UnavailableError("the store is closed, because the provider is stopping.")
            try:
                arrays = self._fetch(sql, [*query.parameters, *span], query.megabytes)
            except duckdb.OutOfMemoryException:
                raise UnavailableError("the provider is out of memory. Try again later.") from None
            except duckdb.Error:
                # DuckDB's own words might quote a value.
                raise self._damaged() from None
        return [np.asarray(array) for array in arrays.values()]

    def _fetch(self, sql: str, parameters: list[object], megabytes: int) -> dict[str, Any]:
        """The system caches the file already, and DuckDB is several times as fast when it has to
        use a few buffers again. But no long value may make a query fail."""
        self._limit_memory(megabytes)
        with suppress(duckdb.OutOfMemoryException):
            return self._database.execute(sql, parameters).fetchnumpy()
        self._limit_memory(_NO_LIMIT)
        try:
            return self._database.execute(sql, parameters).fetchnumpy()
        finally:
            self._limit_memory(megabytes)

    def _limit_memory(self, megabytes: int) -> None:
        if megabytes != self._megabytes:
            with suppress(duckdb.OutOfMemoryException):
                self._database.execute(f"SET memory_limit = '{megabytes}MB'")
                self._megabytes = megabytes

    def _damaged(self) -> InputError:
        return InputError(f"{self._path} is damaged, or is not a hushcount store. {_RELOAD}")


Held: TypeAlias = Callable[[Callable[[], Snapshot]], Snapshot]


class Store:
    """The file at one path, which a load may replace at any time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._current: tuple[tuple[int, ...], Snapshot] | None = None
        self._opened: weakref.WeakSet[Snapshot] = weakref.WeakSet()

    def snapshot(self, held: Held = lambda opening: opening()) -> Snapshot:
        """The data as last loaded. A new load is opened through `held`, while others wait."""
        with self._lock:
            # Asks again after opening, in case a load came in between.
            while True:
                identity = self._identity()
                if self._current and self._current[0] == identity:
                    return self._current[1]
                self._current = None
                self._current = identity, held(partial(Snapshot, self._path, str(identity[1:])))
                self._opened.add(self._current[1])

    def close(self) -> None:
        """Closes every snapshot, held or not."""
        with self._lock:
            self._current = None
            for snapshot in list(self._opened):
                snapshot.close()

    def _identity(self) -> tuple[int, ...]:
        try:
            status = self._path.stat()
            if not os.access(self._path, os.R_OK):
                raise PermissionError(errno.EACCES, "Permission denied")
        except OSError as error:
            self._current = None
            if isinstance(error, FileNotFoundError):
                problem = f"no data is loaded: {self._path} does not exist. Run `hushcount load`."
            else:
                problem = f"cannot read {self._path}: {error.strerror}. Check its owner and mode."
            raise InputError(problem) from None
        return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def _first_rows(positions: NDArray[np.uint64], word: NDArray[np.uint64]) -> NDArray[np.intp]:
    """Where each person begins. One person's rows are together, and no two share these 128 bits."""
    begins = np.ones(len(positions), np.bool_)
    np.not_equal(positions[1:], positions[:-1], out=begins[1:])
    begins[1:] |= word[1:] != word[:-1]
    return np.flatnonzero(begins)


def _stored(info: StoreInfo) -> Schema:
    return with_digests(info.columns) if info.text_key else info.columns
