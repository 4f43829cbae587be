"""An answer that may be nobody at all. A slip is then likelier than too little ε, and cheaper."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any


def is_near_zero(figures: Sequence[Mapping[str, Any]]) -> bool:
    """Of counts or sums. Noise lifts one true zero in twenty clear of its interval, so each may be
    clear by a margin, which grows with their number as the largest of their noises does."""
    if not figures:
        return False
    margin = (1 + math.log10(len(figures))) / 2
    return all(
        max(each["low"], -each["high"]) <= margin * (each["high"] - each["low"]) for each in figures
    )


def zero_hint(what: str, figures: Sequence[Mapping[str, Any]], providers: int, cure: str) -> str:
    """`cure` says what would narrow the intervals, if anything would."""
    known = [each for each in figures if each["estimate"] is not None]
    if len(known) == len(figures) and all(each["low"] == each["high"] for each in known):
        verdict = "is zero"
    elif all(each["low"] <= 0 <= each["high"] for each in known):
        verdict = "cannot be told from zero"
    else:
        verdict = "can hardly be told from zero"
    sentences = [
        f"The {what} {verdict}.",
        "First check the spelling and the case of the query's values: "
        "`hushcount values PROVIDER.COLUMN` shows a column's.",
        "Then check that the providers write people's IDs alike." * (providers > 1),
        f"If few people do match, {cure}." * bool(cure),
    ]
    return " ".join(filter(None, sentences))
