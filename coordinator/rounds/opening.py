"""What every engine's query begins and ends with: admission, the key exchange, and the bills."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import TracebackType
from typing import Self, TypeAlias

from coordinator.rounds.remote import Remote
from coordinator.rounds.streams import Streams
from mpc.errors import QueryClosedError
from mpc.messages import codec
from mpc.query.plan import Plan
from mpc.wire import hushcount_pb2 as wire

#: Takes the phase, the work done in it, and its total where that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


class OpenQuery:
    """Leaving its block closes the query at every provider, which refunds what was not run."""

    def __init__(self, plan: Plan, patience: float, progress: Progress | None) -> None:
        self.plan = plan
        self.bills: dict[str, wire.Bill] = {}
        self.streams = Streams(patience, self._show_progress)
        self._progress = progress
        self._phase: tuple[str, int, int | None] = ("Opening the query", 0, None)
        self._shown: object = self._phase

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        failure = self.streams.failure
        self.bills = self.streams.hang_up(_ending(error))
        if isinstance(error, QueryClosedError) and failure:
            raise failure from None

    @property
    def bytes(self) -> int:
        return self.streams.bytes

    def admit(
        self,
        remotes: Mapping[str, Remote],
        hello: wire.Hello,
        own: Mapping[str, wire.Open],
        route: str,
    ) -> wire.Endorsements:
        """Every provider is admitted and has its keys, and nothing has been released.

        `own` has what each provider alone is told.
        """
        plan = codec.encode_plan(self.plan)
        self.streams.dial({name: remotes[name] for name in self.plan.providers})
        for name in self.plan.providers:
            opening = wire.Open(hello=hello, plan=plan, route=route)
            opening.MergeFrom(own[name])
            self.streams.send(name, wire.Request(open=opening))
        roster = wire.Roster(offers=[reply.offer for reply in self.gather("offer")])
        self.tell_all(wire.Request(roster=roster))
        return wire.Endorsements(signatures=[r.endorsement for r in self.gather("endorsement")])

    def begin_phase(self, name: str, work: int | None = None) -> None:
        self._phase = (name, self.streams.progress, work)

    def tell_all(self, request: wire.Request) -> None:
        for name in self.plan.providers:
            self.streams.send(name, request)

    def gather(self, kind: str) -> list[wire.Reply]:
        return [self.streams.expect(name, kind) for name in self.plan.providers]

    def _show_progress(self) -> None:
        if self._progress:
            phase, before, total = self._phase
            done = min(self.streams.progress - before, total or 0)
            # A phase is seen to start at nothing, however late it is first looked at.
            if done and self._shown is not self._phase:
                self._progress(phase, 0, total)
            self._shown = self._phase
            self._progress(phase, done, total)


def _ending(error: BaseException | None) -> wire.Ending:
    if error is None:
        return wire.FINISHED
    return wire.FAILED if isinstance(error, Exception) else wire.INTERRUPTED
