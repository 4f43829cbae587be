"""How many trials an audit makes."""

from __future__ import annotations

from enum import StrEnum
from typing import TypeVar

Value = TypeVar("Value")


class Effort(StrEnum):
    QUICK = "quick"
    USUAL = "usual"
    THOROUGH = "thorough"

    def pick(self, quick: Value, usual: Value, thorough: Value) -> Value:
        return {Effort.QUICK: quick, Effort.USUAL: usual, Effort.THOROUGH: thorough}[self]
