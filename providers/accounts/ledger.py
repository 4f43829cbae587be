"""The privacy ledger: every charge, by window and analyst, in SQLite.

A charge is on disk before anything is released, and is lowered at most once, when its query closes.
So after any crash the ledger shows at least what was released. Amounts are exact fractions.
"""

from __future__ import annotations

import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from mpc.errors import BudgetError, InputError, ProtocolError, UnavailableError
from mpc.parties.documents import check_format
from mpc.privacy.noise import Cost
from mpc.privacy.ring_map import RingMap
from mpc.privacy.window import Window
from providers.accounts.spending import Spending, least
from providers.policy import Budget

LEDGER_FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"hush")

# Positions and fractions are text, because they do not fit SQLite's numbers.
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {LEDGER_FORMAT};
CREATE TABLE charges (
    query_id BLOB PRIMARY KEY,
    at REAL NOT NULL,
    analyst TEXT NOT NULL,
    placement TEXT NOT NULL,
    start TEXT NOT NULL,
    width TEXT NOT NULL,
    epsilon TEXT NOT NULL,
    delta TEXT NOT NULL,
    asked_epsilon TEXT NOT NULL,
    settled INTEGER NOT NULL DEFAULT 0
);
COMMIT;
"""

#: Stands for the analyst in a charge that counts against every analyst. No party can be so named.
EVERYONE = "(written off)"

_REUSED = "this query ID has been used before. Start a new query."
_OVERSPENT = "its privacy budget for these people has"
_UNUSABLE = "its ledger cannot be used"

_NEXT_STEPS = {
    sqlite3.SQLITE_FULL: "check the disk",
    sqlite3.SQLITE_IOERR: "check the disk",
    sqlite3.SQLITE_BUSY: "stop the other program that has the ledger locked",
    sqlite3.SQLITE_READONLY: "check the owner and mode of the ledger and its folder",
    sqlite3.SQLITE_CANTOPEN: "check the owner and mode of the ledger and its folder",
    sqlite3.SQLITE_READONLY_DBMOVED: (
        "restart the daemon, because the ledger's file was moved or replaced while it ran"
    ),
    sqlite3.SQLITE_PERM: "check the owner and mode of the ledger and its folder",
    sqlite3.SQLITE_NOMEM: "free some memory",
    sqlite3.SQLITE_CORRUPT: "restore the ledger from a backup",
    sqlite3.SQLITE_NOTADB: "restore the ledger from a backup",
}


@dataclass(frozen=True)
class Charge:
    query_id: bytes
    analyst: str
    #: What decided people's positions when the charge was made.
    placement: str
    window: Window
    cost: Cost


class Late(NamedTuple):
    """A charge that was made without this ledger, at some time from `earliest` to `latest`."""

    charge: Charge
    earliest: float
    latest: float
    asked_epsilon: Fraction


class Move(NamedTuple):
    """People were given new IDs. The `mark` sets the placements before it apart."""

    at: float
    mark: str

    @classmethod
    def at_time(cls, time: str) -> Move:
        # The log cuts its times to the millisecond.
        return cls(datetime.fromisoformat(time).timestamp() + 0.001, f"<{time}")


def is_ledgers_refusal(reason: str) -> bool:
    """Whether these are the words with which any release's `Ledger.charge` declines."""
    return reason.startswith((_REUSED, _OVERSPENT, _UNUSABLE))


def create_ledger(path: Path) -> None:
    try:
        path.touch(0o600, exist_ok=False)
        try:
            with closing(sqlite3.connect(path)) as database:
                database.executescript(_SCHEMA)
        except sqlite3.Error:
            path.unlink()
            raise
    except FileExistsError:
        raise InputError(f"{path} exists, and a ledger is never replaced.") from None
    except OSError as error:
        raise InputError(f"cannot make {path}: {error.strerror}. Check the folder.") from None
    except sqlite3.Error as error:
        raise InputError(f"cannot make {path}: {error}. You must {next_step(error)}.") from None


def next_step(error: sqlite3.Error) -> str:
    """What an operator must do, by the cause that SQLite gave."""
    unknown = f"run `hushcount doctor`, and report this fault under SQLite {sqlite3.sqlite_version}"
    code = getattr(error, "sqlite_errorcode", 0)
    return _NEXT_STEPS.get(code) or _NEXT_STEPS.get(code & 0xFF, unknown)


class Ledger:
    def __init__(
        self, path: Path, budget: Budget, clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    ) -> None:
        self._budget = budget
        self._clock = clock
        self._lock = threading.Lock()
        self._database = _opened(path)
        # The sums of the charges since `_since`, good while `_version` stands.
        self._spending = Spending()
        self._asked = Spending()
        self._written_off = Cost()
        self._rows = 0
        self._since = 0.0
        self._version: int | None = None

    def charge(self, charge: Charge) -> None:
        """Put the charge on disk, or refuse it."""
        with self._transaction("IMMEDIATE"):
            if self._database.execute(
                "SELECT 1 FROM charges WHERE query_id = ?", (charge.query_id,)
            ).fetchone():
                raise ProtocolError(_REUSED)
            self._refuse_overspending(charge)
            window, cost = charge.window, charge.cost
            at = max(self._clock().timestamp(), self._since)
            rows = self._insert(charge, charge.placement, at, cost.epsilon, settled=False)
            self._spending.add(charge.analyst, charge.placement, window, cost)
            self._asked.add(charge.analyst, charge.placement, window, Cost(cost.epsilon))
        with self._lock:
            self._rows = max(self._rows, rows)

    def settle(self, charge: Charge, spent: Cost) -> None:
        """Lower a charge to what its query released. Only the first call counts."""
        with self._transaction("IMMEDIATE"):
            # The transaction holds the write lock, so nothing comes between the two statements.
            found = self._database.execute(
                "SELECT at, placement FROM charges WHERE query_id = ? AND NOT settled",
                (charge.query_id,),
            ).fetchall()
            self._database.execute(
                "UPDATE charges SET epsilon = ?, delta = ?, settled = 1 "
                "WHERE query_id = ? AND NOT settled",
                (str(spent.epsilon), str(spent.delta), charge.query_id),
            )
            if found and found[0][0] >= self._since:
                where = (charge.analyst, found[0][1], charge.window)
                self._spending.add(*where, spent - charge.cost)
                if not spent.epsilon:
                    self._asked.add(*where, Cost(-charge.cost.epsilon))

    def note_that_people_moved(self, mark: str = "<") -> None:
        """From now on, the highest spending so far counts against everyone."""
        with self._transaction("IMMEDIATE"):
            self._database.execute("UPDATE charges SET placement = ? || placement", (mark,))
            self._version = None

    def carry(self, charges: Iterable[Late], moves: Sequence[Move] = ()) -> None:
        """Take on charges and moves that this ledger has missed, even beyond the budget."""
        with self._transaction("IMMEDIATE"):
            for move in self._missed(moves):
                self._database.execute(
                    "UPDATE charges SET placement = ? || placement WHERE at <= ?",
                    (move.mark, move.at),
                )
            for charge, earliest, latest, asked in charges:
                marks = "".join(move.mark for move in reversed(moves) if earliest < move.at)
                self._insert(charge, marks + charge.placement, latest, asked, settled=True)
            self._version = None

    def missed(self, moves: Sequence[Move]) -> list[Move]:
        """Those of the moves that came after some charge, and that this ledger does not show."""
        with self._transaction():
            return self._missed(moves)

    def query_ids(self) -> set[bytes]:
        with self._transaction():
            return {each for (each,) in self._database.execute("SELECT query_id FROM charges")}

    def cost_of(self, query_id: bytes) -> Cost | None:
        with self._transaction():
            ask = "SELECT epsilon, delta FROM charges WHERE query_id = ?"
            row = self._database.execute(ask, (query_id,)).fetchone()
        return Cost(*map(Fraction, row)) if row else None

    def last_charged(self) -> float | None:
        """For a query. A write-off says nothing of the policy that was then being served."""
        with self._transaction():
            ask = "SELECT max(at) FROM charges WHERE analyst <> ?"
            at: float | None = self._database.execute(ask, (EVERYONE,)).fetchone()[0]
        return at

    def detach(self) -> None:
        """Go on with a copy in memory, so that nothing further reaches the file."""
        copy = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        with self._transaction():
            self._database.backup(copy)
        self.close()
        self._database, self._version = copy, None

    def left(self, analyst: str, placement: str) -> RingMap[Cost]:
        """What this analyst may still spend, at each position."""
        with self._transaction():
            sides = [
                (cap, self._spending.around(whose, placement)) for whose, cap in self._caps(analyst)
            ]
        starts = sorted({start for _, spent in sides for start in spent.starts})
        values = [least(cap - spent.at(start) for cap, spent in sides) for start in starts]
        return RingMap(starts, values)

    def left_within(self, analyst: str, placement: str, window: Window) -> Cost:
        with self._transaction():
            return self._left_within(analyst, placement, window)

    def spent(self, analyst: str | None, placement: str) -> RingMap[Cost]:
        """What one analyst, or everyone, has spent in this period, at each position."""
        with self._transaction():
            spent = self._spending.around(analyst, placement)
            return RingMap(spent.starts, [each + self._written_off for each in spent.values])

    def asked(self, placement: str) -> RingMap[Cost]:
        """The ε of every query that released anything in this period, before its refund."""
        with self._transaction():
            return self._asked.around(None, placement)

    def queries(self) -> dict[str, int]:
        """How many queries each analyst has been admitted for in this period."""
        with self._transaction():
            return dict(
                self._database.execute(
                    "SELECT analyst, count(*) FROM charges WHERE at >= ? AND analyst <> ? "
                    "GROUP BY 1",
                    (self._since, EVERYONE),
                )
            )

    def written_off(self) -> Cost:
        """What counts against every analyst and every person in this period."""
        with self._transaction():
            return self._written_off

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def _caps(self, analyst: str) -> list[tuple[str | None, Cost]]:
        caps = [(None, self._budget.total), (analyst, self._budget.of(analyst))]
        return [(whose, cap - self._written_off) for whose, cap in caps]

    def _insert(
        self, charge: Charge, placement: str, at: float, asked: Fraction, *, settled: bool
    ) -> int:
        """Returns the row's number. No row is ever deleted, so that is how many there are."""
        window, cost = charge.window, charge.cost
        amounts = map(str, (window.start, window.width, cost.epsilon, cost.delta, asked))
        cursor = self._database.execute(
            "INSERT OR IGNORE INTO charges VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (charge.query_id, at, charge.analyst, placement, *amounts, settled),
        )
        return cursor.lastrowid or 0

    def _missed(self, moves: Sequence[Move]) -> list[Move]:
        ask = "SELECT max(at <= ?) AND NOT max(instr(placement, ?)) FROM charges"
        return [move for move in moves if self._database.execute(ask, move).fetchone()[0]]

    def _left_within(self, analyst: str, placement: str, window: Window) -> Cost:
        return least(
            cap - self._spending.peak(whose, placement, window)
            for whose, cap in self._caps(analyst)
        )

    def _refuse_overspending(self, charge: Charge) -> None:
        left = self._left_within(charge.analyst, charge.placement, charge.window)
        for symbol, flag, asked, rest in (
            ("ε", "--epsilon", charge.cost.epsilon, left.epsilon),
            ("δ", "--delta", charge.cost.delta, left.delta),
        ):
            if asked > rest:
                ways = [f"lower {flag}"] if rest else []
                if self._budget.renew != "never":
                    ways.append(f"wait for the next {self._budget.renew}")
                ways.append("ask its operator for more")
                raise BudgetError(
                    f"{_OVERSPENT} {symbol} = {float(rest):.4g} left, "
                    f"and the query needs {float(asked):g}. You can {' or '.join(ways)}."
                )

    @contextmanager
    def _transaction(self, kind: str = "DEFERRED") -> Iterator[None]:
        with self._lock:
            try:
                self._database.execute(f"BEGIN {kind}")
                self._catch_up()
                yield
                self._database.execute("COMMIT")
            except sqlite3.Error as error:
                self._version = None
                raise UnavailableError(
                    f"{_UNUSABLE} ({error}), so it releases nothing. Its operator "
                    f"must {next_step(error)}."
                ) from None
            finally:
                with suppress(sqlite3.Error):
                    self._database.rollback()

    def _catch_up(self) -> None:
        """Sum the charges again if a period has begun, or another process has written."""
        start = self._budget.period_start(self._clock())
        since = start.timestamp() if start else float("-inf")
        (version,) = self._database.execute("PRAGMA data_version").fetchone()
        if (version, since) == (self._version, self._since):
            return
        (rows,) = self._database.execute("SELECT ifnull(max(rowid), 0) FROM charges").fetchone()
        if rows < self._rows:
            raise UnavailableError(
                f"{_UNUSABLE} (an older copy has replaced it), so it releases nothing. Its "
                "operator must restart the daemon, which takes the lost charges from its audit log."
            )
        spending, asked, written_off = Spending(), Spending(), Cost()
        for analyst, placement, start, width, *amounts in self._database.execute(
            "SELECT analyst, placement, start, width, epsilon, delta, asked_epsilon "
            "FROM charges WHERE at >= ?",
            (since,),
        ):
            where = (analyst, placement, Window(int(start), int(width)))
            epsilon, delta, asked_epsilon = map(Fraction, amounts)
            if analyst == EVERYONE:
                written_off += Cost(epsilon, delta)
                continue
            spending.add(*where, Cost(epsilon, delta))
            if epsilon:
                asked.add(*where, Cost(asked_epsilon))
        self._spending, self._asked, self._written_off = spending, asked, written_off
        self._since, self._version, self._rows = since, version, rows


def _opened(path: Path) -> sqlite3.Connection:
    if not path.exists():
        raise InputError(
            f"the ledger {path} is missing, and without it the budget would start again. Restore "
            "it from a backup, or run `hushcount budget --new-ledger`, which makes one with the "
            "charges that the audit log still shows."
        )
    try:
        database = sqlite3.connect(path, timeout=10, isolation_level=None, check_same_thread=False)
        try:
            if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
                raise InputError("it is not a hushcount ledger")
            check_format(database.execute("PRAGMA user_version").fetchone()[0], LEDGER_FORMAT)
            if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
                raise InputError("it is damaged")
            # A rollback journal, unlike a write-ahead log, needs no free space to be read.
            for pragma in ("journal_mode = TRUNCATE", "synchronous = EXTRA", "fullfsync = ON"):
                database.execute(f"PRAGMA {pragma}")
        except BaseException:
            database.close()
            raise
    except sqlite3.Error as error:
        raise InputError(
            f"cannot use the ledger {path}: {error}. You must {next_step(error)}."
        ) from None
    except InputError as error:
        raise InputError(
            f"cannot use the ledger {path}: {error}. Check it, or restore it from a backup."
        ) from None
    return database
