"""When two queries are the same question, asked of the same data.

A question is a digest of what the query was settled to, so spacing, case, comments, tables' aliases
and the order of an AND are gone. It walks any tree of plain values, and every field counts unless
it is named here. So a change to those trees can cost a reuse, but never gives a wrong one.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Set
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from fractions import Fraction

from coordinator.options import Options
from coordinator.sql.parser import Query
from coordinator.sql.study import Conjunction, Study
from coordinator.tables.bounds import Bounds
from mpc.messages.codec import Description
from mpc.parties.federation import Federation
from mpc.query.dictionary import Dictionary, Entry
from mpc.query.engine_traits import SHARES
from mpc.query.predicate import AllOf, AnyOf, In

#: Options that change how an answer is fetched, and not what it can be.
_IDLE_OPTIONS = ("route", "key_bits", "is_engine_named", "reuse", "force")
#: Fields whose order means nothing.
_UNORDERED = {
    (AllOf, "parts"),
    (AnyOf, "parts"),
    (Dictionary, "columns"),
    (In, "values"),
    (Conjunction, "rows"),
    (Conjunction, "exists"),
    (Study, "conjunctions"),
    (Study, "outer"),
}
_SCALARS = (type(None), bool, int, float, str, bytes, Decimal, Fraction, date, time, timedelta)


@dataclass(frozen=True)
class Basis:
    """What an answer rests on, beside its question. Each value is a digest, in hex."""

    #: Not its parties: another analyst or a new address changes no answer.
    federation: str
    #: By provider. Empty for one that does not say.
    loads: dict[str, str]
    #: By provider, where the query takes keys, ranges or limits from them.
    dictionaries: dict[str, str]

    def change_since(self, then: Basis) -> str | None:
        """Why an answer from then may not hold now."""
        if self.federation != then.federation:
            return "the federation's population, salt or ID rule has changed since"
        for name, load in self.loads.items():
            if not (load and then.loads.get(name)):
                return f"{name}'s release of hushcount does not say when it loads"
            if load != then.loads[name]:
                return f"{name} has loaded its data since"
        for name in self.loads:
            if self.dictionaries.get(name) != then.dictionaries.get(name):
                return f"{name} has changed its dictionary since"
        return None


@dataclass(frozen=True)
class Question:
    digest: str
    basis: Basis

    @classmethod
    def of(
        cls,
        query: Query,
        options: Options,
        bounds: Bounds,
        federation: Federation,
        descriptions: Mapping[str, Description],
    ) -> Question:
        """Raises `InputError` for a query that these providers' columns do not fit."""
        schemas = {name: each.columns for name, each in descriptions.items()}
        meaning: object
        grouped_or_summed: set[str] = set()
        if query.beyond_counting(schemas) is None:
            meaning = query.bind(schemas)
        else:
            meaning = study = query.study(schemas)
            operands = (*study.keys, *(each.operand for each in study.measures))
            grouped_or_summed = {each.provider for each in operands if each}
            if query.is_single_count:
                meaning = replace(study, outputs={})
            if not options.is_engine_named:
                options = replace(options, engine=SHARES)
        terms = {name: value for name, value in vars(options).items() if name not in _IDLE_OPTIONS}
        if error := options.error:
            terms["error"] = error.people(federation.population) if error.amount else "none"
        owners = sorted(grouped_or_summed)
        terms["ranges"] = {each for each in bounds.ranges.items() if each[0][0] in owners}
        terms["rows"] = [bounds.rows_given(name) for name in owners]
        dictionaries = {name: digest(_figures(descriptions[name].dictionary)) for name in owners}
        facts = (federation.salt, federation.population, federation.same_people, federation.id_rule)
        loads = {name: each.load.hex() for name, each in descriptions.items()}
        return cls(digest((meaning, terms)), Basis(digest(facts), loads, dictionaries))


def _figures(dictionary: Dictionary) -> object:
    """Without the descriptions, which are only for people to read."""
    entries = {name: replace(each, description="") for name, each in dictionary.columns.items()}
    return replace(dictionary, columns={n: each for n, each in entries.items() if each != Entry()})


def digest(value: object, is_ordered: bool = True) -> str:
    """Raises `TypeError` for what is not a plain value. 1, 1.0, TRUE and '1' all differ."""
    kind = type(value).__name__
    if isinstance(value, Enum):
        parts = [value.name]
    elif isinstance(value, _SCALARS):
        # A subclass may hold more than it shows.
        parts = [repr(value), *map(digest, sorted(getattr(value, "__dict__", {}).items()))]
    elif is_dataclass(value):
        parts = [
            f"{each.name}="
            + digest(getattr(value, each.name), (type(value), each.name) not in _UNORDERED)
            for each in fields(value)
            if each.compare
        ]
    elif isinstance(value, Mapping | Set | tuple | list):
        parts = [digest(each) for each in (value.items() if isinstance(value, Mapping) else value)]
        if isinstance(value, Set) or not is_ordered:
            parts = sorted(set(parts))
    else:
        raise TypeError(f"a {kind} has no digest")
    return hashlib.sha256(json.dumps([kind, *parts]).encode()).hexdigest()
