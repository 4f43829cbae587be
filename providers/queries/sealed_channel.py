"""One provider's messages in one query: sealed on the way out, and checked on the way in."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from mpc.errors import ProtocolError
from mpc.messages.link import ANALYST, Link, Members
from mpc.messages.mailbox import Chunk, Mailbox
from mpc.messages.sealing import Seal
from mpc.query.plan import MAX_PROVIDERS
from mpc.wire.hushcount_pb2 import Parcel


class SealedChannel:
    def __init__(
        self,
        name: str,
        sending: Mapping[str, Seal],
        receiving: Mapping[str, Seal],
        capacity: int,
        carry: Callable[[Parcel], None],
        talks_to_analyst: bool,
    ) -> None:
        self._name = name
        # TLS alone protects what passes between a provider and the analyst.
        analyst = {ANALYST: None} if talks_to_analyst else {}
        self._sending: dict[str, Seal | None] = {**sending, **analyst}
        self._receiving: dict[str, Seal | None] = {**receiving, **analyst}
        self._carry = carry
        self._arriving = threading.Lock()
        self.mailbox = Mailbox(capacity)

    def accept(self, parcel: Parcel) -> None:
        """Open a parcel as it arrives, so that only a peer's own words ever wait in memory."""
        with self._arriving:
            if parcel.recipient != self._name or parcel.sender not in self._receiving:
                raise ProtocolError("a message has the wrong sender or recipient for this query")
            if len(parcel.members) > MAX_PROVIDERS or sum(map(len, parcel.members)) > 1024:
                raise ProtocolError("a message names too many members")
            seal = self._receiving[parcel.sender]
            data = seal.open(parcel) if seal else parcel.body
            self.mailbox.put(parcel.sender, Chunk(tuple(parcel.members), data, parcel.last))

    def dispatch(self, peer: str, chunk: Chunk) -> None:
        parcel = Parcel(sender=self._name, recipient=peer, members=chunk.members, last=chunk.last)
        seal = self._sending[peer]
        parcel.body = seal.seal(parcel, chunk.data) if seal else chunk.data
        self._carry(parcel)


@dataclass(frozen=True)
class StepLink(Link):
    channel: SealedChannel
    members: Members

    def send(self, peer: str, chunks: Iterable[bytes]) -> None:
        for data in chunks:
            self.channel.dispatch(peer, Chunk(self.members, data, last=False))
        self.channel.dispatch(peer, Chunk(self.members, b"", last=True))

    def receive(self, peer: str, limit: int) -> Iterator[bytes]:
        return self.channel.mailbox.message(peer, None if peer == ANALYST else self.members, limit)
