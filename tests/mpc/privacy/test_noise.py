import math
from collections import Counter
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from mpc.errors import RefusedError
from mpc.privacy.noise import MAX_REACH, NO_NOISE, Cost, Draw, Noise


def edge(scale, reach):
    """The probability of the outermost value, to 80 digits."""
    with localcontext(prec=80, Emin=-(10**15)):
        a = (-1 / Decimal(scale)).exp()
        return a**reach * (1 - a) / (1 + a - 2 * a ** (reach + 1))


def probabilities(epsilon, reach):
    weights = [math.exp(-epsilon * abs(z - reach)) for z in range(2 * reach + 1)]
    return [weight / sum(weights) for weight in weights]


@given(st.floats(-3, 9), st.floats(-30, -0.1))
def test_the_reach_is_the_least_that_meets_delta(log_epsilon, log_delta):
    cost = Cost.of(10**log_epsilon, 10**log_delta)
    noise = Noise.costing(cost)
    assert cost.epsilon * (1 - Fraction(1, 10**15)) < 1 / Fraction(noise.scale) <= cost.epsilon
    assert edge(noise.scale, noise.reach) <= cost.delta
    # With less than a hundredth of a scale within reach, a draw would take too long.
    can_be_less = (noise.reach - 1) * float(cost.epsilon) >= 0.01
    assert not can_be_less or edge(noise.scale, noise.reach - 1) > cost.delta


@pytest.mark.parametrize(("epsilon", "delta"), [(1, 1e-9), (0.05, 1e-6), (3, 0.01)])
def test_neighbouring_counts_meet_the_definition(epsilon, delta):
    def loss(reach):
        one = [*probabilities(epsilon, reach), 0]
        other = [0, *one[:-1]]
        return sum(max(p - math.exp(epsilon) * q, 0) for p, q in zip(one, other, strict=True))

    reach = Noise.costing(Cost.of(epsilon, delta)).reach
    assert loss(reach) <= delta < loss(reach - 1)


def test_draws_follow_the_cut_off_distribution():
    noise = Noise.costing(Cost.of(0.5, 0.05))
    draws = [noise.draw() for _ in range(3000)]
    assert {draw.reach for draw in draws} == {noise.reach}
    seen = Counter(draw.z for draw in draws)
    assert sorted(seen) == list(range(2 * noise.reach + 1))

    def fit(epsilon):
        expected = [len(draws) * p for p in probabilities(epsilon, noise.reach)]
        return chisquare([seen[z] for z in sorted(seen)], expected).pvalue

    assert fit(0.5) > 1e-8
    assert fit(0.8) < 1e-8


def test_no_noise_is_no_dummies():
    assert NO_NOISE.draw() == Draw(0, 0)


@pytest.mark.parametrize(("epsilon", "delta"), [(1e-5, 1e-9), (5e-324, 0.5), (1, 5e-324), (0, 0.1)])
def test_noise_past_the_limit_is_refused(epsilon, delta):
    with pytest.raises(RefusedError, match=f"{2 * MAX_REACH:,} dummy"):
        Noise.costing(Cost.of(epsilon, delta))


def test_costs_add_as_the_decimals_that_were_written():
    tenth = Cost.of(0.1, 1e-10)
    assert sum([tenth] * 10, Cost()) == Cost.of(1, 1e-9) == tenth * Fraction(10)
    assert Cost.of(0.3, 3e-10) - tenth == Cost.of(0.2, 2e-10)
