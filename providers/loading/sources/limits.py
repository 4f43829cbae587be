"""Reading in bounded memory, and what is said of a source that is past a limit."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, TypeVar

from mpc.errors import InputError
from providers.loading.table import LONGEST_LINE, MOST_COLUMNS

Item = TypeVar("Item")

CHUNK = 1 << 20
#: No encoding takes more than four bytes for a character.
_LONGEST_LINE_BYTES = 4 * LONGEST_LINE
_FETCHED_CELLS = 10_000


class LimitError(InputError):
    pass


def too_long(place: str) -> LimitError:
    return LimitError(
        f"{place} is longer than the limit of {LONGEST_LINE:,} characters. Check that the source "
        "is a table, and export it without its longest values."
    )


def check_width(count: int, what: str = "The source") -> None:
    if count > MOST_COLUMNS:
        raise LimitError(
            f"{what} has {count:,} columns, and the limit is {MOST_COLUMNS:,}. Export only the "
            "columns that analysts need, with a row for each record."
        )


def rows_to_fetch(width: int) -> int:
    """How many rows to ask a driver for at once."""
    return max(1, _FETCHED_CELLS // max(1, width))


def lines_of(file: IO[str]) -> Iterator[str]:
    """A line past the limit comes in pieces. The first is past it too, for the caller to refuse."""
    return iter(partial(file.readline, LONGEST_LINE + 1), "")


def text_chunks(file: IO[bytes] | io.BufferedIOBase, start: bytes = b"") -> Iterator[bytes]:
    """A text file's bytes, up to the first line that is past the limit in any encoding.

    `start` has been read from the file already.
    """
    chunk = start or file.read(CHUNK)
    # JSON may have all of its records on one line.
    is_json = chunk[:4096].lstrip(b"\0\t\n\r \xef\xbb\xbf\xfe\xff").startswith((b"[", b"{"))
    ends = b"\n\r}" if is_json else b"\n\r"
    if not chunk.isascii() and b"\n" not in chunk:
        ends += "\n".encode("cp037")  # EBCDIC
    line, run = 1, 0
    while chunk:
        last = max(map(chunk.rfind, ends))
        run = run + len(chunk) if last < 0 else len(chunk) - last
        if run > _LONGEST_LINE_BYTES:
            raise too_long(f"Line {line}")
        line += chunk.count(b"\n") or chunk.count(b"\r")
        yield chunk
        chunk = file.read(CHUNK)


def first(items: Iterable[Item], count: int, size: Callable[[Item], int]) -> list[Item]:
    """That many items, or fewer if together they are as long as the longest line."""
    taken: list[Item] = []
    total = 0
    for item in items:
        taken.append(item)
        total += size(item)
        if len(taken) == count or total > LONGEST_LINE:
            break
    return taken
