"""The holds on some usual reads, which a provider publishes so that `--explain` can add them up."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from mpc.crypto.workers import cores
from mpc.messages.pace import Pace, Wait, Work
from mpc.query.predicate import EVERYONE, Compare, Like, Operator, Predicate
from mpc.query.schema import ColumnType
from providers.policy import Timing
from providers.queries.pacing import allowance, bytes_allowed, priced, rows_allowed
from providers.shares import entries
from providers.shares.common_values import ValueCounter
from providers.store import probe
from providers.store.scan import Scan

_COLUMNS = {"number": ColumnType.INTEGER, "text": ColumnType.TEXT}
#: A hold is near enough a straight line. It is drawn through no people and this many.
_PEOPLE = 1 << 20


@lru_cache(8)
def pace_of(timing: Timing, digests: bool) -> Pace:
    """`digests` says that the store has them, which follows from its format alone."""

    def read(scan: Scan, more: Callable[[float], float] = lambda _: 0.0) -> Wait:
        none, many = (
            allowance(scan, people, timing, _COLUMNS, digests, wraps=scan.with_points)
            + priced(more(rows_allowed(people, timing)), timing)
            for people in (0, _PEOPLE)
        )
        return Wait(none, (many - none) / _PEOPLE)

    def added(scan: Scan, each_row: float = 0.0) -> Wait:
        more, less = read(scan, lambda rows: rows * each_row), read(_light(EVERYONE))
        return Wait(*(max(a - b, 0.0) for a, b in zip(more, less, strict=True)))

    def finding(column: str) -> Wait:
        counter, size = ValueCounter(_COLUMNS[column], 1), bytes_allowed(timing)
        return read(
            Scan(raw=(column,), with_points=False),
            lambda rows: counter.seconds_to_add(rows, size) + counter.seconds_to_choose(rows),
        )

    waits = {
        Work.LIST: read(Scan((EVERYONE,))),
        Work.TABLE: read(_light(EVERYONE), lambda rows: rows * entries.USUAL_ROW),
        Work.FIND_NUMBER: finding("number"),
        Work.FIND_TEXT: finding("text"),
        Work.TEST_NUMBER: added(_light(Compare("number", Operator("="), 1))),
        Work.TEST_TEXT: added(_light(Compare("text", Operator("="), "word"))),
        Work.ORDER_TEXT: added(_light(Compare("text", Operator("<"), "word"))),
        Work.PATTERN: added(_light(Like("text", "%word%"))),
        Work.KEY: added(_light(EVERYONE), entries.USUAL_KEY),
        Work.SUM: added(Scan(numbers=("number",), with_points=False), entries.USUAL_SUM),
    }
    return Pace(cores(), probe.multiplication_seconds(), probe.machine_factor(), waits)


def _light(condition: Predicate) -> Scan:
    return Scan((condition,), with_points=False)
