"""How large a sample must be, and how well it estimates an intersection."""

from __future__ import annotations

import csv
import itertools
from pathlib import Path

import numpy as np
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from benchmarks.experiments.setting import (
    RUNS,
    Setting,
    at_ratio,
    legend_below,
    numbered,
    panels,
    planned,
    positions_of,
    with_deviations,
)
from coordinator.accuracy.tails import Hoeffding, Serfling, sample_size
from coordinator.options import BOUNDS

DATASETS = np.arange(1, 11)
RATIOS = (0.01, 0.05, 0.1, 0.2)
ADULT_RATIOS = (0.1, 0.2, 0.3, 0.4, 0.5)


def bounds(setting: Setting) -> None:
    population, error, risk = 100_000, 0.01, 0.01
    figure, (paper, product) = panels(2)
    sizes = np.arange(1000, 40_001, 500)
    for form, colour, side in ((Hoeffding, "C3", 1), (Serfling, "C1", -1)):
        seen = np.array([0.5 + error])
        risks = [np.exp(-form(population, size).exponent(0.5, seen)[0]) for size in sizes]
        one, two = (sample_size(form, error, risk, population, sides) for sides in (1, 2))
        print(f"{form.__name__}: {one:,} one-sided, {two:,} two-sided")
        paper.semilogy(sizes, risks, "--" if form is Hoeffding else "-", color=colour)
        paper.plot(one, risk, "o", color=colour)
        offset = (side * 24, side * 11 - 4)
        paper.annotate(f"{one:,}", (one, risk), offset, textcoords="offset points", ha="center")
    paper.axhline(risk, color="0.5", linestyle=":")
    paper.set(
        title="The paper's comparison: 1% error", xlabel="sample size", ylabel="one-sided risk"
    )
    paper.locator_params(axis="x", nbins=5)
    paper.xaxis.set_major_formatter("{x:,.0f}")

    errors = [0.5, 0.75, 1, 1.5, 2, 3, 4, 5]
    for bound in BOUNDS:
        designs = [
            planned(population, 2, error=f"{e}%", confidence="99%", bound=bound) for e in errors
        ]
        style = "--" if bound == "hoeffding" else "-"
        product.loglog(errors, [each.sample_size for each in designs], style, label=bound)
        exact = planned(population, 2, error="1%", confidence="99%", bound=bound, no_noise=True)
        noisy = designs[errors.index(1)]
        print(f"planner, {bound}: {exact.sample_size:,} without noise, {noisy.sample_size:,} with")
    product.set(
        title="The planner: 99%, ε = 1, 2 providers", xlabel="--error", ylabel="sample size"
    )
    product.set_xticks([0.5, 1, 2, 5], ["0.5%", "1%", "2%", "5%"])
    ticks = [2000, 5000, 10_000, 20_000, 50_000]
    product.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    product.minorticks_off()
    legend_below(figure, product, 4)
    setting.save(figure, "bounds")


def datasets(setting: Setting) -> None:
    figure, grid = panels(2, 2, sharex=True)
    settings = itertools.product((0.7, 0.5), (100_000, 1_000_000))
    for axes, (rate, population) in zip(grid, settings, strict=True):
        runs = [_one_run(setting, population, rate) for _ in range(RUNS)]
        truths, estimates = np.array(runs)[:, 0], np.array(runs)[:, 1:]
        errors = abs(estimates - truths[:, None]) / truths[:, None]
        for place, ratio in enumerate(RATIOS):
            shifted = DATASETS + 0.1 * (place - 1.5)
            with_deviations(axes, shifted, errors[:, place], f"{ratio:.0%} sample")
            at_5, at_10 = (errors[:, place, k - 1] for k in (5, 10))
            print(
                f"N = {population:,}, rate {rate}, {ratio:.0%} sample: relative error "
                f"{at_5.mean():.1%} ± {at_5.std(ddof=1):.1%} at k = 5, "
                f"{at_10.mean():.1%} ± {at_10.std(ddof=1):.1%} at k = 10"
            )
        axes.set(title=f"N = {population:,}, rate {rate}", xticks=DATASETS, ylim=(0, None))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        if (rate, population) == (0.7, 100_000):
            _draw_estimates(setting, truths, estimates)
    for axes in grid[2:]:
        axes.set_xlabel("datasets in the intersection")
    figure.supylabel("|estimate − truth| / truth", fontsize="medium")
    legend_below(figure, grid[0], 4)
    setting.save(figure, "relative-error")


def _one_run(setting: Setting, population: int, rate: float) -> list[list[int]]:
    """The true counts for 1 to 10 datasets, and then each ratio's estimates of them."""
    matches = setting.predicates(len(DATASETS), population, rate)
    rows = [list(np.logical_and.accumulate(matches).sum(axis=1))]
    for ratio in RATIOS:
        designs = [at_ratio(ratio, population, int(k), no_noise=True) for k in DATASETS]
        sample = matches[:, setting.window(designs[0], numbered(population))]
        rows.append([setting.ask(each, sample[: each.providers]).estimate for each in designs])
    return rows


def _draw_estimates(
    setting: Setting, truths: NDArray[np.int64], estimates: NDArray[np.int64]
) -> None:
    figure, (sizes, misses) = panels(2)
    for place, ratio in enumerate(RATIOS):
        label, shifted = f"{ratio:.0%} sample", DATASETS + 0.1 * (place - 1.5)
        with_deviations(sizes, DATASETS, estimates[:, place], label)
        with_deviations(misses, shifted, estimates[:, place] - truths, label, linestyle="none")
    sizes.plot(DATASETS, truths.mean(axis=0), "k--", linewidth=1, label="truth", zorder=5)
    misses.axhline(0, color="k", linestyle="--", linewidth=1)
    for axes, title in ((sizes, "Estimate"), (misses, "Estimate less truth")):
        axes.set(
            title=title, xlabel="datasets in the intersection", ylabel="people", xticks=DATASETS
        )
        axes.yaxis.set_major_formatter("{x:,.0f}")
    legend_below(figure, sizes, 5)
    setting.save(figure, "estimates")


def adult_files(data: Path) -> list[Path]:
    return [data / "adult" / f"{name}.csv" for name in ("census", "registry", "tax", "clinic")]


def adult(setting: Setting) -> None:
    people: dict[str, dict[str, str]] = {}
    for path in adult_files(setting.data):
        with path.open(newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file):
                people.setdefault(row["id"], {}).update(row)
    salted = [positions_of(people, setting.rng.bytes(32)) for _ in range(RUNS)]
    figure, grid = panels(2)
    for axes, sex in zip(grid, ("Male", "Female"), strict=True):
        matches = np.array([_adult_predicates(row, sex) for row in people.values()]).T
        truth = int(matches.all(axis=0).sum())
        print(f"{sex}: {truth} of {len(people):,}")
        plain, noisy = (
            [at_ratio(ratio, len(people), 4, no_noise=no_noise) for ratio in ADULT_RATIOS]
            for no_noise in (True, False)
        )
        # Both see the same windows, so that the difference between them is the noise.
        samples = [
            [matches[:, setting.window(d, positions)] for d in plain] for positions in salted
        ]
        for label, designs, shift in (("no noise", plain, -0.006), ("ε = 1", noisy, 0.006)):
            outcomes = [list(map(setting.ask, designs, run)) for run in samples]
            runs = np.array([[outcome.estimate for outcome in run] for run in outcomes])
            with_deviations(axes, np.add(ADULT_RATIOS, shift), runs, label, linestyle="none")
            held = sum(o.interval.low <= truth <= o.interval.high for run in outcomes for o in run)
            cells = ", ".join(f"{each.mean():.0f} ± {each.std(ddof=1):.0f}" for each in runs.T)
            print(f"  {label}: {cells}; {held} of {runs.size} intervals hold the truth")
        axes.axhline(truth, color="k", linestyle="--", linewidth=1, label="truth")
        axes.set(
            title=f"{sex}: {truth}", xlabel="sample ratio", ylabel="estimate", xticks=ADULT_RATIOS
        )
    legend_below(figure, grid[0], 3)
    setting.save(figure, "adult")


def _adult_predicates(row: dict[str, str], sex: str) -> tuple[bool, ...]:
    never_married = row["marital_status"] == "Never-married"
    return int(row["age"]) >= 30, never_married, row["income"] == ">50K", row["sex"] == sex
