"""What the analyst is told of a query on the shares engine: a table, one count, or the plan."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from coordinator.costs import shares as costs
from coordinator.costs.machines import Machines, rough
from coordinator.outlay import Outlay
from coordinator.results.alignment import Alignment
from coordinator.results.answer import WIDE, Answer, Explanation
from coordinator.results.near_zero import is_near_zero, zero_hint
from coordinator.results.pages.cells import is_other, shown_rows
from coordinator.results.table import Table
from coordinator.sql.study import Column
from coordinator.tables.draft import Draft
from coordinator.tables.figures import Contents
from mpc.errors import HushcountError, printable
from mpc.privacy.noise import Cost
from mpc.query.engine_traits import SHARES


@dataclass(frozen=True)
class Outcome:
    draft: Draft
    order: tuple[str, ...]
    contents: Contents
    notes: list[str]
    charged: dict[str, float]
    left: dict[str, float]
    seconds: float
    bytes: int

    def table(self) -> Table:
        draft, options = self.draft, self.draft.options
        table = Table(
            columns=list(self.contents.types),
            rows=self.contents.rows,
            types=self.contents.types,
            notes=self.notes,
            confidence=options.confidence,
            engine=SHARES,
            route=options.route,
            sample_rate=_rate(draft),
            population=draft.setting.population,
            providers=list(self.order),
            noisy=options.noisy,
            epsilon=self.charged,
            budget_left=self.left,
            seconds=self.seconds,
            bytes=self.bytes,
        )
        return replace(
            table, notes=[*table.notes, *_unlisted(table, draft)], hint=_hint(table, draft)
        )

    def answer(self) -> Answer:
        """For a query of one count."""
        table = self.table()
        (figure,) = table.rows[0].values()
        half = (figure["high"] - figure["low"]) / 2
        counts = self.draft.accuracy.counts(table.sample_rate, self.draft.lineup.division)
        sampling = round(min(half, counts.sampling_error(figure["estimate"])), 1)
        sampling = sampling if table.noisy else half
        return Answer(
            **figure,
            confidence=table.confidence,
            engine=SHARES,
            route=table.route,
            sample_rate=table.sample_rate,
            stopped_early=False,
            epsilon=table.epsilon,
            steps=(),
            seconds=table.seconds,
            bytes=table.bytes,
            population=table.population,
            providers=self.order,
            noisy=table.noisy,
            bound="exact",
            initial_low=figure["low"],
            initial_high=figure["high"],
            sampling_error=sampling,
            noise_error=round(half - sampling, 1),
            early_stop_error=0.0,
            budget_left=table.budget_left,
            hint=table.hint,
            notes=tuple(table.notes),
        )


def outlay(draft: Draft, obstacles: Sequence[HushcountError]) -> Outlay:
    lineup, noisy = draft.lineup, draft.options.noisy
    charges = {name: lineup.division.at(name) if noisy else Cost() for name in draft.providers}
    return Outlay(draft.descriptions, lineup.window, charges, bool(obstacles))


def explanation(
    draft: Draft,
    aligning: Alignment | None,
    notes: list[str],
    obstacles: Sequence[HushcountError],
    machines: Machines,
) -> Explanation:
    options, lineup, population = draft.options, draft.lineup, draft.setting.population
    division, rate = lineup.division, _rate(draft)
    counts, (plan, table) = draft.accuracy.counts(rate, division), draft.expected()
    worst = math.ceil(counts.widest() / 2)
    parts = {
        "lining up": division.aligning,
        "finding values": division.finding,
        "table": division.table,
    }
    seconds = costs.table_seconds(plan, table, draft.blueprint.requests, population, machines)
    if finding := draft.finding():
        asked = {name: draft.values_request(name) for name in draft.providers}
        seconds += costs.finding_seconds(finding, asked, population, machines)
    sought = [_sought(draft, column) for column in draft.unknown]
    limits = [f"The answer would say: {note}" for note in draft.blueprint.notes]
    return Explanation(
        engine=SHARES,
        route=options.route,
        providers=draft.providers,
        population=population,
        same_people=lineup.coverage is None and len(draft.providers) > 1,
        sample_rate=rate,
        sample_size=round(rate * population),
        bound="exact",
        confidence=options.confidence,
        error=draft.accuracy.tolerance,
        expected_error=worst,
        expected_error_if_rare=min(worst, int(counts.figure(0).high)),
        may_stop_early=False,
        noisy=options.noisy,
        epsilon=options.epsilon * options.noisy,
        delta=float((division.aligning + division.finding).delta) * options.noisy,
        division={n: float(c.epsilon) * options.noisy for n, c in parts.items() if c.epsilon},
        budget_left={n: each.left_within(plan.window)[0] for n, each in draft.descriptions.items()},
        paths={name: each.path for name, each in draft.descriptions.items()},
        expected_seconds=rough(seconds + (aligning.expected_seconds if aligning else 0)),
        obstacles=tuple(map(str, obstacles)),
        warnings=tuple(outlay(draft, obstacles).warnings()),
        notes=(*notes, *(aligning.notes if aligning else ()), *sought, *limits),
        cells=None if draft.unknown else table.task.cells,
        measures=tuple(each.kind.value for each in table.task.measures),
        later_seconds=rough(seconds) if aligning else None,
        alignment_rate=aligning.sample_rate if aligning else 0.0,
        alignment_seconds=aligning.expected_seconds if aligning else 0.0,
    )


def _unlisted(table: Table, draft: Draft) -> list[str]:
    """Where (other) is to be seen, and no finding of values accounts for it."""
    keys = [printable(str(column)) for column in draft.known if column not in draft.recalled]
    if not (keys and any(is_other(row[k]) for row in shown_rows(table) for k in table.key_columns)):
        return []
    return [
        f"Values of {' and of '.join(keys)} that lie outside what is published or given are under "
        "(other), however common. To give one a row, name it with IN or CASE."
    ]


def _sought(draft: Draft, column: Column) -> str:
    rarest = draft.rarest(column.provider, draft.unknown)
    which = f": those that about {rarest:,.0f} people have, or more" * draft.options.noisy
    return f"Values of {printable(str(column))} would be found first{which}."


def _rate(draft: Draft) -> float:
    return draft.accuracy.sampling(draft.lineup.window).rate


def is_wide(figures: Sequence[Mapping[str, Any]]) -> bool:
    """Only where all of a measure's figures are: those of a table's small cells always are."""
    unsure = [each for each in figures if each["low"] < each["high"]]
    return bool(unsure) and all(
        (each["high"] - each["low"]) / 2 > WIDE * abs(each["estimate"] or 0) for each in unsure
    )


def _hint(table: Table, draft: Draft) -> str | None:
    cures = "; ".join(_cures(table, draft))
    counts = [name for name in table.measures if table.types[name] == "count"]
    figures = [row[name] for row in table.rows for name in counts or table.measures]
    if _is_empty(table, counts or table.measures):
        what = "whole table" if len(table.rows) > 1 else "answer"
        return zero_hint(what, figures, len(table.providers), cures)
    if not any(is_wide([row[name] for row in table.rows]) for name in table.measures):
        return None
    what = (
        "intervals are wide beside the figures"
        if len(table.rows) > 1
        else "interval is wide beside the answer"
    )
    return f"The {what}. {cures[:1].upper()}{cures[1:]}."


def _is_empty(table: Table, measures: Sequence[str]) -> bool:
    return bool(table.rows and measures) and all(
        all(row[name]["estimate"] is None for row in table.rows)
        if table.types[name] == "avg"
        else is_near_zero([row[name] for row in table.rows])
        for name in measures
    )


def _cures(table: Table, draft: Draft) -> list[str]:
    if draft.options.is_epsilon_auto:
        return ["a smaller --error would narrow it, for more budget"]
    cures = ["--error 0 would read the whole table"] * (table.sample_rate < 1)
    if table.noisy:
        cures.append(
            f"--epsilon {2 * draft.options.epsilon:g} would halve the noise, for twice the budget"
        )
        if len(draft.blueprint.task.measures) > 1:
            cures.append("fewer measures would each get more ε")
    return cures
