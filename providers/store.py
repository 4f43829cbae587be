"""Reads the store: who is in a window, and which of them satisfy a predicate.

The time that a selection takes must not show any one person's values. So only the window is a
filter, and DuckDB returns every row in it with a 1 or a 0 beside it. Its statistics, which would
skip work when no row has some rare value, are never consulted about a data column.
"""

from __future__ import annotations

import errno
import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import duckdb
import numpy as np
from numpy.typing import NDArray

from mpc.errors import InputError, UnavailableError
from mpc.points import Points, joined
from mpc.predicate import Predicate, check
from mpc.window import RING, WHOLE, Window
from providers.conditions import Expression, compile_condition
from providers.layout import POINT_COLUMNS, SQL_TYPES, STORE_FORMAT, StoreInfo, digest_of_people

#: A window is read in slices of up to about 2^17 rows, so that memory follows the matches.
_SLICE_BITS = 17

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

_RELOAD = "Run `hushcount load` to make it again."


@dataclass(frozen=True)
class Selection:
    #: One point for each person with a row that satisfies the predicate.
    matches: Points
    #: Everyone in the window.
    people: int


class Snapshot:
    """One load's data. It stays readable for as long as anybody holds it, and then closes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # Connecting to the path would find DuckDB's cached instance, and so the file it replaced.
        self._database = duckdb.connect(":memory:", config=_SETTINGS)
        self._lock = threading.Lock()
        self._closer = weakref.finalize(self, self._database.close)
        try:
            self._attach()
            self.info = self._read_info()
        except BaseException as error:
            self._closer()
            if isinstance(error, InputError):
                raise
            if isinstance(error, duckdb.Error | ValueError | LookupError | TypeError):
                raise self._damaged() from None
            raise

    def select(self, window: Window, predicate: Predicate) -> Selection:
        check(predicate, self.info.columns)
        condition = compile_condition(predicate, self.info.columns)
        matches, people = [], 0
        for span in self._slices(window):
            *words, passed = self._read(span, condition)
            firsts = _first_rows(words)
            chosen = firsts[np.bitwise_or.reduceat(passed, firsts) != 0]
            points = np.stack([word[chosen] for word in words], axis=1)
            matches.append(points.astype("<u8", copy=False).view(np.uint8))
            people += len(firsts)
        return Selection(joined(matches), people)

    def positions(self) -> NDArray[np.uint64]:
        """One for each person, in order."""
        parts = []
        for span in self._slices(WHOLE):
            *words, positions = self._read(span, Expression("position", ("position",)))
            parts.append(positions[_first_rows(words)])
        return np.concatenate(parts)

    @cached_property
    def people_digest(self) -> str:
        """A store of format 1 holds none, and is read whole for it, once."""
        return self.info.people_digest or digest_of_people(self._everyone())

    def _everyone(self) -> Iterator[Points]:
        for span in self._slices(WHOLE):
            *words, _ = self._read(span, Expression("position", ("position",)))
            yield np.stack(words, axis=1)[_first_rows(words)].astype("<u8").view(np.uint8)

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
        expected = dict.fromkeys(("position", *POINT_COLUMNS), "UBIGINT")
        expected |= {f"c{i}": SQL_TYPES[kind] for i, kind in enumerate(info.columns.values())}
        stored = {row[0]: row[1] for row in run("DESCRIBE store.facts").fetchall()}
        if found < 1 or not expected.items() <= stored.items():
            raise self._damaged()
        return info

    def _slices(self, window: Window) -> Iterator[tuple[int, int]]:
        """Closed ranges of positions, so no person's rows are split between two."""
        # Only the size's power of two counts, or the number of slices could give the size away.
        step = RING >> max(self.info.rows.bit_length() - _SLICE_BITS, 0)
        for start, end in window.spans():
            for first in range(start, end, step):
                yield first, min(first + step, end) - 1

    def _read(self, span: tuple[int, int], extra: Expression) -> list[NDArray[np.uint64]]:
        """For each row in the span: the words of its point, and then `extra`."""
        count = len(extra.parameters)
        sql = (
            f"SELECT {', '.join(POINT_COLUMNS)}, {extra.sql} AS extra "
            f"FROM (SELECT {', '.join((*POINT_COLUMNS, *extra.inputs))} FROM store.facts "
            f"WHERE position >= ${count + 1}::UBIGINT AND position <= ${count + 2}::UBIGINT)"
        )
        with self._lock:
            if not self._closer.alive:
                raise UnavailableError("the store is closed, because the provider is stopping.")
            try:
                arrays = self._database.execute(sql, [*extra.parameters, *span]).fetchnumpy()
                self._empty_cache()
            except duckdb.OutOfMemoryException:
                raise UnavailableError("the provider is out of memory. Try again later.") from None
            except duckdb.Error:
                # DuckDB's own words might quote a value.
                raise self._damaged() from None
        return [np.asarray(array) for array in arrays.values()]

    def _empty_cache(self) -> None:
        """The system caches the file already. A standing limit would do this too, but then one
        long value could make a query fail."""
        with suppress(duckdb.OutOfMemoryException):
            self._database.execute("SET memory_limit = '8MB'")
        self._database.execute("SET memory_limit = '1TB'")

    def _damaged(self) -> InputError:
        return InputError(f"{self._path} is damaged, or is not a hushcount store. {_RELOAD}")


class Store:
    """The file at one path, which a load may replace at any time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._current: tuple[tuple[int, ...], Snapshot] | None = None
        self._opened: weakref.WeakSet[Snapshot] = weakref.WeakSet()

    def snapshot(self) -> Snapshot:
        """The data as last loaded."""
        with self._lock:
            # Asks again after opening, in case a load came in between.
            while True:
                identity = self._identity()
                if self._current and self._current[0] == identity:
                    return self._current[1]
                self._current = None
                self._current = identity, Snapshot(self._path)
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


def _first_rows(words: list[NDArray[np.uint64]]) -> NDArray[np.intp]:
    """Where each person begins. One person's rows are together, and no two share a point."""
    begins = np.zeros(len(words[0]), np.bool_)
    begins[:1] = True
    for word in words:
        begins[1:] |= word[1:] != word[:-1]
    return np.flatnonzero(begins)
