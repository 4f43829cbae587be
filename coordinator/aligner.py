"""Lines providers' people up ahead of any query."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias, cast

from coordinator.accuracy import membership
from coordinator.accuracy.windows import least_asked_within
from coordinator.costs import shares as costs
from coordinator.costs.machines import Machines
from coordinator.options import Options
from coordinator.outlay import BeforeSpending, Outlay
from coordinator.results.alignment import Alignment
from coordinator.rounds.contacts import Contacts
from coordinator.rounds.opening import Progress
from coordinator.rounds.shares import Parts
from coordinator.tables import obstacles
from coordinator.tables.budget import Division
from coordinator.tables.coverage import Coverage, alignment_level
from coordinator.tables.draft import plan_of
from coordinator.tables.sample import CountAccuracy
from mpc.errors import InputError, printable, suggestion
from mpc.messages.codec import Description
from mpc.parties.federation import Federation
from mpc.privacy.buckets import buckets_around
from mpc.privacy.noise import Cost
from mpc.privacy.window import RING
from mpc.query.held import HeldAlignment
from mpc.query.plan import MAX_PROVIDERS, Plan
from mpc.query.tasks import AlignTask, Measure, MeasureKind, Side

#: Is told of an alignment before it starts.
Announce: TypeAlias = Callable[[Alignment], None]

#: Past this many providers, dummies outnumber the people of a small table many times over.
_MANY = 8


def align(
    contacts: Contacts,
    providers: Sequence[str],
    options: Options,
    *,
    explain: bool = False,
    progress: Progress | None = None,
    announce: Announce | None = None,
    before_spending: BeforeSpending | None = None,
) -> Alignment:
    """Spends nothing if these providers have enough people lined up already."""
    started, federation = time.monotonic(), contacts.federation
    descriptions = contacts.describe(chosen(providers, list(federation.providers)))
    names, coverage = tuple(descriptions), Coverage.of(descriptions, options.noisy)
    doubts = membership.doubts(descriptions) if federation.same_people else ()
    idle = _idle(descriptions, options, federation.population, coverage.share, doubts)
    if len(names) == 1 or (federation.same_people and not doubts):
        return replace(idle, outcome="needless", aligned_rate=1.0)
    width = _width(options, federation.population, names)
    if any(end - start >= width for start, end in coverage.runs()):
        return idle

    cost = Cost.of(options.epsilon, options.delta)
    level = alignment_level(federation.population, len(names), cost if options.noisy else None)
    amounts = (options.epsilon, options.delta) if options.noisy else (0.0, 0.0)
    run = buckets_around(0, width, level).width
    window, _ = least_asked_within([(0, RING)], run, list(descriptions.values()), *amounts)
    window = coverage.lacking(window, level) or window
    plan = plan_of(AlignTask(names, level), window, cost, options.noisy)
    found = obstacles.outdated(descriptions) or [
        refusal
        for name, each in descriptions.items()
        for refusal in obstacles.refusals(
            name, each, [plan], [(window, plan.cost)], options.route, federation.population
        )
    ]
    planned = intended(plan, descriptions, options, federation, coverage, doubts)
    outlay = Outlay(descriptions, window, dict.fromkeys(names, plan.cost), bool(found))
    if explain:
        return replace(planned, obstacles=list(map(str, found)), warnings=outlay.warnings())
    if found:
        raise found[0]
    if before_spending:
        before_spending(outlay)
    parts = Parts(contacts, descriptions, options.route, progress)
    held = run_alignment(parts, plan, planned, announce)
    return replace(
        planned,
        outcome="aligned",
        aligned_rate=Coverage((*coverage.alignments, held)).share,
        epsilon=parts.charged,
        budget_left=parts.left,
        seconds=time.monotonic() - started,
        bytes=parts.bytes,
    )


def intended(
    plan: Plan,
    descriptions: Mapping[str, Description],
    options: Options,
    federation: Federation,
    coverage: Coverage,
    notes: Sequence[str] = (),
) -> Alignment:
    population, machines = federation.population, Machines.of(federation, descriptions)
    if len(descriptions) > _MANY:
        notes = [
            *notes,
            f"Lining up {len(descriptions)} providers takes minutes at any size, because the "
            "dummies grow with the square of their number.",
        ]
    return replace(
        _idle(descriptions, options, population, coverage.share, notes),
        outcome="planned",
        sample_rate=plan.window.share,
        epsilon=dict.fromkeys(descriptions, float(plan.cost.epsilon)),
        budget_left={n: each.left_within(plan.window)[0] for n, each in descriptions.items()},
        expected_seconds=costs.alignment_seconds(
            plan, cast("AlignTask", plan.task), population, machines
        ),
    )


def run_alignment(
    parts: Parts, plan: Plan, planned: Alignment, announce: Announce | None
) -> HeldAlignment:
    if announce:
        announce(planned)
    work = costs.alignment_work(plan, cast("AlignTask", plan.task), planned.population)
    return parts.align(plan, work)


def _idle(
    descriptions: Mapping[str, Description],
    options: Options,
    population: int,
    aligned_rate: float,
    notes: Sequence[str],
) -> Alignment:
    return Alignment(
        providers=list(descriptions),
        outcome="found",
        route=options.route,
        population=population,
        sample_rate=0.0,
        aligned_rate=aligned_rate,
        noisy=options.noisy,
        epsilon=dict.fromkeys(descriptions, 0.0),
        budget_left={name: min(each.left.values)[0] for name, each in descriptions.items()},
        expected_seconds=0.0,
        seconds=0.0,
        bytes=0,
        notes=list(notes),
        obstacles=[],
    )


def chosen(asked: Sequence[str], everyone: Sequence[str]) -> list[str]:
    for name in asked:
        if name.lower() not in everyone:
            raise InputError(
                f"there is no provider '{printable(name)}'. {suggestion(name, everyone)}"
            )
    names = sorted({name.lower() for name in asked or everyone})
    if len(names) > MAX_PROVIDERS:
        raise InputError(f"an alignment takes at most {MAX_PROVIDERS} providers. Name some.")
    return names


def _width(options: Options, population: int, names: Sequence[str]) -> int:
    """What one count needs for this error, at a query's usual ε."""
    usual = Options.parse()
    sides, count = [Side(name, 0) for name in names], [Measure(MeasureKind.COUNT)]
    options = replace(options, epsilon=usual.epsilon)
    try:
        accuracy = CountAccuracy(options, population, population, sides, count)
        return accuracy.width(Division(Cost.of(usual.epsilon, usual.delta), False, ()))
    except InputError:
        return RING
