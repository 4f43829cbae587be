from dataclasses import fields, replace
from fractions import Fraction

import pytest

from mpc.errors import ProtocolError
from mpc.privacy.noise import NO_NOISE, Cost, Noise
from mpc.privacy.window import WHOLE, Window
from mpc.query.engine_traits import COUNTING_ENGINES, traits_of
from mpc.query.plan import MAX_PROVIDERS, Plan
from mpc.query.tasks import AlignTask, ValuesTask

PLAN = Plan(bytes(16), ("a", "b"), "commutative", WHOLE, 0.7, 1e-9, noisy=True)


def names(count):
    return tuple(f"p{number:02}" for number in range(count))


def releases(schedule):
    return [schedule.matches, *filter(None, [schedule.misses]), *schedule.steps]


@pytest.mark.parametrize("same_people", [False, True])
@pytest.mark.parametrize("engine", [name for name in COUNTING_ENGINES if traits_of(name).private])
def test_the_releases_cost_exactly_the_budget(engine, same_people):
    bits = traits_of(engine).key_sizes[0]
    for count in range(1, MAX_PROVIDERS + 1):
        plan = replace(PLAN, providers=names(count), engine_name=engine, key_bits=bits)
        schedule = plan.schedule(same_people)
        every = releases(schedule)
        assert len(every) == count + same_people
        assert sum((release.cost for release in every), Cost()) == Cost.of(0.7, 1e-9) == plan.cost
        # No release has less noise than it pays for, once the engine's own δ is set aside.
        reserve = Cost(delta=plan.cost.delta * plan.engine.delta_reserve * (count > 1))
        assert schedule.matches.noise == Noise.costing(schedule.matches.cost - reserve)
        assert all(release.noise == Noise.costing(release.cost) for release in every[1:])
        early = every[:-1] if count > 1 else every
        assert len({release.cost.epsilon for release in early}) == 1
        assert count == 1 or every[-1].cost.epsilon == Fraction(35, 100)


def test_a_plan_without_noise_has_none_and_costs_nothing():
    plan = replace(PLAN, providers=names(4), noisy=False)
    assert plan.cost == Cost()
    assert {(r.cost, r.noise) for r in releases(plan.schedule(True))} == {(Cost(), NO_NOISE)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"query_id": bytes(15)}, "query ID"),
        ({"providers": ()}, "1 to 16"),
        ({"providers": names(17)}, "1 to 16"),
        ({"providers": ("b", "a")}, "sorted"),
        ({"providers": ("a", "a")}, "once each"),
        *[({"epsilon": float(bad)}, "ε must") for bad in ("0", "-1", "nan", "inf", "1e10")],
        *[({"delta": float(bad)}, "δ must") for bad in ("0", "-1", "nan", "inf", "1")],
        ({"engine_name": "comutative"}, "Did you mean 'commutative'"),
        ({"key_bits": 512}, "512-bit"),
        ({"engine_name": "plain"}, "cannot add noise"),
        ({"parallel": True}, "no parallel form"),
    ],
)
def test_bad_plans(change, message):
    with pytest.raises(ProtocolError, match=message):
        replace(PLAN, **change)


def test_the_digest_covers_every_field():
    changes = [
        {},
        {"query_id": b"1" * 16},
        {"providers": ("ab",)},
        {"window": Window(1, WHOLE.width)},
        {"window": Window(0, WHOLE.width - 1)},
        {"epsilon": 0.7000000000000001},
        {"delta": 2e-9},
        {"noisy": False},
        {"noisy": False, "engine_name": "plain"},
        {"noisy": False, "engine_name": "plain", "parallel": True},
        {"engine_name": "paillier", "key_bits": 2048},
        {"engine_name": "paillier", "key_bits": 3072},
        {"engine_name": "shares", "task": ValuesTask(("a", "b"))},
        {"engine_name": "shares", "task": ValuesTask(("b", "a"))},
        {"engine_name": "shares", "task": AlignTask(("a", "b"), 0)},
        {"engine_name": "shares", "task": AlignTask(("a", "b"), 1)},
    ]
    assert {key for change in changes for key in change} == {field.name for field in fields(Plan)}
    assert len({replace(PLAN, **change).digest() for change in changes}) == len(changes)
    assert replace(PLAN, epsilon=1).digest() == replace(PLAN, epsilon=1.0).digest()
