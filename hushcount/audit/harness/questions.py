"""Parts of a query on the shares engine, as an analyst who writes its own plans would ask them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hushcount.audit.harness.local_federation import QUERY_DELTA
from mpc.messages import codec, shares_wire
from mpc.parties.federation import Federation
from mpc.privacy.window import WHOLE, Window
from mpc.query.engine_traits import SHARES
from mpc.query.held import HeldAlignment
from mpc.query.plan import QUERY_ID_BYTES, Plan
from mpc.query.predicate import EVERYONE, Predicate
from mpc.query.requests import Atom, ByColumn, ColumnAmount, TableRequest, ValuesRequest
from mpc.query.tasks import (
    AlignTask,
    Measure,
    MeasureKind,
    Piece,
    Side,
    TableTask,
    Task,
    ValuesTask,
)
from mpc.query.terms import RELAY
from mpc.wire import hushcount_pb2 as wire

COUNT = Measure(MeasureKind.COUNT)


@dataclass(frozen=True)
class Question:
    plan: Plan
    #: What each provider alone is told.
    own: Mapping[str, wire.Open] = field(default_factory=dict)

    def but(self, **terms: Any) -> Question:
        """A new query, on these terms."""
        return replace(self, plan=replace(self.plan, query_id=os.urandom(QUERY_ID_BYTES), **terms))

    def opening(self, name: str, federation: Federation, load: bytes) -> wire.Open:
        plan = codec.encode_plan(self.plan)
        opening = wire.Open(hello=codec.hello(federation), plan=plan, route=RELAY, load=load)
        opening.MergeFrom(self.own.get(name, wire.Open()))
        return opening


def aligning(names: Sequence[str], level: int = 0) -> Question:
    """At a large ε, so that there are few dummies."""
    return Question(plan_for(AlignTask(tuple(names), level), epsilon=8.0))


def finding(name: str, columns: Sequence[str], rows: int = 1) -> Question:
    request = shares_wire.encode_values_request(ValuesRequest(tuple(columns), rows))
    return Question(plan_for(ValuesTask((name,))), {name: wire.Open(values=request)})


def tabulating(
    groups: Mapping[str, int],
    pieces: Sequence[Piece] = (),
    measures: Sequence[Measure] = (COUNT,),
    *,
    rows: int = 1,
    level: int = 0,
    condition: Predicate = EVERYONE,
) -> Question:
    """An inner join of these providers, each by the first few values of `flag` or in one group.

    Every provider is given the condition, and every sum is of `badge`.
    """
    sides = tuple(Side(name, 1, groups=count, rows=rows) for name, count in groups.items())
    task = TableTask(sides, (((1, 0),) * len(sides),), tuple(measures), tuple(pieces), level)
    own = {}
    for name, count in groups.items():
        by = (ByColumn("flag", tuple(range(count)), False, False),) if count > 1 else ()
        amounts = tuple(ColumnAmount("badge") for each in measures if each.provider == name)
        request = TableRequest((condition,), (Atom((0,)),), by, amounts)
        own[name] = wire.Open(table=shares_wire.encode_table_request(request))
    return Question(plan_for(task, delta=0.0), own)


def pieces_of(held: HeldAlignment, window: Window = WHOLE) -> list[Piece]:
    return [Piece(held.name, start, end) for start, end in window.spans()]


def plan_for(task: Task, epsilon: float = 1.0, delta: float = QUERY_DELTA) -> Plan:
    providers = tuple(sorted(task.order))
    return Plan(
        os.urandom(QUERY_ID_BYTES), providers, SHARES, WHOLE, epsilon, delta, True, task=task
    )
