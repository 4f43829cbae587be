"""The audit's statistics: against SciPy, and by counting every case."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from hushcount.audit.analysis import statistics
from hushcount.audit.checks import budget
from hushcount.audit.findings import RISK

CASES = [(0, 10, 0.3), (10, 10, 0.3), (52, 52, 0.63), (1700, 3000, 0.5), (3, 400, 1e-4)]


@pytest.mark.parametrize(("hits", "trials", "chance"), CASES)
def test_tails_and_bounds_agree_with_scipy(hits, trials, chance):
    tail = stats.binom.sf(hits - 1, trials, chance)
    assert statistics.at_least(hits, trials, chance) == pytest.approx(tail, rel=1e-8, abs=0)
    both = min(2 * min(tail, stats.binom.cdf(hits, trials, chance)), 1)
    assert statistics.surprise(hits, trials, chance) == pytest.approx(both, rel=1e-8, abs=0)
    bound = stats.beta.ppf(RISK, hits, trials - hits + 1) if hits else 0
    assert statistics.lower_bound(hits, trials, RISK) == pytest.approx(bound, abs=1e-9)
    assert statistics.fewest(trials, chance, RISK) == stats.binom.ppf(RISK, trials, chance)


@pytest.mark.parametrize(("size", "marked"), [(12, 6), (13, 4), (12, 1)])
def test_a_uniform_order_is_called_unlikely_no_more_often_than_stated(size, marked):
    orders = ([at in chosen for at in range(size)] for chosen in combinations(range(size), marked))
    values = np.sort([statistics.scatter(order) for order in orders])
    assert (np.arange(1, len(values) + 1) / len(values) <= values + 1e-12).all()


@pytest.mark.parametrize(
    "marks",
    [
        [True] * 24 + [False] * 24,
        [False] * 12 + [True] * 24 + [False] * 12,
        [True, True, False] * 60 + [False, False, False, False, False, True] * 30,
    ],
    ids=["unshuffled", "rotated", "leaning"],
)
def test_an_order_that_is_not_uniform_is_noticed(marks):
    assert statistics.scatter(marks) < RISK


def test_the_bound_on_epsilon_is_below_the_truth_and_closes_in_on_it():
    rate = math.e / (1 + math.e)  # randomised response at ε = 1
    bounds = [
        statistics.epsilon_bound(round(n * rate), round(n * (1 - rate)), n, 0, RISK)
        for n in (100, 1000, 100_000)
    ]
    assert bounds == sorted(bounds) and 0.95 < bounds[-1] < 1
    # A release that gives the person away one time in ten is still (0, 0.1)-private.
    assert statistics.epsilon_bound(1000, 0, 10_000, 0.1, RISK) == 0


@pytest.mark.parametrize(("chance", "wrong"), [(0.5, True), (0.8, False)])
def test_the_sequential_test_errs_no_more_often_than_stated(chance, wrong):
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(4000):
        test = statistics.Sequential(0.05)
        while test.verdict is None:
            test.add(rng.random() < chance)
        verdicts.append(test.verdict)
    assert 0.02 < verdicts.count(wrong) / len(verdicts) <= 0.05


@pytest.mark.parametrize("attack", budget._ATTACKS, ids=lambda attack: attack.name)
def test_the_fewest_trials_are_enough_to_catch_an_analyst_who_always_wins(attack):
    trials = budget._FEWEST_BITS if attack.group == 1 else budget._FEWEST_LISTS
    assert attack.allowed**trials < RISK
