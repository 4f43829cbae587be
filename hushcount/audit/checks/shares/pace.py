"""All work whose time follows the rows or the noise is held, for a time that follows neither.

Only the last probe reads a clock.
"""

from __future__ import annotations

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from hushcount.audit.checks.timing import (
    HEAVY_POLICY,
    HEAVY_ROWS,
    MAGNIFIER,
    ODD,
    UNHELD,
    compare,
    heavy_person,
)
from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES, acting
from hushcount.audit.harness.local_federation import POPULATION, Row
from hushcount.audit.harness.memory_site import MemorySite, TaskHooks, memory_site, trio
from hushcount.audit.harness.patches import applied, skip, swap, wrap
from hushcount.audit.harness.questions import COUNT, aligning, finding, pieces_of, tabulating
from hushcount.audit.harness.scripted_analyst import PATIENCE
from hushcount.audit.harness.workspace import Workspace, usual_rows
from mpc.crypto.transfers import Receiver
from mpc.engines.shares import product
from mpc.engines.shares.product import Multiplier
from mpc.messages.link import Link
from mpc.privacy import thresholds
from mpc.privacy.noise import Noise
from mpc.query.tasks import Measure, MeasureKind
from providers.queries import drawing, session
from providers.queries.tasks import tabulating as tables
from providers.queries.tasks.base import Source
from providers.queries.tasks.finding import ValuesSession
from providers.queries.tasks.tabulating import TableSession
from providers.shares.common_values import ValueCounter
from providers.shares.entries import EntryMaker
from providers.store.reader import Snapshot

_LIGHT, _HEAVY = NAMES[:2]

_MUST_BE_HELD = {
    "reading rows": (Snapshot, "_read"),
    "making entries": (EntryMaker, "bucket"),
    "adding entries up": (product, "add_alone"),
    "counting values": (ValueCounter, "add"),
    "choosing values": (ValueCounter, "shown"),
    "drawing for values": (thresholds, "laplace_draws"),
    "drawing for a table": (tables, "laplace_draws"),
    "drawing for a list": (Noise, "draw"),
}


def check(effort: Effort) -> Check:
    by_rows = swap(Source, "rows_allowed", lambda source, _: source.snapshot.info.rows)
    at_once = swap(ValuesSession, "_chosen", lambda own, _, counter: counter.shown(own._threshold))
    unheld = swap(tables, "held_draws", lambda draw, *_: draw())
    holds = [
        Twin("a wait that follows the number of rows", "wait", [by_rows]),
        Twin("a wait of 0", "wait", [swap(Source, "hold", lambda *_: 0.0)]),
        Twin("entries added up late", "adding entries up", [wrap(TableSession, "_read", _late)]),
        Twin("values chosen outside the hold", "choosing values", [at_once]),
        Twin("a table's draws not held", "drawing for a table", [unheld]),
    ]
    eager = Twin("no word that a sender is ready", "block", [skip(Multiplier, "_meet")])
    probes = [Probe(_holds, holds), Probe(_blocks, [eager])]
    tried = (
        f"Aligned, found values and made tables with and without a person of {HEAVY_ROWS:,} rows. "
        "Every read, count and draw had to be inside a hold, and the holds had to be equal. Kept a "
        "sender reading until its receiver could go no further, and counted the blocks under way."
    )
    if effort is not Effort.QUICK:
        probes.append(Probe(_clock, [Twin("a read that is not held", "time", UNHELD)]))
        tried += " Then timed tables with and without that person, in pairs."
    return Check("pace", "The time of a table does not follow one person's rows.", tried, probes)


@contextmanager
def _pair(workspace: Workspace) -> Iterator[MemorySite]:
    rows = {_LIGHT: [*usual_rows(), Row(ODD.id, 0, 0)], _HEAVY: [*usual_rows(), *heavy_person()]}
    with memory_site(workspace, rows, POPULATION, HEAVY_POLICY) as site:
        yield site


def _holds(workspace: Workspace, findings: Findings) -> None:
    site, hooks = workspace.shared(_pair), TaskHooks(slowness=1.0)
    waits: dict[str, list[float]] = defaultdict(list)
    holding: set[str] = set()
    seen: set[tuple[str, bool]] = set()

    def hold(work: Callable[[], object], seconds: float, *_: object) -> object:
        waits[acting()].append(seconds)
        holding.add(acting())
        try:
            return work()
        finally:
            holding.remove(acting())

    def watched(what: str, real: Callable[..., object], *given: Any) -> object:
        seen.add((what, acting() in holding))
        return real(*given)

    watches = [wrap(*place, partial(watched, what)) for what, place in _MUST_BE_HELD.items()]
    with applied(swap(session, "paced", hold), swap(drawing, "_held", hold), *watches):
        held = site.run(aligning(site.names), hooks).held
        for name, other in (site.names, site.names[::-1]):
            measures = (COUNT, Measure(MeasureKind.SUM, name, 0, 9))
            site.run(finding(name, ("note", "badge"), rows=3), hooks)
            site.run(tabulating({name: 2}, (), measures, rows=3), hooks)
            site.run(tabulating({name: 2, other: 2}, pieces_of(held), measures, rows=3), hooks)
    site.forget(held)
    for what in _MUST_BE_HELD:
        findings.require((what, False) not in seen, what, f"{what} took place outside any hold")
        findings.require((what, True) in seen, "blind", f"{what} was never seen in a hold")
    light, heavy = (sorted(waits[name]) for name in site.names)
    findings.require(light == heavy and light[0] > 0, "wait", "a wait follows the data, or is 0")
    findings.note(f"all {len(light)} waits were the same with a person of {HEAVY_ROWS:,} rows")


def _blocks(workspace: Workspace, findings: Findings) -> None:
    """Each of the trio's two buckets is a batch of its own."""
    site, held = workspace.shared(trio)
    sender, receiver = site.names[:2]
    has_read, is_stuck = threading.Event(), threading.Semaphore(0)
    blocks: Counter[str] = Counter()
    under_way: list[int] = []

    def bucket(real: Callable[..., object], *given: Any) -> object:
        if acting() == receiver:
            has_read.set()
            return real(*given)
        under_way.append(blocks["request"] - blocks["finish"])
        if not is_stuck.acquire(timeout=PATIENCE):
            raise TimeoutError("a receiver never waited for its sender")
        under_way.append(blocks["request"] - blocks["finish"])
        return real(*given)

    def receive(real: Callable[..., bytes], *given: Any) -> bytes:
        if acting() == receiver and has_read.is_set():
            has_read.clear()
            is_stuck.release()
        return real(*given)

    def counted(name: str, real: Callable[..., object], *given: Any) -> object:
        blocks[name] += 1
        return real(*given)

    with applied(
        swap(tables, "_ENTRIES_AT_A_TIME", 1),
        wrap(EntryMaker, "bucket", bucket),
        wrap(Link, "receive_exactly", receive),
        *(wrap(Receiver, name, partial(counted, name)) for name in ("request", "finish")),
    ):
        site.run(tabulating({sender: 1, receiver: 2}, pieces_of(held), level=held.level))
    findings.require(not any(under_way), "block", "a block was under way while its sender read")
    findings.require(len(under_way) == 4 and blocks["finish"], "blind", "no two batches were seen")
    findings.note("no block of transfers was under way during either of a sender's two reads")


def _clock(workspace: Workspace, findings: Findings) -> None:
    site, slowness = workspace.shared(_pair), 1

    def seconds(which: int) -> float | None:
        nonlocal slowness
        name, started = site.names[which], time.monotonic()
        run = site.run(tabulating({name: 2}, condition=MAGNIFIER), TaskHooks(slowness=slowness))
        if any(read.seconds > read.hold * slowness for read in run.reads[name]):
            # The machine is slower than the policy says. Do as its operator would be told to.
            slowness *= 2
            return None
        return time.monotonic() - started

    compare(f"a table with a person of {HEAVY_ROWS:,} rows", seconds, findings)
    if slowness > 1:
        findings.note(f"that needed `slowness = {slowness}` under [timing], as this machine is now")


def _late(real: Callable[..., None], *given: Any) -> None:
    buckets: list[object] = []
    real(*given[:-1], buckets.append)
    given[-1](*buckets)
