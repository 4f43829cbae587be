"""LIKE, in a time that has a bound for any pattern and any text: their two lengths multiplied.

Backtracking has no such bound, and a regular expression's automaton can have thousands of states.
Here many values are laid end to end, and a long integer has a bit for each place between two of
their characters. A set bit says that the pattern so far can match up to there. Each piece of the
pattern moves all the bits at once, by a few operations on the whole integer.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.query.predicate import Like
from mpc.query.verdicts import case_folded

#: Characters matched at a time, so that they stay in the processor's cache.
_BATCH = 1 << 16
#: No later character has a case.
_CASED = 0x20000


class Pattern:
    def __init__(self, like: Like) -> None:
        #: Each is `%`, `_`, or the code points that may stand there.
        self.steps: list[str | tuple[int, ...]] = [
            piece if piece in ("%", "_") else _spellings(piece[-1], like.ignore_case)
            for piece in like.pieces()
        ]


def matches(patterns: Sequence[Pattern], texts: NDArray[Any]) -> NDArray[np.bool_]:
    """For each pattern, whether it matches the whole of each text."""
    result = np.zeros((len(patterns), len(texts)), np.bool_)
    values = texts.tolist()
    # One character of padding follows each value.
    ends = np.cumsum(np.fromiter(map(len, values), np.intp, len(values)) + 1)
    cuts = np.flatnonzero(np.diff(ends // _BATCH)) + 1
    for first, last in pairwise((0, *cuts.tolist(), len(values)) if values else ()):
        stops = ends[first:last] - (ends[first - 1] if first else 0) - 1
        batch = _Batch("\0".join(values[first:last]) + "\0", stops)
        for row, pattern in zip(result, patterns, strict=True):
            row[first:last] = batch.matches(pattern)
    return result


class _Batch:
    def __init__(self, text: str, stops: NDArray[np.intp]) -> None:
        self._codes = np.array([text]).view(np.uint32)
        # No character has this number, so nothing in a pattern matches the padding.
        self._codes[stops] = 0xFFFFFFFF
        self._inside = _bits(self._codes != 0xFFFFFFFF)
        self._starts = ~(self._inside << 1) & ((1 << len(text)) - 1)
        self._stop_bytes, self._stop_bits = stops >> 3, (1 << (stops & 7)).astype(np.uint8)
        self._places: dict[str | tuple[int, ...], int] = {"_": self._inside}

    def matches(self, pattern: Pattern) -> NDArray[np.bool_]:
        reached, inside = self._starts, self._inside
        for step in pattern.steps:
            if step == "%":
                # The carry runs from each value's first set bit to its end.
                reached |= ((reached & inside) + inside) ^ inside
            else:
                reached = (reached & self._places_of(step)) << 1
        packed = np.frombuffer(reached.to_bytes(len(self._codes) // 8 + 1, "little"), np.uint8)
        return np.asarray(packed[self._stop_bytes] & self._stop_bits, np.bool_)

    def _places_of(self, step: str | tuple[int, ...]) -> int:
        if step not in self._places:
            found = self._codes == step[0]
            for code in step[1:]:
                found |= self._codes == code
            self._places[step] = _bits(found)
        return self._places[step]


def _bits(flags: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _spellings(character: str, ignore_case: bool) -> tuple[int, ...]:
    if not ignore_case:
        return (ord(character),)
    folded = case_folded(character)
    return (ord(folded), *_folding_to().get(folded, ()))


@cache
def _folding_to() -> dict[str, list[int]]:
    """The characters that case folding changes, by what they become."""
    codes = np.arange(_CASED, dtype="<u4")
    everything = codes[(codes < 0xD800) | (codes > 0xDFFF)].tobytes().decode("utf-32-le")
    changed: dict[str, list[int]] = {}
    for start in range(0, len(everything), 128):
        if (block := everything[start : start + 128]).casefold() != block:
            for character in block:
                if (folded := case_folded(character)) != character:
                    changed.setdefault(folded, []).append(ord(character))
    return changed
