"""Drafts as the text of `dictionary.toml`. What the operator wrote of other columns is kept."""

from __future__ import annotations

import codecs
import re
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from mpc.errors import InputError
from mpc.query.predicate import Value
from providers.publishing.document import DICTIONARY_FORMAT, parse
from providers.publishing.drafting import ColumnDraft, RowsDraft

_HEADING = f"""\
# What this provider makes public about its table. Every analyst whom the policy admits can read
# it at no cost to their budget, and NO NOISE PROTECTS IT. Comments are never served.
# Edit it freely. A change is served once the daemon restarts.
format = {DICTIONARY_FORMAT}
"""
_HEADER = re.compile(r"^(?=[ \t]*\[[ \t]*columns[ \t]*\.)", re.MULTILINE)
_ESCAPED = {'"': '\\"', "\\": "\\\\"}


def new_text(rows: RowsDraft) -> str:
    advice = ""
    if rows.usual < rows.limit:
        advice = (
            f"# 99 in 100 people have {rows.usual:,} or fewer. A lower limit gives less noise,\n"
            "# and leaves out some rows of the rest.\n"
        )
    if rows.outliers:
        advice += f"# RARE: {_only(rows.outliers)} near this limit.\n"
    return (
        f"{_HEADING}\n# The most rows of one person that a table or a sum counts.\n{advice}"
        f"rows_per_person = {rows.limit}\n"
    )


def with_columns(data: bytes, drafts: Iterable[ColumnDraft]) -> bytes:
    """A column that is there already is drafted again in its place, and keeps its description."""
    before = parse(data)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n")
    parts, wanted = _HEADER.split(text), dict(before.columns)
    places = {_column_of(part): at for at, part in enumerate(parts) if at}
    written = {name.casefold(): name for name in before.columns}
    for draft in drafts:
        name = (
            draft.name if draft.name in wanted else written.get(draft.name.casefold(), draft.name)
        )
        wanted[name] = replace(draft.entry, description=before.entry(name).description)
        section = _section(replace(draft, name=name, entry=wanted[name]))
        if name in places:
            parts[places[name]] = section + _closing_comments(parts[places[name]])
        else:
            parts[-1] = parts[-1].rstrip("\n") + "\n\n"
            parts.append(section)
    after = "".join(parts).encode()
    (expected := replace(before, columns=wanted)).check()
    try:
        if parse(after) == expected:
            return after
    except InputError:
        pass
    raise InputError("its columns are not each under a heading [columns.NAME]")


def literal(value: Value) -> str:
    """As TOML has it, on one line, and harmless in a comment or on a terminal."""
    if isinstance(value, str):
        plain = (_ESCAPED.get(c, c) if c.isprintable() else f"\\U{ord(c):08X}" for c in value)
        return f'"{"".join(plain)}"'
    return value.isoformat() if isinstance(value, date) else repr(value).lower()


def _section(draft: ColumnDraft) -> str:
    entry = draft.entry
    key = draft.name if re.fullmatch(r"[A-Za-z0-9_-]+", draft.name) else literal(draft.name)
    lines = [f"[columns.{key}]", f"description = {literal(entry.description)}"]
    if entry.range:
        if draft.outliers:
            lines.append(f"# RARE: {_only(draft.outliers)} in one half of this range.")
        lines.append(f"range = [{', '.join(map(literal, entry.range))}]")
    flags = {value: f"  # RARE: {_only(count)}" for value, count in draft.rare.items()}
    listed = [f"    {literal(value)},{flags.get(value, '')}" for value in entry.values or ()]
    listed += [f"    # {literal(value)},{flags[value]}" for value in draft.left_out]
    if listed:
        off = "# " if entry.values is None else ""
        lines += [f"{off}values = [", *listed, f"{off}]"]
    return "\n".join(lines) + "\n"


def _only(count: int) -> str:
    return "only 1 person" if count == 1 else f"only {count} people"


def _column_of(part: str) -> str | None:
    try:
        return str(next(iter(tomllib.loads(part.partition("\n")[0])["columns"])))
    except tomllib.TOMLDecodeError:
        return None


def _closing_comments(part: str) -> str:
    """Those after a blank line speak of what comes next."""
    found = re.search(r"(?<=\n)\n([ \t]*(#.*)?\n)*\Z", part)
    return found[0] if found else ""
