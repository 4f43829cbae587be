"""The conditions that ask whether a person has a row somewhere: EXISTS, IN, and `b.id IS NULL`."""

from __future__ import annotations

from dataclasses import replace

from sqlglot import exp

from coordinator.sql.conditions import (
    ALWAYS,
    Condition,
    Group,
    Reader,
    Search,
    Test,
    conjuncts,
    names,
)
from coordinator.sql.joins import Joins
from coordinator.sql.literals import literal
from coordinator.sql.sources import InnerTable, Tables, folded, source
from coordinator.sql.syntax import Node, require_only, unsupported, unwrapped
from coordinator.sql.terms import Name
from mpc.errors import InputError, printable

_FORM = (
    "A subquery reads one provider, with a WHERE, and no JOIN, GROUP BY, HAVING, ORDER BY or LIMIT."
)
_IN_FORM = "IN takes a subquery of IDs, as in census.id IN (SELECT id FROM tax WHERE …)."


class WhereReader(Reader):
    def __init__(self, tables: Tables, joins: Joins) -> None:
        super().__init__(tables.name)
        self._tables, self._joins = tables, joins
        #: The providers that subqueries read.
        self.searched: set[str] = set()
        #: What subqueries call the ID.
        self.id_names: list[Name] = []
        #: The other columns that they select. Those mean nothing, but have to exist.
        self.selected: list[Name] = []

    def read(self, node: Node, truth: bool = True) -> Condition:
        node = unwrapped(node)
        if isinstance(node, exp.Exists):
            require_only(node, "this")
            return replace(self._exists(node.this), wanted=truth)
        if isinstance(node, exp.In) and node.args.get("query"):
            require_only(node, "this", "query")
            return replace(self._among(node), wanted=truth)
        return super().read(node, truth)

    def _is_null(self, node: Node) -> Condition:
        node = unwrapped(node)
        if isinstance(node, exp.Column) and self._joins.is_id(name := self._tables.name(node)):
            holder = self._joins.outer_holder(name)
            if holder:
                return Search(holder, self._joins.outer[holder], wanted=False)
        return super()._is_null(node)

    def _exists(self, select: Node) -> Search:
        table, parts = self._opened(select)
        ties = [_tie(part) for part in parts]
        search = _search(table, [part for part, tie in zip(parts, ties, strict=True) if not tie])
        if not any(ties):
            raise InputError(
                f"the EXISTS on {table.provider} is not tied to the person. Begin its WHERE with "
                f"the IDs, as in FROM {table.provider} AS other WHERE other.id = census.id AND …, "
                f"or write id IN (SELECT id FROM {table.provider} WHERE …)."
            )
        own_ids = set()
        for own, outside in filter(None, ties):
            self._tie_to(own, replace(outside, is_outside=False))
            own_ids.add(folded(own.column))
        for item in select.expressions:
            name = _selected(item, table)
            if name and folded(name.column) not in own_ids:
                self.selected.append(name)
        return search

    def _among(self, node: exp.In) -> Search:
        query, subject = node.args["query"], unwrapped(node.this)
        require_only(query, "this")
        table, parts = self._opened(query.this)
        listed = [_selected(item, table) for item in query.this.expressions]
        if not isinstance(subject, exp.Column) or len(listed) != 1 or listed[0] is None:
            raise unsupported(node, _IN_FORM)
        self._tie_to(listed[0], self._tables.name(subject))
        return _search(table, parts)

    def _opened(self, select: Node) -> tuple[InnerTable, tuple[Condition, ...]]:
        if not isinstance(select, exp.Select):
            raise unsupported(select.parent or select, "EXISTS and IN take a SELECT.")
        require_only(select, "expressions", "distinct", "from_", "where", advice=_FORM)
        if distinct := select.args.get("distinct"):
            require_only(distinct)
        table = InnerTable(source(select), self._tables)
        self.searched.add(table.provider)
        where = select.args.get("where")
        return table, conjuncts(Reader(table.name).read(where.this) if where else ALWAYS)

    def _tie_to(self, own: Name, outside: Name) -> None:
        shown = printable(str(outside))
        if not self._joins.may_be_id(outside):
            raise InputError(
                f"a subquery is tied by `{shown}`, which is not what the joins call the ID. "
                "No provider sees another's columns, so tie it by the ID alone."
            )
        if self._joins.outer_holder(outside):
            advice = (
                f"Write {printable(outside.column)} IN (SELECT …), with no provider's name."
                if self._joins.is_full
                else "Tie it to the first table's ID."
            )
            raise InputError(
                f"a subquery is tied to `{shown}`, which an outer join can make NULL. {advice}"
            )
        self.id_names += (own, outside)


def _tie(part: Condition) -> tuple[Name, Name] | None:
    """For `p.id = q.id`: the subquery's own name, and then the one from outside."""
    if isinstance(part, Test) and part.equates:
        own, outside = sorted(part.names, key=lambda name: name.is_outside)
        if outside.is_outside and not own.is_outside:
            return own, outside
    return None


def _search(table: InnerTable, parts: list[Condition] | tuple[Condition, ...]) -> Search:
    condition = Group(True, (*conjuncts(table.view.condition), *parts))
    for name in names(condition):
        if name.is_outside:
            raise InputError(
                f"the subquery on {table.provider} tests `{printable(str(name))}`, from outside "
                "it. It may test only its own columns, and be tied to the ID by = and AND. "
                "Move the test out of it."
            )
    return Search(table.provider, condition)


def _selected(item: Node, table: InnerTable) -> Name | None:
    """The column that a subquery selects, if it is not a constant or `*`."""
    node = unwrapped(item.unalias())
    if isinstance(node, exp.Column) and table.owns(node):
        if not isinstance(node.this, exp.Star):
            return table.name(node)
        node = node.this
    if isinstance(node, exp.Star):
        require_only(node)
    elif isinstance(node, exp.Literal | exp.Null | exp.Boolean):
        literal(node)
    else:
        raise unsupported(item, "A subquery selects *, a constant, or its own provider's ID.")
    return None
