"""A provider's IDs against the federation's examples. The verdict is for its operator alone."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import filterfalse

from mpc.errors import InputError, printable
from mpc.parties.ids import (
    EXAMPLE_JOINER,
    JOINER,
    IdRule,
    UnfitIdError,
    example_parts,
    joined,
    normalise,
)
from providers.loading.ids.forms import Forms
from providers.loading.ids.shapes import Shapes
from providers.loading.ids.spelling import as_date
from providers.loading.summary import Remarks, counted
from providers.loading.table import NATIVE

#: The rules that may join spellings, with those that ignore least first.
JOINING_RULES = (IdRule.CASELESS, IdRule.DIGITS, IdRule.HEX, IdRule.EMAIL, IdRule.PHONE)

_KEPT = 300
_SHOWN = 3


def under(rule: IdRule, parts: Iterable[str], calling_code: str | None = None) -> str:
    """The ID that a rule would make of these parts, or "" if it would make none."""
    try:
        return joined([normalise(rule, part, calling_code) for part in parts])
    except UnfitIdError:
        return ""


class Examples:
    def __init__(
        self, examples: Sequence[str], rule: IdRule, columns: int, calling_code: str | None
    ) -> None:
        self._examples = examples
        self._rule = rule
        self._columns = columns
        self._calling_code = calling_code
        self._forms = self._forms_under(rule) or Forms.like([], rule)
        #: Each counts once in a piece of rows, so that one ID with many rows decides nothing.
        self._people: Counter[str] = Counter()
        self._rows = self._unlike_rows = self._first = 0
        self._shapes = Shapes(rule)
        #: Some of the unlike IDs, with their cells before the rule.
        self._kept: dict[str, tuple[str, ...]] = {}

    def observe(
        self, ids: Sequence[str], columns: Sequence[Sequence[str]], lines: Sequence[int]
    ) -> None:
        people = set(ids) - {""}
        unlike = set(filterfalse(self._forms.exact.fullmatch, people))
        self._people["like"] += len(people) - len(unlike)
        self._rows += len(ids) - ids.count("")
        if not unlike:
            return
        near = sum(map(bool, map(self._forms.loose.fullmatch, unlike)))
        self._people.update(near=near, far=len(unlike) - near)
        rows = [at for at, text in enumerate(ids) if text in unlike]
        self._unlike_rows += len(rows)
        self._first = self._first or lines[rows[0]]
        self._shapes.observe([ids[at] for at in rows])
        for at in rows[: max(0, _KEPT - len(self._kept))]:
            self._kept[ids[at]] = tuple(cells[at].removeprefix(NATIVE) for cells in columns)

    @property
    def most_differ(self) -> bool:
        like, near, far = (self._people[key] for key in ("like", "near", "far"))
        # Numbers that count up have many lengths, and an example can have only one of them.
        return far > like + near if like else near + far > 0

    def settle(self, unit: str, remarks: Remarks, *, accept: bool) -> None:
        if not self._unlike_rows:
            return
        if self.most_differ and not accept:
            raise InputError(
                f"Most IDs are unlike the federation's examples, so they would match nobody: "
                f"{self._unlike_rows:,} of {counted(self._rows, 'row')}, from {unit} "
                f"{self._first}. {self.contrast()} If the IDs are right, add an example like them "
                "with `federate --id-like`, or load them anyway with --accept-ids."
            )
        # These rules leave no padding to lose, so a length alone says little.
        lengths_vary = self._rule in (IdRule.DIGITS, IdRule.PHONE) and not self._people["far"]
        if self.most_differ or not lengths_vary:
            remarks.warn(
                f"{self._unlike_rows:,} of {counted(self._rows, 'row')}, from {unit} "
                f"{self._first}: the ID is unlike the federation's examples, so it may match "
                f"nobody. {self.contrast()}"
            )

    def contrast(self) -> str:
        """Both forms, and what would join them. It shows no ID."""
        agreed = Shapes(self._rule)
        agreed.observe([JOINER.join(parts) for parts in self._models(self._rule, padded=False)])
        examples = ", ".join(f"'{printable(example)}'" for example in self._examples[:_SHOWN])
        zeros = sum(text.startswith("0") for text in self._kept) * 2 > len(self._kept)
        return (
            f"The agreed form is {agreed.in_words()}, as in {examples}, and these have the form "
            f"{self._shapes.in_words()}{', beginning with 0' * zeros}. {self._advice()}"
        )

    def _advice(self) -> str:
        parts = len(example_parts(self._examples[0]))
        if parts != self._columns and not any(EXAMPLE_JOINER in text for text in self._kept):
            return f"The agreed ID has {counted(parts, 'column')}: give --id once for each."
        if self._rule is IdRule.PHONE and not self._calling_code:
            return "If they lack their country, give it with --calling-code."
        for rule in JOINING_RULES:
            if rule is not self._rule and self._would_join(rule):
                return (
                    f"The ID rule '{rule}' would join them: spell the IDs as agreed, or agree on "
                    f"`hushcount federate --update FILE --id-rule {rule}`."
                )
        return "No ID rule would join them: check --id, or spell the IDs as agreed."

    def _would_join(self, rule: IdRule) -> bool:
        if not (forms := self._forms_under(rule)):
            return False
        spelt = [under(rule, cells) for cells in self._kept.values()]
        like = sum(map(bool, map(forms.exact.fullmatch, spelt)))
        if rule is IdRule.DIGITS and any(
            re.sub(r"\D", "", cell).startswith("0")
            for cells in self._kept.values()
            for cell in cells
        ):
            # Padded numbers may be of any length without their zeros.
            like = sum(map(bool, map(forms.loose.fullmatch, spelt)))
        return 4 * like >= 3 * len(spelt)

    def _forms_under(self, rule: IdRule) -> Forms | None:
        models = self._models(rule, padded=True)
        # An ID of one column may have a bar of its own.
        joiner = JOINER if self._columns > 1 else f" ?{re.escape(EXAMPLE_JOINER)} ?"
        return Forms.like(models, rule, joiner) if models else None

    def _models(self, rule: IdRule, *, padded: bool) -> list[list[str]]:
        """The examples after a rule, or none if any does not fit it."""
        models = []
        for example in self._examples:
            parts = list(map(as_date, example_parts(example)))
            spelt = [
                under(rule, [part], self._calling_code) or under(rule, [part]) for part in parts
            ]
            if not all(spelt):
                return []
            if padded and rule is IdRule.DIGITS:
                zeros = (re.sub("[1-9].*|[^0]", "", part) for part in parts)
                spelt = [before + part for before, part in zip(zeros, spelt, strict=True)]
            models.append(spelt)
        return models
