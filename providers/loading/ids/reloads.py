"""A new store's people against those of the store that it replaces."""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import duckdb

from mpc.errors import InputError
from mpc.parties.federation import Federation
from mpc.parties.ids import JOINER, IdRule
from providers.accounts.spending import placement_of
from providers.loading.ids.examples import Examples
from providers.loading.ids.forms import Forms
from providers.loading.ids.people import People
from providers.loading.ids.shapes import Shapes
from providers.loading.ids.spelling import as_date
from providers.loading.ids.stored import StoredIds, stored_ids
from providers.loading.summary import Remarks, counted
from providers.loading.witnesses import are_few
from providers.store.layout import SPELLING, StoreInfo, placement

#: Fewer people than this have no form to speak of, and may all leave at once.
_FEWEST = 3
_LEAST_LOSS = 5
_MOST_MODELS = 200
#: What spelling 1 made of a DECIMAL and of PostgreSQL's bytes.
_FIRST_SPELT = re.compile(r"[0-9]+\.0+|\\x[0-9a-f]+")

_DAMAGE = (duckdb.Error, ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

_CARRIED = "The highest spending so far now counts against everyone."
_TOGETHER = (
    "They no longer match the same IDs in a store that an earlier release loaded from such a "
    "source, so counts will be too low until those providers upgrade and load again."
)


def are_unmoved(
    old: StoreInfo | None, new: StoreInfo, people: People, remarks: Remarks, *, accept: bool
) -> bool:
    """Whether the ledger may go on finding everybody where spelling 1 put them.

    Analysts see the budget level out when it may not. So that follows the ID's type, or many
    people's values, or the operator's choice, and never a few people's values alone.
    """
    if old is None or _placing(old) != _placing(new):
        return False
    if not old.stands_as_first_spelt:
        if placement_of(old) != placement_of(new):
            remarks.warn(
                f"The IDs' bytes or marks are not read as at the last load, so people may "
                f"move. {_CARRIED}"
            )
        return False
    if not (people.is_respelt_by_type or people.respelt):
        return True
    if not people.is_respelt_by_type and are_few(len(people.respelt), new.people) and not accept:
        raise InputError(
            f"This release spells {counted(len(people.respelt), 'ID')} differently from earlier "
            f"ones, first on {people.first_respelt}. The highest spending so far would count "
            "against everyone, from which analysts could tell that the table has such an ID. "
            "Leave those rows out, or use --accept-respelt."
        )
    remarks.warn(
        "This release spells these IDs differently from earlier ones: a whole number as its "
        f"digits, bytes in hex, and a midnight as its date. {_TOGETHER} {_CARRIED}"
    )
    return False


def _placing(info: StoreInfo) -> str:
    """The placement apart from the spelling."""
    return placement_of(replace(info, spelling=1))


def compare(old_path: Path, new_path: Path, rule: IdRule, remarks: Remarks) -> None:
    # A load is the cure for a damaged store, so no fault in one may stop it.
    with suppress(*_DAMAGE), stored_ids(old_path) as old, stored_ids(new_path) as new:
        # Under another salt or rule, the IDs are not comparable.
        comparable = old.info.placement == new.info.placement
        if comparable and min(old.info.people, new.info.people) >= _FEWEST:
            _compare_forms(old.sample().values(), new.sample().values(), rule, remarks)
            _compare_people(old, new, remarks)
        _compare_sizes(old.info, new.info, remarks)


def _compare_forms(
    old: Collection[str], new: Collection[str], rule: IdRule, remarks: Remarks
) -> None:
    if 3 * _unlike(new, old, rule) > 1 or 3 * _unlike(old, new, rule) > 2:
        before, after = Shapes(rule), Shapes(rule)
        before.observe(list(old))
        after.observe(list(new))
        if before.commonest().keys() != after.commonest().keys():
            remarks.warn(
                f"The form of the IDs has changed since the last load, from {before.in_words()} to "
                f"{after.in_words()}. Unless the other providers' have changed too, they will not "
                "match. Check the export."
            )


def _unlike(ids: Collection[str], models: Collection[str], rule: IdRule) -> float:
    """The share of the IDs that are unlike all the models."""
    forms = Forms.like((model.split(JOINER) for model in list(models)[:_MOST_MODELS]), rule)
    pattern = forms.loose if any(map(forms.exact.fullmatch, ids)) else forms.exact
    return sum(not pattern.fullmatch(text) for text in ids) / len(ids)


def _compare_people(old: StoredIds, new: StoredIds, remarks: Remarks) -> None:
    smaller, larger = sorted((old, new), key=lambda store: store.info.people)
    positions = list(smaller.sample())
    share = larger.count_at(positions) / len(positions)
    if share < 1 / 2:
        about = "" if len(positions) == smaller.info.people else "about "
        followed = placement_of(old.info) != placement_of(new.info)
        moved = (
            "If these are the same people under new IDs, run `hushcount budget --people-moved` "
            "now, or they get a fresh budget. "
        )
        remarks.warn(
            f"Few of the same people remain: {about}{round(share * smaller.info.people):,} of the "
            f"last load's {old.info.people:,}. {moved * (not followed)}Check --id and the export."
        )


def _compare_sizes(old: StoreInfo, new: StoreInfo, remarks: Remarks) -> None:
    for before, after, unit in ((old.people, new.people, "people"), (old.rows, new.rows, "rows")):
        if 3 * after < 2 * before and before - after >= _LEAST_LOSS:
            remarks.warn(
                f"The table has shrunk from {before:,} {unit} to {after:,} since the last load. "
                "Check that the export is whole."
            )
            return


def doubts_about(path: Path, federation: Federation) -> list[str]:
    """Why a store that is already loaded may not match the other providers'."""
    rule, examples = federation.id_rule, federation.id_like
    doubts = []
    with suppress(*_DAMAGE), stored_ids(path) as store:
        info, ids = store.info, list(store.sample().values())
        if info.placement != placement(federation.salt, rule):
            return []
        parts = [text.split(JOINER) for text in ids]
        old_way = sum(
            any(
                _FIRST_SPELT.fullmatch(part) or as_date(part.upper()) != part.upper()
                for part in each
            )
            for each in parts
        )
        if info.spelling < SPELLING and 2 * old_way > len(ids):
            doubts.append(
                "An earlier release loaded these IDs, with decimal zeros, \\x or a midnight that "
                "this one leaves out. They will not match those of a provider that has loaded "
                "since it upgraded: agree on a time, and run `hushcount load` again together."
            )
        if examples and ids and len(set(map(len, parts))) == 1:
            check = Examples(examples, rule, len(info.id_columns), info.calling_code)
            check.observe(ids, list(zip(*parts, strict=True)), range(1, len(ids) + 1))
            if check.most_differ:
                doubts.append(
                    "Most of the loaded IDs are unlike the federation's examples, so they will "
                    f"match nobody. {check.contrast()}"
                )
    return doubts
