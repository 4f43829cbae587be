"""A query's text, to what is asked of its providers.

`parse` needs only the providers' names, so most mistakes are found before anyone is contacted.
Once their schemas are known, `Query.study` does the rest, or `Query.bind` for the engines that only
count. docs/sql.md describes the language.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sqlglot import exp

from coordinator.sql import selection, syntax, views
from coordinator.sql.conditions import (
    Condition,
    Group,
    Search,
    combined,
    conjuncts,
    searches,
)
from coordinator.sql.joins import Joins
from coordinator.sql.offers import Offers, require_own_columns, written_owners
from coordinator.sql.operands import ItemReader
from coordinator.sql.selection import Selection
from coordinator.sql.settling import settled
from coordinator.sql.sources import ListedTables, Tables, View, folded
from coordinator.sql.splitting import split
from coordinator.sql.study import Study
from coordinator.sql.subqueries import WhereReader
from coordinator.sql.terms import Name
from coordinator.sql.tokens import EXAMPLE
from mpc.errors import InputError
from mpc.query.plan import MAX_PROVIDERS
from mpc.query.predicate import Predicate
from mpc.query.schema import Schema

_CLAUSES = ("with_", "expressions", "distinct", "from_", "joins", "where")
_CLAUSES_AFTER = ("group", "having", "order", "limit", "offset")


class BeyondCountingError(InputError):
    @classmethod
    def at(cls, what: str) -> BeyondCountingError:
        return cls(f"{what} needs the shares engine. Leave out --engine, or ask for shares.")


@dataclass(frozen=True)
class Query:
    #: Sorted. Those that only a subquery reads are among them, and not among the `joined`.
    providers: tuple[str, ...]
    joined: tuple[str, ...]
    #: The parts of the outermost AND.
    conditions: tuple[Condition, ...]
    #: For each provider on the outer side of a join, its ON.
    outer: Mapping[str, Condition]
    is_full_join: bool
    selection: Selection
    #: What the query calls the ID. It may use any name that is not an offered column's.
    id_names: tuple[Name, ...]
    #: Columns that a subquery selects, to no effect.
    idle_names: tuple[Name, ...]
    #: What a WITH selects. Those that are not offered stand for the ID.
    listed_names: tuple[Name, ...] = ()
    #: What the FROM clause reads.
    views: tuple[View, ...] = ()

    @property
    def is_single_count(self) -> bool:
        """Whether the answer is one count, and not a table."""
        return self.selection.beyond_one_count is None

    def beyond_counting(self, schemas: Mapping[str, Schema] | None) -> str | None:
        """The first thing that the engines that only count cannot answer, in a few words.

        Without the schemas, a column with no provider's name can hide an OR across providers.
        With them, a name that is no column's raises `InputError`.
        """
        if not self.is_single_count:
            return self.selection.beyond_one_count
        if self.outer:
            return "FULL JOIN" if self.is_full_join else "LEFT JOIN"
        with _shallow():
            if any(map(searches, self.conditions)):
                return "a subquery"
            owners = written_owners if schemas is None else self._offers(schemas).owners
            if any(len(owners(condition)) > 1 for condition in self.conditions):
                return "OR across providers"
        return None

    def bind(self, schemas: Mapping[str, Schema]) -> dict[str, Predicate]:
        """A checked predicate for every provider, if that says it all. Raises `InputError`."""
        if beyond := self.beyond_counting(schemas):
            raise BeyondCountingError.at(beyond)
        offers = self._offers(schemas)
        parts: dict[str, list[Predicate]] = {provider: [] for provider in self.providers}
        with _shallow():
            for condition in self.conditions:
                provider = (offers.owners(condition) or self.providers)[0]
                parts[provider].append(offers.predicate(provider, condition))
        return {name: offers.checked(name, combined(True, parts[name])) for name in self.providers}

    def study(self, schemas: Mapping[str, Schema]) -> Study:
        """Raises `InputError`."""
        offers = self._offers(schemas)
        with _shallow():
            outer = {}
            for provider, on in self.outer.items():
                require_own_columns(provider, offers.owners(on))
                outer[provider] = offers.checked(provider, offers.predicate(provider, on))
            parts = self.conditions
            if self.is_full_join:
                # Rows of NULLs at every provider would otherwise make a person out of nobody.
                parts += (Group(False, tuple(Search(p, self.outer[p]) for p in self.joined)),)
            conjunctions = split(Group(True, parts), self.joined, offers)
            study = Study(self.providers, conjunctions, outer, self.is_full_join)
            id_names = {folded(name.column) for name in self.id_names}
            return settled(study, self.selection, offers, id_names)

    def names_of_ids(self, schemas: Mapping[str, Schema]) -> dict[str, list[str]]:
        """By provider, the different names that stand for its ID."""
        offers = Offers(schemas, self.joined, self.views)
        found: dict[str, dict[str, str]] = {}
        for name in self._id_names(offers):
            # After a join, a name with no provider's is one that the join has given to some.
            if provider := name.provider or (self.joined[0] if len(self.joined) == 1 else None):
                found.setdefault(provider, {}).setdefault(folded(name.column), name.column)
        return {provider: list(names.values()) for provider, names in found.items()}

    def _id_names(self, offers: Offers) -> tuple[Name, ...]:
        return (*self.id_names, *(n for n in self.listed_names if not offers.matching(n)))

    def _offers(self, schemas: Mapping[str, Schema]) -> Offers:
        offers = Offers({name: schemas[name] for name in self.providers}, self.joined, self.views)
        for name in self._id_names(offers):
            offers.require_not_offered(name)
        for view in self.views:
            views.require_people(view, schemas[view.provider])
        for name in self.idle_names:
            offers.find(name)
        return offers


def parse(text: str, providers: Sequence[str]) -> Query:
    """`providers` are all of the federation's. Raises `InputError`."""
    with _shallow():
        query = _query(syntax.read(text, providers), providers)
        for condition in query.conditions:
            written_owners(condition)
        for provider, on in query.outer.items():
            require_own_columns(provider, written_owners(on))
    if not query.joined:
        raise InputError(f"the query names no provider. Write a condition, such as {EXAMPLE}")
    if len(query.providers) > MAX_PROVIDERS:
        raise InputError(f"a query takes at most {MAX_PROVIDERS} providers.")
    return query


def _query(tree: syntax.Node, federation: Sequence[str]) -> Query:
    joins = Joins()
    tables = ListedTables(federation) if isinstance(tree, exp.Select) else Tables(federation)
    reader, items = WhereReader(tables, joins), ItemReader(tables, joins)
    if isinstance(tree, exp.Select) and isinstance(tables, ListedTables):
        syntax.require_only(tree, *_CLAUSES, *_CLAUSES_AFTER)
        views.read(tree, tables)
        joins.read(tree, tables)
        where = [clause.this] if (clause := tree.args.get("where")) else []
        clauses, only = (*joins.inner_conditions, *where), selection.lone_filter(tree)
        conditions = tuple(part for on in clauses for part in joins.without_links(reader.read(on)))
        joins.require_all(tables.providers)
        conditions += (*joins.filters, *(conjuncts(reader.read(only)) if only else ()))
        shape = selection.read(tree, items)
        views.require_used(tables, has_sums=tree.find(exp.Sum, exp.Avg) is not None)
    else:
        conditions, shape = conjuncts(reader.read(tree)), Selection()
    return Query(
        providers=tuple(sorted({*tables.providers, *reader.searched})),
        joined=tuple(sorted(tables.providers)),
        conditions=conditions,
        outer=joins.outer,
        is_full_join=joins.is_full,
        selection=shape,
        id_names=tuple(dict.fromkeys((*joins.keys, *reader.id_names, *items.id_names))),
        idle_names=tuple(dict.fromkeys(reader.selected)),
        listed_names=tuple(name for view in tables.views.values() for name in view.listed),
        views=tuple(tables.read.values()) if isinstance(tables, ListedTables) else (),
    )


@contextmanager
def _shallow() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError("the query is nested too deeply. Make it simpler.") from None
