"""Finding the common values of some columns. No message passes between providers."""

from __future__ import annotations

import time
from functools import partial

from mpc.crypto.workers import Workers
from mpc.errors import InputError
from mpc.messages import predicate_wire
from mpc.parties.federation import Membership
from mpc.privacy.buckets import level_for, parts_of
from mpc.privacy.thresholds import EVERY_VALUE, MOST_VALUES, Threshold
from mpc.privacy.window import Window, most_people
from mpc.query.expression import MAX_CONSTANT_LENGTH, Derived
from mpc.query.plan import Plan
from mpc.query.predicate import AllOf, In, Value, check_limits, type_of
from mpc.query.requests import ValuesRequest
from mpc.wire import hushcount_pb2 as wire
from mpc.wire.shares_pb2 import FoundValues
from providers.queries.drawing import DRAW_SECONDS, EACH_DRAW_SECONDS
from providers.queries.pacing import bytes_allowed, paced
from providers.queries.session import Carry
from providers.queries.tasks.base import Source, TaskAdmission, TaskSession
from providers.shares.common_values import ValueCounter
from providers.store.scan import Scan

#: People in one read, at least. Few enough that it ends within the daemon's silence.
_READ_PEOPLE = 32_768


def admit(plan: Plan, request: ValuesRequest, source: Source) -> TaskAdmission:
    request.check(source.policy.offered(source.snapshot.info))
    threshold = EVERY_VALUE
    if plan.noisy and request.columns:
        people = most_people(source.population, plan.window)
        threshold = Threshold.costing(plan.cost / len(request.columns), request.rows, people)
    session = partial(ValuesSession, plan, request, threshold, source)
    words = {"task": "values", "groups": ", ".join(request.columns)}
    return TaskAdmission(plan, session, words, is_free=not request.columns)


class ValuesSession(TaskSession[Source]):
    def __init__(
        self,
        plan: Plan,
        request: ValuesRequest,
        threshold: Threshold,
        source: Source,
        me: Membership,
        workers: Workers,
        carry: Carry,
    ) -> None:
        super().__init__(me, plan, source, source.turn, carry)
        self._request, self._threshold = request, threshold

    def _run(self, own: Source, transcript: bytes) -> wire.Reply:
        if self._request.columns:
            self._pay(self.plan.cost)
        found = FoundValues()
        lists: list[In] = []
        for column in self._request.columns:
            listed = In(column, tuple(self._values(own, column)))
            if _can_be_keys([*lists, listed]):
                lists.append(listed)
                found.columns.add(values=map(predicate_wire.encode_value, listed.values))
            else:
                found.columns.add(too_many=True)
        return wire.Reply(found=found)

    def _values(self, source: Source, column: str) -> list[Value]:
        plan, scan = self.plan, Scan(raw=(column,), with_points=False)
        each = self._request.rows if plan.noisy else None
        counter = ValueCounter(type_of(column, source.snapshot.info.columns), each)
        text_bytes = bytes_allowed(source.policy.timing)
        if isinstance(column, Derived):
            text_bytes = max(text_bytes, 4 * MAX_CONSTANT_LENGTH)

        def read(window: Window) -> None:
            for rows in source.snapshot.scan(window, scan):
                counter.add(rows)

        level, so_far = level_for(source.population, _READ_PEOPLE), 0.0
        try:
            for part in (part for span in plan.window.spans() for part in parts_of(*span, level)):
                so_far += (allowed := source.rows_allowed(part.window))
                hold = source.hold(
                    plan, scan, part.window, counter.seconds_to_add(allowed, text_bytes)
                )
                self._in_turn(partial(read, part.window), hold)
            return self._chosen(source, counter)
        except Exception:
            # Or the time of the bill would follow the number of different values.
            hold = source.hold(plan, None, plan.window, counter.seconds_to_choose(so_far))
            paced(counter.forget, hold, time.sleep)
            raise

    def _chosen(self, source: Source, counter: ValueCounter) -> list[Value]:
        plan = self.plan
        people = most_people(source.population, plan.window)
        draws = min(people * self._request.rows // self._threshold.floor, MOST_VALUES)
        more = counter.seconds_to_choose(source.rows_allowed(plan.window))
        more += DRAW_SECONDS + draws * EACH_DRAW_SECONDS
        choose = partial(counter.shown, self._threshold)
        return self._in_turn(choose, source.hold(plan, None, plan.window, more))

    def _backlog(self) -> int:
        return 0


def _can_be_keys(lists: list[In]) -> bool:
    """It looks only at values that have passed the threshold."""
    try:
        check_limits(AllOf(tuple(lists)))
    except InputError:
        return False
    return len(lists[-1].values) <= MOST_VALUES
