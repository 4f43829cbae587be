"""When a selection may be used, so that the time it took shows nobody's rows.

The store does the same work on every row, but a person with thousands of rows still adds to it, and
so does long text. An analyst could time that at almost no cost in budget. So the result is held for
an allowance worked out from the plan, the condition, the policy and the machine's speed alone. One
that overruns is held to the next doubling, which shows little, and the operator is told.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from typing import TypeVar

from mpc.query.schema import Schema
from providers.policy import Timing
from providers.store import probe
from providers.store.layout import StoreInfo
from providers.store.prices import price
from providers.store.scan import SLICE_BITS, Scan

Result = TypeVar("Result")

log = logging.getLogger("hushcount")

#: DuckDB's directory has an entry for each column of each so many rows.
_ROW_GROUP = 122_880
#: On the reference CPU, for 2,000 columns and their digests.
_OPENING, _EACH_GROUP = 0.15, 0.04
#: An analyst may give up after two seconds.
_LONGEST_OPENING = 1.0


def allowance(
    scan: Scan,
    people: float,
    timing: Timing,
    columns: Schema | None = None,
    digests: bool = False,
    wraps: bool = True,
) -> float:
    """Seconds to scan this many usual people, and the heaviest one.

    Without `columns`, one whose type the scan does not show is priced as text, the dearest.
    `digests` says that the store has them, and `wraps` that the window may go round the ring's end.
    """
    rows = rows_allowed(people, timing)
    cost = price(scan, timing.characters, bytes_allowed(timing), columns, digests)
    slices = slices_allowed(rows, cost.slice_bits) - (not wraps)
    # A window's people vary, by far less than the rows that the heaviest one is allowed.
    gathered = min(rows, people + timing.most_rows) * cost.each_person
    return priced(cost.once + slices * cost.each_slice + rows * cost.each_row + gathered, timing)


def allowance_in(
    store: StoreInfo, scan: Scan, people: float, timing: Timing, wraps: bool = True
) -> float:
    """Of the store, only the types of the scan's columns and the format count."""
    return allowance(scan, people, timing, store.columns, bool(store.text_key), wraps)


def opening_allowance(population: int, timing: Timing) -> float:
    """Seconds to open a new load. Its directory grows with its rows and its columns."""
    groups = math.ceil(rows_allowed(population, timing) / _ROW_GROUP)
    return min(priced(_OPENING + groups * _EACH_GROUP, timing), _LONGEST_OPENING)


def rows_allowed(people: float, timing: Timing) -> float:
    return people * timing.usual_rows + timing.most_rows


def slices_allowed(rows: float, bits: int = SLICE_BITS) -> int:
    """A table's size class may halve its slices, and a window that wraps round has one more."""
    return math.ceil(rows / (1 << (bits - 1))) + 1


def bytes_allowed(timing: Timing) -> int:
    """In one text."""
    return 4 * timing.characters


def priced(seconds: float, timing: Timing) -> float:
    """From seconds on the reference CPU to seconds here. It adds no margin."""
    return seconds * timing.slowness * probe.machine_factor()


def paced(work: Callable[[], Result], seconds: float, pause: Callable[[float], object]) -> Result:
    """Returns after `seconds`, or after twice or four times that, and so on. 0 holds nothing."""
    started, cpu_before = time.monotonic(), time.thread_time()
    try:
        return work()
    finally:
        # A failure waits too, or its time would show how many rows came before it.
        if seconds:
            _wait_out(seconds, started, cpu_before, pause)


def _wait_out(
    seconds: float, started: float, cpu_before: float, pause: Callable[[float], object]
) -> None:
    # By CPU time, because a busy machine's delays owe nothing to this data.
    if time.thread_time() - cpu_before > seconds:
        log.warning(
            "reading a sample took longer than the policy allows for, so the reply time may show "
            "something of the data. Raise the settings under [timing]."
        )
    taken = time.monotonic() - started
    while seconds < taken:
        seconds *= 2
    pause(seconds - taken)
