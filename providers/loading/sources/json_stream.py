"""JSON too large to hold, read one record at a time."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from mpc.errors import InputError
from providers.loading.sources.limits import too_long
from providers.loading.table import LONGEST_LINE

TOO_DEEP = "is nested too deeply. Export flat objects."

_READ = 1 << 16
#: A number, a word or an escape that is cut short fails, or ends, this near to the cut.
_MARGIN = 16
#: How many objects deep a list of records is looked for.
_DEPTH = 4
_SPACE = re.compile(r"[ \t\n\r\ufeff]*")


class Object(list[tuple[str, Any]]):
    """An object's members in order, so that a repeated key is seen and not overwritten."""


class Number(str):
    """A number as it was written, so that an ID keeps every digit."""


DECODER = json.JSONDecoder(
    object_pairs_hook=Object, parse_int=Number, parse_float=Number, parse_constant=Number
)
#: Finds where a long record ends, without making an object of everything in it.
_MEASURER = json.JSONDecoder(object_pairs_hook=len, parse_int=len, parse_float=len)


class Found(NamedTuple):
    #: The keys that lead to it.
    path: tuple[str, ...]
    value: object
    #: Whether it is an item of the list at `path`, and not itself the value there.
    is_item: bool

    @property
    def is_empty_list(self) -> bool:
        return not self.is_item and type(self.value) is list


def invalid(line: int, column: int, cause: str) -> InputError:
    return InputError(
        f"Line {line} is not valid JSON ({cause}, at column {column}). The file must hold one "
        "object a line, or one array of objects, alone or under a key."
    )


class Stream:
    def __init__(self, file: IO[str]) -> None:
        self._file = file
        self._text = ""
        self._at = 0
        self._ended = False
        #: Where `_text` begins.
        self._line, self._column, self._before = 1, 1, 0

    def peek(self) -> str:
        """The next character that is not a space, or nothing at the end."""
        while True:
            if spaces := _SPACE.match(self._text, self._at):
                self._at = spaces.end()
            if self._at < len(self._text) or self._ended:
                return self._text[self._at : self._at + 1]
            self._read_more()

    @property
    def line(self) -> int:
        return self._place(self._at)[0]

    @property
    def characters(self) -> int:
        """How many have been read."""
        return self._before + self._at

    def items(self) -> Iterator[object]:
        """Those of the array that comes next."""
        for _ in self._members("[", "]"):
            yield self._value()

    def walk(self, path: tuple[str, ...] = ()) -> Iterator[Found]:
        """The values in the object that comes next, with each list taken apart.

        An empty list is found as a value.
        """
        for _ in self._members("{", "}"):
            if self.peek() != '"':
                raise self.fault("Expecting property name enclosed in double quotes")
            inner = (*path, str(self._value()))
            self._take(":")
            if self.peek() == "[":
                is_empty = True
                for item in self.items():
                    is_empty = False
                    yield Found(inner, item, True)
                if is_empty:
                    yield Found(inner, [], False)
            elif self.peek() == "{" and len(inner) < _DEPTH:
                yield from self.walk(inner)
            else:
                yield Found(inner, self._value(), False)

    def fault(self, cause: str) -> InputError:
        return invalid(*self._place(self._at), cause)

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        if self.peek() != closing:
            yield
            while self.peek() != closing:
                self._take(",")
                yield
        self._at += 1

    def _take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.fault(f"Expecting '{mark}'")
        self._at += 1

    def _value(self) -> object:
        self.peek()
        decoder = DECODER
        while True:
            sure = len(self._text) + 1 if self._ended else len(self._text) - _MARGIN
            try:
                value, end = decoder.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                is_open = error.msg.startswith("Unterminated") and not self._ended
                if error.pos < sure and not is_open:
                    raise invalid(*self._place(error.pos), error.msg) from None
            except RecursionError:
                raise InputError(f"Line {self.line} {TOO_DEEP}") from None
            else:
                if end < sure and end - self._at <= LONGEST_LINE:
                    if decoder is _MEASURER:
                        decoder = DECODER
                        continue
                    self._at = end
                    return value
            if len(self._text) - self._at > LONGEST_LINE + _MARGIN or self._ended:
                raise too_long(f"The record on line {self.line}")
            decoder = _MEASURER
            self._read_more()

    def _read_more(self) -> None:
        self._line, self._column = self._place(self._at)
        self._before += self._at
        rest = self._text[self._at :]
        # Growing by a factor keeps a long record from being parsed many times over.
        more = self._file.read(min(_READ + 3 * len(rest), LONGEST_LINE + _READ - len(rest)))
        self._text, self._at, self._ended = rest + more, 0, not more

    def _place(self, at: int) -> tuple[int, int]:
        if breaks := self._text.count("\n", 0, at):
            return self._line + breaks, at - self._text.rindex("\n", 0, at)
        return self._line, self._column + at
