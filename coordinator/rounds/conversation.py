"""The analyst's side of a count's rounds. To the heuristic it is a `Chain`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from coordinator.accuracy.chain import Census
from coordinator.rounds.opening import OpenQuery, Progress
from coordinator.rounds.remote import Remote
from coordinator.rounds.streams import Streams
from mpc.engines import engine_named
from mpc.messages import predicate_wire
from mpc.messages.link import ANALYST, Link, Members
from mpc.query.plan import Plan
from mpc.query.predicate import Predicate
from mpc.wire import hushcount_pb2 as wire


class Conversation(OpenQuery):
    def __init__(self, plan: Plan, patience: float, progress: Progress | None) -> None:
        super().__init__(plan, patience, progress)
        self._endorsements = wire.Endorsements()
        self._lengths: dict[str, int] = {}

    def open(
        self,
        remotes: Mapping[str, Remote],
        hello: wire.Hello,
        predicates: Mapping[str, Predicate],
        route: str,
        digests: Mapping[str, bytes] | None = None,
    ) -> None:
        """A provider named in `digests` refuses unless its people still have that digest."""
        own = {
            name: wire.Open(
                predicate=predicate_wire.encode(predicates[name]),
                people_digest=(digests or {}).get(name, b""),
            )
            for name in self.plan.providers
        }
        self._endorsements = self.admit(remotes, hello, own, route)

    def census(self) -> Mapping[str, Census]:
        self.begin_phase("Reading the sample")
        self.tell_all(wire.Request(census=self._endorsements))
        counts = [reply.census for reply in self.gather("census")]
        census = {
            name: Census(each.matches, each.misses if each.HasField("misses") else None)
            for name, each in zip(self.plan.providers, counts, strict=True)
        }
        self._lengths = {name: each.matches for name, each in census.items()}
        return census

    def counts(self, order: Members) -> Iterator[int]:
        engine = engine_named(self.plan.engine_name)
        counts = engine.counts(self.plan, order, self)
        lengths = [self._lengths[name] for name in order]
        survivors = lengths[0]
        for step in range(1, len(order)):
            work = engine.work(self.plan, lengths[: step + 1], survivors)
            self.begin_phase(f"Step {step} of {len(order) - 1}, {order[step]} joins", work)
            survivors = next(counts)
            yield survivors

    # The engine's `StepDriver`.

    @property
    def link(self) -> Link:
        return _AnalystLink(self.streams)

    def ask(self, provider: str, members: Members) -> None:
        self.streams.send(provider, wire.Request(step=wire.Step(members=members)))

    def report(self, provider: str) -> int | None:
        report = self.streams.expect(provider, "report").report
        return report.count if report.HasField("count") else None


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
