"""The direct route: streams to other providers, at the addresses in our own federation file."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

from mpc.errors import HushcountError, QueryClosedError, UnavailableError
from mpc.messages import codec
from mpc.net.dialling import QUERY_ID_KEY, Connection, at_once
from mpc.net.route import named_proxy
from mpc.net.waits import transport_wait
from mpc.parties.federation import Membership
from mpc.wire.hushcount_pb2 import Parcel

# isort: split
import grpc  # after mpc.net, which quietens it

_GREETING_SECONDS = 15.0


class Peers:
    """Connections are made when a direct query first needs them, and kept for the next."""

    def __init__(self, me: Membership) -> None:
        named_proxy()  # a bad one stops the daemon's start, and not its first query
        self._me = me
        self.hello = codec.hello(me.federation)
        self._lock = threading.Lock()
        self._connections: dict[tuple[str, float], Connection] = {}

    def connection(self, name: str, patience: float) -> Connection:
        """gRPC's waits belong to a connection, so a much more patient query has another."""
        key = (name, transport_wait(patience))
        with self._lock:
            if key not in self._connections:
                self._connections[key] = Connection(self._me, name, patience)
            return self._connections[key]

    def greet(self, name: str, seconds: float = _GREETING_SECONDS) -> None:
        self.connection(name, seconds).call(lambda stub: stub.Greet(self.hello, timeout=seconds))

    def close(self) -> None:
        with self._lock:
            connections = list(self._connections.values())
        for connection in connections:
            connection.close()


class DirectSender:
    def __init__(
        self, peers: Peers, patience: float, query_id: bytes, fail: Callable[[HushcountError], None]
    ) -> None:
        self.sent_bytes = 0
        self._peers = peers
        self._patience = max(patience, _GREETING_SECONDS)
        self._metadata = ((QUERY_ID_KEY, query_id.hex()),)
        self._fail: Callable[[HushcountError], None] | None = fail
        self._lock = threading.Lock()
        self._greetings: list[Any] = []
        self._streams: dict[str, tuple[SimpleQueue[Parcel | None], Any]] = {}

    def greet(self, peers: Sequence[str]) -> None:
        for outcome in at_once(self._greet, peers).values():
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
        for greeting in self._greetings:
            greeting.cancel()
        for queue, call in streams.values():
            call.cancel()
            queue.put(None)

    def _greet(self, peer: str) -> None:
        """A close cuts it short, or a long patience would keep an ended query's place."""

        def ask(stub: Any) -> None:
            with self._lock:
                if self._fail is None:
                    raise QueryClosedError
                call = stub.Greet.future(self._peers.hello, timeout=self._patience)
                self._greetings.append(call)
            try:
                call.result()
            except grpc.FutureCancelledError:
                raise QueryClosedError from None

        self._peers.connection(peer, self._patience).call(ask)

    def _stream_to(self, peer: str) -> tuple[SimpleQueue[Parcel | None], Any]:
        queue: SimpleQueue[Parcel | None] = SimpleQueue()
        return queue, self._peers.connection(peer, self._patience).call(
            lambda stub: stub.Deliver.future(iter(queue.get, None), metadata=self._metadata)
        )

    def _ended(self, peer: str, call: Any) -> None:
        # A peer that ends the stream cleanly has closed the query, and tells the analyst why.
        if (fail := self._fail) and not call.cancelled() and (failure := call.exception()):
            connection = self._peers.connection(peer, self._patience)
            error = _on_direct_route(connection.explained(failure))
            # Not in gRPC's thread, which serves every other stream to this peer.
            threading.Thread(target=fail, args=(error,), daemon=True).start()


def _on_direct_route(error: HushcountError) -> UnavailableError:
    return UnavailableError(f"{error} If providers cannot reach each other, use --route relay.")
