"""Keys and measures as the query wrote them, before the schemas say whose columns they use."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import TypeAlias

from sqlglot import exp

from coordinator.sql.conditions import Condition, Group, names, searches
from coordinator.sql.joins import Joins
from coordinator.sql.literals import literal
from coordinator.sql.offers import require_one_provider
from coordinator.sql.sources import Tables
from coordinator.sql.subqueries import WhereReader
from coordinator.sql.syntax import Node, require_only, shown, unsupported, unwrapped
from coordinator.sql.terms import Name, Term, is_term, names_in, term_of
from mpc.errors import InputError, printable
from mpc.query.predicate import INTEGERS, VALUE_TYPES, Value
from mpc.query.schema import ColumnType
from mpc.query.tasks import MAX_MAGNITUDE, MeasureKind

MAX_DECIMAL_PLACES = 18

AGGREGATES: dict[type[Node], MeasureKind] = {
    exp.Count: MeasureKind.COUNT,
    exp.Sum: MeasureKind.SUM,
    exp.Avg: MeasureKind.AVG,
}
_COUNTS_PEOPLE = (
    "A query counts people: write COUNT(*). To count rows with a value, write SUM(x IS NOT NULL)."
)
_SOME_ROWS = "For a column in some rows, write SUM(x) FILTER (WHERE …), or AVG likewise."


@dataclass(frozen=True)
class Choice:
    """A CASE, or a condition that stands for its truth."""

    conditions: tuple[Condition, ...]
    results: tuple[Value | Decimal | None, ...]
    kind: ColumnType
    is_condition: bool = False


@dataclass(frozen=True)
class Aggregate:
    kind: MeasureKind
    operand: Term | Choice | None = None
    #: Its FILTER.
    only: Condition | None = None


Item: TypeAlias = Term | Choice | Aggregate


class ItemReader:
    def __init__(self, tables: Tables, joins: Joins) -> None:
        self._tables, self._joins = tables, joins
        self._conditions = WhereReader(tables, joins)
        #: What COUNT calls the ID.
        self.id_names: list[Name] = []

    def read(self, node: Node) -> Item:
        node = unwrapped(node)
        if isinstance(node, exp.Filter):
            return self._filtered(node)
        if isinstance(node, exp.Count):
            self._require_people(node)
            return Aggregate(MeasureKind.COUNT)
        if type(node) in AGGREGATES:
            require_only(node, "this")
            if isinstance(node.this, exp.Distinct):
                raise unsupported(node, "SUM and AVG take every row: leave DISTINCT out.")
            return Aggregate(AGGREGATES[type(node)], self._operand(node.this, summed=True))
        return self._operand(node, summed=False)

    def _filtered(self, node: exp.Filter) -> Aggregate:
        require_only(node, "this", "expression")
        if type(node.this) not in AGGREGATES or not isinstance(
            whole := self.read(node.this), Aggregate
        ):
            raise unsupported(node, "FILTER follows COUNT, SUM or AVG.")
        only = self._conditions.read(node.expression.this)
        _require_own_test(node, only)
        return replace(whole, only=only)

    def _require_people(self, count: exp.Count) -> None:
        require_only(count, "this", "big_int")
        subject = count.this
        if subject is None:
            raise unsupported(count, _COUNTS_PEOPLE)
        if isinstance(subject, exp.Star) or (subject.is_int and subject.name == "1"):
            require_only(subject, "this")
            return
        if isinstance(subject, exp.Distinct) and len(subject.expressions) == 1:
            require_only(subject, "expressions")
            subject = unwrapped(subject.expressions[0])
        if isinstance(subject, exp.Case):
            raise unsupported(count, "Write COUNT(*) FILTER (WHERE …), with its condition.")
        if not isinstance(subject, exp.Column):
            raise unsupported(count, _COUNTS_PEOPLE)
        name = self._tables.name(subject)
        if not self._joins.may_be_id(name):
            raise unsupported(count, _COUNTS_PEOPLE)
        if holder := self._joins.outer_holder(name):
            raise unsupported(
                count,
                f"After an outer join it leaves out those whom {holder} lacks. Write COUNT(*) for "
                f"everyone, and add WHERE {printable(str(name))} IS NOT NULL for only its people.",
            )
        self.id_names.append(name)

    def _operand(self, node: Node, summed: bool) -> Term | Choice:
        node = unwrapped(node)
        if is_term(node):
            term = term_of(node, self._tables.name)
            require_one_provider(name.provider for name in names_in(term))
            return term
        if node.find(*AGGREGATES) and not isinstance(node, exp.Binary):
            raise unsupported(node, "COUNT, SUM and AVG cannot stand inside anything else.")
        if isinstance(node, exp.Case):
            choice = self._case(node, summed)
        elif isinstance(node, exp.Predicate | exp.Connector | exp.Not | exp.Escape):
            sides = self._conditions.read(node), self._conditions.read(node, False)
            results = (Decimal(1), Decimal(0), None) if summed else (True, False, None)
            kind = ColumnType.NUMBER if summed else ColumnType.BOOLEAN
            choice = Choice(sides, results, kind, is_condition=True)
        else:
            measures = "" if summed else ", or else COUNT(*), SUM or AVG"
            raise unsupported(
                node, f"Write a column, a function of one, a CASE or a condition{measures}."
            )
        _require_own_test(node, Group(True, choice.conditions))
        return choice

    def _case(self, node: exp.Case, summed: bool) -> Choice:
        require_only(node, "this", "ifs", "default")
        conditions, results = [], []
        for branch in node.args["ifs"]:
            require_only(branch, "this", "true")
            test = branch.this
            if node.this is not None:
                test = exp.EQ(this=node.this.copy(), expression=test.copy())
            conditions.append(self._conditions.read(test))
            results.append(branch.args["true"])
        results.append(node.args.get("default") or exp.Null())
        values = [_result(result, summed) for result in results]
        kinds = {type(value) for value in values if value is not None}
        if len(kinds) != 1:
            raise unsupported(node, "A CASE's results must be of one type, and not all NULL.")
        if summed:
            return Choice(tuple(conditions), tuple(map(_amount, values)), ColumnType.NUMBER)
        keys = _keys(values)
        kind = next(VALUE_TYPES[type(key)] for key in keys if key is not None)
        return Choice(tuple(conditions), keys, kind)


def _require_own_test(node: Node, whole: Condition) -> None:
    if searches(whole):
        raise unsupported(
            node, "Only the WHERE can ask whether a provider has someone: ask once each way."
        )
    if not names(whole):
        raise unsupported(node, "It must test a column.")
    require_one_provider(name.provider for name in names(whole))


def _result(node: Node, summed: bool) -> Value | Decimal | None:
    node = unwrapped(node)
    if not isinstance(node, exp.Literal | exp.Null | exp.Boolean | exp.Neg | exp.Cast):
        advice = _SOME_ROWS if summed else "Put text in single quotes."
        raise unsupported(node, f"THEN and ELSE take constants. {advice}")
    value = literal(node)
    if isinstance(value, datetime) and isinstance(node, exp.Cast) and node.to.is_type("date"):
        return value.date()
    if isinstance(value, Decimal) and not math.isfinite(float(value)):
        raise InputError(f"`{shown(node)}` is too large for a CASE's result. Use a smaller one.")
    return value


def _keys(values: list[Value | Decimal | None]) -> tuple[Value | None, ...]:
    """Numbers are integers if all of them are written so."""
    numbers = [value for value in values if isinstance(value, Decimal)]
    whole = all(number.as_tuple().exponent == 0 for number in numbers)
    if whole and any(int(number) not in INTEGERS for number in numbers):
        raise InputError("an integer that a CASE gives must fit in 64 bits. Write it as text.")
    return tuple(
        (int(value) if whole else float(value) + 0.0) if isinstance(value, Decimal) else value
        for value in values
    )


def _amount(value: Value | Decimal | None) -> Decimal | None:
    if value is None:
        return None
    if isinstance(value, bool) or value == 0:
        return Decimal(bool(value))
    if not isinstance(value, Decimal):
        raise InputError("a CASE inside SUM or AVG must give numbers. Write them without quotes.")
    if value.copy_abs() > MAX_MAGNITUDE or int(value.as_tuple().exponent) < -MAX_DECIMAL_PLACES:
        raise InputError(
            "a CASE inside SUM or AVG must give numbers within ±2^60, with at most "
            f"{MAX_DECIMAL_PLACES} decimal places. Use other units."
        )
    return value
