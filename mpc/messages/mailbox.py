"""Where one party's chunks wait between arriving and being read."""

from __future__ import annotations

import threading
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass

from mpc.errors import ProtocolError, QueryClosedError
from mpc.messages.link import CHUNK_BYTES, Members

#: What a chunk counts for beyond its bytes, so that empty ones fill the mailbox too.
_OVERHEAD = 256


@dataclass(frozen=True)
class Chunk:
    #: Of the step that the sender was in.
    members: Members
    data: bytes
    #: Ends a message, and holds no data.
    last: bool

    def __post_init__(self) -> None:
        if len(self.data) > (0 if self.last else CHUNK_BYTES):
            raise ProtocolError("a chunk of a message is too long")


class Mailbox:
    def __init__(self, capacity: int) -> None:
        self._room = capacity
        self._waiting: defaultdict[str, deque[Chunk]] = defaultdict(deque)
        self._changed = threading.Condition()
        self._closed = False

    def put(self, sender: str, chunk: Chunk) -> None:
        with self._changed:
            if self._closed:
                return
            self._room -= len(chunk.data) + _OVERHEAD
            if self._room < 0:
                raise ProtocolError(f"{sender} sent more than this query can need")
            self._waiting[sender].append(chunk)
            self._changed.notify_all()

    def message(self, sender: str, members: Members | None, limit: int) -> Iterator[bytes]:
        """The chunks of the next message, which must be for these members, if they are given."""
        while True:
            chunk = self._take(sender)
            if members is not None and chunk.members != members:
                raise ProtocolError(f"{sender} was told another step, or another order")
            if chunk.last:
                return
            limit -= len(chunk.data)
            if limit < 0:
                raise ProtocolError(f"{sender} sent a longer message than this query allows")
            yield chunk.data

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._waiting.clear()
            self._changed.notify_all()

    def _take(self, sender: str) -> Chunk:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._waiting[sender])
            if self._closed:
                raise QueryClosedError
            chunk = self._waiting[sender].popleft()
            self._room += len(chunk.data) + _OVERHEAD
            return chunk
