"""The window that `--error` needs, so that every count in a table keeps to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from coordinator.accuracy.cells import Counts, Sampling, smallest_width
from coordinator.accuracy.planner import least_epsilon
from coordinator.options import Options
from coordinator.tables.budget import Division
from mpc.engines.shares.tallies import Tally, Weight
from mpc.errors import InputError
from mpc.privacy.noise import Cost
from mpc.privacy.window import RING, Window
from mpc.query.tasks import Measure, MeasureKind, Side


@dataclass(frozen=True)
class CountAccuracy:
    options: Options
    population: int
    #: The most that one cell can hold.
    people: int
    sides: Sequence[Side]
    measures: Sequence[Measure]

    @property
    def tolerance(self) -> int | None:
        """The error promised, in people. None where no width is promised."""
        error = self.options.error
        return error.people(self.population) if error and error.amount else None

    def sampling(self, window: Window) -> Sampling:
        # A float has fewer digits than a width, and only the whole table may have a rate of 1.
        return self._sampling(1.0 if window.is_whole else min(window.share, 1 - 2**-53))

    def counts(self, rate: float, division: Division) -> Counts:
        """For a table with no count, they have no noise: `--error` then only sets the sample."""
        scales: tuple[float, ...] = ()
        for number, measure in enumerate(self.measures):
            if measure.kind is MeasureKind.COUNT and self.options.noisy:
                tally = Tally(number, measure, Weight.PERSON, Fraction(1, len(self.measures)))
                scales = tuple(tally.scales(self.sides, division.table.epsilon).values())
        return Counts(self._sampling(rate), scales)

    def width(self, division: Division) -> int:
        """Raises `InputError`, with values that would work, if noise rules the request out."""
        if (tolerance := self.tolerance) is None:
            return RING
        width = smallest_width(tolerance, self.population, lambda q: self.counts(q, division))
        if width is not None:
            return width

        def works(epsilon: float) -> bool:
            richer = replace(division, whole=Cost.of(epsilon, self.options.delta))
            return self.counts(1.0, richer).widest() <= 2 * tolerance

        options, least = self.options, math.ceil(self.counts(1.0, division).widest() / 2)
        raise InputError(
            f"--error {options.error} is out of reach: at ε = {options.epsilon:g} and "
            f"{options.confidence * 100:.10g}% confidence, noise alone moves a count by up to "
            f"{least:,}, even on the whole table. Nothing was spent. Use --error {least} or more, "
            f"or --epsilon {least_epsilon(options.epsilon, works):g} if the providers allow it."
        )

    def _sampling(self, rate: float) -> Sampling:
        return Sampling(rate, self.people, self.options.confidence)
