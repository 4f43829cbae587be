"""How a long-running command learns that it should stop."""

from __future__ import annotations

import os
import select
import signal
import sys


class Lifetime:
    """Make it first: from then on SIGTERM and SIGINT ask for a stop, and break nothing off.

    With `until_input_ends`, so does the end of standard input. A parent that holds the other end
    of that pipe then takes its children with it, even if it is killed.
    """

    def __init__(self, until_input_ends: bool = False) -> None:
        woken, wake = os.pipe()
        os.set_blocking(wake, False)
        # Any thread may receive a signal, and this wakes the main one whichever does.
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: None)
        self._watched = [woken, *([sys.stdin.fileno()] if until_input_ends else [])]

    def wait(self, seconds: float | None = None) -> bool:
        """True once it is time to stop."""
        return bool(select.select(self._watched, [], [], seconds)[0])


def interrupt_on_sigterm() -> None:
    """Treat SIGTERM as Ctrl-C, so that whatever is under way is cleared up."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
