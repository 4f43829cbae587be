"""Tests of a text for equality, as tests of a number that stands for it.

A text's time to read follows its length, so its price is that of the longest allowed. A *digest* is
63 bits of BLAKE2b under a key that is secret and new at each load, and costs what an integer does.
Nobody can choose two texts with one digest, and a given pair has one by a chance of 2^-63.
"""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from mpc.query.expression import Derived
from mpc.query.predicate import AllOf, AnyOf, Compare, In, IsNull, Not, Operator, Predicate, Value
from mpc.query.schema import ColumnType, Schema
from providers.store.scan import Lookup, Scan

#: Ends the name of a column of digests, so that no other column has that name.
_MARK = secrets.token_hex(16)


def digests_of(key: bytes, texts: Sequence[str]) -> NDArray[np.int64]:
    keyed, digests = blake2b(key=key, digest_size=8), {}
    for text in set(texts):
        each = keyed.copy()
        each.update(text.encode())
        digests[text] = each.digest()
    words = np.frombuffer(b"".join(map(digests.__getitem__, texts)), "<u8")
    return np.array(words >> np.uint64(1), np.int64)


def with_digests(columns: Schema) -> Schema:
    """The columns, and then one of digests for each that holds text."""
    texts = (name for name, kind in columns.items() if kind is ColumnType.TEXT)
    return {**columns, **{name + _MARK: ColumnType.INTEGER for name in texts}}


def by_digest(scan: Scan, columns: Schema, key: bytes) -> Scan:
    """A scan with the same results, that reads no text where a digest will do."""
    lookups = (
        Lookup(each.column + _MARK, _listed(key, each.keys))
        if columns.get(each.column) is ColumnType.TEXT
        else each
        for each in scan.lookups
    )
    conditions = map(partial(_rewritten, columns, key), scan.conditions)
    return replace(scan, conditions=tuple(conditions), lookups=tuple(lookups))


def _rewritten(columns: Schema, key: bytes, test: Predicate) -> Predicate:
    match test:
        case Compare(Derived()):
            return test
        case AllOf(parts) | AnyOf(parts):
            return type(test)(tuple(_rewritten(columns, key, part) for part in parts))
        case Not(part):
            return Not(_rewritten(columns, key, part))
        case Compare(column, Operator.EQUAL | Operator.NOT_EQUAL, str(text)):
            return Compare(column + _MARK, test.operator, *_listed(key, (text,)))
        case In(column, values) if columns.get(column) is ColumnType.TEXT:
            return In(column + _MARK, _listed(key, values))
        case IsNull(column) if columns.get(column) is ColumnType.TEXT:
            return IsNull(column + _MARK)
    return test


def _listed(key: bytes, texts: Sequence[Value]) -> tuple[int, ...]:
    return tuple(digests_of(key, list(map(str, texts))).tolist())
