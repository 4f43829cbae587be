"""Expressions for the search: one function applied again and again, with its dearest settings."""

from __future__ import annotations

from contextlib import suppress

from mpc.errors import InputError
from mpc.query.expression import (
    DATE_PARTS,
    MAX_CONSTANT_LENGTH,
    MAX_TRIMMED,
    TRIMS,
    UNITS,
    Call,
    Constant,
    Expression,
    Function,
    functions,
)
from mpc.query.schema import ColumnType

#: Each is tried in turn where the one before cannot take the column's type.
FUNCTIONS = tuple(Function)


def chain(
    name: str, depth: int, column: Expression, other: Expression, letters: str, seed: int
) -> Call:
    """`other` is a column of the same type, and `letters` are those of their texts."""
    at = FUNCTIONS.index(Function(name))
    for function in FUNCTIONS[at:] + FUNCTIONS[:at]:
        with suppress(InputError):
            made = _applied(function, column, other, letters, seed)
            break
    with suppress(InputError):
        for _ in range(depth - 1):
            # A part of a date goes back to being one, so that the next has something to take.
            inner = Call(Function.SUBTRACT, (column, made)) if function in DATE_PARTS else made
            made = _applied(function, inner, other, letters, seed)
    return made


def _applied(
    function: Function, value: Expression, other: Expression, letters: str, seed: int
) -> Call:
    rest: tuple[Expression, ...] = ()
    if function is Function.DATE_TRUNC:
        return Call(function, (Constant(UNITS[seed % len(UNITS)]), value))
    if function is Function.COALESCE and value.kind is ColumnType.TEXT and seed % 2:
        rest = (Constant((letters * MAX_CONSTANT_LENGTH)[:MAX_CONSTANT_LENGTH]),)
    elif function in functions("+ - * / // % COALESCE NULLIF LEAST GREATEST"):
        is_days = value.kind is ColumnType.DATE and function is Function.ADD
        is_number = value.kind in (ColumnType.INTEGER, ColumnType.NUMBER)
        rest = (Constant(3) if is_days or (is_number and seed % 2) else other,)
    elif function is Function.ROUND:
        rest = (Constant(seed % 5 - 2),)
    elif function in TRIMS and seed % 2 == 0:
        # Every character is removed, and is found only at the end of the list.
        rest = (Constant(letters[:MAX_TRIMMED].rjust(MAX_TRIMMED, "\N{MUSICAL SYMBOL G CLEF}")),)
    elif function in functions("LEFT RIGHT SUBSTRING"):
        rest = (Constant((-1, 2, 150, -150)[seed % 4]),)
    return Call(function, (value, *rest))
