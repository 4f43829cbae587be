"""The direct route: streams to other providers, at the addresses in our own federation file."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

from mpc.errors import HushcountError, QueryClosedError, UnavailableError
from mpc.messages import codec
from mpc.net.dialling import QUERY_ID_KEY, Connection, at_once
from mpc.parties.federation import Membership
from mpc.wire.hushcount_pb2 import Parcel

_GREETING_SECONDS = 15.0


class Peers:
    """Connections are made when a direct query first needs them, and kept for the next."""

    def __init__(self, me: Membership) -> None:
        self._hello = codec.hello(me.federation)
        self.connections = {name: Connection(me, name) for name in me.federation.providers}

    def greet(self, name: str, seconds: float = _GREETING_SECONDS) -> None:
        self.connections[name].call(lambda stub: stub.Greet(self._hello, timeout=seconds))

    def sender(self, query_id: bytes, fail: Callable[[HushcountError], None]) -> DirectSender:
        return DirectSender(self, query_id, fail)

    def close(self) -> None:
        for connection in self.connections.values():
            connection.close()


class DirectSender:
    def __init__(
        self, peers: Peers, query_id: bytes, fail: Callable[[HushcountError], None]
    ) -> None:
        self.sent_bytes = 0
        self._peers = peers
        self._metadata = ((QUERY_ID_KEY, query_id.hex()),)
        self._fail: Callable[[HushcountError], None] | None = fail
        self._lock = threading.Lock()
        self._streams: dict[str, tuple[SimpleQueue[Parcel | None], Any]] = {}

    def greet(self, peers: Sequence[str]) -> None:
        for outcome in at_once(self._peers.greet, peers).values():
            if outcome is not None:
                raise _on_direct_route(outcome)

    def carry(self, parcel: Parcel) -> None:
        peer = parcel.recipient
        with self._lock:
            if self._fail is None:
                raise QueryClosedError
            if is_new := peer not in self._streams:
                self._streams[peer] = self._stream_to(peer)
            queue, call = self._streams[peer]
        if is_new:
            call.add_done_callback(lambda done: self._ended(peer, done))
        self.sent_bytes += len(parcel.body)
        queue.put(parcel)

    def close(self) -> None:
        with self._lock:
            self._fail = None
            streams, self._streams = self._streams, {}
        for queue, call in streams.values():
            call.cancel()
            queue.put(None)

    def _stream_to(self, peer: str) -> tuple[SimpleQueue[Parcel | None], Any]:
        queue: SimpleQueue[Parcel | None] = SimpleQueue()
        return queue, self._peers.connections[peer].call(
            lambda stub: stub.Deliver.future(iter(queue.get, None), metadata=self._metadata)
        )

    def _ended(self, peer: str, call: Any) -> None:
        # A peer that ends the stream cleanly has closed the query, and tells the analyst why.
        if (fail := self._fail) and not call.cancelled() and (failure := call.exception()):
            error = _on_direct_route(self._peers.connections[peer].explained(failure))
            # Not in gRPC's thread, which serves every other stream to this peer.
            threading.Thread(target=fail, args=(error,), daemon=True).start()


def _on_direct_route(error: HushcountError) -> UnavailableError:
    return UnavailableError(f"{error} If providers cannot reach each other, use --route relay.")
