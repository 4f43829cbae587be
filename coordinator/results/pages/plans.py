"""What a query would do and cost."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from coordinator.results.pages import amounts
from coordinator.results.pages.page import Facts, Lines, Page, listed, note_blocks
from mpc.query.engine_traits import SHARES

if TYPE_CHECKING:
    from coordinator.results.answer import Explanation

_BOUND_NAMES = {
    "exact": "the exact tail",
    "serfling": "Serfling's bound",
    "hoeffding-kl": "Hoeffding's full bound",
    "hoeffding": "Hoeffding's bound",
}
_MEASURE_NAMES = {"count": "count", "sum": "sum", "avg": "mean"}


def explanation_page(plan: Explanation) -> Page:
    is_shares = plan.engine == SHARES
    rows = [
        ("Providers", ", ".join(plan.providers)),
        ("Engine", f"{plan.engine}, by the {plan.route} route"),
        *(_of_shares(plan) if is_shares else _of_steps(plan)),
    ]
    if plan.noisy:
        delta = f" and δ = {plan.delta:g}" if plan.delta else ""
        rows.append(("Cost", f"at most ε = {plan.epsilon:g}{delta} at each provider"))
        if not is_shares or len(plan.division) > 1:
            rows.append(("", _division(plan.division)))
        rows.append(("Budget left", amounts.budget_left(plan.budget_left, plan.sample_rate)))
    else:
        rows.append(
            ("Privacy", f"none: this {'table' if _is_table(plan) else 'count'} would have no noise")
        )
    worst_case = " if everyone matches" * (not is_shares and plan.expected_seconds >= 0.1)
    rows.append(("Time", amounts.expected_time(plan.expected_seconds) + worst_case))
    rows += [
        ("" if at else "Or else", _other(each, plan.epsilon))
        for at, each in enumerate(plan.other_engines)
    ]
    if kept := plan.reusable:
        source = amounts.entry(kept["number"], kept["asked"])
        rows.append(("Kept", f"{source}: --reuse gives that answer, and spends nothing"))
    notes = listed("Notes:", plan.notes) if is_shares else note_blocks(plan.notes)
    return [*plan_page(rows, plan.obstacles, plan.warnings), *notes]


def _other(plan: Mapping[str, Any], epsilon: float) -> str:
    seconds, again = plan["expected_seconds"], plan["later_seconds"]
    later = "" if again is None else f", or {amounts.expected_time(again)} once lined up"
    error = f"± {plan['expected_error']:,}" if plan["expected_error"] else "exact"
    error += f" at ε = {plan['epsilon']:g}" * (plan["epsilon"] != epsilon)
    return f"--engine {plan['engine']}: {error}, in {amounts.expected_time(seconds)}{later}"


def plan_page(
    rows: Sequence[tuple[str, str]], obstacles: Sequence[str], warnings: Sequence[str]
) -> Page:
    return [
        Lines(["This is the plan. Nothing has been spent."]),
        Facts(rows),
        *(Lines([f"Warning: {each}"]) for each in warnings),
        *listed("As things stand it would be refused:", obstacles),
    ]


def _of_steps(plan: Explanation) -> list[tuple[str, str]]:
    sample = amounts.sample(plan.sample_rate, plan.population)
    if plan.sample_rate < 1:
        sample += f", judged by {_BOUND_NAMES[plan.bound]}"
    steps = len(plan.providers) - 1
    stop = ", or fewer if the bounds meet early" if plan.may_stop_early else ""
    return [
        ("Sample", sample),
        ("Steps", f"{steps}{stop}" if steps else "none: one provider's count is the answer"),
        *_expected_error(plan, "after every step, "),
    ]


def _of_shares(plan: Explanation) -> list[tuple[str, str]]:
    rows = [("Sample", amounts.sample(plan.sample_rate, plan.population))]
    if _is_table(plan):
        kinds = Counter(_MEASURE_NAMES[kind] for kind in plan.measures)
        measures = amounts.joined([amounts.counted(n, kind) for kind, n in kinds.items()])
        cells = (
            "a row for each group found"
            if plan.cells is None
            else amounts.counted(plan.cells, "row")
        )
        rows.append(("Table", f"{cells}, with {measures}"))
    rows.append(("Lining up", _lining_up(plan)))
    if not plan.noisy and plan.sample_rate == 1:
        return [*rows, ("Error", "none")]
    errors = []
    if "count" in plan.measures:
        first, *rest = (text for _, text in _expected_error(plan, ""))
        errors += [f"for each count, {first}" if _is_table(plan) else first, *rest]
    if set(plan.measures) != {"count"}:
        errors.append("for a sum or a mean, it grows with the range and with --rows-per-person")
    return rows + [("" if at else "Error", text) for at, text in enumerate(errors)]


def _is_table(plan: Explanation) -> bool:
    return (plan.cells, plan.measures) != (1, ("count",))


def _lining_up(plan: Explanation) -> str:
    if plan.alignment_rate:
        whom = amounts.sample(plan.alignment_rate, plan.population)
        return f"first, and only once: {whom}, in {amounts.expected_time(plan.alignment_seconds)}"
    if len(plan.providers) == 1:
        return "none: there is one provider"
    return "none: the providers hold the same people" if plan.same_people else "done already"


def _expected_error(plan: Explanation, when: str) -> list[tuple[str, str]]:
    if not plan.noisy and plan.sample_rate == 1 and not plan.may_stop_early:
        return [("Error", "none")]
    worst = plan.error if plan.may_stop_early and plan.error else plan.expected_error
    limit = (
        f"±{amounts.people(worst)} ({amounts.percent(worst / plan.population)} of the population)"
    )
    confidence = f"with {amounts.confidence(plan.confidence)} confidence"
    rows = [("Error", f"{'up to' if plan.error is None else 'at most'} {limit}, {confidence}")]
    if plan.expected_error_if_rare < plan.expected_error:
        span = f"from ±{plan.expected_error_if_rare:,} for a rare condition"
        rows.append(("", f"{when}{span} to ±{plan.expected_error:,} at worst"))
    elif plan.expected_error < worst:
        rows.append(("", f"{when}±{plan.expected_error:,}"))
    return rows


def _division(epsilons: Mapping[str, float]) -> str:
    groups: dict[float, list[str]] = {}
    for release, epsilon in epsilons.items():
        groups.setdefault(epsilon, []).append(release)
    parts = []
    for epsilon, names in groups.items():
        if len(names) > 5:
            names = [*names[:3], "…", names[-1]]
        parts.append(f"{epsilon:.3g}{' each' * (len(names) > 1)} for {', '.join(names)}")
    return "; ".join(parts)
