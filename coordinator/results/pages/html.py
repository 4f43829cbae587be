"""A page as HTML, for a notebook. Every text in it stays text."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from html import escape

from coordinator.results.pages.page import Block, Code, Column, Facts, Grid, Lines, Page, Points
from coordinator.results.pages.text import harmless

# Two keys may differ only in their spaces, and one may be a single long word. A table's cell breaks
# a word only if it has a limit on its width.
_LEFT = "text-align: left; white-space: pre-wrap; overflow-wrap: break-word; max-width: 40em"
_LABEL = "text-align: left; vertical-align: top; white-space: nowrap"
# A figure is padded with spaces, so that a column's ± signs line up.
_RIGHT = "text-align: right; white-space: pre; font-family: monospace"
# Some notebooks would centre each table, away from its sentences.
_TABLE = '<table style="margin-left: 0">'
# Outside a notebook, nothing else keeps two columns of figures apart.
_CELL = "padding: 0.25em 0.6em"


def as_html(page: Page) -> str:
    # Without these classes, a notebook reads text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_block, page))}</div>'


def _block(block: Block) -> str:
    match block:
        case Lines(lines):
            return f"<p>{_lines(lines)}</p>"
        case Code(lines):
            text = "\n".join(_escaped(line.expandtabs(4)) for line in lines)
            return f'<pre style="white-space: pre-wrap">{text}</pre>'
        case Points(heading, points):
            return f"{_tag('p', heading)}<ul>{''.join(_tag('li', each) for each in points)}</ul>"
        case Facts(rows, heading):
            body = _rows(
                (_tag("th", label, _LABEL), f'<td style="{_CELL}; {_LEFT}">{_lines(texts)}</td>')
                for label, texts in _by_label(rows)
            )
            return _tag("p", heading) * bool(heading) + f"{_TABLE}{body}</table>" * bool(rows)
        case Grid(columns):
            styles = ("text-align: right" if each.is_numeric else _LEFT for each in columns)
            head = _rows([map(partial(_tag, "th"), (each.heading for each in columns), styles)])
            cells = ([_tag("td", cell, _style(each)) for cell in each.cells] for each in columns)
            body = _rows(zip(*cells, strict=True))
            return f"{_TABLE}<thead>{head}</thead><tbody>{body}</tbody></table>"


def _by_label(rows: Iterable[tuple[str, str]]) -> list[tuple[str, list[str]]]:
    groups: list[tuple[str, list[str]]] = []
    for label, text in rows:
        if label or not groups:
            groups.append((label, []))
        groups[-1][1].append(text)
    return groups


def _lines(lines: Iterable[str]) -> str:
    return "<br>".join(map(_escaped, lines))


def _rows(rows: Iterable[Iterable[str]]) -> str:
    return "".join(f"<tr>{''.join(row)}</tr>" for row in rows)


def _style(column: Column) -> str:
    return _RIGHT if column.is_numeric else _LEFT


def _tag(name: str, text: str, style: str = "") -> str:
    """Only a table's cells have a style."""
    attributes = f' style="{_CELL}; {style}"' if style else ""
    return f"<{name}{attributes}>{_escaped(text)}</{name}>"


def _escaped(text: str) -> str:
    return escape(harmless(text))
