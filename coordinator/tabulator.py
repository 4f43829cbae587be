"""Takes a study through the shares engine: lining up, finding values, and then the table."""

from __future__ import annotations

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from coordinator import aligner
from coordinator.accuracy import auto_epsilon, membership
from coordinator.aligner import Announce
from coordinator.costs.machines import Machines
from coordinator.options import Options
from coordinator.outlay import BeforeSpending
from coordinator.results.alignment import Alignment
from coordinator.results.answer import Explanation
from coordinator.rounds.contacts import Contacts
from coordinator.rounds.opening import Progress
from coordinator.rounds.shares import Parts
from coordinator.sql.parser import Query
from coordinator.sql.remarks import remarks
from coordinator.sql.study import Column
from coordinator.tables import figures, reports
from coordinator.tables.blueprint import Blueprint
from coordinator.tables.bounds import Bounds
from coordinator.tables.coverage import Coverage
from coordinator.tables.draft import Draft
from coordinator.tables.found_values import Found, FoundValues
from coordinator.tables.reports import Outcome
from mpc.engines.shares.passes import TablePlan
from mpc.engines.shares.product import BUCKET_UNITS
from mpc.errors import BudgetError, HushcountError, InputError, ReloadedError, printable
from mpc.messages.codec import Description
from mpc.query.held import parts_of_table
from mpc.query.plan import Plan
from mpc.query.predicate import Value
from mpc.query.tasks import MAX_CELLS, MeasureKind

#: Between our look and our request, another query may take a window's last budget, or a provider
#: may load again.
_TRIES = 3

_AS_DIFFERING = "So they are lined up as differing people are."


@dataclass(frozen=True)
class Tabulator:
    contacts: Contacts
    kept: FoundValues
    query: Query
    options: Options
    bounds: Bounds

    def run(
        self, progress: Progress | None, announce: Announce | None, before_spending: BeforeSpending
    ) -> Outcome:
        started, tries = time.monotonic(), 0
        while True:
            draft, notes, obstacles = self._draft()
            if obstacles:
                raise obstacles[0]
            before_spending(reports.outlay(draft, obstacles))
            parts = Parts(self.contacts, draft.descriptions, self.options.route, progress)
            tries += 1
            try:
                return self._run(draft, parts, notes, announce, started)
            except HushcountError as error:
                _say_what_was_paid(error, parts)
                is_passing = isinstance(error, BudgetError | ReloadedError)
                if parts.has_run or tries == _TRIES or not is_passing:
                    raise

    def explain(self) -> Explanation:
        draft, notes, obstacles = self._draft()
        aligning = self._intended(draft, plan) if (plan := draft.aligning()) else None
        machines = Machines.of(self.contacts.federation, draft.descriptions)
        return reports.explanation(draft, aligning, notes, obstacles, machines)

    def _draft(self) -> tuple[Draft, list[str], list[HushcountError]]:
        federation = self.contacts.federation
        descriptions = self.contacts.describe(self.query.providers)
        study = self.query.study({name: each.columns for name, each in descriptions.items()})
        said = list(remarks(self.query, descriptions))
        doubts = membership.doubts(descriptions) if federation.same_people else ()
        facts = (federation.population, federation.same_people and not doubts)

        def drafted(options: Options, heard: Mapping[str, Description]) -> Draft:
            return Draft.of(study, options, self.bounds, heard, *facts, self.kept)

        choice = auto_epsilon.choose(
            self.options, descriptions, lambda options, heard: drafted(options, heard).obstacles()
        )
        draft = drafted(choice.options, descriptions)
        kinds = {each.kind for each in draft.blueprint.task.measures}
        if self.options.is_epsilon_auto and MeasureKind.COUNT not in kinds:
            raise InputError(
                "--epsilon auto meets --error, which is for counts, and this query has none. Give "
                "--epsilon a number."
            )
        notes = [*doubts, _AS_DIFFERING] if doubts else []
        obstacles = [choice.refusal] if choice.refusal else draft.obstacles()
        return draft, [*notes, *said, *choice.notes], obstacles

    def _run(
        self,
        draft: Draft,
        parts: Parts,
        notes: list[str],
        announce: Announce | None,
        started: float,
    ) -> Outcome:
        coverage = draft.lineup.coverage
        if coverage and (plan := draft.aligning()):
            held = aligner.run_alignment(parts, plan, self._intended(draft, plan), announce)
            coverage = Coverage((*coverage.alignments, held))
        found = {**draft.known, **self._found(draft, parts, notes)}
        blueprint = Blueprint.of(draft.setting, found) if draft.unknown else draft.blueprint
        plan, table = draft.tabulating(blueprint, coverage)
        count = len(table.tallies) * table.task.cells
        shares = parts.tabulate(plan, blueprint.requests, count, _work(plan, table, coverage))
        sampling, totals = draft.accuracy.sampling(plan.window), figures.totals_of(table, shares)
        contents = figures.contents_of(blueprint, table, totals, sampling, draft.accuracy.tolerance)
        return Outcome(
            draft,
            table.task.order,
            contents,
            [*notes, *blueprint.notes, *contents.notes],
            parts.charged,
            parts.left,
            time.monotonic() - started,
            parts.bytes,
        )

    def _found(
        self, draft: Draft, parts: Parts, notes: list[str]
    ) -> dict[Column, Collection[Value]]:
        notes += [_under_other(column, rarest) for column, rarest in draft.recalled.items()]
        if (plan := draft.finding()) is None:
            return {}
        heard = parts.find(plan, {name: draft.values_request(name) for name in draft.providers})
        found: dict[Column, Collection[Value]] = {}
        for column in draft.unknown:
            if (values := heard[column.provider, column.name]) is None:
                continue
            found[column] = values
            if self.options.noisy:
                rarest = draft.rarest(column.provider, draft.unknown)
                notes.append(_under_other(column, rarest))
                load = draft.descriptions[column.provider].load
                notes += self.kept.keep(column, load, Found(values, rarest))
        for column in set(draft.unknown) - set(found):
            raise InputError(
                f"{printable(str(column))} has more values than a table of {MAX_CELLS:,} cells can "
                "have, or too much text. Put them into bands with CASE, or list some with IN."
            )
        return found

    def _intended(self, draft: Draft, plan: Plan) -> Alignment:
        coverage = draft.lineup.coverage or Coverage(())
        federation = self.contacts.federation
        return aligner.intended(plan, draft.descriptions, draft.options, federation, coverage)


def _under_other(column: Column, rarest: float) -> str:
    return (
        f"Values of {printable(str(column))} that fewer than about {rarest:,.0f} people have are "
        "under (other). To give one a row, name it with IN or CASE."
    )


def _say_what_was_paid(error: HushcountError, parts: Parts) -> None:
    """A provider speaks only of its own part."""
    if paid := max(parts.charged.values(), default=0):
        error.args = (
            f"{str(error).replace(' Nothing was spent.', '').rstrip('.')}. Up to ε = {paid:.4g} "
            "was paid for lining up or finding values before that.",
        )


def _work(plan: Plan, table: TablePlan, coverage: Coverage | None) -> int:
    held = {each.name: each for each in coverage.alignments} if coverage else {}
    buckets = sum(1 for _ in parts_of_table(plan, table.task, held))
    # Each is read, and then multiplied.
    return 2 * BUCKET_UNITS * buckets * len(table.passes) * len(plan.providers)
