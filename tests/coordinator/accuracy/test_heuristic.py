import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import coverage
from benchmarks.simulation import SHAPES, Crowd, MemoryChain
from coordinator.accuracy import heuristic
from coordinator.accuracy.chain import Census
from coordinator.accuracy.interval import Span
from coordinator.accuracy.planner import design
from coordinator.options import BOUNDS, Options

N = coverage.POPULATION


class ScriptedChain:
    """A chain that gives out the numbers it was handed."""

    def __init__(self, census, counts):
        self._census, self._counts, self.steps_run = census, counts, 0

    def census(self):
        return {f"p{place}": Census(*each) for place, each in enumerate(self._census, start=1)}

    def counts(self, order):
        for count in self._counts:
            self.steps_run += 1
            yield count


def plan(providers, same_people=True, population=N, **keywords):
    return design(Options.parse(**keywords), population, same_people, providers)


def ask(chosen, shape, truth, seed=0):
    rng = np.random.default_rng(seed)
    crowd = Crowd.shaped(shape, chosen.providers, chosen.population, truth)
    chain = MemoryChain(chosen, crowd.window(chosen.rate, rng), rng)
    return heuristic.run(chosen, chain), chain.steps_run


def test_the_papers_worked_example():
    chosen = plan(4, population=100, error="10%", no_noise=True)
    chain = ScriptedChain([(80, 20), (90, 10), (50, 50), (40, 60)], [31, 25, 22])
    outcome = heuristic.run(chosen, chain)
    assert outcome.order == ("p4", "p3", "p1", "p2")
    # 0.8 + 0.9 + 0.31 - 2 is 0.01, where the paper has 0.1.
    assert [stage.sure for stage in outcome.stages] == [Span(0, 40), Span(1, 31), Span(15, 25)]
    # The middle, where the paper has half the width.
    assert (outcome.estimate, outcome.stopped_early, chain.steps_run) == (20, True, 2)


@pytest.mark.parametrize("same_people", [True, False])
@pytest.mark.parametrize("providers", [1, 2, 5])
@pytest.mark.parametrize("truth", [0, 1, 777, N])
def test_without_noise_the_whole_table_is_exact(same_people, providers, truth):
    outcome, steps = ask(plan(providers, same_people, error=0, no_noise=True), "independent", truth)
    assert (outcome.estimate, outcome.interval) == (truth, Span(truth, truth))
    assert (steps, outcome.stopped_early) == (providers - 1, False)


@pytest.mark.parametrize(
    "keywords", [{}, {"error": 0}, {"error": "5%", "engine": "plain", "parallel": True}]
)
def test_some_queries_run_every_step(keywords):
    outcome, steps = ask(plan(4, **keywords), "correlated", 0)
    assert (steps, outcome.stopped_early) == (3, False)


@pytest.mark.parametrize("same_people", [True, False])
def test_a_rare_predicate_ends_the_query_before_any_step(same_people):
    outcome, steps = ask(plan(4, same_people, error="1%"), "correlated", 5)
    assert (steps, outcome.stopped_early, outcome.interval.low) == (0, True, 0)


def test_only_the_same_people_give_a_lower_bound():
    assert ask(plan(4, True, error="1%"), "opposed", N)[1] == 0
    outcome, steps = ask(plan(4, False, error="1%"), "opposed", N)
    assert (steps, {stage.sure.low for stage in outcome.stages}) == (3, {0})


def test_misses_are_ignored_where_the_people_differ():
    chosen = plan(2, False, population=100, error=5, no_noise=True)
    assert heuristic.run(chosen, ScriptedChain([(50, 0), (50, 0)], [3])).interval == Span(3, 3)


@settings(max_examples=80)
@given(
    st.data(),
    st.integers(1, 4),
    st.booleans(),
    st.sampled_from(["8%", 40]),
    st.sampled_from(BOUNDS),
)
def test_the_width_holds_whatever_the_counts(data, providers, same_people, error, bound):
    """Even for counts that no window could give, such as an empty or an overfull one."""
    chosen = plan(providers, same_people, population=2000, error=error, bound=bound)
    number = st.integers(0, 1200) | st.integers(0, 5000)
    census = data.draw(st.lists(st.tuples(number, number), min_size=providers, max_size=providers))
    counts = data.draw(st.lists(number, min_size=providers, max_size=providers))
    outcome = heuristic.run(chosen, ScriptedChain(census, counts))
    low, estimate, high = outcome.interval.low, outcome.estimate, outcome.interval.high
    assert 0 <= low <= estimate <= high <= 2000
    assert max(estimate - low, high - estimate) <= chosen.tolerance


@pytest.mark.parametrize("same_people", [True, False])
@pytest.mark.parametrize(("epsilon", "providers"), [(1, 2), (0.1, 4), (1, 10)])
def test_coverage(same_people, epsilon, providers):
    chosen = plan(providers, same_people, error=coverage.ERROR, epsilon=epsilon)
    settings = itertools.product(SHAPES, coverage.TRUTHS.values())
    tallies = [coverage.study(chosen, shape, truth, trials=80) for shape, truth in settings]
    assert [fault for tally in tallies for fault in tally.faults()] == []
    assert np.mean([tally.coverage for tally in tallies]) > 0.94


@pytest.mark.parametrize("shape", ["correlated", "opposed"])
def test_all_the_early_bounds_hold_together(shape):
    """These shapes make ten bounds tight at once, so a risk that was not divided would show."""
    chosen = plan(10, error=0, confidence="50%")
    stages = [ask(chosen, shape, N // 2, seed)[0].stages[-1].sure for seed in range(600)]
    assert np.mean([not sure.low <= N // 2 <= sure.high for sure in stages]) < 0.025


def narrowed(chosen, chain):
    outcome = heuristic.run(chosen, chain)
    return replace(outcome, interval=outcome.interval.widened(-outcome.interval.width // 5))


def widened(chosen, chain):
    outcome = heuristic.run(chosen, chain)
    return replace(outcome, interval=outcome.interval.widened(chosen.tolerance // 2))


def deaf_to_noise(chosen, chain):
    silent = replace(chosen)
    vars(silent).update(last_noise=plan(1, no_noise=True).last_noise)
    return heuristic.run(silent, chain)


@pytest.mark.parametrize(
    ("broken", "truth", "fault"),
    [
        (narrowed, N // 2, "coverage"),
        (deaf_to_noise, 5, "coverage"),
        (widened, N // 2, "from an end"),
    ],
)
def test_the_study_catches_a_wrong_interval(broken, truth, fault):
    chosen = plan(2, False, error=coverage.ERROR, epsilon=0.1)
    assert coverage.study(chosen, "opposed", truth, trials=150).faults() == []
    (found,) = coverage.study(chosen, "opposed", truth, trials=150, run=broken).faults()
    assert fault in found
