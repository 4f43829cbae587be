"""One person changes no length, error, progress or coarse timing, except through a release."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from functools import partial
from hashlib import sha256
from itertools import product
from typing import Any

from hushcount.audit.checks.timing import BACKTRACKING, ODD, ONLY_ODD, timing_probes
from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import NAMES, Hooks, MemoryQuery, Run
from hushcount.audit.harness.local_federation import LocalFederation
from hushcount.audit.harness.neighbouring_lists import levelling, tables
from hushcount.audit.harness.patches import applied, swap, wrap
from hushcount.audit.harness.scripted_analyst import PATIENCE, ScriptedAnalyst
from hushcount.audit.harness.workspace import Workspace, usual_rows
from mpc.engines.commutative import Keeper
from mpc.errors import HushcountError, RefusedError
from mpc.messages.codec import Description
from mpc.privacy.noise import Draw
from mpc.privacy.window import WHOLE
from mpc.query.predicate import (
    EVERYONE,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Not,
    Operator,
    Predicate,
)
from mpc.wire import hushcount_pb2 as wire
from providers.queries.counting import Admission, CountingSession
from providers.queries.provider import Provider
from providers.queries.read_turn import ReadTurn
from providers.queries.tasks.loads import Loads
from providers.store.reader import Selection, Snapshot

_CONDITIONS: dict[str, Predicate] = {
    "a condition that only the person meets": ONLY_ODD,
    "a condition that only the person fails": Not(ONLY_ODD),
    "a test for the person's missing value": IsNull("flag"),
    "a comparison with their missing value": CompareColumns("badge", Operator.LESS, "flag"),
    "a list of extreme numbers": In("badge", (2**63 - 1, -(2**63), *range(100, 140))),
    "a pattern that backtracks": BACKTRACKING,
    "a pattern that ignores case": Like("note", "%\N{SNOWMAN}", ignore_case=True),
    "text compared with a number": AnyOf((ONLY_ODD, Compare("note", Operator.EQUAL, 1))),
    "a number compared with a date": Compare("badge", Operator.EQUAL, date(2000, 1, 1)),
    "a condition on the ID": Compare("id", Operator.EQUAL, ODD.id),
}


def check(effort: Effort) -> Check:
    counted = Twin(
        "progress that counts true matches", "progress", [wrap(CountingSession, "census", _tell)]
    )
    bare = Twin("no fillers", "length", twins.NO_FILLERS)
    unpadded = Twin("survivors sent on unpadded", "length", [wrap(Keeper, "step", _unpadded)])
    talkative = swap(ReadTurn, "replying", lambda _: nullcontext())
    return Check(
        "neighbours",
        "One person changes no length, error, progress or coarse timing.",
        "Added one person at each provider in turn, with the noise set so that the releases agree, "
        "and compared every chunk's length and every report of progress. Put awkward conditions to "
        "a daemon with and without a person who has extreme values. Timed whole queries on the two "
        "tables, in pairs in random order, and then the census of a person with thousands of rows. "
        "Called a daemon while it read a sample. Both engines; Paillier with 256-bit keys.",
        [
            Probe(partial(_shapes, "commutative"), [counted, unpadded]),
            Probe(partial(_shapes, "paillier"), [bare]),
            Probe(
                _replies,
                [
                    Twin(
                        "an error when nobody matches", "reply", [wrap(Snapshot, "select", _fail)]
                    ),
                    Twin("a table's size on show", "reply", [wrap(Provider, "describe", _sized)]),
                    Twin("a load named after its rows", "load", [swap(Loads, "name", _by_rows)]),
                ],
            ),
            Probe(_silence, [Twin("replies during a read", "overheard", [talkative])]),
            *timing_probes(effort),
        ],
    )


def _shapes(engine: str, workspace: Workspace, findings: Findings) -> None:
    pairs = 0
    # Whether the person is also at the other providers decides whether the overlaps move.
    for size, is_shared in product(
        workspace.effort.pick((2, 3), (2, 3, 4), (2, 3, 4)), (True, False)
    ):
        query = MemoryQuery(engine, size, 20, 1e-6, same_people=True)
        for place, victim in enumerate(query.names):
            others = [range(5 + is_shared)] * size
            worlds = [[*others[:place], range(n), *others[place + 1 :]] for n in (5, 6)]
            first, second = (
                _shape(query.run(tables(world), Hooks(levelling(victim, world, other))))
                for world, other in (worlds, worlds[::-1])
            )
            for sign in first:
                text = f"{query}: one person at {victim} changes a {sign} beyond the releases"
                findings.require(first[sign] == second[sign], sign, text)
            pairs += 1
    findings.note(f"{engine}: {pairs} pairs of tables gave the same lengths and progress")


def _shape(run: Run) -> dict[str, object]:
    chunks = {place: list(map(len, message)) for place, message in run.messages.items()}
    parcels = Counter((p.sender, p.recipient, p.ByteSize()) for p in run.parcels)
    return {"length": (chunks, parcels), "progress": run.progress, "charge": run.spent}


def _replies(workspace: Workspace, findings: Findings) -> None:
    name = NAMES[0]
    with workspace.site({name: usual_rows()}).in_threads() as site:
        loads = [site.remotes[name].describe(PATIENCE).load]
        without = dict(_outcomes(site))
        for rows in (usual_rows(), [*usual_rows(), ODD]):
            site.load(name, rows)
            loads.append(site.remotes[name].describe(PATIENCE).load)
        findings.require(
            len(set(loads)) == len(loads) and len(set(map(len, loads))) == 1,
            "load",
            "a load's name shows whether its data has changed",
        )
        for what, outcome in _outcomes(site):
            text = f"one person changes the reply to {what}: {without[what]} against {outcome}"
            findings.require(outcome == without[what], "reply", text)
    answered = list(without.values()).count("an answer")
    findings.require(answered, "blind", "no condition was answered, so the test proves nothing")
    findings.note(
        f"daemon: the same description, {answered} answers and {len(_CONDITIONS) - answered} "
        "refusals, word for word, with and without the person. Every load had a new name, even "
        "of the same table"
    )


def _outcomes(site: LocalFederation) -> Iterator[tuple[str, object]]:
    (name,) = site.names
    description = vars(site.remotes[name].describe(PATIENCE))
    # The budget falls as these queries are paid for, and every load has a name of its own.
    fixed = {k: value for k, value in description.items() if k not in ("left", "asked", "load")}
    yield "a request for its description", fixed
    for what, condition in _CONDITIONS.items():
        outcome = "an answer"
        with ScriptedAnalyst(site, 1) as analyst:
            try:
                analyst.start({name: analyst.opening(condition)})
            except HushcountError as error:
                outcome = repr(error)
        yield what, outcome


def _silence(workspace: Workspace, findings: Findings) -> None:
    """A reply during a turn is slower while the read goes on, and so shows how long that takes."""
    site, name, reading = workspace.threads, NAMES[0], threading.Event()

    def admit(
        real: Callable[..., tuple[Admission, object]], *given: Any
    ) -> tuple[Admission, object]:
        admission, charge = real(*given)

        def select() -> Selection:
            reading.set()
            return admission.select()

        return replace(admission, select=select, hold=hold), charge

    # More than once, so that a stalled machine cannot pass for a silent one.
    for hold in (0.1, 0.3, 0.8):
        reading.clear()
        with applied(wrap(Provider, "admit", admit)), ScriptedAnalyst(site, 1) as script:
            endorsements = wire.Endorsements(signatures=script.roster(script.open()))
            started = time.monotonic()
            script.send(name, census=endorsements)
            script.wait_until(reading.is_set)
            site.remotes[name].describe(PATIENCE)
            is_silent = time.monotonic() - started >= hold
        findings.require(is_silent, "overheard", "a daemon answered a call while it read a sample")
    findings.note("a call that came during a read was answered only when the turn was over")


def _tell(census: Callable[..., Any], session: CountingSession, *given: Any) -> Any:
    session._advance(len(session._open().own.select().matches))
    return census(session, *given)


def _unpadded(step: Callable[..., int], keeper: Keeper, *given: Any) -> int:
    keeper._owed = Draw(0, 0)
    return step(keeper, *given)


def _fail(select: Callable[..., Selection], *given: Any) -> Selection:
    if not len((selection := select(*given)).matches):
        raise RefusedError("nobody matches.")
    return selection


def _sized(describe: Callable[..., Description], provider: Provider, *given: Any) -> Description:
    description, people = describe(provider, *given), provider.store.snapshot().info.people
    return replace(description, terms=replace(description.terms, largest_sample=people))


def _by_rows(loads: Loads, snapshot: Snapshot) -> bytes:
    return sha256(snapshot.select(WHOLE, EVERYONE).matches.tobytes()).digest()
