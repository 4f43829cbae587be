"""`--plot`: a picture's file, and the bounds closing in. matplotlib loads only to draw."""

from __future__ import annotations

import io
import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from hushcount.output.targets import Target
from mpc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from coordinator.results.answer import Answer

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_target(path: str | os.PathLike[str]) -> None:
    """Call before the query, so that a picture that cannot be made costs no budget."""
    target = _target(path)
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib. Install it: pip install 'hushcount[plot]'")
    if target.path.suffix.lower() not in FORMATS:
        raise target.unwritable(f"its name must end in one of {', '.join(FORMATS)}")
    target.check()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    picture, target = io.BytesIO(), _target(path)
    figure.savefig(picture, format=target.path.suffix[1:].lower(), dpi=110)
    target.write(picture.getvalue())


def plot_bounds(answer: Answer, path: str | os.PathLike[str]) -> None:
    # A bare Figure needs no display, and leaves a notebook's own pyplot state alone.
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    lows = [answer.initial_low, *(step.low for step in answer.steps)]
    highs = [answer.initial_high, *(step.high for step in answer.steps)]
    ran, planned = range(len(lows)), len(answer.providers)
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(ran, lows, highs, color="C0", alpha=0.15, linewidth=0)
    axes.plot(ran, highs, "v-", color="C0", label="upper bound", clip_on=False)
    axes.plot(ran, lows, "^-", color="C2", label="lower bound", clip_on=False)
    axes.axhline(answer.estimate, color="C1", linestyle="--", linewidth=1, label="estimate")
    if answer.stopped_early:
        axes.axvspan(len(lows) - 0.5, planned - 0.5, color="0.93", label="steps not needed")
    names = [answer.providers[0], *(f"+ {name}" for name in answer.providers[1:])]
    crowded = planned * max(map(len, names)) > 60
    axes.set_xticks(
        range(planned), names, rotation=40 * crowded, ha="right" if crowded else "center"
    )
    axes.set_xlim(-0.5, planned - 0.5)
    axes.set_ylim(0, max(*highs, 1) * 1.08)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_xlabel("providers, in the order of joining")
    axes.set_ylabel("people")
    axes.set_title(
        f"Estimate {answer.estimate:,}: between {answer.low:,} and {answer.high:,}, "
        f"with {answer.confidence * 100:.10g}% confidence"
    )
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save(figure, path)


def _target(path: str | os.PathLike[str]) -> Target:
    return Target(Path(path), "--plot", "the plot")
