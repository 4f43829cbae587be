"""What a query cost, read off its streams, so that it is known however the query ends."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from coordinator.rounds.remote import Remote, Stream
from mpc.errors import HushcountError, ReloadedError, UnavailableError
from mpc.wire.hushcount_pb2 import Reply, Request


@dataclass
class _Charge:
    """On one stream."""

    provider: str
    most: float = 0.0
    may_have_released: bool = False
    billed: float | None = None


class Meter:
    def __init__(self) -> None:
        self._charges: list[_Charge] = []

    def watching(self, name: str, remote: Remote) -> Any:
        """A `Remote` that is the same in all else."""
        return _Watched(name, remote, self._charges)

    def epsilon(self) -> dict[str, float]:
        """By provider. Where no bill came, it counts the most that could be charged."""
        totals: dict[str, float] = {}
        for each in self._charges:
            amount = each.most if each.billed is None else each.billed
            totals[each.provider] = float(f"{totals.get(each.provider, 0) + amount:.14g}")
        return totals

    def unconfirmed(self) -> list[str]:
        """The providers that may have charged less."""
        return sorted(
            {each.provider for each in self._charges if each.most and each.billed is None}
        )


class _Watched:
    def __init__(self, name: str, remote: Remote, charges: list[_Charge]) -> None:
        self._name, self._remote, self._charges = name, remote, charges

    def __getattr__(self, name: str) -> Any:
        return getattr(self._remote, name)

    def query(self, requests: Iterator[Request]) -> Stream:
        self._charges.append(charge := _Charge(self._name))
        stream = self._remote.query(_sent(requests, charge))
        return replace(stream, replies=_heard(stream.replies, charge))


def _sent(requests: Iterator[Request], charge: _Charge) -> Iterator[Request]:
    for request in requests:
        kind = request.WhichOneof("kind")
        if kind == "open" and not request.open.plan.no_noise:
            charge.most = request.open.plan.epsilon
        elif kind in ("census", "run"):
            charge.may_have_released = True
        yield request


def _heard(replies: Iterator[Reply], charge: _Charge) -> Iterator[Reply]:
    try:
        for reply in replies:
            if reply.HasField("closed"):
                charge.billed = reply.closed.charged.epsilon
            yield reply
    except HushcountError as error:
        # A provider that says no has settled. One that is lost may have died with the charge made.
        is_settled = isinstance(error, ReloadedError) or not isinstance(error, UnavailableError)
        if is_settled and charge.billed is None and not charge.may_have_released:
            charge.billed = 0.0
        raise
