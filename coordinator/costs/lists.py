"""Seconds for a count on an engine that passes lists, if everyone matches and every step runs."""

from __future__ import annotations

from collections.abc import Mapping

from coordinator.accuracy.design import Design
from coordinator.costs.machines import UNHELD, Machines, rough, tests_in
from mpc.engines import engine_named
from mpc.messages.pace import Work
from mpc.query.plan import Plan
from mpc.query.predicate import Predicate


def count_seconds(
    design: Design, plan: Plan, predicates: Mapping[str, Predicate], machines: Machines
) -> float:
    engine = engine_named(plan.engine_name)
    length = survivors = design.sample_size + design.schedule.matches.noise.reach
    units = 0
    for members, step in enumerate(design.schedule.steps, start=2):
        units += engine.work(plan, [length] * members, survivors)
        survivors = design.sample_size + members * step.noise.reach
    works = {
        name: [Work.LIST, *tests_in([predicates[name]], each.columns)]
        for name, each in machines.descriptions.items()
    }
    reading = machines.reading(works, 1, design.sample_size) * (1 if plan.noisy else UNHELD)
    return rough(machines.opening() + reading + machines.on_lists(units, engine.unit_seconds))
