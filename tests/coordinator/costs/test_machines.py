"""Estimates follow what providers say of their pace. The benchmark shows how near they come."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from coordinator.accuracy.planner import design
from coordinator.costs import machines
from coordinator.costs.lists import count_seconds
from coordinator.costs.machines import Machines
from coordinator.options import Options
from mpc.crypto.lanes import FAST_PATH, PORTABLE_PATH
from mpc.messages.codec import Description
from mpc.messages.pace import Pace, Wait, Work
from mpc.parties.address import Address
from mpc.privacy.ring_map import RingMap
from mpc.privacy.window import Window
from mpc.query.engine_traits import COUNTING_ENGINES
from mpc.query.plan import QUERY_ID_BYTES, Plan
from mpc.query.predicate import AllOf, Compare, In, Like, Operator
from mpc.query.schema import ColumnType
from mpc.wire import hushcount_pb2 as wire
from providers.policy import Policy, Timing
from providers.queries.pacing import allowance
from providers.queries.usual_waits import pace_of
from providers.store.scan import Scan

COLUMNS = {"age": ColumnType.INTEGER, "town": ColumnType.TEXT}
ADULT = Compare("age", Operator.GREATER, 17)
NAMES = ("a", "b", "c")


def placed(hosts=("127.0.0.1", "localhost", "::1"), path=FAST_PATH, **pace):
    parties = {
        name: SimpleNamespace(address=Address(host, 1))
        for name, host in zip(NAMES, hosts, strict=True)
    }
    said = Description(COLUMNS, path, Policy().terms(), RingMap.level((1.0, 0.0)), "0")
    descriptions = dict.fromkeys(NAMES, replace(said, pace=Pace(**pace)))
    return Machines.of(SimpleNamespace(providers=parties), descriptions)


def seconds(on, **keywords):
    options = Options.parse(**{"error": 0} | keywords)
    chosen = design(options, 1_000_000, True, len(NAMES))
    plan = Plan(
        query_id=bytes(QUERY_ID_BYTES),
        providers=NAMES,
        engine_name=options.engine,
        window=Window(0, chosen.width),
        epsilon=options.epsilon,
        delta=options.delta,
        noisy=options.noisy,
        key_bits=options.key_bits,
        parallel=False,
    )
    return count_seconds(chosen, plan, dict.fromkeys(NAMES, ADULT), on)


@pytest.mark.parametrize("engine", COUNTING_ENGINES)
def test_the_time_follows_the_sample(engine):
    on = placed()
    sampled, whole = (seconds(on, engine=engine, error=error) - on.opening() for error in ("1%", 0))
    assert 0 < 20 * sampled < whole


def test_for_a_provider_that_says_nothing_the_time_follows_its_path():
    fast, slow, unknown = (seconds(placed(path=p)) for p in (FAST_PATH, PORTABLE_PATH, "?"))
    assert fast < slow == unknown


def test_the_time_follows_the_cores_and_their_speed():
    usual = seconds(placed(cores=2, multiplication=5e-6))
    apart = ("one.example", "two.example", "three.example")
    for quicker in (
        placed(cores=4, multiplication=5e-6),
        placed(cores=2, multiplication=2.5e-6),
        placed(apart, cores=2, multiplication=5e-6),
    ):
        assert seconds(quicker) == pytest.approx(usual / 2, rel=0.1)


def test_only_a_noisy_query_waits_out_the_hold():
    held = placed(waits={Work.LIST: Wait(500, 0), Work.TEST_NUMBER: Wait(0, 0.0005)})
    assert seconds(held) == pytest.approx(1000, rel=0.1)
    assert seconds(held, no_noise=True) < 500


@pytest.mark.parametrize("timing", [Timing(), Timing(usual_rows=20, characters=30, slowness=3)])
@pytest.mark.parametrize("people", [5_000, 3_000_000])
@pytest.mark.parametrize(
    "condition",
    [
        ADULT,
        AllOf((ADULT, Compare("age", Operator.LESS, 65), Compare("town", Operator.EQUAL, "Oslo"))),
        In("town", ("Oslo", "Rome")),
        Compare("town", Operator.LESS, "M"),
        Like("town", "%berg%"),
    ],
)
def test_the_published_waits_add_up_to_about_the_real_hold(condition, people, timing):
    pace = Pace.decode(pace_of(timing, True).encode())
    said = pace.hold([Work.LIST, *machines.tests_in([condition], COLUMNS)], 1, people)
    assert 1 / 1.5 < said / allowance(Scan((condition,)), people, timing, COLUMNS, True) < 1.5


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1.0, 1e300])
def test_an_impossible_pace_is_as_good_as_none(bad):
    waits = [wire.Wait(work=work, each_read=bad, each_person=bad) for work in ("list", "new")]
    pace = Pace.decode(wire.Pace(multiplication=bad, slowness=bad, waits=waits))
    assert seconds(placed(**vars(pace))) == seconds(placed())
