"""What the three tasks share: one load to read, a hold for each read, and the move `run`."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from mpc.crypto.workers import Workers
from mpc.parties.federation import Membership
from mpc.privacy.window import Window
from mpc.query.plan import Plan
from mpc.wire import hushcount_pb2 as wire
from providers.policy import Policy
from providers.queries.pacing import allowance_in, priced, rows_allowed
from providers.queries.read_turn import ReadTurn
from providers.queries.session import Carry, Session
from providers.shares.alignments import Alignments
from providers.store.reader import Snapshot
from providers.store.scan import Scan

Own = TypeVar("Own")


@dataclass(frozen=True)
class Source:
    """What a task reads, and the terms on which it does."""

    snapshot: Snapshot
    #: The name of its load, in hex.
    load: str
    alignments: Alignments
    policy: Policy
    population: int
    turn: ReadTurn

    def rows_allowed(self, window: Window) -> float:
        return rows_allowed(self.population * window.share, self.policy.timing)

    def hold(self, plan: Plan, scan: Scan | None, window: Window, more: float = 0.0) -> float:
        """Seconds for a scan of the window, and for work that takes `more` on the reference CPU."""
        if not plan.noisy:
            return 0.0
        timing, people = self.policy.timing, self.population * window.share
        wraps = len(window.spans()) > 1
        scanning = allowance_in(self.snapshot.info, scan, people, timing, wraps) if scan else 0.0
        return scanning + priced(more, timing)


@dataclass(frozen=True)
class TaskAdmission:
    """A task that has passed every check."""

    plan: Plan
    session: Callable[[Membership, Workers, Carry], Session[Any]]
    #: For the audit log.
    words: dict[str, str]
    is_free: bool = False


class TaskSession(Session[Own]):
    first_move = "run"
    second_move = "close"

    def answer(self, request: wire.Request) -> wire.Reply:
        if request.WhichOneof("kind") != "run":
            return super().answer(request)
        secrets = self._move("run", then=self.second_move)
        secrets.handshake.finish(request.run.signatures)
        return self._run(secrets.own, secrets.handshake.transcript)

    @abstractmethod
    def _run(self, own: Own, transcript: bytes) -> wire.Reply: ...
