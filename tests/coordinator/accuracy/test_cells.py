"""The contract of a cell's figure, and the sample that an error needs."""

import itertools
import math
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import beta, binom, dlaplace

from benchmarks import table_coverage
from benchmarks.table_coverage import COUNTED, VALUED, Setting
from coordinator.accuracy.cells import Counts, Figure, Means, Sampling, Sums, smallest_width
from mpc.privacy.window import RING, SMALLEST_SAMPLE, width_for

WHOLE, TENTH = Sampling(1, 10**6, 0.95), Sampling(0.1, 10**6, 0.95)
CELLS = {cell.name: cell for cell in (*COUNTED, *VALUED)}


def test_with_no_noise_the_whole_table_is_exact():
    assert Counts(WHOLE, ()).figure(17) == Figure(17, 17, 17)
    assert Counts(WHOLE, ()).widest() == Counts(WHOLE, (1,)).sampling_error(17) == 0
    for total in (0, -5, 2**62 + 1):
        assert Sums(WHOLE, (), -9, 2**60, 3).figure([total]) == Figure(total, total, total)
    means = Means(WHOLE, (), (), -10, 25, 2)
    assert means.figure(2 * 7 - 15 * 3, 3) == Figure(7 / 3, 7 / 3, 7 / 3)
    assert means.figure(0, 0) == Figure(None, -10.0, 25.0)


@pytest.mark.parametrize("sampling", [WHOLE, TENTH])
def test_figures_are_cut_to_what_is_possible(sampling):
    assert Counts(sampling, (1,)).figure(-(2**63)) == Figure(0, 0, 0)
    assert Counts(sampling, (1,)).figure(2**63 - 1) == Figure(10**6, 10**6, 10**6)
    positive = Sums(sampling, (50,), 0, 50, 1).figure([-20])
    assert positive.estimate == positive.low == 0 < positive.high
    assert Sums(sampling, (50,), -50, 0, 1).figure([20]) == Figure(0, -positive.high, 0)
    assert Sums(sampling, (50,), 0, 0, 1).figure([20]) == Figure(0, 0, 0)
    assert Means(sampling, (1,), (1,), 7, 7, 1).figure(3, 100) == Figure(7.0, 7.0, 7.0)


@pytest.mark.parametrize("sampling", [WHOLE, TENTH])
def test_rows_that_cannot_be_told_from_none_have_no_mean(sampling):
    means = Means(sampling, (10,), (10,), 2, 8, 1)
    assert means.figure(0, -3) == means.figure(0, 30) == Figure(None, 2.0, 8.0)
    assert means.figure(0, 31).estimate == 5


def test_a_sum_takes_only_its_own_number_of_parts():
    with pytest.raises(ValueError, match="2 parts, not 1"):
        Sums(TENTH, (), -1, 1, 1).figure([5])
    with pytest.raises(ValueError, match="1 parts, not 2"):
        Sums(WHOLE, (), -1, 1, 1).figure([5, 5])


def test_values_that_cancel_still_have_a_sampling_error():
    figure = Sums(TENTH, (), -100, 100, 1).figure([10**5, 10**5])
    deviation = 100 * math.sqrt(2000 * 0.9) / 0.1
    assert figure.estimate == 0
    assert 1.96 * deviation < figure.high == -figure.low < 2.6 * deviation


def test_a_sampled_count_is_every_truth_in_neither_tail():
    draws, truths = np.arange(-80, 81), np.arange(401)[:, None]
    chances = np.convolve(dlaplace.pmf(draws, 1), dlaplace.pmf(draws, 1 / 2), "same")
    counts = Counts(Sampling(0.3, 400, 0.95), (1, 2))
    for noisy in (-2, 0, 9, 50, 120):
        above = binom.sf(noisy - draws - 1, truths, 0.3) @ chances
        below = binom.cdf(noisy - draws, truths, 0.3) @ chances
        plausible = np.flatnonzero(np.minimum(above, below) > 0.025)
        estimate = max(0, round(noisy / 0.3))
        assert counts.figure(noisy) == Figure(estimate, plausible[0], plausible[-1])


@pytest.mark.parametrize(
    ("rate", "people", "scales", "confidence"),
    [
        (0.05, 3000, (), 0.95),
        (0.05, 3000, (3, 6), 0.5),
        (0.9, 200, (1, 2), 1 - 1e-9),
        (0.3, 9000, (130,), 0.95),
        (1, 100, (2,), 0.95),
    ],
)
def test_every_count_is_within_the_error_promised(rate, people, scales, confidence):
    sampling = Sampling(rate, people, confidence)
    widest = Counts(sampling, scales).widest()
    error = math.ceil(widest / 2)
    counts, last = Counts(sampling, scales, error), round(people * rate * 1.2)
    figures = [counts.figure(noisy) for noisy in range(-20, last, max(1, last // 250))]
    assert widest * 0.97 - 3 <= max(f.high - f.low for f in figures) <= widest
    assert all(0 <= f.estimate - f.low <= error >= f.high - f.estimate >= 0 for f in figures)


def test_an_error_that_the_sample_cannot_keep_does_not_cut_the_interval():
    assert Counts(TENTH, (1,), 5).figure(1000) == Counts(TENTH, (1,)).figure(1000)


def test_the_sampling_error_leaves_out_the_noise():
    plain = Counts(TENTH, ()).figure(1000)
    assert Counts(TENTH, (50,)).sampling_error(10_000) == (plain.high - plain.low) / 2


@pytest.mark.parametrize(
    ("tolerance", "population", "scales"),
    [(10_000, 10**6, (1, 2)), (2000, 10**5, (10, *[20] * 15)), (40, 10**4, (1,)), (50, 1000, ())],
)
def test_the_smallest_window_keeps_the_error_and_a_smaller_one_does_not(
    tolerance, population, scales
):
    def counts_at(rate):
        return Counts(Sampling(rate, population, 0.95), scales, tolerance)

    rate = smallest_width(tolerance, population, counts_at) / RING
    assert counts_at(rate).widest() <= 2 * tolerance < counts_at(rate * 0.98).widest()


def test_the_window_has_limits_at_both_ends():
    def width(tolerance, population, scales):
        return smallest_width(
            tolerance, population, lambda rate: Counts(Sampling(rate, population, 0.95), scales)
        )

    assert width(10**6, 10**6, (1,)) == width_for(SMALLEST_SAMPLE, 10**6)
    assert width(30, 10**6, (10,)) == width(30, 60, (1,)) == width(0, 1000, ()) == RING
    assert width(29, 10**6, (10,)) is None


@pytest.mark.parametrize(("ones", "rows"), [(0, 1000), (20, 1000), (500, 1000), (10**4, 10**5)])
def test_a_sampled_rate_is_near_the_binomials_width(ones, rows):
    figure = Means(Sampling(0.001, 10**9, 0.95), (), (), 0, 1, 1).figure(2 * ones - rows, rows)
    low = beta.ppf(0.025, ones, rows - ones + 1) if ones else 0
    high = beta.ppf(0.975, ones + 1, rows - ones)
    assert figure.low <= low < high <= figure.high <= figure.low + 1.3 * (high - low)


@pytest.mark.parametrize("rate", [0.1, 0.8])
@pytest.mark.parametrize("confidence", [0.5, 0.95])
def test_small_cells_are_covered_over_every_window(rate, confidence):
    """Two kinds of people, each with two rows. Every outcome is weighed, so nothing is random."""
    sampling = Sampling(rate, 1000, confidence)
    for (many, value), (others, other) in (
        ((12, 10), (0, 0)),
        ((14, 10), (9, -4)),
        ((1, 10), (20, 1)),
    ):
        low, total = min(other, 0), 2 * (many * value + others * other)
        sums, means = Sums(sampling, (), low, 10, 2), Means(sampling, (), (), low, 10, 2)
        missed = np.zeros(2)
        for a, b in itertools.product(range(many + 1), range(others + 1)):
            chance = binom.pmf(a, many, rate) * binom.pmf(b, others, rate)
            if chance < 1e-5:
                missed += chance
                continue
            seen, rows = 2 * (a * value + b * other), 2 * (a + b)
            s = sums.figure([2 * a * value, -2 * b * other] if low else [seen])
            m = means.figure(2 * seen - (low + 10) * rows, rows)
            mean = total / (2 * (many + others))
            missed += chance * ~np.array([s.low <= total <= s.high, m.low <= mean <= m.high])
        assert missed.max() <= 1 - confidence


def test_extreme_settings_give_well_formed_figures():
    rng = random.Random(1)
    for _ in range(150):
        rate = rng.choice([1, 1, 1 - 2**-53, 0.5, 1e-3, 1e-7])
        people = rng.choice([0, 1, 1000, 10**7])
        sampling = Sampling(rate, people, rng.choice([0.5, 0.95, 1 - 1e-9]))
        scale = rng.choice([1e-9, 0.1, 3, 1e6, 2.0**49])
        scales = [scale * rng.choice([1, 2]) for _ in range(rng.choice([0, 1, 16]))]
        low, high = sorted(rng.choices([-(2**60), -1, 0, 1, 100, 10**10, 2**60 - 9, 2**60], k=2))
        rows = rng.choice([1, 1000])
        a, b = rng.choices([-(2**63), -3, 0, 1, 500, 10**12, 2**63 - 1], k=2)
        count = Counts(sampling, scales).figure(a)
        parts = [a, b] if rate < 1 and low < 0 < high else [a]
        total = Sums(sampling, scales, low, high, rows).figure(parts)
        mean = Means(sampling, scales, scales, low, high, rows).figure(a, b)
        assert 0 <= count.low <= count.estimate <= count.high <= people
        assert total.low <= total.estimate <= total.high
        assert {type(x) for f in (count, total) for x in (f.estimate, f.low, f.high)} == {int}
        inside = mean.low if mean.estimate is None else mean.estimate
        assert float(low) <= mean.low <= inside <= mean.high <= float(high)


def test_floats_do_not_round_the_truth_out_of_a_narrow_interval():
    total = 2**62 + 12345
    figure = Sums(Sampling(1 - 2**-53, 10**4, 0.95), (), 0, 2**60, 1).figure([total])
    assert figure.low <= total <= figure.high
    for low, high, total in ((0, 2**60, 1000), (2**55, 2**55 + 90, 3 * 2**55 + 100), (-7, 9, 1)):
        figure = Means(WHOLE, (1e-9,), (1e-9,), low, high, 1).figure(
            2 * total - 3 * (low + high), 3
        )
        assert figure.low <= Fraction(total, 3) <= figure.high


STUDIED = [
    Setting("count", CELLS["large"], 1, 0.1, 16),
    Setting("count", CELLS["large"], 0.02, 1, 2),
    Setting("sum", CELLS["mixed signs"], 1, 1, 2, rows=5),
    Setting("sum", CELLS["two-point"], 0.02, 0.1, 16),
    Setting("sum", CELLS["mixed signs"], 0.6, 1, 2, rows=5),
    Setting("mean", CELLS["rate"], 1, 0.1, 16),
    Setting("mean", CELLS["mixed signs"], 0.02, 1, 2, rows=5),
]


def stretched(factor):
    def alter(f):
        low, high = (f.estimate + factor * (end - f.estimate) for end in (f.low, f.high))
        return replace(f, low=low, high=high)

    return alter


@pytest.mark.parametrize("setting", STUDIED, ids=lambda s: f"{s.measure}-{s.cell.name}-{s.rate}")
def test_intervals_cover_and_the_study_catches_ones_too_narrow_or_too_wide(setting):
    figures = table_coverage.simulate(setting, 600)

    def faults(factor):
        return table_coverage.judge(setting, list(map(stretched(factor), figures))).faults()

    assert table_coverage.judge(setting, figures).faults() == []
    assert "coverage is only" in faults(0.6)[0]
    assert "times the error seen" in faults(1.5)[0]
