"""Counts the people who have each value of a column, and keeps the values that may be shown.

Its time follows the rows and the number of draws, so all of it runs inside the hold.
"""

from __future__ import annotations

import os
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from mpc.privacy.thresholds import MOST_VALUES, Threshold
from mpc.query.predicate import MAX_TEXT_LENGTH, Value
from mpc.query.schema import ColumnType
from providers.shares.choosing import changes, owners_of, random_ranks
from providers.store.digests import digests_of
from providers.store.scan import Rows

# Seconds on the reference CPU, with room for twice the worst found.
_CALL, _ROW, _TEXT, _BYTE = 2e-3, 600e-9, 1800e-9, 5e-9
_ROW_TO_CHOOSE, _TEXT_TO_CHOOSE = 100e-9, 500e-9


class ValueCounter:
    def __init__(self, kind: ColumnType, each: int | None) -> None:
        """A person keeps at most `each` of their values, chosen at random."""
        self._kind, self._each = kind, each
        self._key = os.urandom(32)
        # A slice's texts, with their digests. One growing dictionary would stall at times that
        # follow the number of different values.
        self._texts: list[tuple[NDArray[np.int64], NDArray[np.object_]]] = []
        self._kept: list[NDArray[np.int64]] = []

    def seconds_to_add(self, rows: float, text_bytes: int) -> float:
        """A bound on the reference CPU, apart from the scan."""
        is_text = self._kind is ColumnType.TEXT
        return _CALL + rows * (_ROW + (_TEXT + text_bytes * _BYTE) * is_text)

    def seconds_to_choose(self, rows: float) -> float:
        """Likewise for `shown`, apart from its draws."""
        return _CALL + rows * (_ROW_TO_CHOOSE + _TEXT_TO_CHOOSE * (self._kind is ColumnType.TEXT))

    def add(self, rows: Rows) -> None:
        ((values, known),) = rows.raw
        owners = owners_of(rows.firsts, len(known))[known]
        if self._kind is ColumnType.TEXT:
            codes = digests_of(self._key, values[known].tolist())
        elif self._kind is ColumnType.NUMBER:
            codes = (values[known] + 0.0).view(np.int64)  # -0.0 is 0.0
        else:
            codes = values[known].astype(np.int64)
        order = np.lexsort((codes, owners))
        order = order[changes(owners[order]) | changes(codes[order])]
        if self._each is not None:
            order = order[random_ranks(owners[order]) < self._each]
        self._kept.append(codes[order])
        if self._kind is ColumnType.TEXT:
            distinct, firsts = np.unique(codes[order], return_index=True)
            self._texts.append((distinct, values[known][order[firsts]]))

    def forget(self) -> None:
        """It takes no longer than `shown`."""
        self._kept, self._texts = [], []

    def shown(self, threshold: Threshold) -> list[Value]:
        """Sorted, and at most one more than `MOST_VALUES`, which says that there are too many.

        It lets go of what was counted, because that takes time too.
        """
        distinct, counts = np.unique(np.concatenate(self._kept), return_counts=True)
        shown = distinct[threshold.passed(counts)][: MOST_VALUES + 1]
        texts: dict[int, str] = {}
        for digests, values in self._texts:
            wanted = np.isin(digests, shown, assume_unique=True, kind="sort")
            texts.update(zip(digests[wanted].tolist(), values[wanted].tolist(), strict=True))
        self.forget()
        return sorted(_decoded(shown, self._kind, texts))


def _decoded(codes: NDArray[np.int64], kind: ColumnType, texts: dict[int, str]) -> list[Value]:
    match kind:
        case ColumnType.TEXT:
            # A longer one could not be sent back as a key.
            return [texts[code] for code in codes if len(texts[code]) <= MAX_TEXT_LENGTH]
        case ColumnType.NUMBER:
            return list(codes.view(np.float64).tolist())
        case ColumnType.BOOLEAN:
            return list(codes.astype(np.bool_).tolist())
        case ColumnType.DATE | ColumnType.TIMESTAMP:
            moments = [datetime(1970, 1, 1) + timedelta(microseconds=n) for n in codes.tolist()]
            return [moment.date() if kind is ColumnType.DATE else moment for moment in moments]
    return list(codes.tolist())
