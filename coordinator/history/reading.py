"""The history's rows as entries."""

from __future__ import annotations

import json
from dataclasses import fields
from functools import partial
from typing import Any

from coordinator.history.store import ABANDONED, HistoryError, HistoryStore, Row
from coordinator.results.alignment import Alignment
from coordinator.results.answer import Answer, Step
from coordinator.results.history import History, HistoryEntry, Result
from coordinator.results.table import Table
from coordinator.results.values import Values
from mpc.errors import InputError, printable

#: By the name that an entry gives to its result's kind.
KINDS: dict[str, type[Result]] = {
    "count": Answer,
    "table": Table,
    "alignment": Alignment,
    "values": Values,
}
#: What reading a damaged row can raise.
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)

_NEVER_ENDED = "its process was killed, or could no longer write to the history."


def entries(store: HistoryStore | None) -> History:
    return History(entry_of(store, row) for row in store.rows()) if store else History()


def entry(store: HistoryStore | None, number: int) -> HistoryEntry:
    if isinstance(number, bool) or not isinstance(number, int):
        raise InputError(
            f"an entry's number cannot be '{printable(str(number), 60)}'. Give 1 or more."
        )
    if store and 0 < number < 2**63 and (rows := store.rows(number)):
        return entry_of(store, rows[0])
    known = store.rows() if store else []
    advice = f"The last is {known[-1].number}." if known else "It is empty."
    raise InputError(f"the history has no entry {printable(str(number), 60)}. {advice}")


def entry_of(store: HistoryStore, row: Row) -> HistoryEntry:
    """A damaged row says so, and hides no other."""
    try:
        facts = json.loads(row.facts)
        own = _known(HistoryEntry, {**facts, "number": row.number, "outcome": row.outcome})
        if row.outcome == ABANDONED:
            own |= {"outcome": "interrupted", "error": _NEVER_ENDED}
        if kind := facts["kind"]:
            own["_read"] = partial(_result, store, row.number, KINDS[kind])
        found = HistoryEntry(**own)
        str(History([found]))
    except DAMAGE:
        return HistoryEntry(row.number, "damaged", error="this entry cannot be read.")
    return found


def _result(store: HistoryStore, number: int, kind: type[Result]) -> Result:
    text = store.result(number)
    try:
        own = _known(kind, {**json.loads(text or ""), "history_number": number})
        if kind is Answer:
            steps = (Step(tuple(s["providers"]), s["low"], s["high"]) for s in own["steps"])
            own |= {name: tuple(own[name]) for name in ("providers", "notes")}
            own["steps"] = tuple(steps)
        elif kind is Values:
            own["values"] = [each["value"] for each in own["values"]]
        result = kind(**own)
        str(result)
    except DAMAGE:
        raise HistoryError(
            f"the answer in entry {number} of the history is damaged. Restore "
            f"{printable(str(store.path), 1000)} from a backup, or ask again."
        ) from None
    return result


def _known(kind: type[Any], kept: dict[str, Any]) -> dict[str, Any]:
    """A later release may add fields, and keep the format."""
    return {each.name: kept[each.name] for each in fields(kind) if each.name in kept}
