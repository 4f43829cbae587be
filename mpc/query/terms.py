"""The part of a provider's policy that an analyst may know, and what it rules out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from mpc.errors import printable
from mpc.privacy.window import SMALLEST_SAMPLE, width_for
from mpc.query.held import SLOT_BYTES
from mpc.query.plan import Plan
from mpc.query.predicate import Predicate, parts_in

DIRECT = "direct"
RELAY = "relay"
ROUTES = (DIRECT, RELAY)


@dataclass(frozen=True)
class Terms:
    query_epsilon: float
    query_delta: float
    engines: tuple[str, ...]
    routes: tuple[str, ...]
    #: Whether it answers without noise.
    exact: bool
    largest_sample: int
    #: A provider without the shares engine does not say these, and they are 0.
    condition_parts: int = 0
    alignment_megabytes: float = 0.0

    def objection(
        self, plan: Plan, route: str, population: int, same_people: bool = False
    ) -> str | None:
        """Why a provider on these terms refuses the plan. It rests on public facts alone."""
        if plan.engine_name not in self.engines:
            advice = f"Use --engine {_either(self.engines)}"
            if plan.task:
                advice += " for a count with AND, or ask its operator to add it to allow.engines"
            return f"its policy does not allow the {plan.engine_name} engine. {advice}."
        if route not in self.routes:
            return (
                f"its policy does not allow the route '{printable(route)}'. "
                f"Use --route {_either(self.routes)}."
            )
        if not plan.noisy and not self.exact:
            return "its policy does not allow a query without noise. Leave out --no-noise."
        if plan.noisy and plan.epsilon > self.query_epsilon:
            return f"its policy allows ε = {self.query_epsilon:g} a query at most. Lower --epsilon."
        if plan.noisy and plan.delta > self.query_delta:
            return f"its policy allows δ = {self.query_delta:g} a query at most. Lower --delta."
        if plan.window.width < width_for(SMALLEST_SAMPLE, population):
            return (
                f"the sample would hold under {SMALLEST_SAMPLE} people. Ask for a smaller --error."
            )
        largest = self.largest_sample // plan.engine.memory_factor
        if plan.window.width > width_for(largest, population):
            return (
                f"its policy allows samples of {largest:,} people at most with this engine. "
                "Ask for a larger --error."
            )
        if plan.has_dummies and (dummies := plan.schedule(same_people).most_dummies) > largest:
            return (
                f"this noise needs up to {dummies:,} dummy values in a list, and its policy allows "
                f"{largest:,} with this engine. Raise --epsilon."
            )
        return None

    def parts_objection(self, conditions: Iterable[Predicate]) -> str | None:
        if parts_in(conditions) <= self.condition_parts:
            return None
        return f"its policy allows {self.condition_parts} parts in a condition. Make it simpler."

    def slots_objection(self, entries: float) -> str | None:
        """To keeping the slots of so many people and fillers."""
        if (megabytes := SLOT_BYTES * entries / 1e6) <= self.alignment_megabytes:
            return None
        return (
            f"its policy keeps {self.alignment_megabytes:g} MB of alignments, and this could take "
            f"{megabytes:.3g}. Ask for a larger --error, or ask its operator to raise "
            "limits.alignment_megabytes."
        )


def _either(names: tuple[str, ...]) -> str:
    return printable(" or ".join(names))
