"""Whose turn it is to read a sample, and the silence that the daemon keeps meanwhile.

A read competes with every other thread for the interpreter and the CPU. So the pace of any other
reply would show when the read really ended, though its own is held. Replies therefore wait for the
end of the turn, which is public, and a turn begins only once those on their way have left.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

#: An analyst may give up after two seconds without a heartbeat, so a longer turn is then overheard.
SILENT_SECONDS = 1.0
#: A caller who is slow to take a reply delays a turn by no more than this.
_LEAVING_SECONDS = 0.1


class ReadTurn:
    """A lock, to those who read."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._changed = threading.Condition()
        self._ended = 0
        self._silent_until = 0.0
        #: Replies that wait for this turn to end, and replies that are on their way.
        self._waiting = self._leaving = 0

    def acquire(self, timeout: float) -> bool:
        if not self._lock.acquire(timeout=timeout):
            return False
        with self._changed:
            self._silent_until = time.monotonic() + SILENT_SECONDS
            self._changed.wait_for(lambda: not self._leaving, _LEAVING_SECONDS)
        return True

    def release(self) -> None:
        with self._changed:
            self._ended += 1
            self._silent_until = 0.0
            # Counted now, or the next turn could begin before they had woken.
            self._leaving += self._waiting
            self._waiting = 0
            self._changed.notify_all()
        self._lock.release()

    @contextmanager
    def replying(self) -> Iterator[None]:
        """Waits out the present turn's silence, and has the next turn wait for the block."""
        with self._changed:
            ended = self._ended
            self._waiting += 1
            seconds = self._silent_until - time.monotonic()
            if seconds <= 0 or not self._changed.wait_for(lambda: self._ended != ended, seconds):
                self._waiting -= 1
                self._leaving += 1
        try:
            yield
        finally:
            with self._changed:
                self._leaving -= 1
                if not self._leaving:
                    self._changed.notify_all()
