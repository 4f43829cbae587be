"""The sample: a window on the ring of 64-bit positions that IDs hash to."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from fractions import Fraction

from mpc.errors import ProtocolError

RING = 1 << 64

#: Providers refuse a sample that is expected to hold fewer people than this.
SMALLEST_SAMPLE = 100


def position(salt: bytes, person: bytes) -> int:
    """Where a normalised ID falls on the ring. Every provider gets the same answer."""
    return int.from_bytes(hashlib.sha256(salt + person).digest()[:8], "big")


def width_for(people: int, population: int) -> int:
    """The narrowest width that is expected to hold this many of the population."""
    return min(RING, math.ceil(Fraction(people * RING, population)))


@dataclass(frozen=True)
class Window:
    """The positions `start` to `start + width - 1`, wrapping round at 2^64."""

    start: int
    width: int

    def __post_init__(self) -> None:
        if not (0 <= self.start < RING and 0 < self.width <= RING):
            raise ProtocolError("the sample window lies outside the ring of positions")

    @property
    def share(self) -> float:
        return self.width / RING

    @property
    def is_whole(self) -> bool:
        return self.width == RING

    def spans(self) -> list[tuple[int, int]]:
        """The window as one or two half-open ranges that do not wrap."""
        end = self.start + self.width
        return [(self.start, end)] if end <= RING else [(0, end - RING), (self.start, RING)]


WHOLE = Window(0, RING)


def most_people(population: int, window: Window) -> int:
    """A public bound on the people in a window, passed with probability under 2^-800."""
    return min(population, 2 * math.ceil(population * window.share) + 1000)
