"""All that follows from a table's plan: its passes, their transfers, their words and their noise.

The first provider of a pass writes its values down, and the others only multiply by bits. So each
summed provider leads a pass of its own, and a count goes along with the first.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.crypto.transfers import request_bytes
from mpc.engines.shares.diagram import Layer, diagram
from mpc.engines.shares.tallies import Tally, Weight, tallies_of
from mpc.errors import InputError
from mpc.query.plan import Plan
from mpc.query.tasks import Side, TableTask

#: Tallies × cells × nodes × classes, at any one provider. It is the work for each slot.
MAX_PRODUCTS = 250_000
#: Places that one slot can fill at one provider, over a pass's tallies. It is the memory for each.
MAX_ENTRIES = 512

#: The noise passes this many scales with a chance of e^-64.
_NOISE_SCALES = 64
#: A block of slots makes about this many transfers, or this many words if that is fewer slots.
_BLOCK_TRANSFERS = 1 << 16
_BLOCK_WORDS = 1 << 19
_AHEAD_IN_ALL, _AHEAD_OF_EACH = 16, 4
#: A product of words in a transfer takes about as long as so many in a matrix, or comparisons.
_IN_A_MATRIX, _COMPARISONS = 4, 16


@dataclass(frozen=True, eq=False)
class Branch:
    """What one class's bit multiplies: `state @ mix`, whose columns go to the nodes `targets`."""

    number: int
    mix: NDArray[np.int8]
    targets: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Step:
    """One later provider's turn."""

    side: Side
    layer: Layer
    #: Tallies times the cells so far.
    width: int

    @cached_property
    def free(self) -> NDArray[np.int8] | None:
        """With one group and no way to be false, exactly one class holds. So the first is taken
        to, and each other class's bit multiplies only its difference from that."""
        return self._matrix(0) if self.side.groups == 1 and self.layer.is_total else None

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        branches = []
        for number in range(self.free is not None, self.layer.classes):
            mix = self._matrix(number) - (0 if self.free is None else self.free)
            targets = np.flatnonzero(mix.any(axis=0))
            branches.append(Branch(number, mix[:, targets], targets))
        return tuple(branches)

    @property
    def bits(self) -> int:
        """For each slot. Each is one transfer with every earlier provider."""
        return self.side.groups * len(self.branches)

    @cached_property
    def words(self) -> int:
        """In all of those transfers, with one earlier provider."""
        return self.side.groups * self.width * sum(len(each.targets) for each in self.branches)

    def request_bytes(self, slots: int) -> int:
        """For one branch."""
        return request_bytes(self.side.groups * slots)

    def _matrix(self, number: int) -> NDArray[np.int8]:
        moves = self.layer.moves[number]
        matrix: NDArray[np.int8] = (moves[:, None] == np.arange(self.layer.nodes)).astype(np.int8)
        return matrix


@dataclass(frozen=True, eq=False)
class Pass:
    sides: tuple[Side, ...]
    layers: tuple[Layer, ...]
    tallies: tuple[Tally, ...]
    #: Shares are added modulo its size.
    word: np.dtype[Any]

    @property
    def order(self) -> tuple[str, ...]:
        return tuple(side.name for side in self.sides)

    @cached_property
    def steps(self) -> dict[int, Step]:
        """By place in the order, from 1."""
        widths = (prod(s.groups for s in self.sides[:at]) for at in range(len(self.sides)))
        steps = (
            Step(side, layer, len(self.tallies) * width)
            for side, layer, width in zip(self.sides, self.layers, widths, strict=True)
        )
        return {place: step for place, step in enumerate(steps) if place}

    @cached_property
    def block(self) -> int:
        """Slots that are worked on at a time."""
        steps = self.steps.values()
        states = (step.width * step.side.groups * max(step.layer.nodes, 1) for step in steps)
        first = len(self.tallies) * self.sides[0].groups * self.layers[0].nodes
        words = max(1, first, *states, *(step.words for step in steps))
        bits = max((step.bits for step in steps), default=1)
        return max(1, min(_BLOCK_TRANSFERS // max(bits, 1), _BLOCK_WORDS // words))

    @property
    def ahead(self) -> int:
        """Blocks that a receiver has asked each sender for and not finished. They fill a link."""
        return max(_AHEAD_IN_ALL // max(len(self.sides) - 1, 1), _AHEAD_OF_EACH)

    def entries(self, place: int) -> tuple[int, ...]:
        """How many places one slot can fill at this provider: for the first, in each tally."""
        side = self.sides[place]
        if place:
            return (side.groups_each,)
        by_row = max(min(side.rows, side.groups * self.layers[0].classes), 1)
        return tuple(
            side.groups_each if tally.weight is Weight.PERSON else by_row for tally in self.tallies
        )

    def bytes_between(self, place: int, slots: int) -> int:
        """Both ways, between the provider at this place and one earlier one."""
        step = self.steps[place]
        requests = len(step.branches) * step.request_bytes(slots)
        return requests + step.words * slots * self.word.itemsize


@dataclass(frozen=True, eq=False)
class TablePlan:
    task: TableTask
    #: In the order of the reply.
    tallies: tuple[Tally, ...]
    #: For each tally, each provider's scale of noise. Empty with no noise.
    scales: tuple[dict[str, float], ...]
    passes: tuple[Pass, ...]

    @classmethod
    def of(cls, plan: Plan, task: TableTask, population: int) -> TablePlan:
        """Raises `InputError` past a limit. `population` bounds each provider's people."""
        tallies = tallies_of(task, not plan.window.is_whole)
        scales = tuple(
            tally.scales(task.sides, plan.cost.epsilon) if plan.noisy else {} for tally in tallies
        )
        people = population * (len(task.sides) if task.pieces else 1)
        reach = {
            tally: people * tally.heaviest(task.sides)
            + _NOISE_SCALES * len(each) * Fraction(max(each.values(), default=0))
            for tally, each in zip(tallies, scales, strict=True)
        }
        summed = [name for name in task.order if any(m.provider == name for m in task.measures)]
        passes: list[Pass] = []
        for lead in summed or task.order[:1]:
            own = (lead, "") if not passes else (lead,)
            chosen = tuple(tally for tally in tallies if tally.measure.provider in own)
            passes.append(_pass(task, lead, chosen, max(map(reach.__getitem__, chosen))))
        return cls(task, tallies, scales, tuple(passes))

    def word_of(self, tally: Tally) -> np.dtype[Any]:
        return next(each.word for each in self.passes if tally in each.tallies)


def _pass(task: TableTask, lead: str, tallies: tuple[Tally, ...], reach: Fraction) -> Pass:
    if reach >= 2**63:
        raise InputError(
            "a sum's range is too wide: the total of everyone's rows might not fit in 64 bits. "
            "Narrow --range, or lower --rows-per-person."
        )
    places = sorted(range(len(task.sides)), key=lambda at: task.sides[at].name != lead)
    sides = tuple(task.sides[at] for at in places)
    layers = diagram(sides, [tuple(term[at] for at in places) for term in task.terms])
    made = Pass(sides, layers, tallies, np.dtype("<u4" if reach < 2**31 else "<u8"))
    cells = len(tallies)
    for place, (side, layer) in enumerate(zip(sides, layers, strict=True)):
        moves = cells * max(layer.moves.shape[1], 1) * layer.classes
        compared = sum(made.entries(place)) * side.groups * layer.classes
        cells *= side.groups
        work = (moves * side.groups, moves * layer.nodes * bool(place) // _IN_A_MATRIX)
        if max(work) > MAX_PRODUCTS:
            raise InputError(
                f"measures × cells × nodes × bits comes to over {MAX_PRODUCTS:,} at {side.name}. "
                "Use fewer groups, measures or ORs across providers."
            )
        if sum(made.entries(place)) > MAX_ENTRIES or compared > _COMPARISONS * MAX_PRODUCTS:
            raise InputError(
                f"one person could fill over {MAX_ENTRIES} places in the groups and measures at "
                f"{side.name}, or too many for so many groups. Lower --rows-per-person, or use "
                "fewer groups or measures."
            )
    return made
