"""What a table's request makes of each row: its atoms, its group and its amounts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.query.requests import (
    Amount,
    ByColumn,
    CaseAmount,
    ColumnAmount,
    PeopleAmount,
    TableRequest,
)
from mpc.query.tasks import Measure
from mpc.query.verdicts import holds_of_nulls, value_of_nulls
from providers.store.scan import Lookup, Rows, Scan

#: In place of a group: the query has ruled this row's key out.
NO_GROUP = -1


@dataclass(frozen=True)
class Facts:
    """Each array has an item for each row, and a last one for the row of NULLs."""

    #: The atoms that are judged on a group or a row, and those on a whole person, as bit masks.
    row_atoms: NDArray[np.uint16]
    person_atoms: NDArray[np.uint16]
    #: Whether it meets the ON of an outer join.
    joins: NDArray[np.bool_]
    groups: NDArray[np.int32]
    #: By the measure's number: clamped integers, and whether each is not NULL.
    amounts: Mapping[int, tuple[NDArray[np.int64], NDArray[np.bool_]]]


class FactFinder:
    def __init__(self, request: TableRequest, summed: Mapping[int, tuple[Measure, Amount]]) -> None:
        self._request, self._summed = request, summed
        self._of_nulls = list(map(holds_of_nulls, request.conditions))
        amounts = [amount for _, amount in summed.values()]
        self.scan = Scan(
            request.conditions,
            tuple(Lookup(g.column, g.keys) for g in request.groupings if isinstance(g, ByColumn)),
            tuple(dict.fromkeys(a.column for a in amounts if isinstance(a, ColumnAmount))),
            with_points=False,
        )
        self._found_in_nulls = list(map(_found_in_nulls, self.scan.lookups))
        self._numbers_in_nulls: list[Any] = list(map(value_of_nulls, self.scan.numbers))

    def facts(self, slices: Sequence[Rows]) -> Facts:
        request, size = self._request, sum(len(rows.positions) for rows in slices) + 1
        passed = [
            _joined([rows.passed[at] for rows in slices], of_nulls)
            for at, of_nulls in enumerate(self._of_nulls)
        ]
        atoms = np.zeros((2, size), np.uint16)
        for number, atom in enumerate(request.atoms):
            holds = np.ones(size, np.bool_)
            for condition in atom.conditions:
                holds &= passed[condition]
            atoms[int(atom.of_person)] |= holds * np.uint16(1 << number)
        return Facts(
            atoms[0],
            atoms[1],
            np.ones(size, np.bool_) if request.outer is None else passed[request.outer],
            self._groups(slices, passed, size),
            {
                number: self._amounts(measure, amount, slices, passed, size)
                for number, (measure, amount) in self._summed.items()
            },
        )

    def _groups(
        self, slices: Sequence[Rows], passed: list[NDArray[np.bool_]], size: int
    ) -> NDArray[np.int32]:
        groups, has_group, lookups = np.zeros(size, np.int32), np.ones(size, np.bool_), 0
        for grouping in self._request.groupings:
            if isinstance(grouping, ByColumn):
                keys = len(grouping.keys)
                null = keys if grouping.has_null else NO_GROUP
                other = keys + grouping.has_null if grouping.has_other else NO_GROUP
                found = _joined(
                    [rows.found[lookups] for rows in slices], self._found_in_nulls[lookups]
                )
                own = np.array([*range(keys), null, other], np.int32)[found]
                lookups += 1
            else:
                branch = _first_met(grouping.conditions, passed, size)
                own = np.array(grouping.groups, np.int32)[branch]
            groups = groups * np.int32(grouping.size) + own
            has_group &= own != NO_GROUP
        return np.where(has_group, groups, np.int32(NO_GROUP))

    def _amounts(
        self,
        measure: Measure,
        amount: Amount,
        slices: Sequence[Rows],
        passed: list[NDArray[np.bool_]],
        size: int,
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        if isinstance(amount, PeopleAmount):
            return np.ones(size, np.int64), passed[amount.only]
        if isinstance(amount, CaseAmount):
            branch = _first_met(amount.conditions, passed, size)
            values = np.array([each or 0 for each in amount.amounts], np.int64)[branch]
            known = np.array([each is not None for each in amount.amounts])[branch]
        else:
            at = self.scan.numbers.index(amount.column)
            in_nulls = self._numbers_in_nulls[at]
            values = _joined([rows.numbers[at][0] for rows in slices], in_nulls or 0)
            known = _joined([rows.numbers[at][1] for rows in slices], in_nulls is not None)
            if amount.only is not None:
                known &= passed[amount.only]
            if values.dtype.kind == "f":
                with np.errstate(over="ignore", under="ignore"):
                    steps = np.rint(values * 10.0**amount.decimals)
                values = steps.clip(float(measure.low), float(measure.high)).astype(np.int64)
        return values.clip(measure.low, measure.high), known


def _found_in_nulls(lookup: Lookup) -> int:
    """What `Rows.found` would hold for the row of NULLs."""
    keys, value = lookup.keys, value_of_nulls(lookup.column)
    return keys.index(value) if value in keys else len(keys) + (value is not None)


def _joined(parts: list[NDArray[Any]], last: float) -> NDArray[Any]:
    return np.concatenate([*parts, np.array([last], parts[0].dtype)])


def _first_met(
    conditions: Sequence[int], passed: list[NDArray[np.bool_]], size: int
) -> NDArray[np.uint16]:
    """Counts the conditions that each row fails before it meets one."""
    branch, failing = np.zeros(size, np.uint16), np.ones(size, np.bool_)
    for condition in conditions:
        failing &= ~passed[condition]
        branch += failing
    return branch
