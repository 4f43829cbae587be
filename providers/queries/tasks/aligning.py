"""Lining up, bucket by bucket, and keeping the slots."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from mpc.crypto import hashing, points
from mpc.crypto.points import Points
from mpc.crypto.workers import Workers
from mpc.engines.base import Inputs
from mpc.engines.shares import alignment
from mpc.engines.shares.alignment import Slots
from mpc.errors import ProtocolError, RefusedError
from mpc.messages import shares_wire
from mpc.parties.federation import Membership
from mpc.privacy.buckets import level_for, parts_of, whole_bucket
from mpc.privacy.window import Window, most_people
from mpc.query.plan import Plan
from mpc.query.predicate import EVERYONE
from mpc.query.tasks import AlignTask
from mpc.wire import hushcount_pb2 as wire
from providers.queries.session import Carry
from providers.queries.tasks.base import Source, TaskAdmission, TaskSession
from providers.store.reader import Snapshot
from providers.store.scan import Scan


def admit(plan: Plan, task: AlignTask, source: Source) -> TaskAdmission:
    if task.level > level_for(source.population):
        raise ProtocolError("an alignment's buckets are too small")
    buckets = plan.window.width // whole_bucket(0, task.level).width
    fillers = buckets * plan.schedule(same_people=False).matches.noise.reach
    entries = source.population * plan.window.share + fillers
    if objection := source.policy.terms().slots_objection(entries):
        raise RefusedError(objection)
    return TaskAdmission(plan, partial(AlignSession, plan, task, source), {"task": "align"})


class AlignSession(TaskSession[Source]):
    def __init__(
        self,
        plan: Plan,
        task: AlignTask,
        source: Source,
        me: Membership,
        workers: Workers,
        carry: Carry,
    ) -> None:
        super().__init__(me, plan, source, source.turn, carry)
        self._task, self._workers = task, workers
        self._schedule = plan.schedule(same_people=False)
        people = most_people(source.population, whole_bucket(0, task.level))
        self._longest = alignment.longest_list(self._schedule, people)

    def _run(self, own: Source, transcript: bytes) -> wire.Reply:
        level = self._task.level
        held = own.alignments.keep(transcript, own.load, self.plan, level, self._buckets(own))
        return wire.Reply(aligned=shares_wire.encode_held(held))

    def _buckets(self, source: Source) -> Iterator[Slots]:
        lengths, overlaps = self._schedule.matches, self._schedule.steps[0]
        order, ((start, end),) = self._task.order, self.plan.window.spans()
        self._pay(lengths.cost)
        for part in parts_of(start, end, self._task.level):
            fillers = hashing.fillers(self._draw(lengths.noise))
            hold = source.hold(self.plan, Scan((EVERYONE,)), part.window)
            padded = self._in_turn(partial(_padded, source.snapshot, part.window, fillers), hold)
            if part.start == start:
                self._pay(overlaps.cost)
            inputs = Inputs(
                self._name, self.plan, padded, self._longest, self._workers, self._advance
            )
            draw = partial(self._draw, overlaps.noise)
            yield alignment.line_up(inputs, order, draw, self._link(order))

    def _backlog(self) -> int:
        return alignment.backlog(len(self._task.order), self._longest)


def _padded(snapshot: Snapshot, window: Window, fillers: Points) -> Points:
    """In the store's order, which its slots are kept in. It is shuffled wherever it is sent."""
    return points.joined([snapshot.select(window, EVERYONE).matches, fillers])
