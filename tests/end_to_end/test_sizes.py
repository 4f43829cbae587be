"""From one provider to the most that a query takes, on both routes."""

import os
from contextlib import contextmanager

import pytest

from mpc.query.plan import MAX_PROVIDERS
from tests.support.analysts import estimates, reaching
from tests.support.sites import GENEROUS, numbered


@contextmanager
def asking(make_site, providers):
    """Gives the analyst, and a check of one table. Each provider lacks one more person."""
    names = [f"p{at:02}" for at in range(providers)]
    tables = {name: numbered(range(at, 30), lambda i: i % 3) for at, name in enumerate(names)}
    joins, last = "".join(f" JOIN {name} USING (id)" for name in names[1:]), f"{names[-1]}.x"
    text = f"SELECT p00.x, COUNT(*), SUM({last}) FROM p00{joins} WHERE p00.x IN (1, 2) GROUP BY 1"
    shared = [i % 3 for i in range(providers - 1, 30)]
    site, kinds = make_site(tables, policy=GENEROUS).host(), set()

    def check(route):
        kinds.clear()
        table = analyst.ask(text, no_noise=True, route=route, ranges={last: (0, 2)})
        assert estimates(table) == {(x,): (shared.count(x), x * shared.count(x)) for x in (1, 2)}
        assert ("parcel" in kinds) == (route == "relay" and providers > 1)

    with reaching(site, on_reply=lambda _, reply: kinds.add(reply.WhichOneof("kind"))) as analyst:
        yield analyst, check


@pytest.mark.parametrize("providers", [1, 2, 3])
def test_a_few_providers_on_both_routes(make_site, providers):
    with asking(make_site, providers) as (_, check):
        check("direct")
        check("relay")


def test_the_most_providers_of_the_same_people(make_site):
    """Those with no condition add their shares, and need no transfers."""
    names = [f"p{at:02}" for at in range(MAX_PROVIDERS)]
    tables = {name: numbered(30, lambda i, at=at: i % (at + 2)) for at, name in enumerate(names)}
    joins = "".join(f" JOIN {name} USING (id)" for name in names[1:])
    text = f"SELECT COUNT(*) FROM p00{joins} WHERE p00.x = 0 AND (p07.x = 0 OR p15.x = 1)"
    with reaching(make_site(tables, policy=GENEROUS, same_people=True).host()) as analyst:
        table = analyst.ask(text, no_noise=True, route="relay")
    assert estimates(table) == {(): (2,)} and sorted(table.providers) == names


@pytest.mark.skipif(
    "HUSHCOUNT_TEST_SLOW" not in os.environ, reason="slow: set HUSHCOUNT_TEST_SLOW to run it"
)
def test_the_most_providers_are_lined_up_on_one_route_and_asked_on_the_other(make_site):
    with asking(make_site, MAX_PROVIDERS) as (analyst, check):
        assert analyst.align(no_noise=True, route="relay").outcome == "aligned"
        check("direct")
