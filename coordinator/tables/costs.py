"""Rough seconds of one core, over all providers, and rough bytes, for `--explain`."""

from __future__ import annotations

from collections.abc import Iterable

from mpc.engines import engine_named
from mpc.engines.shares import alignment
from mpc.engines.shares.passes import TablePlan
from mpc.privacy.buckets import bucket_width
from mpc.query.plan import Plan
from mpc.query.tasks import AlignTask

# Both ends together, sealing and gRPC included.
_BASE_TRANSFERS, _TRANSFER, _WORD = 0.05, 2e-7, 2.5e-8
#: One provider's hold on reading a person, on the default policy.
_PERSON = 1e-6


def alignment_work(plan: Plan, task: AlignTask, population: int) -> int:
    """Points that are raised, if every provider holds the whole population."""
    buckets = plan.window.width // bucket_width(task.level)
    people = [population >> task.level] * len(task.order)
    return buckets * alignment.work(plan.schedule(same_people=False), people)


def alignment_seconds(plan: Plan, task: AlignTask, population: int, paths: Iterable[str]) -> float:
    units = engine_named("commutative").unit_seconds
    # A newer provider may run a path that this version has no figure for.
    each = [units.get(path, max(units.values())) for path in paths]
    return rough(alignment_work(plan, task, population) * sum(each) / len(each))


def table_seconds(plan: TablePlan, slots: float) -> float:
    seconds = 0.0
    for made in plan.passes:
        seconds += slots * _PERSON * len(made.sides)
        for earlier, step in made.steps.items():
            each_slot = step.bits * _TRANSFER + step.words * _WORD
            seconds += earlier * (_BASE_TRANSFERS * bool(step.bits) + slots * each_slot)
    return seconds


def rough(seconds: float) -> float:
    return float(f"{seconds:.2g}")
