"""The clauses that shape the answer, with each name settled as a column, an alias or a key."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal

from coordinator.sql import terms
from coordinator.sql.conditions import Condition, Group, bound
from coordinator.sql.offers import Offers, require_one_provider
from coordinator.sql.operands import Aggregate, Choice, Item
from coordinator.sql.selection import Output, Selection, default_name, not_grouped
from coordinator.sql.sources import folded
from coordinator.sql.study import Case, Column, Measure, Operand, Sort, Study
from coordinator.sql.terms import Name, Term
from mpc.errors import InputError, printable
from mpc.query.expression import Derived
from mpc.query.predicate import Not, Predicate, check
from mpc.query.schema import ColumnType
from mpc.query.tasks import MAX_MEASURES

_SUMMABLE = (ColumnType.INTEGER, ColumnType.NUMBER, ColumnType.BOOLEAN)


def settled(study: Study, selection: Selection, offers: Offers, id_names: set[str]) -> Study:
    """The study, with its keys, its measures, and what is done with them afterwards."""
    names = _Names(selection, offers, id_names)
    for name, output in names.outputs.items():
        if not isinstance(output, Measure) and output not in names.keys:
            raise not_grouped(name)
    tested = {label: names.tested(item) for label, item in selection.tested.items()}
    order = tuple(
        Sort(names.sorted_by(one.by), one.descending, one.nulls_first) for one in selection.order
    )
    used = (*names.outputs.values(), *tested.values(), *(sort.by for sort in order))
    measures = tuple(dict.fromkeys(one for one in used if isinstance(one, Measure)))
    if len(measures) > MAX_MEASURES:
        raise InputError(
            f"a query may have {MAX_MEASURES} different measures, not {len(measures)}. "
            "Ask for fewer: they share its ε."
        )
    return replace(
        study,
        keys=tuple(names.keys),
        measures=measures,
        outputs=names.outputs,
        having=_having(selection, tested),
        tested=tested,
        order=order,
        limit=selection.limit,
        offset=selection.offset,
    )


def _having(selection: Selection, tested: dict[str, Operand | Measure]) -> Predicate:
    schema = {
        label: ColumnType.NUMBER if isinstance(one, Measure) else one.kind
        for label, one in tested.items()
    }
    columns = {Name(None, label): terms.Column(label, kind) for label, kind in schema.items()}
    try:
        having = bound(selection.having, columns)
        check(having, schema)
    except InputError as error:
        raise InputError(f"HAVING: {error}") from None
    return having


class _Names:
    def __init__(self, selection: Selection, offers: Offers, id_names: set[str]) -> None:
        self._offers, self._id_names = offers, id_names
        self._by_position = [self._item(output.item) for output in selection.outputs]
        self.outputs = {
            _title(output, one): one
            for output, one in zip(selection.outputs, self._by_position, strict=True)
        }
        self._by_name = {folded(name): one for name, one in self.outputs.items()}
        self.keys = dict.fromkeys(self._key(key) for key in selection.keys)

    def sorted_by(self, item: Item | int) -> Operand | Measure:
        """As in SQL, ORDER BY takes a name for one of the answer's before a provider's."""
        return self._in_cell(self._output(item) or self._item(item), "ORDER BY")

    def tested(self, item: Item) -> Operand | Measure:
        output = self._output(item)
        if output and isinstance(item, Name):
            for provider, column in self._offers.matching(item):
                key = self._operand(Name(provider, column))
                if key in self.keys and key != output:
                    raise InputError(
                        f"in HAVING, '{printable(item.column)}' could be the alias or the key "
                        f"{printable(str(key))}. Choose another alias."
                    )
        return self._in_cell(output or self._item(item), "HAVING")

    def _key(self, item: Item | int) -> Operand:
        """As in SQL, GROUP BY takes a name for a provider's column before an alias."""
        is_column = isinstance(item, Name) and (
            len(self._offers.matching(item)) == 1 or folded(item.column) in self._id_names
        )
        key = (None if is_column else self._output(item)) or self._item(item)
        if isinstance(key, Measure):
            raise InputError("GROUP BY names a measure. Group by a column or a CASE.")
        return key

    def _in_cell(self, one: Operand | Measure, clause: str) -> Operand | Measure:
        if not isinstance(one, Measure) and one not in self.keys:
            what = printable(str(one)) if isinstance(one, Column) else "a CASE or a condition"
            raise InputError(
                f"{clause} uses {what}, which is neither a key nor a measure. Add it to GROUP BY, "
                "or use one of the answer's columns."
            )
        return one

    def _output(self, item: Item | int) -> Operand | Measure | None:
        if isinstance(item, Name) and item.provider is None:
            return self._by_name.get(folded(item.column))
        return None

    def _item(self, item: Item | int) -> Operand | Measure:
        if isinstance(item, int):
            return self._by_position[item]
        if not isinstance(item, Aggregate):
            return self._operand(item)
        operand = self._operand(item.operand) if item.operand else None
        if isinstance(operand, Column) and operand.kind not in _SUMMABLE:
            raise InputError(
                f"{item.kind.upper()} takes numbers or booleans, and {printable(str(operand))} is "
                f"of type {operand.kind}. Write a CASE that gives numbers."
            )
        if item.only is None:
            return Measure(item.kind, operand)
        return self._filtered(Measure(item.kind, operand), item.only)

    def _filtered(self, whole: Measure, only: Condition) -> Measure:
        offers, operand = self._offers, whole.operand
        owners = offers.owners(only)
        require_one_provider([*owners, operand.provider if operand else None])
        test = offers.checked(owners[0], offers.predicate(owners[0], only))
        if operand is None:
            return replace(whole, operand=Case(owners[0], (test,), (Decimal(1), None)))
        if isinstance(operand, Column):
            return replace(whole, only=test)
        tests, results = (Not(test), *operand.conditions), (None, *operand.results)
        return replace(whole, operand=replace(operand, conditions=tests, results=results))

    def _operand(self, operand: Term | Choice) -> Operand:
        offers = self._offers
        if not isinstance(operand, Choice):
            provider, column = offers.column(operand)
            return Column(provider, column.name, column.kind)
        owners = offers.owners(Group(True, operand.conditions))
        require_one_provider(owners)
        provider, results = owners[0], operand.results
        tests = tuple(
            offers.checked(provider, offers.predicate(provider, condition))
            for condition in operand.conditions
        )
        if operand.is_condition and (tests[0] == Not(tests[1]) or tests[1] == Not(tests[0])):
            # It is never unknown, so no cell is spent on NULL.
            tests, results = tests[:1], results[:2]
        return Case(provider, tests, results, operand.kind)


def _title(output: Output, one: Operand | Measure) -> str:
    """Without an alias, a column is spelt as its provider spells it."""
    operand = one.operand if isinstance(one, Measure) else one
    if output.is_aliased or not isinstance(operand, Column) or isinstance(operand.name, Derived):
        return output.name
    if isinstance(output.item, Aggregate) and output.item.only is not None:
        return output.name
    name = Name(None, operand.name)
    return default_name(Aggregate(one.kind, name) if isinstance(one, Measure) else name)
