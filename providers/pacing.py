"""When a selection may be used, so that the time it took shows nobody's rows.

The store does the same work on every row, but a person with thousands of rows still adds to it, and
a pattern's cost follows the text. An analyst could time that at almost no cost in budget. So the
result is held for an allowance worked out from the plan, the condition and the policy alone. One
that overruns is held to the next doubling, which shows little, and the operator is told.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from typing import TypeVar

from mpc.predicate import In, Like, Predicate, nodes_of
from providers.policy import Timing

Result = TypeVar("Result")

log = logging.getLogger("hushcount")

# Seconds of the store's work on one core of a current server, rounded up. It plans the condition
# once for each slice of rows.
_SLICE_ROWS = 1 << 16
_PER_SLICE, _PER_SLICE_AND_PART, _PER_SLICE_AND_VALUE = 4e-3, 4e-4, 4e-6
_PER_ROW, _PER_ROW_AND_PART, _PER_ROW_AND_PATTERN, _PER_CHARACTER = 1.5e-7, 2e-8, 2e-7, 6e-9


def allowance(predicate: Predicate, people: float, timing: Timing) -> float:
    """Seconds to select among this many usual people, and the heaviest one."""
    nodes = list(nodes_of(predicate))
    values = sum(len(node.values) for node in nodes if isinstance(node, In))
    patterns = sum(isinstance(node, Like) for node in nodes)
    rows = people * timing.usual_rows + timing.most_rows
    planning = _PER_SLICE + len(nodes) * _PER_SLICE_AND_PART + values * _PER_SLICE_AND_VALUE
    matching = _PER_ROW_AND_PATTERN + timing.characters * _PER_CHARACTER
    each_row = _PER_ROW + len(nodes) * _PER_ROW_AND_PART + patterns * matching
    return timing.slowness * ((math.ceil(rows / _SLICE_ROWS) + 1) * planning + rows * each_row)


def paced(work: Callable[[], Result], seconds: float, pause: Callable[[float], object]) -> Result:
    """Returns after `seconds`, or after twice or four times that, and so on. 0 holds nothing."""
    started, cpu_before = time.monotonic(), time.thread_time()
    result = work()
    if not seconds:
        return result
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
    return result
