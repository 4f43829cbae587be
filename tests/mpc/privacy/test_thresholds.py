"""Which counts may be shown: the chance that a value of one person's making is, is at most δ."""

import math

import numpy as np
import pytest

from mpc.privacy import thresholds
from mpc.privacy.noise import Cost
from mpc.privacy.thresholds import EVERY_VALUE, MOST_VALUES, Threshold


def least_draw_that_shows(threshold, count, monkeypatch):
    """Found by trying `passed` itself with every draw, so that `>` for `>=` would be seen."""
    draws = range(-10, 2 * threshold.least)
    monkeypatch.setattr(thresholds, "laplace_draws", lambda _, wanted: draws[:wanted])
    shown = threshold.passed(np.full(len(draws), count))
    return draws[shown.argmax()] if shown.any() else math.inf


@pytest.mark.parametrize("people", [100, 10**6])
@pytest.mark.parametrize("rows", [1, 7])
@pytest.mark.parametrize(("epsilon", "delta"), [(0.2, 5e-10), (1, 0.01), (8, 1e-6)])
def test_the_threshold_is_the_least_that_keeps_to_delta(epsilon, delta, rows, people, monkeypatch):
    threshold = Threshold.costing(Cost.of(epsilon, delta), rows, people)
    assert threshold.scale == pytest.approx(2 * rows / epsilon)
    assert people * rows / threshold.floor <= MOST_VALUES
    assert least_draw_that_shows(threshold, threshold.floor - 1, monkeypatch) == math.inf
    draw = least_draw_that_shows(threshold, threshold.floor, monkeypatch)
    a = math.exp(-1 / threshold.scale)
    assert rows * a**draw / (1 + a) <= delta < rows * a ** (draw - 1) / (1 + a)


def test_real_draws_show_a_lone_value_no_more_often_than_delta():
    threshold = Threshold.costing(Cost.of(2, 0.1), rows=1, people=100)
    # The chance is 0.099, and one step lower it would be 0.27.
    assert 0.05 < threshold.passed(np.ones(2000, np.intp)).mean() < 0.15


def test_without_noise_every_value_that_someone_has_is_shown():
    assert EVERY_VALUE.passed(np.array([0, 1, 2])).tolist() == [False, True, True]
