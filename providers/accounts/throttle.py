"""How often each caller may do something that leaves a mark on the disk."""

from __future__ import annotations

import threading
import time


class Throttle:
    """Each caller starts with an hour's allowance, which comes back evenly over an hour."""

    def __init__(self, per_hour: int) -> None:
        self._per_hour = per_hour
        self._lock = threading.Lock()
        self._left: dict[str, tuple[float, float]] = {}

    def allows(self, caller: str) -> bool:
        with self._lock:
            now = time.monotonic()
            left, then = self._left.get(caller, (self._per_hour, now))
            left = min(left + (now - then) / 3600 * self._per_hour, self._per_hour)
            self._left[caller] = (left - 1 if left >= 1 else left, now)
            return left >= 1
