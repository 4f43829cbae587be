"""What the experiments share: people at their real positions, queries over them, and figures."""

from __future__ import annotations

import io
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from benchmarks.simulation import Crowd, MemoryChain
from coordinator.accuracy import heuristic, planner
from coordinator.accuracy.design import Design
from coordinator.options import Options
from mpc.privacy.window import RING, position, width_for

#: The paper averages over this many runs.
RUNS = 10


@dataclass(frozen=True)
class Setting:
    images: Path
    data: Path
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(2016))

    def predicates(self, providers: int, population: int, rate: float) -> NDArray[np.bool_]:
        """Independent predicates: a row for each provider, a column for each person."""
        return self.rng.random((providers, population), np.float32) < rate

    def window(self, design: Design, positions: NDArray[np.uint64]) -> NDArray[np.bool_]:
        """Who is in a window of the design's width that starts at random."""
        start = self.rng.integers(RING, dtype=np.uint64)
        return positions - start <= np.uint64(design.width - 1)

    def ask(self, design: Design, sample: NDArray[np.bool_]) -> heuristic.Outcome:
        return heuristic.run(design, MemoryChain(design, Crowd.of(sample), self.rng))

    def save(self, figure: Figure, name: str) -> None:
        """As a PNG with a palette, which is a third of the size."""
        drawn = io.BytesIO()
        figure.savefig(drawn, format="png", dpi=100)
        picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        picture.save(self.images / f"{name}.png", optimize=True)


def positions_of(people: Iterable[object], salt: bytes) -> NDArray[np.uint64]:
    return np.fromiter((position(salt, str(person).encode()) for person in people), np.uint64)


@cache
def numbered(population: int) -> NDArray[np.uint64]:
    """The positions of people whose IDs are 0, 1, 2 and so on."""
    return positions_of(range(population), b"experiments")


def planned(population: int, providers: int, **keywords: Any) -> Design:
    """For the paper's case, in which every provider holds the same people."""
    return planner.design(Options.parse(**keywords), population, True, providers)


def at_ratio(ratio: float, population: int, providers: int, **keywords: Any) -> Design:
    """Every step, on a sample of a given share instead of a given error."""
    whole = planned(population, providers, error=0, **keywords)
    return replace(whole, width=width_for(round(ratio * population), population))


def panels(columns: int, rows: int = 1, **shared: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9.5, 0.7 + 3.1 * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    return figure, grid


def legend_below(figure: Figure, axes: Axes, columns: int) -> None:
    handles = axes.get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=columns, frameon=False)


def with_deviations(axes: Axes, xs: Any, runs: Any, label: str, **style: Any) -> None:
    """The mean of `runs`, which has a row for each run, with a bar of one standard deviation."""
    mean, deviation = np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1)
    axes.errorbar(xs, mean, deviation, marker="o", markersize=3, capsize=2, label=label, **style)
