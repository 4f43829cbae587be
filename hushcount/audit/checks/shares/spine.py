"""Lining up shows the others one provider's noisy length and noisy overlaps, and nothing else.

As in the check on collusion, the victim's people change so that its count and every overlap move,
and its noise moves the other way. The others include whoever sorts the spine or keeps the union.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from hushcount.audit.analysis.coalition import named
from hushcount.audit.analysis.statistics import lower_half, scatter
from hushcount.audit.analysis.union_view import Tag, following, overlaps
from hushcount.audit.effort import Effort
from hushcount.audit.findings import RISK, Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import NAMES, Place
from hushcount.audit.harness.memory_site import TaskHooks, centred, trio
from hushcount.audit.harness.neighbouring_lists import person_id, pieces
from hushcount.audit.harness.neighbouring_sites import Neighbours, neighbours_of
from hushcount.audit.harness.patches import swap, wrap
from hushcount.audit.harness.questions import aligning
from hushcount.audit.harness.workspace import Workspace
from mpc.crypto import hashing, points
from mpc.crypto.points import Points
from mpc.engines.commutative import ListParty, Mixer
from mpc.engines.shares import alignment
from mpc.engines.shares.alignment import Uniter
from mpc.privacy.window import WHOLE
from mpc.query.predicate import EVERYONE

_EAST, _NORTH, _SOUTH = NAMES[:3]


def check(effort: Effort) -> Check:
    in_order = swap(
        alignment, "points", SimpleNamespace(**vars(points) | {"permutation": np.arange})
    )
    told = [
        Twin("no fillers", _EAST, twins.NO_FILLERS),
        Twin("a union that is not padded", _EAST, [twins.noiseless(Uniter, "keep", 1)]),
        Twin("a keeper that reports its overlap", _EAST, [wrap(Uniter, "exchange", _reported)]),
        Twin("a key kept between steps", _NORTH, twins.NO_REKEYING),
        Twin("a look-up with no blind", _SOUTH, twins.NO_BLIND),
        Twin("dummies that never match", _SOUTH, [twins.noiseless(Mixer, "_dummy_exponents", 0)]),
    ]
    ordered = [
        Twin(
            "a keeper that does not shuffle", "order", [swap(Uniter, "shuffled", ListParty.batches)]
        ),
        Twin(
            "a member that does not shuffle", "order", [swap(Mixer, "shuffled", ListParty.batches)]
        ),
        Twin("a look-up in the store's order", "order", [in_order]),
        Twin("the keeper's key kept", "repeat", twins.KEEPERS_KEY_KEPT),
    ]
    larger = [Probe(partial(_attack, size)) for size in effort.pick((), (2, 4), (2, 4))]
    return Check(
        "spine",
        "Lining up shows no exact count or overlap, and nobody's slot.",
        "For each place in the order, took all the other providers' keys off every list, the spine "
        "included, and counted the entries common to every set of lists. Did so for two tables "
        "whose count and overlaps all differ, with the noise set so that the releases agree. Then "
        "followed every entry, and compared each list's order with every other's and the stores'.",
        [Probe(partial(_attack, 3), told), *larger, Probe(_orders, ordered)],
    )


def _attack(size: int, workspace: Workspace, findings: Findings) -> None:
    neighbours, attempts = workspace.shared(neighbours_of(size)), 0
    for victim in neighbours.site.names:
        if findings.sought not in (None, victim):
            continue
        first, second = (_readings(neighbours, victim, which) for which in (0, 1))
        for what in sorted(first.keys() | second.keys()):
            text = f"{size} providers: {what} follows {victim}'s exact data"
            findings.require(first.get(what) == second.get(what), victim, text)
        attempts += len(first)
    findings.note(f"{size} providers: all {attempts:,} readings followed the noisy releases alone")


def _readings(neighbours: Neighbours, victim: str, which: int) -> dict[str, object]:
    site = neighbours.holding(victim, which)
    with following(victim) as tags:
        run = site.run(neighbours.aligning, TaskHooks(neighbours.levelling(victim, which)))
    lists = {named(place): each for place, each in tags.lists(run).items()}
    ids = (person_id(person).encode() for person in neighbours.everyone)
    everyone = hashing.hash_people(site.site.federation.salt, ids)
    lists["the list of every ID"] = [Tag(point) for point in pieces(everyone.tobytes())]
    return run.shape() | overlaps(lists)


def _orders(workspace: Workspace, findings: Findings) -> None:
    site, _ = workspace.shared(trio)
    stores = [
        pieces(provider.store.snapshot().select(WHOLE, EVERYONE).matches.tobytes())
        for provider in site.providers.values()
    ]
    seen: Counter[bytes] = Counter()
    earlier: list[list[bytes]] = []
    for _ in range(workspace.effort.pick(1, 2, 10)):
        with following("") as tags:
            # At this ε, a list has enough fillers to tell whether they stand together.
            run = site.run(aligning(site.names).but(epsilon=1.0), TaskHooks(centred))
        site.forget(run.held)
        # The spine is the one message that goes to several.
        seen.update(p for data in {run.data(place) for place in run.messages} for p in pieces(data))
        findings.require(max(seen.values()) == 1, "repeat", "a point was sent twice")
        lists = {
            place: [tag.origin for tag in each]
            for place, each in tags.lists(run).items()
            if len(each) > 1 and not _is_passed_on(place, list(run.messages), site.names)
        }
        for place, origins in lists.items():
            others = [o for at, o in lists.items() if run.data(at) != run.data(place)]
            chances = list(_likeness(origins, [*stores, *earlier, *others]))
            text = f"the order of {named(place)} shows where its entries came from"
            findings.require_likely(min(chances) * len(chances) > RISK, "order", text)
        earlier = list(lists.values())
    findings.note(f"{len(seen):,} points, all different, and every list in an order of its own")


def _is_passed_on(place: Place, places: Sequence[Place], order: Sequence[str]) -> bool:
    """A member's last messages are the others' look-ups, whose order it must keep."""
    _, sender, recipient, number = place
    is_onward = recipient == order[(order.index(sender) + 1) % len(order)]
    return is_onward and number > sum(each[:3] == place[:3] for each in places) - len(order)


def _likeness(origins: list[bytes], others: list[list[bytes]]) -> Iterator[float]:
    """P-values: for where the entries that another list has too stand, and for their order."""
    for other in others:
        ranks = {origin: at for at, origin in enumerate(other)}
        yield scatter([origin in ranks for origin in origins])
        yield scatter(lower_half([ranks[origin] for origin in origins if origin in ranks]))


def _reported(real: Callable[..., Any], keeper: Uniter, *given: Any) -> tuple[Points, Points]:
    a, b = real(keeper, *given)
    keeper._inputs.advance(len(points.common(a, b)))
    return a, b
