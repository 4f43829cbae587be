"""Results as matplotlib figures. matplotlib is an extra, and loads only to draw."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from mpc.errors import InputError

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure

    from coordinator.results.answer import Answer
    from coordinator.results.table import Table


def figure_of(result: Answer | Table, path: str | PathLike[str] | None = None) -> Figure:
    """Bars for a table or on shares, and otherwise the bounds closing in."""
    if find_spec("matplotlib") is None:
        raise InputError(
            "a plot needs matplotlib, which is an extra: in hushcount's clone, run "
            "`pip install '.[plot]'`."
        )
    from coordinator.results.plots.bars import bars_of
    from coordinator.results.plots.bounds import bounds_of
    from coordinator.results.table import Table
    from mpc.query.engine_traits import SHARES

    if isinstance(result, Table):
        figure = bars_of(result)
    elif result.engine == SHARES:
        figure = bars_of(Table.of_count(result, "count"))
    else:
        figure = bounds_of(result)
    if path is not None:
        figure.save(path)
    return figure
