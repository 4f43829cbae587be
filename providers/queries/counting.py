"""One provider's moves on an engine that only counts: a census, and then step after step."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mpc.crypto import hashing, points
from mpc.crypto.workers import Workers
from mpc.engines import engine_named
from mpc.engines.base import Inputs, Member
from mpc.errors import ProtocolError
from mpc.messages.link import Members
from mpc.parties.federation import Membership
from mpc.privacy.noise import Draw, Noise
from mpc.privacy.window import most_people
from mpc.query.plan import Plan, Schedule
from mpc.wire import hushcount_pb2 as wire
from providers.queries.session import Carry, Session

if TYPE_CHECKING:
    from providers.queries.read_turn import ReadTurn
    from providers.store.reader import Selection


@dataclass(frozen=True)
class Admission:
    """What admission hands to a query. Its whole cost is on disk by now."""

    plan: Plan
    schedule: Schedule
    select: Callable[[], Selection]
    #: Seconds for which to hold the selection, however soon it is ready.
    hold: float = 0.0
    turn: ReadTurn | threading.Lock = field(default_factory=threading.Lock)

    def session(self, me: Membership, workers: Workers, carry: Carry) -> CountingSession:
        return CountingSession(me, self, workers, carry)


@dataclass
class _Lists:
    select: Callable[[], Selection]
    inputs: Inputs | None = None
    member: Member | None = None


class CountingSession(Session[_Lists]):
    first_move = "census"

    def __init__(
        self, me: Membership, admission: Admission, workers: Workers, carry: Carry
    ) -> None:
        super().__init__(me, admission.plan, _Lists(admission.select), admission.turn, carry)
        self._schedule, self._hold = admission.schedule, admission.hold
        self._workers = workers
        people = most_people(me.federation.population, self.plan.window)
        self._longest = people + self._schedule.most_dummies
        self._members: Members = ()

    def answer(self, request: wire.Request) -> wire.Reply:
        match request.WhichOneof("kind"):
            case "census":
                return wire.Reply(census=self.census(request.census.signatures))
            case "step":
                return wire.Reply(report=self.step(request.step.members))
        return super().answer(request)

    def census(self, endorsements: Sequence[bytes]) -> wire.Census:
        secrets = self._move("census", then="step")
        secrets.handshake.finish(endorsements)
        # Both are spent before the data is read: how long that takes is not free either.
        padding = self._spend(self._schedule.matches)
        on_misses = self._spend(self._schedule.misses) if self._schedule.misses else None
        selection = self._in_turn(secrets.own.select, self._hold)
        padded = points.shuffled(points.joined([selection.matches, hashing.fillers(padding)]))
        secrets.own.inputs = Inputs(
            self._name, self.plan, padded, self._longest, self._workers, self._advance
        )
        misses = selection.people - len(selection.matches)
        return wire.Census(matches=len(padded), misses=misses + on_misses.z if on_misses else None)

    def step(self, names: Sequence[str]) -> wire.Report:
        own = self._move("step", then="step").own
        if own.inputs is None:
            raise ProtocolError("a step came after a failure")
        members = self._members = self._checked_members(names)
        noise = self._spend(self._schedule.steps[len(members) - 2])
        if own.member is None:
            engine = engine_named(self.plan.engine_name)
            own.member = engine.member(own.inputs, members.index(self._name))
        return wire.Report(count=own.member.step(members, noise, self._link(members)))

    def _backlog(self) -> int:
        return engine_named(self.plan.engine_name).backlog(self.plan, self._longest)

    def _draw(self, noise: Noise) -> Draw:
        return super()._draw(noise) if self._hold else noise.draw()

    def _checked_members(self, names: Sequence[str]) -> Members:
        planned = self.plan.providers
        members = tuple(names[: len(planned) + 1])
        if len(members) < 2 or len(set(members) & set(planned)) != len(members):
            raise ProtocolError("a step must list two or more of the plan's providers, once each")
        if self._members:
            if members[:-1] != self._members:
                raise ProtocolError("a step must extend the one before it by one provider")
        elif self._name not in (members if len(members) == 2 else members[-1:]):
            raise ProtocolError("a provider's first step must be the one in which it joins")
        return members
