"""One admitted query at one provider: its legal moves, and what each of them spends.

    offer → endorse → census → step, step, … → close

Each move is made once, in this order, and `close` may come at any moment from another thread.
A release is marked as spent before its noise is drawn, so before any byte depends on it.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mpc.crypto import hashing, points
from mpc.crypto.workers import Workers
from mpc.engines import engine_named
from mpc.engines.base import Inputs, Member
from mpc.errors import ProtocolError, QueryClosedError
from mpc.messages.link import Members
from mpc.messages.sealing import Handshake
from mpc.parties.federation import Membership
from mpc.privacy.noise import Cost, Draw
from mpc.query.plan import Plan, Release, Schedule
from mpc.wire import hushcount_pb2 as wire
from providers.queries.drawing import held_draw
from providers.queries.pacing import paced
from providers.queries.sealed_channel import SealedChannel, StepLink

if TYPE_CHECKING:
    from providers.queries.read_turn import ReadTurn
    from providers.store.reader import Selection

#: Room in the mailbox for markers, keys and other small messages.
_SPARE_BYTES = 16 << 20
_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Admission:
    """What admission hands to a query. Its whole cost is on disk by now."""

    plan: Plan
    schedule: Schedule
    select: Callable[[], Selection]
    #: Seconds for which to hold the selection, however soon it is ready.
    hold: float = 0.0
    #: A provider's selections take turns, or one's delay of another would show its true length.
    turn: ReadTurn | threading.Lock = field(default_factory=threading.Lock)


@dataclass
class _Secrets:
    """All that closing lets go of."""

    select: Callable[[], Selection]
    handshake: Handshake
    channel: SealedChannel | None = None
    inputs: Inputs | None = None
    member: Member | None = None


class Session:
    def __init__(
        self,
        me: Membership,
        admission: Admission,
        workers: Workers,
        carry: Callable[[wire.Parcel], None],
    ) -> None:
        self.plan = admission.plan
        #: Units of work so far, which follow public lengths alone.
        self.progress = 0
        self._name = me.name
        self._schedule = admission.schedule
        self._workers = workers
        self._carry = carry
        self._longest = _longest_list(admission, me.federation.population)
        self._hold, self._turn = admission.hold, admission.turn
        self._lock = threading.Lock()
        self._spent = Cost()
        self._due = "roster"
        self._members: Members = ()
        self._secrets: _Secrets | None = _Secrets(admission.select, Handshake(me, admission.plan))

    @property
    def offer(self) -> wire.Offer:
        return self._open().handshake.offer

    def endorse(self, offers: Sequence[wire.Offer]) -> bytes:
        secrets = self._move("roster", then="census")
        endorsement, sending, receiving = secrets.handshake.endorse(offers)
        engine = engine_named(self.plan.engine_name)
        capacity = engine.backlog(self.plan, self._longest) * 9 // 8 + _SPARE_BYTES
        with self._lock:
            self._open().channel = SealedChannel(
                self._name, sending, receiving, capacity, self._carry, not self.plan.engine.private
            )
        return endorsement

    def census(self, endorsements: Sequence[bytes]) -> wire.Census:
        secrets = self._move("census", then="step")
        secrets.handshake.finish(endorsements)
        # Both are spent before the data is read: how long that takes is not free either.
        padding = self._spend(self._schedule.matches)
        on_misses = self._spend(self._schedule.misses) if self._schedule.misses else None
        selection = self._in_turn(secrets.select)
        padded = points.shuffled(points.joined([selection.matches, hashing.fillers(padding)]))
        secrets.inputs = Inputs(
            self._name, self.plan, padded, self._longest, self._workers, self._advance
        )
        misses = selection.people - len(selection.matches)
        return wire.Census(matches=len(padded), misses=misses + on_misses.z if on_misses else None)

    def step(self, names: Sequence[str]) -> wire.Report:
        secrets = self._move("step", then="step")
        if secrets.inputs is None or secrets.channel is None:
            raise ProtocolError("a step came after a failure")
        members = self._members = self._checked_members(names)
        noise = self._spend(self._schedule.steps[len(members) - 2])
        if secrets.member is None:
            secrets.member = engine_named(self.plan.engine_name).member(
                secrets.inputs, members.index(self._name)
            )
        count = secrets.member.step(members, noise, StepLink(secrets.channel, members))
        return wire.Report(count=count)

    def accept(self, parcel: wire.Parcel) -> None:
        if (channel := self._open().channel) is None:
            raise ProtocolError("a message came before the key exchange")
        channel.accept(parcel)

    def close(self) -> Cost:
        """Drop the keys, and say what was released. Nothing more can be spent after this."""
        with self._lock:
            secrets, self._secrets = self._secrets, None
        if secrets and secrets.channel:
            secrets.channel.mailbox.close()
        return self._spent

    def _in_turn(self, select: Callable[[], Selection]) -> Selection:
        while not self._turn.acquire(timeout=_POLL_SECONDS):
            self._open()
        try:
            self._open()
            # A close does not cut this short: the bill, and the next turn, would time the read.
            selection = paced(select, self._hold, time.sleep)
        finally:
            self._turn.release()
        self._open()
        return selection

    def _open(self) -> _Secrets:
        if (secrets := self._secrets) is None:
            raise QueryClosedError
        return secrets

    def _move(self, move: str, then: str) -> _Secrets:
        if move != self._due:
            raise ProtocolError(f"a {move} request came where a {self._due} request was due")
        self._due = then
        return self._open()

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

    def _spend(self, release: Release) -> Draw:
        with self._lock:
            self._open()
            self._spent += release.cost
        return held_draw(release.noise) if self._hold else release.noise.draw()

    def _advance(self, units: int) -> None:
        self._open()
        self.progress += units


def _longest_list(admission: Admission, population: int) -> int:
    """A public bound on any honest list. A window passes it with probability under 2^-800."""
    people = min(population, 2 * math.ceil(population * admission.plan.window.share) + 1000)
    return people + admission.schedule.most_dummies
