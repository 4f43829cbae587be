"""`--epsilon auto`, and the warning of a large cost, as `--explain` shows them."""

from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from coordinator.accuracy.auto_epsilon import LEAST_EPSILON
from coordinator.analyst import Analyst
from coordinator.counter import Counter
from coordinator.options import Options
from mpc.errors import BudgetError, InputError, RefusedError
from mpc.parties.address import Address
from mpc.parties.federation import Federation, Party
from mpc.parties.identity import Identity
from mpc.parties.ids import IdRule
from mpc.privacy.ring_map import RingMap
from mpc.privacy.window import RING
from tests.support.descriptions import described

A, B = "north", "south"
PARTIES = tuple(
    Party(Identity.generate(name, datetime.now(UTC), 30).certificate, Address("::1", port))
    for port, name in enumerate((A, B), start=7400)
)
COUNT = f"{A}.x = 1 AND {B}.x = 1"
TABLE = f"SELECT {A}.x, COUNT(*) FROM {A} JOIN {B} USING (id) GROUP BY 1"


def analyst(population=20_000, **second):
    """The keywords describe the second provider."""
    heard = {A: described(), B: described(**second)}
    remotes = {n: SimpleNamespace(describe=lambda *_, n=n: heard[n]) for n in heard}
    return Analyst(Federation(bytes(32), population, False, IdRule.TEXT, PARTIES), remotes, 5)


def plan(asker, text=COUNT, **options):
    return asker.explain(text, Options.parse(**{"epsilon": "auto", "error": "1%"} | options))


@pytest.mark.parametrize(
    ("text", "engine"),
    [(COUNT, "commutative"), (COUNT, "paillier"), (COUNT, "shares"), (TABLE, None)],
)
def test_the_least_epsilon_meets_the_error_and_a_little_less_does_not(text, engine):
    chosen = plan(analyst(), text, engine=engine)
    assert (chosen.obstacles, chosen.sample_rate) == ((), 1)
    assert 190 < chosen.expected_error <= 200
    assert f"auto chose ε = {chosen.epsilon:g}" in str(chosen)
    with pytest.raises(InputError, match="out of reach"):
        plan(analyst(), text, engine=engine, epsilon=chosen.epsilon * 0.98)


def test_each_other_engine_is_shown_with_its_own_epsilon():
    chosen = plan(analyst())
    (shares,) = (each for each in chosen.other_engines if each["engine"] == "shares")
    assert shares["epsilon"] < chosen.epsilon
    assert f"at ε = {shares['epsilon']:g}" in str(chosen)


def test_it_pays_more_where_a_policy_limits_the_dummies():
    limited = analyst(terms={"largest_sample": 20_000, "engines": ("commutative",)})
    chosen = plan(limited, error="5%")
    assert chosen.obstacles == ()
    assert "dummy values" in plan(limited, error="5%", epsilon=chosen.epsilon * 0.98).obstacles[0]


@pytest.mark.parametrize("engine", ["commutative", "shares"])
def test_it_pays_more_to_sample_only_people_who_have_budget(engine):
    half_spent = analyst(200_000, left={0: 0.0, RING // 2: 5.0}, terms={"engines": (engine,)})
    chosen = plan(half_spent, engine=engine, error="2%")
    assert (chosen.obstacles, chosen.budget_left[B]) == ((), 5)
    assert chosen.sample_rate <= 0.5
    assert plan(half_spent, engine=engine, error="2%", epsilon=chosen.epsilon * 0.95).obstacles


@pytest.mark.parametrize(
    ("second", "kind", "words"),
    [
        ({"terms": {"query_epsilon": 0.01}}, RefusedError, f"or more, and {B} allows 0.01 a query"),
        ({"left": 0.01}, BudgetError, f"or more, and {B} has 0.01 left. Nothing was spent"),
        ({"left": {0: 0.0, RING - 9: 9.0}}, BudgetError, "no sample of the rest would do"),
        ({"terms": {"routes": ("relay",)}}, RefusedError, "Use --route relay"),
        ({"terms": {"largest_sample": 1000}}, RefusedError, "Ask for a larger --error"),
    ],
)
def test_where_no_epsilon_will_do_it_says_why_and_opens_nothing(second, kind, words):
    asker, options = analyst(**second), Options.parse(epsilon="auto", error="1%")
    (obstacle,) = Counter(asker, asker.parse(COUNT), options).explain().obstacles
    assert words in obstacle
    for text in (COUNT, TABLE):
        with pytest.raises(RefusedError, match=words) as caught:
            asker.table(text, options)
        assert type(caught.value) is kind


def test_a_huge_error_stops_at_the_floor():
    chosen = plan(analyst(), f"{A}.x = 1", error="100%", engine="shares")
    assert (chosen.epsilon, chosen.obstacles) == (LEAST_EPSILON, ())


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (COUNT, {"error": None}, "Give an --error above 0"),
        (COUNT, {"error": 0}, "Give an --error above 0"),
        (COUNT, {"no_noise": True}, "no noise"),
        (COUNT, {"engine": "plain"}, "no noise"),
        (f"SELECT AVG(x > 1) FROM {A}", {}, "is for counts"),
        (f"SELECT COUNT(*), SUM(x) FROM {A}", {}, "--range"),
        (f"{A}.y = 1", {}, "no column"),
    ],
)
def test_what_it_cannot_be_asked(text, options, words):
    with pytest.raises(InputError, match=words):
        plan(analyst(), text, **options)


@pytest.mark.parametrize("text", [COUNT, TABLE])
def test_a_plan_warns_from_just_over_a_quarter_until_it_would_be_refused(text):
    def warnings(**second):
        return plan(analyst(**second), text.replace(f"{A}.x,", f"{A}.x > 1,"), epsilon=1, error=0)

    assert warnings(left=4.0).warnings == warnings(left=0.5).warnings == ()
    (warning,) = (warned := warnings(left=3.9)).warnings
    assert f"up to ε = 1 of 3.9 at {B}." in warning
    assert f"Warning: {warning}" in str(warned)


def test_a_plan_warns_of_delta_too():
    low = replace(described(), left=RingMap.level((10.0, 2e-9)))
    asker = analyst()
    asker.remotes[B].describe = lambda *_: low
    (warning,) = plan(asker, epsilon=1).warnings
    assert f"δ = 1e-09 of 2e-09 at {B}. A smaller --delta" in warning
