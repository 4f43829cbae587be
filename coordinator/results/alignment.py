"""What `align` did, or would do."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from coordinator.results.pages.alignments import alignment_page
from coordinator.results.pages.page import Page, Shown


@dataclass(frozen=True)
class Alignment(Shown):
    providers: list[str]
    #: "aligned" if it was done now, "found" if it had been, "needless" for one provider or the same
    #: people, and "planned" if there is work to do and this only explains it.
    outcome: Literal["aligned", "found", "needless", "planned"]
    route: str
    population: int
    #: The share of the population that this lined up, or would. 0 if there was nothing to do.
    sample_rate: float
    #: The share that is lined up for these providers, in all.
    aligned_rate: float
    noisy: bool
    #: What each provider was charged, or would be.
    epsilon: dict[str, float]
    #: The ε that each has left for the most-spent of those people.
    budget_left: dict[str, float]
    #: Rough seconds of one core, over all providers.
    expected_seconds: float
    seconds: float
    bytes: int
    notes: list[str]
    #: Why a provider would refuse. Empty if none is known to.
    obstacles: list[str]
    #: Under `--explain`, what would be said before anything was spent.
    warnings: list[str] = field(default_factory=list)
    #: Its number in the history, if it is kept there.
    history_number: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)

    def _page(self) -> Page:
        return alignment_page(self)
