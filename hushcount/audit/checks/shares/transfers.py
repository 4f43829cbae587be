"""A sender of transfers learns no bit, and a receiver no value.

The harness knows both sides' inputs. It takes them off all that the other side can work out, and
what is left must be a mask: even bits, which are never used twice.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from hushcount.audit.analysis.statistics import evenness
from hushcount.audit.analysis.transfers_seen import Pair, Words, watching_transfers
from hushcount.audit.effort import Effort
from hushcount.audit.findings import RISK, Check, Findings, Probe, Twin
from hushcount.audit.harness import twins
from hushcount.audit.harness.in_memory import Run
from hushcount.audit.harness.memory_site import trio
from hushcount.audit.harness.neighbouring_lists import pieces
from hushcount.audit.harness.patches import Patch, swap, wrap
from hushcount.audit.harness.questions import COUNT, pieces_of, tabulating
from hushcount.audit.harness.workspace import Workspace
from mpc.crypto.transfers import base, extension, pads, trees
from mpc.crypto.transfers.streams import Streams
from mpc.query.tasks import Measure, MeasureKind

#: Of a piece of a mask. Two this long are all but never equal by chance.
_PIECE_BYTES = 16
#: Each side says this once for a batch of buckets.
_READY = b"."


def check(effort: Effort) -> Check:
    rewound = [wrap(Streams, "__init__", _keeping_seeds), wrap(Streams, "mask", _from_the_start)]
    untweaked = wrap(pads, "tweaks", lambda real, *given: np.zeros_like(real(*given)))
    short = wrap(extension, "draw_secret", lambda real: real()[:1] + bytes(15))
    controls = [
        Twin("seeds that need no secret", "sender", twins.PUBLIC_SEEDS),
        Twin("streams that start again in each block", "sender again", rewound),
        Twin(
            "trees that are planted only once", "sender again", [Patch(trees, "draw_roots", cache)]
        ),
        Twin("a sender's secret of 0", "receiver", twins.NO_TRANSFER_SECRET),
        Twin("a sender's secret of 8 bits", "secret", [short]),
        Twin("a pad that repeats along a wide value", "receiver again", [untweaked]),
        Twin("a scalar kept between transfers", "point", [Patch(base, "draw_scalar", cache)]),
    ]
    if effort is not Effort.QUICK:
        kept = swap(extension, "draw_secret", cache(extension.draw_secret))
        controls.append(Twin("a sender's secret kept between queries", "secret", [kept]))
    return Check(
        "transfers",
        "A sender of transfers learns no bit, and a receiver no value.",
        "Ran tables among three providers, and recorded both sides of every transfer. Took each "
        "side's own streams and pads off what it was sent, and then the other side's input. What "
        "was left had to be even bits, with no piece repeated in any block, pair or query.",
        [Probe(_sights, controls)],
    )


def _sights(workspace: Workspace, findings: Findings) -> None:
    site, held = workspace.shared(trio)
    wide = Measure(MeasureKind.SUM, site.names[1], 0, 2**30)
    # The first provider's groups make each value wider than one piece of a pad.
    groups = dict(zip(site.names, (8, 4, 4), strict=True))
    used: Counter[tuple[str, bytes]] = Counter()
    transfers = 0
    for measures in [(COUNT,), (COUNT, wide)] * workspace.effort.pick(1, 2, 10):
        with watching_transfers() as watched:
            run = site.run(tabulating(groups, pieces_of(held), measures, level=held.level))
        pairs = list(watched.values())
        for pair in pairs:
            _judge(pair, used, findings)
            transfers += sum(map(len, pair.bits))
        findings.require(
            pairs and sorted(_explained(pairs)) == sorted(_sent(run)),
            "blind",
            "providers sent each other something that is no part of a transfer",
        )
        secrets = [pair.choices for pair in pairs]
        is_even = evenness(b"".join(secrets)) > RISK
        is_sound = _is_new("secret", secrets, used) and is_even
        findings.require_likely(is_sound, "secret", "a sender's secret is not 128 fresh bits")
    findings.note(
        f"{transfers:,} transfers, in words of 32 and 64 bits: every mask was even, and all "
        f"{len(used):,} pieces, points and secrets differed"
    )


def _judge(pair: Pair, used: Counter[tuple[str, bytes]], findings: Findings) -> None:
    between = f"between {pair.sender} and {pair.receiver}"
    is_new = _is_new("point", pieces(pair.opening + pair.reply), used)
    findings.require(is_new, "point", f"a point of the base transfers {between} came twice")
    for sign, secret, sights in (
        ("sender", "bits", list(pair.senders_sights())),
        ("receiver", "values", list(pair.receivers_sights())),
    ):
        for sight in sights:
            is_new = _is_new(sight.what, list(_pieces(sight.mask)), used)
            text = f"in {sight.what} {between}, one mask hides two sets of {secret}"
            findings.require(is_new, f"{sign} again", text)
        chance, what = min((evenness(sight.mask.tobytes()), sight.what) for sight in sights)
        text = f"{what} {between}: the {secret} show through"
        findings.require_likely(chance * len(sights) > RISK, sign, text)


def _is_new(kind: str, values: list[bytes], used: Counter[tuple[str, bytes]]) -> bool:
    used.update((kind, value) for value in values)
    return all(used[kind, value] == 1 for value in values)


def _pieces(mask: Words) -> Iterator[bytes]:
    """From the start of each row, so that blocks of different lengths can be compared."""
    rows = np.ascontiguousarray(mask).view(np.uint8)
    whole = rows[:, : min(rows.shape[1] // _PIECE_BYTES, 4) * _PIECE_BYTES]
    yield from pieces(whole.tobytes(), _PIECE_BYTES)


def _explained(pairs: list[Pair]) -> Iterator[tuple[str, str, bytes]]:
    """With one class of row at each provider, each block is a message."""
    for pair in pairs:
        for data in (pair.opening, pair.sums, *pair.requests, _READY):
            yield pair.receiver, pair.sender, data
        for data in (pair.reply, _READY, *pair.corrections):
            yield pair.sender, pair.receiver, data


def _sent(run: Run) -> Iterator[tuple[str, str, bytes]]:
    return ((place[1], place[2], run.data(place)) for place in run.messages)


def _keeping_seeds(real: Callable[..., None], streams: Streams, seeds: list[bytes]) -> None:
    real(streams, seeds)
    vars(streams)["rewind"] = lambda: real(streams, seeds)


def _from_the_start(real: Callable[..., Words], streams: Streams, *given: Any) -> Words:
    vars(streams)["rewind"]()
    return real(streams, *given)
