"""One query's streams to its providers: keeps them alive, relays parcels, and notices failure.

The first failure on any stream is the query's failure, and every wait ends with it.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

from coordinator.rounds.remote import Remote, Stream
from mpc.errors import HushcountError, ProtocolError, UnavailableError, blamed
from mpc.messages.link import ANALYST
from mpc.messages.mailbox import Chunk, Mailbox
from mpc.net.pauses import TICK_SECONDS, AwakeClock
from mpc.wire import hushcount_pb2 as wire

_BEAT_SECONDS = 0.5
_TICK_SECONDS = 0.1
#: After a failure, how long the healthy providers have to confirm their refunds.
_REFUND_SECONDS = 8.0
#: The plain engine's lists, which the analyst asked for and takes at any length.
_ANY_SIZE = 1 << 62


@dataclass
class _ProviderStream:
    heard: float
    requests: SimpleQueue[wire.Request | None] = field(default_factory=SimpleQueue)
    replies: deque[wire.Reply] = field(default_factory=deque)
    stream: Stream | None = None
    progress: int = 0
    bill: wire.Bill | None = None
    is_over: bool = False
    # Each has one writer.
    bytes_out: int = 0
    bytes_in: int = 0

    def outgoing(self) -> Iterator[wire.Request]:
        while True:
            try:
                request = self.requests.get(timeout=_BEAT_SECONDS)
            except Empty:
                request = wire.Request(heartbeat=wire.Nothing())
            if request is None:
                return
            self.bytes_out += request.ByteSize()
            yield request


class Streams:
    def __init__(self, patience: float, on_tick: Callable[[], None]) -> None:
        self.failure: HushcountError | None = None
        #: For parcels that are addressed to the analyst.
        self.mailbox = Mailbox(_ANY_SIZE)
        self._patience = patience
        self._on_tick = on_tick
        self._clock = AwakeClock()
        self._lines: dict[str, _ProviderStream] = {}
        self._changed = threading.Condition()
        self._finished = threading.Event()

    def dial(self, remotes: Mapping[str, Remote]) -> None:
        lines = {name: _ProviderStream(self._clock.now()) for name in remotes}
        for name, line in lines.items():
            line.stream = remotes[name].query(line.outgoing())
            self._lines[name] = line
            threading.Thread(target=self._listen, args=(name, line.stream), daemon=True).start()
        threading.Thread(target=self._watch, daemon=True).start()

    def send(self, name: str, request: wire.Request) -> None:
        self._lines[name].requests.put(request)

    def expect(self, name: str, kind: str) -> wire.Reply:
        replies = self._lines[name].replies
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.failure or replies, _TICK_SECONDS)
            if self.failure:
                raise self.failure
            # Looked at first, so that the progress that came before a reply is always shown.
            has_come = bool(replies)
            self._on_tick()
            if has_come:
                reply = replies.popleft()
                if reply.WhichOneof("kind") != kind:
                    raise blamed(name, UnavailableError(f"it did not send the {kind} that was due"))
                return reply

    @property
    def progress(self) -> int:
        return sum(line.progress for line in self._lines.values())

    @property
    def bytes(self) -> int:
        """On every link of the query, before TLS and HTTP/2 framing."""
        return sum(
            line.bytes_out + line.bytes_in + (line.bill.peer_bytes if line.bill else 0)
            for line in self._lines.values()
        )

    def hang_up(self, ending: wire.Ending = wire.FINISHED) -> dict[str, wire.Bill]:
        """Close the query everywhere. Returns the bills of the providers that confirmed it."""
        lines = self._lines.values()
        is_given_up = self.failure or ending != wire.FINISHED
        try:
            for line in lines:
                line.requests.put(wire.Request(close=wire.Nothing(), ending=ending))
                line.requests.put(None)
            with self._changed:
                self._changed.wait_for(
                    lambda: all(line.is_over for line in lines),
                    _REFUND_SECONDS if is_given_up else self._patience,
                )
        finally:
            self._finished.set()
            self.mailbox.close()
            for line in lines:
                if line.stream:
                    line.stream.cancel()
        return {name: line.bill for name, line in self._lines.items() if line.bill is not None}

    def _listen(self, name: str, stream: Stream) -> None:
        line = self._lines[name]
        failure: HushcountError = blamed(
            name, UnavailableError("it ended the query without a word")
        )
        try:
            for reply in stream.replies:
                line.heard = self._clock.now()
                line.bytes_in += reply.ByteSize()
                self._take(name, line, reply)
        except HushcountError as error:
            failure = error
        finally:
            self._end(line, failure if line.bill is None else None)

    def _take(self, name: str, line: _ProviderStream, reply: wire.Reply) -> None:
        match reply.WhichOneof("kind"):
            case "progress":
                line.progress = reply.progress
            case "closed":
                line.bill = reply.closed
            case "parcel":
                self._relay(name, reply.parcel)
            case _:
                with self._changed:
                    line.replies.append(reply)
                    self._changed.notify_all()

    def _relay(self, name: str, parcel: wire.Parcel) -> None:
        if parcel.sender != name or parcel.recipient not in (ANALYST, *self._lines):
            raise ProtocolError(f"{name} sent a message with the wrong sender or recipient.")
        if parcel.recipient == ANALYST:
            self.mailbox.put(name, Chunk(tuple(parcel.members), parcel.body, parcel.last))
        else:
            self.send(parcel.recipient, wire.Request(parcel=parcel))

    def _watch(self) -> None:
        while not self._finished.wait(TICK_SECONDS):
            now = self._clock.now()
            for name, line in self._lines.items():
                if not line.is_over and now - line.heard > self._patience:
                    silence = UnavailableError(
                        f"{name} has been silent for {self._patience:g} seconds, so the query was "
                        "given up. Ask its operator to check `hushcount serve`, or raise "
                        "--patience."
                    )
                    self._end(line, silence)

    def _end(self, line: _ProviderStream, failure: HushcountError | None) -> None:
        with self._changed:
            line.is_over = True
            self.failure = self.failure or failure
            self._changed.notify_all()
        if failure:
            self.mailbox.close()
