"""A function of one row's columns, as a small typed tree.

A `Call` that can be made is well typed and within the limits, and `evaluation` gives it a value or
NULL for any row: it never fails. `Derived` lets it stand wherever a column's name does.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from mpc.errors import InputError, printable
from mpc.query.schema import VALUE_TYPES, ColumnType, Value, check_value

#: Of a daemon that takes expressions, and measures with a FILTER.
FUNCTIONS_VERSION = 1

#: Functions, columns and constants in one expression.
MAX_EXPRESSION_PARTS = 100
MAX_EXPRESSION_DEPTH = 20
#: Characters in one of its constants, and in the list of those that TRIM removes.
MAX_CONSTANT_LENGTH, MAX_TRIMMED = 256, 32
#: Decimal places that ROUND takes, either way.
MAX_PLACES = 15

UNITS = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")


class Function(StrEnum):
    ADD = "+"
    SUBTRACT = "-"
    MULTIPLY = "*"
    DIVIDE = "/"
    QUOTIENT = "//"
    REMAINDER = "%"
    ABS = "ABS"
    FLOOR = "FLOOR"
    CEIL = "CEIL"
    ROUND = "ROUND"
    COALESCE = "COALESCE"
    NULLIF = "NULLIF"
    LEAST = "LEAST"
    GREATEST = "GREATEST"
    LOWER = "LOWER"
    UPPER = "UPPER"
    TRIM = "TRIM"
    LTRIM = "LTRIM"
    RTRIM = "RTRIM"
    LEFT = "LEFT"
    RIGHT = "RIGHT"
    SUBSTRING = "SUBSTRING"
    LENGTH = "LENGTH"
    DATE_TRUNC = "DATE_TRUNC"
    DECADE = "DECADE"
    YEAR = "YEAR"
    ISOYEAR = "ISOYEAR"
    QUARTER = "QUARTER"
    MONTH = "MONTH"
    WEEK = "WEEK"
    DAY = "DAY"
    DAYOFYEAR = "DAYOFYEAR"
    DAYOFWEEK = "DAYOFWEEK"
    ISODOW = "ISODOW"
    HOUR = "HOUR"
    MINUTE = "MINUTE"
    SECOND = "SECOND"


def functions(names: str) -> tuple[Function, ...]:
    return tuple(map(Function, names.split()))


OPERATORS = functions("+ - * / // %")
TRIMS = functions("TRIM LTRIM RTRIM")
CUTS = functions("LEFT RIGHT SUBSTRING")
DATE_PARTS = functions(
    "DECADE YEAR ISOYEAR QUARTER MONTH WEEK DAY DAYOFYEAR DAYOFWEEK ISODOW HOUR MINUTE SECOND"
)

#: A call's arguments are spelt with a letter each, which is a capital for a constant.
_LETTERS = {
    ColumnType.TEXT: "t",
    ColumnType.INTEGER: "i",
    ColumnType.NUMBER: "n",
    ColumnType.DATE: "d",
    ColumnType.TIMESTAMP: "s",
    ColumnType.BOOLEAN: "b",
}
_KINDS = {letter: kind for kind, letter in _LETTERS.items()}


class _Form(NamedTuple):
    takes: str
    #: A pattern for the arguments, and the result's letter. The first that matches decides.
    results: dict[str, str]


_ARITHMETIC = {"[iI]{2}": "i", "[iInN]{2}": "n"}
_ORDERED = {"[iI]+": "i", "[iInN]+": "n", "[dD]+": "d", "[dDsS]+": "s"}
_FORMS = {
    Function.ADD: _Form(
        "two numbers, or a date and whole days", _ARITHMETIC | {"[dD][iI]|[iI][dD]": "d"}
    ),
    Function.SUBTRACT: _Form(
        "two numbers, two dates, or a date and whole days",
        _ARITHMETIC | {"[dD][iI]": "d", "[dD]{2}": "i"},
    ),
    Function.MULTIPLY: _Form("two numbers", _ARITHMETIC),
    Function.DIVIDE: _Form("two numbers", {"[iInN]{2}": "n"}),
    **dict.fromkeys(
        functions("// %"), _Form("two integers. For others, use FLOOR(x / y)", {"[iI]{2}": "i"})
    ),
    Function.ABS: _Form("one number", {"[iI]": "i", "[nN]": "n"}),
    **dict.fromkeys(functions("FLOOR CEIL"), _Form("one number", {"[iInN]": "n"})),
    Function.ROUND: _Form(
        "a number, and perhaps a constant count of places", {"[iI]I?": "i", "[nN]I?": "n"}
    ),
    Function.COALESCE: _Form("values of one type", _ORDERED | {"[tT]+": "t", "[bB]+": "b"}),
    Function.NULLIF: _Form(
        "two values of one type",
        {
            "[iI][iInN]": "i",
            "[nN][iInN]": "n",
            "[dD][dDsS]": "d",
            "[sS][dDsS]": "s",
            "[tT]{2}": "t",
            "[bB]{2}": "b",
        },
    ),
    **dict.fromkeys(functions("LEAST GREATEST"), _Form("numbers, or dates", _ORDERED)),
    **dict.fromkeys(functions("LOWER UPPER"), _Form("one text", {"[tT]": "t"})),
    **dict.fromkeys(
        TRIMS, _Form("a text, and perhaps the characters to remove, in quotes", {"[tT]T?": "t"})
    ),
    **dict.fromkeys(
        functions("LEFT RIGHT"), _Form("a text and a constant whole number", {"[tT]I": "t"})
    ),
    Function.SUBSTRING: _Form(
        "a text, a constant start, and perhaps a constant length", {"[tT]II?": "t"}
    ),
    Function.LENGTH: _Form("one text", {"[tT]": "i"}),
    Function.DATE_TRUNC: _Form(
        "a unit in quotes, and then a date or a timestamp", {"T[dD]": "d", "T[sS]": "s"}
    ),
    **dict.fromkeys(DATE_PARTS, _Form("one date or timestamp", {"[dDsS]": "i"})),
}


@dataclass(frozen=True)
class Source:
    """A stored column. A provider checks that it offers one of this name and type."""

    column: str
    kind: ColumnType


@dataclass(frozen=True)
class Constant:
    value: Value
    #: It also tells 1 from 1.0 and TRUE, which are equal in Python.
    kind: ColumnType = field(init=False)

    def __post_init__(self) -> None:
        check_value(self.value)
        if isinstance(self.value, str) and len(self.value) > MAX_CONSTANT_LENGTH:
            raise InputError(
                f"a text inside a function may have {MAX_CONSTANT_LENGTH} characters. Shorten it."
            )
        object.__setattr__(self, "kind", VALUE_TYPES[type(self.value)])


@dataclass(frozen=True)
class Call:
    """Raises `InputError` for arguments that the function does not take."""

    function: Function
    arguments: tuple[Expression, ...]
    kind: ColumnType = field(init=False, compare=False)
    parts: int = field(init=False, compare=False)
    depth: int = field(init=False, compare=False)

    def __post_init__(self) -> None:
        calls = [each for each in self.arguments if isinstance(each, Call)]
        parts = 1 + len(self.arguments) + sum(each.parts - 1 for each in calls)
        depth = 1 + max((each.depth for each in calls), default=1)
        require_small(parts, depth)
        vars(self).update(kind=_result(self.function, self.arguments), parts=parts, depth=depth)
        _check_settings(self)

    @property
    def settings(self) -> list[Value]:
        """The arguments that are constants."""
        return [each.value for each in self.arguments if isinstance(each, Constant)]


Expression: TypeAlias = Source | Constant | Call


class Derived(str):
    """An expression in the place of a column's name.

    It reads as its SQL, for messages and the audit log. It equals no plain name, so a stored column
    that is called `LOWER(x)` is never taken for it.
    """

    expression: Call

    def __new__(cls, expression: Call) -> Derived:
        if not sources_of(expression):
            raise InputError("a function must use a column.")
        derived = super().__new__(cls, spelt(expression))
        derived.expression = expression
        return derived

    def __getnewargs__(self) -> tuple[Call]:  # type: ignore[override]
        return (self.expression,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Derived) and self.expression == other.expression

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.expression)


def require_small(parts: int, depth: int) -> None:
    if parts > MAX_EXPRESSION_PARTS or depth > MAX_EXPRESSION_DEPTH:
        raise InputError(
            f"an expression may have {MAX_EXPRESSION_PARTS} functions, columns and constants, "
            f"nested {MAX_EXPRESSION_DEPTH} deep. Make it simpler."
        )


def expression_of(name: str, kind: ColumnType) -> Source | Call:
    return name.expression if isinstance(name, Derived) else Source(name, kind)


def name_of(expression: Source | Call) -> str:
    return expression.column if isinstance(expression, Source) else Derived(expression)


def walk(expression: Expression) -> Iterator[Expression]:
    yield expression
    if isinstance(expression, Call):
        for argument in expression.arguments:
            yield from walk(argument)


def sources_of(expression: Expression) -> list[Source]:
    return list(dict.fromkeys(each for each in walk(expression) if isinstance(each, Source)))


def spelt(expression: Expression, before_columns: str = "") -> str:
    if isinstance(expression, Source):
        return before_columns + quoted_name(expression.column)
    if isinstance(expression, Constant):
        value = expression.value
        return f"{expression.kind.upper()} " * isinstance(value, date) + quoted_value(value)
    texts = [spelt(each, before_columns) for each in expression.arguments]
    if expression.function not in OPERATORS:
        return f"{expression.function}({', '.join(texts)})"
    left, right = (
        f"({text})" if isinstance(each, Call) and each.function in OPERATORS else text
        for each, text in zip(expression.arguments, texts, strict=True)
    )
    return f"{left} {expression.function} {right}"


def quoted_name(column: str) -> str:
    return column if column.isidentifier() else '"' + column.replace('"', '""') + '"'


def quoted_value(value: Value) -> str:
    if isinstance(value, int | float):
        return str(value).lower()
    return "'" + str(value).replace("'", "''") + "'"


def _result(function: Function, arguments: tuple[Expression, ...]) -> ColumnType:
    letters = "".join(
        _LETTERS[each.kind].upper() if isinstance(each, Constant) else _LETTERS[each.kind]
        for each in arguments
    )
    form = _FORMS[function]
    for pattern, result in form.results.items():
        if re.fullmatch(pattern, letters):
            return _KINDS[result]
    given = ", ".join(f"{printable(spelt(each), 40)} ({each.kind})" for each in arguments[:4])
    name = f"`{function}`" if function in OPERATORS else function
    raise InputError(f"{name} cannot take {given or 'nothing'}. It takes {form.takes}.")


def _check_settings(call: Call) -> None:
    later = [each.value for each in call.arguments[1:] if isinstance(each, Constant)]
    match call.function, later:
        case Function.DATE_TRUNC, _ if call.settings[0] not in UNITS:
            raise InputError(
                f"DATE_TRUNC has no unit '{printable(str(call.settings[0]), 40)}'. "
                f"Write one of {', '.join(UNITS)}."
            )
        case Function.ROUND, [int(places)] if abs(places) > MAX_PLACES:
            raise InputError(f"ROUND takes from -{MAX_PLACES} to {MAX_PLACES} places.")
        case Function.SUBSTRING, [int(start), int(length)] if min(start, length) < 0:
            raise InputError(
                "with a length, SUBSTRING takes no negative number. Use LEFT and RIGHT."
            )
        case function, [str(characters)] if function in TRIMS and len(characters) > MAX_TRIMMED:
            raise InputError(f"{function} removes at most {MAX_TRIMMED} different characters.")
