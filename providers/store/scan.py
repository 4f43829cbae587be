"""What can be asked of the store in one pass over a window, and what comes back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.crypto.points import Points
from mpc.errors import InputError, printable
from mpc.query.expression import Derived
from mpc.query.predicate import (
    MAX_LIST_VALUES,
    In,
    Predicate,
    Value,
    check,
    check_sources,
    derived_in,
    require_at_most,
    type_of,
)
from mpc.query.schema import ColumnType, Schema

#: A window is read in slices of up to about 2^17 rows, so that memory follows the matches.
SLICE_BITS = 17
#: A scan that holds little for each row has slices that are this many bits larger, or one fewer
#: with points.
LIGHT_BITS = 3

_SUMMABLE = (ColumnType.INTEGER, ColumnType.NUMBER, ColumnType.BOOLEAN)


@dataclass(frozen=True)
class Lookup:
    column: str
    #: Distinct, and of the column's type.
    keys: tuple[Value, ...]


@dataclass(frozen=True)
class Scan:
    conditions: tuple[Predicate, ...] = ()
    lookups: tuple[Lookup, ...] = ()
    #: Integer, number or boolean columns.
    numbers: tuple[str, ...] = ()
    #: Columns of any type.
    raw: tuple[str, ...] = ()
    #: Whether the people's points are wanted.
    with_points: bool = True

    def check(self, columns: Schema) -> None:
        """Raises `InputError` unless this suits the columns, so that no value can make it fail."""
        for condition in self.conditions:
            check(condition, columns)
        require_at_most(sum(len(each.keys) for each in self.lookups), MAX_LIST_VALUES, "keys")
        for lookup in self.lookups:
            check(In(lookup.column, lookup.keys), columns)
            if len(set(lookup.keys)) < len(lookup.keys):
                raise InputError(f"the keys of '{printable(lookup.column)}' must all differ.")
        for name in self.raw:
            type_of(name, columns)
        for name in self.numbers:
            if (kind := type_of(name, columns)) not in _SUMMABLE:
                raise InputError(f"the {kind} column '{printable(name)}' does not hold numbers.")
        check_sources(self.derived)

    @property
    def derived(self) -> list[Derived]:
        names = (*(each.column for each in self.lookups), *self.numbers, *self.raw)
        return derived_in(self.conditions) + [name for name in names if isinstance(name, Derived)]


@dataclass(frozen=True)
class Rows:
    """One slice of the store: whole people, in the store's order. It may be empty.

    Two entries may share an array, so copy one before changing it.
    """

    #: For each row.
    positions: NDArray[np.uint64]
    #: Where each person begins.
    firsts: NDArray[np.intp]
    #: The four words of a point, for each row. Without `with_points`, only the first.
    words: list[NDArray[np.uint64]]
    #: For each condition, by row.
    passed: list[NDArray[np.bool_]]
    #: For each lookup, by row: the key's index, len(keys) for NULL, and one more for any other.
    found: list[NDArray[np.int32]]
    #: Values, as int64 or float64 and 0 where missing, and whether each is known.
    numbers: list[tuple[NDArray[Any], NDArray[np.bool_]]]
    #: Likewise. Text is Python's `str`, and dates and timestamps are `datetime64[us]`.
    raw: list[tuple[NDArray[Any], NDArray[np.bool_]]]

    @cached_property
    def points(self) -> Points:
        """For each person."""
        points = np.stack([word[self.firsts] for word in self.words], axis=1)
        return points.astype("<u8", copy=False).view(np.uint8)
