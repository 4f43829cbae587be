"""A table as a panel of bars for each measure, with their intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.ticker import EngFormatter, MaxNLocator

from coordinator.results.pages import amounts, cells
from coordinator.results.plots.picture import Picture, literal_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from coordinator.results.table import Table

MOST_BARS = 60
_LONGEST_LABEL = 60


def bars_of(table: Table) -> Picture:
    shown, keys = cells.shown_rows(table), table.key_columns
    rows = shown[:MOST_BARS]
    labels = [_label([cells.key_text(row[key]) for key in keys]) for row in rows]
    sure = amounts.confidence(table.confidence)
    caption = cells.left_out(table, len(shown))
    if any(row[name]["low"] < row[name]["high"] for row in rows for name in table.measures):
        caption.insert(0, f"Each line is a {sure} interval.")
    if len(shown) > len(rows):
        caption.append(f"Only the first {len(rows)} of {len(shown):,} rows are drawn.")
    width = 1.5 + 3.5 * len(table.measures) + 0.08 * max(map(len, labels), default=0)
    with literal_text():
        figure = Picture(max(width, 6.5), 1.8 + 0.28 * len(rows))
        panels = figure.subplots(1, len(table.measures), sharey=True, squeeze=False)[0]
        for axes, name in zip(panels, table.measures, strict=True):
            _draw(axes, [row[name] for row in rows])
            axes.set_title(_title(table, name))
        panels[0].set_yticks(range(len(rows)), labels)
        panels[0].set_ylim(max(len(rows), 1) - 0.5, -0.5)
        if not keys:
            panels[0].set_yticks([])
        elif len(panels) > 1:
            figure.suptitle(f"By {_keys(table)}")
        figure.supxlabel("\n".join(caption), fontsize="small", color="0.35")
    return figure


def _title(table: Table, measure: str) -> str:
    title, keys = _label([measure]), table.key_columns
    if not keys and len(table.rows) == 1:
        return f"{title}: {cells.figure_texts([table.rows[0][measure]])[0]}"
    return f"{title} by {_keys(table)}" if keys and len(table.measures) == 1 else title


def _keys(table: Table) -> str:
    return amounts.joined([_label([key]) for key in table.key_columns])


def _draw(axes: Axes, figures: Sequence[Mapping[str, Any]]) -> None:
    known = {at: each for at, each in enumerate(figures) if each["estimate"] is not None}
    estimates, lows, highs = (
        [float(each[part]) for each in known.values()] for part in ("estimate", "low", "high")
    )
    axes.barh(list(known), estimates, color="C0", alpha=0.6, height=0.7)
    axes.hlines(list(known), lows, highs, color="0.1", linewidth=1.2)
    axes.plot(lows + highs, list(known) * 2, "|", color="0.1", markersize=6)
    for at in set(range(len(figures))) - set(known):
        place = axes.get_yaxis_transform()
        axes.text(0.02, at, cells.NO_MEAN_TEXT, transform=place, va="center", color="0.45")
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    short = EngFormatter(sep="")
    axes.xaxis.set_major_formatter(lambda x, _: f"{x:,.10g}" if abs(x) < 1e6 else short(x))
    axes.spines[["top", "right"]].set_visible(False)


def _label(parts: Sequence[str]) -> str:
    return ", ".join(cells.shortened(part, _LONGEST_LABEL) for part in parts)
