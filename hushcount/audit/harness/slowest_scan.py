"""A seeded search for the table and the scan whose CPU time comes nearest to their allowance."""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hushcount.audit.harness.scan_cases import ALPHABETS, SHAPES, TESTS, Case, Clause, Table
from mpc.query.schema import ColumnType
from providers.queries import pacing
from providers.store.reader import Snapshot
from providers.store.scan import Scan

#: The most of its allowance that a scan may use.
LIMIT = 0.5

_INTEGERS = Table(kind=ColumnType.INTEGER)
_PREFIXED = Table(shape="common prefix")

#: Where the search starts: cases that have leaked, and the worst known of each sort of work.
KNOWN = (
    Case(Table(alphabet="Chinese"), (Clause("ilike", 5, runs=1, blanks=10),)),
    Case(_PREFIXED, (Clause("list", 30, 16),)),
    Case(replace(_PREFIXED, width=4), (Clause("compare", 4),)),
    Case(replace(_PREFIXED, width=2), (Clause("columns", 24),)),
    Case(_PREFIXED, (Clause("compare", 100),)),
    Case(Table(alphabet="mostly emoji"), (Clause("raw"),)),
    Case(Table(), (Clause("affix", 1, 2),)),
    Case(Table(alphabet="many", most_rows=2000), (Clause("ilike", 4, 100, runs=10, blanks=10),)),
    Case(Table(characters=4, alphabet="mixed"), (Clause("lookup", 1, 4000),)),
    Case(_INTEGERS, (Clause("list", 999, 10),)),
    Case(replace(_INTEGERS, people=300_000, width=9), (Clause("compare", 9),), one_in=100),
    Case(replace(_INTEGERS, people=2**17, usual_rows=1, most_rows=1), (Clause("compare"),)),
    Case(replace(_INTEGERS, most_rows=1, width=60), (Clause("number", 60),)),
    Case(replace(_INTEGERS, most_rows=1, unread=1999), (Clause("compare"),)),
    Case(Table(people=8000, most_rows=1, width=2), (Clause("null", 2),), one_in=100),
)

_TABLE_CHOICES: dict[str, Sequence[Any]] = {
    "people": (100, 200, 2000, 16_384, 65_000, 2**17, 300_000),
    "usual_rows": (1, 2, 10),
    "most_rows": (1, 100, 2000, 10_000, 100_000),
    "characters": (1, 4, 13, 40, 200, 1000, 1100, 10_000),
    "alphabet": list(ALPHABETS),
    "shape": SHAPES,
    "kind": [*ColumnType, *[ColumnType.TEXT] * 4],
    "width": (1, 2, 8, 9, 40, 300, 1000),
    "missing_percent": (0, 1, 10, 50),
    "unread": (0, 1, 1000),
}
_CLAUSE_CHOICES: dict[str, Sequence[Any]] = {
    "test": TESTS,
    "count": (1, 2, 5, 16, 64, 250, 999),
    "size": (1, 2, 8, 16, 32, 250, 1000, 10_000),
    "length": (1, 4, 12, 40, 4096),
    "runs": (0, 1, 2, 10),
    "blanks": (0, 1, 10),
    "seed": range(1000),
}
#: The best cases so far, which the next ones come from.
_PARENTS = 16


@dataclass(frozen=True)
class Trial:
    case: Case
    seconds: float
    allowed: float

    @property
    def ratio(self) -> float:
        return self.seconds / self.allowed


def allowed(case: Case, scan: Scan) -> float:
    table = case.table
    return pacing.allowance(scan, table.people * case.window.share, table.timing, table.columns)


def mutated(case: Case, rng: random.Random) -> Case:
    def changed(part: Any, choices: dict[str, Sequence[Any]]) -> Any:
        names = rng.sample(list(choices), rng.randint(1, 3))
        return replace(part, **{name: rng.choice(choices[name]) for name in names})

    clauses, move = list(case.clauses), rng.random()
    at = rng.randrange(len(clauses))
    if move < 0.3:
        return replace(case, table=changed(case.table, _TABLE_CHOICES))
    if move < 0.4:
        return replace(case, one_in=rng.choice((1, 2, 10, 100)), is_split=rng.random() < 0.5)
    if move < 0.5 and len(clauses) < 3:
        clauses.append(changed(Clause(rng.choice(TESTS)), _CLAUSE_CHOICES))
    elif move < 0.6 and len(clauses) > 1:
        del clauses[at]
    else:
        clauses[at] = changed(clauses[at], _CLAUSE_CHOICES)
    return replace(case, clauses=tuple(clauses))


class Search:
    """Keeps its tables in `folder`. None is over `most_bytes`, and no allowance over `longest`."""

    def __init__(self, folder: Path, most_bytes: int, longest: float) -> None:
        self._folder, self._most_bytes, self._longest = folder, most_bytes, longest
        self._paths: dict[Table, Path] = {}
        self._written = 0
        self.best: list[Trial] = []

    def trials(self, seed: int, tick: Callable[[], None] = lambda: None) -> Iterator[Trial]:
        """The known cases, and then without end a change to one of the best so far."""
        rng, seen = random.Random(seed), set(KNOWN)  # noqa: S311
        for case in KNOWN:
            yield self._kept(self.trial(case))
        while True:
            tick()
            parent = rng.choice(KNOWN) if rng.random() < 0.2 else rng.choice(self.best).case
            case = mutated(parent, rng)
            if case not in seen and case.table.size <= self._most_bytes:
                seen.add(case)
                if allowed(case, case.scan()) <= self._longest:
                    yield self._kept(self.trial(case))

    def trial(self, case: Case) -> Trial:
        """Load on the machine only adds time, so a suspect gets the least of several runs."""
        scan = case.scan()
        trial = Trial(case, self._seconds(case, scan), allowed(case, scan))
        record = self.best[0].ratio if self.best else 0.0
        for run in range(8):
            if trial.ratio > LIMIT or (run < 2 and trial.ratio > record):
                # Load comes in bursts.
                time.sleep(0.05 * run)
                trial = replace(trial, seconds=min(trial.seconds, self._seconds(case, scan)))
        return trial

    def _kept(self, trial: Trial) -> Trial:
        """Only the best of each sort stays, or one sort would crowd the others out."""
        sorts: dict[object, Trial] = {}
        for each in sorted([*self.best, trial], key=lambda each: -each.ratio):
            tests = frozenset(clause.test for clause in each.case.clauses[:1])
            sorts.setdefault((tests, each.case.table.kind is ColumnType.TEXT), each)
        self.best = list(sorts.values())[:_PARENTS]
        return trial

    def _seconds(self, case: Case, scan: Scan) -> float:
        # Opened afresh, because the first read of a store is its slowest.
        with closing(Snapshot(self._path(case.table))) as snapshot:
            started = time.thread_time()
            if len(scan.conditions) == 1 and scan == Scan(scan.conditions):
                snapshot.select(case.window, scan.conditions[0])
            else:
                for rows in snapshot.scan(case.window, scan):
                    len(rows.points)
            return time.thread_time() - started

    def _path(self, table: Table) -> Path:
        if (path := self._paths.pop(table, None)) is None:
            while sum(each.size for each in self._paths) > 8 * self._most_bytes:
                self._paths.pop(next(iter(self._paths))).unlink()
            self._written += 1
            table.write(path := self._folder / f"{self._written}.duckdb")
        self._paths[table] = path
        return path


def described(trial: Trial) -> str:
    case, table = trial.case, trial.case.table
    held = f"{table.width} {table.kind} column{'s' * (table.width > 1)}"
    if table.kind is ColumnType.TEXT:
        held += f" of {table.characters:,} characters ({table.alphabet}, {table.shape})"
    tests = " and ".join(f"{c.count} of '{c.test}', size {c.size:,}" for c in case.clauses)
    return (
        f"{trial.ratio:.2f} ({1000 * trial.seconds:.1f} of {1000 * trial.allowed:.1f} ms), for "
        f"{tests}, on {table.rows:,} rows with {held}"
    )
