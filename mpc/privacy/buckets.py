"""The ring cut into 2^level equal buckets, which the shares engine works through one at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from mpc.privacy.window import RING, Window

#: No bucket is expected to hold fewer people than this, unless it is the whole ring.
SMALLEST_BUCKET = 16_384


class Part(NamedTuple):
    """The positions from `start` up to `end`, which all lie in one bucket."""

    bucket: int
    start: int
    end: int

    @property
    def window(self) -> Window:
        return Window(self.start, self.end - self.start)


def level_for(population: int, people: int = 0) -> int:
    """The level of the smallest buckets that are each expected to hold this many."""
    return max((population // max(people, SMALLEST_BUCKET)).bit_length() - 1, 0)


def bucket_width(level: int) -> int:
    return RING >> level


def whole_bucket(bucket: int, level: int) -> Window:
    return Window(bucket * bucket_width(level), bucket_width(level))


def parts_of(start: int, end: int, level: int) -> Iterator[Part]:
    width = bucket_width(level)
    for bucket in range(start // width, -(-end // width)):
        yield Part(bucket, max(start, bucket * width), min(end, (bucket + 1) * width))


def buckets_around(start: int, end: int, level: int) -> Window:
    """The shortest run of whole buckets that holds these positions."""
    width = bucket_width(level)
    first = start // width * width
    return Window(first, -(-end // width) * width - first)
