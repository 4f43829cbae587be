"""Which positions are lined up for some providers, and by which alignments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpc.engines.shares.alignment import expected_dummies
from mpc.messages.codec import Description
from mpc.privacy.buckets import buckets_around, level_for
from mpc.privacy.noise import Cost
from mpc.privacy.window import RING, Window
from mpc.query.held import HeldAlignment
from mpc.query.plan import Schedule
from mpc.query.tasks import Piece

#: A bucket is expected to hold this many people for each of its dummies.
_PEOPLE_EACH_DUMMY = 10


@dataclass(frozen=True)
class Coverage:
    alignments: tuple[HeldAlignment, ...]

    @classmethod
    def of(cls, descriptions: Mapping[str, Description], noisy: bool) -> Coverage:
        """Only an alignment that every one of these providers still holds is of any use."""
        first, *rest = (each.alignments for each in descriptions.values())
        names = tuple(descriptions)
        return cls(tuple(a for a in first if a.serves(names, noisy) and all(a in r for r in rest)))

    def runs(self) -> list[tuple[int, int]]:
        """The ranges of positions that are lined up, in order and apart."""
        runs: list[tuple[int, int]] = []
        for start, end in sorted((each.window.start, each.end) for each in self.alignments):
            if runs and start <= runs[-1][1]:
                runs[-1] = runs[-1][0], max(runs[-1][1], end)
            else:
                runs.append((start, end))
        return runs

    @property
    def share(self) -> float:
        return sum(end - start for start, end in self.runs()) / RING

    def lacking(self, window: Window, level: int) -> Window | None:
        """The shortest run of buckets that holds all of the window that is not lined up."""
        ((start, end),) = window.spans()
        for first, after in self.runs():
            if first <= start < after:
                start = after
            elif first < end <= after:
                end = first
        return buckets_around(start, end, level) if start < end else None

    def pieces(self, window: Window) -> tuple[Piece, ...]:
        """For a window that is all lined up. Of two alignments, the one with fewer dummies wins."""
        pieces = []
        for at, end in window.spans():
            while at < end:
                holding = (each for each in self.alignments if each.window.start <= at < each.end)
                best = max(holding, key=lambda a: (min(a.end, end), a.window.width / (a.slots + 1)))
                pieces.append(Piece(best.name, at, min(best.end, end)))
                at = best.end
        return tuple(pieces)


def lined_up(descriptions: Mapping[str, Description]) -> list[dict[str, Any]]:
    """For each set of providers that were aligned, how much of that a query can still use."""
    made = {(a.providers, a.noisy) for each in descriptions.values() for a in each.alignments}
    found = []
    for names, noisy in sorted(made):
        if names and set(names) <= set(descriptions):
            coverage = Coverage.of({name: descriptions[name] for name in names}, noisy)
            if any((a.providers, a.noisy) == (names, noisy) for a in coverage.alignments):
                found.append(
                    {"providers": list(names), "aligned_rate": coverage.share, "noisy": noisy}
                )
    return found


def alignment_level(population: int, providers: int, cost: Cost | None) -> int:
    dummies = expected_dummies(Schedule.aligning(cost, providers))
    return level_for(population, _PEOPLE_EACH_DUMMY * dummies)
