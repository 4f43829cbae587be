"""Working memory that lasts from block to block, and AES into it. It sends nothing."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Little-endian, so that any two machines read a message alike.
WORD = np.dtype("<u8")

Words: TypeAlias = NDArray[np.uint64]

#: Some releases of `cryptography` want a block's room past the end of what `update_into` writes.
_SPARE_BYTES = 16


class Scratch:
    """A buffer that only grows. Fresh memory costs more in page faults than the AES that fills it.

    Every view starts at the same place, so it holds one thing at a time.
    """

    def __init__(self) -> None:
        self._bytes = np.empty(0, np.uint8)

    def output(self, size: int) -> memoryview:
        """Room for `update_into` to write `size` bytes."""
        if len(self._bytes) < size + _SPARE_BYTES:
            self._bytes = np.empty(size + _SPARE_BYTES, np.uint8)
        return self._bytes.data

    def array(self, rows: int, columns: int, word: np.dtype[Any] = WORD) -> NDArray[Any]:
        return np.ndarray((rows, columns), word, self.output(rows * columns * word.itemsize))


def as_bytes(array: NDArray[Any]) -> memoryview:
    """A contiguous array's own memory."""
    return array.data.cast("B")


def copy_rows(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Copy into a contiguous array, taking each run along the last axis as a single item.

    numpy would otherwise start a loop for each run, which is slow when they are short.
    """
    if source.shape[-1] > 1 and source.strides[-1] == source.itemsize:
        run = np.dtype((np.void, source.shape[-1] * source.itemsize))
        target, source = target.view(run), source.view(run)
    np.copyto(target, source)
