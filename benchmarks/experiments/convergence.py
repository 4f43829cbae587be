"""The heuristic: its bounds closing in, and one shared sample against a sample for each step."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from benchmarks.experiments.setting import (
    RUNS,
    Setting,
    legend_below,
    numbered,
    panels,
    planned,
    with_deviations,
)
from coordinator.accuracy import heuristic
from coordinator.accuracy.design import Design

RATE = 0.9
SPLIT_POPULATION = 1_000_000
SPLIT_ERROR = 20_000


def closing(setting: Setting) -> None:
    population, providers = 100_000, 10
    settings = {
        "Whole table, no noise": planned(population, providers, error=0, no_noise=True),
        "--error 1%, ε = 1": planned(population, providers, error="1%"),
    }
    figure, grid = panels(2, sharey=True)
    tables = [setting.predicates(providers, population, RATE) for _ in range(RUNS)]
    truth = np.mean([matches.all(axis=0).sum() for matches in tables])
    for axes, (title, design) in zip(grid, settings.items(), strict=True):
        runs, stops = [], []
        for matches in tables:
            sample = matches[:, setting.window(design, numbered(population))]
            # Every step is drawn, so the same sample is also asked without the early stop.
            every_step = replace(design, stops_early=False)
            outcome = setting.ask(every_step, sample)
            spans = [heuristic.bounds(every_step, stage, outcome.sizes) for stage in outcome.stages]
            runs.append([(span.low, span.high) for span in (*spans, outcome.interval)])
            stopping = setting.ask(design, sample)
            stops.append(len(stopping.stages) - stopping.stopped_early)
        lows, highs = np.array(runs).transpose(2, 0, 1)
        with_deviations(axes, range(providers), highs, "upper bound")
        with_deviations(axes, range(providers), lows, "lower bound", color="C2")
        axes.axhline(truth, color="k", linestyle="--", linewidth=1, label="final count")
        axes.set(title=title, xlabel="steps run", xticks=range(providers))
        axes.yaxis.set_major_formatter("{x:,.0f}")
        widths = ", ".join(f"{width:,.0f}" for width in (highs - lows).mean(axis=0))
        print(f"{title}: sample {design.sample_size:,}, truth {truth:,.0f}, steps {stops}")
        print(f"  widths {widths}")
    grid[0].set_ylabel("people")
    legend_below(figure, grid[0], 3)
    setting.save(figure, "closing")


def split(setting: Setting) -> None:
    counts = range(2, 11)
    results = np.zeros((2, 2, RUNS, len(counts)))
    for run in range(RUNS):
        table = setting.predicates(max(counts), SPLIT_POPULATION, RATE)
        for place, k in enumerate(counts):
            truth = table[:k].all(axis=0).sum()
            for variant, method in enumerate((_sample_per_step, _shared_sample)):
                estimate, size = method(setting, table[:k])
                results[variant, :, run, place] = size, abs(estimate - truth) / SPLIT_POPULATION
    figure, (work, error) = panels(2)
    labels = ("a sample for each step, at δ / (k − 1)", "one shared sample, at δ")
    for label, (sizes, errors) in zip(labels, results, strict=True):
        work.semilogy(counts, sizes.mean(axis=0), "o-", markersize=3, label=label)
        with_deviations(error, counts, errors, label)
        beyond = (errors > SPLIT_ERROR / SPLIT_POPULATION).sum()
        print(f"{label}: {beyond} of {errors.size} estimates are off by more than δ")
        for place in (0, 2, -1):
            print(
                f"{label}, k = {counts[place]}: sample {sizes[0, place]:,.0f}, "
                f"error {errors[:, place].mean():.2%} on average, "
                f"{errors[:, place].max():.2%} at most"
            )
    error.axhline(SPLIT_ERROR / SPLIT_POPULATION, color="k", linestyle="--", linewidth=1, label="δ")
    work.set(title="Work", xlabel="providers, k", ylabel="people in each step's sample")
    ticks = [5000, 10_000, 20_000, 50_000, 100_000, 200_000]
    work.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    work.minorticks_off()
    error.set(
        title="Error seen", xlabel="providers, k", ylabel="share of the population", ylim=(0, 0.022)
    )
    error.set_yticks(np.linspace(0, 0.02, 5))
    error.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    legend_below(figure, error, 3)
    setting.save(figure, "split")


def _serfling(providers: int, error: int) -> Design:
    return planned(SPLIT_POPULATION, providers, error=error, bound="serfling", no_noise=True)


def _shared_sample(setting: Setting, matches: NDArray[np.bool_]) -> tuple[int, int]:
    design = _serfling(len(matches), SPLIT_ERROR)
    sample = matches[:, setting.window(design, numbered(SPLIT_POPULATION))]
    return setting.ask(design, sample).estimate, design.sample_size


def _sample_per_step(setting: Setting, matches: NDArray[np.bool_]) -> tuple[int, int]:
    """The paper's variant: step i draws afresh, and stops at width (δ - i δ / (k - 1)) N / 2."""
    k = len(matches)
    each = SPLIT_ERROR // (k - 1)
    sizes = np.sort(matches.sum(axis=1))
    ordered = matches[np.argsort(matches.sum(axis=1))]
    # Planned as a pair, which leaves no room for hushcount's own early stop.
    width = _serfling(2, each).width
    count = int(sizes[0])
    for step in range(k):
        design = replace(planned(SPLIT_POPULATION, step + 1, error=0, no_noise=True), width=width)
        if step:
            inside = setting.window(design, numbered(SPLIT_POPULATION))
            count = setting.ask(design, ordered[: step + 1, inside]).estimate
        low = max(0, count - int((SPLIT_POPULATION - sizes[step + 1 :]).sum()))
        if count - low <= (SPLIT_ERROR - step * each) / 2:
            break
    return (low + count) // 2, design.sample_size
