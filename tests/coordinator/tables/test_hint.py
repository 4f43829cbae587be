"""When a table is said to be too wide."""

from coordinator.tables.reports import is_wide
from tests.support.tables import figure


def test_a_small_cell_with_the_largest_mean_does_not_make_a_measure_wide():
    rare = figure(90.0, 20.0, 100.0)
    assert is_wide([rare, figure(None, 0.0, 100.0), figure(0)])
    assert not is_wide([rare, figure(45.0, 44.0, 46.0)])


def test_exact_figures_and_no_figures_are_not_wide():
    assert not is_wide([figure(0), figure(5)])
    assert not is_wide([])
