"""However an analyst cuts a window into pieces of alignments, nobody is counted twice."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Findings, Probe, Twin
from hushcount.audit.harness.memory_site import TRIO_PEOPLE, TaskHooks, no_noise, trio
from hushcount.audit.harness.neighbouring_lists import person_id
from hushcount.audit.harness.patches import skip, swap, wrap
from hushcount.audit.harness.questions import aligning, pieces_of, tabulating
from hushcount.audit.harness.scripted_analyst import objection
from hushcount.audit.harness.workspace import Workspace
from mpc.privacy.window import RING, WHOLE, Window, position
from mpc.query.held import HeldAlignment
from mpc.query.tasks import Piece
from providers.queries.tasks import tabulating as admitting
from providers.shares.entries import EntryMaker

_HALF = RING // 2


class _Others(NamedTuple):
    """More alignments at the trio."""

    #: Of all three, in four buckets.
    finer: HeldAlignment
    first_half: HeldAlignment
    of_two: HeldAlignment
    exact: HeldAlignment


def check(effort: Effort) -> Check:
    once = wrap(admitting, "check_pieces", _once_each)
    refused = [
        Twin(
            "pieces left unchecked",
            "two pieces that share one position",
            [skip(admitting, "check_pieces")],
        ),
        Twin("a check that ignores repeats", "one piece named fifty times", [once]),
        Twin(
            "exact alignments used with noise",
            "an alignment made without noise",
            [swap(HeldAlignment, "serves", lambda *_: True)],
        ),
    ]
    whole = Twin("whole buckets counted for a piece", "count", [wrap(EntryMaker, "bucket", _all)])
    return Check(
        "pieces",
        "Pieces of alignments never count a person twice.",
        "Asked each provider for tables whose pieces repeat, overlap, leave a gap, pass the "
        "window, or name an alignment that does not serve them. Then cut a window into lawful "
        "pieces of different alignments, at people's own positions, and checked the count.",
        [Probe(_refusals, refused), Probe(_cuts, [whole])],
    )


@contextmanager
def _others(workspace: Workspace) -> Iterator[_Others]:
    site, _ = workspace.shared(trio)
    questions = (
        aligning(site.names, 2),
        aligning(site.names, 1).but(window=Window(0, _HALF)),
        aligning(site.names[:2]),
        aligning(site.names).but(noisy=False),
    )
    yield _Others(*(site.run(question).held for question in questions))


def _refusals(workspace: Workspace, findings: Findings) -> None:
    (site, held), others = workspace.shared(trio), workspace.shared(_others)
    piece, finer = partial(Piece, held.name), partial(Piece, others.finer.name)
    half = Window(0, _HALF)
    cases = {
        "one piece named fifty times": (WHOLE, pieces_of(held) * 50),
        "the window in each of two alignments": (WHOLE, [piece(0, RING), finer(0, RING)]),
        "two pieces that share one position": (WHOLE, [piece(0, _HALF + 1), finer(_HALF, RING)]),
        "an overlap as wide as a gap": (WHOLE, [piece(0, _HALF), piece(0, _HALF)]),
        "a gap of one position": (WHOLE, [piece(0, _HALF - 1), piece(_HALF, RING)]),
        "a piece past the window that is charged": (half, [piece(0, _HALF + 1)]),
        "a piece in place of the window that is charged": (half, [piece(_HALF, RING)]),
        "a piece past its alignment": (WHOLE, pieces_of(others.first_half)),
        "an alignment that lacks a provider": (WHOLE, pieces_of(others.of_two)),
        "an alignment made without noise": (WHOLE, pieces_of(others.exact)),
        "ranks in place of an alignment": (WHOLE, []),
    }
    for what, (window, pieces) in cases.items():
        if findings.sought not in (None, what):
            continue
        question = tabulating(dict.fromkeys(site.names, 1), pieces).but(window=window)
        # The third provider holds no alignment of the first two.
        for name in site.names[:2]:
            wrong = objection(partial(site.admits, name, question))
            findings.require(not wrong, what, f"a table with {what} {wrong} at {name}")
    findings.note(f"all {len(cases)} unlawful sets of pieces were refused before any charge")


def _cuts(workspace: Workspace, findings: Findings) -> None:
    (site, held), others = workspace.shared(trio), workspace.shared(_others)
    names, salt = site.names[:2], site.site.federation.salt
    shared = set.intersection(*(set(TRIO_PEOPLE[name]) for name in names))
    places = sorted(position(salt, person_id(person).encode()) for person in shared)
    # The window begins at one person, and ends just short of another.
    edges = [places[5], places[20], places[40] + 1, places[60], places[-5]]
    used = (held, others.finer, others.of_two, held)
    pieces = [
        Piece(a.name, start, end) for a, start, end in zip(used, edges, edges[1:], strict=False)
    ]
    window = Window(edges[0], edges[-1] - edges[0])
    question = tabulating(dict.fromkeys(names, 1), pieces, level=2).but(window=window)
    (count,) = site.run(question, TaskHooks(cell_noise=no_noise)).totals.ravel()
    text = f"{len(pieces)} pieces of 3 alignments counted {count} of the {len(places) - 10} people"
    findings.require(count == len(places) - 10, "count", f"{text} in their window")
    findings.note(f"{text} in their window")


def _once_each(real: Callable[..., None], plan: object, pieces: Any, held: object) -> None:
    real(plan, tuple(dict.fromkeys(pieces)), held)


def _all(
    real: Callable[..., object], maker: object, slices: object, part: Any, *rest: Any
) -> object:
    return real(maker, slices, part._replace(start=0, end=RING), *rest)
