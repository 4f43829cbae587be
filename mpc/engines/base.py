"""What an engine is: start with a provider, add a provider, get a noisy count.

An engine has a provider's side (`Member`) and an analyst's side (`Engine.counts`). Neither knows
how messages travel, what a release costs, or when the query will stop.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar, Protocol

from mpc.crypto.points import POINT_BYTES
from mpc.errors import ProtocolError

if TYPE_CHECKING:
    from mpc.crypto.points import Points
    from mpc.crypto.workers import Workers
    from mpc.privacy.noise import Draw
    from mpc.query.plan import Plan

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


@dataclass(frozen=True)
class Seat:
    """What one provider brings to a query."""

    name: str
    plan: Plan
    #: Its matches and its fillers, shuffled. The length is its first release.
    padded: Points
    #: No honest list in this query is longer, dummies included. Public.
    longest_list: int
    workers: Workers
    #: Reports units of `Engine.work` done, and raises if the query has been closed. The analyst
    #: sees the sum, so it may depend on public lengths only.
    advance: Callable[[int], None]


class Member(Protocol):
    """One provider's state in one query. It is told each of its steps once, in order."""

    def step(self, members: Members, noise: Draw, link: Link) -> int | None:
        """Play this provider's part. One member of a step returns its count, which holds every
        member's `z`; the others return None."""


class Table(Protocol):
    """The providers, as the analyst's side of an engine sees them."""

    @property
    def link(self) -> Link:
        """For an engine that is not private, and so talks to the analyst."""

    def ask(self, provider: str, members: Members) -> None:
        """Tell a provider to take a step, without waiting."""

    def report(self, provider: str) -> int | None:
        """Wait for what its `Member.step` returned."""


class Engine(ABC):
    name: ClassVar[str]
    #: False for an engine that shows people to the analyst. It then runs without noise.
    private: ClassVar[bool] = True
    has_parallel_form: ClassVar[bool] = False
    #: The default first. 0 where there is no choice.
    key_sizes: ClassVar[tuple[int, ...]] = (0,)
    #: The share of δ that pays for the engine's own failures, and so not for noise.
    delta_reserve: ClassVar[Fraction] = Fraction(0)
    #: Below this, those failures can no longer be made rare enough.
    least_delta: ClassVar[float] = 0.0
    #: How many people to sample when the analyst names no error.
    default_sample: ClassVar[int] = 100_000
    #: The memory that a person takes, beside the commutative engine. It divides the largest sample.
    heft: ClassVar[int] = 1
    #: Rough seconds of one core for a unit of `work`, by the path that a provider runs.
    unit_seconds: ClassVar[Mapping[str, float]]

    @abstractmethod
    def member(self, seat: Seat, place: int) -> Member:
        """The provider's side, for the one at `place` in the order (0 is the first)."""

    @abstractmethod
    def work(self, plan: Plan, lengths: Sequence[int], survivors: int) -> int:
        """The units that all members together report in one step, near enough for a progress bar.

        `lengths` are the members' list lengths, and `survivors` is the previous step's count (in
        step 1, the first list's length), noise included.
        """

    def backlog(self, plan: Plan, longest_list: int) -> int:
        """The most bytes that honest peers can have sent a member before it reads any of them."""
        return 2 * POINT_BYTES * (longest_list + 1)

    def counts(self, plan: Plan, order: Members, table: Table) -> Iterator[int]:
        """The analyst's side. Each `next` lets one more provider join, and gives the count."""
        for size in range(2, len(order) + 1):
            members = order[:size]
            for provider in members:
                table.ask(provider, members)
            reports = [count for name in members if (count := table.report(name)) is not None]
            if len(reports) != 1:
                raise ProtocolError(f"step {size - 1} ended with {len(reports)} counts, not one")
            yield reports[0]
