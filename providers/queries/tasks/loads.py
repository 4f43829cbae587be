"""Which load a task reads. All parts of one query read the same, whatever is loaded meanwhile."""

from __future__ import annotations

import hashlib
import threading
import time
from dataclasses import dataclass

from mpc.messages.sealing import framed
from mpc.query.plan import Plan
from mpc.query.tasks import AlignTask, TableTask, ValuesTask
from providers.shares.alignments import Alignments
from providers.store.reader import Snapshot

#: A query's parts come in this order, so nobody can keep old data in use by going round.
_STAGES = (AlignTask, ValuesTask, TableTask)
#: How long a finished part waits for the next.
WAIT_SECONDS = 60.0


@dataclass
class _Pin:
    snapshot: Snapshot
    stage: int
    #: None while its part runs.
    until: float | None = None


class Loads:
    def __init__(self, secret: bytes, alignments: Alignments) -> None:
        self._secret, self._alignments = secret, alignments
        self._lock = threading.Lock()
        self._pins: dict[tuple[str, bytes], _Pin] = {}
        self._current: str | None = None

    def name(self, snapshot: Snapshot) -> bytes:
        """Keyed, because a store of format 1 is known only by its file's size and times."""
        load = snapshot.info.load_id or snapshot.stamp
        return hashlib.sha256(framed("hushcount load 1", self._secret, load)).digest()

    def note_current(self, snapshot: Snapshot) -> None:
        self._current = self.name(snapshot).hex()
        self.sweep()

    def followed(self, analyst: str, query_id: bytes, plan: Plan) -> Snapshot | None:
        """The load of an earlier part. Only one later part may have it."""
        with self._lock:
            pin = self._pins.get((analyst, query_id))
            if pin is None or pin.until is None or pin.stage >= _stage(plan):
                return None
            return pin.snapshot

    def begin(self, analyst: str, follows: bytes, plan: Plan, snapshot: Snapshot) -> None:
        with self._lock:
            if (earlier := self._pins.get((analyst, follows))) and earlier.until is not None:
                del self._pins[analyst, follows]
            self._pins[analyst, plan.query_id] = _Pin(snapshot, _stage(plan))

    def end(self, analyst: str, query_id: bytes, may_go_on: bool) -> None:
        with self._lock:
            if pin := self._pins.get((analyst, query_id)):
                if may_go_on and pin.stage < len(_STAGES) - 1:
                    pin.until = time.monotonic() + WAIT_SECONDS
                else:
                    del self._pins[analyst, query_id]

    def sweep(self) -> None:
        """Lets go of loads that nobody follows, and of their alignments."""
        now = time.monotonic()
        with self._lock:
            self._pins = {key: pin for key, pin in self._pins.items() if (pin.until or now) >= now}
            if self._current:
                pinned = {self.name(pin.snapshot).hex() for pin in self._pins.values()}
                self._alignments.keep_only({self._current, *pinned})


def _stage(plan: Plan) -> int:
    return next(at for at, kind in enumerate(_STAGES) if isinstance(plan.task, kind))
