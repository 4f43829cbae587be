"""Lining up: what it will cost, and what it did."""

from __future__ import annotations

from typing import TYPE_CHECKING

from coordinator.results.pages import amounts
from coordinator.results.pages.page import Facts, Lines, Page, note_blocks
from coordinator.results.pages.plans import plan_page

if TYPE_CHECKING:
    from coordinator.results.alignment import Alignment

_KEPT = "Later queries use it at no cost, until one of these providers loads again."


def alignment_page(alignment: Alignment) -> Page:
    return [*_outcome(alignment), *note_blocks(alignment.notes)]


def announcement(planned: Alignment) -> str:
    """To be said before the work starts."""
    cost = amounts.budgets(planned.epsilon) if planned.noisy else "no budget, as it has no noise"
    sample = amounts.sample(planned.sample_rate, planned.population)
    sentences = [
        f"Lining up the people of {amounts.joined(planned.providers)}: {sample}.",
        f"That takes {amounts.expected_time(planned.expected_seconds)}, and {cost}.",
        *planned.notes,
    ]
    return " ".join(sentences)


def _outcome(alignment: Alignment) -> Page:
    names = amounts.joined(alignment.providers)
    in_all = amounts.sample(alignment.aligned_rate, alignment.population)
    sample = amounts.sample(alignment.sample_rate, alignment.population)
    left = ("Budget left", amounts.budget_left(alignment.budget_left, alignment.sample_rate))
    match alignment.outcome:
        case "needless":
            why = (
                "is only one provider" if len(alignment.providers) == 1 else "hold the same people"
            )
            return [Lines([f"There is nothing to line up: {names} {why}. Nothing was spent."])]
        case "found":
            return [Lines([f"{names} are lined up already: {in_all}. Nothing was spent."])]
        case "planned":
            cost = [("Cost", amounts.budgets(alignment.epsilon)), left]
            rows = [
                ("Providers", f"{', '.join(alignment.providers)}, by the {alignment.route} route"),
                ("Lining up", sample),
                *(cost if alignment.noisy else [("Privacy", "none: it would have no noise")]),
                ("Time", amounts.expected_time(alignment.expected_seconds)),
            ]
            return plan_page(rows, alignment.obstacles, alignment.warnings)
        case "aligned":
            cost = [("Spent", amounts.budgets(alignment.epsilon)), left]
            took = f"{amounts.duration(alignment.seconds)} and {amounts.size(alignment.bytes)}"
            rows = [
                *([("In all", in_all)] if alignment.aligned_rate > alignment.sample_rate else []),
                *(
                    cost
                    if alignment.noisy
                    else [("Privacy", "none, so only --no-noise can use it")]
                ),
                ("Took", f"{took} ({alignment.route} route)"),
            ]
            return [Lines([f"Lined up {names}: {sample}.", _KEPT]), Facts(rows)]
