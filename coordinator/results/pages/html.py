"""A page as HTML, for a notebook. Every text in it stays text."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from coordinator.results.pages.page import Block, Code, Column, Facts, Grid, Lines, Page, Points
from coordinator.results.pages.text import harmless

_LEFT = "text-align: left"
# A figure is padded with spaces, so that a column's ± signs line up.
_RIGHT = "text-align: right; white-space: pre; font-family: monospace"


def as_html(page: Page) -> str:
    # Without these classes, a notebook reads text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_block, page))}</div>'


def _block(block: Block) -> str:
    match block:
        case Lines(lines):
            return f"<p>{'<br>'.join(map(_escaped, lines))}</p>"
        case Code(lines):
            text = "\n".join(_escaped(line.expandtabs(4)) for line in lines)
            return f'<pre style="white-space: pre-wrap">{text}</pre>'
        case Points(heading, points):
            return f"{_tag('p', heading)}<ul>{''.join(_tag('li', each) for each in points)}</ul>"
        case Facts(rows, heading):
            body = _rows(
                (_tag("th", label, _LEFT), _tag("td", text, _LEFT)) for label, text in rows
            )
            return _tag("p", heading) * bool(heading) + f"<table>{body}</table>" * bool(rows)
        case Grid(columns):
            head = _rows([(_tag("th", each.heading, _style(each)) for each in columns)])
            cells = ([_tag("td", cell, _style(each)) for cell in each.cells] for each in columns)
            body = _rows(zip(*cells, strict=True))
            return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def _rows(rows: Iterable[Iterable[str]]) -> str:
    return "".join(f"<tr>{''.join(row)}</tr>" for row in rows)


def _style(column: Column) -> str:
    return _RIGHT if column.is_numeric else _LEFT


def _tag(name: str, text: str, style: str = "") -> str:
    attributes = f' style="{style}"' if style else ""
    return f"<{name}{attributes}>{_escaped(text)}</{name}>"


def _escaped(text: str) -> str:
    return escape(harmless(text))
