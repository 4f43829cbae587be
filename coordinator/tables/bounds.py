"""`--range` and `--rows-per-person`: the analyst's bounds on what one person can weigh."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from coordinator.options import bad_option, exact_number
from coordinator.sql.study import Column
from coordinator.tables import published
from mpc.errors import InputError, printable, suggestion
from mpc.query.dictionary import Dictionary
from mpc.query.predicate import no_such_column
from mpc.query.schema import Schema
from mpc.query.tasks import MAX_ROWS

#: As in Python, or as on the command line.
Ranges: TypeAlias = Mapping[str, Sequence[float | str] | str] | Sequence[str] | str | None
RowLimits: TypeAlias = Mapping[str, int] | Sequence[str] | int | str | None

_RANGE_FORM = "Write PROVIDER.COLUMN=LOW:HIGH, such as tax.hours=0:100."
_ROWS_FORM = f"Write N or PROVIDER=N, with N from 1 to {MAX_ROWS:,}."
_LARGEST = Fraction(10**300)


@dataclass(frozen=True)
class Bounds:
    #: By provider and column.
    ranges: Mapping[tuple[str, str], tuple[Fraction, Fraction]] = field(default_factory=dict)
    #: By provider. The one under "" is for all the rest.
    rows: Mapping[str, int] = field(default_factory=dict)
    #: By provider. They stand in for whatever is not given.
    dictionaries: Mapping[str, Dictionary] = field(default_factory=dict)

    @classmethod
    def parse(cls, ranges: Ranges, rows: RowLimits, providers: Collection[str]) -> Bounds:
        parsed: dict[tuple[str, str], tuple[Fraction, Fraction]] = {}
        for name, ends in _settings("--range", ranges, _RANGE_FORM):
            provider, dot, column = name.partition(".")
            if not (dot and column):
                raise bad_option("--range", f"{name}={ends}" if name else ends, _RANGE_FORM)
            key = _provider("--range", provider, providers), _folded(column.strip('"`'))
            if parsed.setdefault(key, span := _ends(name, ends)) != span:
                raise InputError(f"--range gives {printable(name)} two ranges. Leave one out.")
        limits: dict[str, int] = {}
        for name, given in _settings("--rows-per-person", rows, _ROWS_FORM):
            limit = exact_number(given)
            if limit is None or limit.denominator != 1 or not 1 <= limit <= MAX_ROWS:
                raise bad_option("--rows-per-person", given, _ROWS_FORM)
            provider = name and _provider("--rows-per-person", name, providers)
            if limits.setdefault(provider, int(limit)) != limit:
                whom = provider or "every provider"
                raise InputError(f"--rows-per-person gives {whom} two limits. Leave one out.")
        return cls(parsed, limits)

    def check(self, schemas: Mapping[str, Schema]) -> None:
        for provider, column in self.ranges:
            if provider in schemas and column not in map(_folded, schemas[provider]):
                raise InputError(
                    f"--range, at {provider}: {no_such_column(column, schemas[provider])}"
                )

    def range_of(self, column: Column) -> tuple[Fraction, Fraction] | None:
        given = self.ranges.get((column.provider, _folded(column.name)))
        return given or published.range_of(column, self._dictionary(column.provider))

    def rows_at(self, provider: str) -> int | None:
        return self.rows_given(provider) or self._dictionary(provider).rows_per_person

    def rows_given(self, provider: str) -> int | None:
        return self.rows.get(provider, self.rows.get(""))

    def unused(self, summed: Iterable[Column]) -> list[str]:
        """A note for each range that is for none of these columns."""
        used = {(column.provider, _folded(column.name)) for column in summed}
        return [
            f"--range {provider}.{printable(column)} had no effect: no SUM or AVG needs it."
            for provider, column in self.ranges
            if (provider, column) not in used
        ]

    def _dictionary(self, provider: str) -> Dictionary:
        return self.dictionaries.get(provider, Dictionary())


def _settings(option: str, given: object, form: str) -> list[tuple[str, object]]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(str(name).strip(), value) for name, value in given.items()]
    listed = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(each, str | int) for each in listed):
        raise bad_option(option, given, form)
    return [(name.strip(), value) for name, _, value in (str(s).rpartition("=") for s in listed)]


def _provider(option: str, name: str, providers: Collection[str]) -> str:
    if name.lower() not in providers:
        raise InputError(
            f"{option}: there is no provider '{printable(name)}'. {suggestion(name, providers)}"
        )
    return name.lower()


def _ends(name: str, ends: object) -> tuple[Fraction, Fraction]:
    pair = ends.split(":") if isinstance(ends, str) else ends
    numbers = list(map(exact_number, pair)) if isinstance(pair, list | tuple) else []
    low, high = numbers if len(numbers) == 2 else (None, None)
    if low is None or high is None or max(-low, high) > _LARGEST:
        raise bad_option("--range", f"{name}={ends}", _RANGE_FORM)
    if low > high:
        raise bad_option("--range", f"{name}={ends}", "Put the low end first.")
    return low, high


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
