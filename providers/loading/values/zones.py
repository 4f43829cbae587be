"""Time zones by name."""

from __future__ import annotations

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from mpc.errors import InputError, printable


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def zones_of(given: str | None, declared: tuple[str, ...]) -> tuple[tzinfo, ...]:
    """Those in which a time may be a midnight: the option's, or else the source's."""
    if given is None:
        return tuple(filter(None, map(zone_named, declared)))
    if (zone := zone_named(given)) is None:
        raise InputError(
            f"--time-zone: '{printable(given)}' is unknown. Give a region, such as Europe/Paris, "
            "or an offset, such as +01:00."
        )
    return (zone,)


def zone_named(name: str) -> tzinfo | None:
    """A region such as Europe/Paris, in any letter case; or an offset such as +01:00."""
    if name.lower() in ("utc", "etc/utc"):
        return UTC
    if found := re.fullmatch(r"([-+])([01]\d):([0-5]\d)", name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3]))
        return timezone(offset if found[1] == "+" else -offset)
    known = _names().get(name.lower())
    return ZoneInfo(known) if known else None
