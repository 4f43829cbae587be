"""A query as a line of SQL-like text, for the audit log's reader. Nothing ever runs it."""

from __future__ import annotations

from mpc.query.expression import Derived, quoted_name, quoted_value
from mpc.query.predicate import (
    AllOf,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Not,
    Predicate,
)
from mpc.query.requests import Amount, ByColumn, ColumnAmount, Grouping, PeopleAmount, TableRequest
from mpc.query.tasks import Measure, TableTask


def in_words(predicate: Predicate) -> str:
    match predicate:
        case AllOf(parts):
            return " AND ".join(map(_bracketed, parts)) or "everyone"
        case AnyOf(parts):
            return " OR ".join(map(_bracketed, parts)) or "nobody"
        case Not(part):
            return f"NOT ({in_words(part)})"
        case IsNull(column):
            return f"{_name(column)} IS NULL"
        case Compare(column, operator, value):
            return f"{_name(column)} {operator} {quoted_value(value)}"
        case CompareColumns(left, operator, right):
            return f"{_name(left)} {operator} {_name(right)}"
        case In(column, values):
            return f"{_name(column)} IN ({', '.join(map(quoted_value, values))})"
        case Like(column, pattern, ignore_case):
            return f"{_name(column)} {'ILIKE' if ignore_case else 'LIKE'} {quoted_value(pattern)}"


def table_in_words(request: TableRequest, task: TableTask, name: str) -> dict[str, str]:
    """All that one provider's rows are used for. The condition is its atoms, one after another."""
    conditions = request.conditions

    def case(numbers: tuple[int, ...], results: tuple[int | None, ...]) -> str:
        shown = ["NULL" if result is None else result for result in results]
        whens = (
            f"WHEN {in_words(conditions[n])} THEN {r}" for n, r in zip(numbers, shown, strict=False)
        )
        return f"CASE {' '.join(whens)} ELSE {shown[-1]} END"

    def key(grouping: Grouping) -> str:
        if isinstance(grouping, ByColumn):
            return in_words(In(grouping.column, grouping.keys))
        return case(grouping.conditions, grouping.groups)

    def only(number: int | None) -> str:
        return "" if number is None else f" FILTER (WHERE {in_words(conditions[number])})"

    def measured(measure: Measure, amount: Amount) -> str:
        if isinstance(amount, PeopleAmount):
            return f"COUNT(*){only(amount.only)}"
        if isinstance(amount, ColumnAmount):
            value = _name(amount.column)
            if amount.decimals:
                value = f"({value})" if isinstance(amount.column, Derived) else value
                value += f" * 1e{amount.decimals}"
            after = only(amount.only)
        else:
            value, after = case(amount.conditions, amount.amounts), ""
        return f"{measure.kind.upper()}({value}){after} within {measure.low}..{measure.high}"

    atoms = [
        ("EXISTS " if atom.of_person else "")
        + in_words(AllOf(tuple(conditions[number] for number in atom.conditions)))
        for atom in request.atoms
    ]
    atoms += [] if request.outer is None else [f"ON {in_words(conditions[request.outer])}"]
    own = (measure for measure in task.measures if measure.provider == name)
    measures = map(measured, own, request.amounts)
    return {
        "condition": "; ".join(atoms) or "everyone",
        "groups": "; ".join(map(key, request.groupings)),
        "measures": "; ".join(measures),
    }


def _bracketed(part: Predicate) -> str:
    return f"({in_words(part)})" if isinstance(part, AllOf | AnyOf) else in_words(part)


def _name(column: str) -> str:
    return column if isinstance(column, Derived) else quoted_name(column)
