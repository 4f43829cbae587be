"""A measure's tallies, their noise, and the word that must hold both."""

from fractions import Fraction

import numpy as np
import pytest

from mpc.engines.shares.tallies import Weight
from mpc.errors import InputError, ProtocolError
from mpc.privacy.window import RING, Window
from mpc.query.tasks import Measure, MeasureKind, Piece, Side, TableTask
from tests.support.in_the_clear import planned

COUNT = Measure(MeasureKind.COUNT)
HALF = Window(0, RING // 2)


def task(*measures, rows=1, **more):
    sides = (Side("a", 0, rows=rows), Side("b", 0, groups=2))
    return TableTask(sides, (((0, 0), (0, 0)),), measures, **more)


def total(low, high, provider="a"):
    return Measure(MeasureKind.SUM, provider, low, high)


def test_measures_share_epsilon_equally_and_a_means_parts_halve_theirs():
    table = planned(task(COUNT, total(0, 10), Measure(MeasureKind.AVG, "a", 0, 10)), epsilon=3)
    assert sum(tally.share for tally in table.tallies) == 1
    assert table.scales == (
        {"a": 1, "b": 2},
        {"a": 10, "b": 20},
        {"a": 40, "b": 40},
        {"a": 2, "b": 4},
    )


def test_a_mean_is_centred_and_its_centred_range_decides_its_noise():
    table = planned(task(Measure(MeasureKind.AVG, "a", 1000, 1003), rows=5), epsilon=2)
    centred, counted = table.tallies
    values = np.array([1000, 1001, 1003])
    assert centred.weights(values).tolist() == [-3, -1, 3]
    assert counted.weights(values).tolist() == [1, 1, 1]
    # Its values are all positive, but centred they can change sign.
    assert [each["a"] for each in table.scales] == [2 * 5 * 3, 5]


def test_only_a_sample_of_both_signs_is_tallied_in_two_parts():
    positive, negative = planned(task(total(-4, 9)), HALF).tallies
    assert positive.weights(np.array([-4, 0, 9])).tolist() == [0, 0, 9]
    assert negative.weights(np.array([-4, 0, 9])).tolist() == [4, 0, 0]
    for table in (planned(task(total(-4, 9))), planned(task(total(-4, 0)), HALF)):
        assert [tally.weight for tally in table.tallies] == [Weight.VALUE]


@pytest.mark.parametrize("epsilon", [0.1, 0.3, 0.7, 3, 1e-5])
def test_a_scale_is_rounded_up(epsilon):
    (scales,) = planned(task(total(0, 7)), epsilon=epsilon).scales
    assert 0 <= Fraction(scales["a"]) * Fraction(str(epsilon)) / 7 - 1 < 1e-15


def test_a_scale_that_could_saturate_the_sampler_is_refused():
    assert planned(task(total(0, 2**49))).scales == ({"a": 2**49, "b": 2**50},)
    for measure, epsilon in ((total(0, 2**49 + 1), 1), (COUNT, 1e-15), (COUNT, 1e-300)):
        with pytest.raises(InputError, match=r"scale over 2\^50"):
            planned(task(measure), epsilon=epsilon)


@pytest.mark.parametrize(
    ("measure", "options", "size"),
    [
        (COUNT, {"population": 2**31 - 1000}, 4),
        (COUNT, {"population": 2**31}, 8),
        # Noise of 64 scales at each of two providers, of which the larger has Δ = 2.
        (COUNT, {"epsilon": 256 / 2**30}, 4),
        (COUNT, {"epsilon": 256 / 2**31}, 8),
        (total(-(2**25), 0), {"epsilon": 1e6}, 8),
    ],
)
def test_a_word_holds_every_total_and_its_noise(measure, options, size):
    assert planned(task(measure), **options).passes[0].word.itemsize == size


def test_differing_people_can_be_a_population_at_each_provider():
    aligned = task(COUNT, pieces=(Piece(bytes(32), 0, RING),))
    assert planned(aligned, population=2**30).passes[0].word.itemsize == 8


def test_a_total_that_no_word_holds_is_refused():
    with pytest.raises(InputError, match="range is too wide"):
        planned(task(total(0, 2**40), rows=2**10), epsilon=1e6, population=2**13)


def test_each_summed_provider_leads_a_pass_and_the_count_goes_with_the_first():
    passes = planned(task(total(0, 1, "b"), COUNT, total(0, 1), total(0, 2, "b"))).passes
    assert [(each.order, [tally.number for tally in each.tallies]) for each in passes] == [
        (("a", "b"), [1, 2]),
        (("b", "a"), [0, 3]),
    ]


def test_a_plan_counts_its_people_once():
    with pytest.raises(ProtocolError, match="at most once"):
        task(COUNT, total(0, 1), COUNT)
