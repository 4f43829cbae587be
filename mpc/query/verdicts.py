"""What can be said of a predicate when only some of a row is known."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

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
        case CompareColumns(left, _, right):
            return False if None in (known.get(left, 0), known.get(right, 0)) else None
    if predicate.column not in known:
        return None
    if (value := known[predicate.column]) is None or isinstance(predicate, IsNull):
        return value is None and isinstance(predicate, IsNull)
    if isinstance(predicate, Compare):
        return _MEANINGS[predicate.operator](value, predicate.value)
    return value in predicate.values if isinstance(predicate, In) else None


def holds_of_nulls(predicate: Predicate) -> bool:
    """Of the row that stands in, in an outer join."""
    nulls: dict[str, Value | None] = {}
    for node in nodes_of(predicate):
        if isinstance(node, CompareColumns):
            nulls[node.left] = None
        elif isinstance(node, IsNull | Compare | In | Like):
            nulls[node.column] = None
    return bool(verdict(predicate, nulls))
