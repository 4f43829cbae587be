"""Where a query's text comes from: an argument, a file or standard input."""

from __future__ import annotations

import codecs
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer.core import TyperCommand

from hushcount.output.terminal import note
from mpc.errors import InputError, printable

if TYPE_CHECKING:
    from coordinator.sql.parser import Query

_STANDARD_INPUT = "-"
#: UTF-32's first, since one of them begins as UTF-16's does.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: A comment with a line after it, or a condition that begins with a minus sign.
_LIKE_AN_OPTION = re.compile(r"--[^\r\n]*[\r\n]\s*\S|-(?!-)[^\s<>=]*[\s<>=]+\S")


class QueryCommand(TyperCommand):
    """Takes a query that begins with a dash for a query. A mistyped option is still an error."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        valued = {
            name for each in self.params if not getattr(each, "is_flag", True) for name in each.opts
        }
        marked, is_value = [], False
        for arg in args:
            is_query = _LIKE_AN_OPTION.match(arg) and arg.partition("=")[0] not in valued
            marked.append(f" {arg}" if is_query and not is_value else arg)
            is_value = arg in valued and not is_value
        return super().parse_args(ctx, marked)


def query_text(argument: str | None, file: Path | None) -> str:
    if (argument is None) == (file is None):
        cause = "no query was given" if file is None else "a query and --file were both given"
        raise InputError(f"{cause}. Give the query in quotes, or --file FILE, or - to pipe it in.")
    if argument is not None and argument != _STANDARD_INPUT:
        return argument

    from coordinator.sql.syntax import MAX_QUERY_LENGTH

    # In any encoding, with a mark, and with two characters to the end of a line.
    most = 8 * MAX_QUERY_LENGTH + 4
    path = None if file in (None, Path(_STANDARD_INPUT)) else file
    source = printable(str(path), 1000) if path else "standard input"
    try:
        data = _read(path, most + 1)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}. Check the path.") from None
    if len(data) > most or len(text := _decoded(data, source)) > MAX_QUERY_LENGTH:
        raise InputError(
            f"{source} has over {MAX_QUERY_LENGTH:,} characters, which is too long for a query. "
            "Check that it is the right file."
        )
    return text


def parsed_query(text: str, providers: Sequence[str]) -> Query:
    from coordinator.sql.parser import parse

    try:
        return parse(text, providers)
    except InputError as error:
        if not re.fullmatch(r".+\.(sql|txt)", text, re.IGNORECASE):
            raise
        raise InputError(f"{error} To read the query from a file, put --file before it.") from None


def _read(path: Path | None, most: int) -> bytes:
    if path:
        with path.open("rb") as file:
            return file.read(most)
    if sys.stdin is None:
        raise InputError("standard input is closed. Pipe the query in, or give --file FILE.")
    if sys.stdin.isatty():
        note("Reading the query from the terminal. End it with Ctrl-D, on a line of its own.")
    return sys.stdin.buffer.read(most)


def _decoded(data: bytes, source: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    advice = "Save the query as UTF-8 text."
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{source} is not UTF-8 or UTF-16, at line {line}. {advice}") from None
    if "\0" in text:
        raise InputError(f"{source} is not text. {advice}")
    return text.replace("\r\n", "\n").replace("\r", "\n")
