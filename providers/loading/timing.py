"""Whether a table is within the policy's `[timing]`, on which the hiding of reply times rests."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.privacy.window import SMALLEST_SAMPLE
from providers.loading.summary import Remarks
from providers.loading.table import quoted
from providers.loading.witnesses import Example
from providers.loading.writer import Census, Writer
from providers.policy import Timing

#: The ring is cut into an arc or two for each person, but into no more than 2^20.
_MOST_ARC_BITS = 20


class Crowd(NamedTuple):
    """The window that has most rows beyond `usual_rows` for each person expected in it."""

    rows: int
    people: float
    excess: float
    #: No window has a greater excess, even if it begins and ends inside an arc.
    bound: float


class Spread(NamedTuple):
    """How the rows fall round the ring of positions."""

    rows_by_arc: NDArray[np.int64]
    population: int

    @classmethod
    def of(cls, writer: Writer, population: int) -> Spread:
        population = max(1, population)
        return cls(writer.rows_by_arc(min(population.bit_length(), _MOST_ARC_BITS)), population)

    def worst_crowd(self, usual_rows: float) -> Crowd:
        """Among the windows of whole arcs that a provider admits."""
        arcs = len(self.rows_by_arc)
        people = self.population / arcs
        fewest = min(arcs, math.ceil(SMALLEST_SAMPLE / people))
        # Twice round, for the windows that wrap.
        rows = np.concatenate(([0], np.tile(self.rows_by_arc, 2).cumsum()))
        excess = rows - np.arange(len(rows)) * (people * usual_rows)
        starts = arcs - fewest + 1
        # Entry n is for the windows that end at `arcs + n`, and so start from n on.
        worst = excess[arcs:] - _running_least(excess, starts)[: arcs + 1]
        first = int(worst.argmax())
        start, end = first + int(excess[first : first + starts].argmin()), arcs + first
        found = float(worst[first])
        bound = found + 2 * people * usual_rows
        return Crowd(int(rows[end] - rows[start]), (end - start) * people, found, bound)


def _running_least(values: NDArray[np.float64], length: int) -> NDArray[np.float64]:
    """The least of every `length` neighbours."""
    done = 1
    while step := min(done, length - done):
        values = np.minimum(values[:-step], values[step:])
        done += step
    return values


def remark_on_timing(
    timing: Timing, census: Census, spread: Spread, longest: Mapping[str, Example], remarks: Remarks
) -> None:
    """`longest` has the longest value of each text column that analysts are offered."""

    def beyond(fact: str, setting: str, allowed: float, needed: float) -> None:
        if needed > allowed:
            remarks.warn(
                f"{fact}, but the policy's {setting} is {allowed:,.10g}, so reply times may show "
                f"something of the data. Under [timing] in provider.toml, set {setting} = "
                f"{_round_up(needed)}, and restart the daemon."
            )

    rows, most = int(spread.rows_by_arc.sum()), census.most_rows
    # The person with most rows is allowed for separately.
    usual = (rows - most) / max(1, census.people - 1)
    beyond(f"People have {usual:,.2f} rows on average", "usual_rows", timing.usual_rows, usual)
    fact, needed = f"One person has {most:,} rows", float(most)
    if rows > timing.most_rows:
        # As it will be once the advice above is taken, so that the two together are enough.
        usual = timing.usual_rows if usual <= timing.usual_rows else _round_up(usual)
        crowd = spread.worst_crowd(usual)
        if crowd.excess > (timing.most_rows if most <= timing.most_rows else _round_up(most)):
            needed = crowd.bound
            fact = (
                f"Many rows fall close together: one sample of about "
                f"{crowd.people:,.0f} people has {crowd.rows:,} rows, which is "
                f"{math.ceil(crowd.excess):,} more than usual_rows covers"
            )
    beyond(fact, "most_rows", timing.most_rows, needed)
    if longest:
        name = max(longest, key=lambda name: len(longest[name].value))
        size = len(longest[name].value)
        fact = f"Column {quoted(name)} has {size:,} characters on {longest[name].place}"
        beyond(fact, "characters", timing.characters, size)


def _round_up(number: float) -> int:
    """An analyst can work the setting out, so it must say little about the table."""
    steps: tuple[int, ...] = (1, 2, 5)
    return next(n for power in count() for step in steps if (n := step * int(10**power)) >= number)
