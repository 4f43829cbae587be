"""A daemon's release and clock, in the trailing metadata of a reply. Release 0.2 sends neither."""

from __future__ import annotations

import re
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from mpc import RELEASE
from mpc.errors import printable

_RELEASE_KEY, _TIME_KEY = "hushcount-release", "hushcount-time"


class Stamp(NamedTuple):
    release: str | None
    #: Whole seconds since 1970, rounded down.
    time: int | None

    @classmethod
    def among(cls, metadata: Iterable[Any] | None) -> Stamp:
        found = {key: str(value) for key, value in metadata or ()}
        seconds = re.fullmatch(r"[0-9]{1,11}", found.get(_TIME_KEY, ""))
        release = printable(found.get(_RELEASE_KEY, ""), 40)
        return cls(release or None, int(seconds[0]) if seconds else None)


def stamp() -> tuple[tuple[str, str], ...]:
    return (_RELEASE_KEY, RELEASE), (_TIME_KEY, str(int(time.time())))
