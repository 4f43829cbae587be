"""The first pass: every row is checked and weighed, and set aside for the second."""

from __future__ import annotations

import json
import unicodedata
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, compress, islice, repeat
from typing import IO, NamedTuple

from mpc.errors import InputError
from mpc.parties.ids import SPACES, IdRule
from providers.loading import names
from providers.loading.earlier import Recoding, check_header
from providers.loading.ids.people import People
from providers.loading.options import LoadOptions
from providers.loading.sources.limits import first, too_long
from providers.loading.summary import Remarks
from providers.loading.table import (
    ABSENT,
    LONGEST_CELL,
    LONGEST_LINE,
    TOO_LONG,
    Table,
    column_name,
    find_column,
)
from providers.loading.values import kinds
from providers.loading.values.columns import Column, Kept, Share
from providers.loading.values.wishes import ColumnOptions
from providers.loading.witnesses import Piece, Witnesses, are_few
from providers.store.layout import Reading, StoreInfo

#: Rows are read in pieces that stay in the processor's cache. Larger ones slow down as they go.
_PIECE_ROWS = 512
_PIECE_CELLS = 2_000_000
#: They are hashed and written in batches, since each call to a worker or to DuckDB has its cost.
_BATCH_ROWS = 16_384
_BATCH_CELLS = 200_000
#: A piece ends early at this many characters, so that long rows do not fill the memory.
_MOST_CHARACTERS = 1 << 24
_SPOOLED = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode
_ASCII_SPACES = "".join(filter(str.isascii, SPACES))
#: A share of more people than this is taken from a sample of them.
_SAMPLED_PEOPLE = 20_000


class Batch(NamedTuple):
    ids: list[str]
    #: A hash of each ID as the source spelt it, or nothing where the rule changed none.
    spellings: list[int]
    columns: list[list[str]]


class Survey:
    def __init__(
        self,
        table: Table,
        options: LoadOptions,
        rule: IdRule,
        spool: IO[str],
        remarks: Remarks,
        earlier: StoreInfo | None,
        allowed: frozenset[str],
    ) -> None:
        """`earlier` is the store to keep to. `allowed` are the columns that the policy names."""
        self._table = table
        self._spool = spool
        self._remarks = remarks
        self._rule = rule
        self._earlier = earlier
        self._allowed = allowed
        self._ids = [find_column(name, table.names, "--id") for name in options.id_columns]
        if len(set(self._ids)) < len(self._ids):
            raise InputError("--id names the same column twice.")
        self.id_columns = tuple(column_name(table.names[at]) for at in self._ids)
        self.people = People(rule, options, table.unit)
        self._everyone = Witnesses()
        encoding = earlier.encoding if earlier else None
        self._recoding = Recoding.between(encoding, table.guessed_encoding)
        found = names.distinct_names(table.names, self._ids, remarks)
        check_header(found, earlier, remarks)
        self._carried = names.carried_names(found, table, earlier, allowed)
        found += self._carried
        self._wishes = ColumnOptions(found, self._ids, options)
        self.unmatched = self._wishes.unmatched
        self._all = {
            at: self._column(name, at, options)
            for at, name in enumerate(found)
            if at not in self._ids and at not in self._wishes.dropped
        }
        table.ids.update(self._ids)
        table.unread.update(self._wishes.dropped.difference(self._ids))
        #: For each column whose name comes from the rows, the people whose rows have it.
        self._bearers = {
            at: Witnesses()
            for at in self._all
            if table.keyed or at >= len(table.names) or not column_name(table.names[at])
        }
        self.columns: list[Column] = []
        self.readings: dict[str, Reading] = {}
        self.unoffered: list[str] = []
        self.rows = 0
        #: Those of `rows` that have an ID.
        self.kept = 0

    def _column(self, name: str, at: int, options: LoadOptions) -> Column:
        kept = None
        earlier = self._earlier
        # No analyst has seen a column that was withheld, so its reading binds nothing yet.
        if (
            earlier
            and name in earlier.columns
            and (name not in earlier.unoffered or name.casefold() in self._allowed)
        ):
            kept = Kept(earlier.columns[name], earlier.readings.get(name))
        wishes, share = self._wishes.of(at), self._share(at)
        return Column(name, at, wishes, kept, self._table, options, self._everyone, share)

    def read(self, progress: Callable[[int, int | None], None]) -> None:
        table = self._table
        progress(0, None)
        for lines, rows in _pieces(table):
            self._take(list(zip(*rows, strict=True)), lines)
            self.rows += len(rows)
            expected = table.expected(self.rows)
            progress(self.rows, expected and max(expected, self.rows))
        progress(self.rows, self.rows)
        self.people.report(self._remarks)
        if self._recoding:
            self._recoding.settle(len(self._everyone), self._remarks)
        self._settle()

    def _settle(self) -> None:
        earlier, people = self._earlier, len(self._everyone)
        withheld: dict[str, Witnesses] = {}
        inherited: dict[str, Witnesses] = {}
        sparse = set()
        for at, column in self._all.items():
            name, bearers = column.name, self._bearers.get(at)
            if bearers is not None:
                named, allowed = at in self._wishes.named, name.casefold() in self._allowed
                hidden = not named and names.is_withheld(name, len(bearers), people, earlier)
                was_sparse = column.kept and (column.earlier.sparse or not column.kept.reading)
                stays = named or (was_sparse and (allowed or not hidden))
                # A separator at the end of every line makes a column with no name and no values.
                if not bearers and not stays:
                    continue
                if are_few(len(bearers), people):
                    sparse.add(name)
                    if not (named or hidden) and not (bearers and column.earlier.sparse):
                        inherited[name] = bearers
                if hidden:
                    self.unoffered.append(name)
                    withheld |= {} if allowed else {name: bearers}
            self.columns.append(column)
        for column in self.columns:
            # Nobody is shown such a column, and a file may have hundreds.
            remarks = Remarks() if column.name in withheld else self._remarks
            reading = kinds.settle(column, self.columns, remarks)
            self.readings[column.name] = replace(reading, sparse=column.name in sparse)
        names.remark_on_withheld(withheld, self._remarks)
        names.remark_on_inherited(inherited, self._remarks)

    def _take(self, cells: list[tuple[str, ...]], lines: list[int]) -> None:
        unit = self._table.unit
        cells += [(ABSENT,) * len(lines)] * len(self._carried)
        parts = [self._clean(cells[at], lines) for at in self._ids]
        for part in parts:
            if TOO_LONG in part:
                raise InputError(
                    f"The ID on {unit} {lines[part.index(TOO_LONG)]} has over {LONGEST_CELL:,} "
                    "characters, which is past the limit. Check --id."
                )
        ids = self.people.identify(parts, lines)
        if self._recoding:
            whole = list(map("\t".join, zip(*cells, strict=True)))
            self._recoding.observe(Piece(whole, lines, ids, frozenset(ids), unit))
        spellings = [] if self._rule is IdRule.TEXT else list(map(hash, zip(*parts, strict=True)))
        columns = [self._clean(cells[at], lines) for at in self._all]
        if not all(ids):
            lines, spellings = list(compress(lines, ids)), list(compress(spellings, ids))
            columns = [list(compress(values, ids)) for values in columns]
            cells = [tuple(compress(raw, ids)) for raw in cells] if self._table.keyed else cells
            ids = list(filter(None, ids))
        if not ids:
            return
        people = frozenset(ids)
        self._everyone.add(Piece(ids, lines, ids, people, unit), ids)
        for (at, column), values in zip(self._all.items(), columns, strict=True):
            column.observe(piece := Piece(values, lines, ids, people, unit))
            if at in self._bearers:
                # A key counts even where its value is null.
                keys = (cell is not ABSENT for cell in cells[at])
                self._bearers[at].add(piece, keys if self._table.keyed else values)
        self.kept += len(ids)
        self._spool.write(_SPOOLED([ids, spellings, *columns]) + "\n")

    def _share(self, at: int) -> Share:
        """Reads the rows again, which only a column that departs from the last load calls for."""

        def share(test: Callable[[str], bool]) -> float:
            column, place = self._all[at], 2 + list(self._all).index(at)
            passed: dict[str, bool] = {}
            stride = 1
            self._spool.seek(0)
            for piece in map(json.loads, self._spool):
                for person, text in zip(piece[0], piece[place], strict=True):
                    if column.is_value(text) and _is_sampled(person, stride):
                        passed[person] = passed.get(person) or test(text)
                if len(passed) > _SAMPLED_PEOPLE:
                    stride *= 2
                    passed = {p: passed[p] for p in passed if _is_sampled(p, stride)}
            return sum(passed.values()) / max(1, len(passed))

        return share

    def _clean(self, cells: Sequence[str], lines: list[int]) -> list[str]:
        """Trimmed, and in NFC."""
        together = "".join(cells)
        if together.isascii():
            if not any(map(together.__contains__, _ASCII_SPACES)):
                return list(cells)
            return list(map(str.strip, cells, repeat(_ASCII_SPACES)))
        try:
            together.encode()
        except UnicodeEncodeError as error:
            line = next(n for n, c in zip(lines, cells, strict=True) if together[error.start] in c)
            raise InputError(
                f"{self._table.unit.capitalize()} {line} holds half of a Unicode character. "
                "Mend the value, or export it again."
            ) from None
        trimmed = list(map(str.strip, cells, repeat(SPACES)))
        if len(together) > LONGEST_CELL:
            trimmed = [TOO_LONG if len(cell) > LONGEST_CELL else cell for cell in trimmed]
        return [unicodedata.normalize("NFC", cell) for cell in trimmed]

    def batches(self) -> Iterator[Batch]:
        """The rows that have an ID, spelt as their columns' types require."""
        self._spool.seek(0)
        count = max(1, min(_BATCH_ROWS, _BATCH_CELLS // len(self._table.names)) // _PIECE_ROWS)
        kept = set(self.columns)
        while pieces := list(map(json.loads, first(self._spool, count, len))):
            ids, spellings, *columns = (
                list(chain.from_iterable(parts)) for parts in zip(*pieces, strict=True)
            )
            stored = [
                column.stored(cells)
                for column, cells in zip(self._all.values(), columns, strict=True)
                if column in kept
            ]
            yield Batch(ids, spellings, stored)


def _pieces(table: Table) -> Iterator[tuple[list[int], list[Sequence[str]]]]:
    """Some rows' numbers, and their cells."""
    join = "".join
    while True:
        lines: list[int] = []
        rows: list[Sequence[str]] = []
        size = 0
        for line, cells in islice(table.rows, min(_PIECE_ROWS, _PIECE_CELLS // len(table.names))):
            lines.append(line)
            rows.append(cells)
            size += len(join(cells))
            if size > _MOST_CHARACTERS:
                if len(join(cells)) > LONGEST_LINE:
                    raise too_long(f"{table.unit.capitalize()} {line}")
                break
        if not rows:
            return
        yield lines, rows


def _is_sampled(person: str, stride: int) -> bool:
    return zlib.crc32(person.encode()) % stride == 0
