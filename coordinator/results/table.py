"""What any query gives back as a table. It is a plain value: each JSON field is an attribute."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from coordinator.results.frames import frame_of
from coordinator.results.pages.page import Page, Shown
from coordinator.results.pages.tables import table_page
from coordinator.results.plots import figure_of

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure

    from coordinator.results.answer import Answer

#: What follows a measure's name, in the heading of each of its parts.
_ENDINGS = {"estimate": "", "low": "_low", "high": "_high"}


@dataclass(frozen=True)
class Table(Shown):
    """Each figure is within its own `low` and `high`, with at least this `confidence`."""

    columns: list[str]
    #: By column. A key is a JSON value, with dates in ISO form, or `{"other": True}`. A measure has
    #: an `estimate`, a `low` and a `high`. A mean of nobody has the estimate None.
    rows: list[dict[str, Any]]
    #: By column: a key's type, or else "count", "sum" or "avg".
    types: dict[str, str]
    #: What the figures are of, wherever that could differ from SQL's answer; and what is left out.
    notes: list[str]
    confidence: float
    engine: str
    route: str
    sample_rate: float
    population: int
    providers: list[str]
    noisy: bool
    #: What each provider was charged, for every part of the query.
    epsilon: dict[str, float]
    #: The ε that each provider has left for the people in this query's window.
    budget_left: dict[str, float]
    seconds: float
    bytes: int
    #: What to check or to change, where the figures are near zero or their intervals are wide.
    hint: str | None = None
    #: Its number in the history, if it is kept there.
    history_number: int | None = None
    #: If it was reused: the entry's `number`, when it was `asked`, and the `epsilon` paid then.
    reused: dict[str, Any] | None = None

    @classmethod
    def of_count(cls, answer: Answer, name: str) -> Table:
        figure = {"estimate": answer.estimate, "low": answer.low, "high": answer.high}
        return cls(
            columns=[name],
            rows=[{name: figure}],
            types={name: "count"},
            notes=list(answer.notes),
            confidence=answer.confidence,
            engine=answer.engine,
            route=answer.route,
            sample_rate=answer.sample_rate,
            population=answer.population,
            providers=list(answer.providers),
            noisy=answer.noisy,
            epsilon=dict(answer.epsilon),
            budget_left=dict(answer.budget_left),
            seconds=answer.seconds,
            bytes=answer.bytes,
            hint=answer.hint,
            history_number=answer.history_number,
            reused=answer.reused,
        )

    @property
    def measures(self) -> list[str]:
        """The columns that hold figures. The rest are keys."""
        return [name for name in self.columns if self.types[name] in ("count", "sum", "avg")]

    @property
    def key_columns(self) -> list[str]:
        """The columns that say which group a row is for."""
        measures = self.measures
        return [name for name in self.columns if name not in measures]

    def flattened(self) -> dict[str, tuple[str, list[Any]]]:
        """Each column's type and values. A measure makes three: NAME, NAME_low and NAME_high."""
        flat = {}
        for name in self.columns:
            kind, values = self.types[name], [row[name] for row in self.rows]
            if name in self.measures:
                for part, ending in _ENDINGS.items():
                    flat[name + ending] = kind, [figure[part] for figure in values]
            else:
                flat[name] = kind, values
        return flat

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of `--csv`, and every row. It needs the `pandas` extra."""
        return frame_of(self)

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """What `--plot` draws, written to `path` if one is given. It needs the `plot` extra."""
        return figure_of(self, path)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)

    def _page(self) -> Page:
        return table_page(self)
