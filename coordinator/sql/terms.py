"""What stands on either side of a comparison, or as a key: a column, or a function of columns.

A `Term` is as the query wrote it. Once the schemas are known, `column_of` gives it its type.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from sqlglot import exp

from coordinator.sql import literals
from coordinator.sql.calls import DATE_FIELDS, FUNCTIONS, NO_ARITHMETIC
from coordinator.sql.syntax import Node, require_only, shown, unsupported, unwrapped
from mpc.errors import InputError, printable
from mpc.query.expression import (
    OPERATORS,
    Call,
    Constant,
    Expression,
    Function,
    Source,
    functions,
    name_of,
    require_small,
    spelt,
)
from mpc.query.schema import INTEGERS, ColumnType

_OPERATORS: dict[type[Node], Function] = {
    exp.Add: Function.ADD,
    exp.Sub: Function.SUBTRACT,
    exp.Mul: Function.MULTIPLY,
    exp.Div: Function.DIVIDE,
    exp.IntDiv: Function.QUOTIENT,
    exp.Mod: Function.REMAINDER,
}
_COMPUTED = (*_OPERATORS, exp.Neg, exp.Anonymous)
#: These pass over NULL, and give one of their arguments.
_CHOOSING = functions("COALESCE LEAST GREATEST")
#: These keep their arguments' decimal places.
_SCALED = (*_CHOOSING, *functions("+ - % ABS NULLIF"))
#: With more decimal places than this, exact arithmetic would overflow on ordinary values.
_MOST_PLACES = 6


@dataclass(frozen=True)
class Name:
    """A column as the query wrote it. Without a provider, the schemas must say whose it is."""

    provider: str | None
    column: str
    #: In a subquery, whether it belongs to the query around it.
    is_outside: bool = False

    def __str__(self) -> str:
        return f"{self.provider}.{self.column}" if self.provider else self.column


@dataclass(frozen=True)
class Column:
    """A column as its provider offers it, or a `Derived` expression of some."""

    name: str
    kind: ColumnType


@dataclass(frozen=True)
class Applied:
    function: Function
    #: A `Decimal` is a constant that was written with a point.
    arguments: tuple[Term | Constant | Decimal, ...]


Term: TypeAlias = Name | Applied


class _Scaled(NamedTuple):
    """An expression over 10^places. To SQL, `age * 0.1` is an exact decimal, and not a float."""

    expression: Expression
    places: int = 0


def is_term(node: Node) -> bool:
    return isinstance(node, exp.Column) or (
        isinstance(node, _COMPUTED) and node.find(exp.Column, exp.AggFunc) is not None
    )


def term_of(node: Node, name: Callable[[exp.Column], Name]) -> Term:
    term = _read(node, name, 1)
    if not isinstance(term, Term):
        raise unsupported(node, "It must use a column.")
    return term


def constant_of(node: Node) -> literals.Literal | None:
    """A literal, or a function of literals worked out. `None` is NULL."""
    inner = node = unwrapped(node)
    while isinstance(inner, exp.Neg):
        inner = unwrapped(inner.this)
    if not isinstance(inner, _COMPUTED):
        return literals.literal(node)
    result, places = _typed(term_of(node, lambda column: Name(None, column.name)), {})
    if not isinstance(result, Constant):
        raise unsupported(node)
    value = result.value
    if isinstance(value, bool | str | datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    return Decimal(value).scaleb(-places) if places else Decimal(value)


def names_in(term: Term | Constant | Decimal) -> Iterator[Name]:
    if isinstance(term, Name):
        yield term
    elif isinstance(term, Applied):
        for argument in term.arguments:
            yield from names_in(argument)


def column_of(term: Term, columns: Mapping[Name, Column]) -> Column:
    """Raises `InputError` for a function that cannot take its arguments."""
    expression = _unscaled(_typed(term, columns))
    if isinstance(expression, Constant):
        raise InputError("a function must use a column.")
    return Column(name_of(expression), expression.kind)


def title_of(term: Term) -> str:
    """Such as `year_born`: its outermost function with a name, and its first column."""
    if isinstance(term, Name):
        return term.column
    if term.function not in OPERATORS:
        return "_".join([term.function.lower(), *(name.column for name in names_in(term))][:2])
    inner = [each for each in term.arguments if isinstance(each, Applied) and any(names_in(each))]
    return title_of(inner[0]) if inner else "expression"


def _read(node: Node, name: Callable[[exp.Column], Name], depth: int) -> Term | Constant | Decimal:
    node = unwrapped(node)
    if isinstance(node, exp.Column):
        return name(node)
    if isinstance(node, exp.AggFunc | exp.Filter):
        raise InputError(f"`{shown(node)}` cannot stand inside anything else. {NO_ARITHMETIC}")
    if not isinstance(node, _COMPUTED) or (isinstance(node, exp.Neg) and node.this.is_number):
        return _constant(node)
    function, nodes = _call(node)
    if function in _CHOOSING:
        nodes = [each for each in nodes if not isinstance(unwrapped(each), exp.Null)]
    require_small(len(nodes), depth)
    return Applied(function, tuple(_read(each, name, depth + 1) for each in nodes))


def _call(node: Node) -> tuple[Function, list[Node]]:
    if isinstance(node, exp.Neg):
        return Function.SUBTRACT, [exp.Literal.number(0), node.this]
    require_only(node, "this", "expression", "expressions")
    if type(node) in _OPERATORS:
        return _OPERATORS[type(node)], [node.this, node.expression]
    word, nodes = node.name.upper(), list(node.expressions)
    if word not in FUNCTIONS or not isinstance(node.this, str):
        raise unsupported(node)
    if word in ("IFNULL", "NVL") and len(nodes) != 2:
        raise unsupported(node, f"{word} takes two values.")
    function = FUNCTIONS[word]
    if function is None or function is Function.DATE_TRUNC:
        if len(nodes) != 2 or not nodes[0].is_string:
            raise unsupported(node, f"Write a unit and then a date, as in {word}('month', born).")
        unit = nodes[0].name.lower().removesuffix("s")
        if function:
            return function, [exp.Literal.string(unit), nodes[1]]
        if unit not in DATE_FIELDS:
            raise InputError(
                f"a date has no part '{printable(nodes[0].name, 40)}' that a query can take. "
                f"Write one of {', '.join(DATE_FIELDS)}."
            )
        return DATE_FIELDS[unit], nodes[1:]
    return function, nodes


def _constant(node: Node) -> Constant | Decimal:
    if not isinstance(node, exp.Literal | exp.Boolean | exp.Neg | exp.Cast):
        raise unsupported(node, "A function takes columns, other functions, and values but NULL.")
    value = literals.literal(node)
    if isinstance(value, datetime) and isinstance(node, exp.Cast) and node.to.is_type("date"):
        return Constant(value.date())
    if isinstance(value, str | bool | datetime):
        return Constant(value)
    if value is None or not math.isfinite(float(value)):
        raise InputError(f"`{shown(node)}` is too large for a function. Use a smaller number.")
    places = -int(value.as_tuple().exponent)
    is_float = any("e" in each.name.lower() for each in node.find_all(exp.Literal))
    if is_float or places > _MOST_PLACES or int(value.scaleb(places)) not in INTEGERS:
        return Constant(float(value) + 0.0)
    return value if places else Constant(int(value))


def _typed(term: Term | Constant | Decimal, columns: Mapping[Name, Column]) -> _Scaled:
    if isinstance(term, Name):
        return _Scaled(Source(columns[term].name, columns[term].kind))
    if isinstance(term, Constant):
        return _Scaled(term)
    if isinstance(term, Decimal):
        places = -int(term.as_tuple().exponent)
        return _Scaled(Constant(int(term.scaleb(places))), places)
    function, arguments = term.function, [_typed(each, columns) for each in term.arguments]
    places = max((each.places for each in arguments), default=0)
    if places and all(each.expression.kind is ColumnType.INTEGER for each in arguments):
        if function in _SCALED:
            return _Scaled(_made(function, [_at(each, places) for each in arguments]), places)
        places = sum(each.places for each in arguments)
        match function, [each.expression for each in arguments]:
            case Function.MULTIPLY, both if places <= _MOST_PLACES:
                return _Scaled(_made(function, both), places)
            case Function.ROUND, [value, Constant(int(kept))] if not arguments[1].places:
                return _Scaled(_made(function, [value, Constant(min(kept - places, 0))]), places)
    return _Scaled(_made(function, list(map(_unscaled, arguments))))


def _at(scaled: _Scaled, places: int) -> Expression:
    if scaled.places == places:
        return scaled.expression
    return _made(Function.MULTIPLY, [scaled.expression, Constant(10 ** (places - scaled.places))])


def _unscaled(scaled: _Scaled) -> Expression:
    if not scaled.places:
        return scaled.expression
    return _made(Function.DIVIDE, [scaled.expression, Constant(10**scaled.places)])


def _made(function: Function, arguments: list[Expression]) -> Expression:
    """The call, or its value if it uses no column."""
    times = {ColumnType.DATE, ColumnType.TIMESTAMP} & {each.kind for each in arguments}
    if times and function in (*_CHOOSING, Function.NULLIF, Function.SUBTRACT):
        arguments = [_as_time(each, times) for each in arguments]
    call = Call(function, tuple(arguments))
    if not all(isinstance(each, Constant) for each in arguments):
        return call
    from mpc.query.evaluation import value_of

    if (value := value_of(call, {})) is None:
        raise InputError(f"`{printable(spelt(call), 80)}` has no value. Check its constants.")
    return Constant(value)


def _as_time(expression: Expression, beside: set[ColumnType]) -> Expression:
    """Beside a date, quoted text is a date too."""
    if not (isinstance(expression, Constant) and isinstance(expression.value, str)):
        return expression
    moment = literals.moment(expression.value)
    return Constant(moment if ColumnType.TIMESTAMP in beside else moment.date())
