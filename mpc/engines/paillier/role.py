"""What every role does: work in batches, and send or receive a list whose length is public."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeVar

from mpc.crypto import points
from mpc.engines.base import Inputs
from mpc.errors import ProtocolError
from mpc.messages.link import Link

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Ciphertexts in a chunk: few enough that the reader starts soon.
_CHUNK = 128


def batches(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


class Role:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def _each(
        self,
        function: Callable[[list[Item]], list[Result]],
        items: Iterable[Item],
        batch: int,
        units: int,
    ) -> Iterator[Result]:
        """One result for each item, in order, each reported as `units` of work."""
        for results in self._inputs.workers.map(function, batches(items, batch)):
            self._inputs.advance(units * len(results))
            yield from results

    def _shuffled(self, ciphertexts: list[bytes]) -> list[bytes]:
        return [ciphertexts[at] for at in points.permutation(len(ciphertexts)).tolist()]

    def _send(self, link: Link, peer: str, ciphertexts: Iterable[bytes]) -> None:
        link.send(peer, map(b"".join, batches(ciphertexts, _CHUNK)))

    def _receive(
        self,
        link: Link,
        peer: str,
        count: int,
        size: int,
        check: Callable[[list[bytes], str], None] | None = None,
    ) -> Iterator[bytes]:
        """Exactly `count` ciphertexts of `size` bytes, as they arrive. Read it to the end."""
        arrived = 0
        for chunk in link.receive(peer, count * size):
            if len(chunk) % size:
                raise ProtocolError(f"{peer} sent a chunk that is not whole ciphertexts")
            ciphertexts = [chunk[at : at + size] for at in range(0, len(chunk), size)]
            if check is not None:
                check(ciphertexts, peer)
            arrived += len(ciphertexts)
            self._inputs.advance(0)
            yield from ciphertexts
        if arrived != count:
            raise ProtocolError(f"{peer} sent {arrived:,} ciphertexts where {count:,} were due")
