"""Where the people of some whole buckets stand, in one row of slots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpc.engines.shares.alignment import Slots
from mpc.privacy.buckets import Part, bucket_width, buckets_around, parts_of
from mpc.privacy.window import Window
from providers.shares.alignment_file import AlignmentFile


@dataclass(frozen=True)
class Placing:
    """Making one takes a time that follows the padded lengths alone."""

    #: All of these buckets must be read, to know whose slot is whose.
    window: Window
    level: int
    buckets: Sequence[Slots]

    @classmethod
    def of(cls, part: Part, file: AlignmentFile) -> Placing:
        level = file.contents.level
        buckets = [file.slots(each.bucket) for each in parts_of(part.start, part.end, level)]
        return cls(buckets_around(part.start, part.end, level), level, buckets)

    @property
    def slots(self) -> int:
        return sum(bucket.length for bucket in self.buckets)

    def own(self, positions: NDArray[np.uint64]) -> NDArray[np.intp]:
        """For each person in the window, in the store's order, their slot."""
        start, width = self.window.start, bucket_width(self.level)
        edges = np.array(range(start, start + self.window.width, width), np.uint64)
        firsts = [*np.searchsorted(positions, edges).tolist(), len(positions)]
        own, before = np.empty(len(positions), np.intp), 0
        for bucket, first, end in zip(self.buckets, firsts, firsts[1:], strict=False):
            np.add(bucket.own[: end - first], before, out=own[first:end], dtype=np.intp)
            before += bucket.length
        return own
