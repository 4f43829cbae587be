"""The tails, the sums of noise and the intervals, against scipy and against brute force."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.simulation import seeded_z
from coordinator.accuracy.interval import IntervalSearch, Span
from coordinator.accuracy.noise_sums import SLACK, ZERO_SUM, noise_sum
from coordinator.accuracy.search import concave_ceiling, first_positive
from coordinator.accuracy.tails import (
    SAMPLES,
    Binomial,
    Hoeffding,
    HoeffdingKL,
    Hypergeometric,
    Serfling,
    sample_size,
)
from mpc.privacy.noise import Cost, Noise


def noise_chances(noise, draws=1):
    """For every sum from -reach * draws up, by plain convolution."""
    one = stats.dlaplace.pmf(np.arange(-noise.reach, noise.reach + 1), 1 / noise.scale)
    chances = np.ones(1)
    for _ in range(draws):
        chances = np.convolve(chances, one / one.sum())
    return chances


def around(distribution):
    with np.errstate(divide="ignore"):
        mean, deviation = distribution.mean(), distribution.std()
    steps = np.linspace(-10, 10, 41) * (deviation + 1)
    return np.rint(mean + steps).astype(np.int64)


@pytest.mark.parametrize(
    ("form", "sides", "size"),
    [(Hoeffding, 1, 23_026), (Serfling, 1, 18_717), (Hoeffding, 2, 26_492), (Serfling, 2, 20_944)],
)
def test_the_papers_sample_sizes(form, sides, size):
    assert sample_size(form, error=0.01, risk=0.01, population=100_000, sides=sides) == size


@pytest.mark.parametrize("share", [1e-5, 0.02, 0.5, 0.9999])
@pytest.mark.parametrize("truth", [0, 1, 7, 5000, 10**7, 10**10])
def test_binomial_tails_match_scipy(truth, share):
    expected = stats.binom(truth, share)
    counts = around(expected)
    close = {"rel": 1e-6, "abs": SLACK / 10}
    assert Binomial(share).tail(truth, counts, True) == pytest.approx(
        expected.sf(counts - 1), **close
    )
    assert Binomial(share).tail(truth, counts, False) == pytest.approx(
        expected.cdf(counts), **close
    )


@pytest.mark.parametrize(
    ("population", "size", "truth"),
    [
        (10, 4, 7),
        (1000, 999, 500),
        (1000, 100, 0),
        (1000, 100, 1000),
        (10**5, 2000, 5),
        (10**5, 2000, 50_000),
    ],
)
def test_hypergeometric_tails_match_scipy(population, size, truth):
    expected, sample = stats.hypergeom(population, truth, size), Hypergeometric(population, size)
    counts = around(expected)
    close = {"rel": 1e-6, "abs": SLACK / 10}
    assert sample.tail(truth, counts, True) == pytest.approx(expected.sf(counts - 1), **close)
    assert sample.tail(truth, counts, False) == pytest.approx(expected.cdf(counts), **close)


def test_a_small_sample_of_billions_is_as_good_as_binomial():
    expected = stats.binom(20_000, 0.3)
    counts = around(expected)
    tails = Hypergeometric(10**10, 20_000).tail(3 * 10**9, counts, False)
    assert tails == pytest.approx(expected.cdf(counts), rel=1e-3, abs=SLACK)


@given(st.integers(1, 400), st.floats(0, 1), st.floats(0, 1), st.booleans())
def test_each_bound_lies_above_the_exact_tail(population, rate, share, upper):
    size, truth = round(rate * population), round(share * population)
    counts = np.arange(-2, size + 3)
    exact, serfling, full, short = (
        form(population, size).tail(truth, counts, upper)
        for form in (Hypergeometric, Serfling, HoeffdingKL, Hoeffding)
    )
    for tighter, looser in [(exact, serfling), (exact, full), (serfling, short), (full, short)]:
        assert (tighter <= looser + SLACK).all()


@pytest.mark.parametrize(
    ("epsilon", "delta", "draws"),
    [
        (1, 1e-9, 1),
        (0.5, 1e-9, 4),
        (0.05, 1e-10, 9),
        (0.1, 0.01, 3),
        (50, 1e-9, 2),
        (0.005, 1e-6, 3),
    ],
)
@pytest.mark.parametrize("risk", [0.25, 0.025, 1e-5, 1e-10])
def test_a_radius_is_safe_and_tight(epsilon, delta, draws, risk):
    noise = Noise.costing(Cost.of(epsilon, delta))
    beyond = np.append(noise_chances(noise, draws)[::-1].cumsum()[::-1], 0)[
        noise.reach * draws + 1 :
    ]
    least = int(np.argmax(beyond <= risk))
    on_a_grid = draws * noise.scale / 64 * (noise.scale >= 128)
    assert least <= noise_sum(noise, draws).radius(risk) <= least + on_a_grid + (risk < 1e-9) * 3


def test_with_no_risk_the_radius_is_the_whole_reach():
    noise = Noise.costing(Cost.of(1, 1e-9))
    assert noise_sum(noise, 3).radius(0) == 3 * noise.reach


def test_the_seeded_noise_is_the_real_noise():
    # A large δ, so that the cut at the reach shapes the distribution too.
    noise, rng, draws = Noise.costing(Cost.of(0.4, 0.02)), np.random.default_rng(1), 4000

    def p_value(draw):
        seen = np.bincount([draw() for _ in range(draws)], minlength=2 * noise.reach + 1)
        return stats.chisquare(seen, noise_chances(noise) * draws).pvalue

    assert p_value(lambda: noise.draw().z) > 1e-8
    assert p_value(lambda: seeded_z(noise, rng)) > 1e-3
    assert p_value(lambda: seeded_z(Noise(noise.scale * 1.5, noise.reach), rng)) < 1e-8


@pytest.mark.parametrize("count", [0, 1, 30, 4000])
def test_without_noise_the_interval_is_the_inverted_binomial(count):
    sample = Binomial(0.01)
    span = IntervalSearch(10**6, sample, sample, ZERO_SUM, 0.025).interval(Span(count, count))
    assert (
        stats.binom.cdf(count, span.high, 0.01)
        > 0.025
        >= stats.binom.cdf(count, span.high + 1, 0.01)
    )
    assert stats.binom.sf(count - 1, span.low, 0.01) > 0.025
    assert span.low == 0 or stats.binom.sf(count - 1, span.low - 1, 0.01) <= 0.025


@pytest.mark.parametrize("bound", [*SAMPLES, "binomial"])
def test_coverage_worked_out_exactly_for_every_true_count(bound):
    population, size, noise = 300, 60, Noise.costing(Cost.of(0.7, 1e-6))
    sample = Binomial(0.2) if bound == "binomial" else SAMPLES[bound](population, size)
    search = IntervalSearch(population, sample, sample, noise_sum(noise, 2), 0.05)
    seen = range(-2 * noise.reach, population + 2 * noise.reach + 1)
    low, high = np.array([(s.low, s.high) for s in (search.interval(Span(c, c)) for c in seen)]).T
    counts, truths = np.arange(population + 1), np.arange(population + 1)[:, None]
    if bound == "binomial":
        table = stats.binom.pmf(counts, truths, 0.2)
    else:
        table = np.array(
            [
                [
                    math.comb(t, c)
                    * math.comb(population - t, size - c)
                    / math.comb(population, size)
                    if c <= size
                    else 0
                    for c in range(population + 1)
                ]
                for t in range(population + 1)
            ]
        )
    chances = np.array([np.convolve(row, noise_chances(noise, 2)) for row in table])
    worst = max((chances * missed).sum(axis=1).max() for missed in (truths < low, truths > high))
    assert worst <= 0.05
    assert worst > 0.045 or bound not in ("exact", "binomial")
    assert (high - low).max() <= search.widest() <= (high - low).max() + 5


@given(st.integers(-5, 1005), st.floats(-1e6, 1e6), st.floats(-1, 1e3), st.sampled_from([0, 1, 3]))
def test_the_search_is_right_whatever_the_guess(first, guess, slope, power):
    def score(at):
        return math.copysign(abs(at - first + 0.5) ** power, at - first + 0.5)

    assert first_positive(score, 0, 1000, guess, slope) == min(max(first, 0), 1001)


@given(st.integers(-100, 1100), st.integers(0, 50), st.integers(0, 50))
def test_a_ceiling_covers_even_a_sharp_peak(peak, rise, fall):
    def height(at):
        return 100_000 - max(rise * (peak - at), fall * (at - peak))

    most = max(map(height, range(1001)))
    assert most <= concave_ceiling(height, 0, 1000, 0.004) <= most * 1.004 + 1
