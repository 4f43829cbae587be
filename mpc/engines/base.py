"""What an engine is: start with a provider, add a provider, get a noisy count.

An engine has a provider's side (`Member`) and an analyst's side (`Engine.counts`). Neither knows
how messages travel, what a release costs, or when the query will stop.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol

from mpc.crypto.points import POINT_BYTES
from mpc.errors import ProtocolError
from mpc.messages.link import Link, Members

if TYPE_CHECKING:
    from mpc.crypto.points import Points
    from mpc.crypto.workers import Workers
    from mpc.privacy.noise import Draw
    from mpc.query.plan import Plan


@dataclass(frozen=True)
class Inputs:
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


class StepDriver(Protocol):
    """The providers, as the analyst's side of an engine sees them."""

    @property
    def link(self) -> Link:
        """For an engine that is not private, and so talks to the analyst."""

    def ask(self, provider: str, members: Members) -> None:
        """Tell a provider to take a step, without waiting."""

    def report(self, provider: str) -> int | None:
        """Wait for what its `Member.step` returned."""


class Engine(ABC):
    #: Rough seconds of one core for a unit of `work`, by the path that a provider runs.
    unit_seconds: ClassVar[Mapping[str, float]]

    @abstractmethod
    def member(self, inputs: Inputs, place: int) -> Member:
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

    def counts(self, plan: Plan, order: Members, driver: StepDriver) -> Iterator[int]:
        """The analyst's side. Each `next` lets one more provider join, and gives the count."""
        for size in range(2, len(order) + 1):
            members = order[:size]
            for provider in members:
                driver.ask(provider, members)
            reports = [count for name in members if (count := driver.report(name)) is not None]
            if len(reports) != 1:
                raise ProtocolError(f"step {size - 1} ended with {len(reports)} counts, not one")
            yield reports[0]
