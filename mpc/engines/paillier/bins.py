"""Spreads the key owner's list over bins, so that an evaluation meets one short polynomial.

The layout follows from the plan and the two released lengths alone. Each end works it out, with
integers and the four exactly rounded operations, so that every machine gets the same one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from hashlib import shake_256
from typing import TYPE_CHECKING

from mpc.engines.paillier.costs import COSTS

if TYPE_CHECKING:
    from mpc.query.plan import Plan

SALT_BYTES = 32

#: The mean numbers of entries to a bin that are tried.
_LOADS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64, 96, 128)
#: Hash output beyond what a remainder needs, which leaves no bias to speak of.
_SPARE_BYTES = 24
_TAG = b"hushcount-V01-paillier-bin"


@dataclass(frozen=True)
class Layout:
    bins: int
    #: The number of roots in every bin, padding included.
    degree: int
    hash_bits: int

    @classmethod
    def choose(cls, plan: Plan, owned: int, evaluated: int) -> Layout:
        """The cheapest safe layout for the key owner's and the evaluator's list lengths."""
        costs, safety = COSTS[plan.key_bits], safety_bits(plan)
        shapes = [(bins, _degree(owned, bins, safety)) for bins in _bin_counts(owned)]
        bins, degree = min(
            shapes, key=lambda s: s[0] * s[1] * 2 * costs.half + evaluated * costs.evaluation(s[1])
        )
        # Two different entries share a bin and a short hash once in bins · (2^hash_bits - 1).
        odds = -(-(max(owned * evaluated, bins) << safety) // bins)
        return cls(bins, degree, odds.bit_length())

    @property
    def coefficients(self) -> int:
        return self.bins * self.degree

    def locate(self, salt: bytes, entry: bytes) -> tuple[int, int]:
        """An entry's bin and its short hash, which is never 0."""
        size = (self.bins.bit_length() + self.hash_bits) // 8 + _SPARE_BYTES
        digest = int.from_bytes(shake_256(_TAG + salt + entry).digest(size), "big")
        rest, index = divmod(digest, self.bins)
        return index, 1 + rest % (2**self.hash_bits - 1)

    def polynomial(self, roots: Sequence[int], n: int) -> list[int]:
        """A bin's coefficients modulo n, highest first, without the leading 1.

        The padding root is 0. Roots beyond the degree are dropped in silence, because an error
        would depend on the data.
        """
        terms = [1]
        # Every bin takes the same number of rounds, because the evaluator can time each chunk.
        for root in [*roots, *[0] * self.degree][: self.degree]:
            terms = [(a - root * b) % n for a, b in zip([*terms, 0], [0, *terms], strict=True)]
        return terms[1:]


def safety_bits(plan: Plan) -> int:
    """In one step, an overflow and a false match each have probability at most 2^-this.

    Over all steps that is at most `min(2^-40, δ / (8 (1 + e^ε)))`. The privacy argument needs only
    δ/16, so the factor stops growing at ε = 16. Nor is there any gain past 2^-128, where breaking
    the cipher is the likelier failure.
    """
    bits = 40
    if plan.noisy:
        for_delta = (math.ceil(8 / plan.cost.delta) - 1).bit_length()
        for_epsilon = 1 + math.ceil(min(plan.cost.epsilon, Fraction(16)) * Fraction(3, 2))
        bits = min(max(bits, for_delta + for_epsilon), 128)
    return bits + max(len(plan.providers) - 2, 0).bit_length()


def most_coefficients(plan: Plan, longest: int) -> int:
    """A bound on `Layout.coefficients` for any two lists up to this length."""
    safety = safety_bits(plan)
    return max(
        bins * _degree(bins * load, bins, safety)
        for load, bins in zip(_LOADS, _bin_counts(longest), strict=True)
    )


def _bin_counts(entries: int) -> list[int]:
    return [max(1, -(-entries // load)) for load in _LOADS]


def _degree(entries: int, bins: int, safety: int) -> int:
    """The least degree for which `bins · P(Binomial(entries, 1/bins) > degree) ≤ 2^-safety`."""
    if bins == 1:
        return max(entries, 1)
    # Each load's probability, over that of an empty bin. They sum to at most 2^256.
    weights, total = [1.0], 1.0
    # The margin covers rounding, and the weights that are left off the end.
    allowed = 0.999 / (bins << safety)
    while len(weights) <= entries and weights[-1] > total * allowed / 1e6:
        load = len(weights)
        weights.append(weights[-1] * (entries - load + 1) / (load * (bins - 1)))
        total += weights[-1]
    tail = 0.0
    while (tail := tail + weights[-1]) <= total * allowed:
        weights.pop()
    return len(weights) - 1
