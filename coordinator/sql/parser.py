"""A query's text, to one predicate for each of its providers.

`parse` needs only the providers' names, so most mistakes are found before anyone is contacted.
`Query.bind` does the rest, once their schemas are known. docs/sql.md describes the language.
"""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sqlglot import exp

from coordinator.sql import syntax
from coordinator.sql.conditions import (
    Column,
    Condition,
    Name,
    Reader,
    Test,
    bound,
    combined,
    conjuncts,
    tests,
)
from coordinator.sql.sources import ListedTables, Tables
from coordinator.sql.syntax import EXAMPLE, require_only, unsupported, unwrapped
from mpc.errors import InputError, printable
from mpc.query.plan import MAX_PROVIDERS
from mpc.query.predicate import Predicate, check, looks_like_id, no_such_column
from mpc.query.schema import Schema


@dataclass(frozen=True)
class Query:
    #: Sorted.
    providers: tuple[str, ...]
    #: The parts of the outermost AND. Each must be about one provider.
    conditions: tuple[Condition, ...]
    #: What the query calls the ID. It may use any name that is not an offered column's.
    id_names: tuple[Name, ...] = ()

    def bind(self, schemas: Mapping[str, Schema]) -> dict[str, Predicate]:
        """A checked predicate for every provider. Raises `InputError`."""
        offers = _Offers({provider: schemas[provider] for provider in self.providers})
        for name in self.id_names:
            offers.require_not_offered(name)
        parts: dict[str, list[Predicate]] = {provider: [] for provider in self.providers}
        with _shallow():
            for condition in self.conditions:
                found = {name: offers.find(name) for name in _names(condition)}
                owners = {name: provider for name, (provider, _) in found.items()}
                provider = _sole_owner(condition, owners) or self.providers[0]
                with _about(provider):
                    columns = {name: column for name, (_, column) in found.items()}
                    parts[provider].append(bound(condition, columns))
        predicates = {provider: combined(True, parts[provider]) for provider in self.providers}
        for provider, predicate in predicates.items():
            with _about(provider):
                check(predicate, schemas[provider])
        return predicates


def parse(text: str, providers: Sequence[str]) -> Query:
    """`providers` are all of the federation's. Raises `InputError`."""
    with _shallow():
        tree = syntax.read(text, providers)
        if isinstance(tree, exp.Select):
            query = _select(tree, ListedTables(providers))
        else:
            tables = Tables(providers)
            conditions = conjuncts(Reader(tables.name).read(tree))
            query = Query(tuple(sorted(tables.providers)), conditions)
        for condition in query.conditions:
            _sole_owner(condition, {n: n.provider for n in _names(condition) if n.provider})
    if not query.providers:
        raise InputError(f"the query names no provider. Write a condition, such as {EXAMPLE}")
    if len(query.providers) > MAX_PROVIDERS:
        raise InputError(f"a query takes at most {MAX_PROVIDERS} providers.")
    return query


def _select(tree: exp.Select, tables: ListedTables) -> Query:
    require_only(tree, "expressions", "from", "from_", "joins", "where")
    source = tree.args.get("from_") or tree.args.get("from")
    if source is None:
        raise InputError("SELECT needs FROM and a provider's name.")
    tables.add(source.this)
    joins = _Joins()
    written = []
    for join in tree.args.get("joins") or ():
        require_only(join, "this", "kind", "using", "on")
        tables.add(join.this)
        for key in join.args.get("using") or ():
            if not isinstance(key, exp.Identifier | exp.Column):
                raise unsupported(key, "USING takes the ID's name.")
            require_only(key, "this", "quoted")
            *earlier, last = (Name(provider, key.name) for provider in tables.providers)
            joins.link(earlier[-1], last)
        if on := join.args.get("on"):
            written.append(on)
    reader = Reader(tables.name)
    conditions = [part for on in written for part in joins.without_links(reader.read(on))]
    if where := tree.args.get("where"):
        conditions += joins.without_links(reader.read(where.this))
    joins.require_all(tables.providers)
    id_names = (*joins.keys, *_counted(tree, tables, joins))
    return Query(tuple(sorted(tables.providers)), tuple(conditions), id_names)


def _counted(tree: exp.Select, tables: Tables, joins: _Joins) -> list[Name]:
    """What COUNT names, which has to be the ID."""
    advice = "A query counts people: write SELECT COUNT(*)."
    if len(tree.expressions) != 1:
        raise InputError(f"SELECT takes one count and nothing else. {advice}")
    count = tree.expressions[0].unalias()
    if not isinstance(count, exp.Count) or count.this is None:
        raise unsupported(count, advice)
    require_only(count, "this", "big_int")
    subject = count.this
    if isinstance(subject, exp.Star) or (subject.is_int and subject.name == "1"):
        require_only(subject, "this")
        return []
    if isinstance(subject, exp.Distinct) and len(subject.expressions) == 1:
        require_only(subject, "expressions")
        subject = unwrapped(subject.expressions[0])
    if not isinstance(subject, exp.Column):
        raise unsupported(count, advice)
    name = tables.name(subject)
    if joins.keys and _folded(name.column) not in {_folded(key.column) for key in joins.keys}:
        raise unsupported(count, advice)
    return [name]


class _Joins:
    """Which providers a SELECT ties together by ID. Left untied, SQL would count pairs."""

    def __init__(self) -> None:
        self.keys: list[Name] = []
        self._tied: dict[str | None, set[str | None]] = {}

    def link(self, one: Name, other: Name) -> None:
        self.keys += (one, other)
        together = self._with(one.provider) | self._with(other.provider)
        self._tied |= dict.fromkeys(together, together)

    def without_links(self, condition: Condition) -> list[Condition]:
        """One clause's parts, less those like `a.id = b.id`."""
        parts = conjuncts(condition)
        is_link = [isinstance(part, Test) and self._is_link(part) for part in parts]
        for part, links in zip(parts, is_link, strict=True):
            if links:
                self.link(*_names(part))
        return [part for part, links in zip(parts, is_link, strict=True) if not links]

    def require_all(self, providers: Sequence[str]) -> None:
        for provider in providers:
            if provider not in self._with(providers[0]):
                raise InputError(
                    f"{provider} is not joined to {providers[0]} by ID. "
                    f"Write JOIN {provider} USING (id)."
                )

    def _is_link(self, test: Test) -> bool:
        if not test.equates:
            return False
        one, other = test.names
        if None in (one.provider, other.provider) or one.provider == other.provider:
            return False
        # Between providers that an earlier clause has joined, other names cannot be the ID's.
        is_new = other.provider not in self._with(one.provider)
        return is_new or (one in self.keys and other in self.keys)

    def _with(self, provider: str | None) -> set[str | None]:
        return self._tied.get(provider, {provider})


class _Offers:
    """Finds the column that a name means: the one spelt the same, or else in another case."""

    def __init__(self, schemas: Mapping[str, Schema]) -> None:
        self._schemas = schemas
        self._by_folded: dict[str, list[tuple[str, str]]] = {}
        for provider, schema in schemas.items():
            for column in schema:
                self._by_folded.setdefault(_folded(column), []).append((provider, column))

    def _matching(self, name: Name) -> list[tuple[str, str]]:
        alike = self._by_folded.get(_folded(name.column), [])
        alike = [pair for pair in alike if name.provider in (None, pair[0])]
        exact = {provider for provider, column in alike if column == name.column}
        return [pair for pair in alike if pair[1] == name.column or pair[0] not in exact]

    def require_not_offered(self, name: Name) -> None:
        """Or `USING (zip)` and `COUNT(DISTINCT contry)` would silently go by ID."""
        asked = [name.provider] if name.provider else list(self._schemas)
        offered = {_folded(column): column for p in asked for column in self._schemas[p]}
        likeness = 1.0 if looks_like_id(name.column) else 0.8
        if near := difflib.get_close_matches(_folded(name.column), offered, 1, likeness):
            raise InputError(
                f"`{printable(str(name))}` stands where the ID belongs, but "
                f"'{printable(offered[near[0]])}' is an ordinary column. Providers are joined, "
                "and people counted, by ID alone. Leave SELECT out and write just the condition, "
                "or call the ID by a name that no column has."
            )

    def find(self, name: Name) -> tuple[str, Column]:
        found = self._matching(name)
        if len(found) > 1:
            choices = " or ".join(f'{provider}."{column}"' for provider, column in found)
            raise InputError(
                f"'{printable(name.column)}' is ambiguous. Write {printable(choices)}."
            )
        if not found:
            asked = [name.provider] if name.provider else list(self._schemas)
            offered = {c: kind for p in asked for c, kind in self._schemas[p].items()}
            hint = "" if name.provider else " If it is text, put it in single quotes."
            raise InputError(f"{', '.join(asked)}: {no_such_column(name.column, offered)}{hint}")
        provider, column = found[0]
        return provider, Column(column, self._schemas[provider][column])


def _names(condition: Condition) -> Iterable[Name]:
    return dict.fromkeys(name for test in tests(condition) for name in test.names)


def _sole_owner(condition: Condition, owners: Mapping[Name, str]) -> str | None:
    providers = sorted(set(owners.values()))
    if len(providers) <= 1:
        return next(iter(providers), None)
    for test in tests(condition):
        if len({owners[name] for name in test.names if name in owners}) > 1:
            one, other = (printable(str(name)) for name in test.names)
            raise InputError(
                f"`{one}` cannot be compared with `{other}`: no provider sees another's columns. "
                "Compare each with a value. People are matched by ID already."
            )
    raise InputError(
        f"OR across providers ({', '.join(providers)}) is not supported, nor is NOT around an AND "
        "of them. Join providers' conditions with AND, and put each one's OR in parentheses."
    )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


@contextmanager
def _about(provider: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{provider}: {error}") from None


@contextmanager
def _shallow() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError("the query is nested too deeply. Make it simpler.") from None
