"""A condition across providers, to an OR of ANDs.

Whatever is about one provider's row stays whole, as a *fact*, so only the ORs between providers
multiply out. An AND is a set of facts, held as a bit mask.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from coordinator.sql.conditions import Condition, Group, Search, combined, searches
from coordinator.sql.offers import Offers
from coordinator.sql.study import Conjunction, Exists
from mpc.errors import InputError
from mpc.query.predicate import AllOf, AnyOf, Compare, In, Not, Operator, Predicate
from mpc.query.tasks import MAX_TERMS

#: Pairs of ANDs that may be tried. Few ANDs can come of many tries, if most are false.
_MAX_WORK = 1_000_000


class _Row(NamedTuple):
    provider: str
    condition: Predicate


class _Term(NamedTuple):
    facts: int = 0
    #: Facts that cannot hold together with these.
    clashes: int = 0


def split(condition: Condition, joined: Sequence[str], offers: Offers) -> tuple[Conjunction, ...]:
    splitter = _Splitter(joined, offers)
    terms = splitter.terms(condition)
    # `x OR (x AND y)` is `x`.
    needed = [
        term
        for term in terms
        if not any(other is not term and other.facts & ~term.facts == 0 for other in terms)
    ]
    return tuple(splitter.conjunction(term) for term in needed)


class _Splitter:
    def __init__(self, joined: Sequence[str], offers: Offers) -> None:
        self._joined, self._offers = joined, offers
        self._bits: dict[_Row | Exists, int] = {}
        #: For each provider and column, the facts that it equals some value.
        self._equalities: dict[tuple[str, str], int] = {}
        self._rows: dict[tuple[str, tuple[int, ...]], Predicate] = {}
        self._work = 0

    def terms(self, condition: Condition) -> list[_Term]:
        if isinstance(condition, Search):
            return self._search(condition)
        if (provider := self._sole_owner(condition)) or not isinstance(condition, Group):
            return self._row(provider or self._joined[0], condition)
        own: dict[str, list[Condition]] = {}
        factors = []
        for part in condition.parts:
            if provider := self._sole_owner(part):
                own.setdefault(provider, []).append(part)
            else:
                factors.append(self.terms(part))
        factors[:0] = [
            self._row(provider, Group(condition.every, tuple(parts)))
            for provider, parts in own.items()
        ]
        if not condition.every:
            return _distinct(term for factor in factors for term in factor)
        product = [_Term()]
        # The short ones first, as they can only rule ANDs out.
        for factor in sorted(factors, key=len):
            product = _distinct(self._multiplied(product, factor))
        return product

    def conjunction(self, term: _Term) -> Conjunction:
        facts = [fact for fact, bit in self._bits.items() if term.facts & bit]
        rows = {}
        for provider in self._joined:
            parts = [f.condition for f in facts if isinstance(f, _Row) and f.provider == provider]
            key = provider, tuple(map(id, parts))
            if key not in self._rows:
                self._rows[key] = self._offers.checked(provider, combined(True, parts))
            rows[provider] = self._rows[key]
        return Conjunction(rows, tuple(fact for fact in facts if isinstance(fact, Exists)))

    def _sole_owner(self, condition: Condition) -> str | None:
        owners = self._offers.owners(condition)
        return owners[0] if len(owners) == 1 and not searches(condition) else None

    def _predicate(self, provider: str, condition: Condition) -> Predicate:
        """Checked here, so that a mistake is refused even in an AND that is then dropped."""
        return self._offers.checked(provider, self._offers.predicate(provider, condition))

    def _row(self, provider: str, condition: Condition) -> list[_Term]:
        predicate = self._predicate(provider, condition)
        if _is_false(predicate):
            return []
        facts = clashes = 0
        for part in predicate.parts if isinstance(predicate, AllOf) else (predicate,):
            bit = self._bit(_Row(provider, part))
            opposite = part.part if isinstance(part, Not) else Not(part)
            facts |= bit
            clashes |= self._bits.get(_Row(provider, opposite), 0)
            if isinstance(part, Compare) and part.operator is Operator.EQUAL:
                others = self._equalities.get((provider, part.column), 0)
                self._equalities[provider, part.column] = others | bit
                clashes |= others & ~bit
        return [] if facts & clashes else [_Term(facts, clashes)]

    def _search(self, search: Search) -> list[_Term]:
        predicate = self._predicate(search.provider, search.condition)
        if _is_false(predicate):
            return [] if search.wanted else [_Term()]
        opposite = self._bits.get(Exists(search.provider, predicate, not search.wanted), 0)
        return [_Term(self._bit(Exists(search.provider, predicate, search.wanted)), opposite)]

    def _bit(self, fact: _Row | Exists) -> int:
        return self._bits.setdefault(fact, 1 << len(self._bits))

    def _multiplied(self, terms: list[_Term], others: list[_Term]) -> Iterator[_Term]:
        self._work += len(terms) * len(others)
        if self._work > _MAX_WORK:
            raise _too_many()
        for term in terms:
            if any(other.facts & ~term.facts == 0 for other in others):
                yield term
                continue
            for other in others:
                both = _Term(term.facts | other.facts, term.clashes | other.clashes)
                if not both.facts & both.clashes:
                    yield both


def _is_false(predicate: Predicate) -> bool:
    if isinstance(predicate, In):
        return not predicate.values
    if isinstance(predicate, AllOf):
        return any(map(_is_false, predicate.parts))
    return isinstance(predicate, AnyOf) and all(map(_is_false, predicate.parts))


def _distinct(terms: Iterable[_Term]) -> list[_Term]:
    kept: dict[int, _Term] = {}
    for term in terms:
        kept.setdefault(term.facts, term)
        if len(kept) > MAX_TERMS:
            raise _too_many()
    return list(kept.values())


def _too_many() -> InputError:
    return InputError(
        f"written out as an OR of ANDs, the condition has more than {MAX_TERMS} ANDs. Use fewer "
        "ORs across providers: an OR within one provider adds none."
    )
