"""What `history` gives: the analyst's past queries, and all else that spent."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, TypeAlias

from coordinator.results.alignment import Alignment
from coordinator.results.answer import Answer
from coordinator.results.pages.history import entry_page, history_page
from coordinator.results.pages.page import Page, Shown
from coordinator.results.table import Table
from coordinator.results.values import Values

Result: TypeAlias = Answer | Table | Alignment | Values


@dataclass(frozen=True)
class HistoryEntry(Shown):
    number: int
    #: "answered", "aligned", "failed", "interrupted", "running" or "damaged".
    outcome: str
    #: When it began, in ISO form, in UTC.
    asked: str = ""
    #: "query", "align" or "values".
    command: str = "query"
    query: str = ""
    #: Those that were not the defaults, as keywords for that method of `Federation`.
    options: dict[str, Any] = field(default_factory=dict)
    providers: list[str] = field(default_factory=list)
    #: What each provider charged, or at most did.
    epsilon: dict[str, float] = field(default_factory=dict)
    #: The providers that sent no bill, and so may have charged less.
    unconfirmed: list[str] = field(default_factory=list)
    #: The result, in a few words.
    summary: str | None = None
    error: str | None = None
    #: What the query calls its count, if it gives only one.
    column: str | None = None
    _read: Callable[[], Result] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def result(self) -> Result | None:
        """As it was given then. It is read from the history when it is first used."""
        return self._read() if self._read else None

    def to_dict(self) -> dict[str, Any]:
        """What `history N --json` prints."""
        return {**self._facts(), "result": self.result.to_dict() if self.result else None}

    def _facts(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}

    def _page(self) -> Page:
        return [*entry_page(self), *(self.result._page() if self.result else ())]


class History(Shown, list[HistoryEntry]):
    """Every entry, oldest first."""

    def to_dict(self) -> dict[str, Any]:
        """What `history --json` prints. It leaves out each entry's `result`."""
        return {"entries": [entry._facts() for entry in self]}

    def _page(self) -> Page:
        return history_page(self)
