"""Which window a table samples, and where its people's slots come from."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from coordinator.accuracy.windows import least_asked, least_asked_within
from coordinator.tables.budget import Division
from coordinator.tables.coverage import Coverage, alignment_level
from mpc.messages.codec import Description
from mpc.privacy.buckets import buckets_around
from mpc.privacy.noise import Cost
from mpc.privacy.window import RING, Window, width_for
from mpc.query.engine_traits import SHARES, traits_of

#: The most people that a query with no `--error` lines up for itself.
ALIGNED_BY_DEFAULT = 100_000


@dataclass(frozen=True)
class Lineup:
    window: Window
    division: Division
    #: None where slots are ranks: with the same people, or one provider.
    coverage: Coverage | None = None
    #: The buckets that must be aligned first, and their level.
    to_align: Window | None = None
    level: int = 0


def line_up(
    descriptions: Mapping[str, Description],
    population: int,
    by_rank: bool,
    noisy: bool,
    divide: Callable[[bool], Division],
    needed: Callable[[Division], int] | None,
) -> Lineup:
    """`divide` is told whether the query must align. `needed` is the width that `--error` needs."""
    heard, division = list(descriptions.values()), divide(False)
    usual = width_for(traits_of(SHARES).default_sample, population)
    least = width_for(ALIGNED_BY_DEFAULT, population)

    def cost(each: Division) -> tuple[float, float]:
        most = max(map(each.at, descriptions), key=lambda c: c.epsilon) if noisy else Cost()
        return float(most.epsilon), float(most.delta)

    if by_rank:
        width = needed(division) if needed else usual
        return Lineup(least_asked(width, heard, *cost(division)), division)

    coverage = Coverage.of(descriptions, noisy)
    runs = coverage.runs()
    longest = max((end - start for start, end in runs), default=0)
    # Otherwise a large population would never meet its cache.
    widths = [needed(division)] if needed and runs else [max(min(usual, longest), least), least]
    for width in (width for width in widths if width <= longest):
        window, can_pay = least_asked_within(runs, width, heard, *cost(division))
        if can_pay or longest == RING == width:
            return Lineup(window, division, coverage)

    aligning = divide(True)
    width = needed(aligning) if needed else least
    level = alignment_level(population, len(heard), aligning.aligning if noisy else None)
    run = buckets_around(0, width, level).width
    window = Window(least_asked_within([(0, RING)], run, heard, *cost(aligning))[0].start, width)
    if lacking := coverage.lacking(window, level):
        return Lineup(window, aligning, coverage, lacking, level)
    return Lineup(window, division, coverage)
