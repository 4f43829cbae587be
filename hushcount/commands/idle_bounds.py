"""Refuses a `--range` or a `--rows-per-person` that cannot bear on the query."""

from __future__ import annotations

from coordinator.sql.operands import Aggregate, Choice
from coordinator.sql.parser import Query
from coordinator.sql.sources import folded
from coordinator.sql.terms import Applied, Name, names_in
from coordinator.tables.bounds import Bounds
from mpc.errors import InputError, printable


def refuse_idle(bounds: Bounds, query: Query) -> None:
    selection = query.selection
    items = [
        *(output.item for output in selection.outputs),
        *selection.tested.values(),
        *(ordering.by for ordering in selection.order),
        *selection.keys,
    ]
    summed = [item.operand for item in items if isinstance(item, Aggregate) and item.operand]
    # A range also gives the keys of an expression.
    ranged = (*summed, *(item for item in items if isinstance(item, Applied)))
    columns = [n for each in ranged if isinstance(each, Name | Applied) for n in names_in(each)]
    for provider, column in bounds.ranges:
        if not any(
            folded(name.column) == folded(column) and name.provider in (None, provider)
            for name in columns
        ):
            names = (
                n for each in summed if isinstance(each, Name | Applied) for n in names_in(each)
            )
            sums = printable(", ".join(dict.fromkeys(map(str, names))))
            advice = f"The query sums {sums}." if sums else "To choose rows, use WHERE."
            raise InputError(
                f"--range {provider}.{printable(column)} does not apply: no SUM or AVG takes that "
                f"column. {advice}"
            )

    used = [item for item in (*items, *summed) if isinstance(item, Name | Applied | Choice)]
    owners = {item.provider if isinstance(item, Name) else None for item in used}
    for provider in bounds.rows:
        may_own = provider in query.joined and owners & {provider, None}
        if not (may_own if provider else owners):
            which = f"none of {provider}'s columns" if provider else "no column"
            raise InputError(
                f"--rows-per-person does not apply: the query groups or sums {which}, and a "
                "condition sees all of a person's rows. Leave it out."
            )
