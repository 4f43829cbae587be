"""From a table, everyone else together learns that table plus one provider's noise, and no more.

The victim's table is changed so that the cells move, and its noise is moved the other way. All that
the others and the analyst then have must be the same in both runs, or else look random in both.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hushcount.audit.analysis.statistics import evenness
from hushcount.audit.analysis.transfers_seen import Pair, watching_transfers
from hushcount.audit.effort import Effort
from hushcount.audit.findings import RISK, Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import NAMES, acting
from hushcount.audit.harness.local_federation import Row
from hushcount.audit.harness.memory_site import TaskHooks
from hushcount.audit.harness.neighbouring_sites import Neighbours, neighbours_of
from hushcount.audit.harness.patches import wrap
from hushcount.audit.harness.questions import COUNT, pieces_of, tabulating
from hushcount.audit.harness.workspace import Workspace
from mpc.query.tasks import Measure, MeasureKind
from mpc.wire import hushcount_pb2 as wire
from providers.queries.tasks.tabulating import TableSession

_EAST, _NORTH, _SOUTH = NAMES[:3]
_MEASURES = (COUNT, Measure(MeasureKind.SUM, _EAST, 0, 20))


def check(effort: Effort) -> Check:
    controls = [
        Twin("noise from the first provider alone", _NORTH, [wrap(TableSession, "_noise", _first)]),
        Twin("a share that is sent before its noise", _SOUTH, [wrap(TableSession, "_run", _early)]),
        Twin("progress that counts people", _NORTH, [wrap(TableSession, "_run", _counting)]),
        Twin("a sender's secret of 0", _EAST, twins.NO_TRANSFER_SECRET),
        Twin("seeds that need no secret", _SOUTH, twins.PUBLIC_SEEDS),
    ]
    others = [Probe(partial(_attack, size)) for size in effort.pick((), (2, 4), (2, 4))]
    return Check(
        "coalition",
        "All the others together learn only a table with one provider's noise.",
        "For each place in the order, pooled the analyst's view with the other providers' noise, "
        "streams, pads and messages, for a table of counts and sums. Did so for two of the "
        "victim's tables, whose people, groups and values differ, with its noise set so that the "
        "releases agree.",
        [Probe(partial(_attack, 3), controls), *others],
    )


def _attack(size: int, workspace: Workspace, findings: Findings) -> None:
    neighbours, attempts = workspace.shared(neighbours_of(size)), 0
    for victim in neighbours.site.names:
        if findings.sought not in (None, victim):
            continue
        truths = [_truth(neighbours.tables(victim, which)) for which in (0, 1)]
        findings.require((truths[0] != truths[1]).any(), "blind", "the two tables are alike")
        first, second = (_readings(neighbours, victim, n, 7 - truths[n]) for n in (0, 1))
        moved = [w for w in sorted(first.keys() | second.keys()) if first.get(w) != second.get(w)]
        text = f"{size} providers: {', '.join(moved[:3])} follows {victim}'s exact data"
        findings.require_likely(not moved, victim, text)
        attempts += len(first)
    findings.note(f"{size} providers: all {attempts:,} readings followed the noisy releases alone")


def _truth(tables: Sequence[Sequence[Row]]) -> NDArray[np.int64]:
    """By tally and cell. Each person has one row."""
    people = [{row.id: row for row in rows} for rows in tables]
    cells = np.zeros((*[2] * len(tables), len(_MEASURES)), np.int64)
    for person in set.intersection(*map(set, people)):
        cell = tuple(each[person].flag or 0 for each in people)
        cells[cell] += (1, people[0][person].badge or 0)
    return cells.reshape(-1, len(_MEASURES)).T


def _readings(
    neighbours: Neighbours, victim: str, which: int, noise: NDArray[np.int64]
) -> dict[str, object]:
    site = neighbours.holding(victim, which)
    held = site.run(neighbours.aligning, TaskHooks(neighbours.levelling(victim, which))).held

    def forced(name: str, tally: int, cells: int) -> list[int]:
        return list(noise[tally].tolist()) if name == victim else [3] * cells

    question = tabulating(dict.fromkeys(site.names, 2), pieces_of(held), _MEASURES)
    with watching_transfers() as pairs:
        run = site.run(question, TaskHooks(cell_noise=forced))
    ours = sum(np.array(drawn) for name, drawn in run.noise.items() if name != victim)
    return {
        **run.shape(),
        "the table less the others' noise": (run.totals - ours).tolist(),
        "what lies above the words of its shares": (run.figures[victim] >> np.uint64(32)).tolist(),
        **dict(_transfers(list(pairs.values()), victim)),
    }


def _transfers(pairs: list[Pair], victim: str) -> Iterator[tuple[str, object]]:
    """The number of ones in whatever does not look random. Two runs err with under `RISK`."""
    sights = [
        (f"{sight.what} between {pair.sender} and {pair.receiver}", sight.words.tobytes())
        for pair in pairs
        if victim in (pair.sender, pair.receiver)
        for sight in (pair.receivers_sights() if pair.sender == victim else pair.senders_sights())
    ]
    for what, data in sights:
        is_random = 2 * len(sights) * evenness(data) > RISK
        yield what, None if is_random else int.from_bytes(data).bit_count()


def _first(real: Callable[..., NDArray[np.int64]], session: TableSession) -> NDArray[np.int64]:
    return real(session) * (acting() == _EAST)


def _early(real: Callable[..., wire.Reply], session: TableSession, *given: Any) -> wire.Reply:
    reply = real(session, *given)
    reply.figures.shares = np.array(list(session._open().own.shares.values()), "<u8").tobytes()
    return reply


def _counting(real: Callable[..., wire.Reply], session: TableSession, *given: Any) -> wire.Reply:
    session._advance(session._open().own.source.snapshot.info.people)
    return real(session, *given)
