"""Whether providers that are declared to hold the same people do.

Each describes its whole table by one digest. Nothing may rest on `same_people` unless the digests
of a query's providers agree, because the sample's size and the lower bound would then be false.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol


class Described(Protocol):
    @property
    def people_digest(self) -> bytes | str | None: ...


def doubts(providers: Mapping[str, Described]) -> tuple[str, ...]:
    """Why these may not hold the same people, in sentences. Empty if they are shown to."""
    if len(providers) < 2:
        return ()
    groups: dict[object, list[str]] = {}
    for name in sorted(providers):
        groups.setdefault(providers[name].people_digest or None, []).append(name)
    silent, found = groups.pop(None, None), []
    if len(groups) > 1:
        found.append(
            f"The federation file declares the same people everywhere, but {_split(groups)}. "
            "Their operators should compare their IDs, or federate again with --differing-people."
        )
    if silent:
        found.append(
            f"The federation file declares the same people everywhere, but {_listed(silent)} "
            "gave no digest to check that by. An up-to-date daemon gives one after a restart."
        )
    return tuple(found)


def _split(groups: Mapping[object, list[str]]) -> str:
    largest, *others = sorted(groups.values(), key=len, reverse=True)
    if len(largest) == 1:
        return f"{_listed([names[0] for names in groups.values()])} hold different people"
    sets = [f"one at {_listed(largest)}", *(f"another at {_listed(names)}" for names in others)]
    return f"there are {len(groups)} different sets of people: {'; '.join(sets)}"


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
