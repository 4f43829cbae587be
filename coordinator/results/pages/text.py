"""A page as plain text. No character of it can act on a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from coordinator.results.pages.page import Block, Code, Column, Facts, Grid, Lines, Page, Points
from mpc.errors import printable


def as_text(page: Page) -> str:
    return "\n\n".join("\n".join(map(harmless, _lines(block))) for block in page)


def harmless(text: str) -> str:
    return text if text.isprintable() else printable(text, len(text))


def _lines(block: Block) -> Sequence[str]:
    match block:
        case Lines(lines):
            return lines
        case Code(lines):
            return [f"  {line.expandtabs(4)}".rstrip() for line in lines]
        case Points(heading, points):
            return [heading, *(f"  - {point}" for point in points)]
        case Facts(rows, heading):
            width = max((len(label) for label, _ in rows), default=0)
            return [heading] * bool(heading) + [f"  {a:<{width}}  {text}" for a, text in rows]
        case Grid(columns):
            return ["  ".join(row).rstrip() for row in zip(*map(_padded, columns), strict=True)]


def _padded(column: Column) -> list[str]:
    texts = [harmless(text) for text in (column.heading, *column.cells)]
    widths = list(map(_width, texts))
    widest = max(widths)
    gaps = (" " * (widest - width) for width in widths)
    heading, *cells = (
        gap + text if column.is_numeric else text + gap
        for text, gap in zip(texts, gaps, strict=True)
    )
    return [heading, "-" * widest, *cells]


def _width(text: str) -> int:
    """In a terminal's columns, of which a Chinese character takes two and an accent none."""
    if max(text, default="") <= "ÿ":
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)
