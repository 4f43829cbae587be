"""Takes a count through an engine that only counts."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from coordinator.accuracy import auto_epsilon, heuristic, membership, planner
from coordinator.accuracy.design import Design
from coordinator.accuracy.windows import least_asked
from coordinator.options import Options
from coordinator.outlay import BeforeSpending, Outlay
from coordinator.results.answer import Answer, Explanation
from coordinator.rounds.contacts import Contacts
from coordinator.rounds.conversation import Conversation
from coordinator.rounds.opening import Progress
from coordinator.sql import parser
from coordinator.sql.remarks import remarks, without_functions
from mpc.errors import BudgetError, HushcountError, RefusedError, ReloadedError
from mpc.messages import codec
from mpc.messages.codec import Description
from mpc.query.engine_traits import SHARES
from mpc.query.plan import QUERY_ID_BYTES, Plan
from mpc.query.predicate import Predicate, derived_in

#: Between our look and our request, another query may take a window's last budget, or a provider
#: may load other people.
_TRIES = 3

#: From a sample of this many, the shares engine is clearly the quicker.
_SLOW_SAMPLE = 100_000

_AS_DIFFERING = "So the count is made as for differing people, which needs a larger sample."


@dataclass(frozen=True)
class _Draft:
    """A query that is ready to open. Making one spends nothing."""

    design: Design
    plan: Plan
    predicates: Mapping[str, Predicate]
    descriptions: Mapping[str, Description]
    notes: tuple[str, ...]
    #: Why providers would refuse it.
    obstacles: tuple[HushcountError, ...] = ()

    def outlay(self) -> Outlay:
        costs = dict.fromkeys(self.descriptions, self.plan.cost)
        return Outlay(self.descriptions, self.plan.window, costs, bool(self.obstacles))

    def digests(self) -> dict[str, bytes]:
        """Those that the design rests on."""
        if not self.design.same_people or len(self.descriptions) < 2:
            return {}
        return {name: each.people_digest for name, each in self.descriptions.items()}

    def outdated(self) -> list[HushcountError]:
        needing = (name for name, each in self.predicates.items() if derived_in([each]))
        return without_functions(needing, self.descriptions)

    def left(self, name: str) -> tuple[float, float]:
        return self.descriptions[name].left_within(self.plan.window)

    def too_poor(self) -> list[str]:
        window, cost = self.plan.window, self.plan.cost
        return [
            name
            for name, description in self.descriptions.items()
            if not description.can_pay(window, float(cost.epsilon), float(cost.delta))
        ]


@dataclass(frozen=True)
class Counter:
    """Raises `BeyondCountingError`, before anything is spent, if the query needs more."""

    contacts: Contacts
    query: parser.Query
    options: Options

    def run(self, progress: Progress | None, before_spending: BeforeSpending) -> Answer:
        design, started, tries = self._design(), time.monotonic(), 0
        while True:
            draft = self._draft(design)
            if self.options.is_epsilon_auto and draft.obstacles:
                raise draft.obstacles[0]
            if outdated := draft.outdated():
                raise outdated[0]
            before_spending(draft.outlay())
            tries += 1
            try:
                return self._run(draft, started, progress)
            except (BudgetError, ReloadedError) as error:
                is_lasting = draft.plan.window.is_whole or draft.too_poor()
                if tries == _TRIES or (isinstance(error, BudgetError) and is_lasting):
                    raise

    def explain(self) -> Explanation:
        from coordinator.costs.lists import count_seconds
        from coordinator.costs.machines import Machines

        draft = self._draft(self._design())
        machines = Machines.of(self.contacts.federation, draft.descriptions)
        plan = Explanation.of(
            draft.design,
            paths={name: description.path for name, description in draft.descriptions.items()},
            budget_left={name: draft.left(name)[0] for name in self.query.providers},
            obstacles=list(map(str, draft.obstacles)),
            seconds=count_seconds(draft.design, draft.plan, draft.predicates, machines),
            notes=draft.notes,
        )
        return replace(plan, warnings=tuple(draft.outlay().warnings()))

    def _design(self) -> Design | None:
        """None where it depends on what the providers say."""
        return None if self.options.is_epsilon_auto else self._designed(self.options)

    def _designed(self, options: Options) -> Design:
        federation, k = self.contacts.federation, len(self.query.providers)
        return planner.design(options, federation.population, federation.same_people, k)

    def _draft(self, design: Design | None) -> _Draft:
        descriptions = self.contacts.describe(self.query.providers)
        predicates = self.query.bind({name: each.columns for name, each in descriptions.items()})
        if design:
            return self._drafted(design, predicates, descriptions)

        def drafted(options: Options, heard: Mapping[str, Description]) -> _Draft:
            return self._drafted(self._designed(options), predicates, heard)

        choice = auto_epsilon.choose(
            self.options, descriptions, lambda options, heard: drafted(options, heard).obstacles
        )
        draft = drafted(choice.options, descriptions)
        obstacles = (choice.refusal,) if choice.refusal else ()
        return replace(draft, notes=(*draft.notes, *choice.notes), obstacles=obstacles)

    def _drafted(
        self,
        design: Design,
        predicates: Mapping[str, Predicate],
        descriptions: Mapping[str, Description],
    ) -> _Draft:
        query, options, federation = self.query, design.options, self.contacts.federation
        notes = membership.doubts(descriptions) if design.same_people else ()
        if notes:
            k = design.providers
            design = planner.design(options, design.population, True, k, doubted=True)
            notes += (_AS_DIFFERING,)
        notes += tuple(remarks(query, descriptions))
        heard = list(descriptions.values())
        plan = Plan(
            query_id=os.urandom(QUERY_ID_BYTES),
            providers=query.providers,
            engine_name=options.engine,
            window=least_asked(design.width, heard, options.epsilon, options.delta),
            epsilon=options.epsilon,
            delta=options.delta,
            noisy=options.noisy,
            key_bits=options.key_bits,
            parallel=options.parallel,
        )
        draft = _Draft(design, plan, predicates, descriptions, notes)
        facts = (options.route, federation.population, federation.same_people)
        obstacles = draft.outdated()
        obstacles += [
            RefusedError(f"{name}: {objection}")
            for name, description in descriptions.items()
            if (objection := description.terms.objection(plan, *facts))
        ]
        obstacles += [
            BudgetError(f"{name}: its budget for these people is too low.")
            for name in draft.too_poor()
        ]
        return replace(draft, obstacles=tuple(obstacles))

    def _run(self, draft: _Draft, started: float, progress: Progress | None) -> Answer:
        plan, design = draft.plan, draft.design
        contacts = self.contacts
        with Conversation(plan, contacts.patience, progress) as conversation:
            hello, route = codec.hello(contacts.federation), design.options.route
            conversation.open(contacts.remotes, hello, draft.predicates, route, draft.digests())
            outcome = heuristic.run(design, conversation)
        # A provider that failed after its last count has refunded nothing that we know of.
        whole = float(plan.cost.epsilon)
        charged = dict.fromkeys(plan.providers, whole)
        left = {name: max(draft.left(name)[0] - whole, 0.0) for name in plan.providers}
        for name, bill in conversation.bills.items():
            charged[name], left[name] = bill.charged.epsilon, bill.left.epsilon
        answer = Answer.of(
            design,
            outcome,
            charged=charged,
            budget_left=left,
            seconds=time.monotonic() - started,
            bytes=conversation.bytes,
            notes=draft.notes,
        )
        return replace(answer, hint=_with_better_engine(answer, draft))


def _with_better_engine(answer: Answer, draft: _Draft) -> str | None:
    design = draft.design
    is_allowed = all(SHARES in each.terms.engines for each in draft.descriptions.values())
    if design.options.is_engine_named or design.providers == 1 or not is_allowed:
        return answer.hint
    if answer.hint and answer.noisy and not answer.stopped_early:
        return f"{answer.hint} --engine shares would add about half the noise, for the same budget."
    if not answer.hint and design.sample_size >= _SLOW_SAMPLE:
        once = "" if design.same_people else ", once these providers' people are lined up"
        return f"--engine shares would answer this sooner{once}."
    return answer.hint
