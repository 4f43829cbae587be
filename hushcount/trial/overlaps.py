"""How many people each pair of a sandbox's tables share, and whether another rule would do better.

These are true counts across providers, which only someone who holds every file may have.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np

from mpc.parties.ids import JOINER, IdRule
from providers.loading.ids.examples import JOINING_RULES, under
from providers.loading.ids.shapes import Shapes
from providers.loading.ids.stored import stored_ids
from providers.loading.summary import counted
from providers.store.reader import Snapshot

#: Larger tables are tried under another rule by a sample of about this many people.
_MOST_TRIED = 20_000

_DIGITS = "regexp_replace(regexp_replace(id, '[.,]0{1,2}$', ''), '[^0-9]', '', 'g')"
#: SQL that is the same for spellings that a rule joins, so that they are sampled together.
_KEYS = {
    IdRule.CASELESS: "lower(id)",
    IdRule.DIGITS: f"regexp_replace({_DIGITS}, '0', '', 'g')",
    IdRule.HEX: "regexp_replace(lower(id), '0x|urn:uuid:|[^0-9a-f]', '', 'g')",
    IdRule.EMAIL: r"regexp_extract(lower(id), '([^\s<:]+)@', 1)",
    IdRule.PHONE: f"right({_DIGITS}, 6)",
}


@dataclass(frozen=True)
class Overlap:
    names: tuple[str, str]
    shared: int
    #: The smaller table's people.
    possible: int
    warning: str | None

    def __str__(self) -> str:
        share = f", {self.shared * 100 // self.possible}% of the smaller" if self.possible else ""
        return f"{' and '.join(self.names)} share {counted(self.shared, 'person', 'people')}{share}"


class _Table:
    def __init__(self, path: Path, rule: IdRule) -> None:
        self._path, self._rule = path, rule
        with closing(Snapshot(path)) as snapshot:
            self.positions = snapshot.positions()
        self._spelt: dict[tuple[IdRule, int], set[str]] = {}

    @cached_property
    def sample(self) -> list[str]:
        with stored_ids(self._path) as store:
            return list(store.sample().values())

    @cached_property
    def form(self) -> str:
        (shapes := Shapes(self._rule)).observe(self.sample)
        return shapes.in_words()

    @cached_property
    def changed_by(self) -> dict[IdRule, bool]:
        """For each rule that most of the IDs fit, whether it respells any."""
        tried = {r: [under(r, text.split(JOINER)) for text in self.sample] for r in JOINING_RULES}
        return {r: ids != self.sample for r, ids in tried.items() if 2 * ids.count("") < len(ids)}

    def under(self, rule: IdRule, stride: int) -> set[str]:
        if (rule, stride) not in self._spelt:
            with stored_ids(self._path) as store:
                ids = store.one_in(stride, _KEYS[rule])
            self._spelt[rule, stride] = {under(rule, text.split(JOINER)) for text in ids} - {""}
        return self._spelt[rule, stride]


def overlaps(stores: Mapping[str, Path], rule: IdRule) -> list[Overlap]:
    tables = {name: _Table(path, rule) for name, path in stores.items()}
    return [
        _overlap(pair, tables[pair[0]], tables[pair[1]], rule) for pair in combinations(tables, 2)
    ]


def _overlap(names: tuple[str, str], a: _Table, b: _Table, rule: IdRule) -> Overlap:
    few, many = sorted((a.positions, b.positions), key=len)
    if not len(few):
        return Overlap(names, 0, 0, None)
    shared = int((many[np.searchsorted(many[:-1], few)] == few).sum())
    stride = math.ceil(max(len(few), len(many) / 10) / _MOST_TRIED)
    best, most = None, float(shared)
    for other in JOINING_RULES:
        # Many more is a tenth more, and at least one in a hundred of those who could match.
        enough = most + max(1, most / 10, len(few) / 100)
        if other is rule or enough > len(few):
            continue
        fits = other in a.changed_by and other in b.changed_by
        if fits and (a.changed_by[other] or b.changed_by[other]):
            tried = a.under(other, stride), b.under(other, stride)
            smaller = tried[len(a.positions) > len(b.positions)]
            found: float = len(tried[0] & tried[1])
            if stride > 1:
                found *= len(few) / max(1, len(smaller))
            if found >= enough:
                best, most = other, found
    warning = None
    if best:
        count = f"about {float(f'{most:.2g}'):,.0f}" if stride > 1 else f"{most:,.0f}"
        warning = f"With --id-rule {best} they would share {count}."
    elif not shared:
        warning = (
            f"Every count across both will be about 0, and no other ID rule would help. The IDs of "
            f"{names[0]} have the form {a.form}, and those of {names[1]} {b.form}. Check --id."
        )
    return Overlap(names, shared, len(few), warning)
