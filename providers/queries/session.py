"""One admitted query at one provider, on any engine: its keys, its legal moves and its spending.

    offer → endorse → the engine's own moves → close

Each move is made once, in order, and `close` may come at any moment from another thread.
A release is marked as spent before its noise is drawn, so before any byte depends on it.
"""

from __future__ import annotations

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Generic, TypeAlias, TypeVar

from mpc.errors import ProtocolError, QueryClosedError
from mpc.messages.link import Members
from mpc.messages.sealing import Handshake
from mpc.parties.federation import Membership
from mpc.privacy.noise import Cost, Draw, Noise
from mpc.query.plan import Plan, Release
from mpc.wire import hushcount_pb2 as wire
from providers.queries.drawing import held_draw
from providers.queries.pacing import paced
from providers.queries.sealed_channel import SealedChannel, StepLink

if TYPE_CHECKING:
    from providers.queries.read_turn import ReadTurn

Carry: TypeAlias = Callable[[wire.Parcel], None]
Own = TypeVar("Own")
Result = TypeVar("Result")

#: Room in the mailbox for markers, keys and other small messages.
_SPARE_BYTES = 16 << 20
_POLL_SECONDS = 0.25


@dataclass
class Secrets(Generic[Own]):
    """All that closing lets go of."""

    #: The engine's.
    own: Own
    handshake: Handshake
    channel: SealedChannel | None = None


class Session(ABC, Generic[Own]):
    #: The move that follows the key exchange.
    first_move: ClassVar[str]

    def __init__(
        self, me: Membership, plan: Plan, own: Own, turn: ReadTurn | threading.Lock, carry: Carry
    ) -> None:
        self.plan = plan
        #: Units of work so far, which follow public lengths alone.
        self.progress = 0
        self._name = me.name
        self._carry = carry
        # A provider's reads take turns, or one's delay of another would show its true length.
        self._turn = turn
        self._lock = threading.Lock()
        self._spent = Cost()
        self._due = "roster"
        self._secrets: Secrets[Own] | None = Secrets(own, Handshake(me, plan))

    @property
    def offer(self) -> wire.Offer:
        return self._open().handshake.offer

    def answer(self, request: wire.Request) -> wire.Reply:
        """An engine answers its own moves, and leaves the rest to this."""
        if (kind := request.WhichOneof("kind")) != "roster":
            raise self._out_of_turn(str(kind))
        return wire.Reply(endorsement=self.endorse(request.roster.offers))

    def endorse(self, offers: Sequence[wire.Offer]) -> bytes:
        secrets = self._move("roster", then=self.first_move)
        endorsement, sending, receiving = secrets.handshake.endorse(offers)
        capacity = self._backlog() * 9 // 8 + _SPARE_BYTES
        with self._lock:
            self._open().channel = SealedChannel(
                self._name, sending, receiving, capacity, self._carry, not self.plan.engine.private
            )
        return endorsement

    def accept(self, parcel: wire.Parcel) -> None:
        self._channel().accept(parcel)

    def close(self) -> Cost:
        """Drop the keys, and say what was released. Nothing more can be spent after this."""
        with self._lock:
            secrets, self._secrets = self._secrets, None
        if secrets and secrets.channel:
            secrets.channel.mailbox.close()
        return self._spent

    @abstractmethod
    def _backlog(self) -> int:
        """The most bytes that honest peers can have sent before any of them is read."""

    def _link(self, members: Members) -> StepLink:
        return StepLink(self._channel(), members)

    def _channel(self) -> SealedChannel:
        if (channel := self._open().channel) is None:
            raise ProtocolError("a message came before the key exchange")
        return channel

    def _in_turn(self, read: Callable[[], Result], hold: float) -> Result:
        while not self._turn.acquire(timeout=_POLL_SECONDS):
            self._open()
        try:
            self._open()
            # A close does not cut this short: the bill, and the next turn, would time the read.
            result = paced(read, hold, time.sleep)
        finally:
            self._turn.release()
        self._open()
        return result

    def _open(self) -> Secrets[Own]:
        if (secrets := self._secrets) is None:
            raise QueryClosedError
        return secrets

    def _move(self, move: str, then: str) -> Secrets[Own]:
        if move != self._due:
            raise self._out_of_turn(move)
        self._due = then
        return self._open()

    def _out_of_turn(self, move: str) -> ProtocolError:
        return ProtocolError(f"a {move} request came where a {self._due} request was due")

    def _spend(self, release: Release) -> Draw:
        self._pay(release.cost)
        return self._draw(release.noise)

    def _pay(self, cost: Cost) -> None:
        with self._lock:
            self._open()
            self._spent += cost

    def _draw(self, noise: Noise) -> Draw:
        return held_draw(noise) if self.plan.noisy else noise.draw()

    def _advance(self, units: int) -> None:
        self._open()
        self.progress += units
