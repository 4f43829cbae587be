"""Whether a table is within the policy's `[timing]`, on which the hiding of reply times rests."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import count

from providers.loading.summary import Remarks
from providers.loading.table import quoted
from providers.loading.witnesses import Example
from providers.loading.writer import Census
from providers.policy import Timing


def remark_on_timing(
    timing: Timing, census: Census, rows: int, longest: Mapping[str, Example], remarks: Remarks
) -> None:
    """`longest` has the longest value of each text column that analysts are offered."""

    def beyond(fact: str, setting: str, allowed: float, needed: float) -> None:
        if needed > allowed:
            remarks.warn(
                f"{fact}, but the policy's {setting} is {allowed:,.10g}, so reply times may show "
                f"something of the data. Under [timing] in provider.toml, set {setting} = "
                f"{_round_up(needed)}, and restart the daemon."
            )

    # The person with most rows is allowed for separately.
    usual = (rows - census.most_rows) / max(1, census.people - 1)
    beyond(f"People have {usual:,.2f} rows on average", "usual_rows", timing.usual_rows, usual)
    most = census.most_rows
    beyond(f"One person has {most:,} rows", "most_rows", timing.most_rows, most)
    if longest:
        name = max(longest, key=lambda name: len(longest[name].value))
        size = len(longest[name].value)
        fact = f"Column {quoted(name)} has {size:,} characters on {longest[name].place}"
        beyond(fact, "characters", timing.characters, size)


def _round_up(number: float) -> int:
    """An analyst can work the setting out, so it must say little about the table."""
    steps: tuple[int, ...] = (1, 2, 5)
    return next(n for power in count() for step in steps if (n := step * int(10**power)) >= number)
