"""Made-up lists, and noise that makes two sets of them release the same numbers."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import TypeAlias

from hushcount.audit.harness.in_memory import MATCHES, MISSES, NAMES, SALT, Forced, Table, step_name
from mpc.crypto import hashing
from mpc.crypto.points import POINT_BYTES, Points
from providers.store.reader import Selection

#: For each provider in order, the people who match there.
World: TypeAlias = Sequence[Collection[int]]

#: Everyone in a table, matching or not.
_PEOPLE = 1_000_000


def person_id(person: int) -> str:
    return f"made-up-person-{person:06}"


def points_of(people: Iterable[int]) -> Points:
    return hashing.hash_people(SALT, (person_id(person).encode() for person in people))


def pieces(data: bytes, size: int = POINT_BYTES) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def tables(world: World) -> list[Table]:
    def table(selection: Selection) -> Table:
        return lambda: selection

    return [table(Selection(points_of(people), _PEOPLE)) for people in world]


def truths(world: World) -> dict[tuple[str, str], int]:
    """What each release would be without noise, by provider and release."""
    found, common = {}, set(world[0])
    for step, (name, people) in enumerate(zip(NAMES, world, strict=False)):
        found[name, MATCHES], found[name, MISSES] = len(people), _PEOPLE - len(people)
        common &= set(people)
        if step:
            found |= {(member, step_name(step)): len(common) for member in NAMES[: step + 1]}
    return found


def levelling(victim: str, world: World, other: World) -> Forced:
    """Noise under which `world` releases what `other` does under its own levelling.

    The worlds differ at `victim` alone, and so does the noise. A view that is made from the
    releases cannot tell them apart, so anything that does is a leak.
    """
    ours, theirs = truths(world), truths(other)

    def forced(name: str, release: str, reach: int) -> int:
        return 1 + (max(theirs[name, release] - ours[name, release], 0) if name == victim else 1)

    return forced
