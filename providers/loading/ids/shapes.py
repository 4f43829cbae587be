"""The shapes of IDs, which two organisations can compare without showing any ID."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from mpc.parties.ids import JOINER, IdRule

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

#: Random hex digits have a shape of their own for every person, so such an ID is given a name.
_KIND = re.compile(
    r"(\{|0x|\\x)?([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{16,})(\})?",
    re.IGNORECASE | re.ASCII,
)
_SHORTEST_KIND = 16
_SIGN_OF_KIND = re.compile(r"[0-9a-fA-F]{12}")
_HEX_DIGITS = re.compile(r"[0-9a-f]+")
#: Begins a part that is a name. No shape has it.
_NAMED = "\0"


def shape(text: str) -> str:
    return _readable(_named(text))


def _named(text: str) -> str:
    if JOINER in text:
        return JOINER.join(map(_named, text.split(JOINER)))
    found = _KIND.fullmatch(text)
    if not found or (len(text) < 32 and text.isdigit()):
        return text.translate(_CLASSES)
    before, digits, after = found.groups("")
    name = "UUID" if "-" in digits else f"{len(digits)} hex digits"
    case = (
        "" if digits == digits.lower() else ", upper case" if digits.isupper() else ", mixed case"
    )
    if before and not after:
        before += " and "
    return f"{_NAMED}{before}{name}{after}{case}"


def _named_as_hex(text: str) -> str:
    if JOINER in text:
        return JOINER.join(map(_named_as_hex, text.split(JOINER)))
    return f"{_NAMED}{len(text)} hex digits" if _HEX_DIGITS.fullmatch(text) else _named(text)


def _without_lengths(raw: str) -> str:
    if _NAMED not in raw:
        return _RUN.sub(r"\1…", raw)
    return JOINER.join(p if _NAMED in p else _without_lengths(p) for p in raw.split(JOINER))


def _readable(raw: str) -> str:
    if not _RUN.search(raw) and _NAMED not in raw:
        return "(symbols only)"
    return raw.replace(_NAMED, "")[:80].replace(JOINER, " | ").replace("\n", "*")


class Shapes:
    def __init__(self, rule: IdRule = IdRule.TEXT) -> None:
        self._rule = rule
        self._counts: Counter[str] = Counter()
        self._exact = True

    def observe(self, ids: Sequence[str]) -> None:
        together = "\n".join(ids)
        if self._rule is IdRule.HEX:
            shapes = list(map(_named_as_hex, ids))
        elif max(map(len, ids), default=0) >= _SHORTEST_KIND and _SIGN_OF_KIND.search(together):
            shapes = list(map(_named, ids))
        elif len(shapes := together.translate(_CLASSES).split("\n")) != len(ids):
            shapes = [text.translate(_CLASSES) for text in ids]
        counts = Counter(shapes)
        if self._exact and len(self._counts.keys() | counts.keys()) > _MOST_EXACT:
            self._exact = False
            counts, self._counts = counts + self._counts, Counter()
        for raw, count in counts.items():
            key = raw if self._exact else _without_lengths(raw)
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

    def in_words(self) -> str:
        """The commonest few, for a sentence."""
        shapes = [f"'{name}'" for name in self.commonest() if name != _OTHER]
        return " or ".join(shapes[:3]) + " (among others)" * (len(shapes) > 3)

    def digit_lengths(self) -> Counter[int]:
        """How many IDs have each length, if all are digits and nothing else."""
        if any(raw.strip("9") for raw in self._counts):
            return Counter()
        return Counter({len(raw): count for raw, count in self._counts.items()})
