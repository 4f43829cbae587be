"""Takes a question from its text to the engine that answers it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeVar

from coordinator.counter import Counter
from coordinator.options import Options
from coordinator.results.answer import Answer, Explanation
from coordinator.results.table import Table
from coordinator.rounds.contacts import Contacts
from coordinator.rounds.opening import Progress
from coordinator.sql import parser
from coordinator.sql.parser import BeyondCountingError, Query
from coordinator.tables.bounds import Bounds
from coordinator.tables.found_values import FoundValues
from mpc.errors import HushcountError, InputError
from mpc.query.engine_traits import SHARES, TRAITS

if TYPE_CHECKING:
    from coordinator.aligner import Announce
    from coordinator.tabulator import Tabulator

Result = TypeVar("Result")


@dataclass(frozen=True)
class Analyst(Contacts):
    kept: FoundValues = field(default_factory=FoundValues)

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
        return self._by_engine(
            query,
            options,
            bounds,
            lambda counter: _noted(counter.run(progress), bounds),
            lambda tabulator: tabulator.run(progress, announce).answer(),
        )

    def table(
        self,
        text: str,
        options: Options,
        progress: Progress | None = None,
        announce: Announce | None = None,
        bounds: Bounds | None = None,
    ) -> Table:
        query = self.parse(text)
        name = query.selection.outputs[0].name
        return self._by_engine(
            query,
            options,
            bounds,
            lambda counter: Table.of_count(_noted(counter.run(progress), bounds), name),
            lambda tabulator: tabulator.run(progress, announce).table(),
        )

    def explain(self, text: str, options: Options, bounds: Bounds | None = None) -> Explanation:
        query = self.parse(text)
        plan = self._explained(query, options, bounds)
        others = []
        for engine in TRAITS.values():
            if engine.private and engine.name != plan.engine and len(query.providers) > 1:
                # That engine cannot answer. This one's plan stands.
                with suppress(HushcountError):
                    others.append(self._explained(query, options.on(engine), bounds))
        return plan.beside(each for each in others if not each.obstacles)

    def _explained(self, query: Query, options: Options, bounds: Bounds | None) -> Explanation:
        return self._by_engine(query, options, bounds, Counter.explain, lambda each: each.explain())

    def _by_engine(
        self,
        query: Query,
        options: Options,
        bounds: Bounds | None,
        count: Callable[[Counter], Result],
        tabulate: Callable[[Tabulator], Result],
    ) -> Result:
        if options.engine != SHARES:
            try:
                if beyond := query.beyond_counting(None):
                    raise BeyondCountingError.at(beyond)
                return count(Counter(self, query, options))
            except BeyondCountingError:
                if options.is_engine_named:
                    raise
        if options.bound != "exact":
            raise InputError("the shares engine has only the exact bound. Leave out --bound.")

        from coordinator.tabulator import Tabulator

        options = replace(options, engine=SHARES)
        return tabulate(Tabulator(self, self.kept, query, options, bounds or Bounds()))


def _noted(answer: Answer, bounds: Bounds | None) -> Answer:
    return replace(answer, notes=(*answer.notes, *bounds.unused(()))) if bounds else answer
