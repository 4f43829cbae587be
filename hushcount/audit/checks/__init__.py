"""The checks, in order. Each is a module of that name, whose `check(effort)` gives a `Check`."""

CHECK_NAMES = (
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
