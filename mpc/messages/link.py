"""How an engine sends and receives, whatever carries its bytes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from mpc.errors import ProtocolError

#: The most that one chunk of a message may hold.
CHUNK_BYTES = 1 << 20

#: The analyst's name on a `Link`. Only an engine that is not private can reach it.
ANALYST = "(analyst)"

#: The members of a step, in the order that they joined. The last is the newcomer.
Members = tuple[str, ...]


class Link(ABC):
    """Carries one step's messages. Between two parties they arrive whole, once and in order."""

    @abstractmethod
    def send(self, peer: str, chunks: Iterable[bytes]) -> None:
        """Send one message. It does not wait for the peer to read it."""

    @abstractmethod
    def receive(self, peer: str, limit: int) -> Iterator[bytes]:
        """The next message's chunks as they arrive, refused once they pass `limit` bytes."""

    def send_bytes(self, peer: str, data: bytes) -> None:
        self.send(peer, (data[at : at + CHUNK_BYTES] for at in range(0, len(data), CHUNK_BYTES)))

    def receive_exactly(self, peer: str, size: int) -> bytes:
        data = b"".join(self.receive(peer, size))
        if len(data) != size:
            raise ProtocolError(f"{peer} sent {len(data):,} bytes where {size:,} were due")
        return data
