"""The plain engine: the naive algorithm, kept as the baseline. It protects nothing.

Sequential: the analyst takes the first provider's list to each newcomer in turn, which hands back
the people that it also holds. Parallel: every provider sends its list at once, and the analyst
intersects them.

Who learns what: the analyst, and in the sequential form each newcomer, sees people's unkeyed
points. Anyone with the federation file can compute those from an ID, so they are as good as IDs.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from mpc.crypto import lanes, points
from mpc.crypto.points import POINT_BYTES, Points
from mpc.engines.base import Engine, Inputs, Member, StepDriver
from mpc.messages.link import ANALYST, Link, Members
from mpc.privacy.noise import Draw

if TYPE_CHECKING:
    from mpc.query.plan import Plan

#: The analyst asked for these lists, and takes them at whatever length they have.
_ANY_LENGTH = 1 << 58


def _receive(link: Link, peer: str, longest: int) -> Points:
    return points.joined(map(points.from_bytes, link.receive(peer, longest * POINT_BYTES)))


class Lister:
    def __init__(self, inputs: Inputs, filters: bool) -> None:
        self._inputs = inputs
        self._filters = filters

    def step(self, members: Members, noise: Draw, link: Link) -> None:
        people = self._inputs.padded
        if self._filters:
            people = points.common(_receive(link, ANALYST, self._inputs.longest_list), people)
        link.send_bytes(ANALYST, people.tobytes())
        self._inputs.advance(len(self._inputs.padded))


class Plain(Engine):
    unit_seconds: ClassVar[Mapping[str, float]] = {lanes.FAST_PATH: 5e-7, lanes.PORTABLE_PATH: 5e-7}

    def member(self, inputs: Inputs, place: int) -> Member:
        return Lister(inputs, filters=place > 0 and not inputs.plan.parallel)

    def work(self, plan: Plan, lengths: Sequence[int], survivors: int) -> int:
        return sum(lengths) if len(lengths) == 2 else lengths[-1]

    def counts(self, plan: Plan, order: Members, driver: StepDriver) -> Iterator[int]:
        def ask(place: int) -> None:
            driver.ask(order[place], order[: max(place, 1) + 1])

        def collect(place: int) -> Points:
            people = _receive(driver.link, order[place], _ANY_LENGTH)
            driver.report(order[place])
            return people

        for place in range(len(order) if plan.parallel else 1):
            ask(place)
        survivors = collect(0)
        for place in range(1, len(order)):
            if plan.parallel:
                survivors = points.common(survivors, collect(place))
            else:
                ask(place)
                driver.link.send_bytes(order[place], survivors.tobytes())
                survivors = collect(place)
            yield len(survivors)


ENGINE = Plain()
