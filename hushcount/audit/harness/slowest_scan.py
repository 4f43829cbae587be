"""A seeded search for the table and the held work whose CPU time is nearest its allowance."""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

from hushcount.audit.harness.expression_cases import FUNCTIONS
from hushcount.audit.harness.scan_cases import ALPHABETS, SHAPES, SIZES, TESTS, Case, Clause, Table
from hushcount.audit.harness.task_cases import PLACES, DrawsCase, TableCase, ValuesCase
from mpc.errors import InputError, ProtocolError
from mpc.query.schema import ColumnType
from mpc.query.tasks import MeasureKind
from providers.store.reader import Snapshot

#: The most of its allowance that a scan may use.
LIMIT = 0.5

_INTEGERS = Table(kind=ColumnType.INTEGER)
_PREFIXED = Table(shape="common prefix")
_MANY = replace(_INTEGERS, people=2**17, most_rows=1)
_ONE_HEAVY = replace(_INTEGERS, most_rows=300_000)

#: Where the search starts: cases that have leaked, and the worst known of each sort of work.
_PATCHY = replace(_MANY, missing_percent=50, values=24)
SCANS = (
    Case(Table(alphabet="Chinese"), (Clause("ilike", 5, runs=1, blanks=10),)),
    Case(replace(_PREFIXED, has_digests=False), (Clause("list", 30, 16),)),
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
    Case(replace(_INTEGERS, people=2**19, usual_rows=1, most_rows=1)),
    Case(replace(_PATCHY, people=300_000, usual_rows=1, width=5), (Clause("compare", 5),)),
    Case(replace(_INTEGERS, most_rows=1, width=60), (Clause("number", 60),)),
    Case(replace(_PATCHY, width=5), (Clause("number", 5),), with_points=False),
    Case(replace(_PATCHY, width=2), (Clause("lookup", 2, 24),), with_points=False),
    Case(replace(_INTEGERS, most_rows=1, unread=1999), (Clause("compare"),)),
    Case(Table(people=8000, most_rows=1, width=2), (Clause("null", 2),), one_in=100),
    Case(_MANY, (Clause("compare"),), with_points=False),
    Case(replace(_INTEGERS, most_rows=1, unread=1999), with_points=False),
)
TASKS = (
    TableCase(_MANY),
    TableCase(_PATCHY, place="first", spread=2, groups=24, person_atoms=1, is_outer=True),
    TableCase(replace(_INTEGERS, most_rows=1, unread=1999)),
    TableCase(_MANY, place="later", spread=3, groups=100, person_atoms=1, is_outer=True),
    TableCase(_ONE_HEAVY, rows=10, groups=4000),
    TableCase(_MANY, place="first", spread=2, sums=3, measure=MeasureKind.AVG),
    TableCase(_ONE_HEAVY, rows=10, sums=3),
    TableCase(_INTEGERS, (Clause("compare", 5),), is_split=True, cases=15, branches=400),
    ValuesCase(replace(_ONE_HEAVY, values=10**6), rows=10),
    ValuesCase(Table(values=10**6)),
    ValuesCase(Table(most_rows=200_000, characters=4, alphabet="many", values=10**6)),
    ValuesCase(replace(_PREFIXED, people=2000, usual_rows=5, most_rows=5, values=10**4), rows=5),
    DrawsCase(_INTEGERS),
)
_WIDE = replace(_INTEGERS, most_rows=100_000, sizes="any", missing_percent=10, width=2)
_NUMBERS, _DATES = (replace(_WIDE, kind=kind) for kind in (ColumnType.NUMBER, ColumnType.DATE))


def _applying(
    table: Table, function: str, depth: int = 8, count: int = 2, test: str = "null"
) -> Case:
    return Case(table, (Clause(test, count, function=function, depth=depth),), with_points=False)


EXPRESSIONS = (
    _applying(replace(_WIDE, sizes="huge"), "*"),
    _applying(_WIDE, "//"),
    _applying(replace(_NUMBERS, sizes="tiny"), "/"),
    _applying(_NUMBERS, "ROUND"),
    _applying(replace(_NUMBERS, missing_percent=50), "LEAST"),
    _applying(replace(_WIDE, missing_percent=100), "+", test="compare"),
    _applying(_DATES, "WEEK", 4),
    _applying(replace(_INTEGERS, most_rows=1), "ABS", 1, 999),
    _applying(Table(alphabet="many", most_rows=4000), "UPPER"),
    _applying(Table(most_rows=4000), "TRIM", 1, 4),
    _applying(Table(alphabet="mostly emoji", most_rows=4000), "LEFT", test="like"),
    _applying(Table(characters=4, alphabet="mixed", missing_percent=50), "COALESCE", test="list"),
    TableCase(_ONE_HEAVY, rows=10, groups=100, sums=3, counts_filtered=True),
    TableCase(_NUMBERS, groups=24, sums=3, is_filtered=True, function="FLOOR"),
    ValuesCase(Table(values=10**6), function="LOWER"),
)
KNOWN = (*SCANS, *TASKS, *EXPRESSIONS)

_TABLE_CHOICES: dict[str, Sequence[Any]] = {
    "people": (100, 200, 2000, 16_384, 65_000, 2**17, 300_000),
    "usual_rows": (1, 2, 10),
    "most_rows": (1, 100, 2000, 10_000, 100_000),
    "characters": (1, 4, 13, 40, 200, 1000, 1100, 10_000),
    "alphabet": list(ALPHABETS),
    "shape": SHAPES,
    "kind": [*ColumnType, *[ColumnType.TEXT] * 4],
    "width": (1, 2, 8, 9, 40, 300, 1000),
    "missing_percent": (0, 1, 10, 50, 100),
    "sizes": SIZES,
    "unread": (0, 1, 1000),
    "values": (2, 100, 4096, 10_000, 10**6),
    "has_digests": (True, True, False),
}
_EITHER, _ONE_IN, _ROWS = (False, True), (1, 2, 10, 100), (1, 2, 10, 100, 10**6)
#: Half of the choices are of no function.
_FUNCTIONS = (*FUNCTIONS, *[""] * len(FUNCTIONS))
_CASE_CHOICES: dict[type[Case], dict[str, Sequence[Any]]] = {
    Case: {"one_in": _ONE_IN, "is_split": _EITHER, "with_points": _EITHER},
    TableCase: {
        "one_in": _ONE_IN,
        "is_split": _EITHER,
        "place": PLACES,
        "spread": (0, 1, 3, 30),
        "rows": _ROWS,
        "groups": (1, 2, 10, 100, 4000, 10_000),
        "cases": (0, 1, 15),
        "branches": (0, 1, 10, 500),
        "atoms": (1, 2, 6, 11),
        "person_atoms": (0, 1, 6),
        "is_outer": _EITHER,
        "has_count": _EITHER,
        "sums": (0, 1, 3, 10),
        "measure": (MeasureKind.SUM, MeasureKind.AVG),
        "sums_cases": _EITHER,
        "decimals": (0, 2, -160, 300),
        "is_filtered": _EITHER,
        "counts_filtered": _EITHER,
        "function": _FUNCTIONS,
    },
    ValuesCase: {
        "one_in": _ONE_IN,
        "rows": _ROWS,
        "epsilon": (0.001, 1.0, 1000.0),
        "function": _FUNCTIONS,
    },
    DrawsCase: {"cells": (1, 10, 100, 10_000), "scale": (1e-3, 0.3, 1.0, 33.3, 1e6 / 7, 2**50 / 3)},
}
_CLAUSE_CHOICES: dict[str, Sequence[Any]] = {
    "test": TESTS,
    "count": (1, 2, 5, 16, 64, 250, 999),
    "size": (1, 2, 8, 16, 32, 250, 1000, 10_000),
    "length": (1, 4, 12, 40, 4096),
    "runs": (0, 1, 2, 10),
    "blanks": (0, 1, 10),
    "seed": range(1000),
    "function": _FUNCTIONS,
    "depth": (1, 2, 8, 19),
}
#: The best cases so far, which the next ones come from.
_PARENTS = 60


@dataclass(frozen=True)
class Trial:
    case: Case
    seconds: float
    allowed: float

    @property
    def ratio(self) -> float:
        return self.seconds / self.allowed


def allowed(case: Case) -> list[float]:
    """Each of its holds, with nothing read. A case that a provider would refuse has none."""
    holds: list[float] = []
    unread: Any = SimpleNamespace(info=case.table.info)
    with suppress(InputError, ProtocolError):
        case.work(unread, lambda _, seconds: holds.append(seconds))
    return holds


def mutated(case: Case, rng: random.Random) -> Case:
    def changed(part: Any, choices: dict[str, Sequence[Any]]) -> Any:
        names = rng.sample(list(choices), rng.randint(1, min(len(choices), 3)))
        return replace(part, **{name: rng.choice(choices[name]) for name in names})

    if isinstance(case, DrawsCase) or rng.random() < (0.1 if type(case) is Case else 0.4):
        return cast("Case", changed(case, _CASE_CHOICES[type(case)]))
    if isinstance(case, ValuesCase) or rng.random() < 0.4:
        return replace(case, table=changed(case.table, _TABLE_CHOICES))
    clauses, move = list(case.clauses), rng.random()
    if not clauses or (move < 0.15 and len(clauses) < 3):
        clauses.append(changed(Clause(rng.choice(TESTS)), _CLAUSE_CHOICES))
    elif move < 0.3 and len(clauses) > 1:
        del clauses[rng.randrange(len(clauses))]
    else:
        at = rng.randrange(len(clauses))
        clauses[at] = changed(clauses[at], _CLAUSE_CHOICES)
    return replace(case, clauses=tuple(clauses))


class Search:
    """Keeps its tables in `folder`. None is over `most_bytes`, and no allowance over `longest`."""

    def __init__(self, folder: Path, most_bytes: int, longest: float) -> None:
        self._folder, self._most_bytes, self._longest = folder, most_bytes, longest
        self._paths: dict[Table, Path] = {}
        self._written = 0
        self.best: list[Trial] = []

    def trials(
        self, seed: int, known: Sequence[Case] = KNOWN, tick: Callable[[], None] = lambda: None
    ) -> Iterator[Trial]:
        """The known cases, and then without end a change to one of the best so far."""
        rng, seen = random.Random(seed), set(known)  # noqa: S311
        for case in known:
            yield self._kept(self.trial(case))
        while True:
            tick()
            parent = rng.choice(known) if rng.random() < 0.2 else rng.choice(self.best).case
            case = mutated(parent, rng)
            if case not in seen and case.table.size <= self._most_bytes:
                seen.add(case)
                if 0 < sum(allowed(case)) <= self._longest:
                    yield self._kept(self.trial(case))

    def trial(self, case: Case) -> Trial:
        """Its worst hold. Load only adds time, so a suspect gets the least of several runs."""

        def worst() -> Trial:
            return max(map(partial(Trial, case), seconds, holds), key=lambda each: each.ratio)

        holds, seconds = allowed(case), self._seconds(case)
        record = self.best[0].ratio if self.best else 0.0
        for run in range(8):
            if worst().ratio > LIMIT or (run < 2 and worst().ratio > record):
                # Load comes in bursts.
                time.sleep(0.05 * run)
                seconds = list(map(min, seconds, self._seconds(case)))
        return worst()

    def _kept(self, trial: Trial) -> Trial:
        """Only the best of each sort stays, or one sort would crowd the others out."""
        sorts: dict[object, Trial] = {}
        for each in sorted([*self.best, trial], key=lambda each: -each.ratio):
            sorts.setdefault(each.case.sort, each)
        self.best = list(sorts.values())[:_PARENTS]
        return trial

    def _seconds(self, case: Case) -> list[float]:
        seconds = []

        def timed(work: Callable[[], object], _: float) -> object:
            started = time.thread_time()
            result = work()
            seconds.append(time.thread_time() - started)
            return result

        # Opened afresh, because the first read of a store is its slowest.
        with closing(Snapshot(self._path(case.table))) as snapshot:
            case.work(snapshot, timed)
        return seconds

    def _path(self, table: Table) -> Path:
        if (path := self._paths.pop(table, None)) is None:
            while sum(each.size for each in self._paths) > 8 * self._most_bytes:
                self._paths.pop(next(iter(self._paths))).unlink()
            self._written += 1
            table.write(path := self._folder / f"{self._written}.duckdb")
        self._paths[table] = path
        return path


def described(trial: Trial) -> str:
    taken = f"{1000 * trial.seconds:.1f} of {1000 * trial.allowed:.1f} ms"
    return f"{trial.ratio:.2f} ({taken}), for {trial.case}"
