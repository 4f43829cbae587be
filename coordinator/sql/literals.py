"""A query's literals, fitted to the types of the columns that they meet.

A provider converts nothing, so every conversion happens here. Where a column's type has no value
equal to the literal, as with `age > 29.5`, the test becomes one that means the same: `age > 29`.
"""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal, InvalidOperation
from typing import TypeAlias

from sqlglot import exp

from coordinator.sql.syntax import Node, require_only, unsupported, unwrapped
from mpc.errors import InputError, printable
from mpc.query.predicate import (
    INTEGERS,
    NOBODY,
    Compare,
    In,
    IsNull,
    Not,
    Operator,
    Predicate,
    Value,
)
from mpc.query.schema import ColumnType

Literal: TypeAlias = str | Decimal | bool | datetime

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?", re.ASCII)
#: A column of these words loads as boolean, so an analyst who knows the file will write them.
_TRUTHS = {"true": True, "yes": True, "t": True, "y": True}
_TRUTHS |= {"false": False, "no": False, "f": False, "n": False}

_HOW_TO_WRITE = {
    ColumnType.TEXT: "Write text in single quotes.",
    ColumnType.INTEGER: "Write a number, without quotes.",
    ColumnType.NUMBER: "Write a number, without quotes.",
    ColumnType.DATE: "Write a date as '2024-01-31'.",
    ColumnType.TIMESTAMP: "Write a time as '2024-01-31 13:45:00'.",
    ColumnType.BOOLEAN: "Write TRUE or FALSE, without quotes.",
}


@dataclass(frozen=True)
class _Fitted:
    """The greatest value of a type that is not above a literal, if there is one."""

    floor: Value | None
    exact: bool = True


def literal(node: Node) -> Literal | None:
    """`None` is NULL."""
    node = unwrapped(node)
    if isinstance(node, exp.Null):
        return None
    if isinstance(node, exp.Boolean):
        return bool(node.this)
    if isinstance(node, exp.Literal):
        return node.name if node.is_string else _number(node.name)
    if isinstance(node, exp.Neg) and isinstance(number := literal(node.this), Decimal):
        return number.copy_negate()
    if isinstance(node, exp.Cast) and node.this.is_string:
        require_only(node, "this", "to")
        when = moment(node.this.name)
        return datetime.combine(when, time()) if node.to.is_type("date") else when
    raise unsupported(node, "Compare a column with a plain value, or with another column.")


def comparison(column: str, kind: ColumnType, operator: Operator, value: Literal) -> Predicate:
    fitted = _fit(column, kind, value)
    if fitted.exact and fitted.floor is not None:
        return Compare(column, operator, fitted.floor)
    below = operator in (Operator.LESS, Operator.LESS_OR_EQUAL)
    if operator is Operator.EQUAL or (below and fitted.floor is None):
        return NOBODY
    if operator is Operator.NOT_EQUAL or fitted.floor is None:
        return Not(IsNull(column))
    return Compare(column, Operator.LESS_OR_EQUAL if below else Operator.GREATER, fitted.floor)


def membership(column: str, kind: ColumnType, values: Iterable[Literal]) -> Predicate:
    fitted = (_fit(column, kind, value) for value in values)
    kept = dict.fromkeys(one.floor for one in fitted if one.exact and one.floor is not None)
    return In(column, tuple(kept))


def pattern(text: str, escape: str | None) -> str:
    """SQL's pattern, which has no escape character unless it names one, as `Like` spells it."""
    pieces, characters = [], iter(text)
    for character in characters:
        if character == escape:
            character = next(characters, "")
            if character not in ("%", "_", escape):
                raise InputError(
                    f"in the pattern '{printable(text)}', the escape character must be followed "
                    "by %, _ or itself."
                )
            pieces.append("\\" + character if character in "%_\\" else character)
        else:
            pieces.append("\\\\" if character == "\\" else character)
    return "".join(pieces)


def _fit(column: str, kind: ColumnType, value: Literal) -> _Fitted:
    match kind, value:
        case (ColumnType.TEXT, str() as same) | (ColumnType.BOOLEAN, bool() as same):
            return _Fitted(same)
        case ColumnType.BOOLEAN, str() as word if word.lower() in _TRUTHS:
            return _Fitted(_TRUTHS[word.lower()])
        case ColumnType.INTEGER, Decimal() as number:
            if number < INTEGERS[0]:
                return _Fitted(None, False)
            floor = INTEGERS[-1] if number > INTEGERS[-1] else math.floor(number)
            return _Fitted(floor, floor == number)
        case ColumnType.NUMBER, Decimal() as number:
            # The nearest double, as at load, so that 0.1 here equals 0.1 there.
            if math.isfinite(nearest := float(number)):
                return _Fitted(nearest)
            return _Fitted(sys.float_info.max if nearest > 0 else None, False)
        case ColumnType.DATE | ColumnType.TIMESTAMP, str() as text:
            return _fit(column, kind, moment(text))
        case ColumnType.DATE, datetime() as when:
            return _Fitted(when.date(), when.time() == time())
        case ColumnType.TIMESTAMP, datetime() as when:
            return _Fitted(when)
    written = f"'{value}'" if isinstance(value, str | date) else str(value).upper()
    raise InputError(
        f"the {kind} column '{printable(column)}' cannot be compared with "
        f"{printable(written, 80)}. {_HOW_TO_WRITE[kind]}"
    )


def _number(text: str) -> Decimal:
    try:
        if _NUMBER.fullmatch(text):
            return Decimal(text)
    except InvalidOperation:
        pass
    raise InputError(f"cannot read `{printable(text, 80)}` as a number. Write it like 1.5 or 2e6.")


def moment(text: str) -> datetime:
    try:
        if _MOMENT.fullmatch(text):
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    raise InputError(
        f"'{printable(text, 80)}' is not a date or a time. Write '2024-01-31' or "
        "'2024-01-31 13:45:00', with no time zone."
    )
