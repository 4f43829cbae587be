"""Does the interval hold the truth as often as promised, and is it never wider than asked?

    python -m benchmarks.coverage [--trials 2000]

Runs the real planner and heuristic over `simulation.MemoryChain`, and prints the tables that
docs/accuracy.md sums up. Exits with 1 if any setting breaks the contract.
"""

from __future__ import annotations

import argparse
import itertools
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import binom

from benchmarks.simulation import SHAPES, Crowd, MemoryChain
from coordinator.accuracy import heuristic, planner
from coordinator.accuracy.chain import Chain
from coordinator.accuracy.design import Design
from coordinator.options import Options

POPULATION = 100_000
TRUTHS = {"0": 0, "5": 5, "half": POPULATION // 2, "everyone": POPULATION}
ERROR = "2%"

#: A sound setting is called short with at most this chance, so a whole study under once in 100.
SIGNIFICANCE = 1e-5

#: Each is tried on every shape and true count, with 4 providers and both kinds of federation.
OTHER_OPTIONS: tuple[Mapping[str, Any], ...] = (
    {"error": 0},
    {"error": 150},
    {"error": "10%"},
    {"error": ERROR, "confidence": "99%"},
    {"error": ERROR, "confidence": "80%"},
    {"error": ERROR, "no_noise": True},
    {"error": ERROR, "bound": "serfling"},
    {"error": ERROR, "bound": "hoeffding-kl"},
    {"error": ERROR, "bound": "hoeffding"},
)


@dataclass(frozen=True)
class Tally:
    design: Design
    trials: int
    covered: int
    #: The furthest that any estimate was from an end of its interval.
    longest_side: int
    mean_half_width: float
    #: The distance from estimate to truth that the confidence's share of trials stayed within.
    error_seen: float
    stopped_early: int

    @property
    def coverage(self) -> float:
        return self.covered / self.trials

    def faults(self) -> list[str]:
        found = []
        if binom.cdf(self.covered, self.trials, self.design.options.confidence) < SIGNIFICANCE:
            found.append(f"coverage is only {self.coverage:.1%}")
        if self.design.tolerance is not None and self.longest_side > self.design.tolerance:
            found.append(f"an estimate is {self.longest_side} from an end of its interval")
        return found


def study(
    design: Design,
    shape: str,
    truth: int,
    trials: int,
    run: Callable[[Design, Chain], heuristic.Outcome] = heuristic.run,
) -> Tally:
    crowd = Crowd.shaped(shape, design.providers, design.population, truth)
    setting = (design.options, design.same_people, design.providers, shape, truth)
    rng = np.random.default_rng(zlib.crc32(repr(setting).encode()))
    outcomes = [
        run(design, MemoryChain(design, crowd.window(design.rate, rng), rng)) for _ in range(trials)
    ]
    low, estimate, high = np.array(
        [(o.interval.low, o.estimate, o.interval.high) for o in outcomes]
    ).T
    return Tally(
        design=design,
        trials=trials,
        covered=int(((low <= truth) & (truth <= high)).sum()),
        longest_side=int(np.maximum(estimate - low, high - estimate).max()),
        mean_half_width=float((high - low).mean() / 2),
        error_seen=float(np.quantile(abs(estimate - truth), design.options.confidence)),
        stopped_early=sum(outcome.stopped_early for outcome in outcomes),
    )


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _header(*cells: str) -> None:
    print()
    _row(*cells)
    _row(*["---"] * len(cells))


def _cell(tally: Tally) -> str:
    early = " †" if 2 * tally.stopped_early > tally.trials else ""
    sizes = f"{tally.mean_half_width:,.0f} / {tally.error_seen:,.0f}"
    return f"{tally.coverage * 100:.1f} / {sizes}{early}"


def _main_table(trials: int) -> Iterator[Tally]:
    for same_people in (True, False):
        print(f"\n{'The same' if same_people else 'Differing'} people:")
        _header("ε", "k", "sample", "predicates", *(f"truth: {name}" for name in TRUTHS))
        for epsilon, k, shape in itertools.product((1, 0.1), (2, 4, 10), SHAPES):
            options = Options.parse(error=ERROR, epsilon=epsilon)
            design = planner.design(options, POPULATION, same_people, k)
            tallies = [study(design, shape, truth, trials) for truth in TRUTHS.values()]
            _row(epsilon, k, f"{design.sample_size:,}", shape, *map(_cell, tallies))
            yield from tallies


def _other_table(trials: int) -> Iterator[Tally]:
    _header("options", "people", "sample", "least coverage", "longest side", "stopped early")
    for keywords, same_people in itertools.product(OTHER_OPTIONS, (True, False)):
        design = planner.design(Options.parse(**keywords), POPULATION, same_people, 4)
        if design.bound != design.options.bound:
            continue
        settings = itertools.product(SHAPES, TRUTHS.values())
        tallies = [study(design, shape, truth, trials) for shape, truth in settings]
        flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in keywords.items())
        _row(
            f"`{flags.removesuffix(' True')}`",
            "same" if same_people else "differing",
            f"{design.sample_size:,}",
            f"{min(tally.coverage for tally in tallies):.1%}",
            f"{max(tally.longest_side for tally in tallies):,}",
            f"{sum(tally.stopped_early for tally in tallies) / trials / len(tallies):.0%}",
        )
        yield from tallies


def main() -> int:
    parser = argparse.ArgumentParser(description="The coverage study of docs/accuracy.md.")
    parser.add_argument("--trials", type=int, default=2000, help="for each setting")
    trials = parser.parse_args().trials
    if trials < 1:
        parser.error("--trials must be at least 1")
    tallies = [*_main_table(trials), *_other_table(trials)]
    faults = [(tally.design.options, fault) for tally in tallies for fault in tally.faults()]
    print(f"\n{len(tallies)} settings of {trials:,} trials each; {len(faults)} faults.")
    for options, fault in faults:
        print(f"{options}: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
