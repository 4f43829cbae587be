"""Answers and plans as plain text, for a reader who is not a statistician."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coordinator.results.answer import Answer, Explanation

_BOUND_NAMES = {
    "exact": "the exact tail",
    "serfling": "Serfling's bound",
    "hoeffding-kl": "Hoeffding's full bound",
    "hoeffding": "Hoeffding's bound",
}


def answer_text(answer: Answer) -> str:
    exact = not answer.noisy and answer.sample_rate == 1 and answer.low == answer.high
    share = _percent(answer.estimate / answer.population)
    lines = [
        f"{'Exactly' if exact else 'About'} {_people(answer.estimate)}, "
        f"{share} of the population of {answer.population:,}."
    ]
    rows = []
    if not exact:
        lines.append(
            f"The true count is between {answer.low:,} and {answer.high:,}, "
            f"with {_confidence(answer.confidence)} confidence."
        )
        rows.append(("Error", _error(answer)))
    rows.append(("Sample", _sample(answer.sample_rate, answer.population)))
    if answer.stopped_early:
        ran = f"{len(answer.steps)} of {len(answer.providers) - 1}"
        refund = "; the rest cost nothing" if answer.noisy else ""
        rows.append(("Steps", f"{ran}, as the bounds were already close enough{refund}"))
        if not exact:
            rows.append(("", "the estimate is only the middle of those bounds"))
    if answer.noisy:
        rows.append(("Spent", _budgets(answer.epsilon)))
        rows.append(("Budget left", _budget_left(answer.budget_left, answer.sample_rate)))
    else:
        rows.append(("Privacy", "none: this count has no noise"))
    took = f"{_duration(answer.seconds)} and {_size(answer.bytes)}"
    rows.append(("Took", f"{took} ({answer.engine} engine, {answer.route} route)"))
    return "\n".join([*lines, "", *_table(rows), *note_lines(answer.notes)])


def hint_text(answer: Answer) -> str | None:
    """Which option would narrow the interval, if it is wide beside the answer."""
    return answer.hint


def explanation_text(explanation: Explanation) -> str:
    plan = explanation
    sample = _sample(plan.sample_rate, plan.population)
    if plan.sample_rate < 1:
        sample += f", judged by {_BOUND_NAMES[plan.bound]}"
    steps = len(plan.providers) - 1
    stop = ", or fewer if the bounds meet early" if plan.may_stop_early else ""
    rows = [
        ("Providers", ", ".join(plan.providers)),
        ("Engine", f"{plan.engine}, by the {plan.route} route"),
        ("Sample", sample),
        ("Steps", f"{steps}{stop}" if steps else "none: one provider's count is the answer"),
        *_expected_error(plan),
    ]
    if plan.noisy:
        cost = f"at most ε = {plan.epsilon:g} and δ = {plan.delta:g} at each provider"
        rows.append(("Cost", cost))
        rows.append(("", _division(plan.division)))
        rows.append(("Budget left", _budget_left(plan.budget_left, plan.sample_rate)))
    else:
        rows.append(("Privacy", "none: this count would have no noise"))
    time = f"roughly {_duration(plan.expected_seconds)} of computing if everyone matches"
    rows.append(("Time", time if plan.expected_seconds >= 0.1 else "under a second"))
    lines = ["This is the plan. Nothing has been spent.", "", *_table(rows)]
    if plan.obstacles:
        lines += ["", "As things stand it would be refused:"]
        lines += [f"  - {obstacle}" for obstacle in plan.obstacles]
    return "\n".join([*lines, *note_lines(plan.notes)])


def note_lines(notes: Sequence[str]) -> list[str]:
    """To follow a result: a blank line and a paragraph, or nothing."""
    return ["", f"Note: {' '.join(notes)}"] if notes else []


def _expected_error(plan: Explanation) -> list[tuple[str, str]]:
    if not plan.noisy and plan.sample_rate == 1 and not plan.may_stop_early:
        return [("Error", "none")]
    worst = plan.error if plan.may_stop_early and plan.error else plan.expected_error
    limit = f"±{_people(worst)} ({_percent(worst / plan.population)} of the population)"
    confidence = f"with {_confidence(plan.confidence)} confidence"
    rows = [("Error", f"{'up to' if plan.error is None else 'at most'} {limit}, {confidence}")]
    if plan.expected_error_if_rare < plan.expected_error:
        span = f"from ±{plan.expected_error_if_rare:,} for a rare condition"
        rows.append(("", f"after every step, {span} to ±{plan.expected_error:,} at worst"))
    elif plan.expected_error < worst:
        rows.append(("", f"after every step, ±{plan.expected_error:,}"))
    return rows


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


def _sample(rate: float, population: int) -> str:
    if rate == 1:
        return "the whole table"
    return f"{_percent(rate)} of the population, about {_people(round(rate * population))}"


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


def _budgets(epsilons: Mapping[str, float]) -> str:
    shown = {name: f"{epsilon:.4g}" for name, epsilon in epsilons.items()}
    if len(shown) > 1 and len(alike := set(shown.values())) == 1:
        return f"ε = {alike.pop()} at each provider"
    return "ε = " + ", ".join(f"{e} at {name}" for name, e in shown.items()) if shown else "unknown"


def _budget_left(epsilons: Mapping[str, float], rate: float) -> str:
    return _budgets(epsilons) + (", for the people in this sample" if rate < 1 else "")


def _people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def _percent(share: float) -> str:
    """Three digits, but never 0% or 100% for a share that is neither."""
    if 0 < share < 1e-6:
        return "under 0.0001%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share * 100:.3g}%"


def _confidence(confidence: float) -> str:
    return f"{confidence * 100:.10g}%"


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 0.001):.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def _size(count: int) -> str:
    for unit, length in (("GB", 10**9), ("MB", 10**6), ("kB", 10**3)):
        if count >= length:
            return f"{count / length:,.1f} {unit}"
    return f"{count} bytes"


def _table(rows: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in rows)
    return [f"  {label:<{width}}  {text}" for label, text in rows]
