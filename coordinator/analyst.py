"""Takes a question from its text to its answer."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from coordinator.accuracy import heuristic, membership, planner
from coordinator.accuracy.design import Design
from coordinator.accuracy.windows import least_asked
from coordinator.options import Options
from coordinator.results.answer import Answer, Explanation
from coordinator.rounds.conversation import Conversation, Progress
from coordinator.rounds.remote import Remote
from coordinator.sql import parser
from mpc.errors import BudgetError, HushcountError, ReloadedError
from mpc.messages import codec
from mpc.messages.codec import Description
from mpc.net.dialling import at_once
from mpc.parties.federation import Federation
from mpc.query.plan import QUERY_ID_BYTES, Plan
from mpc.query.predicate import Predicate

#: Between our look and our request, another query may take a window's last budget, or a provider
#: may load other people.
_TRIES = 3

_AS_DIFFERING = "So the count is made as for differing people, which needs a larger sample."


@dataclass(frozen=True)
class _Draft:
    """A query that is ready to open. Making one spends nothing."""

    design: Design
    plan: Plan
    predicates: Mapping[str, Predicate]
    descriptions: Mapping[str, Description]
    notes: tuple[str, ...]

    def digests(self) -> dict[str, bytes]:
        """Those that the design rests on."""
        if not self.design.same_people or len(self.descriptions) < 2:
            return {}
        return {name: each.people_digest for name, each in self.descriptions.items()}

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
class Analyst:
    federation: Federation
    remotes: Mapping[str, Remote]
    #: Seconds to wait for a provider that is silent.
    patience: float

    def count(self, text: str, options: Options, progress: Progress | None = None) -> Answer:
        query, design = self._understand(text, options)
        started = time.monotonic()
        for _ in range(_TRIES - 1):
            draft = self._draft(query, design)
            try:
                return self._run(draft, started, progress)
            except ReloadedError:
                continue
            except BudgetError:
                if draft.plan.window.is_whole or draft.too_poor():
                    raise
        return self._run(self._draft(query, design), started, progress)

    def explain(self, text: str, options: Options) -> Explanation:
        query, design = self._understand(text, options)
        draft = self._draft(query, design)
        facts = (self.federation.population, self.federation.same_people)
        obstacles = [
            f"{name}: {objection}"
            for name, description in draft.descriptions.items()
            if (objection := description.terms.objection(draft.plan, options.route, *facts))
        ]
        obstacles += [
            f"{name}: its budget for these people is too low." for name in draft.too_poor()
        ]
        return Explanation.of(
            draft.design,
            paths={name: description.path for name, description in draft.descriptions.items()},
            budget_left={name: draft.left(name)[0] for name in query.providers},
            obstacles=obstacles,
            notes=draft.notes,
        )

    def survey(self, names: Sequence[str]) -> dict[str, Description | HushcountError]:
        return at_once(lambda name: self.remotes[name].describe(self.patience), names)

    def _understand(self, text: str, options: Options) -> tuple[parser.Query, Design]:
        federation = self.federation
        query = parser.parse(text, list(federation.providers))
        k = len(query.providers)
        return query, planner.design(options, federation.population, federation.same_people, k)

    def _draft(self, query: parser.Query, design: Design) -> _Draft:
        descriptions = {}
        for name, outcome in self.survey(query.providers).items():
            if isinstance(outcome, HushcountError):
                raise outcome
            descriptions[name] = outcome
        predicates = query.bind({name: each.columns for name, each in descriptions.items()})
        options = design.options
        notes = membership.doubts(descriptions) if design.same_people else ()
        if notes:
            k = design.providers
            design = planner.design(options, design.population, True, k, doubted=True)
            notes += (_AS_DIFFERING,)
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
        return _Draft(design, plan, predicates, descriptions, notes)

    def _run(self, draft: _Draft, started: float, progress: Progress | None) -> Answer:
        plan, design = draft.plan, draft.design
        with Conversation(plan, self.patience, progress) as conversation:
            hello, route = codec.hello(self.federation), design.options.route
            conversation.open(self.remotes, hello, draft.predicates, route, draft.digests())
            outcome = heuristic.run(design, conversation)
        # A provider that failed after its last count has refunded nothing that we know of.
        whole = float(plan.cost.epsilon)
        charged = dict.fromkeys(plan.providers, whole)
        left = {name: max(draft.left(name)[0] - whole, 0.0) for name in plan.providers}
        for name, bill in conversation.bills.items():
            charged[name], left[name] = bill.charged.epsilon, bill.left.epsilon
        return Answer.of(
            design,
            outcome,
            charged=charged,
            budget_left=left,
            seconds=time.monotonic() - started,
            bytes=conversation.bytes,
            notes=draft.notes,
        )
