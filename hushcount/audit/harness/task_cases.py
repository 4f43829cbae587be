"""The shares engine's held work as cases for the search: tables, finding values, and draws.

Each runs the daemon's own code, which works out the hold. Only the waiting is left out.
"""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from hushcount.audit.harness.patches import applied, swap
from hushcount.audit.harness.questions import COUNT, plan_for
from hushcount.audit.harness.scan_cases import Case, Clause, Hold
from mpc.engines.shares import product
from mpc.engines.shares.alignment import Slots
from mpc.engines.shares.memory import check_read
from mpc.engines.shares.passes import TablePlan
from mpc.privacy import noise
from mpc.privacy.buckets import Part, bucket_width
from mpc.privacy.thresholds import Threshold
from mpc.privacy.window import most_people
from mpc.query.plan import Plan
from mpc.query.predicate import EVERYONE
from mpc.query.requests import (
    SUMMABLE,
    Amount,
    Atom,
    ByCase,
    ByColumn,
    CaseAmount,
    ColumnAmount,
    Grouping,
    PeopleAmount,
    TableRequest,
    ValuesRequest,
)
from mpc.query.schema import ColumnType
from mpc.query.tasks import DIGEST_BYTES, Measure, MeasureKind, Piece, Side, TableTask, ValuesTask
from providers.policy import Policy
from providers.queries import drawing
from providers.queries.read_turn import ReadTurn
from providers.queries.session import Session
from providers.queries.tasks.base import Source
from providers.queries.tasks.finding import ValuesSession
from providers.queries.tasks.tabulating import TableSession, _Work
from providers.shares.entries import EntryMaker
from providers.store.reader import Snapshot

PLACES = ("alone", "first", "later")
_OWN, _OTHER = "east", "north"

Kind = TypeVar("Kind", bound=Session[Any])


@dataclass(frozen=True)
class TableCase(Case):
    """One read for a table, and its entries. The clauses give its conditions."""

    place: str = "alone"
    #: Slots for each of its own people. With 0, or alone, slots are ranks.
    spread: int = 0
    rows: int = 1
    #: Of the first column's values, and the rest.
    groups: int = 1
    #: Further keys, each a CASE.
    cases: int = 0
    #: Conditions in each atom and CASE.
    branches: int = 0
    atoms: int = 1
    person_atoms: int = 0
    is_outer: bool = False
    has_count: bool = True
    sums: int = 0
    measure: MeasureKind = MeasureKind.SUM
    sums_cases: bool = False
    decimals: int = 0
    #: Whether each sum has a FILTER, or else each is a count with one.
    is_filtered: bool = False
    counts_filtered: bool = False
    #: Applied to each grouped or summed column.
    function: str = ""

    @property
    def sort(self) -> object:
        return "table", bool(self.sums), self.groups > 1, self.rows > 1, self.counts_filtered

    @property
    def words(self) -> str:
        return (
            f"a table ({self.place}, R = {self.rows:,}, {self.groups:,} groups, {self.sums} of "
            f"{'filtered count' if self.counts_filtered else self.measure}"
            f"{f', by {self.function}' * bool(self.function)}) with {super().words}"
        )

    def work(self, snapshot: Snapshot, hold: Hold) -> None:
        level = (self.one_in - 1).bit_length()
        part, request = Part(0, 0, bucket_width(level)), self._request()
        task, population = self._task(part), self.table.people
        plan = replace(plan_for(task, delta=0.0), window=part.window)
        request.check(self.table.columns, task, _OWN)
        table, people = TablePlan.of(plan, task, population), (population >> level) + 2
        check_read(table, _OWN, request, people, people * (self.spread or 1))
        (made,), file = table.passes, None
        if task.pieces:
            own = np.random.default_rng(0).permutation(people * self.spread)[:people]
            slots = Slots(people * self.spread, own.astype("<u4"))
            file = SimpleNamespace(contents=SimpleNamespace(level=level), slots=lambda _: slots)
        total = np.zeros((len(made.tallies), task.cells), made.word)
        kept: list[object] = []
        take = partial(product.add_alone, total) if self.place == "alone" else kept.append
        work: Any = _Work(_source(self, snapshot), request, ())
        read: Any = _unopened(TableSession, plan, hold)._read
        read(work, EntryMaker(request, task, made, _OWN), part, file, take)

    def _task(self, part: Part) -> TableTask:
        atoms = self.atoms + self.person_atoms
        own, other = Side(_OWN, atoms, groups=self.groups, rows=self.rows), Side(_OTHER, 1)
        sides = {"alone": (own,), "first": (own, other), "later": (other, own)}[self.place]
        terms = tuple(
            tuple((1 << atom if side is own else 1, 0) for side in sides) for atom in range(atoms)
        )
        summed = _OTHER if self.place == "later" else _OWN
        measures = (Measure(self.measure, summed, -1000, 1000),) * self.sums
        if self.counts_filtered:
            measures = (Measure(MeasureKind.SUM, summed, 0, 1),) * self.sums
        if self.has_count or not measures:
            measures = (COUNT, *measures[:9])
        is_placed = self.spread and self.place != "alone"
        pieces = (Piece(os.urandom(DIGEST_BYTES), part.start, part.end),) if is_placed else ()
        return TableTask(sides, terms, measures, pieces)

    def _request(self) -> TableRequest:
        table, conditions = self.table, (*self.scan().conditions, EVERYONE)
        applied_to, every = Clause("raw", function=self.function).subject, len(conditions) - 1
        named = tuple(islice(cycle(range(len(conditions))), self.branches))
        # The first atom holds of every row, so that every row goes through all the work.
        atoms = [Atom((every,)), *[Atom(named)] * (self.atoms - 1)]
        atoms += [Atom(named, of_person=True)] * self.person_atoms
        groupings: list[Grouping] = [ByCase(named, (0,) * (len(named) + 1))] * self.cases
        if self.groups > 1:
            column, like = applied_to(table, 0)
            keys = tuple(dict.fromkeys(map(like.value, range(self.groups - 1))))
            groupings.append(ByColumn(column, keys, has_null=False))
        amounts: list[Amount] = []
        for n in range(0 if self.place == "later" else min(self.sums, 10 - self.has_count)):
            column, like = applied_to(table, n)
            if self.counts_filtered:
                amounts.append(PeopleAmount(every))
            elif self.sums_cases or like.kind not in SUMMABLE:
                amounts.append(CaseAmount(named, tuple(range(len(named) + 1))))
            else:
                decimals = self.decimals * (like.kind is ColumnType.NUMBER)
                amounts.append(ColumnAmount(column, decimals, every if self.is_filtered else None))
        outer = 0 if self.is_outer else None
        return TableRequest(conditions, tuple(atoms), tuple(groupings), tuple(amounts), outer)


@dataclass(frozen=True)
class ValuesCase(Case):
    """Finding the first column's values: each read, and then the choice with its draws."""

    rows: int = 1
    epsilon: float = 1.0
    #: Applied to the column.
    function: str = ""

    @property
    def sort(self) -> object:
        return "values", self.table.kind is ColumnType.TEXT

    @property
    def words(self) -> str:
        applied = f" of {self.function}" * bool(self.function)
        return f"finding among {self.table.values:,} values{applied} (R = {self.rows:,})"

    def work(self, snapshot: Snapshot, hold: Hold) -> None:
        plan = replace(plan_for(ValuesTask((_OWN,)), self.epsilon, 0.1), window=self.window)
        session = _unopened(ValuesSession, plan, hold)
        column, _ = Clause("raw", function=self.function).subject(self.table, 0)
        session._request = ValuesRequest((column,), self.rows)
        people = most_people(self.table.people, plan.window)
        session._threshold = Threshold.costing(plan.cost, self.rows, people)
        session._values(_source(self, snapshot), column)


@dataclass(frozen=True)
class DrawsCase(Case):
    """The noise for one tally. It reads no table."""

    cells: int = 10_000
    scale: float = 1.0

    @property
    def sort(self) -> object:
        return "draws"

    def __str__(self) -> str:
        return f"{self.cells:,} draws of noise at a scale of {self.scale:g}"

    def work(self, snapshot: Snapshot, hold: Hold) -> None:
        # A query's scale is usually new to the sampler.
        noise._laplace.cache_clear()
        with applied(swap(drawing, "_held", hold)):
            drawing.held_draws(partial(noise.laplace_draws, self.scale, self.cells), 1, self.cells)


def _source(case: Case, snapshot: Snapshot) -> Source:
    alignments: Any = None
    policy = Policy(timing=case.table.timing)
    return Source(snapshot, "", alignments, policy, case.table.people, ReadTurn())


def _unopened(kind: type[Kind], plan: Plan, hold: Hold) -> Kind:
    """A session with no keys and no peers, which can only read."""
    session = object.__new__(kind)
    vars(session).update(plan=plan, _in_turn=hold, _advance=lambda _: None)
    return session
