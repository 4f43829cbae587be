"""One provider's part in a pass: multiplying all the bits, slot by slot, into shares of a table.

A slot's *state* has a number for each tally, cell so far and node of the diagram. It is held as
additive shares by the providers who have joined.

1. Each pair makes its base transfers. The later of the two is the receiver.
2. The first provider writes the state down: its weights, at its own groups and nodes.
3. Each later provider has a bit for each of its groups and classes. With every earlier provider, it
   multiplies that one's share by each bit, in a correlated transfer. All move the products on to
   the cell and node that the bit stands for. The last step adds them up over the slots.

Steps 2 and 3 run block by block, and a receiver asks for a few blocks ahead.

Who learns what: nobody learns anything. A sender sees columns under stream keys that it lacks, and
a receiver sees values under pads that it lacks. Every length follows from the plan and the number
of slots. Entries are only ever compared, never branched on or used as an index.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpc.crypto.transfers import OPENING_BYTES, REPLY_BYTES, SUMS_BYTES, Pending, Receiver, Sender
from mpc.engines.shares.passes import Branch, Pass, Step
from mpc.messages.link import Link
from mpc.messages.sealing import framed

_READY = b"."
#: Units of progress in one bucket.
BUCKET_UNITS = 1000
_LONG_RUN = 512

Words: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Entries:
    """The places that each slot fills, in a shape that is the same whoever fills them."""

    #: By entry and slot: `group * classes + class`, or a negative number for none.
    codes: NDArray[np.int32]
    #: Likewise. Without them, each weighs 1.
    weights: NDArray[np.int64] | None = None

    def between(self, start: int, end: int) -> Entries:
        weights = None if self.weights is None else self.weights[:, start:end]
        return Entries(self.codes[:, start:end], weights)


#: One provider's input for some slots: `Entries` for each of `Pass.entries`.
Bucket: TypeAlias = Sequence[Entries]


def backlog(made: Pass) -> int:
    """The most bytes that honest peers can have sent a provider before it reads any of them."""
    blocks = sum(place * made.bytes_between(place, made.block) for place in made.steps)
    return (made.ahead + 1) * blocks + len(made.sides) * (REPLY_BYTES + SUMS_BYTES)


def add_alone(total: Words, bucket: Bucket) -> None:
    """With one provider there is nothing to multiply. Its time follows the data, so hold it."""
    # An entry that is none falls in the spare column.
    sums = np.zeros((len(total), total.shape[1] + 1), np.int64)
    for row, entries in zip(sums, bucket, strict=True):
        weights = 1 if entries.weights is None else entries.weights.ravel()
        np.add.at(row, entries.codes.ravel(), weights)
    total += sums[:, :-1].astype(total.dtype)


class Multiplier:
    def __init__(self, made: Pass, name: str, link: Link, context: bytes) -> None:
        """Makes the base transfers. `context` must be new for each query and pass.

        Call it after the first read: a sender's word that it is ready then goes with its reply.
        """
        self._pass, self._link = made, link
        self._place = place = made.order.index(name)
        earlier = made.order[:place] if place and made.steps[place].bits else ()
        later = [step.side.name for at, step in made.steps.items() if at > place and step.bits]
        self._receivers = {peer: Receiver(framed(context, peer, name)) for peer in earlier}
        for peer, receiver in self._receivers.items():
            link.send_bytes(peer, receiver.opening)
        self._senders = {}
        for peer in later:
            opening = link.receive_exactly(peer, OPENING_BYTES)
            self._senders[peer] = Sender(framed(context, name, peer), opening)
            link.send_bytes(peer, self._senders[peer].reply)
        for peer, receiver in self._receivers.items():
            link.send_bytes(peer, receiver.accept(link.receive_exactly(peer, REPLY_BYTES)))
        self._lacking_sums = deque(self._senders)

    def total(self, buckets: Iterable[Bucket], advance: Callable[[int], None]) -> Words:
        """This provider's share of the table: by tally, and then cell in the pass's order."""
        made = self._pass
        last = made.steps[len(made.sides) - 1]
        total = np.zeros(last.width * last.side.groups, made.word)
        self._meet(self._senders, self._receivers)
        while self._lacking_sums:
            peer = self._lacking_sums.popleft()
            self._senders[peer].accept(self._link.receive_exactly(peer, SUMS_BYTES))
        asked = ((block, units, self._ask(block)) for block, units in self._blocks(buckets))
        waiting = deque(islice(asked, made.ahead - 1))
        while waiting.extend(islice(asked, 1)) or waiting:  # type: ignore[func-returns-value]
            block, units, pending = waiting.popleft()
            state = self._received(block, pending) if self._place else self._written(block)
            for place in range(self._place + 1, len(made.sides)):
                state = self._sent(made.steps[place], state)
            total += state.sum(axis=(0, 2), dtype=made.word)
            advance(units)
        self._meet(self._receivers, self._senders)
        return total.reshape(len(made.tallies), -1)

    def _meet(self, told: Iterable[str], awaited: Iterable[str]) -> None:
        """No block is on its way while either end reads: its pace would show when the read ends."""
        for peer in told:
            self._link.send_bytes(peer, _READY)
        for peer in awaited:
            self._link.receive_exactly(peer, len(_READY))

    def _blocks(self, buckets: Iterable[Bucket]) -> Iterator[tuple[Bucket, int]]:
        """Each with its units of progress."""
        for bucket in buckets:
            slots = _slots(bucket)
            for start in range(0, slots, self._pass.block):
                end = min(start + self._pass.block, slots)
                units = BUCKET_UNITS * end // slots - BUCKET_UNITS * start // slots
                yield [entries.between(start, end) for entries in bucket], units

    def _written(self, block: Bucket) -> Words:
        made = self._pass
        groups, nodes = made.sides[0].groups, made.layers[0].nodes
        places = np.arange(groups * nodes, dtype=np.int32)
        state = np.zeros((_slots(block), len(block), len(places)), made.word)
        for tally, entries in enumerate(block):
            for at, codes in enumerate(entries.codes):
                is_here = codes[:, None] == places
                if entries.weights is None:
                    state[:, tally] += is_here
                else:
                    state[:, tally] += is_here * entries.weights[at, :, None].astype(made.word)
        return state.reshape(len(state), len(block) * groups, nodes)

    def _ask(self, block: Bucket) -> dict[str, list[Pending]]:
        if not self._receivers:
            return {}
        step = self._pass.steps[self._place]
        bits = [_bits(step, branch, block[0]) for branch in step.branches]
        pending = {}
        for peer, receiver in self._receivers.items():
            requests = [receiver.request(each) for each in bits]
            self._link.send_bytes(peer, b"".join(request for request, _ in requests))
            pending[peer] = [each for _, each in requests]
        return pending

    def _received(self, block: Bucket, pending: dict[str, list[Pending]]) -> Words:
        step, slots, word = self._pass.steps[self._place], _slots(block), self._pass.word
        state = self._empty(step, slots)
        for peer, receiver in self._receivers.items():
            data = memoryview(self._link.receive_exactly(peer, step.words * slots * word.itemsize))
            for branch, asked in zip(step.branches, pending[peer], strict=True):
                width = step.width * len(branch.targets)
                size = step.side.groups * slots * width * word.itemsize
                _move(receiver.finish(asked, data[:size], width, word), branch, state)
                data = data[size:]
        return _flat(state)

    def _sent(self, step: Step, state: Words) -> Words:
        slots, peer = len(state), step.side.name
        following = self._empty(step, slots)
        if step.free is not None:
            kept = _mixed(state, step.free)
            following[:, :, 0] = kept if len(following) == slots else _over_slots(kept, 0)
        if not step.bits:
            return _flat(following)
        size = step.request_bytes(slots)
        requests = memoryview(self._link.receive_exactly(peer, len(step.branches) * size))
        replies = []
        for at, branch in enumerate(step.branches):
            values = _mixed(state, branch.mix).reshape(slots, -1)
            for_each_group = np.broadcast_to(values, (step.side.groups, *values.shape))
            request = requests[at * size : (at + 1) * size]
            reply, shares = self._senders[peer].respond(request, for_each_group)
            replies.append(reply)
            _move(shares, branch, following)
        self._link.send_bytes(peer, b"".join(replies))
        return _flat(following)

    def _empty(self, step: Step, slots: int) -> Words:
        """By slot, cell so far, group and node. After the last step, one slot stands for all."""
        slots = 1 if step.side == self._pass.sides[-1] else slots
        return np.zeros((slots, step.width, step.side.groups, step.layer.nodes), self._pass.word)


def _slots(bucket: Bucket) -> int:
    return int(bucket[0].codes.shape[1])


def _bits(step: Step, branch: Branch, entries: Entries) -> NDArray[np.bool_]:
    """By group and slot."""
    wanted = np.arange(step.side.groups, dtype=np.int32) * step.layer.classes + branch.number
    bits = np.zeros((len(wanted), entries.codes.shape[1]), np.bool_)
    for codes in entries.codes:
        bits |= wanted[:, None] == codes
    return bits


def _mixed(state: Words, mix: NDArray[np.int8]) -> Words:
    if mix.shape == (1, 1) and mix[0, 0] == 1:
        return state
    mixed: Words = state @ mix.astype(state.dtype)
    return mixed


def _move(products: Words, branch: Branch, state: Words) -> None:
    """Adds products, which are by group and slot, to the cells and nodes that they belong to."""
    if products.shape[1] != len(state):
        products = _over_slots(products, 1)
    shaped = products.reshape(*products.shape[:2], -1, len(branch.targets)).transpose(1, 2, 0, 3)
    for column, node in enumerate(branch.targets):
        state[..., node] += shaped[..., column]


def _over_slots(words: Words, axis: int) -> Words:
    """Many slots are added side by side, because numpy is slow over short runs of words."""
    before, slots, after = words.shape[:axis], words.shape[axis], words.shape[axis + 1 :]
    abreast = max(_LONG_RUN // max(prod(after), 1), 1)
    flat = words.reshape(prod(before), slots, prod(after))
    even = slots - slots % abreast
    runs = flat[:, :even].reshape(len(flat), even // abreast, abreast * prod(after))
    sums = runs.sum(axis=1, dtype=words.dtype).reshape(len(flat), abreast, prod(after))
    total: Words = sums.sum(axis=1, dtype=words.dtype) + flat[:, even:].sum(1, words.dtype)
    return total.reshape(*before, 1, *after)


def _flat(state: Words) -> Words:
    slots, width, groups, nodes = state.shape
    return state.reshape(slots, width * groups, nodes)
