"""A value for every position on the ring, which changes at only a few of them."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from mpc.privacy.window import RING, Window

Value = TypeVar("Value")


@dataclass
class RingMap(Generic[Value]):
    """`values[i]` holds from `starts[i]` up to the next start. The first start is 0."""

    starts: list[int]
    values: list[Value]

    @classmethod
    def level(cls, value: Value) -> RingMap[Value]:
        return cls([0], [value])

    def at(self, position: int) -> Value:
        return self.values[bisect_right(self.starts, position) - 1]

    def within(self, window: Window) -> list[Value]:
        """The value of each stretch that the window touches."""
        found: list[Value] = []
        for start, end in window.spans():
            first = bisect_right(self.starts, start) - 1
            found += self.values[first : bisect_left(self.starts, end)]
        return found

    def merged(
        self, most: int, combine: Callable[[list[Value]], Value]
    ) -> Iterator[tuple[int, Value]]:
        """Each start and its value, with neighbours combined until there are at most `most`."""
        stride = -(-len(self.starts) // most)
        for at in range(0, len(self.starts), stride):
            yield self.starts[at], combine(self.values[at : at + stride])

    def change(self, window: Window, function: Callable[[Value], Value]) -> None:
        for start, end in window.spans():
            first, after = self._cut(start), self._cut(end)
            self.values[first:after] = map(function, self.values[first:after])
            self._mend(after)
            self._mend(first)

    def _cut(self, position: int) -> int:
        """The index of the stretch that starts here, which is made if need be."""
        index = bisect_left(self.starts, position)
        if position < RING and self.starts[index : index + 1] != [position]:
            self.starts.insert(index, position)
            self.values.insert(index, self.values[index - 1])
        return index

    def _mend(self, index: int) -> None:
        if 0 < index < len(self.starts) and self.values[index] == self.values[index - 1]:
            del self.starts[index], self.values[index]
