"""The commutative engine: a chain of X25519 encryptions that reveals one noisy count a step.

The first provider is the *keeper*. It holds the survivors A and a marker U, both under the product
of the other members' keys. When a newcomer joins, A and the newcomer's list B, with its own marker
V, visit each member once: the newcomer first, the keeper last.

1. The keeper pads A to the count that it last reported, shuffles it, raises A and U to a key that
   is fresh in this step, and sends them.
2. The newcomer raises all four to its key. Each later member raises A and U to a fresh r, folds r
   into its key, and raises B and V to that. Without r, one step could be linked to the next.
3. Each of them adds 2X dummies to each list, as powers of its marker, of which z will match. It
   shuffles both lists and passes them on.
4. The keeper takes its key off A and U, checks U = V, keeps the points of A that are in B, and
   reports their number plus its own z. Putting its key on B would show it just the same, but B is
   the longer list.

Who learns what: members see lengths that are already public, and points under a key that they do
not hold, in a random order. The keeper also sees the overlap plus the other members' noise.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from mpc.crypto import hashing, lanes, points, x25519
from mpc.crypto.points import POINT_BYTES, Points
from mpc.engines.base import Engine, Inputs, Member
from mpc.errors import ProtocolError
from mpc.messages.link import Link, Members
from mpc.privacy.noise import Draw

if TYPE_CHECKING:
    from mpc.query.plan import Plan

#: Points in a batch and in a chunk: small enough to spread a sample over the cores.
_BATCH = 4096


class ListParty:
    """What both roles do to a list. On the wire a list is two messages: marker, then points."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def raised(self, batches: Iterable[Points], key: bytes) -> Iterator[Points]:
        for batch in self._inputs.workers.map(partial(x25519.raise_points, keys=key), batches):
            self._inputs.advance(len(batch))
            yield batch

    def shuffled(self, entries: Points) -> Iterator[Points]:
        return points.shuffled_batches(entries, _BATCH)

    def batches(self, entries: Points) -> Iterator[Points]:
        return points.batches(entries, _BATCH)

    def _send(self, link: Link, peer: str, marker: Points, batches: Iterable[Points]) -> None:
        link.send_bytes(peer, marker.tobytes())
        link.send(peer, (batch.tobytes() for batch in batches))

    def _receive(self, link: Link, peer: str) -> tuple[Points, Iterator[Points]]:
        marker = points.from_bytes(link.receive_exactly(peer, POINT_BYTES))
        chunks = link.receive(peer, self._inputs.longest_list * POINT_BYTES)
        return marker, map(points.from_bytes, chunks)


class Keeper(ListParty):
    """The first provider, which holds the survivors and reports each count."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self._survivors = inputs.padded
        self._marker = x25519.BASE
        self._owed = Draw(0, 0)

    def step(self, members: Members, noise: Draw, link: Link) -> int:
        self.keep(points.common(*self.exchange(members, link)), noise)
        return len(self._survivors) + noise.z

    def keep(self, survivors: Points, noise: Draw) -> None:
        self._survivors, self._owed = survivors, noise

    def held(self) -> Points:
        """The survivors, and the fillers that hide their number."""
        return points.joined([self._survivors, hashing.fillers(self._owed)])

    def exchange(self, members: Members, link: Link) -> tuple[Points, Points]:
        """A and B, under the same keys."""
        key, inverse = x25519.key_and_inverse()
        # Shuffled before it is raised, so that the newcomer can start on the first batch.
        batches = self.shuffled(self.held())
        u = x25519.raise_points(self._marker, key)
        self._send(link, members[-1], u, self.raised(batches, key))

        u, batches = self._receive(link, members[1])
        u, a = x25519.raise_points(u, inverse), points.joined(self.raised(batches, inverse))
        self._marker, batches = self._receive(link, members[1])
        if (u != self._marker).any():
            raise ProtocolError("the two lists came back under different keys")
        return a, points.joined(batches)


class Mixer(ListParty):
    """Any other provider: the newcomer in its first step, and a stop on the way in later ones."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self.key = x25519.new_key()

    def step(self, members: Members, noise: Draw, link: Link) -> None:
        place = members.index(self._inputs.name)
        onward = members[place - 1]
        a_exponents, b_exponents = self._dummy_exponents(noise)
        is_new = place == len(members) - 1
        source, a_key = (members[0], self.key) if is_new else (members[place + 1], self.rekey())
        # A goes first, so that the next member works on it while this one works on B.
        u, a = self._receive(link, source)
        self._send(link, onward, *self._mixed(u, a, a_key, a_exponents))
        if is_new:
            v, b = x25519.BASE, self.batches(self._inputs.padded)
        else:
            v, b = self._receive(link, source)
        self._send(link, onward, *self._mixed(v, b, self.key, b_exponents))

    def rekey(self) -> bytes:
        r, self.key = x25519.rekey(self.key)
        return r

    def _dummy_exponents(self, noise: Draw) -> tuple[bytes, bytes]:
        """2X exponents for each list, of which the first z are the same in both."""
        a, b = (x25519.new_key(2 * noise.reach) for _ in range(2))
        shared = noise.z * POINT_BYTES
        return a, a[:shared] + b[shared:]

    def _mixed(
        self, marker: Points, batches: Iterable[Points], key: bytes, exponents: bytes
    ) -> tuple[Points, Iterator[Points]]:
        marker = x25519.raise_points(marker, key)
        dummies = x25519.raise_points(marker.repeat(len(exponents) // POINT_BYTES, 0), exponents)
        return marker, self.shuffled(points.joined([*self.raised(batches, key), dummies]))


class Commutative(Engine):
    unit_seconds: ClassVar[Mapping[str, float]] = {
        lanes.FAST_PATH: 4.8e-6,
        lanes.PORTABLE_PATH: 36e-6,
    }

    def member(self, inputs: Inputs, place: int) -> Member:
        return Keeper(inputs) if place == 0 else Mixer(inputs)

    def work(self, plan: Plan, lengths: Sequence[int], survivors: int) -> int:
        # Each mixer's 2X dummies in B are raised by the later mixers, and in A by the keeper too.
        # Under `same_people` the early steps have a few more than this.
        mixers = len(lengths) - 1
        reach = plan.schedule(same_people=False).steps[mixers - 1].noise.reach
        return (mixers + 2) * survivors + mixers * lengths[-1] + 2 * reach * mixers**2


ENGINE = Commutative()
