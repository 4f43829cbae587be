"""An analyst who says whatever a probe likes to a site's daemons, and keeps all that it hears."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeAlias, cast

from coordinator.analyst import Analyst
from coordinator.options import Options
from coordinator.results.answer import Answer
from coordinator.rounds.remote import Remote, Stream
from coordinator.rounds.streams import Streams
from hushcount.audit.harness.local_federation import ANALYST, QUERY_DELTA, LocalFederation
from mpc.errors import HushcountError, InputError, RefusedError
from mpc.messages import codec, predicate_wire
from mpc.messages.codec import Description
from mpc.privacy.window import RING
from mpc.query.engine_traits import traits_of
from mpc.query.plan import QUERY_ID_BYTES, Plan
from mpc.query.predicate import Compare, Operator, Predicate
from mpc.query.terms import RELAY
from mpc.wire import hushcount_pb2 as wire
from providers.queries.counting import Admission
from providers.queries.provider import Provider

#: Generous, because a slow machine is no fault.
PATIENCE = 120.0
#: Large, so that there are few dummies for Paillier to encrypt.
EPSILON = 40.0
FLAG_IS_SET = Compare("flag", Operator.EQUAL, 1)

Meddler: TypeAlias = Callable[[wire.Request], wire.Request]


class Tapped:
    """A `Remote` that records both directions, and may change what it sends."""

    def __init__(self, remote: Remote, meddle: Meddler | None = None) -> None:
        self.sent: list[wire.Request] = []
        self.heard: list[wire.Reply] = []
        self.descriptions: list[wire.Description] = []
        self.cancel: Callable[[], object] = lambda: None
        self._remote = remote
        self._meddle = meddle or (lambda request: request)

    def describe(self, seconds: float) -> Description:
        description = self._remote.describe(seconds)
        self.descriptions.append(description.encode())
        return description

    def query(self, requests: Iterator[wire.Request]) -> Stream:
        def outgoing() -> Iterator[wire.Request]:
            for request in map(self._meddle, requests):
                self.sent.append(request)
                yield request

        def incoming() -> Iterator[wire.Reply]:
            for reply in stream.replies:
                self.heard.append(reply)
                yield reply

        stream = self._remote.query(outgoing())
        self.cancel = stream.cancel
        return Stream(incoming(), stream.cancel)

    def close(self) -> None:
        """The site owns the connection."""


class ScriptedAnalyst:
    """One query on the relay route. Leaving its block closes it, and waits for the refunds."""

    def __init__(
        self, site: LocalFederation, size: int, engine: str = "commutative", **terms: Any
    ) -> None:
        self.names = site.names[:size]
        self.taps = {name: Tapped(site.remotes[name]) for name in self.names}
        usual: dict[str, Any] = {
            "query_id": os.urandom(QUERY_ID_BYTES),
            "providers": self.names,
            "engine": engine,
            "window_width_less_one": RING - 1,
            "epsilon": EPSILON,
            "delta": QUERY_DELTA,
            "key_bits": traits_of(engine).key_sizes[0],
        }
        self.plan = wire.Plan(**usual | terms)
        self._hello = codec.hello(site.federation)
        self._deadline = time.monotonic() + PATIENCE
        self._streams = Streams(PATIENCE, self._check_time)

    def __enter__(self) -> Self:
        self._streams.dial(self.taps)
        return self

    def __exit__(self, *_: object) -> None:
        self._streams.hang_up()

    def send(self, name: str, **kind: Any) -> None:
        self._streams.send(name, wire.Request(**kind))

    def expect(self, name: str, kind: str) -> wire.Reply:
        return self._streams.expect(name, kind)

    def wait_until(self, condition: Callable[[], object], despite_failure: bool = False) -> None:
        while not condition():
            # A reply may have come just before the failure.
            if (failure := self._streams.failure) and not despite_failure and not condition():
                raise failure
            self._check_time()
            time.sleep(0.01)

    def opening(self, predicate: Predicate = FLAG_IS_SET) -> wire.Open:
        condition = predicate_wire.encode(predicate)
        return wire.Open(hello=self._hello, plan=self.plan, predicate=condition, route=RELAY)

    def open(self, own: Mapping[str, wire.Open] | None = None) -> list[wire.Offer]:
        for name in self.names:
            self.send(name, open=(own or {}).get(name) or self.opening())
        return [self.expect(name, "offer").offer for name in self.names]

    def roster(self, offers: Sequence[wire.Offer]) -> list[bytes]:
        replies = self._ask(self.names, "endorsement", roster=wire.Roster(offers=offers))
        return [reply.endorsement for reply in replies]

    def census(self, signatures: Sequence[bytes]) -> list[int]:
        replies = self._ask(self.names, "census", census=wire.Endorsements(signatures=signatures))
        return [reply.census.matches for reply in replies]

    def start(self, own: Mapping[str, wire.Open] | None = None) -> list[int]:
        """Everything before the first step."""
        return self.census(self.roster(self.open(own)))

    def step(self, *members: str) -> None:
        self._ask(sorted(set(members)), "report", step=wire.Step(members=members))

    def _ask(self, names: Sequence[str], answer: str, **kind: Any) -> list[wire.Reply]:
        for name in names:
            self.send(name, **kind)
        return [self.expect(name, answer) for name in names]

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError("a daemon neither answered nor refused")


def count(
    site: LocalFederation, remotes: Mapping[str, Remote], text: str, **options: Any
) -> Answer:
    """Ask through the real coordinator."""
    options = {"epsilon": EPSILON, "error": 0, **options}
    return Analyst(site.federation, remotes, PATIENCE).count(text, Options.parse(**options))


def admitted(provider: Provider, plan: Plan, condition: Predicate) -> Admission:
    """Open a query at a provider that is in memory. Its whole cost stays on the ledger."""
    opening = wire.Open(
        hello=codec.hello(provider.me.federation),
        plan=codec.encode_plan(plan),
        predicate=predicate_wire.encode(condition),
        route=RELAY,
    )
    return cast("Admission", provider.admit(ANALYST, opening)[0])


def flagged(names: Sequence[str]) -> str:
    return " AND ".join(f"{name}.flag = 1" for name in names)


def objection(action: Callable[[], object]) -> str | None:
    """What is wrong with how `action` ends, or None if a provider clearly refuses it."""
    try:
        action()
    except (RefusedError, InputError):
        return None
    except HushcountError as error:
        return f"was not refused, but failed ({error})"
    return "was accepted"
