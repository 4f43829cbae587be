"""The history on disk: an SQLite file in a folder that only its owner can read.

An entry is written before anything is spent, and again when it ends. In between, its process holds
a lock on a file of its own, which the system lets go of however the process dies. So a reader can
tell a query that is running from one that was killed.
"""

from __future__ import annotations

import fcntl
import json
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from mpc.errors import InputError, printable

HISTORY_FORMAT = 1

RUNNING, ABANDONED = "running", "abandoned"

_SCHEMA = (
    """CREATE TABLE entries (
        number INTEGER PRIMARY KEY,
        token TEXT NOT NULL UNIQUE,  -- random hex, which names its lock while it runs
        outcome TEXT NOT NULL,
        question TEXT,               -- a digest, equal for queries that mean the same
        facts TEXT NOT NULL,         -- JSON: what was asked, when, of which loads, at what cost
        result TEXT                  -- JSON: what --json printed
    )""",
    "CREATE INDEX by_question ON entries (question, number)",
    f"PRAGMA user_version = {HISTORY_FORMAT}",
)
_PUT = """
    INSERT INTO entries (token, outcome, question, facts, result) VALUES (?, ?, ?, ?, ?)
    ON CONFLICT (token) DO UPDATE SET (outcome, question, facts, result)
        = (excluded.outcome, excluded.question, excluded.facts, excluded.result)
"""
_WAIT_SECONDS = 10.0
#: Closing any descriptor of a file drops the whole process's SQLite locks on it.
_ONE_THREAD = threading.Lock()


class HistoryError(InputError):
    """The history cannot be read or written."""


class Row(NamedTuple):
    number: int
    #: As it was written, or else `ABANDONED`.
    outcome: str
    facts: str


class HistoryStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self.path = self._folder / "entries.sqlite"

    def put(
        self,
        token: str,
        outcome: str,
        question: str | None,
        facts: dict[str, Any],
        result: dict[str, Any] | None = None,
    ) -> int:
        """Adds the entry, or replaces the one with this token. Returns its number."""
        values = (token, outcome, question, json.dumps(facts), result and json.dumps(result))
        with self._explained("write"), _ONE_THREAD:
            self._make_folder()
            if not self.path.exists():
                os.close(os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o600))
            _keep_private(self.path)
            with closing(self._connected()) as db:
                db.execute("BEGIN IMMEDIATE")
                for statement in () if self._has_entries(db) else _SCHEMA:
                    db.execute(statement)
                db.execute(_PUT, values)
                found = db.execute("SELECT number FROM entries WHERE token = ?", [token]).fetchone()
                db.execute("COMMIT")
        return int(found[0])

    @contextmanager
    def running(self, token: str) -> Iterator[None]:
        path = self._lock_path(token)
        with self._explained("write"):
            self._make_folder()
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
        try:
            with suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            with suppress(OSError):
                path.unlink()
            os.close(descriptor)

    def rows(self, number: int | None = None) -> list[Row]:
        """All of them, oldest first, or the one with this number."""
        # In this order: an entry that ends between the two looks is then read as ended.
        unended = self._select("SELECT token FROM entries WHERE outcome = ?", RUNNING)
        dead = {token for (token,) in unended if not self._is_held(token)}
        columns = "SELECT number, token, outcome, facts FROM entries"
        if number is None:
            found = self._select(f"{columns} ORDER BY number")
        else:
            found = self._select(f"{columns} WHERE number = ?", number)
        return [
            Row(at, ABANDONED if outcome == RUNNING and token in dead else outcome, facts)
            for at, token, outcome, facts in found
        ]

    def answers_to(self, question: str, most: int) -> list[Row]:
        """Newest first."""
        found = self._select(
            "SELECT number, outcome, facts FROM entries WHERE question = ? AND result IS NOT NULL "
            "ORDER BY number DESC LIMIT ?",
            question,
            most,
        )
        return [Row(*each) for each in found]

    def result(self, number: int) -> str | None:
        found = self._select("SELECT result FROM entries WHERE number = ?", number)
        return found[0][0] if found else None

    def _select(self, statement: str, *values: object) -> list[Any]:
        with self._explained("read"), _ONE_THREAD:
            try:
                self.path.stat()
            except FileNotFoundError:
                return []
            with closing(self._connected()) as db:
                db.execute("BEGIN")
                return db.execute(statement, values).fetchall() if self._has_entries(db) else []

    def _connected(self) -> sqlite3.Connection:
        # Even a reader may have to write, to undo what a crash left half done.
        uri = f"{self.path.as_uri()}?mode=rw"
        return sqlite3.connect(uri, timeout=_WAIT_SECONDS, isolation_level=None, uri=True)

    def _has_entries(self, db: sqlite3.Connection) -> bool:
        (found,) = db.execute("PRAGMA user_version").fetchone()
        if found > HISTORY_FORMAT:
            raise HistoryError(
                f"the history in {self._shown} has format {found}, and this release reads up to "
                f"{HISTORY_FORMAT}. Upgrade hushcount."
            )
        return bool(found)

    def _make_folder(self) -> None:
        self._folder.mkdir(0o700, exist_ok=True)
        _keep_private(self._folder)

    def _lock_path(self, token: str) -> Path:
        return self._folder / f".{token}.lock"

    def _is_held(self, token: str) -> bool:
        try:
            with self._lock_path(token).open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (OSError, ValueError) as error:
            return isinstance(error, BlockingIOError)
        return False

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            cause = printable(getattr(error, "strerror", None) or str(error))
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            advice = "Check the folder, its owner and the disk."
            if code == sqlite3.SQLITE_BUSY:
                advice = "Close the program that has it open."
            elif code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                advice = "Restore it from a backup, or move it away to start a new one."
            raise HistoryError(f"cannot {verb} {self._shown}: {cause}. {advice}") from None

    @property
    def _shown(self) -> str:
        return printable(str(self.path), 1000)


def _keep_private(path: Path) -> None:
    """A copy or a restore may have opened it to others."""
    if (mode := path.stat().st_mode) & 0o077:
        path.chmod(mode & 0o700)
