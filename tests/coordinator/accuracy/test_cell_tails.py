"""The tails behind a cell's interval, against scipy and against enumeration."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import binom, dlaplace, gamma, norm

from coordinator.accuracy.cells import Means, Sampling
from coordinator.accuracy.cells.convex import noise_term, radius, rounded_up, sampling_term
from coordinator.accuracy.cells.noise import total_noise


def exact_noise(scales):
    values, chances = np.zeros(1, int), np.ones(1)
    for scale in scales:
        reach = math.ceil(36 * scale)
        chances = np.convolve(chances, dlaplace.pmf(np.arange(-reach, reach + 1), 1 / scale))
        values = np.arange(values[0] - reach, values[-1] + reach + 1)
    return values, chances


def from_the_top(values, chances):
    order = np.argsort(-np.ravel(values))
    return np.ravel(values)[order], np.ravel(chances)[order]


def quantile(values, chances, risk):
    values, chances = from_the_top(values, chances)
    return values[np.argmax(np.cumsum(chances) > risk)]


def mean_of_top(values, chances, risk):
    values, chances = from_the_top(values, chances)
    return np.diff(np.minimum(np.cumsum(chances), risk), prepend=0) @ values / risk


@pytest.mark.parametrize("scales", [(1e-9,), (0.3,), (1, 2), (5, 10, 10, 10), (1, *[2] * 15)])
@pytest.mark.parametrize("risk", [0.25, 0.025, 1e-5, 5e-10])
def test_narrow_noise_has_its_exact_radius(scales, risk):
    assert total_noise(scales).radius(risk) == quantile(*exact_noise(scales), risk)


@pytest.mark.parametrize("scales", [(128,), (100, 200), (70, 140, 140)])
def test_noise_on_a_grid_is_never_narrower(scales):
    values, chances = exact_noise(scales)
    for risk in (0.25, 0.025, 1e-5, 5e-10):
        exact = quantile(values, chances, risk)
        assert exact <= total_noise(scales).radius(risk) <= exact * 1.03


@pytest.mark.parametrize("providers", [1, 16])
@pytest.mark.parametrize("risk", [0.025, 5e-10])
def test_the_widest_noise_has_the_continuous_tail(providers, risk):
    """A sum of k Laplace draws is the difference of two gamma draws of shape k."""
    edges = np.linspace(0, 80, 40_001)
    chances = np.diff(gamma.cdf(edges, providers))

    def tail(at):
        return gamma.sf(at + (edges[1:] + edges[:-1]) / 2, providers) @ chances

    found = total_noise([2.0**50] * providers).radius(risk) / 2**50
    assert tail(found) <= risk < tail(found / 1.02)


@pytest.mark.parametrize(("people", "rate"), [(1, 0.01), (7, 0.5), (300, 0.02), (5000, 0.97)])
@pytest.mark.parametrize("weight", [10, -10])
@pytest.mark.parametrize("scales", [(), (4, 8)])
def test_a_radius_is_the_mean_of_the_top(people, rate, weight, scales):
    counts, (draws, chances) = np.arange(people + 1), exact_noise(scales)
    likely = counts[binom.pmf(counts, people, rate) > 1e-18]
    values = weight * (likely[:, None] - people * rate) + draws
    joint = binom.pmf(likely[:, None], people, rate) * chances
    terms = [(weight, sampling_term(people, rate)), (1, noise_term(total_noise(scales)))]
    for risk in (0.25, 0.025, 5e-10):
        exact = mean_of_top(values, joint, risk)
        assert exact <= radius(terms, risk) <= exact * 1.02 + 0.2


def test_a_large_sample_has_the_normal_mean_of_the_top():
    found = radius([(1, sampling_term(10**8, 0.01))], 0.025) / math.sqrt(10**8 * 0.01 * 0.99)
    assert found == pytest.approx(norm.pdf(norm.isf(0.025)) / 0.025, rel=0.01)


def test_no_weights_stray_further_than_the_radius():
    rng = np.random.default_rng(1)
    windows = np.array(list(itertools.product((0, 1), repeat=10)))
    for _ in range(200):
        weights = rng.choice([0, 1, 3, 9, 10, 10], 10)
        rate, risk = rng.choice([0.02, 0.3, 0.9]), rng.choice([0.25, 0.025, 1e-4])
        chances = np.where(windows, rate, 1 - rate).prod(axis=1)
        worst = sampling_term(rounded_up(weights.sum() / 10), rate)
        for side in (1, -1):
            errors = side * (windows - rate) @ weights
            assert chances[errors > radius([(side * 10, worst)], risk) + 1e-12].sum() <= risk


def test_people_round_up_by_under_two_in_a_hundred():
    for people in (0, 0.1, 127, 128.5, 129, 10**6 + 1, 2**40 + 1):
        assert people <= rounded_up(people) <= math.ceil(people) * 1.016


@pytest.mark.parametrize(("values", "rows"), [((2, 4), (2, 4)), ((0.5,), (30,)), ((20,), (0.7,))])
@pytest.mark.parametrize("mean", [0.03, 0.3, 0.5, 0.77])
def test_a_whole_tables_mean_has_the_tail_of_both_noises(values, rows, mean):
    (on_sum, a), (on_rows, b) = exact_noise(values), exact_noise(rows)
    exact = quantile(on_sum[:, None] / 2 - (mean - 0.5) * on_rows, a[:, None] * b, 0.025)
    counted = 10**6
    means = Means(Sampling(1, counted, 0.95), values, rows, 0, 1, 1)
    figure = means.figure(round((2 * mean - 1) * counted), counted)
    piece = total_noise(rows).radius(0.025) / 64
    for side in (figure.high - mean, mean - figure.low):
        assert exact * 0.999 <= side * counted <= exact * 1.03 + 1.1 * piece
