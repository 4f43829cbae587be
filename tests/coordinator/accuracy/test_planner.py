import re
import subprocess
import sys
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from coordinator.accuracy.interval import Span
from coordinator.accuracy.planner import design
from coordinator.options import BOUNDS, Options
from mpc.errors import InputError
from mpc.privacy.window import RING, SMALLEST_SAMPLE, width_for


def plan(population=10**6, same_people=True, providers=2, **keywords):
    return design(Options.parse(**keywords), population, same_people, providers)


@pytest.mark.parametrize(
    ("providers", "most"), [(1, 20_000), (2, 20_500), (4, 26_000), (16, 29_000)]
)
def test_one_percent_of_a_million(providers, most):
    size = plan(providers=providers, error="1%", confidence="99%").sample_size
    # No honest sample is under the normal approximation's, without noise.
    assert 16_317 < size < most


@pytest.mark.parametrize("no_noise", [True, False])
def test_tighter_bounds_take_smaller_samples(no_noise):
    asked = {"error": "1%", "confidence": "99%", "no_noise": no_noise}
    size = {bound: plan(10**5, bound=bound, **asked).sample_size for bound in BOUNDS}
    assert size["exact"] < size["serfling"] < size["hoeffding"]
    assert size["exact"] < size["hoeffding-kl"] <= size["hoeffding"]


def test_differing_people_always_take_the_binomial_tail():
    designs = [plan(same_people=False, error="1%", bound=bound) for bound in BOUNDS]
    assert {(each.width, each.bound) for each in designs} == {(designs[0].width, "exact")}


def test_a_share_and_a_number_of_people_mean_the_same():
    assert plan(error="1%").width == plan(error=10_000).width


@pytest.mark.parametrize(("population", "size"), [(1, 1), (100_000, 100_000), (10**10, 100_000)])
def test_with_no_error_the_sample_is_the_engines_default(population, size):
    chosen = plan(population)
    assert (chosen.sample_size, chosen.is_whole) == (size, size == population)
    assert (chosen.tolerance, chosen.stops_early) == (None, False)


def test_error_zero_is_every_step_on_the_whole_table():
    chosen = plan(error=0)
    assert (chosen.width, chosen.tolerance, chosen.stops_early) == (RING, None, False)


@pytest.mark.parametrize("same_people", [True, False])
def test_a_smaller_window_would_break_the_promise(same_people):
    chosen = plan(same_people=same_people, error="2%")
    smaller = replace(chosen, width=width_for(int(chosen.sample_size * 0.98), 10**6))
    assert chosen.widest() <= 2 * chosen.tolerance < smaller.widest()


@settings(max_examples=60)
@given(
    population=st.integers(0, 20).map(lambda power: round(10 ** (power / 2))),
    same_people=st.booleans(),
    providers=st.integers(1, 16),
    error=st.sampled_from(["0.5%", "3%", "20%", "60%", "100%"]),
    confidence=st.sampled_from(["50%", "95%", "99.9999999%"]),
    epsilon=st.sampled_from([0.05, 1, 1000]),
    bound=st.sampled_from(BOUNDS),
    no_noise=st.booleans(),
)
def test_any_request_gets_a_sound_design_or_a_cure(population, same_people, providers, **keywords):
    try:
        chosen = plan(population, same_people, providers, **keywords)
    except InputError as refusal:
        error, epsilon = re.search(
            r"Use --error (\d+) or more, or --epsilon (\S+)", str(refusal)
        ).groups()
        chosen = plan(population, same_people, providers, **{**keywords, "error": error})
        plan(population, same_people, providers, **{**keywords, "epsilon": epsilon})
    risks = chosen.risks
    assert risks.count + risks.early + risks.size + risks.small_sample == pytest.approx(
        1 - chosen.options.confidence, rel=1e-12, abs=0
    )
    assert chosen.widest() <= 2 * chosen.tolerance
    assert chosen.is_whole or chosen.width * population >= SMALLEST_SAMPLE * RING


@pytest.mark.parametrize(
    ("population", "same_people", "providers", "keywords"),
    [
        (10**6, True, 2, {"error": "10%"}),
        (10**6, False, 2, {"error": "10%"}),
        (10**6, True, 1, {"error": "12%", "no_noise": True}),
        (5000, True, 2, {"error": "30%", "bound": "hoeffding-kl"}),
        (3000, True, 2, {"error": "15%", "bound": "serfling", "confidence": "60%"}),
        (400, True, 2, {"error": 30}),
        (400, False, 2, {"error": 20}),
    ],
)
def test_no_count_gives_a_wider_interval_than_asked(population, same_people, providers, keywords):
    """The planner tries a few counts and trusts the shape between them. This tries them all."""
    chosen = plan(population, same_people, providers, **keywords)
    assert not chosen.is_whole
    sizes = None
    if same_people:
        least = int(stats.binom.ppf(chosen.risks.small_sample, population, chosen.rate))
        sizes = chosen.sizes(least * providers - chosen.size_radius)
    counts = range(-30, int(chosen.sample_size * 1.2) + 30)
    widest = max(chosen.interval(Span(count, count), sizes).width for count in counts)
    assert 1.7 * chosen.tolerance < widest <= 2 * chosen.tolerance


def test_a_refusal_names_the_least_error_and_epsilon_that_work():
    with pytest.raises(
        InputError, match=r"Nothing was spent. Use --error 11 or more, or --epsilon 3 if"
    ):
        plan(providers=4, error=3)
    assert plan(providers=4, error=11).tolerance == 11
    assert plan(providers=4, error=3, epsilon=3).tolerance == 3
    for nearly in ({"error": 10}, {"error": 3, "epsilon": 2.9}):
        with pytest.raises(InputError, match="out of reach"):
            plan(providers=4, **nearly)


@pytest.mark.parametrize("epsilon", [1e-7, 1e-320])
@pytest.mark.parametrize("error", [None, "5%"])
def test_noise_too_wide_to_draw_is_refused_with_an_epsilon_that_works(epsilon, error):
    with pytest.raises(InputError, match="more noise than a provider will draw") as refusal:
        plan(epsilon=epsilon, error=error)
    enough = float(re.search(r"Use --epsilon (\S+)", str(refusal.value))[1])
    assert plan(epsilon=enough, error=error).options.epsilon == enough < 0.01


@pytest.mark.parametrize("providers", [0, 17])
def test_too_few_or_too_many_providers(providers):
    with pytest.raises(InputError, match="1 to 16 providers"):
        plan(providers=providers)


def test_every_release_before_the_last_step_has_the_same_noise():
    """The lower bound and the sample's size each add up draws from different releases."""
    schedule = plan(providers=5).schedule
    assert {r.noise for r in (schedule.misses, *schedule.steps[:-1])} == {schedule.matches.noise}


def test_heavy_libraries_stay_off_the_query_path():
    script = """
import sys
import coordinator.results.answer, coordinator.results.pages.text, hushcount.output.plot
assert not {"numpy", "rich"} & set(sys.modules)
from coordinator import options
from coordinator.accuracy import heuristic, planner
planner.design(options.Options.parse(error="1%"), 10**6, True, 4)
assert not {"scipy", "matplotlib", "opendp"} & set(sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
