"""The checks, in order. Each is a module of that name, whose `check(effort)` gives a `Check`."""

_GENERAL = (
    "secrecy",
    "linking",
    "neighbours",
    "collusion",
    "noise",
    "budget",
    "rows",
    "relay",
    "cheating",
    "identity",
    "malformed",
    "allowance",
    "readings",
    "names",
    "membership",
    "subgroup",
)
_SHARES = (
    "transfers",
    "spine",
    "coalition",
    "weight",
    "scales",
    "pieces",
    "stale",
    "chunks",
    "pace",
    "tasks",
    "charges",
)

CHECK_NAMES = (*_GENERAL, *_SHARES)


def module_of(name: str) -> str:
    return f"{__name__}.shares.{name}" if name in _SHARES else f"{__name__}.{name}"
