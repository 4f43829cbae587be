"""Whole queries through real daemons, against plain set intersection."""

from fractions import Fraction

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import hushcount
from mpc.crypto import lanes, x25519
from tests.support.sites import GENEROUS, Site, all_of, numbered

EXACT = {"no_noise": True, "error": 0}
#: So sure that no run of these tests will ever see an interval miss.
SURE = {"confidence": "99.9999999%"}
ROUTES = ["direct", "relay"]


@pytest.fixture(scope="module")
def six(tmp_path_factory):
    tables = {f"p{i}": [] for i in range(6)}
    with Site(tmp_path_factory.mktemp("six"), tables, policy=GENEROUS, population=6000) as site:
        yield site.host(), site.connect()


rows = st.lists(st.tuples(st.integers(0, 12).map("P{}".format), st.sampled_from([0, 1, 1, None])))


@settings(max_examples=12)
@given(st.lists(rows, min_size=1, max_size=6), st.sampled_from(ROUTES))
@example([[], []], "direct")
@example([[]], "direct")
@example([numbered(20), numbered(range(20, 40))], "relay")
@example([numbered(20)] * 6, "direct")
@example([numbered(5) * 40, numbered(9) * 3, numbered(7)], "relay")
@example([numbered(3), numbered(6000)], "direct")
@example([numbered(6000), numbered(5000), numbered(range(4990, 5010))], "relay")
def test_the_count_is_the_size_of_the_intersection(six, tables, route):
    site, federation = six
    names = site.names[: len(tables)]
    for name, table in zip(names, tables, strict=True):
        site.load(name, table)
    truth = len(set.intersection(*({person for person, x in t if x == 1} for t in tables)))
    for engine in ({}, {"engine": "plain"}, {"engine": "plain", "parallel": True}):
        answer = federation.count(all_of(names), route=route, **EXACT, **engine)
        assert (answer.low, answer.estimate, answer.high) == (truth, truth, truth)
    noisy = federation.count(all_of(names), route=route, epsilon=10, **SURE)
    assert noisy.low <= truth <= noisy.high
    assert noisy.high - noisy.low < 100


@pytest.mark.parametrize("route", ROUTES)
def test_sixteen_providers(make_site, route):
    tables = {f"p{i}": numbered(60, lambda n, i=i: int(n != i)) for i in range(16)}
    site = make_site(tables, policy=GENEROUS, same_people=True).host()
    federation = site.connect()
    answer = federation.count(all_of(tables), route=route, **EXACT)
    assert (answer.estimate, len(answer.steps)) == (44, 15)
    noisy = federation.count(all_of(tables), route=route, epsilon=200, **SURE)
    assert noisy.low <= 44 <= noisy.high


def test_a_provider_without_a_condition_contributes_everyone(make_site):
    site = make_site(
        {"a": numbered(30, lambda i: i % 2), "b": numbered(10, lambda i: 0)}, policy=GENEROUS
    )
    text = "SELECT COUNT(*) FROM a JOIN b USING (id) WHERE a.x = 1"
    assert site.host().connect().count(text, **EXACT).estimate == 5


def test_answers_are_noisy_and_centred(make_site):
    site = make_site({name: numbered(300) for name in "abc"}, policy=GENEROUS).host()
    federation = site.connect()
    site.load("a", numbered(150))
    estimates = [federation.count(all_of("abc")).estimate for _ in range(25)]
    assert len(set(estimates)) > 3
    # One estimate deviates by 4.9, and a forgotten X would move it by 40.
    assert abs(sum(estimates) / len(estimates) - 150) < 7


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    tables = {
        "a": numbered(20_000, lambda i: i % 4),
        "b": numbered(20_000, lambda i: i % 3),
        "c": numbered(20_000, lambda i: i % 1000),
        "d": numbered(20_000, lambda i: i % 999),
    }
    root = tmp_path_factory.mktemp("town")
    with Site(root, tables, policy=GENEROUS, same_people=True) as site:
        yield site.host().connect()


@pytest.mark.parametrize("bound", ["exact", "serfling", "hoeffding-kl", "hoeffding"])
def test_a_sample_keeps_the_contract(town, bound):
    answer = town.count("a.x = 0 AND b.x > 0", error="8%", bound=bound, **SURE)
    assert answer.sample_rate < 0.3
    assert answer.low <= 3333 <= answer.high
    assert max(answer.estimate - answer.low, answer.high - answer.estimate) <= 1600


@pytest.mark.parametrize("engine", ["commutative", "plain"])
def test_bounds_that_meet_early_save_steps_bytes_and_budget(town, engine):
    options = {"error": "6%", "epsilon": 8, "engine": engine, **SURE}
    early = town.count("a.x = 0 AND b.x = 0 AND c.x > 0 AND d.x > 0", **options)
    full = town.count("a.x < 2 AND b.x < 2 AND c.x < 700 AND d.x < 700", **options)
    assert early.stopped_early
    assert (
        early.low <= sum(i % 1000 > 0 and i % 999 > 0 for i in range(0, 20_000, 12)) <= early.high
    )
    assert len(early.steps) == 1 < len(full.steps)
    assert early.bytes < full.bytes
    if engine == "commutative":
        assert early.epsilon == {"a": 3, "b": 3, "c": 2, "d": 2}
        assert sum(full.epsilon.values()) > 10


def test_a_late_joiner_is_refunded_the_steps_before_it(make_site):
    site = make_site({"a": numbered(10), "b": numbered(10), "c": numbered(3000)}).host()
    answer = site.connect().count(all_of("abc"))
    assert answer.epsilon == {"a": 1, "b": 1, "c": 0.75}
    assert answer.budget_left == {"a": 9, "b": 9, "c": 9.25}
    assert [site.spent(name) for name in "abc"] == [1, 1, Fraction(3, 4)]


def test_the_relay_carries_twice_the_bytes(town):
    direct, relay = (town.count("a.x = 0 AND b.x = 0", route=r, **EXACT) for r in ROUTES)
    assert direct.bytes > 32 * (2 * 5000 + 6667)
    assert relay.bytes == pytest.approx(2 * direct.bytes, rel=0.02)


def test_small_samples_make_the_budget_go_further(make_site):
    tables = {name: numbered(20_000, lambda i: i % 2) for name in "ab"}
    site = make_site(tables, policy="[budget]\nepsilon = 2").host()
    federation = site.connect()
    options = min(
        ({"error": error, "epsilon": 2} for error in range(1000, 2400, 20)),
        key=lambda o: abs(federation.explain(all_of("ab"), **o).sample_rate - 0.02),
    )
    answered = 0
    with pytest.raises(hushcount.BudgetError):
        while answered < 100:
            rate = federation.count(all_of("ab"), **options).sample_rate
            answered += 1
    assert rate == pytest.approx(0.02, rel=0.02)
    assert answered in (49, 50, 51)  # where the whole table would have answered one
    assert site.spent("a") <= 2


def test_progress_runs_from_nothing_to_the_total(town):
    seen = []
    town.count("a.x > 0 AND b.x > 0", progress=lambda *each: seen.append(each), **EXACT)
    steps = [(done, total) for phase, done, total in seen if phase.startswith("Step 1 of 1")]
    assert steps == sorted(steps)
    assert steps[-1] == (3 * 13_333 + 15_000,) * 2


def test_explain_spends_nothing_and_names_obstacles(make_site):
    site = make_site({"a": numbered(500), "b": numbered(500)})
    site.set_policy("b", '[budget]\nepsilon = 0.5\n[allow]\nroutes = ["relay"]')
    plan = site.host().connect().count(all_of("ab"), explain=True)
    assert [obstacle[:2] for obstacle in plan.obstacles] == ["b:", "b:"]
    assert plan.budget_left == {"a": 10, "b": 0.5}
    assert site.spent("a") == site.spent("b") == 0


@pytest.mark.parametrize("route", ROUTES)
def test_paillier_runs_over_the_same_daemons(make_site, route):
    tables = {"a": numbered(12), "b": numbered(range(4, 20)), "c": numbered(range(6, 30))}
    federation = make_site(tables, policy=GENEROUS).host().connect()
    assert federation.count(all_of("abc"), engine="paillier", route=route, **EXACT).estimate == 6
    noisy = federation.count(all_of("ab"), engine="paillier", route=route, epsilon=20, **SURE)
    assert noisy.low <= 8 <= noisy.high
    assert noisy.epsilon == {"a": 20, "b": 20}


def test_providers_on_different_paths_work_together(make_site):
    if x25519.path() != lanes.FAST_PATH:
        pytest.skip("this machine has only the portable path")
    site = make_site({"a": numbered(300), "b": numbered(range(100, 500))}, policy=GENEROUS)
    federation = site.host("a").spawn("b", HUSHCOUNT_SIMD="0").connect()
    assert [each.path for each in federation.status().values()] == ["8-lane", "portable"]
    assert federation.count(all_of("ab"), **EXACT).estimate == 200
