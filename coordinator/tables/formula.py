"""A study's conjunctions as a public formula over numbered atoms, which only their owners read."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

from coordinator.sql.study import Conjunction, Study
from mpc.errors import InputError
from mpc.query.predicate import AllOf, Predicate
from mpc.query.requests import Atom
from mpc.query.tasks import MAX_ATOMS, MAX_ATOMS_EACH


class _Claim(NamedTuple):
    """An atom, before it has a number."""

    #: The numbers of the tests that one row must all meet.
    tests: frozenset[int]
    of_person: bool


@dataclass(frozen=True)
class OwnAtoms:
    conditions: tuple[Predicate, ...]
    atoms: tuple[Atom, ...]
    implications: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Formula:
    own: Mapping[str, OwnAtoms]
    #: Each AND, by provider: masks of the atoms that must be true, and of those that must not.
    terms: tuple[Mapping[str, tuple[int, int]], ...]


def formula_of(study: Study, everyone_is_everywhere: bool) -> Formula:
    """With `everyone_is_everywhere`, that a person has a row at all needs no atom."""
    tests: dict[str, dict[Predicate, int]] = {name: {} for name in study.providers}
    claims: dict[str, dict[_Claim, int]] = {name: {} for name in study.providers}
    grouped = {key.provider for key in study.keys}
    terms = []
    for conjunction in study.conjunctions:
        literals = []
        for name, condition, of_person, wanted in _literals(conjunction):
            parts = (tests[name].setdefault(part, len(tests[name])) for part in _parts(condition))
            claim = _Claim(frozenset(parts), of_person)
            has_row = everyone_is_everywhere or (name in study.outer and not of_person)
            if claim.tests or not has_row or (name in grouped and not of_person):
                literals.append((name, claim, wanted))
            elif not wanted:
                break
        else:
            masks = {name: [0, 0] for name in study.providers}
            for name, claim, wanted in literals:
                masks[name][not wanted] |= 1 << claims[name].setdefault(claim, len(claims[name]))
            terms.append({name: (true, false) for name, (true, false) in masks.items()})
    _check_size({name: len(each) for name, each in claims.items()})
    own = {name: _numbered(list(tests[name]), claims[name], name in study.outer) for name in claims}
    return Formula(own, tuple(terms))


def _literals(conjunction: Conjunction) -> Iterator[tuple[str, Predicate, bool, bool]]:
    for name, condition in conjunction.rows.items():
        yield name, condition, False, True
    for exists in conjunction.exists:
        yield exists.provider, exists.condition, True, exists.wanted


def _parts(condition: Predicate) -> Iterator[Predicate]:
    if isinstance(condition, AllOf):
        for part in condition.parts:
            yield from _parts(part)
    else:
        yield condition


def _check_size(atoms: Mapping[str, int]) -> None:
    advice = "Use fewer ORs across providers, or ask in parts."
    for name, count in atoms.items():
        if count > MAX_ATOMS_EACH:
            raise InputError(
                f"the condition splits into {count} atoms at {name}, and the limit is "
                f"{MAX_ATOMS_EACH} a provider. {advice}"
            )
    if (count := sum(atoms.values())) > MAX_ATOMS:
        raise InputError(
            f"the condition splits into {count} atoms, and the limit is {MAX_ATOMS}. {advice}"
        )


def _numbered(tests: list[Predicate], claims: Collection[_Claim], is_outer: bool) -> OwnAtoms:
    """Tests that the same atoms need become one condition, so that none is sent or run twice."""
    together: dict[tuple[bool, ...], list[Predicate]] = {}
    for number, test in enumerate(tests):
        if any(users := tuple(number in claim.tests for claim in claims)):
            together.setdefault(users, []).append(test)
    atoms = tuple(
        Atom(tuple(n for n, users in enumerate(together) if users[at]), claim.of_person)
        for at, claim in enumerate(claims)
    )
    implications = tuple(
        (i, j)
        for (i, stronger), (j, weaker) in permutations(enumerate(claims), 2)
        if weaker.tests <= stronger.tests
        # The row that stands in never satisfies an EXISTS.
        and (stronger.of_person == weaker.of_person or (weaker.of_person and not is_outer))
    )
    conditions = tuple(
        each[0] if len(each) == 1 else AllOf(tuple(each)) for each in together.values()
    )
    return OwnAtoms(conditions, atoms, implications)
