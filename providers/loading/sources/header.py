"""Which row is the header: the one that names the ID's columns, below any title.

A title such as `ID,7` names them too, and so may a person's row, since ID is also Idaho. Column
names are public, so where a row could be either, the operator is asked.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from mpc.errors import InputError, suggestion
from mpc.parties.ids import SPACES
from providers.loading.options import LoadOptions
from providers.loading.sources.limits import first
from providers.loading.table import (
    LONGEST_CELL,
    EmptySourceError,
    Row,
    column_name,
    name_key,
    quoted,
)

#: How many rows from the top the header is looked for.
HEAD_ROWS = 100

_BLANK = SPACES + "\x1a"  # DOS ends a file with Ctrl-Z.


def head_of(rows: Iterable[Row]) -> list[Row]:
    return first(rows, HEAD_ROWS, lambda row: len(row[1]) + sum(map(len, row[1])))


def filled(cells: Sequence[str]) -> list[str]:
    return [text for cell in cells if (text := cell.strip(_BLANK))]


def extent(cells: Sequence[str]) -> int:
    return max((at for at, cell in enumerate(cells, 1) if cell.strip(_BLANK)), default=0)


class Head:
    """The first rows of a text file or a sheet."""

    def __init__(self, rows: Sequence[Row], options: LoadOptions) -> None:
        self.rows = rows
        self._options = options
        self._cells = [cells for _, cells in rows]
        wanted = list(map(name_key, options.id_columns))
        key_of = cache(lambda cell: name_key(cell[:LONGEST_CELL]))
        keys = ([*map(key_of, cells)] for cells in self._cells)
        #: For each row that names the ID's columns, where it has the first of them.
        self._naming = {
            at: row.index(wanted[0]) for at, row in enumerate(keys) if set(wanted) <= set(row)
        }
        #: The likeliest header. `check` says whether it is likely enough.
        self.at: int | None = None
        for at in self._naming:
            if self.at is None or self._may_be_title(self.at, of=at):
                self.at = at

    def check(self, unit: str) -> int:
        """The header's index, unless there is none or it may be a person's row."""
        if (at := self.at) is None:
            raise no_header(self.rows, self._options)
        line = self.rows[at][0]
        skip = f"If the header is on {unit} {line}, use --skip-first {line - 1}."
        for above in range(at):
            if above in self._naming and not self._is_title(above, of=at):
                other = self.rows[above][0]
                raise InputError(
                    f"Both {unit} {other} and {unit} {line} could be the header. {skip} If that is "
                    f"a person's row, name the columns with --names and use --skip-first {other}."
                )
        size = len(filled(self._cells[at]))
        others = [self.rows[above] for above in range(at) if above not in self._naming]
        if any(len(filled(cells)) >= size for _, cells in others) and not self._stands_out(at):
            raise InputError(f"{no_header(others, self._options)} {skip}")
        return at

    def most_below(self, at: int, test: Callable[[Sequence[str]], bool]) -> bool:
        """Of other people's rows: one person may have many that name the ID."""
        below = range(at + 1, len(self._cells))
        rows = [self._cells[n] for n in below if n not in self._naming and filled(self._cells[n])]
        return 2 * sum(map(test, rows)) > len(rows)

    def _may_be_title(self, above: int, of: int) -> bool:
        title, header = self._cells[above], self._cells[of]
        if extent(title) != extent(header):
            return extent(title) < extent(header)
        # A later row of the same width is data, unless the first could be a label and a value.
        if extent(title) != 2 or not _looks_like_data(title) or _looks_like_data(header):
            return False
        is_number = any(text[0].isdigit() for text in filled(title))
        return is_number or self._naming[above] == self._naming[of] or self._heads_ids(of)

    def _is_title(self, above: int, of: int) -> bool:
        """For two rows that both name the ID's columns."""
        if self._naming[above] == self._naming[of]:
            return True  # Nobody's ID is its column's name.
        title = self._cells[above]
        if not self.most_below(of, lambda cells: extent(cells) > extent(title)):
            return False
        # Padded to the table's width, it could be a header whose last headings are empty.
        is_padded = len(title) >= extent(self._cells[of])
        return not is_padded or (_looks_like_data(title) and self._heads_ids(of))

    def _stands_out(self, at: int) -> bool:
        """Whether a row is unlike a person's, though one above it is as full."""
        cells = self._cells
        if _looks_like_data(cells[at]):
            return False
        names_only_ids = len(filled(cells[at])) <= len(self._options.id_columns)
        after_a_gap = not filled(cells[at - 1]) and any(map(filled, cells[at + 1 : at + 2]))
        return names_only_ids or after_a_gap or self._heads_ids(at)

    def _heads_ids(self, at: int) -> bool:
        column = self._naming[at]
        return self.most_below(at, lambda cells: _looks_like_id(cells[column : column + 1]))


def _looks_like_data(cells: Sequence[str]) -> bool:
    return any(re.search(r"^\s*\d|\d\d|@", cell) for cell in cells)


def _looks_like_id(cells: Sequence[str]) -> bool:
    return any(re.search(r"[\d@]", cell) for cell in cells)


def no_header(head: Sequence[Row], options: LoadOptions) -> InputError:
    if not any(filled(cells) for _, cells in head):
        return EmptySourceError()
    # The first full row of the usual width is most likely the header.
    usual = Counter(len(cells) for _, cells in head if filled(cells)).most_common(1)[0][0]
    widest = max((filled(cells) for _, cells in head if len(cells) == usual), key=len)
    widest = [cell[:LONGEST_CELL] for cell in widest]
    present = set(map(name_key, widest))
    lacking = next(
        (c for c in options.id_columns if name_key(c) not in present), options.id_columns[0]
    )
    return InputError(
        f"--id: there is no column {quoted(lacking)}. "
        f"{suggestion(lacking, map(column_name, widest))} "
        "If the file has no header, name its columns with --names."
        + (" If its separator is unusual, use --separator." if len(widest) == 1 else "")
    )
