"""The public part of what the shares engine is asked to do. It is signed, as part of the plan."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from math import prod
from typing import TypeAlias

from mpc.errors import ProtocolError
from mpc.privacy.window import RING

#: At one provider, and in the whole formula.
MAX_ATOMS_EACH = 12
MAX_ATOMS = 64
MAX_TERMS = 256
MAX_CELLS = 10_000
MAX_MEASURES = 10
#: The highest limit on one person's rows.
MAX_ROWS = 1_000_000
#: Of a summed integer, so that centring it cannot overflow.
MAX_MAGNITUDE = 2**60
MAX_PIECES = 1024
MAX_LEVEL = 40
DIGEST_BYTES = 32


class MeasureKind(StrEnum):
    COUNT = "count"
    SUM = "sum"
    AVG = "avg"


@dataclass(frozen=True)
class Measure:
    kind: MeasureKind
    #: Whose values are summed. Empty for a count.
    provider: str = ""
    #: Each value is clamped to these, in steps of its grid.
    low: int = 0
    high: int = 0

    def __post_init__(self) -> None:
        if not -MAX_MAGNITUDE <= self.low <= self.high <= MAX_MAGNITUDE:
            raise ProtocolError("a sum's range must run upwards, and lie within ±2^60")
        if (self.kind is MeasureKind.COUNT) != (not self.provider):
            raise ProtocolError("a sum must name its provider, and a count none")


@dataclass(frozen=True)
class Side:
    """All that the others know of one provider's part in a table."""

    name: str
    atoms: int
    #: Pairs of atoms of which the first is never true without the second. They only save work.
    implications: tuple[tuple[int, int], ...] = ()
    groups: int = 1
    #: The limit on one person's rows.
    rows: int = 1

    def __post_init__(self) -> None:
        _within(self.atoms, 0, MAX_ATOMS_EACH, "atoms at one provider")
        _within(self.groups, 1, MAX_CELLS, "groups at one provider")
        _within(self.rows, 1, MAX_ROWS, "rows a person")
        _within(len(self.implications), 0, MAX_ATOMS_EACH**2, "implications")
        if not all(0 <= atom < self.atoms for pair in self.implications for atom in pair):
            raise ProtocolError("an implication names an atom that there is not")

    @property
    def groups_each(self) -> int:
        """The most groups that one person is counted in."""
        return min(self.rows, self.groups)


#: An AND. For each side, the atoms that must be true and those that must be false, as bit masks.
Term: TypeAlias = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Piece:
    """The positions from `start` up to `end`, whose people have their slots from one alignment."""

    alignment: bytes
    start: int
    end: int

    def __post_init__(self) -> None:
        if len(self.alignment) != DIGEST_BYTES or not 0 <= self.start < self.end <= RING:
            raise ProtocolError("a piece must name an alignment, and a range of positions")


@dataclass(frozen=True)
class TableTask:
    #: In the order that they join.
    sides: tuple[Side, ...]
    #: The formula is their OR.
    terms: tuple[Term, ...]
    measures: tuple[Measure, ...]
    #: With none, a person's slot is their rank.
    pieces: tuple[Piece, ...] = ()
    #: Of the buckets that are read at a time.
    level: int = 0
    #: Of the people whom every provider holds, where several go by rank.
    people_digest: bytes = b""

    def __post_init__(self) -> None:
        _within(sum(side.atoms for side in self.sides), 0, MAX_ATOMS, "atoms")
        _within(len(self.terms), 0, MAX_TERMS, "ANDs in its formula")
        _within(self.cells, 1, MAX_CELLS, "cells")
        _within(len(self.measures), 1, MAX_MEASURES, "measures")
        _within(len(self.pieces), 0, MAX_PIECES, "pieces")
        _within(self.level, 0, MAX_LEVEL, "halvings of the ring")
        for term in self.terms:
            if len(term) != len(self.sides) or any(
                (true | false) >> side.atoms
                for (true, false), side in zip(term, self.sides, strict=False)
            ):
                raise ProtocolError("the formula names an atom that there is not")
        if any(each.provider not in ("", *self.order) for each in self.measures):
            raise ProtocolError("a sum must be over one of the plan's providers")
        if sum(each.kind is MeasureKind.COUNT for each in self.measures) > 1:
            raise ProtocolError("a table counts its people at most once")

    @property
    def order(self) -> tuple[str, ...]:
        return tuple(side.name for side in self.sides)

    @property
    def cells(self) -> int:
        return prod(side.groups for side in self.sides)

    def side(self, name: str) -> Side:
        return self.sides[self.order.index(name)]


@dataclass(frozen=True)
class AlignTask:
    """The plan's window is a run of whole buckets of this level."""

    order: tuple[str, ...]
    level: int

    def __post_init__(self) -> None:
        _within(self.level, 0, MAX_LEVEL, "halvings of the ring")
        if len(self.order) < 2:
            raise ProtocolError("an alignment takes two or more providers")


@dataclass(frozen=True)
class ValuesTask:
    """Each provider finds the common values of the columns that it alone is told."""

    order: tuple[str, ...]


Task: TypeAlias = TableTask | AlignTask | ValuesTask


def _within(count: int, least: int, most: int, what: str) -> None:
    if not least <= count <= most:
        raise ProtocolError(f"a plan may have {least:,} to {most:,} {what}, not {count:,}")
