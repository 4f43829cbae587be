"""From the providers' noisy shares to a table's rows, each figure with its interval."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coordinator.accuracy.cells import Counts, Figure, Means, Sampling, Sums
from coordinator.sql.afterwards import OTHER, Cell, arranged
from coordinator.sql.study import Case, Column, Measure, Operand
from coordinator.tables.axes import Axis
from coordinator.tables.blueprint import Blueprint
from coordinator.tables.grids import Grid
from mpc.engines.shares.passes import TablePlan
from mpc.query.expression import Call, Expression, Function, expression_of
from mpc.query.schema import VALUE_TYPES, ColumnType
from mpc.query.tasks import MeasureKind


@dataclass(frozen=True)
class Contents:
    rows: list[dict[str, Any]]
    types: dict[str, str]
    notes: list[str]


def totals_of(plan: TablePlan, shares: Sequence[NDArray[np.uint64]]) -> NDArray[np.int64]:
    """By tally and cell: the true figure plus every provider's noise."""
    summed = np.sum(shares, axis=0, dtype=np.uint64).reshape(len(plan.tallies), -1)
    signed = [
        row.astype(word).view(f"<i{word.itemsize}")
        for row, word in zip(summed, map(plan.word_of, plan.tallies), strict=True)
    ]
    return np.array(signed, np.int64)


def contents_of(
    blueprint: Blueprint,
    plan: TablePlan,
    totals: NDArray[np.int64],
    sampling: Sampling,
    tolerance: int | None,
) -> Contents:
    study, axes = blueprint.study, blueprint.axes
    # Cells come by provider, and then by that provider's keys. They go by the study's keys.
    sent = [at for name in plan.task.order for at, a in enumerate(axes) if a.key.provider == name]
    shaped = totals.reshape(len(totals), *(len(axes[at].labels) for at in sent))
    totals = shaped.transpose(0, *(1 + sent.index(at) for at in range(len(axes))))
    totals = totals.reshape(len(totals), -1)

    columns = []
    for number, grid in enumerate(blueprint.grids):
        own = [at for at, tally in enumerate(plan.tallies) if tally.number == number]
        figure = cache(_measurer(plan, own, sampling, tolerance))
        columns.append([_scaled(figure(*noisy), grid) for noisy in totals[own].T.tolist()])
    figures = list(zip(*columns, strict=True))
    whole = {axis.key for axis in axes if _is_whole(axis)}
    keys = list(product(*(axis.labels for axis in axes)))
    order = arranged(
        study,
        [Cell(k, tuple(f.estimate for f in each)) for k, each in zip(keys, figures, strict=True)],
    )
    rows = [
        {
            name: vars(figures[at][study.measures.index(what)]).copy()
            if isinstance(what, Measure)
            else _as_json(keys[at][study.keys.index(what)], what in whole)
            for name, what in study.outputs.items()
        }
        for at in order.kept
    ]
    notes = [
        f"{clause} left out {count:,} {'row' if count == 1 else 'rows'}, going by the estimates."
        for clause, count in (("HAVING", order.by_having), ("LIMIT", order.by_limit))
        if count
    ]
    if plan.scales[0] and any(each not in study.outputs.values() for each in study.measures):
        notes.append("A measure that only HAVING or ORDER BY names took its share of ε too.")
    return Contents(rows, _types(study.outputs, whole), notes)


def _measurer(
    plan: TablePlan, own: list[int], sampling: Sampling, tolerance: int | None
) -> Callable[..., Figure]:
    """Takes a cell's noisy total in each of these tallies."""
    measure = plan.tallies[own[0]].measure
    scales = [tuple(plan.scales[at].values()) for at in own]
    if measure.kind is MeasureKind.COUNT:
        return Counts(sampling, scales[0], tolerance).figure
    bounds = (measure.low, measure.high, plan.task.side(measure.provider).rows)
    if measure.kind is MeasureKind.AVG:
        return Means(sampling, scales[0], scales[1], *bounds).figure
    sums = Sums(sampling, scales[0], *bounds)
    return lambda *parts: sums.figure(parts)


def _scaled(figure: Figure, grid: Grid) -> Figure:
    estimate = None if figure.estimate is None else grid.value(figure.estimate)
    return Figure(estimate, grid.value(figure.low), grid.value(figure.high))


def _is_whole(axis: Axis) -> bool:
    """To SQL a band such as FLOOR(age / 10) * 10 is a float, but it reads better as an integer."""

    def is_whole(part: Expression) -> bool:
        if not isinstance(part, Call):
            return part.kind is ColumnType.INTEGER
        if part.function in (Function.FLOOR, Function.CEIL):
            return True
        if part.function is Function.ROUND and part.settings in ([], [0]):
            return True
        return part.function is not Function.DIVIDE and all(map(is_whole, part.arguments))

    key = axis.key
    return (
        isinstance(key, Column)
        and key.kind is ColumnType.NUMBER
        and is_whole(expression_of(key.name, key.kind))
        and all(abs(each) <= 2**53 for each in axis.labels if isinstance(each, float))
    )


def _as_json(key: object, is_whole: bool) -> object:
    if is_whole and isinstance(key, float):
        return int(key)
    if key is OTHER:
        return {"other": True}
    return key.isoformat() if isinstance(key, date) else key


def _types(outputs: Mapping[str, Operand | Measure], whole: Collection[Operand]) -> dict[str, str]:
    def type_of(what: Operand | Measure) -> str:
        if what in whole:
            return ColumnType.INTEGER.value
        if not isinstance(what, Case):
            return what.kind.value
        return next((VALUE_TYPES[type(r)].value for r in what.results if r is not None), "text")

    return {name: type_of(what) for name, what in outputs.items()}
