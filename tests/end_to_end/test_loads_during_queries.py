"""A load that lands in the middle of a query changes nothing for that query."""

import pytest

from tests.support.analysts import estimates, reaching
from tests.support.sites import GENEROUS, Site, numbered

QUERY = "SELECT a.x, COUNT(*) FROM a JOIN b USING (id) GROUP BY 1"
OLD, NEW = numbered(40, lambda i: i % 2), numbered(range(25, 65), lambda i: 7)


@pytest.fixture(scope="module", params=["differing people", "same people"])
def site(request, tmp_path_factory):
    root, same = tmp_path_factory.mktemp("pair"), request.param == "same people"
    with Site(root, {"a": OLD, "b": OLD}, policy=GENEROUS, same_people=same) as site:
        yield site.host()


def counts(analyst):
    found = estimates(analyst.ask(QUERY, no_noise=True))
    return {key: count for (key,), (count,) in found.items() if count}


def ask_and_load(site, moment):
    """Loads before `a` gets its request of this number. Each part has two, and a table three."""
    site.load("a", OLD)
    moves = []

    def on_request(name, request):
        if name == "a" and request.WhichOneof("kind") in ("open", "run", "release"):
            moves.append(request)
            if len(moves) == moment:
                site.load("a", NEW)
                # Another analyst's call makes the daemon take the load up.
                analyst.describe(["a"])

    with reaching(site, on_request=on_request) as analyst:
        found = counts(analyst)
    assert len(moves) >= moment
    return found


def test_after_its_first_part_opens_a_query_reads_one_load(site):
    for moment in (2, 3, 5) if site.federation.same_people else (2, 3, 5, 7):
        assert ask_and_load(site, moment) == {0: 20, 1: 20}
    with reaching(site) as analyst:
        assert counts(analyst) == {7: 15}


def test_before_that_it_starts_again_on_the_new_load(site):
    assert ask_and_load(site, 1) == {7: 15}
