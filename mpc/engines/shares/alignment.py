"""Lining up one bucket: each person gets the same slot at every provider, and nobody learns whose.

Each member brings its people, padded with z fillers.

1. Unite. The commutative engine's chain runs, dummies and all, but the keeper keeps A ∪ B. It adds
   its own z fillers after each step. It reports no overlap: that and the union's length would hold
   its z with opposite signs.
2. Hide. The keeper shuffles the union and raises it to a fresh key. Each other member raises it to
   a fresh r, folds r into its key, and shuffles. The last sorts it and sends it to all. This is the
   *spine*, and an entry's rank in it is a slot.
3. Look up. Each member blinds its padded list, in a secret order, and sends it round. The others
   raise it to their keys. Its owner changes the blind for its own key, and finds each entry.

Who learns what: every padded length, and each step's overlap with every member's z in it. To all
the others together, their own people are in the spine whether or not this member holds them, and
the rest of it is random points.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.crypto import points, x25519
from mpc.crypto.points import POINT_BYTES, Points
from mpc.engines.base import Inputs
from mpc.engines.commutative import Keeper, ListParty, Mixer
from mpc.errors import ProtocolError
from mpc.messages.link import Link, Members
from mpc.privacy.noise import Draw
from mpc.query.plan import Schedule


class Slots(NamedTuple):
    #: The spine's.
    length: int
    #: For each entry of the padded list, in its order.
    own: NDArray[np.uint32]


def line_up(inputs: Inputs, order: Members, draw: Callable[[], Draw], link: Link) -> Slots:
    """`draw` gives this member's fresh noise for a step."""
    place = order.index(inputs.name)
    member = Uniter(inputs) if place == 0 else Mixer(inputs)
    for size in range(max(place + 1, 2), len(order) + 1):
        member.step(order[:size], draw(), link)
    lists = _Lists(inputs, order, link)
    if isinstance(member, Uniter):
        key = x25519.new_key()
        spine = lists.hidden(member.raised(member.shuffled(member.held()), key))
    else:
        r = member.rekey()
        key = member.key
        spine = lists.hidden(member.shuffled(points.joined(member.raised(lists.incoming(), r))))
    return Slots(len(spine), lists.looked_up(spine, key))


class Uniter(Keeper):
    def step(self, members: Members, noise: Draw, link: Link) -> None:  # type: ignore[override]
        self.keep(_sorted_once_each(points.joined(self.exchange(members, link))), noise)


class _Lists(ListParty):
    """Lists that go round the members in their order, with no marker."""

    def __init__(self, inputs: Inputs, order: Members, link: Link) -> None:
        super().__init__(inputs)
        self._order, self._link = order, link
        self._place = order.index(inputs.name)

    def incoming(self, sender: str | None = None) -> Iterator[Points]:
        limit = self._inputs.longest_list * POINT_BYTES
        chunks = self._link.receive(sender or self._order[self._place - 1], limit)
        return map(points.from_bytes, chunks)

    def hidden(self, batches: Iterable[Points]) -> Points:
        """Passes the union on, and gives the spine."""
        if self._place < len(self._order) - 1:
            self._pass_on(batches)
            spine = points.joined(self.incoming(self._order[-1]))
            if not (_texts(spine)[:-1] < _texts(spine)[1:]).all():
                raise ProtocolError(f"{self._order[-1]} sent a spine that is out of order")
            return spine
        spine = _sorted_once_each(points.joined(batches))
        for peer in self._order[:-1]:
            self._link.send_bytes(peer, spine.tobytes())
        return spine

    def looked_up(self, spine: Points, key: bytes) -> NDArray[np.uint32]:
        padded = self._inputs.padded
        blind, exchange = x25519.blind_for(key)
        order = points.permutation(len(padded))
        self._pass_on(self.raised(self.batches(padded[order]), blind))
        for _ in self._order[1:]:
            self._pass_on(self.raised(self.incoming(), key))
        sought = _texts(points.joined(self.raised(self.incoming(), exchange)))
        ranks = np.searchsorted(_texts(spine), sought)
        is_there = len(sought) == len(padded) and (ranks < len(spine)).all()
        if not is_there or (_texts(spine)[ranks] != sought).any():
            raise ProtocolError("a list came back with entries that are not in the spine")
        if len(np.unique(ranks)) != len(ranks):
            raise ProtocolError("a list came back with two entries alike")
        own = np.empty(len(padded), np.uint32)
        own[order] = ranks
        return own

    def _pass_on(self, batches: Iterable[Points]) -> None:
        onward = self._order[(self._place + 1) % len(self._order)]
        self._link.send(onward, (batch.tobytes() for batch in batches))


def expected_dummies(schedule: Schedule) -> int:
    """In one bucket's spine: each list's fillers, and in each step 3X a mixer and X the keeper."""
    added = (step.noise.reach * (3 * j + 1) for j, step in enumerate(schedule.steps, start=1))
    return (len(schedule.steps) + 1) * schedule.matches.noise.reach + sum(added)


def work(schedule: Schedule, people: Sequence[int]) -> int:
    """Points that all members raise in one bucket, if each holds this many and the largest list
    holds everyone. It is near enough for a progress bar."""
    lengths = [count + schedule.matches.noise.reach for count in people]
    dummies, units = schedule.matches.noise.reach, 0
    for mixers, step in enumerate(schedule.steps, start=1):
        reach, union = step.noise.reach, max(people[:mixers]) + dummies
        units += (mixers + 2) * union + mixers * lengths[mixers] + 2 * reach * mixers**2
        dummies += schedule.matches.noise.reach + reach * (3 * mixers + 1)
    return units + len(people) * (max(people) + dummies) + (len(people) + 1) * sum(lengths)


def longest_list(schedule: Schedule, people: int) -> int:
    """A bound on any honest list, if no member has more people. A union can hold them all."""
    added = (step.noise.reach * (4 * j + 2) for j, step in enumerate(schedule.steps, start=1))
    return (len(schedule.steps) + 1) * (people + 2 * schedule.matches.noise.reach) + sum(added)


def backlog(members: int, longest_list: int) -> int:
    """The most bytes that honest peers can have sent a member before it reads any of them."""
    return (members + 4) * POINT_BYTES * (longest_list + 1)


def _texts(entries: Points) -> NDArray[Any]:
    """Each point as one value that sorts."""
    return np.ascontiguousarray(entries).view(f"S{POINT_BYTES}").reshape(-1)


def _sorted_once_each(entries: Points) -> Points:
    texts = np.sort(_texts(entries))
    is_new = np.ones(len(texts), np.bool_)
    is_new[1:] = texts[1:] != texts[:-1]
    return texts[is_new].view(np.uint8).reshape(-1, POINT_BYTES)
