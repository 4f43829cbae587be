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
from providers.loading.table import Hex, Row, Table, quoted
from providers.loading.witnesses import MANY, are_few

IdBytes: TypeAlias = Literal["hex", "text"]

#: Among this many people, any number under `MANY` is a few.
_CROWD = 3 * MANY


def checked_id_bytes(way: str | None) -> IdBytes | None:
    match way:
        case "hex":
            return "hex"
        case "text":
            return "text"
        case None:
            return None
    raise InputError("--id-bytes must be one of: hex, text.")


def decoded(digits: str) -> str | None:
    try:
        return bytes.fromhex(digits.removeprefix("\\x")).decode()
    except ValueError:
        return None


def _looks_like_text(digits: str) -> bool:
    """Printable UTF-8, with at most padding after."""
    if (text := decoded(digits)) is None:
        return False
    bare = text.rstrip("\0").strip(SPACES.replace("\0", ""))
    return bare.isprintable() and bool(bare or "\0" not in text)


class _Split:
    """The different IDs that are odd and those that are not, as far as their numbers matter."""

    def __init__(self) -> None:
        self.odd: set[str] = set()
        self.others: set[str] = set()
        self.first_odd = 0

    def add(self, cell: str, line: int, *, is_odd: bool) -> None:
        if is_odd and not self.odd:
            self.first_odd = line
        if len(side := self.odd if is_odd else self.others) < _CROWD:
            side.add(cell)

    @property
    def few_are_odd(self) -> bool:
        return bool(self.odd) and are_few(len(self.odd), len(self.odd) + len(self.others))


def settle_bytes(table: Table, at: int, scratch: Path, remarks: Remarks) -> IdBytes | None:
    """For bytes that may be text. It reads ahead as far as it must, and puts the rows back.

    A stop lies between the two answers, so no one ID turns either into the other. None: no IDs.
    """
    strays = _Split()
    # A line's number may be of a class that also names its file.
    classes: dict[type[int], int] = {}
    with (path := scratch / f"ahead-{at}").open("w", encoding="ascii") as file:
        for line, cells in table.rows:
            file.write(
                json.dumps([classes.setdefault(type(line), len(classes)), line, cells]) + "\n"
            )
            if cell := cells[at]:
                strays.add(cell, line, is_odd=not _looks_like_text(cell))
            if len(strays.odd) >= MANY:
                break
    table.rows = chain(_replayed(path, list(classes)), table.rows)
    column = f"The ID column {quoted(table.names[at])} holds bytes"
    place = f"{table.unit} {strays.first_odd}"
    if strays.few_are_odd:
        raise InputError(
            f"{column} that spell printable text, but for a few, first on {place}. Say how to read "
            "them all, with --id-bytes text or --id-bytes hex."
        )
    if strays.odd:
        if len(strays.others) >= MANY:
            remarks.warn(
                f"{column} that spell text in some rows but not on {place}, so all were spelt in "
                "hex. If they are text, use --id-bytes text."
            )
        return "hex"
    if not strays.others:
        return None
    remarks.warn(
        f"{column} that all spell text, and was read as text. If they are binary, use "
        "--id-bytes hex."
    )
    return "text"


class Binary:
    """Watches a column whose bytes go by as hex, in a source that marks its text as text."""

    def __init__(self, table: Table, at: int, *, in_every_row: bool) -> None:
        self._column = f"The ID column {quoted(table.names[at])}"
        self._unit = table.unit
        self._bytes = _Split()
        self._all_text = True
        table.rows = self._watched(table.rows, at, in_every_row)

    @property
    def is_seen(self) -> bool:
        return bool(self._bytes.odd)

    def _watched(self, rows: Iterator[Row], at: int, in_every_row: bool) -> Iterator[Row]:
        for row in rows:
            if cell := row[1][at]:
                is_bytes = in_every_row or isinstance(cell, Hex)
                self._bytes.add(cell, row[0], is_odd=is_bytes)
                if is_bytes and self._all_text:
                    self._all_text = _looks_like_text(cell)
            yield row

    def settle(self, kept: IdBytes | None, remarks: Remarks) -> IdBytes | None:
        """After the last row. The ledger follows the answer, so a few people must not change it."""
        if kept:
            if self._bytes.others and not self.is_seen:
                raise InputError(
                    f"{self._column} was last read as bytes in hex, and now holds none. If the "
                    "export is right, use --afresh."
                )
            return kept
        if self._bytes.few_are_odd:
            raise InputError(
                f"{self._column} holds bytes for a few people only, first on {self._unit} "
                f"{self._bytes.first_odd}. Say how to read them, with --id-bytes text or "
                "--id-bytes hex."
            )
        if self.is_seen and self._all_text:
            remarks.warn(
                f"{self._column} holds bytes that all spell text, and was spelt in hex. If they "
                "are text, use --id-bytes text."
            )
        return "hex" if self.is_seen else None


def all_as_bytes(rows: Iterator[Row], at: int) -> Iterator[Row]:
    """Makes bytes of the column's other values too, so that reading it as text gives them back."""
    for line, cells in rows:
        cell = cells[at]
        digits = cell if isinstance(cell, Hex) else cell.encode().hex()
        yield line, [*cells[:at], digits, *cells[at + 1 :]]


def _replayed(path: Path, classes: list[type[int]]) -> Iterator[Row]:
    with path.open(encoding="ascii") as file:
        for kind, line, cells in map(json.loads, file):
            yield classes[kind](line), cells
    path.unlink()
