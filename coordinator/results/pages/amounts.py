"""People, shares, budgets, times and sizes, in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime


def sample(rate: float, population: int) -> str:
    if rate == 1:
        return "the whole table"
    return f"{percent(rate)} of the population, about {people(round(rate * population))}"


def budgets(epsilons: Mapping[str, float]) -> str:
    shown = {name: f"{epsilon:.4g}" for name, epsilon in epsilons.items()}
    if len(shown) > 1 and len(alike := set(shown.values())) == 1:
        return f"ε = {alike.pop()} at each provider"
    return "ε = " + ", ".join(f"{e} at {name}" for name, e in shown.items()) if shown else "unknown"


def budget_left(epsilons: Mapping[str, float], rate: float) -> str:
    return budgets(epsilons) + (", for the people in this sample" if rate < 1 else "")


def people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def percent(share: float) -> str:
    """Three digits, but never 0% or 100% for a share that is neither."""
    if 0 < share < 1e-6:
        return "under 0.0001%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share * 100:.3g}%"


def confidence(share: float) -> str:
    return f"{share * 100:.10g}%"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 0.001):.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def moment(iso: str, with_zone: bool = True) -> str:
    """In the reader's own time."""
    form = "%Y-%m-%d %H:%M" + " %Z" * with_zone
    return datetime.fromisoformat(iso).astimezone().strftime(form) if iso else ""


def entry(number: int, asked: str) -> str:
    return f"history {number}, from {moment(asked)}"


def size(count: int) -> str:
    for unit, length in (("GB", 10**9), ("MB", 10**6), ("kB", 10**3)):
        if count >= length:
            return f"{count / length:,.1f} {unit}"
    return f"{count} bytes"


def expected_time(seconds: float) -> str:
    return f"roughly {duration(seconds)}" if seconds >= 0.1 else "under a second"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
