"""One count's bounds, closing in as providers join."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from coordinator.results.plots.picture import Picture, literal_text

if TYPE_CHECKING:
    from coordinator.results.answer import Answer


def bounds_of(answer: Answer) -> Picture:
    with literal_text():
        figure = Picture(7, 4.2)
        _draw(figure, answer)
    return figure


def _draw(figure: Picture, answer: Answer) -> None:
    lows = [answer.initial_low, *(step.low for step in answer.steps)]
    highs = [answer.initial_high, *(step.high for step in answer.steps)]
    ran, planned = range(len(lows)), len(answer.providers)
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
