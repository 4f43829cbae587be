"""`serve` processes that are killed at each stage of a query on the shares engine."""

from fractions import Fraction

import pytest

from mpc.errors import UnavailableError
from tests.support.analysts import estimates, reaching
from tests.support.faults import open_queries, strike
from tests.support.sites import GENEROUS, Site, eventually, numbered

TABLES = {
    "a": numbered(60, lambda i: i % 2),
    "b": numbered(range(10, 70)),
    "c": numbered(range(20, 80)),
}
QUERY = "SELECT a.x, COUNT(*) FROM a JOIN b USING (id) JOIN c USING (id) GROUP BY 1"
TRUTH = {(0,): (20,), (1,): (20,), (None,): (0,), ("(other)",): (0,)}
EPSILON = 200
#: Of the query's ε.
ALIGN, VALUES, TABLE = Fraction(1, 10), Fraction(1, 5), Fraction(7, 10)


@pytest.fixture(scope="module")
def trio(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("trio"), TABLES, policy=GENEROUS) as site:
        yield site.spawn("a", "b").host("c")


def restart(site, name):
    site.daemons[name].process.kill()
    site.daemons[name].stop()
    site.spawn(name)


class Assassin:
    """Kills the victim just before it would get its `nth` request of a kind, in a part."""

    def __init__(self, site, victim, part, kind, nth):
        self.pid, self.victim = site.daemons[victim].process.pid, victim
        self.due, self.left, self.part = (part, kind), nth, None
        #: The providers whose shares reached the analyst.
        self.released = set()

    def on_request(self, name, request):
        if name != self.victim:
            return
        if request.HasField("open"):
            self.part = request.open.plan.task.WhichOneof("kind")
        if (self.part, request.WhichOneof("kind")) == self.due:
            self.left -= 1
            if not self.left:
                strike(self.pid, "kill")

    def on_reply(self, name, reply):
        if reply.HasField("figures"):
            self.released.add(name)


@pytest.mark.parametrize(
    ("part", "kind", "nth", "victim", "route", "least", "most"),
    [
        ("align", "run", 1, "b", "direct", 0, ALIGN),
        # In the chain, and in the look-up.
        ("align", "parcel", 3, "a", "relay", ALIGN / 2, ALIGN),
        ("align", "parcel", 22, "b", "relay", ALIGN, ALIGN),
        ("values", "run", 1, "a", "direct", ALIGN, ALIGN),
        ("table", "parcel", 5, "b", "relay", ALIGN, ALIGN),
        ("table", "release", 1, "b", "direct", ALIGN, ALIGN + TABLE),
    ],
)
def test_a_lost_provider_is_named_and_the_next_query_works(
    trio, part, kind, nth, victim, route, least, most
):
    """`least` and `most` bound what each of the others pays, apart from finding values."""
    trio.load("c", TABLES["c"])
    others = [name for name in trio.names if name != victim]
    before = {name: trio.spent(name) for name in trio.names}
    unsettled = {name: open_queries(trio, name) for name in others if before[name]}
    assassin = Assassin(trio, victim, part, kind, nth)
    with reaching(trio, on_request=assassin.on_request, on_reply=assassin.on_reply) as analyst:
        try:
            with pytest.raises(UnavailableError, match=rf"\b{victim} at 127"):
                analyst.ask(QUERY, epsilon=EPSILON, route=route)
        finally:
            restart(trio, victim)
    eventually(lambda: all(open_queries(trio, n) <= unsettled.get(n, 0) for n in others))
    for name in others:
        paid = (trio.spent(name) - before[name]) / EPSILON
        paid -= VALUES * (name == "a" and part == "table")
        assert (ALIGN + TABLE if name in assassin.released else least) <= paid <= most
    assert trio.spent(victim) - before[victim] >= least * EPSILON
    assert kind == "release" or not assassin.released

    assert not any(any(each.alignments_path.glob("*.unfinished")) for each in trio.folders.values())
    with reaching(trio) as analyst:
        announced = []
        table = analyst.ask(QUERY, no_noise=True, route=route, announce=announced.append)
    assert estimates(table) == TRUTH and len(announced) == (part == "align")


def test_an_alignment_that_only_some_finished_is_not_used(trio):
    trio.load("c", TABLES["c"])
    with reaching(trio) as analyst:
        analyst.align(no_noise=True)
        (half_made,) = analyst.held("c")
        # As if it had died between its last bucket and the renaming.
        path = trio.folders["c"].alignments_path / f"{half_made.name.hex()}.slots"
        path.rename(path.with_suffix(".unfinished"))
    trio.unhost("c")
    with reaching(trio.host("c")) as analyst:
        assert half_made in analyst.held("a") and not any(path.parent.iterdir())
        announced = []
        assert estimates(analyst.ask(QUERY, no_noise=True, announce=announced.append)) == TRUTH
        assert len(announced) == 1
