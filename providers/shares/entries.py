"""One bucket's rows as entries for the product. This is where a person's weight is bounded.

Its time follows the rows, so it runs inside the hold. What it gives has the same shape whoever is
in the bucket.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.engines.shares.diagram import FALSE, Layer
from mpc.engines.shares.passes import Pass
from mpc.engines.shares.product import Bucket, Entries
from mpc.engines.shares.tallies import Tally, Weight
from mpc.privacy.buckets import Part
from mpc.query.requests import ByCase, CaseAmount, PeopleAmount, TableRequest
from mpc.query.tasks import MAX_ATOMS_EACH, MAX_CELLS, TableTask
from providers.shares.choosing import changes, kept_at_random, one_group_each, owners_of
from providers.shares.placing import Placing
from providers.shares.row_facts import NO_GROUP, FactFinder, Facts
from providers.store.scan import Rows

# Seconds on the reference CPU for one row, or one slot, with room for twice the worst found.
_CALL = 1e-3
_ROW, _ROW_AND_TEST, _ROW_AND_KEY, _ROW_AND_PERSON = 35e-9, 3e-9, 30e-9, 25e-9
_ROW_AND_CHOICE, _ROW_AND_CHOICES, _ROW_AND_TALLY, _ENTRY = 180e-9, 450e-9, 110e-9, 20e-9
_ROW_AND_ONE_GROUP = 60e-9

#: For estimates: a row's price in the plainest table, and what one key and one sum add to it.
USUAL_ROW = _ROW + 4 * _ROW_AND_TEST + _ENTRY
USUAL_KEY = _ROW_AND_KEY + _ROW_AND_ONE_GROUP
USUAL_SUM = _ROW_AND_KEY + _ROW_AND_CHOICE + _ROW_AND_TALLY

_GROUP_BITS, _ATOMS = MAX_CELLS.bit_length(), (1 << MAX_ATOMS_EACH) - 1


class _Joined(NamedTuple):
    """The rows of the join at this provider, with those that stand in. An owner's are together."""

    #: Into the arrays of `Facts`.
    rows: NDArray[np.intp]
    #: Rising, and one for each slot.
    owners: NDArray[np.intp]
    slots: NDArray[np.intp]


class EntryMaker:
    def __init__(self, request: TableRequest, task: TableTask, made: Pass, name: str) -> None:
        place = made.order.index(name)
        self._request = request
        self._side, self._layer = made.sides[place], made.layers[place]
        self._sizes = made.entries(place)
        #: None is the one set of entries that a later provider has.
        self._tallies: Sequence[Tally | None] = (None,) if place else made.tallies
        own = [(n, each) for n, each in enumerate(task.measures) if each.provider == name]
        summed = {n: (each, a) for (n, each), a in zip(own, request.amounts, strict=True)}
        self._summed = {} if place else summed
        self._finder = FactFinder(request, self._summed)
        self._has_person_atoms = any(atom.of_person for atom in request.atoms)
        self._is_placed = bool(task.pieces)
        self._keeps_one = self._side.groups_each == 1 and _rows_decide(request, self._layer)
        self.scan = self._finder.scan

    def seconds(self, rows: float, slots: float) -> float:
        """A bound on what `bucket` takes on the reference CPU."""
        request = self._request
        cases = [
            c for c in (*request.groupings, *request.amounts) if isinstance(c, ByCase | CaseAmount)
        ]
        tests = len(request.conditions) + sum(2 * len(case.conditions) for case in cases)
        tests += sum(2 + len(atom.conditions) for atom in request.atoms)
        keys = len(request.groupings) + len(self._summed)
        is_grouped = self._side.groups > 1
        choices = len(self._summed) + (is_grouped and not self._keeps_one)
        each_row = _ROW + tests * _ROW_AND_TEST + keys * _ROW_AND_KEY
        each_row += choices * (_ROW_AND_CHOICE if self._side.rows == 1 else _ROW_AND_CHOICES)
        counted = sum(isinstance(amount, PeopleAmount) for _, amount in self._summed.values())
        each_row += counted * _ROW_AND_CHOICE
        each_row += (is_grouped and self._keeps_one) * _ROW_AND_ONE_GROUP
        by_person = self._has_person_atoms + self._is_placed + (request.outer is not None)
        each_row += by_person * _ROW_AND_PERSON
        each_row += sum(map(_is_summed, self._tallies)) * _ROW_AND_TALLY
        rows += slots * (request.outer is not None)
        return (
            _CALL * (1 + tests / 50 + len(self._summed) + is_grouped)
            + rows * each_row
            + slots * sum(self._sizes) * _ENTRY
        )

    def bucket(self, slices: Sequence[Rows], part: Part, placed: Placing | None) -> Bucket:
        """People outside `part` are absent. With no `placed`, a person's slot is their rank."""
        facts = self._finder.facts(slices)
        positions = np.concatenate([rows.positions for rows in slices])
        starts = np.cumsum([0, *(len(rows.positions) for rows in slices)])
        firsts = np.concatenate(
            [rows.firsts + at for rows, at in zip(slices, starts, strict=False)]
        )
        count = len(firsts) if placed is None else placed.slots
        own = np.arange(count) if placed is None else placed.own(positions[firsts])
        inside = (positions >= np.uint64(part.start)) & (positions <= np.uint64(part.end - 1))

        def by_slot(bits: NDArray[np.uint16]) -> NDArray[np.uint16]:
            """Those that any of its person's rows has."""
            if placed is None:
                return np.bitwise_or.reduceat(bits, firsts)
            found = np.zeros(count, np.uint16)
            found[own] = np.bitwise_or.reduceat(bits, firsts)
            return found

        is_joined = inside & facts.joins[:-1]
        stands_in = np.zeros(count, np.bool_)
        if self._request.outer is not None:
            stands_in = by_slot(is_joined.astype(np.uint16)) == 0
        of_person = np.zeros(count, np.uint16)
        if self._has_person_atoms:
            of_person = by_slot(facts.person_atoms[:-1] * inside)
        is_grouped = facts.groups != NO_GROUP
        is_used = is_joined & is_grouped[:-1]
        stands_in &= is_grouped[-1]

        made: dict[int | None, list[Entries]] = {}
        joined = None
        if self._summed or (self._side.groups > 1 and not self._keeps_one):
            rows, lacking = np.flatnonzero(is_used), np.flatnonzero(stands_in)
            owners = owners_of(firsts, len(positions))[rows]
            joined = _Joined(
                np.concatenate([rows, np.full(len(lacking), len(positions))]),
                np.concatenate([owners, len(firsts) + lacking]),
                np.concatenate([own[owners], lacking]),
            )
        for tally, size in zip(self._tallies, self._sizes, strict=True):
            if joined and tally and _is_summed(tally):
                if tally.number not in made:
                    made[tally.number] = self._sums(facts, joined, of_person, tally.number, size)
            elif self._keeps_one and self._side.groups > 1:
                entries = self._one_group(facts, positions, firsts, is_used, of_person[own])
                codes = np.full((1, count), FALSE, np.int32)
                codes[0, own] = entries
                if self._request.outer is not None:
                    of_nulls = self._codes(facts.groups[-1], facts.row_atoms[-1] | of_person)
                    codes[0] += stands_in * (of_nulls - codes[0])
                made[tally.number if tally else None] = [Entries(codes)]
            elif joined and self._side.groups > 1:
                made[tally.number if tally else None] = [self._people(facts, joined, of_person)]
            else:
                atoms = by_slot(facts.row_atoms[:-1] * is_used) | stands_in * facts.row_atoms[-1]
                made[tally.number if tally else None] = [
                    Entries(self._layer.class_of.take(atoms | of_person)[None])
                ]
        return [entries for each in made.values() for entries in each]

    def _one_group(
        self,
        facts: Facts,
        positions: NDArray[np.uint64],
        firsts: NDArray[np.intp],
        is_used: NDArray[np.bool_],
        of_person: NDArray[np.uint16],
    ) -> NDArray[np.int32]:
        """What `_people` gives when L is 1 and rows decide, without its sort. It is by person."""
        groups, atoms = facts.groups[:-1], facts.row_atoms[:-1]
        if self._has_person_atoms:
            atoms = atoms | of_person[owners_of(firsts, len(atoms))]
        could = is_used & (self._layer.class_of != FALSE).take(atoms)
        payloads = (groups << MAX_ATOMS_EACH | atoms).view(np.uint32)
        kept, has_one = one_group_each(positions, firsts, groups, could, payloads)
        codes = self._codes(kept.view(np.int32) >> MAX_ATOMS_EACH, kept & _ATOMS)
        return _or_false(codes, has_one)

    def _codes(self, groups: NDArray[np.int32], atoms: NDArray[Any]) -> NDArray[np.int32]:
        classes = self._layer.class_of.take(atoms)
        return _or_false(groups * np.int32(self._layer.classes) + classes, classes != FALSE)

    def _people(self, facts: Facts, joined: _Joined, of_person: NDArray[np.uint16]) -> Entries:
        """Each person in at most L of the groups in which they could count."""
        side, keys = self._side, joined.slots << _GROUP_BITS
        keys |= facts.groups[joined.rows]
        keys <<= MAX_ATOMS_EACH
        keys |= facts.row_atoms[joined.rows]
        keys.sort()
        begins = np.flatnonzero(changes(keys >> MAX_ATOMS_EACH))
        keys = np.bitwise_or.reduceat(keys, begins)
        slots = keys >> (_GROUP_BITS + MAX_ATOMS_EACH)
        classes = self._layer.class_of[keys & _ATOMS | of_person[slots]]
        could = np.flatnonzero(classes != FALSE)
        kept, ranks = kept_at_random(slots[could], side.groups_each)
        kept = could[kept]
        groups = keys[kept] >> MAX_ATOMS_EACH & (1 << _GROUP_BITS) - 1
        codes = np.full((side.groups_each, len(of_person)), FALSE, np.int32)
        codes[ranks, slots[kept]] = groups * self._layer.classes + classes[kept]
        return Entries(codes)

    def _sums(
        self, facts: Facts, joined: _Joined, of_person: NDArray[np.uint16], number: int, size: int
    ) -> list[Entries]:
        """At most R of each person's rows that could count. A measure's tallies share them."""
        values, known = facts.amounts[number]
        if isinstance(self._summed[number][1], PeopleAmount):
            # L is at most R, so a person weighs no more than the plan allows for a sum of ones.
            met = np.flatnonzero(known[joined.rows])
            people = self._people(facts, _Joined(*(each[met] for each in joined)), of_person).codes
            spare = np.full((size - len(people), len(of_person)), FALSE, np.int32)
            return [Entries(np.concatenate([people, spare]))]
        classes = self._layer.class_of[facts.row_atoms[joined.rows] | of_person[joined.slots]]
        could = np.flatnonzero((classes != FALSE) & known[joined.rows])
        kept, ranks = kept_at_random(joined.owners[could], self._side.rows)
        kept = could[kept]
        rows, slots = joined.rows[kept], joined.slots[kept]
        places = facts.groups[rows] * self._layer.classes + classes[kept]
        # With fewer places than rows, each place has an entry, and rows that share it add up.
        entry = ranks if size == self._side.rows else places.astype(np.intp)
        codes = np.full((size, len(of_person)), FALSE, np.int32)
        codes[entry, slots] = places
        made = []
        for tally in self._tallies:
            if tally and tally.number == number:
                # Not `zeros`, whose pages would be touched later, outside the hold.
                weights = np.full(codes.shape, 0, np.int64)
                np.add.at(
                    weights.ravel(), entry * len(of_person) + slots, tally.weights(values[rows])
                )
                made.append(Entries(codes, weights))
        return made


def _is_summed(tally: Tally | None) -> bool:
    return tally is not None and tally.weight is not Weight.PERSON


def _rows_decide(request: TableRequest, layer: Layer) -> bool:
    """Whether a group could count just when one of its rows could, and its highest row's atoms are
    the group's. That needs at most one atom about rows, whose truth never makes the formula false.
    """
    bits = [1 << number for number, atom in enumerate(request.atoms) if not atom.of_person]
    could = layer.class_of != FALSE
    with_it = could[np.arange(len(could)) | sum(bits)]
    return len(bits) <= 1 and bool(with_it[could].all())


def _or_false(codes: NDArray[np.int32], is_kept: NDArray[np.bool_]) -> NDArray[np.int32]:
    return (codes - np.int32(FALSE)) * is_kept + np.int32(FALSE)
