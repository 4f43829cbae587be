"""What all of a column's values say for and against one way of reading it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import NamedTuple

from providers.loading.readings import Both, Reader
from providers.loading.table import quoted

#: After this many different misfits in one batch, a column is plainly something else.
_PATIENCE = 100


class Example(NamedTuple):
    #: Such as "line 7".
    place: str
    value: str

    def __str__(self) -> str:
        return f"{quoted(self.value)} on {self.place}"


@dataclass
class Evidence:
    reader: Reader
    #: How many values' readings may be remembered.
    room: int
    #: The first value that has no reading, and how many rows have none.
    misfit: Example | None = None
    misfits: int = 0
    hopeless: bool = False
    #: By convention (0 or 1), the first value that only it can read.
    only: dict[int, Example] = field(default_factory=dict)
    #: The first value that the two conventions read differently.
    ambiguous: Example | None = None
    #: By convention, the first value with each trait.
    traits: tuple[dict[str, Example], dict[str, Example]] = field(default_factory=lambda: ({}, {}))
    _known: dict[str, Both] = field(default_factory=dict)

    def weigh(self, counts: Counter[str], locate: Callable[[str], Example]) -> None:
        """Takes in a batch's different values, in the order of their first appearance."""
        if self.hopeless:
            return
        values = list(counts)
        for pattern in self.reader.plain:
            if (one := next(filter(pattern.fullmatch, values), None)) is not None:
                at = values.index(one) + 1
                values[at:] = filterfalse(pattern.fullmatch, values[at:])
        strangers = 0
        for text in values:
            first, second = both = self._read(text)
            if first and second:
                if self.ambiguous is None and first.text != second.text:
                    self.ambiguous = locate(text)
            elif first or second:
                if (convention := int(first is None)) not in self.only:
                    self.only[convention] = locate(text)
            else:
                self.misfit = self.misfit or locate(text)
                self.misfits += counts[text]
                strangers += 1
                if strangers > _PATIENCE:
                    self.hopeless = True
                    return
            for value, seen in zip(both, self.traits, strict=True):
                for trait in value.traits if value else ():
                    if trait not in seen:
                        seen[trait] = locate(text)

    @property
    def proven(self) -> int | None:
        """The convention that the column's own values prove, if they prove one."""
        return next(iter(self.only)) if len(self.only) == 1 and not self.misfit else None

    def respell(self, cells: list[str], convention: int) -> dict[str, str]:
        """The stored spelling of those cells that do not have it already."""
        rest: Iterable[str]
        if len(self._known) < self.room:
            # Every value that is not plain has been remembered.
            rest = self._known.keys() & cells
        else:
            rest = set(cells)
            for pattern in self.reader.plain:
                rest = filterfalse(pattern.fullmatch, rest)
        return {text: value.text for text in rest if (value := self._read(text)[convention])}

    def _read(self, text: str) -> Both:
        if (both := self._known.get(text)) is None:
            both = self.reader.read(text)
            if len(self._known) < self.room:
                self._known[text] = both
        return both
