"""The analyst's side of the shares engine's rounds. Each part of a query has a plan of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from coordinator.rounds.contacts import Contacts
from coordinator.rounds.opening import OpenQuery, Progress
from mpc.errors import ProtocolError, UnavailableError, blamed
from mpc.messages import codec, shares_wire
from mpc.messages.codec import Description
from mpc.query.held import HeldAlignment
from mpc.query.plan import Plan
from mpc.query.predicate import VALUE_TYPES, Value, type_of
from mpc.query.requests import TableRequest, ValuesRequest
from mpc.wire import hushcount_pb2 as wire

Decoded = TypeVar("Decoded")


class Parts:
    """Runs one query's parts in turn, on the loads that were described, and adds up the bills."""

    def __init__(
        self,
        contacts: Contacts,
        descriptions: Mapping[str, Description],
        route: str,
        progress: Progress | None,
    ) -> None:
        self.bytes = 0
        #: Whether any part has gone far enough to release something.
        self.has_run = False
        #: By provider, the ε of each part, and what its last bill left.
        self.charges: dict[str, list[float]] = {name: [] for name in descriptions}
        self.left: dict[str, float] = {}
        self._contacts, self._descriptions = contacts, descriptions
        self._route, self._progress = route, progress
        self._before = b""

    def align(self, plan: Plan, work: int) -> HeldAlignment:
        with self._run(plan, {}, "Lining people up", work) as query:
            held = _each(query, "aligned", lambda _, reply: shares_wire.decode_held(reply.aligned))
        if len(set(held)) != 1 or held[0].window != plan.window:
            raise UnavailableError("the providers disagree about their alignment. Ask again.")
        return held[0]

    def find(
        self, plan: Plan, requests: Mapping[str, ValuesRequest]
    ) -> dict[tuple[str, str], tuple[Value, ...] | None]:
        """By provider and column. None where there are more values than a table can have."""

        def decoded(
            name: str, reply: wire.Reply
        ) -> dict[tuple[str, str], tuple[Value, ...] | None]:
            if len(reply.found.columns) != len(requests[name].columns):
                raise ProtocolError("it did not send the values of each column")
            found: dict[tuple[str, str], tuple[Value, ...] | None] = {}
            for column, each in zip(requests[name].columns, reply.found.columns, strict=True):
                values = shares_wire.decode_values(each.values)
                if {VALUE_TYPES[type(v)] for v in values} - {
                    type_of(column, self._descriptions[name].columns)
                }:
                    raise ProtocolError("it sent a value that is not of its column's type")
                found[name, column] = None if each.too_many else tuple(dict.fromkeys(values))
            return found

        own = {
            n: wire.Open(values=shares_wire.encode_values_request(r)) for n, r in requests.items()
        }
        with self._run(plan, own, "Finding values", None) as query:
            return {k: v for found in _each(query, "found", decoded) for k, v in found.items()}

    def tabulate(
        self, plan: Plan, requests: Mapping[str, TableRequest], figures: int, work: int
    ) -> list[NDArray[np.uint64]]:
        """Each provider's noisy shares. None is asked for until all have computed theirs."""

        def decoded(_: str, reply: wire.Reply) -> NDArray[np.uint64]:
            if len(reply.figures.shares) != 8 * figures:
                raise ProtocolError("it did not send one share for each figure")
            return np.frombuffer(reply.figures.shares, "<u8")

        own = {n: wire.Open(table=shares_wire.encode_table_request(r)) for n, r in requests.items()}
        with self._run(plan, own, "Computing the table", work) as query:
            query.gather("computed")
            query.tell_all(wire.Request(release=wire.Nothing()))
            return _each(query, "figures", decoded)

    @contextmanager
    def _run(
        self, plan: Plan, own: Mapping[str, wire.Open], phase: str, work: int | None
    ) -> Iterator[OpenQuery]:
        openings = {name: own.get(name, wire.Open()) for name in plan.providers}
        for name, opening in openings.items():
            opening.load, opening.follows = self._descriptions[name].load, self._before
        contacts, hello = self._contacts, codec.hello(self._contacts.federation)
        with OpenQuery(plan, contacts.patience, self._progress) as query:
            endorsements = query.admit(contacts.remotes, hello, openings, self._route)
            self.has_run = True
            query.begin_phase(phase, work)
            query.tell_all(wire.Request(run=endorsements))
            yield query
        self._before = plan.query_id
        self.bytes += query.bytes
        for name in plan.providers:
            # A provider that failed after its last reply has refunded nothing that we know of.
            bill, whole = query.bills.get(name), float(plan.cost.epsilon)
            self.charges[name].append(bill.charged.epsilon if bill else whole)
            before = self._descriptions[name].left_within(plan.window)[0]
            self.left[name] = bill.left.epsilon if bill else max(before - self.charged[name], 0.0)

    @property
    def charged(self) -> dict[str, float]:
        return {name: float(f"{sum(parts):.14g}") for name, parts in self.charges.items()}


def _each(
    query: OpenQuery, kind: str, decode: Callable[[str, wire.Reply], Decoded]
) -> list[Decoded]:
    decoded = []
    for name, reply in zip(query.plan.providers, query.gather(kind), strict=True):
        try:
            decoded.append(decode(name, reply))
        except ProtocolError as error:
            raise blamed(name, UnavailableError(str(error))) from None
    return decoded
