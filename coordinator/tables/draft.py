"""A query on the shares engine with all its parts ready to open. Making one spends nothing."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

from coordinator.options import Options
from coordinator.sql.remarks import without_functions
from coordinator.sql.study import Column, Study
from coordinator.tables import obstacles
from coordinator.tables.axes import must_be_found
from coordinator.tables.blueprint import Blueprint, Setting
from coordinator.tables.bounds import Bounds
from coordinator.tables.budget import Division
from coordinator.tables.coverage import Coverage
from coordinator.tables.found_values import FoundValues, rarest_found
from coordinator.tables.lineup import Lineup, line_up
from coordinator.tables.published import published_keys
from coordinator.tables.sample import CountAccuracy
from mpc.engines.shares.alignment import expected_dummies
from mpc.engines.shares.memory import ENTRY_BYTES, check_read, person_bytes
from mpc.engines.shares.passes import TablePlan
from mpc.errors import HushcountError
from mpc.messages.codec import Description
from mpc.privacy.buckets import level_for
from mpc.privacy.noise import Cost
from mpc.privacy.thresholds import EVERY_VALUE
from mpc.privacy.window import Window
from mpc.query.engine_traits import SHARES
from mpc.query.plan import QUERY_ID_BYTES, Plan, Schedule
from mpc.query.predicate import Value
from mpc.query.requests import ValuesRequest
from mpc.query.tasks import MAX_LEVEL, AlignTask, Piece, Task, ValuesTask

#: A provider reads at least this many people at a time, to make a read worth its fixed cost, or
#: fewer if they would take over this many bytes.
_READ_PEOPLE, _READ_BYTES = 200_000, 48 << 20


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
    #: The keys' values that are published, or that an earlier query found.
    known: Mapping[Column, Collection[Value]]
    #: Those that this one must find.
    unknown: tuple[Column, ...]
    #: With none of the unknown values in it yet.
    blueprint: Blueprint
    accuracy: CountAccuracy
    lineup: Lineup
    #: For each column whose values an earlier query found: about how many people one needed.
    recalled: Mapping[Column, float] = field(default_factory=dict)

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
        dictionaries = {name: each.dictionary for name, each in descriptions.items()}
        bounds = replace(bounds, dictionaries=dictionaries)
        whole = Cost.of(options.epsilon, options.delta)
        least = Division(whole, True, study.providers).table.epsilon if options.noisy else None
        by_rank = same_people or len(descriptions) == 1
        setting = Setting(study, bounds, schemas, by_rank, population, least)
        # Without noise, finding costs nothing, and every value must get its row.
        published = published_keys(study, dictionaries, bounds.range_of) if options.noisy else {}
        sought = [column for column in must_be_found(study) if column not in published]
        recalled = {
            column: found
            for column in (sought if options.noisy else ())
            if (found := kept.recall(column, descriptions[column.provider].load))
        }
        draft = partial(cls._knowing, options, descriptions, setting)
        first = draft({**published, **{c: each.values for c, each in recalled.items()}})
        known = {
            column: each.values
            for column, each in recalled.items()
            if each.is_as_keen_as(first.rarest(column.provider, sought))
        }
        chosen = first if len(known) == len(recalled) else draft({**published, **known})
        return replace(chosen, recalled={column: recalled[column].rarest for column in known})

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
        return rarest_found(cost, self.setting.rows_at(provider), self.setting.population, window)

    def tabulating(self, blueprint: Blueprint, coverage: Coverage | None) -> tuple[Plan, TablePlan]:
        if coverage is None:
            is_alone = len(self.providers) == 1
            digest = b"" if is_alone else self.descriptions[self.providers[0]].people_digest
            spines = [(MAX_LEVEL, float(self.setting.population))]
            return self._planned(blueprint, spines, people_digest=digest)
        pieces = coverage.pieces(self.lineup.window)
        return self._planned(blueprint, _spines(coverage, pieces), pieces)

    def expected(self) -> tuple[Plan, TablePlan]:
        """The table as far as it is known, before its people are lined up."""
        if self.lineup.to_align is None:
            return self.tabulating(self.blueprint, self.lineup.coverage)
        lineup, members = self.lineup, len(self.providers)
        pieces = tuple(Piece(bytes(32), *span) for span in lineup.window.spans())
        cost = lineup.division.aligning if self.options.noisy else None
        dummies = expected_dummies(Schedule.aligning(cost, members)) << lineup.level
        spines = [(lineup.level, members * self.setting.population + 2.0 * dummies)]
        return self._planned(self.blueprint, spines, pieces)

    def obstacles(self) -> list[HushcountError]:
        if found := obstacles.outdated(self.descriptions):
            return found
        needing = (name for name, each in self.blueprint.requests.items() if each.needs_functions)
        found += without_functions(needing, self.descriptions)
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
            kept = max(lineup.window.share, lineup.to_align.share) if lineup.to_align else 0
            request = self.blueprint.requests[name]
            found += obstacles.excesses(name, description, request, kept * self.setting.population)
        return found

    def _planned(
        self,
        blueprint: Blueprint,
        spines: Iterable[tuple[int, float]],
        pieces: tuple[Piece, ...] = (),
        people_digest: bytes = b"",
    ) -> tuple[Plan, TablePlan]:
        """For each source of slots, `spines` has its level and its slots round the whole ring."""
        task, population = blueprint.task, self.setting.population
        entries = len(task.measures) * max(min(side.rows, side.groups * 4) for side in task.sides)
        each = entries * ENTRY_BYTES + max(map(person_bytes, blueprint.requests.values()))
        level = level_for(population, min(_READ_PEOPLE, _READ_BYTES // each))
        task = replace(task, level=level, pieces=pieces, people_digest=people_digest)
        plan = plan_of(task, self.lineup.window, self.lineup.division.table, self.options.noisy)
        table = TablePlan.of(plan, task, population)
        for (coarsest, slots), name in product(spines, self.providers):
            reads = 1 << min(level, coarsest)
            check_read(table, name, blueprint.requests[name], population / reads, slots / reads)
        return plan, table


def _spines(coverage: Coverage, pieces: Iterable[Piece]) -> list[tuple[int, float]]:
    used = {piece.alignment for piece in pieces}
    return [(a.level, a.slots / a.window.share) for a in coverage.alignments if a.name in used]
