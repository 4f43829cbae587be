"""One count, and what any answer cost."""

from __future__ import annotations

from typing import TYPE_CHECKING

from coordinator.results.pages import amounts
from coordinator.results.pages.page import Facts, Lines, Page, note_blocks

if TYPE_CHECKING:
    from coordinator.results.answer import Answer
    from coordinator.results.table import Table


def answer_page(answer: Answer) -> Page:
    exact = not answer.noisy and answer.sample_rate == 1 and answer.low == answer.high
    share = amounts.percent(answer.estimate / answer.population)
    lines = [
        f"{'Exactly' if exact else 'About'} {amounts.people(answer.estimate)}, "
        f"{share} of the population of {answer.population:,}."
    ]
    rows = []
    if not exact:
        lines.append(
            f"The true count is between {answer.low:,} and {answer.high:,}, "
            f"with {amounts.confidence(answer.confidence)} confidence."
        )
        rows.append(("Error", _error(answer)))
    rows.append(("Sample", amounts.sample(answer.sample_rate, answer.population)))
    if answer.stopped_early:
        ran = f"{len(answer.steps)} of {len(answer.providers) - 1}"
        refund = "; the rest cost nothing" if answer.noisy else ""
        rows.append(("Steps", f"{ran}, as the bounds were already close enough{refund}"))
        if not exact:
            rows.append(("", "the estimate is only the middle of those bounds"))
    rows += cost_rows(answer, "count")
    return [Lines([*lines, *reuse_lines(answer)]), Facts(rows), *note_blocks(answer.notes)]


def reuse_lines(answer: Answer | Table) -> list[str]:
    if not (kept := answer.reused):
        return []
    source = amounts.entry(kept["number"], kept["asked"])
    return [f"This answer is reused: {source}. No provider has loaded since."]


def cost_rows(answer: Answer | Table, noun: str) -> list[tuple[str, str]]:
    rows = [("Privacy", f"none: this {noun} has no noise")]
    if answer.noisy:
        left = amounts.budget_left(answer.budget_left, answer.sample_rate)
        spent = "nothing" if answer.reused else amounts.budgets(answer.epsilon)
        rows = [("Spent", spent), ("Budget left", left)]
    if answer.reused:
        return rows
    took = f"{amounts.duration(answer.seconds)} and {amounts.size(answer.bytes)}"
    return [*rows, ("Took", f"{took} ({answer.engine} engine, {answer.route} route)")]


def _error(answer: Answer) -> str:
    # Rounded as running totals, so that the parts shown add up to the whole shown.
    total = (answer.high - answer.low + 1) // 2
    sampling = min(total, int(answer.sampling_error + 0.5))
    with_noise = min(total, int(answer.sampling_error + answer.noise_error + 0.5))
    parts = [f"{sampling:,} from sampling", f"{with_noise - sampling:,} from privacy noise"]
    if answer.stopped_early:
        parts.append(f"{total - with_noise:,} from stopping early")
    lopsided = abs(answer.low + answer.high - 2 * answer.estimate) > 1
    return f"{'about ' * lopsided}±{total:,}: {', '.join(parts)}"
