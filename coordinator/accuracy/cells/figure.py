"""What every kind of measure is told, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One measure of one cell. The estimate lies in the interval, or is None for nobody's mean."""

    estimate: int | float | None
    low: int | float
    high: int | float


@dataclass(frozen=True)
class Sampling:
    #: The chance that a given person is in the window.
    rate: float
    #: The most that a cell can truly hold.
    people: int
    confidence: float

    def __post_init__(self) -> None:
        if not (0 < self.rate <= 1 and self.people >= 0 and 0 < self.confidence < 1):
            raise ValueError(f"no interval can be given for {self}")

    @property
    def is_whole(self) -> bool:
        return self.rate == 1

    @property
    def risk(self) -> float:
        """The chance allowed for the truth to lie outside an interval, on either side."""
        return 1 - self.confidence
