"""What can be said of a predicate when only some of a row is known."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from typing import Any

from mpc.query.expression import Derived
from mpc.query.predicate import (
    AllOf,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Not,
    Operator,
    Predicate,
    Value,
    columns_of,
    nodes_of,
)

_MEANINGS: Mapping[Operator, Callable[[Any, Any], bool]] = {
    Operator.EQUAL: operator.eq,
    Operator.NOT_EQUAL: operator.ne,
    Operator.LESS: operator.lt,
    Operator.LESS_OR_EQUAL: operator.le,
    Operator.GREATER: operator.gt,
    Operator.GREATER_OR_EQUAL: operator.ge,
}


def verdict(predicate: Predicate, known: Mapping[str, Value | None]) -> bool | None:
    """None if it may depend on the rest of the row. In `known`, None is a missing value."""
    match predicate:
        case AllOf(parts) | AnyOf(parts):
            decisive = isinstance(predicate, AnyOf)
            found = {verdict(part, known) for part in parts}
            return decisive if decisive in found else None if None in found else not decisive
        case Not(part):
            inner = verdict(part, known)
            return None if inner is None else not inner
        case CompareColumns(left, sign, right):
            if None in (known.get(left, 0), known.get(right, 0)):
                return False
            if left not in known or right not in known:
                return None
            return _MEANINGS[sign](*_alike(known[left], known[right]))
    if predicate.column not in known:
        return None
    if (value := known[predicate.column]) is None or isinstance(predicate, IsNull):
        return value is None and isinstance(predicate, IsNull)
    if isinstance(predicate, Compare):
        return _MEANINGS[predicate.operator](value, predicate.value)
    return value in predicate.values if isinstance(predicate, In) else _fits(predicate, str(value))


def holds_of_nulls(predicate: Predicate) -> bool:
    """Of the row that stands in, in an outer join."""
    names = {name for node in nodes_of(predicate) for name in columns_of(node)}
    return bool(verdict(predicate, {name: value_of_nulls(name) for name in names}))


def value_of_nulls(name: str) -> Value | None:
    """In that row a column is NULL, but COALESCE and its like need not be."""
    if not isinstance(name, Derived):
        return None
    from mpc.query.evaluation import value_of

    return value_of(name.expression, {})


def case_folded(character: str) -> str:
    """Unicode's simple folding, which never makes two characters of one."""
    return next(c for c in (character.casefold(), character.lower(), character) if len(c) == 1)


def _alike(*values: Any) -> list[Any]:
    """As a provider compares them: an integer beside a number is a number, and a date a time."""
    if any(isinstance(each, float) for each in values):
        return list(map(float, values))
    return [datetime.combine(each, time()) if type(each) is date else each for each in values]


def _fits(like: Like, text: str) -> bool:
    """Bit n of `reached` says that the pattern so far can match the first n characters."""
    fold = case_folded if like.ignore_case else str
    places: dict[str, int] = {}
    for at, character in enumerate(map(fold, text)):
        places[character] = places.get(character, 0) | 1 << at
    reached, everywhere = 1, (2 << len(text)) - 1
    for piece in like.pieces():
        if piece == "%":
            reached = -(reached & -reached) & everywhere
        else:
            reached = (reached & (-1 if piece == "_" else places.get(fold(piece[-1]), 0))) << 1
    return bool(reached >> len(text) & 1)
