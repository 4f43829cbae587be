"""Whether one person makes a coarse difference to how long a query takes."""

from __future__ import annotations

import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from hushcount.audit.analysis.statistics import Sequential
from hushcount.audit.effort import Effort
from hushcount.audit.findings import PRIVATE_ENGINES, RISK, Findings, Probe, Twin
from hushcount.audit.harness.in_memory import NAMES, Hooks, MemoryQuery, Table, play
from hushcount.audit.harness.local_federation import AMPLE, Row
from hushcount.audit.harness.neighbouring_lists import levelling, person_id, tables
from hushcount.audit.harness.patches import Patch, swap, wrap
from hushcount.audit.harness.scripted_analyst import admitted
from hushcount.audit.harness.workspace import PEOPLE, Workspace, usual_rows
from hushcount.party.hosting import opened
from mpc.privacy.window import WHOLE
from mpc.query.predicate import AnyOf, Compare, Like, Operator, Predicate
from providers.queries import session
from providers.queries.counting import Admission
from providers.queries.provider import Provider
from providers.store.reader import Selection, Snapshot

#: A person made to upset a careless query: the largest badge, no flag, and a long note.
ODD = Row(person_id(PEOPLE), 2**63 - 1, None, "a" * 3000 + "\N{SNOWMAN}")
ONLY_ODD = Compare("badge", Operator.GREATER, PEOPLE)
#: Would take years to fail on that note, if it were matched by backtracking.
BACKTRACKING = Like("note", "%a" * 9 + "%b")

#: A difference in time that counts as coarse.
_COARSE_SECONDS = 0.010
#: Pairs of runs after which a machine is taken to be too unsteady to tell.
_MOST_PAIRS = 5000
_AT_ONCE = 6

#: The policy's usual limit on one person's rows.
HEAVY_ROWS = 10_000
HEAVY_POLICY = f"{AMPLE}[timing]\nusual_rows = 1\nmost_rows = {HEAVY_ROWS}\ncharacters = 40"
#: Matches nobody, and takes long over each row: each different letter costs a pass over the text.
_WORDS = ["".join(chr(0x400 + 24 * word + n) for n in range(24)) for word in range(24)]
MAGNIFIER = AnyOf(tuple(Like("note", f"%a%{word}%", ignore_case=True) for word in _WORDS))

UNHELD = [swap(session, "paced", lambda work, *_: work())]

#: Takes 0 for the table without the person or 1 for the other. None if the run must not count.
_Stopwatch = Callable[[int], float | None]


def timing_probes(effort: Effort) -> list[Probe]:
    probes = [
        Probe(_odd_values, [Twin("a value that slows a query", "time", [_slow()])]),
        Probe(_allowance, [Twin("a census that is not held", "early", UNHELD)]),
        Probe(
            _turns,
            [Twin("reads that do not take turns", "turn", [wrap(Provider, "admit", _own_turn)])],
        ),
    ]
    if effort is not Effort.QUICK:
        probes.append(Probe(_many_rows, [Twin("a census that is not held", "time", UNHELD)]))
    return probes


def _odd_values(workspace: Workspace, findings: Findings) -> None:
    """Nothing is held here, so this tests the store and the engines themselves."""
    worlds, (peer,) = ([range(0), range(2)], [range(2, 3), range(2)]), tables([range(2)])
    condition = AnyOf((BACKTRACKING, ONLY_ODD))
    with _neighbours(workspace, [ODD], AMPLE) as providers:
        held: list[Table] = [
            partial(p.store.snapshot().select, WHOLE, condition) for p in providers
        ]

        def seconds(query: MemoryQuery, which: int) -> float:
            hooks = Hooks(levelling(NAMES[0], worlds[which], worlds[1 - which]))
            started = time.perf_counter()
            query.run([held[which], peer], hooks)
            return time.perf_counter() - started

        for engine in PRIVATE_ENGINES:
            compare(engine, partial(seconds, MemoryQuery(engine, 2, 20, 1e-6)), findings)


def _allowance(workspace: Workspace, findings: Findings) -> None:
    with _neighbours(workspace, heavy_person(), HEAVY_POLICY) as providers:
        light, heavy = (_admission(provider, MAGNIFIER) for provider in providers)
        findings.require(light.hold == heavy.hold > 0, "hold", "the wait follows the data")
        # The reading is done beforehand, so only the wait can take the time.
        selection = light.select()
        # More than once, so that a stalled machine cannot pass for a wait.
        for hold in (light.hold, 2 * light.hold, 4 * light.hold):
            started = time.monotonic()
            play([providers[0].me], [replace(light, select=lambda: selection, hold=hold)])
            is_held = time.monotonic() - started >= hold - _COARSE_SECONDS
            findings.require(is_held, "early", "a census came before its allowance was over")
        started = time.thread_time()
        heavy.select()
        needed = time.thread_time() - started
    advice = "" if needed < heavy.hold else ". On this machine, raise `slowness` under [timing]"
    findings.note(
        f"a census waited {1000 * light.hold:.0f} ms with or without a person of {HEAVY_ROWS:,} "
        f"rows, whose table took {1000 * needed:.0f} ms of CPU time to read{advice}"
    )


def _turns(workspace: Workspace, findings: Findings) -> None:
    """If waits could overlap, enough queries at once would outlast them, and time the reading."""
    with opened(workspace.site({NAMES[0]: usual_rows()}).folders[NAMES[0]]) as provider:
        # More than once, so that a stalled machine cannot pass for a queue.
        for hold in (0.05, 0.1, 0.25):
            admissions = [
                [replace(_admission(provider, ONLY_ODD), hold=hold)] for _ in range(_AT_ONCE)
            ]
            started = time.monotonic()
            with ThreadPoolExecutor(_AT_ONCE) as threads:
                list(threads.map(partial(play, [provider.me]), admissions))
            is_queued = time.monotonic() - started >= _AT_ONCE * hold - _COARSE_SECONDS
            findings.require(is_queued, "turn", "queries that came at once shared their waits")
    findings.note(f"{_AT_ONCE} queries at once each waited a whole turn of its own")


def _own_turn(
    admit: Callable[..., tuple[Admission, object]], *given: Any
) -> tuple[Admission, object]:
    admission, charge = admit(*given)
    return replace(admission, turn=threading.Lock()), charge


def _many_rows(workspace: Workspace, findings: Findings) -> None:
    slowness = 1

    def seconds(which: int) -> float | None:
        nonlocal slowness
        admission, started, reading = (
            _admission(providers[which], MAGNIFIER),
            time.monotonic(),
            0.0,
        )

        def select() -> Selection:
            nonlocal reading
            selection = admission.select()
            reading = time.monotonic() - started
            return selection

        play(
            [providers[which].me],
            [replace(admission, select=select, hold=admission.hold * slowness)],
        )
        if reading > admission.hold * slowness:
            # The machine is slower than the policy says. Do as its operator would be told to.
            slowness *= 2
            return None
        return time.monotonic() - started

    with _neighbours(workspace, heavy_person(), HEAVY_POLICY) as providers:
        compare(f"a person of {HEAVY_ROWS:,} rows, and a large condition", seconds, findings)
    if slowness > 1:
        findings.note(f"that needed `slowness = {slowness}` under [timing], as this machine is now")


def compare(what: str, seconds: _Stopwatch, findings: Findings) -> None:
    """Within a pair the order is random, so load on the machine is as likely to slow either."""
    slower, quicker = Sequential(RISK), Sequential(RISK)
    gaps: list[float] = []
    while None in (slower.verdict, quicker.verdict) and not (slower.verdict or quicker.verdict):
        if len(gaps) == _MOST_PAIRS:
            raise TimeoutError("the timings are too unsteady to judge: run it on a quieter machine")
        findings.tick()
        first = secrets.randbelow(2)
        if (one := seconds(first)) is None or (other := seconds(1 - first)) is None:
            continue
        gaps.append(one - other if first else other - one)
        # Never as often as half the time, if the person makes no coarse difference.
        slower.add(gaps[-1] > _COARSE_SECONDS)
        quicker.add(-gaps[-1] > _COARSE_SECONDS)
    gap = f"{1000 * sorted(gaps)[len(gaps) // 2]:+.1f} ms"
    for test in (slower, quicker):
        findings.require_likely(
            not test.verdict, "time", f"{what}: one person moves a query by {gap}"
        )
    findings.note(
        f"{what}: over {len(gaps)} pairs the median difference in time was {gap}, where "
        f"{1000 * _COARSE_SECONDS:g} ms would count"
    )


@contextmanager
def _neighbours(
    workspace: Workspace, person: Sequence[Row], policy: str
) -> Iterator[list[Provider]]:
    """One provider without the person, and the same with them."""
    sites = [workspace.site({NAMES[0]: [*usual_rows(), *more]}, policy) for more in ((), person)]
    with ExitStack() as stack:
        yield [stack.enter_context(opened(site.folders[NAMES[0]])) for site in sites]


def heavy_person() -> list[Row]:
    return [Row(ODD.id, n, 0, f"a visit to the clinic, no. {n}") for n in range(HEAVY_ROWS)]


def _admission(provider: Provider, condition: Predicate) -> Admission:
    with MemoryQuery("commutative", 1, 20, 1e-6).planned() as plan:
        return admitted(provider, plan, condition)


def _slow() -> Patch:
    """The delay follows the pace of the machine, so that load does not hide it."""
    paces: deque[float] = deque(maxlen=4)
    ended = 0.0

    def select(real: Callable[..., Selection], *given: Any) -> Selection:
        nonlocal ended
        selection = real(*given)
        paces.append(time.perf_counter() - ended if ended else 0.0)
        if len(selection.matches):
            time.sleep(6 * _COARSE_SECONDS + max(paces))
        ended = time.perf_counter()
        return selection

    return wrap(Snapshot, "select", select)
