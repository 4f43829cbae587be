"""Time as a process lives it, so that one that was stopped does not take others for silent."""

from __future__ import annotations

import threading
from collections.abc import Callable
from time import monotonic

#: A watcher reads the clock at least this often.
TICK_SECONDS = 0.5
#: A longer gap between two readings is a pause, and counts as one tick.
_GAP_SECONDS = 2 * TICK_SECONDS
#: The shortest pause that could make another party give up.
_NOTABLE_SECONDS = 2.0
#: How long after a pause its effects may still be arriving.
_AFTERMATH_SECONDS = 5.0


class AwakeClock:
    """Stands still while this process is stopped, swapped out, or in a paused virtual machine."""

    def __init__(self, clock: Callable[[], float] = monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._read_at = clock()
        self._awake = 0.0
        #: When the last notable pause ended, by this clock, and how long it was.
        self._pause: tuple[float, float] | None = None

    def now(self) -> float:
        with self._lock:
            before, self._read_at = self._read_at, self._clock()
            gap = self._read_at - before
            self._awake += gap if gap <= _GAP_SECONDS else TICK_SECONDS
            if gap >= _NOTABLE_SECONDS:
                self._pause = (self._awake, gap)
            return self._awake

    def recent_pause(self) -> float | None:
        """The seconds of a pause that has only just ended."""
        now, pause = self.now(), self._pause
        return pause[1] if pause and now - pause[0] <= _AFTERMATH_SECONDS else None
