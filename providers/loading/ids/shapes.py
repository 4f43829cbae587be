"""The shapes of IDs, which two organisations can compare without showing any ID."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from mpc.parties.ids import JOINER

_SHOWN = 8
#: With more shapes than this the IDs are names or addresses, and a length could point to a person.
_MOST_EXACT = 24
_MOST_KEPT = 5_000
_OTHER = "other"


class _Classes(dict[int, str]):
    def __missing__(self, code: int) -> str:
        character = chr(code)
        if character.isascii() and character.isalnum():
            shown = "9" if character.isdigit() else "A" if character.isupper() else "a"
        elif character.isalpha():
            shown = "Ä" if character.isupper() else "ä"
        else:
            shown = character if " " <= character <= "~" or character in (JOINER, "\n") else "*"
        self[code] = shown
        return shown


_CLASSES = _Classes()
_RUN = re.compile(r"([9AaÄä])\1*")


def shape(text: str) -> str:
    return _readable(text.translate(_CLASSES))


def _readable(raw: str) -> str:
    if not _RUN.search(raw):
        return "(symbols only)"
    return raw[:80].replace(JOINER, " | ").replace("\n", "*")


class Shapes:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._exact = True

    def observe(self, ids: Sequence[str]) -> None:
        shapes = "\n".join(ids).translate(_CLASSES).split("\n")
        if len(shapes) != len(ids):
            shapes = [text.translate(_CLASSES) for text in ids]
        counts = Counter(shapes)
        if self._exact and len(self._counts.keys() | counts.keys()) > _MOST_EXACT:
            self._exact = False
            counts, self._counts = counts + self._counts, Counter()
        for raw, count in counts.items():
            key = raw if self._exact else _RUN.sub(r"\1…", raw)
            known = key in self._counts or len(self._counts) < _MOST_KEPT
            self._counts[key if known else _OTHER] += count

    def commonest(self) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for raw, count in self._counts.items():
            if raw != _OTHER:
                counts[_readable(raw)] += count
        shown = dict(sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:_SHOWN])
        rest = self._counts.total() - sum(shown.values())
        return shown | ({_OTHER: rest} if rest else {})

    def digit_lengths(self) -> Counter[int]:
        """How many IDs have each length, if all are digits and nothing else."""
        if any(raw.strip("9") for raw in self._counts):
            return Counter()
        return Counter({len(raw): count for raw, count in self._counts.items()})
