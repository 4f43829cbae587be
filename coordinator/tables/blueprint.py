"""A study as the shares engine takes it: a public task, and a private request for each provider."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from math import inf, prod

from coordinator.sql.study import Case, Column, Measure, Study
from coordinator.tables.axes import Axis, axes_of
from coordinator.tables.bounds import Bounds
from coordinator.tables.formula import Formula, formula_of
from coordinator.tables.grids import Grid, grid_of
from mpc.errors import InputError
from mpc.privacy.noise import MAX_SCALE
from mpc.query import tasks
from mpc.query.expression import Derived, expression_of, sources_of
from mpc.query.predicate import EVERYONE, Predicate, Value
from mpc.query.requests import Amount, ByCase, CaseAmount, ColumnAmount, PeopleAmount, TableRequest
from mpc.query.schema import ColumnType, Schema
from mpc.query.tasks import MAX_CELLS, MAX_MEASURES, MeasureKind, Side, TableTask

#: More steps than this would only be lost in the noise.
_NOISY_STEPS = 10**11


@dataclass(frozen=True)
class Setting:
    """All that a blueprint depends on, apart from the values that are found."""

    study: Study
    bounds: Bounds
    schemas: Mapping[str, Schema]
    everyone_is_everywhere: bool
    population: int
    #: The least that the table can get. None with no noise.
    epsilon: Fraction | None

    def rows_at(self, provider: str) -> int:
        """The limit R. It is 1 wherever it makes no difference."""
        return (self.bounds.rows_at(provider) or 1) if provider in self.limited else 1

    @property
    def limited(self) -> set[str]:
        return {each.provider for each in self.study.keys} | _summed(self.study)


@dataclass(frozen=True)
class Blueprint:
    study: Study
    #: For each of the study's keys.
    axes: tuple[Axis, ...]
    #: For each of its measures.
    grids: tuple[Grid, ...]
    #: It says nothing yet of slots.
    task: TableTask
    requests: Mapping[str, TableRequest]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, setting: Setting, found: Mapping[Column, Collection[Value]]) -> Blueprint:
        """Raises `InputError` past a limit."""
        study = setting.study
        if len(study.measures) > MAX_MEASURES:
            raise InputError(f"a query takes at most {MAX_MEASURES} measures. Ask in parts.")
        axes = axes_of(study, found)
        if (cells := prod(len(axis.labels) for axis in axes)) > MAX_CELLS:
            raise InputError(
                f"the table would have {cells:,} cells, and the limit is {MAX_CELLS:,}. Group by "
                "fewer keys, put values into bands with CASE, or list those you want with IN."
            )
        formula = formula_of(study, setting.everyone_is_everywhere)
        sides = _sides(setting, formula, axes)
        # Rounding moves a sum by half a step for each row. This keeps that under 1% of the noise.
        unseen = 50 * setting.population * len(sides) * float(setting.epsilon or inf)
        grids = tuple(
            grid_of(each, study, setting.bounds, _room(setting, sides, summed.provider), unseen)
            if (summed := each.operand)
            else Grid(0, 0)
            for each in study.measures
        )
        measures = map(_public, study.measures, grids)
        terms = (tuple(term[side.name] for side in sides) for term in formula.terms)
        task = TableTask(sides, tuple(dict.fromkeys(terms)), tuple(measures))
        requests = {name: _request(name, study, formula, axes, grids) for name in study.providers}
        for name, request in requests.items():
            try:
                request.check(setting.schemas[name], task, name)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        return cls(study, axes, grids, task, requests, _notes(setting, task, grids))

    def sides_at_worst(self, unknown: Collection[Column]) -> list[Side]:
        """As they would be if these columns turned out to have any number of values."""
        open_ended = {column.provider for column in unknown}
        return [
            replace(side, groups=MAX_CELLS) if side.name in open_ended else side
            for side in self.task.sides
        ]


def _summed(study: Study) -> set[str]:
    sums = (each.operand for each in study.measures if each.kind is not MeasureKind.COUNT)
    return {each.provider for each in sums if each}


def _public(measure: Measure, grid: Grid) -> tasks.Measure:
    """To the other providers, a count with a FILTER is a sum of ones."""
    if measure.operand is None:
        return tasks.Measure(measure.kind)
    kind = MeasureKind.SUM if measure.kind is MeasureKind.COUNT else measure.kind
    return tasks.Measure(kind, measure.operand.provider, grid.low, grid.high)


def _sides(setting: Setting, formula: Formula, axes: tuple[Axis, ...]) -> tuple[Side, ...]:
    sides = [
        Side(
            name,
            len(own.atoms),
            own.implications,
            prod(len(axis.labels) for axis in axes if axis.key.provider == name),
            setting.rows_at(name),
        )
        for name, own in formula.own.items()
    ]
    # The first provider's groups and atoms need no transfers.
    return tuple(sorted(sides, key=lambda side: (-side.groups, -side.atoms)))


def _room(setting: Setting, sides: tuple[Side, ...], summed: str) -> float:
    """The steps that a range may have, with room to spare in the totals and in the noise."""
    rows = setting.rows_at(summed)
    room = Fraction(2**60, setting.population * len(sides) * rows)
    if setting.epsilon is not None:
        cells = prod(side.groups_each for side in sides if side.name != summed)
        share = setting.epsilon / len(setting.study.measures)
        room = min(room, MAX_SCALE * share / (16 * cells * rows), Fraction(_NOISY_STEPS))
    return float(room)


def _request(
    name: str, study: Study, formula: Formula, axes: tuple[Axis, ...], grids: tuple[Grid, ...]
) -> TableRequest:
    own = formula.own[name]
    numbers = {condition: at for at, condition in enumerate(own.conditions)}

    def numbered(*conditions: Predicate) -> tuple[int, ...]:
        return tuple(numbers.setdefault(condition, len(numbers)) for condition in conditions)

    groupings = []
    for axis in (axis for axis in axes if axis.key.provider == name):
        if isinstance(case := axis.key, Case):
            groups = tuple(map(axis.labels.index, case.results))
            groupings.append(ByCase(numbered(*case.conditions), groups))
        elif axis.grouping:
            groupings.append(axis.grouping)  # type: ignore[arg-type]
    amounts: list[Amount] = []
    for measure, grid in zip(study.measures, grids, strict=True):
        if isinstance(operand := measure.operand, Column) and operand.provider == name:
            only = None if measure.only == EVERYONE else numbered(measure.only)[0]
            amounts.append(ColumnAmount(operand.name, grid.decimals, only))
        elif isinstance(operand, Case) and operand.provider == name:
            if measure.kind is MeasureKind.COUNT:
                amounts.append(PeopleAmount(*numbered(*operand.conditions)))
                continue
            steps = (grid.steps(r) if isinstance(r, Decimal) else None for r in operand.results)
            amounts.append(CaseAmount(numbered(*operand.conditions), tuple(steps)))
    outer = numbered(study.outer[name])[0] if name in study.outer else None
    return TableRequest(tuple(numbers), own.atoms, tuple(groupings), tuple(amounts), outer)


def _notes(setting: Setting, task: TableTask, grids: tuple[Grid, ...]) -> tuple[str, ...]:
    notes = [*(grid.note for grid in grids if grid.note), *_row_notes(setting, task)]
    notes += _people_notes(setting)
    notes += setting.bounds.unused(_ranged(setting.study))
    return tuple(dict.fromkeys(notes))


def _people_notes(setting: Setting) -> list[str]:
    """Where people are known to have several rows, SQL's COUNT(*) is another figure."""
    study = setting.study
    has_counts = any(each.kind is MeasureKind.COUNT for each in study.measures)
    is_table = bool(study.keys) or len(study.measures) > 1
    if (
        has_counts
        and is_table
        and any((setting.bounds.rows_at(p) or 1) > 1 for p in study.providers)
    ):
        return ["COUNT is of people, not rows. For rows, write SUM(x IS NOT NULL)."]
    return []


def _ranged(study: Study) -> Iterator[Column]:
    """The columns whose ranges matter: those that are summed, and those in a key's expression."""
    keys = (key for key in study.keys if isinstance(key, Column) and isinstance(key.name, Derived))
    for operand in (*keys, *(each.operand for each in study.measures)):
        if isinstance(operand, Column):
            for source in sources_of(expression_of(operand.name, operand.kind)):
                if source.kind in (ColumnType.INTEGER, ColumnType.NUMBER):
                    yield Column(operand.provider, source.column, source.kind)


def _row_notes(setting: Setting, task: TableTask) -> Iterator[str]:
    """Providers with the same limits share a note."""
    alike: dict[tuple[str, str], list[str]] = {}
    for side in task.sides:
        limits = []
        if side.rows < side.groups:
            limits.append(f"counted in at most {_counted(side.rows, 'group')}")
        if side.name in _summed(setting.study):
            limits.append(f"summed over at most {_counted(side.rows, 'row')}")
        if limits:
            bounds, ending = setting.bounds, "chosen at random."
            if bounds.rows_at(side.name) is None:
                ending += " If people have more, set --rows-per-person {whose}N."
            elif bounds.rows_given(side.name) is None:
                limits, ending = (
                    [f"taken to have at most {_counted(side.rows, 'row')}"],
                    "as published.",
                )
            alike.setdefault((" and ".join(limits), ending), []).append(side.name)
    for (limit, ending), names in alike.items():
        whose = f"{names[0]}=" if len(names) == 1 else ""
        yield f"At {' and at '.join(names)} a person was {limit}, {ending.format(whose=whose)}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
