"""Takes a question from its text to the engine that answers it, and keeps the answer."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

from coordinator.counter import Counter
from coordinator.history.questions import Question
from coordinator.history.recording import Kind, Recording, keywords
from coordinator.history.reuse import Kept, look_up
from coordinator.history.store import HistoryError, HistoryStore
from coordinator.options import Options
from coordinator.outlay import BeforeSpending, BudgetWarning, HushcountWarning, Outlay
from coordinator.results.answer import Answer, Explanation
from coordinator.results.table import Table
from coordinator.rounds.contacts import Contacts
from coordinator.rounds.opening import Progress
from coordinator.sql import parser
from coordinator.sql.parser import BeyondCountingError, Query
from coordinator.sql.remarks import on_order, remarks
from coordinator.tables import spelling
from coordinator.tables.bounds import Bounds
from coordinator.tables.found_values import FoundValues
from mpc.errors import HushcountError, InputError, UnavailableError
from mpc.messages.codec import Description
from mpc.query.engine_traits import SHARES, TRAITS

if TYPE_CHECKING:
    from coordinator.aligner import Announce
    from coordinator.tabulator import Tabulator

Result = TypeVar("Result")


@dataclass(frozen=True)
class Analyst(Contacts):
    kept: FoundValues = field(default_factory=FoundValues)
    history: HistoryStore | None = None
    #: Is called before anything is spent.
    warn: Callable[[HushcountWarning], None] = field(default_factory=lambda: lambda _: None)

    def parse(self, text: str) -> Query:
        return parser.parse(text, list(self.federation.providers))

    def count(
        self,
        text: str,
        options: Options,
        progress: Progress | None = None,
        announce: Announce | None = None,
        bounds: Bounds | None = None,
    ) -> Answer:
        query = self.parse(text)
        if not query.is_single_count:
            raise InputError(
                f"{query.selection.beyond_one_count} gives a table, and `count` gives one count. "
                "Ask with `query`."
            )
        asking = _Asking(self, query, options, bounds or Bounds())
        return cast("Answer", asking.answer(text, progress, announce))

    def table(
        self,
        text: str,
        options: Options,
        progress: Progress | None = None,
        announce: Announce | None = None,
        bounds: Bounds | None = None,
    ) -> Table:
        query = self.parse(text)
        result = _Asking(self, query, options, bounds or Bounds()).answer(text, progress, announce)
        name = query.selection.outputs[0].name
        return result if isinstance(result, Table) else Table.of_count(result, name)

    def explain(self, text: str, options: Options, bounds: Bounds | None = None) -> Explanation:
        query = self.parse(text)
        asking = _Asking(self, query, options, bounds or Bounds())
        plan = asking.plan()
        others = []
        for engine in TRAITS.values():
            if engine.private and engine.name != plan.engine and len(query.providers) > 1:
                # That engine cannot answer. This one's plan stands.
                with suppress(HushcountError):
                    others.append(replace(asking, options=options.on(engine)).plan())
        plan = plan.beside(each for each in others if not each.obstacles)
        descriptions = self.describe(query.providers)
        return asking.with_kept(asking.with_doubts(plan, descriptions), descriptions)

    def recorded(self, work: Callable[[Contacts, BeforeSpending], Kind], **asked: Any) -> Kind:
        """Runs work that is no query, but spends. `asked` is what a `Recording` takes."""
        recording = Recording(self.history, **asked)

        def before_spending(outlay: Outlay) -> None:
            for text in outlay.warnings():
                self.warn(BudgetWarning(text))
            recording.begin(outlay)

        return recording.run(self, lambda contacts: work(contacts, before_spending))


@dataclass(frozen=True)
class _Asking:
    analyst: Analyst
    query: Query
    options: Options
    bounds: Bounds

    def answer(
        self, text: str, progress: Progress | None, announce: Announce | None
    ) -> Answer | Table:
        analyst, query = self.analyst, self.query
        recording = Recording(
            analyst.history,
            command="query",
            query=text.strip(),
            options=keywords(self.options, Options.parse(), self.bounds),
            providers=list(query.providers),
            column=query.selection.outputs[0].name if query.is_single_count else None,
        )
        unsaid: list[HushcountWarning] = []
        earlier: Kept | str = ""
        doubts: list[str] = []
        is_first_try = True

        def before_spending(outlay: Outlay) -> None:
            nonlocal earlier, is_first_try
            if is_first_try and not outlay.is_refused:
                is_first_try = False
                doubts.extend(self._doubts(outlay.descriptions))
                unsaid.extend(map(HushcountWarning, doubts))
                for warning in (*unsaid, *map(BudgetWarning, outlay.warnings())):
                    analyst.warn(warning)
            question = self._question(outlay.descriptions) if analyst.history else None
            with suppress(HistoryError):
                earlier = look_up(analyst.history, question) if question else ""
            recording.begin(outlay, question)

        def tabulate(tabulator: Tabulator) -> Answer | Table:
            outcome = tabulator.run(progress, announce, before_spending)
            outcome = replace(outcome, notes=[*doubts, *outcome.notes])
            return outcome.answer() if query.is_single_count else outcome.table()

        def count(counter: Counter) -> Answer | Table:
            answer = counter.run(progress, before_spending)
            return replace(answer, notes=(*doubts, *answer.notes, *self.bounds.unused(())))

        def work(contacts: Contacts) -> Answer | Table:
            if self.options.reuse:
                if not isinstance(reused := self._reused(), str):
                    return reused
                unsaid.append(HushcountWarning(f"{reused} Asking afresh."))
            return self._by_engine(contacts, count, tabulate)

        result = recording.run(analyst, work)
        if isinstance(earlier, Kept) and result.noisy and not self.options.reuse:
            return replace(result, hint=" ".join(filter(None, (result.hint, earlier.hint))))
        return result

    def plan(self) -> Explanation:
        return self._by_engine(self.analyst, Counter.explain, lambda each: each.explain())

    def with_doubts(self, plan: Explanation, heard: Mapping[str, Description]) -> Explanation:
        try:
            return replace(plan, warnings=(*self._doubts(heard), *plan.warnings))
        except InputError as refusal:
            return replace(plan, obstacles=(str(refusal), *plan.obstacles))

    def with_kept(self, plan: Explanation, heard: Mapping[str, Description]) -> Explanation:
        analyst = self.analyst
        if analyst.history is None:
            return plan
        try:
            kept = look_up(analyst.history, self._question(heard))
        except HistoryError as error:
            return replace(plan, obstacles=(str(error),)) if self.options.reuse else plan
        if not self.options.reuse:
            return replace(plan, reusable=kept.source) if isinstance(kept, Kept) else plan
        if isinstance(kept, Kept):
            return replace(plan, reusable=kept.source, warnings=(), obstacles=())
        return replace(plan, warnings=(f"{kept} It would be asked afresh.", *plan.warnings))

    def _reused(self) -> Answer | Table | str:
        """Or else why there is no answer to reuse."""
        started = time.monotonic()
        try:
            descriptions = self.analyst.describe(self.query.providers)
        except UnavailableError as error:
            raise type(error)(
                f"{error} --reuse must hear that it has not loaded since. `hushcount history` "
                "shows kept answers without it."
            ) from None
        try:
            kept = look_up(self.analyst.history, self._question(descriptions))
        except HistoryError as error:
            raise HistoryError(f"{error} Or leave out --reuse. Nothing was spent.") from None
        if isinstance(kept, str):
            return kept
        # What a query calls the ID is no part of its question.
        said = list(remarks(self.query, descriptions))
        result = kept.reused(descriptions, time.monotonic() - started)
        notes: Any = type(result.notes)(dict.fromkeys((*result.notes, *said)))
        return replace(result, notes=notes)

    def _doubts(self, descriptions: Mapping[str, Description]) -> list[str]:
        query, schemas = self.query, {name: each.columns for name, each in descriptions.items()}
        conditions = list(
            spelling.conditions_of(query.study(schemas))
            if query.beyond_counting(schemas)
            else query.bind(schemas).items()
        )
        misspelt = spelling.doubts(conditions, descriptions, self.analyst.kept, self.options.force)
        return [*misspelt, *dict.fromkeys(on_order(conditions))]

    def _question(self, descriptions: Mapping[str, Description]) -> Question:
        federation = self.analyst.federation
        return Question.of(self.query, self.options, self.bounds, federation, descriptions)

    def _by_engine(
        self,
        contacts: Contacts,
        count: Callable[[Counter], Result],
        tabulate: Callable[[Tabulator], Result],
    ) -> Result:
        query, options = self.query, self.options
        if options.engine != SHARES:
            try:
                if beyond := query.beyond_counting(None):
                    raise BeyondCountingError.at(beyond)
                return count(Counter(contacts, query, options))
            except BeyondCountingError:
                if options.is_engine_named:
                    raise
        if options.bound != "exact":
            raise InputError("the shares engine has only the exact bound. Leave out --bound.")

        from coordinator.tabulator import Tabulator

        options = replace(options, engine=SHARES)
        return tabulate(Tabulator(contacts, self.analyst.kept, query, options, self.bounds))
