"""One column's values."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from coordinator.results.pages.dictionaries import values_page
from coordinator.results.pages.page import Page, Shown


@dataclass(frozen=True)
class Values(Shown):
    provider: str
    column: str
    type: str
    source: Literal["published", "found"]
    #: In order, with dates in ISO form. It is empty where only a wide range is published.
    values: list[Any]
    description: str | None = None
    #: The published `low` and `high`.
    range: dict[str, Any] | None = None
    #: For found values: about how many of the population one needed, to be found.
    rarest: float | None = None
    #: What was charged now, and what that left. Both are empty if nothing was asked of the data.
    epsilon: dict[str, float] = field(default_factory=dict)
    budget_left: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    #: Its number in the history, if finding them is kept there.
    history_number: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self) | {"values": [{"value": value} for value in self.values]}

    def _page(self) -> Page:
        return values_page(self)
