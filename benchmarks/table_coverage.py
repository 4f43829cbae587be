"""Does each cell's interval hold the truth as often as promised, and is it not much too wide?

    python -m benchmarks.table_coverage [--trials 1000]

Draws windows and noise for cells of known contents, and prints the table of
docs/table-accuracy.md. Exits with 1 if any setting covers too seldom or is too wide.
"""

from __future__ import annotations

import argparse
import itertools
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.stats import binom

from coordinator.accuracy.cells import Counts, Figure, Means, Sampling, Sums

POPULATION = 1_000_000
MANY = 200_000

#: A sound setting is called short with at most this chance, so a whole study under once in 100.
SIGNIFICANCE = 1e-5
#: On worst-case data, half the width may be this many times the error seen. The first is for
#: exact tails, and leaves room for the chance in that error. Widths are judged at 95% only.
WIDEST_EXACT, WIDEST_BOUNDED = 1.2, 1.6

#: ε and the number of providers.
NOISES = ((None, 0), (5, 1), (1, 2), (0.1, 16))


@dataclass(frozen=True)
class Cell:
    name: str
    low: int
    high: int
    #: For each kind of person, how many there are and the value of each of their rows.
    people: tuple[tuple[int, int], ...]
    #: No data with this range and this answer strays much further.
    is_worst: bool = False


COUNTED = (
    Cell("empty", 1, 1, ()),
    Cell("tiny", 1, 1, ((5, 1),)),
    Cell("small", 1, 1, ((300, 1),)),
    Cell("large", 1, 1, ((MANY, 1),), is_worst=True),
    Cell("everyone", 1, 1, ((POPULATION, 1),)),
)
VALUED = (
    Cell("empty", 0, 100, ()),
    Cell("tiny", 0, 100, ((3, 100), (2, 10))),
    Cell("small rate", 0, 1, ((100, 1), (900, 0))),
    Cell("rate", 0, 1, ((MANY // 5, 1), (MANY, 0)), is_worst=True),
    Cell("two-point", 0, 10**10, ((MANY, 10**10), (MANY, 0)), is_worst=True),
    Cell("mixed signs", -100, 40, ((MANY // 2, -100), (MANY, 40)), is_worst=True),
    Cell("few of each sign", -100, 40, ((60, -100), (200, 40))),
    Cell("all at one end", -100, -20, ((MANY, -100),)),
    Cell("one heavy person", 0, 10**10, ((1, 10**10), (MANY, 1))),
    Cell("spread out", 0, 100, tuple((MANY // 9, value) for value in range(20, 61, 5))),
)


@dataclass(frozen=True)
class Setting:
    measure: str
    cell: Cell
    rate: float
    epsilon: float | None
    providers: int
    rows: int = 1
    confidence: float = 0.95

    def scales(self, weight: int, releases: int = 1) -> tuple[float, ...]:
        """The first provider has one group, and the others' noise is twice as wide."""
        if self.epsilon is None:
            return ()
        scale = weight * releases / self.epsilon
        return (scale, *[2 * scale] * (self.providers - 1))


@dataclass(frozen=True)
class Tally:
    setting: Setting
    trials: int
    covered: int
    #: Mean half-width over the error that the confidence's share of trials stayed within.
    #: None where it is not judged.
    width: float | None

    @property
    def coverage(self) -> float:
        return self.covered / self.trials

    def faults(self) -> list[str]:
        setting, found = self.setting, []
        if binom.cdf(self.covered, self.trials, setting.confidence) < SIGNIFICANCE:
            found.append(f"coverage is only {self.coverage:.1%}")
        is_exact = setting.rate == 1 or setting.measure == "count"
        if self.width and self.width > (WIDEST_EXACT if is_exact else WIDEST_BOUNDED):
            found.append(f"half the width is {self.width:.2f} times the error seen")
        return found


def judge(setting: Setting, figures: list[Figure]) -> Tally:
    truth, trials = _truth(setting), len(figures)
    if truth is None:
        return Tally(setting, trials, sum(figure.estimate is None for figure in figures), None)
    covered = sum(figure.low <= truth <= figure.high for figure in figures)
    if not setting.cell.is_worst or setting.confidence != 0.95:
        return Tally(setting, trials, covered, None)
    errors = [abs(f.estimate - truth) if f.estimate is not None else np.inf for f in figures]
    seen = float(np.quantile(errors, setting.confidence, method="higher"))
    half = float(np.mean([figure.high - figure.low for figure in figures])) / 2
    # Noise of a few whole numbers has a quantile that jumps by one between studies.
    rows = setting.rows * sum(people for people, _ in setting.cell.people)
    unit = 1 / rows if setting.measure == "mean" else 1
    return Tally(setting, trials, covered, 1.0 if abs(half - seen) <= unit else half / seen)


def _truth(setting: Setting) -> float | None:
    total = sum(people * value for people, value in setting.cell.people)
    if setting.measure != "mean":
        return total * setting.rows
    everyone = sum(people for people, _ in setting.cell.people)
    return float(Fraction(total, everyone)) if everyone else None


def simulate(setting: Setting, trials: int) -> list[Figure]:
    rng = np.random.default_rng(zlib.crc32(repr(setting).encode()))
    low, high, rows = setting.cell.low, setting.cell.high, setting.rows
    sampling = Sampling(setting.rate, POPULATION, setting.confidence)
    people, values = np.array(setting.cell.people, np.int64).reshape(-1, 2).T
    sampled_rows = rows * rng.binomial(people, setting.rate, (trials, len(people)))

    def noisy(weights: np.ndarray, scales: tuple[float, ...]) -> list[int]:
        sums = sampled_rows @ weights
        for scale in scales:
            up, down = rng.geometric(-np.expm1(-1 / scale), (2, trials))
            sums += up - down
        return sums.tolist()

    if setting.measure == "count":
        scales = setting.scales(1)
        return list(map(Counts(sampling, scales).figure, noisy(values, scales)))
    if setting.measure == "sum":
        is_split = setting.rate < 1 and low < 0 < high
        parts = [values.clip(min=0), (-values).clip(min=0)] if is_split else [values]
        scales = setting.scales(rows * max(-low, high), len(parts))
        sums = Sums(sampling, scales, low, high, rows)
        return list(map(sums.figure, zip(*(noisy(part, scales) for part in parts), strict=True)))
    value_scales, row_scales = setting.scales(rows * (high - low), 2), setting.scales(rows, 2)
    means = Means(sampling, value_scales, row_scales, low, high, rows)
    centred = noisy(2 * values - low - high, value_scales)
    return list(map(means.figure, centred, noisy(np.ones_like(values), row_scales)))


def settings(measure: str, rate: float) -> Iterator[Setting]:
    for cell in COUNTED if measure == "count" else VALUED:
        limits = (1,) if measure == "count" else (1, 5)
        for noise, rows in itertools.product(NOISES, limits):
            yield Setting(measure, cell, rate, *noise, rows)
        for confidence in (0.5, 0.99):
            yield Setting(measure, cell, rate, 1, 2, confidence=confidence)


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description="The coverage study of docs/table-accuracy.md.")
    parser.add_argument("--trials", type=int, default=1000, help="for each setting")
    trials = parser.parse_args().trials
    if trials < 1000:
        parser.error("--trials must be at least 1000, or the error seen is too rough to judge by")
    _row("measure", "sample", "least coverage at 50%", "at 95%", "at 99%", "width", "widest")
    _row(*["---"] * 7)
    everything: list[Tally] = []
    for measure, rate in itertools.product(("count", "sum", "mean"), (1, 0.6, 0.02)):
        tallies = [judge(setting, simulate(setting, trials)) for setting in settings(measure, rate)]
        least = [
            min(tally.coverage for tally in tallies if tally.setting.confidence == confidence)
            for confidence in (0.5, 0.95, 0.99)
        ]
        widths = [tally.width for tally in tallies if tally.width]
        sample = "whole" if rate == 1 else f"{rate:.0%}"
        ratios = f"{np.median(widths):.2f}", f"{max(widths):.2f}"
        _row(measure, sample, *(f"{share:.1%}" for share in least), *ratios)
        everything += tallies
    faults = [(tally.setting, fault) for tally in everything for fault in tally.faults()]
    print(f"\n{len(everything)} settings of {trials:,} trials each; {len(faults)} faults.")
    for setting, fault in faults:
        print(f"{setting}: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
