"""An alignment that a provider holds, as anyone may know it, and which pieces of it may be used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from mpc.errors import ProtocolError
from mpc.privacy.buckets import Part, parts_of
from mpc.privacy.window import Window
from mpc.query.plan import Plan
from mpc.query.tasks import Piece, TableTask

#: At one provider, so that a description stays short, and a query opens few files.
MOST_HELD = 128
#: What a provider keeps for each person and filler.
SLOT_BYTES = 4


@dataclass(frozen=True)
class HeldAlignment:
    #: The digest of its plan and its roster.
    name: bytes
    providers: tuple[str, ...]
    #: A run of whole buckets, which does not wrap round.
    window: Window
    level: int
    noisy: bool
    #: In all of its spines. That was released when it was made.
    slots: int

    @property
    def end(self) -> int:
        return self.window.start + self.window.width

    def serves(self, providers: tuple[str, ...], noisy: bool) -> bool:
        """A spine that was made without noise has an exact length, which a query's bytes show."""
        return set(providers) <= set(self.providers) and (self.noisy or not noisy)


def check_pieces(
    plan: Plan, pieces: tuple[Piece, ...], held: Mapping[bytes, HeldAlignment]
) -> None:
    """A position in two pieces would count its person twice, for the noise of once."""
    spans: list[tuple[int, int]] = []
    for piece in pieces:
        if spans and spans[-1][1] == piece.start:
            spans[-1] = spans[-1][0], piece.end
        else:
            spans.append((piece.start, piece.end))
        alignment = held[piece.alignment]
        covers = alignment.window.start <= piece.start and piece.end <= alignment.end
        if not (covers and alignment.serves(plan.providers, plan.noisy)):
            raise ProtocolError("a piece's alignment does not cover its people, or its providers")
    if spans != plan.window.spans():
        raise ProtocolError("the pieces must be in order, and make up the window once each")
    # Each piece reads whole buckets. A window that wraps round needs two.
    if max(Counter(piece.alignment for piece in pieces).values()) > 2:
        raise ProtocolError("the pieces may name one alignment at most twice")


def parts_of_table(
    plan: Plan, task: TableTask, held: Mapping[bytes, HeldAlignment]
) -> Iterator[tuple[Part, HeldAlignment | None]]:
    """What a table reads at a time, each with the alignment that gives its slots. That may be
    several of the alignment's buckets, but a bucket is never read in two parts of one piece."""
    for piece in task.pieces:
        alignment = held[piece.alignment]
        level = min(task.level, alignment.level)
        yield from ((part, alignment) for part in parts_of(piece.start, piece.end, level))
    for span in () if task.pieces else plan.window.spans():
        yield from ((part, None) for part in parts_of(*span, task.level))
