"""The analyst's side of one query's rounds. To the heuristic it is a `Chain`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from types import TracebackType
from typing import Self, TypeAlias

from coordinator.accuracy.chain import Census
from coordinator.rounds.remote import Remote
from coordinator.rounds.streams import Streams
from mpc.engines import engine_named
from mpc.errors import QueryClosedError
from mpc.messages import codec, predicate_wire
from mpc.messages.link import ANALYST, Link, Members
from mpc.query.plan import Plan
from mpc.query.predicate import Predicate
from mpc.wire import hushcount_pb2 as wire

#: Takes the phase, the work done in it, and its total where that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]
Digests: TypeAlias = Mapping[str, bytes]


class Conversation:
    """Leaving its block closes the query at every provider, which refunds what was not run."""

    def __init__(self, plan: Plan, patience: float, progress: Progress | None) -> None:
        self.bills: dict[str, wire.Bill] = {}
        self._plan = plan
        self._progress = progress
        self._streams = Streams(patience, self._show_progress)
        self._endorsements: list[bytes] = []
        self._lengths: dict[str, int] = {}
        self._phase: tuple[str, int, int | None] = ("Opening the query", 0, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        failure = self._streams.failure
        self.bills = self._streams.hang_up()
        if isinstance(error, QueryClosedError) and failure:
            raise failure from None

    @property
    def bytes(self) -> int:
        return self._streams.bytes

    def open(
        self,
        remotes: Mapping[str, Remote],
        hello: wire.Hello,
        predicates: Mapping[str, Predicate],
        route: str,
        digests: Digests | None = None,
    ) -> None:
        """Every provider is admitted and has its keys, and nothing has been released.

        A provider that is named in `digests` refuses unless its people still have that digest.
        """
        plan = codec.encode_plan(self._plan)
        self._streams.dial({name: remotes[name] for name in self._plan.providers})
        for name in self._plan.providers:
            own = predicate_wire.encode(predicates[name])
            opening = wire.Open(hello=hello, plan=plan, predicate=own, route=route)
            opening.people_digest = (digests or {}).get(name, b"")
            self._streams.send(name, wire.Request(open=opening))
        roster = wire.Roster(offers=[reply.offer for reply in self._gather("offer")])
        self._tell_all(wire.Request(roster=roster))
        self._endorsements = [reply.endorsement for reply in self._gather("endorsement")]

    def census(self) -> Mapping[str, Census]:
        self._phase = ("Reading the sample", 0, None)
        self._tell_all(wire.Request(census=wire.Endorsements(signatures=self._endorsements)))
        counts = [reply.census for reply in self._gather("census")]
        census = {
            name: Census(each.matches, each.misses if each.HasField("misses") else None)
            for name, each in zip(self._plan.providers, counts, strict=True)
        }
        self._lengths = {name: each.matches for name, each in census.items()}
        return census

    def counts(self, order: Members) -> Iterator[int]:
        plan = self._plan
        counts = engine_named(plan.engine_name).counts(plan, order, self)
        lengths = [self._lengths[name] for name in order]
        survivors = lengths[0]
        for step in range(1, len(order)):
            work = engine_named(plan.engine_name).work(plan, lengths[: step + 1], survivors)
            phase = f"Step {step} of {len(order) - 1}, {order[step]} joins"
            self._phase = (phase, self._streams.progress, work)
            survivors = next(counts)
            yield survivors

    # The engine's `StepDriver`.

    @property
    def link(self) -> Link:
        return _AnalystLink(self._streams)

    def ask(self, provider: str, members: Members) -> None:
        self._streams.send(provider, wire.Request(step=wire.Step(members=members)))

    def report(self, provider: str) -> int | None:
        report = self._streams.expect(provider, "report").report
        return report.count if report.HasField("count") else None

    def _tell_all(self, request: wire.Request) -> None:
        for name in self._plan.providers:
            self._streams.send(name, request)

    def _gather(self, kind: str) -> list[wire.Reply]:
        return [self._streams.expect(name, kind) for name in self._plan.providers]

    def _show_progress(self) -> None:
        if self._progress:
            phase, before, total = self._phase
            self._progress(phase, min(self._streams.progress - before, total or 0), total)


class _AnalystLink(Link):
    def __init__(self, streams: Streams) -> None:
        self._streams = streams

    def send(self, peer: str, chunks: Iterable[bytes]) -> None:
        for chunk in chunks:
            parcel = wire.Parcel(sender=ANALYST, recipient=peer, body=chunk)
            self._streams.send(peer, wire.Request(parcel=parcel))
        last = wire.Parcel(sender=ANALYST, recipient=peer, last=True)
        self._streams.send(peer, wire.Request(parcel=last))

    def receive(self, peer: str, limit: int) -> Iterator[bytes]:
        return self._streams.mailbox.message(peer, None, limit)
