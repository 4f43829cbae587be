"""What all the others can tell of an alignment's lists, once they have taken their own keys off.

Two points can then be matched only if they began as the same entry, and the victim's keys on them
multiply to the same number. The harness follows every raising to find out which those are.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from hushcount.audit.analysis.coalition import clamped
from hushcount.audit.harness.in_memory import Place, Run, acting
from hushcount.audit.harness.neighbouring_lists import pieces
from hushcount.audit.harness.patches import applied, wrap
from mpc.crypto import x25519
from mpc.crypto.points import Points
from mpc.crypto.x25519 import ORDER


class Tag(NamedTuple):
    #: A person's point, a filler, the base point, or a dummy's exponent.
    origin: bytes
    #: The product of the victim's keys on it. A point does not show its sign.
    exponent: int = 1


class Tags(dict[bytes, Tag]):
    def __missing__(self, point: bytes) -> Tag:
        return Tag(point)

    def lists(self, run: Run) -> dict[Place, list[Tag]]:
        return {place: [self[p] for p in pieces(run.data(place))] for place in sorted(run.messages)}


@contextmanager
def following(victim: str) -> Iterator[Tags]:
    tags = Tags()

    def raise_points(real: Callable[..., Points], points: Points, keys: bytes) -> Points:
        results, each = real(points, keys), pieces(keys)
        factor = clamped(keys) if acting() == victim and len(each) == 1 else 1
        pairs = zip(pieces(points.tobytes()), pieces(results.tobytes()), strict=True)
        for at, (source, result) in enumerate(pairs):
            origin, exponent = tags[source]
            exponent = exponent * factor % ORDER
            if result != source:
                tag = Tag(each[at] if len(each) > 1 else origin, min(exponent, ORDER - exponent))
                tags.setdefault(result, tag)
        return results

    with applied(wrap(x25519, "raise_points", raise_points)):
        yield tags


def overlaps(lists: Mapping[str, list[Tag]]) -> dict[str, object]:
    """For every set of lists, how many entries are in those and no others."""
    homes: dict[Tag, list[str]] = defaultdict(list)
    for name, tags in lists.items():
        for tag in tags:
            homes[tag].append(name)
    return dict(Counter(f"the number of entries in {', '.join(each)}" for each in homes.values()))
