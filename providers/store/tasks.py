"""A scan, split into the tasks that read the store and those that compute on what was read."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from mpc.query.expression import Derived, sources_of
from mpc.query.predicate import AllOf, AnyOf, CompareColumns, Not, nodes_of
from mpc.query.schema import ColumnType
from providers.store.computed import ComputedPair, ComputedTask
from providers.store.conditions import ColumnTask, PairTask
from providers.store.scan import LIGHT_BITS, Scan

Read: TypeAlias = ColumnTask | PairTask
Computed: TypeAlias = ComputedTask | ComputedPair


class Tasks(NamedTuple):
    reads: list[Read]
    computed: list[Computed]


def tasks_of(scan: Scan, stored_kind: Callable[[str], ColumnType]) -> Tasks:
    columns: dict[str, ColumnTask] = {}
    pairs: dict[tuple[str, str], PairTask | ComputedPair] = {}

    def kind_of(name: str) -> ColumnType:
        return name.expression.kind if isinstance(name, Derived) else stored_kind(name)

    def task(name: str) -> ColumnTask:
        if name not in columns:
            sort = ComputedTask if isinstance(name, Derived) else ColumnTask
            columns[name] = sort(name, kind_of(name))
        return columns[name]

    for condition in scan.conditions:
        for node in nodes_of(condition):
            if isinstance(node, CompareColumns):
                names = node.left, node.right
                is_computed = any(isinstance(name, Derived) for name in names)
                kinds = {name: kind_of(name) for name in names}
                pair = ComputedPair(kinds) if is_computed else PairTask(kinds)
                pairs.setdefault(names, pair).tests.append(node)
            elif not isinstance(node, AllOf | AnyOf | Not):
                task(node.column).add(node)
    for lookup in scan.lookups:
        task(lookup.column).lookups.append(lookup)
    for column in (*scan.numbers, *scan.raw):
        task(column).is_returned = True
    computed = [each for each in (*columns.values(), *pairs.values()) if isinstance(each, Computed)]
    for expression in (side for each in computed for side in each.sides):
        for source in sources_of(expression):
            task(source.column).is_returned = True
    every = (*columns.values(), *pairs.values())
    return Tasks([each for each in every if not isinstance(each, Computed)], computed)


def is_light(scan: Scan, tasks: Tasks) -> bool:
    """Whether it holds at most about a hundred bytes for each row, apart from points."""
    parts = sum(1 for condition in scan.conditions for _ in nodes_of(condition))
    every = [*tasks.reads, *tasks.computed]
    is_fixed = all(isinstance(t, ColumnTask) and t.kind is not ColumnType.TEXT for t in every)
    return is_fixed and 16 * (len(every) + len(scan.lookups)) + parts <= 96


def added_bits(scan: Scan, tasks: Tasks) -> int:
    """To the size of its slices."""
    return (LIGHT_BITS - scan.with_points) * is_light(scan, tasks)
