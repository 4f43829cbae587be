"""A query on the shares engine with all its parts ready to open. Making one spends nothing."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

from coordinator.options import Options
from coordinator.sql.study import Column, Study
from coordinator.tables import obstacles
from coordinator.tables.axes import must_be_found
from coordinator.tables.blueprint import Blueprint, Setting
from coordinator.tables.bounds import Bounds
from coordinator.tables.budget import Division
from coordinator.tables.coverage import Coverage
from coordinator.tables.found_values import FoundValues
from coordinator.tables.lineup import Lineup, line_up
from coordinator.tables.sample import CountAccuracy
from mpc.engines.shares.passes import TablePlan
from mpc.errors import HushcountError
from mpc.messages.codec import Description
from mpc.privacy.buckets import level_for
from mpc.privacy.noise import Cost
from mpc.privacy.thresholds import EVERY_VALUE, Threshold
from mpc.privacy.window import Window, most_people
from mpc.query.engine_traits import SHARES
from mpc.query.plan import QUERY_ID_BYTES, Plan
from mpc.query.predicate import Value
from mpc.query.requests import ValuesRequest
from mpc.query.tasks import AlignTask, Piece, TableTask, Task, ValuesTask

#: A provider reads at least this many people at a time, to make a read worth its fixed cost, or
#: fewer if they would make over this many entries.
_READ_PEOPLE, _READ_ENTRIES = 65_536, 1 << 20
#: Kept values are found again by a query that could find values this many times rarer.
_KEENER = 2


def plan_of(task: Task, window: Window, cost: Cost, noisy: bool) -> Plan:
    return Plan(
        query_id=os.urandom(QUERY_ID_BYTES),
        providers=tuple(sorted(task.order)),
        engine_name=SHARES,
        window=window,
        epsilon=float(cost.epsilon),
        delta=float(cost.delta),
        noisy=noisy,
        task=task,
    )


@dataclass(frozen=True)
class Draft:
    options: Options
    descriptions: Mapping[str, Description]
    setting: Setting
    #: The keys' values that an earlier query found.
    known: Mapping[Column, Collection[Value]]
    #: Those that this one must find.
    unknown: tuple[Column, ...]
    #: With none of the unknown values in it yet.
    blueprint: Blueprint
    accuracy: CountAccuracy
    lineup: Lineup

    @classmethod
    def of(
        cls,
        study: Study,
        options: Options,
        bounds: Bounds,
        descriptions: Mapping[str, Description],
        population: int,
        same_people: bool,
        kept: FoundValues,
    ) -> Draft:
        """Raises `InputError` for whatever is past a limit, or out of reach."""
        schemas = {name: each.columns for name, each in descriptions.items()}
        bounds.check(schemas)
        whole = Cost.of(options.epsilon, options.delta)
        least = Division(whole, True, study.providers).table.epsilon if options.noisy else None
        by_rank = same_people or len(descriptions) == 1
        setting = Setting(study, bounds, schemas, by_rank, population, least)
        sought = must_be_found(study)
        # Without noise, finding costs nothing, and every value must get its row.
        recalled = {
            column: found
            for column in (sought if options.noisy else ())
            if (found := kept.recall(column, descriptions[column.provider].load))
        }
        draft = partial(cls._knowing, options, descriptions, setting)
        first = draft({column: each.values for column, each in recalled.items()})
        known = {
            column: each.values
            for column, each in recalled.items()
            if each.rarest <= _KEENER * first.rarest(column.provider, sought)
        }
        return first if len(known) == len(recalled) else draft(known)

    @classmethod
    def _knowing(
        cls,
        options: Options,
        descriptions: Mapping[str, Description],
        setting: Setting,
        known: Mapping[Column, Collection[Value]],
    ) -> Draft:
        study, population, by_rank = (
            setting.study,
            setting.population,
            setting.everyone_is_everywhere,
        )
        unknown = tuple(column for column in must_be_found(study) if column not in known)
        blueprint = Blueprint.of(setting, known)
        people = population * (len(descriptions) if study.is_full_join and not by_rank else 1)
        sides, measures = blueprint.sides_at_worst(unknown), blueprint.task.measures
        accuracy = CountAccuracy(options, population, people, sides, measures)
        whole, finders = Cost.of(options.epsilon, options.delta), {c.provider for c in unknown}
        lineup = line_up(
            descriptions,
            population,
            by_rank,
            options.noisy,
            lambda must_align: Division(whole, must_align, finders),
            accuracy.width if options.error else None,
        )
        draft = cls(options, descriptions, setting, known, unknown, blueprint, accuracy, lineup)
        draft.expected()
        return draft

    @property
    def providers(self) -> tuple[str, ...]:
        return self.setting.study.providers

    def aligning(self) -> Plan | None:
        lineup = self.lineup
        if lineup.to_align is None:
            return None
        task = AlignTask(self.providers, lineup.level)
        return plan_of(task, lineup.to_align, lineup.division.aligning, self.options.noisy)

    def finding(self) -> Plan | None:
        """Every provider takes part, so that each reads one load throughout."""
        if not self.unknown:
            return None
        cost = self.lineup.division.finding
        return plan_of(ValuesTask(self.providers), self.lineup.window, cost, self.options.noisy)

    def values_request(self, provider: str) -> ValuesRequest:
        columns = tuple(column.name for column in self.unknown if column.provider == provider)
        return ValuesRequest(columns, self.setting.rows_at(provider))

    def rarest(self, provider: str, columns: Collection[Column]) -> float:
        """About how many of the population a value needs, if it is sought among these columns."""
        if not self.options.noisy:
            return EVERY_VALUE.least
        window, count = self.lineup.window, sum(each.provider == provider for each in columns)
        cost = replace(self.lineup.division, finders=(provider,)).finding / count
        people = most_people(self.setting.population, window)
        return Threshold.costing(cost, self.setting.rows_at(provider), people).least / window.share

    def tabulating(self, blueprint: Blueprint, coverage: Coverage | None) -> tuple[Plan, TablePlan]:
        task = blueprint.task
        entries = len(task.measures) * max(min(side.rows, side.groups * 4) for side in task.sides)
        people = min(_READ_PEOPLE, _READ_ENTRIES // entries)
        task = replace(task, level=level_for(self.setting.population, people))
        if coverage is not None:
            return self._planned(replace(task, pieces=coverage.pieces(self.lineup.window)))
        digest = (
            b"" if len(self.providers) == 1 else self.descriptions[self.providers[0]].people_digest
        )
        return self._planned(replace(task, people_digest=digest))

    def expected(self) -> tuple[Plan, TablePlan]:
        """The table as far as it is known, before its people are lined up."""
        if self.lineup.to_align is None:
            return self.tabulating(self.blueprint, self.lineup.coverage)
        pieces = tuple(Piece(bytes(32), *span) for span in self.lineup.window.spans())
        return self._planned(replace(self.blueprint.task, pieces=pieces))

    def obstacles(self) -> list[HushcountError]:
        if found := obstacles.outdated(self.descriptions):
            return found
        options, lineup = self.options, self.lineup
        # A policy's limit for one query is on all of its parts together.
        whole = plan_of(
            ValuesTask(self.providers), lineup.window, lineup.division.whole, options.noisy
        )
        if not (lineup.to_align or self.unknown):
            whole = self.expected()[0]
        plans = [plan for plan in (whole, self.aligning()) if plan]
        for name, description in self.descriptions.items():
            charges = [(lineup.window, lineup.division.at(name))]
            charges += [(lineup.to_align, lineup.division.aligning)] if lineup.to_align else []
            charges *= options.noisy
            facts = (options.route, self.setting.population)
            found += obstacles.refusals(name, description, plans, charges, *facts)
        return found

    def _planned(self, task: TableTask) -> tuple[Plan, TablePlan]:
        plan = plan_of(task, self.lineup.window, self.lineup.division.table, self.options.noisy)
        return plan, TablePlan.of(plan, task, self.setting.population)
