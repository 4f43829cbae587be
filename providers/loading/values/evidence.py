"""What all of a column's values say for and against one way of reading it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, filterfalse
from typing import TypeAlias

from providers.loading.values.readings import Both, Reader
from providers.loading.witnesses import MANY, Piece, Witnesses

#: After this many different misfits in one piece, a column is plainly something else.
_PATIENCE = 100
#: Unless they are a few people's. Those are borne for this many rows.
_PATIENCE_ROWS = 100_000

#: A value's traits under each convention (None: no reading), and whether the readings differ.
_Signs: TypeAlias = tuple[tuple[str, ...] | None, tuple[str, ...] | None, bool]
_MISFIT: _Signs = (None, None, False)


@dataclass
class Evidence:
    reader: Reader
    #: How many values' readings may be remembered.
    room: int
    #: Values that have no reading, and how many rows have one.
    misfit: Witnesses = field(default_factory=Witnesses)
    misfits: int = 0
    hopeless: bool = False
    #: By convention (0 or 1), the values that only it can read.
    only: dict[int, Witnesses] = field(default_factory=dict)
    #: Values that the two conventions read differently.
    ambiguous: Witnesses = field(default_factory=Witnesses)
    #: By convention, the values with each trait.
    traits: tuple[dict[str, Witnesses], dict[str, Witnesses]] = field(
        default_factory=lambda: ({}, {})
    )
    _known: dict[str, Both] = field(default_factory=dict)

    def weigh(self, counts: Counter[str], piece: Piece) -> None:
        """Takes in a piece's different values, in the order of their first appearance."""
        if self.hopeless:
            return
        values = list(counts)
        alike: dict[_Signs, list[str]] = defaultdict(list)
        for pattern in self.reader.plain:
            if plain := list(filter(pattern.fullmatch, values)):
                alike[self._signs(plain[0])] += plain
                values = list(filterfalse(set(plain).__contains__, values))
        for text in values:
            alike[self._signs(text)].append(text)
        if strangers := alike.pop(_MISFIT, None):
            self.misfit.add_values(piece, strangers)
            self.misfits += sum(map(counts.__getitem__, strangers))
            self.hopeless = len(strangers) > _PATIENCE and (
                len(self.misfit) >= MANY or self.misfits > _PATIENCE_ROWS
            )
        # Each takes all of its values at once, so that its example is the earliest.
        shown: dict[int, tuple[Witnesses, list[list[str]]]] = {}
        for signs, texts in alike.items():
            for witnesses in self._witnesses(signs):
                shown.setdefault(id(witnesses), (witnesses, []))[1].append(texts)
        for witnesses, groups in shown.values():
            witnesses.add_values(piece, chain.from_iterable(groups))

    @property
    def proven(self) -> int | None:
        """The convention that the column's own values prove, if they prove one."""
        return next(iter(self.only)) if len(self.only) == 1 else None

    @property
    def all_traits(self) -> dict[str, Witnesses]:
        return self.traits[1] | self.traits[0]

    def respell(self, cells: list[str], convention: int, *, days: bool = False) -> dict[str, str]:
        """The stored spelling of those cells that do not have it already."""
        rest: Iterable[str]
        if len(self._known) < self.room:
            # Every value that is not plain has been remembered.
            rest = self._known.keys() & cells
        else:
            rest = set(cells)
            for pattern in self.reader.plain:
                rest = filterfalse(pattern.fullmatch, rest)
        return {
            text: (days and value.day) or value.text
            for text in rest
            if (value := self.read(text)[convention])
        }

    def read(self, text: str) -> Both:
        if (both := self._known.get(text)) is None:
            both = self.reader.read(text)
            if len(self._known) < self.room:
                self._known[text] = both
        return both

    def _signs(self, text: str) -> _Signs:
        first, second = self.read(text)
        if first and second:
            return first.traits, second.traits, first.text != second.text
        return first.traits if first else None, second.traits if second else None, False

    def _witnesses(self, signs: _Signs) -> Iterable[Witnesses]:
        first, second, differ = signs
        if differ:
            yield self.ambiguous
        if first is None or second is None:
            yield self.only.setdefault(int(first is None), Witnesses())
        for traits, seen in zip((first, second), self.traits, strict=True):
            for trait in traits or ():
                yield seen.setdefault(trait, Witnesses())
