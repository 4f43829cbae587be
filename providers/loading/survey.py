"""The first pass: every row is checked and weighed, and set aside for the second."""

from __future__ import annotations

import json
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, compress, islice, repeat
from typing import IO, NamedTuple

from mpc.errors import InputError
from mpc.ids import SPACES, IdRule
from providers.loading.columns import Column
from providers.loading.options import LoadOptions
from providers.loading.people import People
from providers.loading.summary import Remarks
from providers.loading.table import Table, column_name, find_column, quoted

#: Rows are read in pieces that stay in the processor's cache. Larger ones slow down as they go.
_PIECE_ROWS = 512
#: They are hashed and written in batches, since each call to a worker or to DuckDB has its cost.
_BATCH_ROWS = 16_384
_BATCH_CELLS = 200_000
_ASCII_SPACES = "".join(filter(str.isascii, SPACES))
LONGEST_NAME = 128


class Batch(NamedTuple):
    ids: list[str]
    #: A hash of each ID as the source spelt it, or nothing where the rule changed none.
    spellings: list[int]
    columns: list[list[str]]


class Survey:
    def __init__(
        self, table: Table, options: LoadOptions, rule: IdRule, spool: IO[str], remarks: Remarks
    ) -> None:
        self._table = table
        self._spool = spool
        self._remarks = remarks
        self._rule = rule
        self._ids = [find_column(name, table.names, "--id") for name in options.id_columns]
        if len(set(self._ids)) < len(self._ids):
            raise InputError("--id names the same column twice.")
        self.id_columns = tuple(column_name(table.names[at]) for at in self._ids)
        self.people = People(rule, options, table.unit)
        self._all = self._data_columns(options)
        self.columns: list[Column] = []
        self.rows = 0
        #: Those of `rows` that have an ID.
        self.kept = 0

    def _data_columns(self, options: LoadOptions) -> dict[int, Column]:
        table = self._table
        names = _distinct_names(table.names, self._ids, self._remarks)
        dropped = {find_column(name, names, "--drop") for name in options.drop}
        stated = {find_column(name, names, "--type"): kind for name, kind in options.types.items()}
        for at in self._ids:
            if at in dropped or stated.get(at, "text") != "text":
                raise InputError(
                    f"Column {quoted(names[at])} is the ID, which is always read, and always as "
                    "text. Leave it out of --type and --drop."
                )
        return {
            at: Column(name, at, stated.get(at), table, options)
            for at, name in enumerate(names)
            if at not in self._ids and at not in dropped
        }

    def read(self, progress: Callable[[int, int | None], None]) -> None:
        table = self._table
        progress(0, None)
        while rows := list(islice(table.rows, _PIECE_ROWS)):
            lines = [line for line, _ in rows]
            self._take(list(zip(*[cells for _, cells in rows], strict=True)), lines)
            self.rows += len(rows)
            expected = table.expected(self.rows)
            progress(self.rows, expected and max(expected, self.rows))
        progress(self.rows, self.rows)
        self.people.report(self._remarks)
        # A separator at the end of every line makes a column with no name and no values.
        self.columns = [
            column
            for at, column in self._all.items()
            if column_name(table.names[at]) or not column.is_empty
        ]
        for column in self.columns:
            column.settle(self.columns, self._remarks)

    def _take(self, cells: list[tuple[str, ...]], lines: list[int]) -> None:
        parts = [self._clean(cells[at], lines) for at in self._ids]
        ids = self.people.identify(parts, lines)
        spellings = [] if self._rule is IdRule.TEXT else list(map(hash, zip(*parts, strict=True)))
        columns = [self._clean(cells[at], lines) for at in self._all]
        if not all(ids):
            lines, spellings = list(compress(lines, ids)), list(compress(spellings, ids))
            columns = [list(compress(values, ids)) for values in columns]
            ids = list(filter(None, ids))
        if ids:
            for column, values in zip(self._all.values(), columns, strict=True):
                column.observe(values, lines)
            self.kept += len(ids)
            self._spool.write(json.dumps([ids, spellings, *columns]) + "\n")

    def _clean(self, cells: Sequence[str], lines: list[int]) -> list[str]:
        """Trimmed, and in NFC."""
        together = "".join(cells)
        if together.isascii():
            return list(map(str.strip, cells, repeat(_ASCII_SPACES)))
        try:
            together.encode()
        except UnicodeEncodeError as error:
            line = next(n for n, c in zip(lines, cells, strict=True) if together[error.start] in c)
            raise InputError(
                f"{self._table.unit.capitalize()} {line} holds half of a Unicode character. "
                "Mend the value, or export it again."
            ) from None
        return [unicodedata.normalize("NFC", cell.strip(SPACES)) for cell in cells]

    def batches(self) -> Iterator[Batch]:
        """The rows that have an ID, spelt as their columns' types require."""
        self._spool.seek(0)
        count = max(1, min(_BATCH_ROWS, _BATCH_CELLS // len(self._table.names)) // _PIECE_ROWS)
        while pieces := list(map(json.loads, islice(self._spool, count))):
            ids, spellings, *columns = (
                list(chain.from_iterable(parts)) for parts in zip(*pieces, strict=True)
            )
            stored = [
                column.stored(cells)
                for column, cells in zip(self._all.values(), columns, strict=True)
                if column in self.columns
            ]
            yield Batch(ids, spellings, stored)


def _distinct_names(headings: Sequence[str], ids: Sequence[int], remarks: Remarks) -> list[str]:
    names = [column_name(heading)[:LONGEST_NAME].rstrip() for heading in headings]
    taken = set(names)
    seen = {names[at] for at in ids}
    for at, name in enumerate(names):
        if at in ids:
            continue
        if not name or name in seen:
            names[at] = f"{name or 'column'}_{at + 1}"
            while names[at] in taken:
                names[at] += "_"
            taken.add(names[at])
            if name:
                remarks.warn(
                    f"Two columns are named {quoted(name)}, so column {at + 1} is now "
                    f"{quoted(names[at])}."
                )
        seen.add(name)
    return names
