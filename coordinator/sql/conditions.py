"""sqlglot's tree of a condition, to tests that wait for their providers' schemas.

SQL's conditions are true, false or unknown, and a predicate has only two values. So each part is
read with the question that matters where it stands: "is it true?" at the top, "is it false?" under
a NOT. An unknown answers no to both. This also leaves every NOT on a single test, which shows that
`NOT (a.x OR b.y)` is an AND across providers.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from sqlglot import exp

from coordinator.sql import literals
from coordinator.sql.syntax import Node, require_only, unsupported, unwrapped
from coordinator.sql.terms import Column, column_of, constant_of, is_term, names_in, term_of
from coordinator.sql.terms import Name as Name
from mpc.errors import InputError, printable
from mpc.query.predicate import (
    NOBODY,
    AllOf,
    AnyOf,
    Compare,
    CompareColumns,
    IsNull,
    Like,
    Not,
    Operator,
    Predicate,
)
from mpc.query.schema import ColumnType

_OPERATORS: dict[type, Operator] = {
    exp.EQ: Operator.EQUAL,
    exp.NEQ: Operator.NOT_EQUAL,
    exp.LT: Operator.LESS,
    exp.LTE: Operator.LESS_OR_EQUAL,
    exp.GT: Operator.GREATER,
    exp.GTE: Operator.GREATER_OR_EQUAL,
}
#: For each operator: its opposite, its mirror image, and its meaning.
_FORMS: Mapping[Operator, tuple[Operator, Operator, Callable[[Any, Any], bool]]] = {
    Operator("="): (Operator("<>"), Operator("="), operator.eq),
    Operator("<>"): (Operator("="), Operator("<>"), operator.ne),
    Operator("<"): (Operator(">="), Operator(">"), operator.lt),
    Operator("<="): (Operator(">"), Operator(">="), operator.le),
    Operator(">"): (Operator("<="), Operator("<"), operator.gt),
    Operator(">="): (Operator("<"), Operator("<="), operator.ge),
}
_WHERE_ONLY = "A subquery belongs in the WHERE."


@dataclass(frozen=True)
class Test:
    names: tuple[Name, ...]
    #: Takes a `Column` for each name.
    build: Callable[..., Predicate]
    #: Whether it is `a = b`, which across providers is a join.
    equates: bool = False


@dataclass(frozen=True)
class Group:
    #: All of the parts, or else any of them.
    every: bool
    parts: tuple[Condition, ...]


@dataclass(frozen=True)
class Search:
    """That the person has, or has not, a row at this provider that meets the condition."""

    provider: str
    condition: Condition
    wanted: bool = True


Condition: TypeAlias = Test | Group | Search

ALWAYS = Group(True, ())


def leaves(condition: Condition) -> Iterator[Test | Search]:
    if isinstance(condition, Group):
        for part in condition.parts:
            yield from leaves(part)
    else:
        yield condition


def tests(condition: Condition) -> Iterator[Test]:
    """Those on the row at hand, and so not those inside a `Search`."""
    return (leaf for leaf in leaves(condition) if isinstance(leaf, Test))


def names(condition: Condition) -> list[Name]:
    return list(dict.fromkeys(name for test in tests(condition) for name in test.names))


def searches(condition: Condition) -> bool:
    return any(isinstance(leaf, Search) for leaf in leaves(condition))


def conjuncts(condition: Condition) -> tuple[Condition, ...]:
    return condition.parts if isinstance(condition, Group) and condition.every else (condition,)


def bound(condition: Condition, columns: Mapping[Name, Column]) -> Predicate:
    if isinstance(condition, Test):
        return condition.build(*(columns[name] for name in condition.names))
    if isinstance(condition, Search):
        raise TypeError("a search is not a predicate on one row")
    return combined(condition.every, (bound(part, columns) for part in condition.parts))


def combined(every: bool, parts: Iterable[Predicate]) -> Predicate:
    """Their AND or their OR, with no more nodes than it needs."""
    kind = AllOf if every else AnyOf
    flat = tuple(p for part in parts for p in (part.parts if isinstance(part, kind) else (part,)))
    return flat[0] if len(flat) == 1 else kind(flat)


class Reader:
    def __init__(self, name: Callable[[exp.Column], Name]) -> None:
        self._name = name

    def read(self, node: Node, truth: bool = True) -> Condition:
        """Holds for the rows where `node` is true or, with `truth` false, where it is false."""
        node = unwrapped(node)
        if isinstance(node, exp.Not):
            return self.read(node.this, not truth)
        if isinstance(node, exp.And | exp.Or):
            parts = (self.read(part, truth) for part in node.flatten())
            return _group(isinstance(node, exp.And) == truth, parts)
        if isinstance(node, exp.Escape):
            return self._like(node.this, node.expression, truth)
        if isinstance(node, exp.Like | exp.ILike):
            return self._like(node, None, truth)
        if isinstance(node, exp.In):
            return self._in(node, truth)
        if isinstance(node, exp.Is):
            require_only(node, "this", "expression", "negate")
            return _stated(self._is(node), truth != bool(node.args.get("negate")))
        if isinstance(node, exp.NullSafeEQ | exp.NullSafeNEQ):
            return _stated(self._same(node), truth == isinstance(node, exp.NullSafeEQ))
        if isinstance(node, exp.Between):
            require_only(node, "this", "low", "high")
            low = self._compare(node.this, Operator(">="), node.args["low"], truth)
            high = self._compare(node.this, Operator("<="), node.args["high"], truth)
            return _group(truth, (low, high))
        if type(node) in _OPERATORS:
            return self._compare(node.this, _OPERATORS[type(node)], node.expression, truth)
        if isinstance(node, exp.Column | exp.Anonymous) and is_term(node):
            return self._test((node,), lambda column: _flag(column, truth))
        if isinstance(node, exp.Boolean | exp.Null):
            return _constant(literals.literal(node) is truth)
        if isinstance(node, exp.Exists):
            raise unsupported(node, _WHERE_ONLY)
        raise unsupported(node, "Write a condition, such as census.age >= 30.")

    def _test(self, nodes: tuple[Node, ...], build: Callable[..., Predicate]) -> Test:
        """`build` takes a `Column` for each node, whether that is one or a function of some."""
        terms = [term_of(node, self._name) for node in nodes]
        used = tuple(name for term in terms for name in names_in(term))

        def bind(*columns: Column) -> Predicate:
            known = dict(zip(used, columns, strict=True))
            return build(*(column_of(term, known) for term in terms))

        return Test(used, bind)

    def _compare(self, left: Node, sign: Operator, right: Node, truth: bool) -> Condition:
        sign = sign if truth else _FORMS[sign][0]
        left, right = unwrapped(left), unwrapped(right)
        if is_term(left) and is_term(right):
            pair = self._test((left, right), lambda a, b: CompareColumns(a.name, sign, b.name))
            is_plain = isinstance(left, exp.Column) and isinstance(right, exp.Column)
            return replace(pair, equates=is_plain and sign is Operator.EQUAL)
        if is_term(right):
            return self._compare(right, _FORMS[sign][1], left, True)
        value = constant_of(right)
        if is_term(left):
            if value is None:
                return self._test((left,), lambda _: NOBODY)
            return self._test((left,), lambda c: literals.comparison(c.name, c.kind, sign, value))
        other = constant_of(left)
        if value is None or other is None:
            return _constant(False)
        if type(value) is not type(other):
            raise unsupported(right.parent or right, "Compare values of the same type.")
        return _constant(compares(sign, other, value))

    def _in(self, node: exp.In, truth: bool) -> Condition:
        if node.args.get("query"):
            raise unsupported(node, _WHERE_ONLY)
        require_only(node, "this", "expressions")
        subject = unwrapped(node.this)
        items = [unwrapped(item) for item in node.expressions]
        if not is_term(subject) or any(map(is_term, items)):
            return _group(
                not truth, (self._compare(subject, Operator("="), i, truth) for i in items)
            )
        listed = [constant_of(item) for item in items]
        values = [value for value in listed if value is not None]

        def build(column: Column) -> Predicate:
            among = literals.membership(column.name, column.kind, values)
            if truth:
                return among
            # With a NULL in the list, NOT IN is never true.
            return _known_not(column, among) if len(values) == len(listed) else NOBODY

        return self._test((subject,), build)

    def _like(self, node: Node, escape: Node | None, truth: bool) -> Condition:
        if not isinstance(node, exp.Like | exp.ILike):
            raise unsupported(node.parent or node)
        require_only(node, "this", "expression", "negate")
        subject, text = unwrapped(node.this), unwrapped(node.expression)
        if not (is_term(subject) and text.is_string):
            raise unsupported(node, "LIKE takes a column and a pattern in single quotes.")
        if escape is not None and not (escape.is_string and len(escape.name) == 1):
            raise unsupported(escape, "ESCAPE takes one character, in single quotes.")
        pattern = literals.pattern(text.name, None if escape is None else escape.name)
        wanted, ignore_case = truth != bool(node.args.get("negate")), isinstance(node, exp.ILike)

        def build(column: Column) -> Predicate:
            like = Like(column.name, pattern, ignore_case)
            return like if wanted else _known_not(column, like)

        return self._test((subject,), build)

    def _is(self, node: exp.Is) -> Condition:
        if isinstance(node.expression, exp.Boolean):
            return self.read(node.this, bool(node.expression.this))
        if isinstance(node.expression, exp.Null):
            return self._is_null(node.this)
        raise unsupported(node, "IS takes NULL, TRUE or FALSE. For a value, use =.")

    def _is_null(self, node: Node) -> Condition:
        node = unwrapped(node)
        if is_term(node):
            return self._test((node,), lambda column: IsNull(column.name))
        return _constant(constant_of(node) is None)

    def _same(self, node: Node) -> Condition:
        equal = self._compare(node.this, Operator.EQUAL, node.expression, True)
        missing = _group(True, (self._is_null(node.this), self._is_null(node.expression)))
        return _group(False, (equal, missing))


def compares(sign: Operator, left: object, right: object) -> bool:
    return _FORMS[sign][2](left, right)


def _group(every: bool, parts: Iterable[Condition]) -> Condition:
    flat = tuple(
        inner
        for part in parts
        for inner in (part.parts if isinstance(part, Group) and part.every == every else (part,))
    )
    return flat[0] if len(flat) == 1 else Group(every, flat)


def _constant(holds: bool) -> Condition:
    return Group(holds, ())


def _stated(condition: Condition, holds: bool) -> Condition:
    """The condition, or its plain opposite."""
    if holds:
        return condition
    if isinstance(condition, Group):
        return _group(not condition.every, (_stated(part, False) for part in condition.parts))
    if isinstance(condition, Search):
        return replace(condition, wanted=not condition.wanted)
    build = condition.build
    return Test(condition.names, lambda *columns: _opposite(build(*columns)))


def _opposite(predicate: Predicate) -> Predicate:
    return predicate.part if isinstance(predicate, Not) else Not(predicate)


def _known_not(column: Column, predicate: Predicate) -> Predicate:
    return Not(AnyOf((IsNull(column.name), predicate)))


def _flag(column: Column, truth: bool) -> Predicate:
    if column.kind is not ColumnType.BOOLEAN:
        raise InputError(
            f"the {column.kind} column '{printable(column.name)}' is not a condition by itself. "
            "Compare it with a value."
        )
    return Compare(column.name, Operator.EQUAL, truth)
