"""The columns' names, and which of them analysts are shown.

A header or a database names its columns for everyone. But a JSON key is there because somebody's
record has it, and so is a column with no heading. Such a name must not come or go with one person.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from mpc.errors import printable
from providers.loading.summary import Remarks
from providers.loading.table import LONGEST_NAME, Table, column_name, quoted
from providers.loading.witnesses import ENOUGH, Witnesses, are_few
from providers.store.layout import StoreInfo

_LISTED = 8


def distinct_names(headings: Sequence[str], ids: Sequence[int], remarks: Remarks) -> list[str]:
    names = [column_name(heading)[:LONGEST_NAME].rstrip() for heading in headings]
    taken = set(names)
    seen = {names[at] for at in ids}
    for at, name in enumerate(names):
        if at in ids:
            continue
        if not name or name in seen:
            names[at] = f"{name or 'column'}_{at + 1}"
            while names[at] in taken:
                names[at] += "_"
            taken.add(names[at])
            if name:
                remarks.warn(
                    f"Two columns are named {quoted(name)}, so column {at + 1} is now "
                    f"{quoted(names[at])}."
                )
        seen.add(name)
    return names


def carried_names(
    names: Sequence[str], table: Table, earlier: StoreInfo | None, allowed: Collection[str]
) -> list[str]:
    """Public names that the source has lost, perhaps with the last person who had them."""
    if earlier is None:
        return []
    readings = earlier.readings
    firm = {name for name in earlier.columns if name not in readings or not readings[name].sparse}
    if firm and firm.isdisjoint(names) and len(names) > len(earlier.id_columns):
        return []  # It is another table.
    return [
        name
        for name in earlier.columns
        if name not in names
        and (name not in earlier.unoffered or name.casefold() in allowed)
        and (
            readings[name].sparse
            if name in readings
            else table.keyed or re.fullmatch(r"column_\d+", name)
        )
    ]


def is_withheld(name: str, bearers: int, people: int, earlier: StoreInfo | None) -> bool:
    """For a name that the records of `bearers` people have, and that no option gives."""
    if earlier is None or name not in earlier.columns:
        return are_few(bearers, people)
    if name not in earlier.unoffered:
        return False
    # The bar is far above the first one, or the tenth person's arrival would publish the name.
    return are_few(bearers, people) or 3 * bearers < min(people + 1, ENOUGH)


def remark_on_withheld(withheld: dict[str, Witnesses], remarks: Remarks) -> None:
    if withheld:
        remarks.warn(
            "Not offered to analysts, since the very name comes from a few people's records: "
            f"{_with_places(withheld)}. To offer one, use --offer "
            f"'{printable(next(iter(withheld)), 200)}'; to leave it out, use --drop."
        )


def remark_on_inherited(inherited: dict[str, Witnesses], remarks: Remarks) -> None:
    if inherited:
        remarks.warn(
            "Still offered, as at the last load, though few people's records or none have the "
            f"name: {_with_places(inherited)}. To withdraw one, use --drop."
        )


def remark_on_changes(before: Collection[str], now: Collection[str], remarks: Remarks) -> None:
    changes = {
        "new": [quoted(name) for name in now if name not in before],
        "gone": [quoted(name) for name in before if name not in now],
    }
    if said := [f"{how}: {_listed(names)}" for how, names in changes.items() if names]:
        remarks.warn(f"The columns that analysts see have changed ({'; '.join(said)}).")


def _with_places(names: dict[str, Witnesses]) -> str:
    return _listed(
        [
            quoted(name) + (f" ({bearers.first.place})" if bearers.first else "")
            for name, bearers in names.items()
        ]
    )


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more
