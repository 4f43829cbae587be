"""All of a column's lists, as one search for each row.

That is not left to DuckDB, whose hash has no key: an analyst could list thousands of values that
collide. Text goes to a Python dictionary, whose hash has a secret one, and the rest is bisected,
or compared with each key where they are few.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.query.evaluation import DTYPES, plain
from mpc.query.predicate import Value
from mpc.query.schema import ColumnType

#: Texts looked up at a time. Other threads wait meanwhile.
_BATCH = 1024
#: Up to so many keys, comparing with each is quicker than bisecting.
_FEW = 24


class Keys:
    """The listed values, numbered in order. Any other value comes next, and NULL last."""

    def __init__(
        self, kind: ColumnType, lists: Sequence[Sequence[Value]], lookups: Sequence[Sequence[Value]]
    ) -> None:
        self._kind, self._lists, self._lookups = kind, lists, lookups
        values = sorted({value for each in (*lists, *lookups) for value in each})
        self.numbers = {value: number for number, value in enumerate(values)}
        #: In bytes. A longer text is no key, so it need not be fetched.
        self.longest = max((len(v.encode()) for v in values if isinstance(v, str)), default=0)

    def numbers_of(self, values: NDArray[Any], known: NDArray[np.bool_]) -> NDArray[np.intp]:
        if self.are_few:
            return self._compared(plain(values), known)
        numbers = np.full(len(values), other := len(self.numbers), np.intp)
        if self._kind is ColumnType.TEXT:
            for at in range(0, len(values), _BATCH):
                texts = values[at : at + _BATCH].tolist()
                found = map(self.numbers.get, texts, repeat(other))
                numbers[at : at + _BATCH] = np.fromiter(found, np.intp, len(texts))
        elif self.numbers:
            values = plain(values)
            places = np.searchsorted(self._sorted[:-1], values)
            numbers -= (self._sorted.take(places) == values) * (other - places)
        return np.where(known, numbers, other + 1)

    @property
    def are_few(self) -> bool:
        return self._kind is not ColumnType.TEXT and len(self.numbers) <= _FEW

    def _compared(self, values: NDArray[Any], known: NDArray[np.bool_]) -> NDArray[np.intp]:
        """Every value with every key, which takes no branch."""
        null = len(self.numbers) + 1
        below_null = np.ones(len(values), np.uint8)
        for number, key in enumerate(self._sorted):
            below_null += (values == key) * np.uint8(null - 1 - number)
        return (null - below_null * known).astype(np.intp)

    @cached_property
    def list_tables(self) -> list[NDArray[np.bool_]]:
        """For each list, by number: whether it holds that value."""
        tables = np.zeros((len(self._lists), len(self.numbers) + 2), np.bool_)
        for table, values in zip(tables, self._lists, strict=True):
            table[[self.numbers[value] for value in values]] = True
        return list(tables)

    @cached_property
    def lookup_tables(self) -> list[NDArray[np.int32]]:
        """For each lookup, by number: what `Rows.found` holds for that value."""
        tables = []
        for keys in self._lookups:
            tables.append(table := np.full(len(self.numbers) + 2, len(keys) + 1, np.int32))
            table[[self.numbers[key] for key in keys]] = np.arange(len(keys))
            table[-1] = len(keys)
        return tables

    @cached_property
    def _sorted(self) -> NDArray[Any]:
        return as_array(list(self.numbers), self._kind)


def as_array(values: Sequence[Value], kind: ColumnType) -> NDArray[Any]:
    return plain(np.array(values, DTYPES[kind]))
