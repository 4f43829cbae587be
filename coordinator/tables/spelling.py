"""A query's text constants, checked against published and found values before anything is spent."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import takewhile

from coordinator.results.pages.dictionaries import some
from coordinator.sql.study import Column, Study
from coordinator.tables.found_values import FoundValues
from coordinator.tables.published import keys_of
from mpc.errors import InputError, printable
from mpc.messages.codec import Description
from mpc.query.expression import Derived
from mpc.query.predicate import Compare, In, Like, Operator, Predicate, nodes_of
from mpc.query.schema import ColumnType

#: Past this many unlisted constants in a column, only case, accents and spacing are tried.
_MOST_COMPARED = 20
#: Longer texts than this are not compared letter by letter.
_LONGEST = 200


@dataclass(frozen=True)
class _Listing:
    column: Column
    values: tuple[str, ...]
    #: For found values, about how many people one needed. None for published ones.
    rarest: float | None


def conditions_of(study: Study) -> Iterator[tuple[str, Predicate]]:
    """With the HAVING's tests of keys, as if they were of rows."""
    yield from study.conditions()
    for test in nodes_of(study.having):
        if isinstance(test, Compare | In | Like) and isinstance(
            key := study.tested[test.column], Column
        ):
            yield key.provider, replace(test, column=key.name)


def doubts(
    conditions: Iterable[tuple[str, Predicate]],
    descriptions: Mapping[str, Description],
    kept: FoundValues,
    force: bool,
) -> list[str]:
    """Warnings. Without `force`, a near miss of a published value raises `InputError`."""
    tests: dict[tuple[str, str], dict[str | Like, None]] = {}
    for provider, condition in conditions:
        for name, test in _constants(condition):
            tests.setdefault((provider, name), {})[test] = None
    notes: list[str] = []
    for (provider, name), tested in tests.items():
        description, column = descriptions[provider], Column(provider, name, ColumnType.TEXT)
        found = kept.recall(column, description.load)
        seen = tuple(map(str, found.values)) if found else ()
        if (published := keys_of(column, description.dictionary)) is not None:
            listing = _Listing(column, tuple(map(str, published)), None)
        elif found:
            listing = _Listing(column, seen, found.rarest)
        else:
            continue
        notes += _judged(listing, tested, {*listing.values, *seen}, force)
    return notes


def near_miss(text: str, values: Collection[str]) -> str | None:
    """The value that was probably meant. Codes that differ in a digit are never near."""
    folded, digits = _folded(text), re.findall(r"\d", text)
    if len(folded) > _LONGEST:
        return None
    alike = {
        _folded(value): value
        for value in values
        if len(value) <= _LONGEST and re.findall(r"\d", value) == digits
    }
    for each, value in alike.items():
        if _letters(each) == _letters(folded) != "":
            return value
    # In a short text, one letter is all that tells many real codes apart.
    slips = [each for each in alike if len(each) > 3 and _one_slip_apart(each, folded)]
    near = difflib.get_close_matches(folded, slips or alike, 1, 0.0 if slips else 0.88)
    return alike[near[0]] if near else None


def _judged(
    listing: _Listing, tests: Iterable[str | Like], known: Collection[str], force: bool
) -> Iterator[str]:
    column, is_published = printable(str(listing.column)), listing.rarest is None
    by_folded = {_folded(value): value for value in listing.values}
    which = f"{column}'s {'published' if is_published else 'found'} values"
    unlisted: list[str] = []
    for test in tests:
        if isinstance(test, Like):
            if any(_matches(test, value) for value in known):
                continue
            caseless = Like(test.column, test.pattern, ignore_case=True)
            meant = next((value for value in listing.values if _matches(caseless, value)), None)
            fault = f"The pattern '{printable(test.pattern)}' matches none of {which}."
        elif test in known:
            continue
        else:
            meant = by_folded.get(_folded(test))
            if meant is None and len(unlisted) < _MOST_COMPARED:
                meant = near_miss(test, listing.values)
            if meant is None:
                unlisted.append(test)
                continue
            fault = f"'{printable(test)}' is not among {which}."
        advice = f" Did you mean '{printable(meant)}'?" if meant else ""
        if advice and is_published and not force:
            raise InputError(
                f"{fault[0].lower()}{fault[1:]}{advice} Nothing was spent. To ask it as it is, "
                "add --force."
            )
        yield fault + advice
    if unlisted:
        rare = "" if is_published else f", which omit those of under {listing.rarest:,.0f} people"
        verb = "is" if len(unlisted) == 1 else "are"
        see = f" See `hushcount values {column}`." * (not isinstance(listing.column.name, Derived))
        yield f"{some(unlisted)} {verb} not among {which}{rare}.{see}"


def _constants(condition: Predicate) -> Iterator[tuple[str, str | Like]]:
    for node in nodes_of(condition):
        match node:
            case Compare(column, Operator.EQUAL | Operator.NOT_EQUAL, str(text)):
                yield column, text
            case In(column, values):
                yield from ((column, each) for each in values if isinstance(each, str))
            case Like(column):
                yield column, node


def _matches(like: Like, text: str) -> bool:
    """Each run between two `%` is taken at its first fit, so that no pattern is slow."""
    runs = [""]
    for piece in like.pieces():
        if piece == "%":
            runs.append("")
        else:
            runs[-1] += "." if piece == "_" else re.escape(piece[-1])
    middle = "".join(f"(?>.*?{run})" for run in runs[1:-1])
    pattern = runs[0] + middle + (f".*{runs[-1]}" if len(runs) > 1 else "")
    return bool(re.fullmatch(pattern, text, re.DOTALL | (re.IGNORECASE * like.ignore_case)))


def _folded(text: str) -> str:
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join("".join(plain).casefold().split())


def _letters(text: str) -> str:
    """Without the marks that only join words. Signs, as in `A+` and `A-`, stay."""
    return re.sub(r"(?<=\w)[ _'\u2019./-]+(?=\w)", "", text).removesuffix(".")


def _one_slip_apart(one: str, other: str) -> bool:
    """One letter more, fewer or different, or two swapped."""
    for _ in ("start", "end"):
        same = len(list(takewhile(bool, map(str.__eq__, one, other))))
        one, other = one[same:][::-1], other[same:][::-1]
    is_small = max(len(one), len(other)) <= 1 or (len(one) == 2 and one == other[::-1])
    return is_small and (one + other).isalpha()
