"""The sum of a ledger's charges at each position, for each analyst and for everyone.

A position means a person only under one *placement*: a salt, an ID rule, the ID's columns, their
spelling and a calling code. When that changes people move, and anyone may have been where the most
was spent. So the peak of every other placement counts against everybody.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from fractions import Fraction

from mpc.privacy.noise import Cost
from mpc.privacy.ring_map import RingMap
from mpc.privacy.window import Window
from providers.store.layout import StoreInfo


def placement_of(info: StoreInfo) -> str:
    facts: list[object] = [info.placement, info.calling_code, *map(str.casefold, info.id_columns)]
    if not info.stands_as_first_spelt:
        ways = [info.id_bytes.get(name) for name in info.id_columns]
        facts.append({"spelling": info.spelling, "bytes": ways, "mark": info.id_mark})
    return json.dumps(facts)


class Spending:
    def __init__(self) -> None:
        # By analyst, with None for everyone, and then by placement.
        self._sums: dict[str | None, dict[str, RingMap[Cost]]] = {}

    def add(self, analyst: str, placement: str, window: Window, cost: Cost) -> None:
        for whose in (None, analyst):
            sums = self._sums.setdefault(whose, {}).setdefault(placement, RingMap.level(Cost()))
            sums.change(window, cost.__add__)

    def peak(self, whose: str | None, placement: str, window: Window) -> Cost:
        here, carried = self._parts(whose, placement)
        return most(here.within(window)) + carried

    def around(self, whose: str | None, placement: str) -> RingMap[Cost]:
        here, carried = self._parts(whose, placement)
        values = [value + carried for value in here.values] if carried != Cost() else here.values
        return RingMap(list(here.starts), list(values))

    def _parts(self, whose: str | None, placement: str) -> tuple[RingMap[Cost], Cost]:
        sums = self._sums.get(whose, {})
        carried = sum((most(s.values) for other, s in sums.items() if other != placement), Cost())
        return sums.get(placement, RingMap.level(Cost())), carried


def most(costs: list[Cost]) -> Cost:
    return Cost(max(cost.epsilon for cost in costs), max(cost.delta for cost in costs))


def least(amounts: Iterable[Cost]) -> Cost:
    """The smallest ε and the smallest δ, and nothing below zero."""
    epsilons, deltas = zip(*((cost.epsilon, cost.delta) for cost in amounts), strict=True)
    return Cost(max(min(epsilons), Fraction(0)), max(min(deltas), Fraction(0)))
