"""What a provider holds while it turns one read's rows into entries, and the limit on that."""

from __future__ import annotations

from mpc.engines.shares.passes import TablePlan
from mpc.errors import InputError
from mpc.query.predicate import nodes_of
from mpc.query.requests import TableRequest

MAX_READ_BYTES = 1 << 30
ENTRY_BYTES = 12


def person_bytes(request: TableRequest) -> int:
    """For a person of two rows."""
    parts = sum(1 for condition in request.conditions for _ in nodes_of(condition))
    return 2 * (100 + 2 * parts + 24 * len(request.groupings) + 48 * len(request.amounts))


def check_read(
    table: TablePlan, name: str, request: TableRequest, people: float, slots: float
) -> None:
    entries = max(sum(made.entries(made.order.index(name))) for made in table.passes)
    if people * person_bytes(request) + slots * entries * ENTRY_BYTES > MAX_READ_BYTES:
        raise InputError(
            f"one bucket of this table would take over {MAX_READ_BYTES >> 20:,} MB at {name}. "
            "Lower --rows-per-person, or use fewer groups, measures or conditions."
        )
