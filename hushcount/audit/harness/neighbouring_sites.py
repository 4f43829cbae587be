"""Providers in memory, any one of whose tables can be swapped for a very different one."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

from hushcount.audit.harness.in_memory import MATCHES, NAMES, Forced, step_name
from hushcount.audit.harness.local_federation import Row
from hushcount.audit.harness.memory_site import MemorySite, memory_site
from hushcount.audit.harness.neighbouring_lists import person_id
from hushcount.audit.harness.questions import aligning
from hushcount.audit.harness.workspace import Workspace


class Neighbours:
    """Where all hold table 0, there is one person for each set of providers.

    A provider's table 1 holds all of those, and one more. So its count moves, and so does its
    overlap with every set of the rest. Its flags and badges change too.
    """

    def __init__(self, site: MemorySite) -> None:
        self.site = site
        self.everyone = range(2 ** len(site.names) + 1)
        #: Its noise has room for any difference between the tables.
        self.aligning = aligning(site.names).but(epsilon=2.0, delta=1e-4)
        self._loaded = dict.fromkeys(site.names, 0)

    @staticmethod
    def people(place: int, size: int, which: int) -> list[int]:
        return [n for n in range(2**size) if which or n >> place & 1] + [2**size] * which

    @classmethod
    def rows(cls, place: int, size: int, which: int) -> list[Row]:
        return [
            Row(person_id(n), n + which, (n + which) % 2) for n in cls.people(place, size, which)
        ]

    def tables(self, victim: str, which: int) -> list[list[Row]]:
        names = self.site.names
        return [self.rows(at, len(names), which * (n == victim)) for at, n in enumerate(names)]

    def holding(self, victim: str, which: int) -> MemorySite:
        """The victim has this table, and the rest have table 0."""
        for name, rows in zip(self.site.names, self.tables(victim, which), strict=True):
            if self._loaded[name] != (wanted := which * (name == victim)):
                self._swap(name, rows, wanted)
        return self.site

    def levelling(self, victim: str, which: int) -> Forced:
        """Noise under which both of the victim's tables release the same numbers."""
        ours, theirs = (self._truths(victim, each) for each in (which, 1 - which))

        def forced(name: str, release: str, reach: int) -> int:
            z = 1 + (max(theirs[release] - ours[release], 0) if name == victim else 1)
            if z > 2 * reach:
                raise ValueError(f"the noise on {release} cannot be {z}")
            return z

        return forced

    def _truths(self, victim: str, which: int) -> dict[str, int]:
        """What the victim's noise is added to. The keeper's goes on a union, which an overlap
        shortens, and any other's goes on the overlap."""
        place = self.site.names.index(victim)
        lists = [{row.id for row in rows} for rows in self.tables(victim, which)]
        truths, union = {MATCHES: len(lists[place])}, set(lists[0])
        for step, people in enumerate(lists[1:], start=1):
            truths[step_name(step)] = len(union & people) * (1 if place else -1)
            union |= people
        return truths

    def _swap(self, name: str, rows: list[Row], which: int) -> None:
        """Each table is loaded once, and its store is then put back when it is wanted."""
        store = self.site.site.folders[name].store_path
        away, back = (store.parent.parent / f"{name}.{n}" for n in (self._loaded[name], which))
        shutil.move(store, away)
        if back.exists():
            shutil.move(back, store)
        else:
            self.site.site.load(name, rows)
        self._loaded[name] = which


@cache
def neighbours_of(size: int) -> Callable[[Workspace], AbstractContextManager[Neighbours]]:
    """For `Workspace.shared`."""

    @contextmanager
    def made(workspace: Workspace) -> Iterator[Neighbours]:
        tables = {name: Neighbours.rows(at, size, 0) for at, name in enumerate(NAMES[:size])}
        with memory_site(workspace, tables) as site:
            yield Neighbours(site)

    return made
