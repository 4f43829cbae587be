"""`--reuse`: the kept answer to a question, or why there is none."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from coordinator.history.questions import Basis, Question
from coordinator.history.reading import DAMAGE, entry_of
from coordinator.history.store import HistoryStore
from coordinator.results.answer import Answer
from coordinator.results.history import HistoryEntry
from coordinator.results.pages import amounts
from coordinator.results.table import Table
from mpc.messages.codec import Description
from mpc.privacy.window import Window

#: An older answer than the last can hold only where a provider has gone back to an earlier state.
_MOST_TRIED = 100


@dataclass(frozen=True)
class Kept:
    entry: HistoryEntry
    window: Window

    @property
    def source(self) -> dict[str, Any]:
        entry = self.entry
        return {"number": entry.number, "asked": entry.asked, "epsilon": entry.epsilon}

    @property
    def hint(self) -> str:
        return (
            f"You asked this before: {_named(self.entry)}. --reuse gives the last answer again, "
            "and spends nothing."
        )

    def reused(self, descriptions: Mapping[str, Description], seconds: float) -> Answer | Table:
        """The same figures, with what this call cost and what is left now."""
        return replace(
            cast("Answer | Table", self.entry.result),
            reused=self.source,
            epsilon=dict.fromkeys(descriptions, 0.0),
            budget_left={n: each.left_within(self.window)[0] for n, each in descriptions.items()},
            seconds=seconds,
            bytes=0,
        )


def look_up(store: HistoryStore | None, question: Question) -> Kept | str:
    """The newest answer that still holds, or else a sentence on why none does.

    Raises `HistoryError` if the history cannot be read.
    """
    if store is None:
        return "No history is kept."
    reasons = []
    for row in store.answers_to(question.digest, _MOST_TRIED):
        entry = entry_of(store, row)
        try:
            facts = json.loads(row.facts)
            change = question.basis.change_since(Basis(**facts["basis"]))
            if change:
                reasons.append(f"The kept answer ({_named(entry)}) is not reused: {change}.")
            elif entry.result:
                return Kept(entry, Window(*facts["window"]))
        except DAMAGE:
            reasons.append(f"The kept answer in history {row.number} cannot be read.")
    return reasons[0] if reasons else "No answer to this question, with these options, is kept."


def _named(entry: HistoryEntry) -> str:
    return amounts.entry(entry.number, entry.asked)
