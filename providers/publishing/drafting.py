"""What could be published of a column or a table, and what its operator should look at first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate
from typing import Any

from mpc.errors import InputError, printable
from mpc.query.dictionary import RANGED, Dictionary, Entry
from mpc.query.predicate import MAX_TEXT_LENGTH, Value
from mpc.query.schema import ColumnType
from mpc.query.tasks import MAX_ROWS
from providers.publishing.facts import Facts
from providers.publishing.rounding import outward, upward

#: Fewer people than this are "few".
FEW = 10
#: Past these, a column holds free text or measurements, and no list of it is drafted.
MOST_TEXTS, MOST_OTHERS = 1_000, 30


@dataclass(frozen=True)
class ColumnDraft:
    name: str
    entry: Entry
    #: How many people have each value that few have. Those that `entry` lacks are left out.
    rare: Mapping[Value, int] = field(default_factory=dict)
    #: How few people stretch the range to twice what the others need. 0 if it is not so.
    outliers: int = 0

    @property
    def left_out(self) -> list[Value]:
        listed = set(self.entry.values or ())
        return [value for value in self.rare if value not in listed]


@dataclass(frozen=True)
class RowsDraft:
    limit: int
    #: 99 in 100 people have no more rows than this.
    usual: int
    #: How few people raise the limit above what the others need. 0 if it is not so.
    outliers: int = 0


def draft_column(facts: Facts, name: str, with_rare: bool) -> ColumnDraft:
    """Raises `InputError` if nothing can be drafted."""
    kind = facts.info.columns[name]
    if kind is ColumnType.BOOLEAN:
        return ColumnDraft(name, Entry(values=(False, True)))
    holders = facts.holders(name, MOST_OTHERS if kind in RANGED else MOST_TEXTS)
    if holders == {}:
        raise InputError(f"'{printable(name)}' has no values")
    ends = facts.extremes(name) if kind in RANGED else None
    span = outward(*ends) if ends else None
    if holders is None and span is None:
        raise InputError(f"'{printable(name)}' has over {MOST_TEXTS:,} different values")
    rare = {value: count for value, count in (holders or {}).items() if count < FEW}
    # By people, since a few may have many values between them.
    if span and not with_rare and (people := facts.people_beyond(name, ())) < FEW:
        if holders is None:
            raise InputError(f"only {_people(people)} a value of '{printable(name)}'")
        span = None
    outliers = _outliers(facts, name, span) if span else 0
    # Where most of a column's numbers are rare, they are measurements and not codes.
    if holders is None or (span and 2 * len(rare) > len(holders)):
        return ColumnDraft(name, Entry(range=span), outliers=outliers)
    if any(isinstance(value, str) and len(value) > MAX_TEXT_LENGTH for value in holders):
        raise InputError(f"'{printable(name)}' has texts of over {MAX_TEXT_LENGTH:,} characters")
    values = tuple(value for value in holders if with_rare or value not in rare)
    # An empty list would put everybody under (other), and stop common values from being found.
    return ColumnDraft(name, Entry(values=values or None, range=span), rare, outliers)


def draft_rows(facts: Facts) -> RowsDraft:
    people = dict(sorted(facts.people_by_rows().items())) or {1: 0}
    so_far = zip(people, accumulate(people.values()), strict=True)
    usual = next(rows for rows, count in so_far if count >= 0.99 * facts.info.people)
    limit = upward(max(people))
    heaviest = sum(count for rows, count in people.items() if upward(rows) == limit)
    return RowsDraft(min(limit, MAX_ROWS), usual, heaviest if heaviest < FEW and limit > 1 else 0)


def outgrown(facts: Facts, dictionary: Dictionary) -> Iterator[str]:
    """Where over a few people's data lies outside what is published."""
    for name, entry in dictionary.fitted(facts.info.columns)[0].columns.items():
        shown, again = f"'{printable(name)}'", "To bring it up to date, `hushcount publish` it."
        if entry.values is not None and (count := facts.people_beyond(name, entry.values)) >= FEW:
            yield (
                f"{count:,} people have a value of {shown} that the dictionary does not list, so "
                f"tables put them under (other). {again}"
            )
        if entry.range and (count := facts.people_outside(name, *entry.range)):
            yield (
                f"{_people(count)} a value of {shown} outside the dictionary's range, so sums and "
                f"means clamp it. {again}"
            )
    if limit := dictionary.rows_per_person:
        count = sum(people for rows, people in facts.people_by_rows().items() if rows > limit)
        if count:
            yield (
                f"{_people(count)} more rows than the dictionary's rows_per_person, {limit:,}, so "
                "tables leave some of theirs out. Raise it, unless that is meant."
            )


def _people(count: int) -> str:
    return "1 person has" if count == 1 else f"{count:,} people have"


def _outliers(facts: Facts, name: str, span: tuple[Any, Any]) -> int:
    low, high = span
    middle = low + (high - low) / 2 if isinstance(low, date) else type(low)(low / 2 + high / 2)
    above = facts.people_outside(name, low, middle)
    below = facts.people_outside(name, middle, high)
    return min((count for count in (above, below) if 0 < count < FEW), default=0)
