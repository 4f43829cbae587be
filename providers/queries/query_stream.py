"""One analyst's `Query` stream, apart from any network: requests in, replies out.

`feed` never waits for the protocol, so parcels and a close get through during a long step. The
moves run in a thread of their own. Any failure ends the query, and every ending settles its charge.
"""

from __future__ import annotations

import copy
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from mpc.errors import HushcountError, InputError, ProtocolError, UnavailableError
from mpc.messages.link import ANALYST
from mpc.net.pauses import AwakeClock
from mpc.privacy.noise import Cost
from mpc.query.plan import MAX_PROVIDERS
from mpc.query.terms import DIRECT
from mpc.wire import hushcount_pb2 as wire
from providers.accounts.ledger import Charge
from providers.queries.provider import Provider, log
from providers.queries.session import Carry, Session

#: How often an idle stream carries progress, which tells the coordinator that we are alive.
_BEAT_SECONDS = 0.25
#: Open, roster, census and the steps.
_MOST_MOVES = 3 + MAX_PROVIDERS
_WIND_DOWN_SECONDS = 5.0


class PeerSender(Protocol):
    """The direct route, for one query."""

    sent_bytes: int

    def greet(self, peers: Sequence[str]) -> None:
        """Raise unless every peer can be reached."""

    def carry(self, parcel: wire.Parcel) -> None:
        """Send it on its way, without waiting."""

    def close(self) -> None: ...


#: Takes the query's ID, and what to call if a delivery fails.
SenderFactory = Callable[[bytes, Callable[[HushcountError], None]], PeerSender]


class QueryStream:
    def __init__(self, provider: Provider, analyst: str, new_sender: SenderFactory) -> None:
        self.analyst = analyst
        self._provider = provider
        self._new_sender = new_sender
        self._moves: SimpleQueue[wire.Request | None] = SimpleQueue()
        self._moves_made = 0
        self._outbox: SimpleQueue[wire.Reply | None] = SimpleQueue()
        # `overdue` keeps it ticking.
        self._clock = AwakeClock()
        self._started = self._heard = self._clock.now()
        # Held across admission and across settling, so that neither can overtake the other.
        self._lock = threading.Lock()
        self._query_id = b""
        self._session: Session[Any] | None = None
        self._charge: Charge | None = None
        self._sender: PeerSender | None = None
        self._outcome: wire.Bill | HushcountError | None = None
        self._worker = threading.Thread(target=self._work, name="query", daemon=True)

    def start(self) -> None:
        self._worker.start()

    @property
    def is_over(self) -> bool:
        """Ended, and no longer using a thread."""
        return self._outcome is not None and not self._worker.is_alive()

    def feed(self, request: wire.Request) -> None:
        self._heard = self._clock.now()
        self._guarded(lambda: self._route(request))

    def expects(self, query_id: bytes, peer: str) -> bool:
        """Whether this is the direct query that a peer's parcels are for."""
        session = self._session
        if session is None or self._sender is None or self._outcome is not None:
            return False
        return session.plan.query_id == query_id and peer in session.plan.providers

    def deliver(self, peer: str, parcel: wire.Parcel) -> bool:
        """Take a parcel from the direct route. False once the query has ended."""
        self._guarded(lambda: self._accept(parcel, came_rightly=parcel.sender == peer))
        return self._outcome is None

    def replies(self) -> Iterator[wire.Reply]:
        """Ends with the bill, or raises what ended the query. By then the refund is on disk."""
        while self._outcome is None:
            try:
                reply = self._outbox.get(timeout=_BEAT_SECONDS)
            except Empty:
                reply = wire.Reply(progress=self._session.progress if self._session else 0)
            if reply is not None:
                yield reply
        self._worker.join(_WIND_DOWN_SECONDS)
        if isinstance(self._outcome, HushcountError):
            raise copy.copy(self._outcome)
        yield wire.Reply(closed=self._outcome)

    def overdue(self) -> HushcountError | None:
        limits, now = self._provider.policy.limits, self._clock.now()
        # Heartbeats alone do not keep a place for a query that has yet to open.
        heard = self._heard if self._moves_made else self._started
        if now - heard > limits.silence_seconds:
            return UnavailableError(
                f"{self.analyst}'s coordinator was silent for {limits.silence_seconds:g} seconds."
            )
        if now - self._started > limits.query_hours * 3600:
            return UnavailableError(
                f"its policy ends a query after {limits.query_hours:g} hours. Ask for a larger "
                "--error."
            )
        return None

    def end(self, error: HushcountError | None = None, given_up: str | None = None) -> None:
        """`given_up` is why the analyst closed it unfinished. That analyst still gets a bill."""
        with self._lock:
            if self._outcome is not None:
                return
            bill = wire.Bill()
            if self._charge:
                spent = self._session.close() if self._session else Cost()
                failure = error or (UnavailableError(given_up) if given_up else None)
                bill = self._provider.settle(self._charge, spent, self._with_pause(failure))
            elif error:
                self._provider.turned_away(self.analyst, self._query_id, error)
            bill.peer_bytes = self._sender.sent_bytes if self._sender else 0
            # A copy, because the error's traceback holds the frames that hold the keys.
            self._outcome = copy.copy(error) if error else bill
        if self._sender:
            self._sender.close()
        self._moves.put(None)
        self._outbox.put(None)

    def _with_pause(self, failure: HushcountError | None) -> HushcountError | None:
        """For the logs, which would otherwise name only the party that gave up waiting."""
        if failure is None or (seconds := self._clock.recent_pause()) is None:
            return failure
        return UnavailableError(
            f"this daemon was paused or stalled for {seconds:.0f} seconds. When it went on, "
            f"{failure}"
        )

    def _route(self, request: wire.Request) -> None:
        match request.WhichOneof("kind"):
            case "heartbeat":
                pass
            case "close":
                self.end(given_up=_why_given_up(self.analyst, request.ending))
            case "parcel":
                is_own = request.parcel.sender == ANALYST
                self._accept(request.parcel, came_rightly=is_own or self._sender is None)
            case "open" | "roster" | "census" | "step" | "run" | "release":
                self._moves_made += 1
                if self._moves_made > _MOST_MOVES:
                    raise ProtocolError("more requests came than any query needs")
                self._moves.put(request)
            case _:
                raise ProtocolError("a request was empty, or of an unknown kind")

    def _accept(self, parcel: wire.Parcel, came_rightly: bool) -> None:
        if not came_rightly:
            raise ProtocolError("a message came by the wrong route, or from the wrong party")
        self._admitted().accept(parcel)

    def _work(self) -> None:
        def make_moves() -> None:
            while (request := self._moves.get()) is not None and self._outcome is None:
                self._move(request)

        self._guarded(make_moves)

    def _move(self, request: wire.Request) -> None:
        if request.HasField("open"):
            self._open(request.open)
            return
        reply = (session := self._admitted()).answer(request)
        if session.progress:
            self._outbox.put(wire.Reply(progress=session.progress))
        self._outbox.put(reply)

    def _open(self, request: wire.Open) -> None:
        provider = self._provider
        with self._lock:
            if self._session is not None or self._outcome is not None:
                raise ProtocolError("a stream carries one query")
            self._query_id = request.plan.query_id
            admission, self._charge = provider.admit(self.analyst, request)
            if request.route == DIRECT:
                self._sender = self._new_sender(self._query_id, self.end)
            self._session = admission.session(provider.me, provider.workers, self._carrier())
        self._outbox.put(wire.Reply(offer=self._session.offer))
        if self._sender:
            self._sender.greet([p for p in admission.plan.providers if p != provider.me.name])

    def _carrier(self) -> Carry:
        outbox, sender = self._outbox, self._sender

        def carry(parcel: wire.Parcel) -> None:
            if sender and parcel.recipient != ANALYST:
                sender.carry(parcel)
            else:
                outbox.put(wire.Reply(parcel=parcel))

        return carry

    def _admitted(self) -> Session[Any]:
        if self._session is None:
            raise ProtocolError("a query must begin with an open request")
        return self._session

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except HushcountError as error:
            if isinstance(error, InputError) and self._session:
                # Once admitted, nothing is the analyst's input: this is about our own files.
                log.error("%s", error)
                self.end(_INTERNAL)
            self.end(error)
        except BaseException as error:  # a panic in a Rust library is no `Exception`
            # Where it happened, but not its message, which might quote a value.
            where = "".join(traceback.format_tb(error.__traceback__))
            log.error("a query failed with %s\n%s", type(error).__name__, where)
            self.end(_INTERNAL)


def _why_given_up(analyst: str, ending: wire.Ending) -> str | None:
    if ending == wire.FINISHED:
        return None
    if ending == wire.INTERRUPTED:
        return f"{analyst} interrupted the query."
    return f"the query had been given up, and {analyst} was told why."


_INTERNAL = UnavailableError("it met a fault of its own. Its operator will find it in the log.")
