"""The refusals, warnings and notes that a query's text calls for."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping

from coordinator.sql.parser import Query
from coordinator.sql.sources import folded
from mpc.errors import HushcountError, InputError, RefusedError, printable
from mpc.messages.codec import Description
from mpc.query.expression import FUNCTIONS_VERSION
from mpc.query.predicate import Compare, Operator, Predicate, nodes_of

_LIKE_A_NUMBER = re.compile(r"\s*[-+]?[$£€]?(\d[\d,]*\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")


def without_functions(
    needing: Iterable[str], descriptions: Mapping[str, Description]
) -> list[HushcountError]:
    """The refusal, if any of those providers is too old for an expression or a FILTER."""
    old = [name for name in needing if descriptions[name].functions_version < FUNCTIONS_VERSION]
    if not old:
        return []
    releases = ", ".join(f"{n} runs {printable(descriptions[n].release, 20)}" for n in old)
    return [
        RefusedError(
            f"{' and '.join(old)} must upgrade hushcount: this query has functions, arithmetic or "
            f"FILTER on their columns, and {releases}. Nothing was spent. Plain columns and CASE "
            "still work."
        )
    ]


def on_order(conditions: Iterable[tuple[str, Predicate]]) -> Iterator[str]:
    """Warnings for text that is ordered beside something like a number."""
    for provider, condition in conditions:
        for test in nodes_of(condition):
            if (
                isinstance(test, Compare)
                and test.operator not in (Operator.EQUAL, Operator.NOT_EQUAL)
                and isinstance(test.value, str)
                and _LIKE_A_NUMBER.fullmatch(test.value)
            ):
                yield (
                    f"At {provider}, {printable(test.column, 80)} is text, so it is compared "
                    "letter by letter and not as a number: '9' comes after '50000', and so does "
                    "any word. List the values with IN, or ask for it to be loaded as a number."
                )


def remarks(query: Query, descriptions: Mapping[str, Description]) -> Iterator[str]:
    """Notes for the answer. Raises `InputError` for more names of an ID than it has parts."""
    names = query.names_of_ids({name: each.columns for name, each in descriptions.items()})
    for provider, own in names.items():
        if 0 < (parts := descriptions[provider].id_parts) < len(own):
            raise InputError(
                f"the query has {len(own)} names for the ID of {provider}, {_listed(own)}, but "
                f"that ID is {'one column' if parts == 1 else f'{parts} columns'}. Providers are "
                "joined, and people counted, by ID alone, so a condition would be lost. Call the "
                "ID by one name throughout, and leave out columns that are not offered."
            )
    if not names:
        return
    every = list({folded(name): name for own in names.values() for name in own}.values())
    counted = f"This counted people, {'joined ' * (len(query.providers) > 1)}by ID"
    if list(map(folded, every)) == ["id"]:
        yield f"{counted}."
        return
    yield f"{counted}: {_listed(every)} stood for the ID, and not for any other column."
    for provider, own in names.items():
        if len(own) > 1 and not descriptions[provider].id_parts:
            yield (
                f"{provider} runs a release that does not say how many columns its ID has. If "
                f"{_listed(own)} are not all parts of it, a condition was lost, and the figures "
                "are too high."
            )


def _listed(names: list[str]) -> str:
    shown = [f"'{printable(name, 40)}'" for name in names[:8]] + ["others"] * (len(names) > 8)
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))
