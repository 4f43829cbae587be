"""A column that both a `key=value` folder and the files in it have."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal

from mpc.errors import InputError
from mpc.parties.ids import SPACES
from providers.loading.table import ABSENT, NATIVE, Held, Row, Table, quoted

#: How writers spell a null, in a folder's name or in text.
_NULLS = {"", "null", "(null)", "\\n", "na", "n/a", "<na>", "nan", "nat", "none"}


def filled_from_folder(rows: Iterator[Row], table: Table, at: int, value: str) -> Iterator[Row]:
    """The folder's `value` where column `at` has none. Any other cell must agree with it."""
    is_id = at in table.ids
    spelt = value.encode().hex() if is_id and table.held.get(at) is Held.BYTES_OR_TEXT else value
    settled: dict[str, str] = {}

    def settle(cell: str, line: int) -> str:
        text, wanted = _trimmed(cell), _trimmed(spelt)
        if not text or (not table.has_nulls and text.lower() in _NULLS):
            return cell if wanted.lower() in _NULLS else spelt
        # 7 and 007 are one month, but they may be two people.
        if text == wanted or (not is_id and _meaning(text) == _meaning(wanted)):
            # One record's own spelling must not set it apart from those that lack the key.
            return spelt if table.keyed else cell
        raise InputError(
            f"Column {quoted(table.names[at])} is {quoted(cell)} on {table.unit} {line}, but the "
            f"file's folder says {quoted(value) if value else 'that it is missing'}. Mend one; "
            "or if they are different things, rename the folders' key."
        )

    for line, cells in rows:
        if (cell := cells[at]) is ABSENT:
            cell = spelt
        elif cell != spelt:
            if cell not in settled:
                settled = {cell: settle(cell, line)}
            cell = settled[cell]
        yield line, [*cells[:at], cell, *cells[at + 1 :]]


def _trimmed(text: str) -> str:
    return unicodedata.normalize("NFC", text.removeprefix(NATIVE).strip(SPACES))


def _meaning(text: str) -> object:
    with suppress(ArithmeticError):
        if (number := Decimal(text)).is_finite():
            return number
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return text.lower() if text.lower() in ("true", "false") else text
