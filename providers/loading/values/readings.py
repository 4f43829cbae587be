"""What a piece of text would mean as a number, a date or a boolean.

Numbers and dates each have two conventions (point or comma; day or month first), so a reader gives
the value under both. Only the whole column can say which one holds.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias


class Value(NamedTuple):
    #: The spelling that DuckDB casts.
    text: str
    #: What the value says of its column, such as that it needs a fraction.
    traits: tuple[str, ...] = ()
    #: Its spelling in a column of dates, for a midnight in a zone other than UTC.
    day: str | None = None


#: The value under each convention, or None where it has none.
Both: TypeAlias = tuple[Value | None, Value | None]
NEITHER: Both = (None, None)


@dataclass(frozen=True)
class Reader:
    noun: str
    read: Callable[[str], Both]
    #: Each matches values that need no respelling, and that all have the same traits. It spares
    #: a column of millions of different values from being read one value at a time.
    plain: tuple[re.Pattern[str], ...] = ()
    #: The option that chooses a convention, and its two settings.
    option: str = ""
    conventions: tuple[str, str] = ("", "")


_TRUE = "true t yes y 1 wahr vrai verdadero verdadeiro vero waar ja oui sí"
_FALSE = "false f no n 0 falsch faux falso onwaar nein nee non"
_BOOLEANS = {
    word: Value(meaning, (word,))
    for meaning, words in (("true", _TRUE), ("false", _FALSE))
    for word in words.split()
}
_WEAK = {"t", "f", "y", "n", "no", "ja", "non", "1", "0"}


def are_codes(words: set[str]) -> bool:
    """Whether a column's only words are too little to go on: F may be female, and NO Norway."""
    meanings = {_BOOLEANS[word].text for word in words}
    return words <= _WEAK and (len(meanings) < 2 or not words.isdisjoint("01"))


def _read_boolean(text: str) -> Both:
    value = _BOOLEANS.get(text.lower())
    return value, value


BOOLEANS = Reader("boolean", _read_boolean)
