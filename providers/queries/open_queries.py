"""The queries that are open at one provider: how many there may be, and for how long."""

from __future__ import annotations

import threading
from collections.abc import Callable

from mpc.errors import ProtocolError, RefusedError, UnavailableError
from providers.accounts.throttle import Throttle
from providers.queries.provider import Provider
from providers.queries.query_stream import QueryStream, SenderFactory

_STOPPING = "it is shutting down. Ask again when it is back."


class OpenQueries:
    def __init__(self, provider: Provider) -> None:
        self._provider = provider
        self._lock = threading.Lock()
        #: With each, what cuts its stream. It keeps its place until both it and the stream end.
        self._open: dict[QueryStream, Callable[[], object] | None] = {}
        self._stopping = False
        self._throttle = Throttle(provider.policy.limits.queries_per_hour)

    def begin(
        self, analyst: str, hang_up: Callable[[], object], new_sender: SenderFactory
    ) -> QueryStream:
        limits = self._provider.policy.limits
        self._provider.check_admitted(analyst)
        if not self._throttle.allows(analyst):
            raise RefusedError(
                f"it takes {limits.queries_per_hour:,} queries an hour from one analyst. Try "
                "again later."
            )
        with self._lock:
            if self._stopping:
                raise UnavailableError(_STOPPING)
            self._forget_finished()
            own = sum(stream.analyst == analyst for stream in self._open)
            if len(self._open) >= limits.queries or own >= limits.queries_per_analyst:
                raise RefusedError(
                    f"it is busy: it takes {limits.queries} queries at once, and "
                    f"{limits.queries_per_analyst} from one analyst. Try again later."
                )
            stream = QueryStream(self._provider, analyst, new_sender)
            stream.start()
            self._open[stream] = hang_up
        return stream

    def leave(self, stream: QueryStream) -> None:
        """Its stream is finished with, for whatever reason."""
        stream.end(UnavailableError(f"the connection to {stream.analyst}'s coordinator had ended."))
        with self._lock:
            if stream in self._open:
                self._open[stream] = None
            self._forget_finished()

    def find(self, query_id: bytes, peer: str) -> QueryStream:
        for stream, _ in self._listed():
            if stream.expects(query_id, peer):
                return stream
        raise ProtocolError(f"it has no open query with that ID, on the direct route, with {peer}")

    def sweep(self) -> None:
        """End the queries whose coordinator has gone quiet. Call it every `TICK_SECONDS`."""
        self._provider.loads.sweep()
        for stream, hang_up in self._listed():
            if error := stream.overdue():
                # A stream that is still here a sweep after its end has a reader that is stuck.
                if stream.is_over and hang_up:
                    hang_up()
                stream.end(error)

    def stop(self) -> None:
        with self._lock:
            self._stopping = True
        for stream, _ in self._listed():
            stream.end(UnavailableError(_STOPPING))

    def count(self) -> int:
        return len(self._listed())

    def _listed(self) -> list[tuple[QueryStream, Callable[[], object] | None]]:
        with self._lock:
            self._forget_finished()
            return list(self._open.items())

    def _forget_finished(self) -> None:
        for stream, hang_up in list(self._open.items()):
            if hang_up is None and stream.is_over:
                del self._open[stream]
