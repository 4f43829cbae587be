"""Which people's rows show something, and whether they are only a few.

People are counted and not rows, since one person may have thousands.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

from providers.loading.table import quoted

#: This many people are never "a few".
MANY = 10
#: Counting stops here. No rule needs to tell larger numbers apart.
ENOUGH = 300


def are_few(count: int, among: int) -> bool:
    """Under ten, and at most a third, so that what most of a small table shows is not a few's."""
    return count < MANY and count <= round(among / 3)


def are_rare(count: int, among: int) -> bool:
    """Few, and at most a tenth. Any small table has some oddity that only a third of it shows."""
    return count < MANY and 10 * count <= among


class Example(NamedTuple):
    #: Such as "line 7".
    place: str
    value: str

    def __str__(self) -> str:
        return f"{quoted(self.value)} on {self.place}"


class Piece(NamedTuple):
    """One column's cells in some rows."""

    cells: Sequence[str]
    lines: Sequence[int]
    ids: Sequence[str]
    #: `ids`, each once.
    people: frozenset[str]
    unit: str

    def example(self, at: int) -> Example:
        return Example(f"{self.unit} {self.lines[at]}", self.cells[at])

    def locate(self, value: str) -> Example:
        return self.example(self.cells.index(value))


@dataclass
class Witnesses:
    first: Example | None = None
    _people: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return min(len(self._people), ENOUGH)

    def __str__(self) -> str:
        return str(self.first)

    def wants(self, piece: Piece) -> bool:
        return len(self._people) < ENOUGH and not piece.people <= self._people

    def add(self, piece: Piece, chosen: Iterable[object]) -> None:
        """`chosen` says of each row whether it is a witness. It is read only if that matters."""
        if self.wants(piece) and (rows := list(compress(range(len(piece.ids)), chosen))):
            self.first = self.first or piece.example(rows[0])
            self._people.update(map(piece.ids.__getitem__, rows))

    def add_values(self, piece: Piece, values: Iterable[str]) -> None:
        if self.wants(piece):
            self.add(piece, map(set(values).__contains__, piece.cells))
