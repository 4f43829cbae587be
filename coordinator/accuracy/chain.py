"""An open query, as the heuristic sees it: noisy counts, whatever engine makes them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

from mpc.messages.link import Members


@dataclass(frozen=True)
class Census:
    """One provider's first releases. Each still holds its `z`, so is X too large on average."""

    matches: int
    #: Only where the federation declares `same_people`.
    misses: int | None


class Chain(Protocol):
    def census(self) -> Mapping[str, Census]:
        """Every provider's first releases. Called once, first."""

    def counts(self, order: Members) -> Iterator[int]:
        """Each `next` runs a step. Step j's count holds the `z` of each of its j + 1 members.
        Steps that are never asked for are not run, and are refunded."""
