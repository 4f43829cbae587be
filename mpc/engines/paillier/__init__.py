"""The Paillier engine: private set-intersection cardinality by encrypted polynomials, with noise.

The first provider evaluates each newcomer's polynomials at its own entries (`polynomials`). With
two providers the newcomer counts the zeros (`pair`). With more, the results become shares
(`shares`), and a mix counts where they cancel (`tally`). No key is shared, and none is dealt.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from mpc.crypto import lanes
from mpc.engines.base import Engine, Inputs, Member
from mpc.engines.paillier import tally
from mpc.engines.paillier.bins import Layout, most_coefficients
from mpc.engines.paillier.costs import COSTS, UNIT_SECONDS
from mpc.engines.paillier.elgamal import CIPHERTEXT_BYTES
from mpc.engines.paillier.pair import PairEvaluator, PairOwner
from mpc.engines.paillier.shares import ShareEvaluator, ShareOwner

if TYPE_CHECKING:
    from mpc.query.plan import Plan

#: Room for a step's keys, lengths and header.
_SMALL_MESSAGES = 4096


class Paillier(Engine):
    unit_seconds: ClassVar[Mapping[str, float]] = {
        lanes.FAST_PATH: 0.6 * UNIT_SECONDS,
        lanes.PORTABLE_PATH: 3.3 * UNIT_SECONDS,
    }

    def member(self, inputs: Inputs, place: int) -> Member:
        if len(inputs.plan.providers) == 2:
            return PairEvaluator(inputs) if place == 0 else PairOwner(inputs)
        return (ShareEvaluator if place == 0 else ShareOwner)(inputs, tally.Tally(inputs))

    def work(self, plan: Plan, lengths: Sequence[int], survivors: int) -> int:
        costs, evaluated = COSTS[plan.key_bits], lengths[0]
        layout = Layout.choose(plan, lengths[-1], evaluated)
        # Under `same_people`, the early steps have a few more dummies than this.
        reach = plan.schedule(same_people=False).steps[len(lengths) - 2].noise.reach
        units = layout.coefficients * 2 * costs.half + evaluated * costs.evaluation(layout.degree)
        if len(plan.providers) == 2:
            return units + (evaluated + 2 * reach) * (costs.power + costs.half)
        units += evaluated * (costs.power + 2 * costs.half)
        return units + tally.work(len(lengths), evaluated, reach)

    def backlog(self, plan: Plan, longest_list: int) -> int:
        # The evaluator can be sent all the polynomials. An owner is sent less: a result and a
        # tally's ciphertext for each entry.
        size = plan.key_bits // 4
        polynomials = most_coefficients(plan, longest_list) * size
        return max(polynomials, longest_list * (size + CIPHERTEXT_BYTES)) + _SMALL_MESSAGES


ENGINE = Paillier()
