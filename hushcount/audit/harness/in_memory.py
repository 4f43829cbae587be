"""Real sessions, with their key exchange, seals and engines, joined in memory and watched."""

from __future__ import annotations

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache
from typing import Any, TypeAlias, TypeVar
from unittest import mock

from mpc.crypto.workers import Workers
from mpc.engines.paillier.costs import COSTS
from mpc.messages.mailbox import Chunk
from mpc.parties.address import Address
from mpc.parties.federation import Federation, Membership, Party
from mpc.parties.identity import Identity
from mpc.parties.ids import IdRule
from mpc.privacy.noise import Cost, Draw
from mpc.privacy.window import WHOLE
from mpc.query.engine_traits import TRAITS, traits_of
from mpc.query.plan import QUERY_ID_BYTES, Plan, Release
from mpc.wire import hushcount_pb2 as wire
from providers.queries.counting import Admission, CountingSession
from providers.queries.session import Carry, Session
from providers.store.reader import Selection

#: Sorted, and in the order that they join.
NAMES = ("east", "north", "south", "west")
SALT = os.urandom(32)
MATCHES, MISSES = "matches", "misses"

#: Paillier keys that any laptop can break, for probes that need many runs and attack no key.
SHORT_KEY_BITS = 256
_POPULATION = 1_000_000
_STALL_SECONDS = 600

Acting = TypeVar("Acting", bound=Session[Any])
Made = TypeVar("Made")

Table: TypeAlias = Callable[[], Selection]
#: From a provider, a release and its reach, to the `z` that takes the place of the one drawn.
Forced: TypeAlias = Callable[[str, str, int], int]
#: The step, the sender, the recipient, and how many such messages came before.
Place: TypeAlias = tuple[int, str, str, int]


def step_name(step: int) -> str:
    return f"step {step}"


@dataclass(frozen=True)
class Hooks:
    forced: Forced | None = None
    #: A faulty sender: changes a chunk before it is sealed.
    spoil: Callable[[Place, bytes], bytes] | None = None
    #: Carries each sealed parcel, given what hands one to its recipient.
    relay: Callable[[wire.Parcel, Callable[[wire.Parcel], None]], None] | None = None


@dataclass
class Run:
    """Everything that happened in one query."""

    plan: Plan
    #: What the analyst was told: by provider and release. All of a step's members share its count.
    released: dict[tuple[str, str], int] = field(default_factory=dict)
    draws: dict[tuple[str, str], Draw] = field(default_factory=dict)
    #: The chunks of each message before sealing, in the order that the messages began.
    messages: dict[Place, list[bytes]] = field(default_factory=dict)
    parcels: list[wire.Parcel] = field(default_factory=list)
    progress: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    spent: dict[str, Cost] = field(default_factory=dict)

    def data(self, place: Place) -> bytes:
        return b"".join(self.messages[place])


@dataclass(frozen=True)
class MemoryQuery:
    """One kind of query, among the first few of `NAMES`."""

    engine: str
    size: int
    epsilon: float
    delta: float
    same_people: bool = False
    short_keys: bool = True

    def __str__(self) -> str:
        return f"{self.engine}, {self.size} providers" if self.size > 1 else "one provider"

    @property
    def names(self) -> tuple[str, ...]:
        return NAMES[: self.size]

    @contextmanager
    def planned(self) -> Iterator[Plan]:
        """A fresh plan. Short keys are accepted for the length of the block."""
        bits = traits_of(self.engine).key_sizes[0]
        terms = (os.urandom(QUERY_ID_BYTES), self.names, self.engine, WHOLE, self.epsilon)
        if not (bits and self.short_keys):
            yield Plan(*terms, self.delta, True, bits)
            return
        lenient = replace(TRAITS[self.engine], key_sizes=(bits, SHORT_KEY_BITS))
        with (
            mock.patch.dict(TRAITS, {self.engine: lenient}),
            mock.patch.dict(COSTS, {SHORT_KEY_BITS: COSTS[bits]}),
        ):
            yield Plan(*terms, self.delta, True, SHORT_KEY_BITS)

    def run(self, tables: Sequence[Table], hooks: Hooks | None = None) -> Run:
        with self.planned() as plan:
            schedule = plan.schedule(self.same_people)
            admissions = [Admission(plan, schedule, table) for table in tables]
            return play(_members(self.same_people)[: self.size], admissions, hooks)


def play(
    members: Sequence[Membership], admissions: Sequence[Admission], hooks: Hooks | None = None
) -> Run:
    """Take every step of a query, and raise the first failure."""
    run, hooks = Run(admissions[0].plan), hooks or Hooks()
    sessions: dict[str, _Watched] = {}
    carry = carrier(sessions, run, hooks)
    for me, admission in zip(members, admissions, strict=True):
        sessions[me.name] = _Watched(me, admission, carry, run, hooks)
    try:
        offers = [session.offer for session in sessions.values()]
        endorsements = [session.endorse(offers) for session in sessions.values()]
        for name, session in sessions.items():
            census = session.census(endorsements)
            run.released[name, MATCHES] = census.matches
            if census.HasField("misses"):
                run.released[name, MISSES] = census.misses
        for step in range(1, len(sessions)):
            joined = dict(list(sessions.items())[: step + 1])
            count = _step(joined)
            run.released |= {(name, step_name(step)): count for name in joined}
    finally:
        run.spent = {name: session.close() for name, session in sessions.items()}
    return run


def acting() -> str:
    """The provider whose step this thread is running."""
    return threading.current_thread().name


def carrier(sessions: Mapping[str, Session[Any]], run: Run, hooks: Hooks) -> Carry:
    def deliver(parcel: wire.Parcel) -> None:
        sessions[parcel.recipient].accept(parcel)

    def carry(parcel: wire.Parcel) -> None:
        run.parcels.append(parcel)
        if hooks.relay:
            hooks.relay(parcel, deliver)
        else:
            deliver(parcel)

    return carry


def overhear(session: Session[Any], run: Run, hooks: Hooks) -> None:
    """Records what a session sends, before it is sealed. Its keys must have been exchanged."""
    channel: Any = session._channel()
    dispatch = channel.dispatch
    ended: dict[tuple[int, str], int] = defaultdict(int)

    def overheard(peer: str, chunk: Chunk) -> None:
        step = len(chunk.members) - 1
        place = (step, session._name, peer, ended[step, peer])
        chunks = run.messages.setdefault(place, [])
        if chunk.last:
            ended[step, peer] += 1
        else:
            if hooks.spoil and not chunks:
                chunk = replace(chunk, data=hooks.spoil(place, chunk.data))
            chunks.append(chunk.data)
        dispatch(peer, chunk)

    channel.dispatch = overheard


def together(sessions: Mapping[str, Acting], move: Callable[[Acting], Made]) -> dict[str, Made]:
    """Each makes the move in a thread of its own name. The first failure closes them all."""
    made: dict[str, Made] = {}
    failures: list[BaseException] = []

    def take_part(name: str) -> None:
        try:
            made[name] = move(sessions[name])
        except BaseException as failure:
            failures.append(failure)
            for each in sessions.values():
                each.close()

    threads = [
        threading.Thread(target=take_part, args=(name,), name=name, daemon=True)
        for name in sessions
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(_STALL_SECONDS)
        if thread.is_alive():
            raise TimeoutError("a step never ended")
    if failures:
        raise failures[0]
    return {name: made[name] for name in sessions}


def _step(sessions: dict[str, _Watched]) -> int:
    reports = together(sessions, lambda session: session.step(list(sessions)))
    (count,) = (report.count for report in reports.values() if report.HasField("count"))
    return count


class _Watched(CountingSession):
    def __init__(
        self,
        me: Membership,
        admission: Admission,
        carry: Callable[[wire.Parcel], None],
        run: Run,
        hooks: Hooks,
    ) -> None:
        super().__init__(me, admission, INLINE, carry)
        self._run, self._hooks = run, hooks

    def endorse(self, offers: Sequence[wire.Offer]) -> bytes:
        endorsement = super().endorse(offers)
        overhear(self, self._run, self._hooks)
        return endorsement

    def _spend(self, release: Release) -> Draw:
        draw = super()._spend(release)
        if self._members:
            label = step_name(len(self._members) - 1)
        else:
            label = MISSES if (self._name, MATCHES) in self._run.draws else MATCHES
        if self._hooks.forced:
            draw = Draw(self._hooks.forced(self._name, label, draw.reach), draw.reach)
            if not 0 <= draw.z <= 2 * draw.reach:
                raise ValueError(f"the noise on {label} cannot be {draw.z}")
        self._run.draws[self._name, label] = draw
        return draw

    def _advance(self, units: int) -> None:
        super()._advance(units)
        self._run.progress[self._name].append(units)


class _Inline(Executor):
    """Keeps a provider's arithmetic in its own thread, where `acting` can tell whose it is."""

    def submit(self, function: Callable[..., Any], /, *given: Any, **named: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*given, **named))
        return future


INLINE = Workers(_Inline(), 1)


@cache
def _members(same_people: bool) -> list[Membership]:
    identities = [Identity.generate(name, datetime.now(UTC), 1) for name in NAMES]
    # Nothing dials these addresses. A party needs one to count as a provider.
    parties = (Party(i.certificate, Address("127.0.0.1", n)) for n, i in enumerate(identities, 1))
    federation = Federation(SALT, _POPULATION, same_people, IdRule.TEXT, tuple(parties))
    return [Membership(identity, federation) for identity in identities]
