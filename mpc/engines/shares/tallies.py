"""The noisy figures that make up a table's measures, and how much noise each needs.

A *tally* is one integer for each cell. Given the alignment, a person's rows at provider h change
one slot. That slot counts in at most L groups at each provider, so it reaches at most M cells, the
product of those limits. A summed provider is left out of M, because its R rows weigh at most W in
all, however they fall among its groups. So the slot adds at most M·W to the table, in the L1 norm,
and changing it takes that away and adds it elsewhere: Δ = 2·M·W.

If h has one group, it cannot move the slot to other cells. Each of them only goes from one value to
another between 0 and its share of W, so Δ = M·W, unless h's own values can change sign.

Every provider works this out for itself from the signed plan, and enforces its own L and W.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from math import prod

import numpy as np
from numpy.typing import NDArray

from mpc.privacy.noise import scale_for
from mpc.query.tasks import Measure, MeasureKind, Side, TableTask


class Weight(Enum):
    """What a person, or each of their chosen rows, adds to a cell."""

    PERSON = auto()
    VALUE = auto()
    #: A sample's interval needs a bound on the spread, which a sum of mixed signs does not give.
    #: So its two signs are tallied apart. A row is in only one, so together they weigh W.
    POSITIVE = auto()
    NEGATIVE = auto()
    #: Twice the value's distance from the middle of its range, which keeps it whole.
    CENTRED = auto()
    ROW = auto()


@dataclass(frozen=True)
class Tally:
    #: Its measure's place in the plan.
    number: int
    measure: Measure
    weight: Weight
    #: Of the plan's ε. The two signs of a sum each have all of the sum's share.
    share: Fraction

    def weights(self, values: NDArray[np.int64]) -> NDArray[np.int64]:
        """For values that are already clamped to the measure's range."""
        match self.weight:
            case Weight.VALUE:
                return values
            case Weight.POSITIVE:
                return np.maximum(values, 0)
            case Weight.NEGATIVE:
                return np.maximum(-values, 0)
            case Weight.CENTRED:
                return 2 * values - (self.measure.low + self.measure.high)
        return np.ones_like(values)

    def heaviest(self, sides: Sequence[Side]) -> int:
        """W: the most that one slot can weigh."""
        if self.weight is Weight.PERSON:
            return 1
        low, high = self._range
        (rows,) = (side.rows for side in sides if side.name == self.measure.provider)
        return rows * max(-low, high, 1)

    def sensitivity(self, sides: Sequence[Side], own: Side) -> int:
        """Δ, for a change to one person's rows at this provider."""
        summed = self.measure.provider
        cells = prod(side.groups_each for side in sides if side.name != summed)
        low, high = self._range
        can_move = own.groups > 1 or (own.name == summed and low < 0 < high)
        return (2 if can_move else 1) * cells * self.heaviest(sides)

    def scales(self, sides: Sequence[Side], epsilon: Fraction) -> dict[str, float]:
        """Of each provider's noise."""
        each = epsilon * self.share
        return {own.name: scale_for(self.sensitivity(sides, own), each) for own in sides}

    @property
    def _range(self) -> tuple[int, int]:
        low, high = self.measure.low, self.measure.high
        if self.weight is Weight.CENTRED:
            return low - high, high - low
        return (1, 1) if self.weight in (Weight.PERSON, Weight.ROW) else (low, high)


def tallies_of(task: TableTask, is_sample: bool) -> tuple[Tally, ...]:
    """In the order of the measures, which share ε equally."""
    share = Fraction(1, len(task.measures))
    tallies = []
    for number, measure in enumerate(task.measures):
        weights, each = [Weight.VALUE], share
        if measure.kind is MeasureKind.COUNT:
            weights = [Weight.PERSON]
        elif measure.kind is MeasureKind.AVG:
            weights, each = [Weight.CENTRED, Weight.ROW], share / 2
        elif is_sample and measure.low < 0 < measure.high:
            weights = [Weight.POSITIVE, Weight.NEGATIVE]
        tallies += [Tally(number, measure, weight, each) for weight in weights]
    return tuple(tallies)
