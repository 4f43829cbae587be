"""What is said of a result, before it is laid out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Lines:
    lines: Sequence[str]


@dataclass(frozen=True)
class Code:
    """Lines whose spacing is kept."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Labels and their texts. An empty label carries on from the one before."""

    rows: Sequence[tuple[str, str]]
    heading: str = ""


@dataclass(frozen=True)
class Points:
    heading: str
    points: Sequence[str]


@dataclass(frozen=True)
class Column:
    heading: str
    cells: Sequence[str]
    is_numeric: bool = False


@dataclass(frozen=True)
class Grid:
    columns: Sequence[Column]


Block: TypeAlias = Lines | Code | Facts | Points | Grid
Page: TypeAlias = Sequence[Block]


class Shown(ABC):
    """A result that prints as the command prints it, and shows as HTML in a notebook."""

    @abstractmethod
    def _page(self) -> Page: ...

    def __str__(self) -> str:
        from coordinator.results.pages.text import as_text

        return as_text(self._page())

    def _repr_html_(self) -> str:
        from coordinator.results.pages.html import as_html

        hint = getattr(self, "hint", None)
        return as_html([*self._page(), *([Lines([hint])] if hint else [])])


def note_blocks(notes: Sequence[str]) -> list[Block]:
    """As one paragraph."""
    return [Lines([f"Note: {' '.join(notes)}"])] if notes else []


def listed(heading: str, points: Sequence[str]) -> list[Block]:
    return [Points(heading, points)] if points else []
