"""Seconds for each part of a query on the shares engine."""

from __future__ import annotations

from collections.abc import Mapping

from coordinator.costs.machines import UNHELD, Machines, rough, tests_in
from mpc.engines import engine_named
from mpc.engines.shares import alignment
from mpc.engines.shares.passes import TablePlan
from mpc.messages.pace import Work
from mpc.privacy.buckets import bucket_width
from mpc.query.plan import Plan
from mpc.query.predicate import In, type_of
from mpc.query.requests import ByColumn, TableRequest, ValuesRequest
from mpc.query.schema import ColumnType, Schema
from mpc.query.tasks import AlignTask

# For one end on the reference CPU, sealing and gRPC included.
_BASE_TRANSFERS, _TRANSFER, _BYTE = 0.027, 6e-8, 2.2e-9
#: The hold on drawing one figure's noise.
_DRAW = 6e-5
#: Values are sought among this many people at a time.
_FINDING_READ = 32_768


def alignment_work(plan: Plan, task: AlignTask, population: int) -> int:
    """Points that are raised, if every provider holds the whole population."""
    people = [population >> task.level] * len(task.order)
    return _buckets(plan, task.level) * alignment.work(plan.schedule(same_people=False), people)


def alignment_seconds(plan: Plan, task: AlignTask, population: int, machines: Machines) -> float:
    works = {name: [Work.LIST] for name in task.order}
    reading = _reading(plan, works, _buckets(plan, task.level), population, machines)
    units = engine_named("commutative").unit_seconds
    raising = machines.on_lists(alignment_work(plan, task, population), units)
    return rough(machines.opening() + reading + raising)


def finding_seconds(
    plan: Plan, requests: Mapping[str, ValuesRequest], population: int, machines: Machines
) -> float:
    works = {
        name: [
            Work.FIND_TEXT if type_of(column, each.columns) is ColumnType.TEXT else Work.FIND_NUMBER
            for column in requests[name].columns
        ]
        for name, each in machines.descriptions.items()
    }
    reads = max(int(population * plan.window.share) // _FINDING_READ, 1)
    return machines.opening() + _reading(plan, works, reads, population, machines)


def table_seconds(
    plan: Plan,
    table: TablePlan,
    requests: Mapping[str, TableRequest],
    population: int,
    machines: Machines,
) -> float:
    slots, reads = population * plan.window.share, _buckets(plan, table.task.level)
    seconds = machines.opening() + plan.noisy * _DRAW * len(table.tallies) * table.task.cells
    for made in table.passes:
        works = {
            name: _works(requests[name], each.columns, name == made.order[0])
            for name, each in machines.descriptions.items()
        }
        own = dict.fromkeys(made.order, 0.0)
        for place, step in made.steps.items():
            each_slot = step.bits * _TRANSFER + step.words * made.word.itemsize * _BYTE
            with_one = _BASE_TRANSFERS * bool(step.bits) + slots * each_slot
            own[step.side.name] += place * with_one
            for earlier in made.order[:place]:
                own[earlier] += with_one
        seconds += _reading(plan, works, reads, population, machines) + machines.in_threads(own)
    return seconds


def _works(request: TableRequest, columns: Schema, is_first: bool) -> list[Work]:
    keys = [In(each.column, each.keys) for each in request.groupings if isinstance(each, ByColumn)]
    tests = [*tests_in(request.conditions, columns), *tests_in(keys, columns)]
    sums = [Work.SUM] * len(request.amounts) * is_first
    return [Work.TABLE, *tests, *[Work.KEY] * bool(request.groupings), *sums]


def _reading(
    plan: Plan, works: Mapping[str, list[Work]], reads: int, population: int, machines: Machines
) -> float:
    held = machines.reading(works, reads, population * plan.window.share)
    return held if plan.noisy else held * UNHELD


def _buckets(plan: Plan, level: int) -> int:
    return max(plan.window.width // bucket_width(level), 1)
