"""One person changes no length, error, progress or coarse timing, except through a release."""

from __future__ import annotations

import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import product
from typing import Any

from hushcount.audit import twins
from hushcount.audit.bench import NAMES, Bench, Hooks, Run, Table
from hushcount.audit.lab import PEOPLE, Lab, usual_rows
from hushcount.audit.model import PRIVATE_ENGINES, RISK, Check, Effort, Findings, Probe, Twin
from hushcount.audit.odds import Sequential
from hushcount.audit.patches import Patch, wrap
from hushcount.audit.script import PATIENCE, Script
from hushcount.audit.site import Row, Site
from hushcount.audit.worlds import levelling, person_id, tables
from mpc.codec import Description
from mpc.engines.commutative import Keeper
from mpc.errors import HushcountError, RefusedError
from mpc.noise import Draw
from mpc.predicate import AnyOf, Compare, CompareColumns, In, IsNull, Like, Not, Operator, Predicate
from mpc.window import WHOLE
from providers.provider import Provider
from providers.session import Session
from providers.store import Selection, Snapshot, Store

#: A difference in a whole query's time that counts as coarse.
_COARSE_SECONDS = 0.010
#: Pairs of runs after which a machine is taken to be too unsteady to tell.
_MOST_PAIRS = 5000

#: A person made to upset a careless query: the largest badge, no flag, and a long note.
_ODD = Row(person_id(PEOPLE), 2**63 - 1, None, "a" * 3000 + "\N{SNOWMAN}")
#: Would take years to fail on that note, if it were matched by backtracking.
_PATTERN = Like("note", "%a" * 9 + "%b")
_ONLY_ODD = Compare("badge", Operator.GREATER, PEOPLE)

_CONDITIONS: dict[str, Predicate] = {
    "a condition that only the person meets": _ONLY_ODD,
    "a condition that only the person fails": Not(_ONLY_ODD),
    "a test for the person's missing value": IsNull("flag"),
    "a comparison with their missing value": CompareColumns("badge", Operator.LESS, "flag"),
    "a list of extreme numbers": In("badge", (2**63 - 1, -(2**63), *range(100, 140))),
    "a pattern that backtracks": _PATTERN,
    "a pattern that ignores case": Like("note", "%\N{SNOWMAN}", ignore_case=True),
    "text compared with a number": AnyOf((_ONLY_ODD, Compare("note", Operator.EQUAL, 1))),
    "a number compared with a date": Compare("badge", Operator.EQUAL, date(2000, 1, 1)),
    "a condition on the ID": Compare("id", Operator.EQUAL, _ODD.id),
}


def check(effort: Effort) -> Check:
    counted = Twin(
        "progress that counts true matches", "progress", [wrap(Session, "census", _tell)]
    )
    bare = Twin("no fillers", "length", twins.NO_FILLERS)
    unpadded = Twin("survivors sent on unpadded", "length", [wrap(Keeper, "step", _unpadded)])
    return Check(
        "neighbours",
        "One person changes no length, error, progress or coarse timing.",
        "Added one person at each provider in turn, with the noise set so that the releases agree, "
        "and compared every chunk's length and every report of progress. Put awkward conditions to "
        "a daemon with and without a person who has extreme values. Timed whole queries on the two "
        "tables, in pairs in random order. Both engines; Paillier with 256-bit keys.",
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
                ],
            ),
            Probe(
                _timing,
                [Twin("a value that slows a query", "time", [_slow()])],
            ),
        ],
    )


def _shapes(engine: str, lab: Lab, findings: Findings) -> None:
    pairs = 0
    # Whether the person is also at the other providers decides whether the overlaps move.
    for size, is_shared in product(lab.effort.pick((2, 3), (2, 3, 4), (2, 3, 4)), (True, False)):
        bench = Bench(engine, size, 20, 1e-6, same_people=True)
        for place, victim in enumerate(bench.names):
            others = [range(5 + is_shared)] * size
            worlds = [[*others[:place], range(n), *others[place + 1 :]] for n in (5, 6)]
            first, second = (
                _shape(bench.run(tables(world), Hooks(levelling(victim, world, other))))
                for world, other in (worlds, worlds[::-1])
            )
            for sign in first:
                text = f"{bench}: one person at {victim} changes a {sign} beyond the releases"
                findings.require(first[sign] == second[sign], sign, text)
            pairs += 1
    findings.note(f"{engine}: {pairs} pairs of tables gave the same lengths and progress")


def _shape(run: Run) -> dict[str, object]:
    chunks = {place: list(map(len, message)) for place, message in run.messages.items()}
    parcels = Counter((p.sender, p.recipient, p.ByteSize()) for p in run.parcels)
    return {"length": (chunks, parcels), "progress": run.progress, "charge": run.spent}


def _replies(lab: Lab, findings: Findings) -> None:
    name = NAMES[0]
    with lab.site({name: usual_rows()}).in_threads() as site:
        without = dict(_outcomes(site))
        site.load(name, [*usual_rows(), _ODD])
        for what, outcome in _outcomes(site):
            text = f"one person changes the reply to {what}: {without[what]} against {outcome}"
            findings.require(outcome == without[what], "reply", text)
    answered = list(without.values()).count("an answer")
    findings.require(answered, "blind", "no condition was answered, so the test proves nothing")
    findings.note(
        f"daemon: the same description, {answered} answers and {len(_CONDITIONS) - answered} "
        "refusals, word for word, with and without the person"
    )


def _outcomes(site: Site) -> Iterator[tuple[str, object]]:
    (name,) = site.names
    description = site.remotes[name].describe(PATIENCE).encode()
    description.ClearField("left")  # the budget falls as these queries are paid for
    yield "a request for its description", description
    for what, condition in _CONDITIONS.items():
        outcome = "an answer"
        with Script(site, 1) as script:
            try:
                script.start({name: script.opening(condition)})
            except HushcountError as error:
                outcome = repr(error)
        yield what, outcome


def _timing(lab: Lab, findings: Findings) -> None:
    rows = {NAMES[0]: usual_rows(), NAMES[1]: [*usual_rows(), _ODD]}
    site, condition = lab.site(rows), AnyOf((_PATTERN, _ONLY_ODD))
    worlds, (peer,) = ([range(0), range(2)], [range(2, 3), range(2)]), tables([range(2)])
    with ExitStack() as stack:
        stores = [stack.enter_context(closing(Store(site.folders[n].store_path))) for n in rows]
        held: list[Table] = [partial(store.snapshot().select, WHOLE, condition) for store in stores]

        def seconds(bench: Bench, which: int) -> float:
            hooks = Hooks(levelling(NAMES[0], worlds[which], worlds[1 - which]))
            started = time.perf_counter()
            bench.run([held[which], peer], hooks)
            return time.perf_counter() - started

        for engine in PRIVATE_ENGINES:
            _compare(engine, partial(seconds, Bench(engine, 2, 20, 1e-6)), findings)


def _compare(engine: str, seconds: Callable[[int], float], findings: Findings) -> None:
    """Within a pair the order is random, so load on the machine is as likely to slow either."""
    slower, quicker = Sequential(RISK), Sequential(RISK)
    gaps: list[float] = []
    while None in (slower.verdict, quicker.verdict) and not (slower.verdict or quicker.verdict):
        if len(gaps) == _MOST_PAIRS:
            raise TimeoutError("the timings are too unsteady to judge: run it on a quieter machine")
        first = secrets.randbelow(2)
        taken = {which: seconds(which) for which in (first, 1 - first)}
        gaps.append(taken[1] - taken[0])
        # Never as often as half the time, if the person makes no coarse difference.
        slower.add(gaps[-1] > _COARSE_SECONDS)
        quicker.add(-gaps[-1] > _COARSE_SECONDS)
        findings.tick()
    gap = f"{1000 * sorted(gaps)[len(gaps) // 2]:+.1f} ms"
    for test in (slower, quicker):
        findings.gamble(not test.verdict, "time", f"{engine}: one person moves a query by {gap}")
    findings.note(
        f"{engine}: over {len(gaps)} pairs the median difference in time was {gap}, where "
        f"{1000 * _COARSE_SECONDS:g} ms would count"
    )


def _tell(census: Callable[..., Any], session: Session, *given: Any) -> Any:
    session._advance(len(session._open().select().matches))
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
