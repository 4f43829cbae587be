"""A query's names, matched to the columns that its providers offer."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from coordinator.sql.conditions import Condition, bound, names, tests
from coordinator.sql.sources import View, folded
from coordinator.sql.terms import Column, Name, Term, column_of, names_in
from mpc.errors import InputError, printable
from mpc.query.predicate import Predicate, check, looks_like_id, no_such_column
from mpc.query.schema import Schema


class Offers:
    """Finds the column that a name means: the one spelt the same, or else in another case."""

    def __init__(
        self, schemas: Mapping[str, Schema], joined: Sequence[str], views: Iterable[View] = ()
    ) -> None:
        """A name with no provider before it belongs to one of the `joined`, and is among the
        columns that its view keeps."""
        self._schemas, self._joined = schemas, joined
        self._views = {view.provider: view for view in views}
        self._by_folded: dict[str, list[tuple[str, str]]] = {}
        for provider, schema in schemas.items():
            for column in schema:
                self._by_folded.setdefault(folded(column), []).append((provider, column))

    def matching(self, name: Name) -> list[tuple[str, str]]:
        alike = self._by_folded.get(folded(name.column), [])
        alike = [pair for pair in alike if pair[0] in self._asked(name)]
        if not name.provider:
            alike = [pair for pair in alike if self._view(pair[0]).keeps(name.column)]
        exact = {provider for provider, column in alike if column == name.column}
        return [pair for pair in alike if pair[1] == name.column or pair[0] not in exact]

    def require_not_offered(self, name: Name) -> None:
        """Or `USING (zip)` and `COUNT(DISTINCT contry)` would silently go by ID."""
        offered = {folded(column): column for p in self._asked(name) for column in self._schemas[p]}
        likeness = 1.0 if looks_like_id(name.column) else 0.8
        if near := difflib.get_close_matches(folded(name.column), offered, 1, likeness):
            raise InputError(
                f"`{printable(str(name))}` stands where the ID belongs, but "
                f"'{printable(offered[near[0]])}' is an ordinary column. Providers are joined, "
                "and people counted, by ID alone. Write COUNT(*), and call the ID by a name that "
                "no column has."
            )

    def find(self, name: Name) -> tuple[str, Column]:
        found = self.matching(name)
        if len(found) > 1:
            choices = " or ".join(f'{provider}."{column}"' for provider, column in found)
            raise InputError(
                f"'{printable(name.column)}' is ambiguous. Write {printable(choices)}."
            )
        if not found:
            asked = self._asked(name)
            for provider, column in self._by_folded.get(folded(name.column), []):
                if provider in asked:
                    self._view(provider).require(column)
            offered = {c: kind for p in asked for c, kind in self._schemas[p].items()}
            hint = "" if name.provider else " If it is text, put it in single quotes."
            raise InputError(f"{', '.join(asked)}: {no_such_column(name.column, offered)}{hint}")
        provider, column = found[0]
        return provider, Column(column, self._schemas[provider][column])

    def column(self, term: Term) -> tuple[str, Column]:
        """As `find`, for a function of one provider's columns too."""
        found = {name: self.find(name) for name in names_in(term)}
        providers = [provider for provider, _ in found.values()]
        require_one_provider(providers)
        with _about(providers[0]):
            return providers[0], column_of(term, {name: pair[1] for name, pair in found.items()})

    def owners(self, condition: Condition) -> list[str]:
        """The providers whose columns it tests, sorted."""
        return owners(condition, {name: self.find(name)[0] for name in names(condition)})

    def predicate(self, provider: str, condition: Condition) -> Predicate:
        """For a condition on that provider's columns alone. It has yet to be checked."""
        columns = {name: self.find(name)[1] for name in names(condition)}
        with _about(provider):
            return bound(condition, columns)

    def checked(self, provider: str, predicate: Predicate) -> Predicate:
        with _about(provider):
            check(predicate, self._schemas[provider])
        return predicate

    def _view(self, provider: str) -> View:
        return self._views.get(provider, View(provider))

    def _asked(self, name: Name) -> Sequence[str]:
        return [name.provider] if name.provider else self._joined


def owners(condition: Condition, known: Mapping[Name, str]) -> list[str]:
    """Sorted, as far as they are known. Refuses a comparison between two providers."""
    for test in tests(condition):
        if len(each := {known[name]: name for name in test.names if name in known}) > 1:
            one, other, *_ = (printable(str(name)) for name in each.values())
            raise InputError(
                f"`{one}` cannot be compared or combined with `{other}`: no provider sees "
                "another's columns. Compare each with a value. People are matched by ID already."
            )
    return sorted(set(known.values()))


def written_owners(condition: Condition) -> list[str]:
    """The owners that can be told without the schemas."""
    return owners(condition, {name: name.provider for name in names(condition) if name.provider})


def require_one_provider(providers: Iterable[str | None]) -> None:
    if len(known := sorted({provider for provider in providers if provider})) > 1:
        raise InputError(
            f"a key or a measure, with its FILTER, may use only one provider's columns, and this "
            f"uses those of {' and '.join(known)}. Make a key for each."
        )


def require_own_columns(provider: str, tested: Iterable[str]) -> None:
    """For the ON of a LEFT JOIN."""
    for other in tested:
        if other != provider:
            raise InputError(
                f"the ON of LEFT JOIN {provider} tests a column of {other}, and may test only "
                f"{provider}'s own. Move that test to the WHERE."
            )


@contextmanager
def _about(provider: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{provider}: {error}") from None
