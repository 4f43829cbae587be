"""A false `same_people` gives no false answer, and who is in the data shows only where declared."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from coordinator.accuracy import membership
from coordinator.results.answer import Answer
from coordinator.rounds.conversation import Conversation
from coordinator.rounds.remote import Stream
from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES
from hushcount.audit.harness.local_federation import LocalFederation, Row
from hushcount.audit.harness.neighbouring_lists import person_id
from hushcount.audit.harness.patches import applied, swap, wrap
from hushcount.audit.harness.scripted_analyst import PATIENCE, Tapped, count, flagged
from hushcount.audit.harness.twins import NO_NOISE
from hushcount.audit.harness.workspace import Workspace, usual_rows
from hushcount.party import enrolment
from mpc.wire import hushcount_pb2 as wire
from providers.queries.provider import Provider
from providers.store.reader import Snapshot

#: At each provider, and at all of them. So few are read whole, which leaves nothing to chance.
_PEOPLE, _SHARED = 90, 2
_ERROR = 15


def check(effort: Effort) -> Check:
    trusting = Twin("digests not compared", "false", [swap(membership, "doubts", lambda _: ())])
    stale = Twin("digests not checked again", "reload", [wrap(Conversation, "open", _unpinned)])
    loose = Twin("a digest for anyone", "shown", [swap(Provider, "_people_digest", _always)])
    return Check(
        "membership",
        "A false `same_people` gives no false answer, and nobody's people show unless declared.",
        "Declared the same people at three daemons, and asked for an early stop with the noise at "
        "its middle: when that was true, when a load made it false after they had described "
        "themselves, and when it had been false all along. Read a description where the people "
        "are not declared the same.",
        [Probe(_declared, [trusting, stale]), Probe(_undeclared, [loose])],
    )


class _Reloading(Tapped):
    """Does something once, after the descriptions and before the query opens."""

    def __init__(self, site: LocalFederation, name: str, action: Callable[[], None]) -> None:
        super().__init__(site.remotes[name])
        self._actions = [action]

    def query(self, requests: Iterator[wire.Request]) -> Stream:
        while self._actions:
            self._actions.pop()()
        return super().query(requests)


def _rows(first: int, flagged: int) -> list[Row]:
    people = [*range(_SHARED), *range(first + _SHARED, first + _PEOPLE)]
    return [Row(person_id(n), n, int(at < flagged)) for at, n in enumerate(people)]


def _declared(workspace: Workspace, findings: Findings) -> None:
    """Half match at the first provider and all at the others, which misses alone would settle."""
    first, _, last = names = NAMES[:3]
    site = workspace.site({name: _rows(0, _PEOPLE // (1 + (name == first))) for name in names})
    parties = site.federation.parties
    site.federation = enrolment.federate(
        parties, site.federation, population=_PEOPLE, same_people=True
    )
    for folder in site.folders.values():
        enrolment.join(folder, site.federation)

    def judge(answer: Answer, sign: str, when: str) -> None:
        text = f"{when}, the answer was {answer.low} to {answer.high} for a truth of {_SHARED}"
        findings.require(answer.low <= _SHARED <= answer.high, sign, text)
        is_named = any(f"another at {last}" in note for note in answer.notes)
        findings.require(is_named, "silent", f"{when}, no note said who differs")

    with site.in_threads(), applied(*NO_NOISE):
        ask = partial(count, site, text=flagged(names), error=_ERROR)
        honest = ask(site.remotes)
        is_used = honest.stopped_early and honest.low > _SHARED and not honest.notes
        findings.require(is_used, "blind", "the same people did not stop a query early")
        reloading = _Reloading(site, last, partial(site.load, last, _rows(_PEOPLE, _PEOPLE)))
        judge(ask({**site.remotes, last: reloading}), "reload", "after a load in mid-query")
        judge(ask(site.remotes), "false", "with differing people")
    findings.note(
        "the same people stopped a query early; differing people got a true interval and a note, "
        "even when they were loaded in mid-query"
    )


def _undeclared(workspace: Workspace, findings: Findings) -> None:
    with workspace.site({NAMES[0]: usual_rows()}).in_threads() as site:
        digest = site.remotes[NAMES[0]].describe(PATIENCE).people_digest
    findings.require(not digest, "shown", "a digest lets an analyst test a guess at the people")
    findings.note("without `same_people`, a description held no digest")


def _unpinned(open_query: Callable[..., None], *given: Any) -> None:
    open_query(*given[:-1])


def _always(provider: Provider, snapshot: Snapshot) -> bytes:
    return bytes.fromhex(snapshot.people_digest)
