"""Counts the people who have each value of a column, and keeps the values that may be shown.

Its time follows the rows and the number of draws, so all of it runs inside the hold.
"""

from __future__ import annotations

from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from mpc.privacy.thresholds import MOST_VALUES, Threshold
from mpc.query.predicate import MAX_TEXT_LENGTH, Value
from mpc.query.schema import ColumnType
from providers.shares.choosing import changes, owners_of, random_ranks
from providers.store.scan import Rows

# Seconds on the reference CPU, with room for twice the worst found.
_CALL, _ROW, _TEXT, _BYTE, _ROW_TO_CHOOSE = 2e-3, 600e-9, 600e-9, 2e-9, 100e-9


class ValueCounter:
    def __init__(self, kind: ColumnType, each: int | None) -> None:
        """A person keeps at most `each` of their values, chosen at random."""
        self._kind, self._each = kind, each
        self._texts: dict[str, int] = {}
        self._kept: list[NDArray[np.int64]] = []

    def seconds_to_add(self, rows: float, text_bytes: int) -> float:
        """A bound on the reference CPU, apart from the scan."""
        is_text = self._kind is ColumnType.TEXT
        return _CALL + rows * (_ROW + (_TEXT + text_bytes * _BYTE) * is_text)

    def seconds_to_choose(self, rows: float) -> float:
        """Likewise for `shown`, apart from its draws."""
        return _CALL + rows * _ROW_TO_CHOOSE

    def add(self, rows: Rows) -> None:
        ((values, known),), texts = rows.raw, self._texts
        owners = owners_of(rows.firsts, len(known))[known]
        if self._kind is ColumnType.TEXT:
            codes = np.array([texts.setdefault(t, len(texts)) for t in values[known]], np.int64)
        elif self._kind is ColumnType.NUMBER:
            codes = (values[known] + 0.0).view(np.int64)  # -0.0 is 0.0
        else:
            codes = values[known].astype(np.int64)
        order = np.lexsort((codes, owners))
        order = order[changes(owners[order]) | changes(codes[order])]
        if self._each is not None:
            order = order[random_ranks(owners[order]) < self._each]
        self._kept.append(codes[order])

    def shown(self, threshold: Threshold) -> list[Value]:
        """Sorted, and at most one more than `MOST_VALUES`, which says that there are too many.

        It lets go of what was counted, because that takes time too.
        """
        kept, texts, self._kept, self._texts = self._kept, self._texts, [], {}
        distinct, counts = np.unique(np.concatenate(kept), return_counts=True)
        shown = distinct[threshold.passed(counts)][: MOST_VALUES + 1]
        return sorted(_decoded(shown, self._kind, list(texts)))


def _decoded(codes: NDArray[np.int64], kind: ColumnType, texts: list[str]) -> list[Value]:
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
