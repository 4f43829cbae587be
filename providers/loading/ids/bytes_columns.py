"""Whether an ID column of bytes is spelt in hex, or is text that its writer did not mark as text.

The answer decides everybody's ID, so it is the same for the whole column, and the next load keeps
to it. Otherwise one person's bytes could move everyone else.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Literal, TypeAlias

from mpc.errors import InputError
from mpc.parties.ids import SPACES
from providers.loading.summary import Remarks
from providers.loading.table import Held, Row, Table, quoted
from providers.loading.witnesses import MANY

IdBytes: TypeAlias = Literal["hex", "text"]


def checked_id_bytes(way: str | None) -> IdBytes | None:
    match way:
        case "hex":
            return "hex"
        case "text":
            return "text"
        case None:
            return None
    raise InputError("--id-bytes must be one of: hex, text.")


def as_text(digits: str) -> str | None:
    """The text that these bytes spell, if they are printable UTF-8 with at most padding after."""
    try:
        text = bytes.fromhex(digits).decode()
    except ValueError:
        return None
    bare = text.rstrip("\0").strip(SPACES.replace("\0", ""))
    return text if bare.isprintable() and (bare or "\0" not in text) else None


def settle_bytes(table: Table, at: int, scratch: Path, remarks: Remarks) -> IdBytes:
    """Reads ahead until a row decides, and puts the rows back."""
    if table.held[at] is Held.BYTES:
        return "hex"
    texts, stray = 0, None
    # A line's number may be of a class that also names its file.
    classes: dict[type[int], int] = {}
    with (path := scratch / f"ahead-{at}").open("w", encoding="ascii") as file:
        for line, cells in table.rows:
            file.write(
                json.dumps([classes.setdefault(type(line), len(classes)), line, cells]) + "\n"
            )
            if as_text(cells[at]) is None:
                stray = line
                break
            texts += bool(cells[at])
    table.rows = chain(_replayed(path, list(classes)), table.rows)
    column = f"The ID column {quoted(table.names[at])} holds bytes"
    if stray is None and texts:
        remarks.warn(
            f"{column} that all spell text, and was read as text. If they are binary, use "
            "--id-bytes hex."
        )
        return "text"
    if texts >= MANY:
        remarks.warn(
            f"{column} that spell text until {table.unit} {stray}, so all were spelt in hex. If "
            "they are text, mend that one and use --id-bytes text."
        )
    return "hex"


def _replayed(path: Path, classes: list[type[int]]) -> Iterator[Row]:
    with path.open(encoding="ascii") as file:
        for kind, line, cells in map(json.loads, file):
            yield classes[kind](line), cells
    path.unlink()
