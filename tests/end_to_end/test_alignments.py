"""Which alignments a provider keeps, and which tables it lets them serve."""

import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from coordinator.tables.draft import plan_of
from mpc.errors import HushcountError, RefusedError, ReloadedError
from mpc.privacy.noise import Cost
from mpc.privacy.window import RING, WHOLE, Window
from mpc.query.tasks import Piece
from providers.queries.tasks import loads
from tests.support.analysts import align_exactly, estimates, parts_at, reaching
from tests.support.in_the_clear import blueprint_of
from tests.support.sites import GENEROUS, eventually, numbered

TABLES = {"a": numbered(60), "b": numbered(range(20, 90)), "c": numbered(range(50, 99))}
BOTH = "SELECT COUNT(*) FROM a JOIN b USING (id)"
HALF = RING // 2
#: The least that has two buckets.
POPULATION = 32_768


def count(analyst, text=BOTH):
    return estimates(analyst.ask(text, no_noise=True))[()][0]


def alignments_made(site, name):
    return sum(entry.get("task") == "align" for entry in site.audit_log(name))


def files(site, name):
    return sorted(site.folders[name].alignments_path.glob("*"))


@pytest.fixture
def site(make_site):
    return make_site(TABLES, policy=GENEROUS, population=POPULATION).host()


@pytest.fixture
def analyst(site):
    with reaching(site) as analyst:
        yield analyst


def test_one_alignment_serves_any_of_its_providers_and_is_paid_for_once(site, analyst):
    first, again = analyst.align(epsilon=20), analyst.align("ab", epsilon=20)
    assert (first.outcome, first.epsilon) == ("aligned", dict.fromkeys("abc", 20))
    assert (again.outcome, again.epsilon) == ("found", dict.fromkeys("ab", 0))
    assert (count(analyst), count(analyst, "b.x = 1 AND c.x = 1")) == (40, 40)
    assert [(site.spent(name), alignments_made(site, name)) for name in "abc"] == [(20, 1)] * 3
    (path,) = files(site, "a")
    assert (path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) == (0o600, 0o700)


def test_the_analyst_is_told_no_overlap(site):
    heard = []
    with reaching(site, on_reply=lambda _, reply: heard.append(reply)) as analyst:
        analyst.align(epsilon=20)
    kinds = {reply.WhichOneof("kind") for reply in heard}
    assert kinds == {"offer", "endorsement", "progress", "aligned", "closed"}
    # The keeper, which alone sees the overlaps, says no more than the others.
    assert len({r.aligned.SerializeToString() for r in heard if r.HasField("aligned")}) == 1


@pytest.mark.parametrize("digest", [True, False])
def test_slots_die_with_their_load_even_if_the_people_are_the_same(
    site, analyst, digest, monkeypatch
):
    site.load("a", TABLES["a"], digest=digest)
    stale = align_exactly(analyst, "ab", WHOLE, 0)
    site.load("a", TABLES["a"], digest=digest)
    assert (analyst.held("a"), analyst.held("b")) == ((), (stale,))
    with pytest.raises(ReloadedError, match=r"^a .*no longer holds that alignment"):
        forged(site, analyst, [Piece(stale.name, 0, RING)])
    assert (count(analyst), alignments_made(site, "b")) == (40, 2)
    # The file waits only for the next part of the query that made it.
    later = SimpleNamespace(monotonic=lambda: time.monotonic() + loads.WAIT_SECONDS)
    monkeypatch.setattr(loads, "time", later)
    eventually(lambda: stale.name.hex() not in [path.stem for path in files(site, "a")])


def test_a_restart_keeps_alignments_but_exact_ones_only_if_the_policy_does(site, analyst):
    analyst.align("ab", epsilon=20)
    (noisy,), exact = analyst.held("a"), align_exactly(analyst, "ac", WHOLE, 0)
    for policy, kept in [(GENEROUS, {noisy, exact}), (GENEROUS.replace("true", "false"), {noisy})]:
        site.unhost("a")
        site.set_policy("a", policy)
        with reaching(site.host("a")) as analyst:
            assert set(analyst.held("a")) == kept and len(files(site, "a")) == len(kept)
            assert estimates(analyst.ask(BOTH, epsilon=200)) == {(): (40,)}
    assert alignments_made(site, "b") == 1


def test_slots_die_with_any_members_key(site, analyst, make_site):
    align_exactly(analyst, "ac", WHOLE, 0)
    kept = align_exactly(analyst, "ab", WHOLE, 0)
    stranger = make_site({"c": numbered(1)}).federation.providers["c"]
    parties = [stranger if each.name == "c" else each for each in site.federation.parties]
    site.unhost("a")
    site.rejoin("a", parties=tuple(parties))
    site.host("a")
    assert [path.stem for path in files(site, "a")] == [kept.name.hex()]


def test_an_exact_alignment_serves_no_noisy_query(site, analyst):
    exact = align_exactly(analyst, "ab", WHOLE, 0)
    with pytest.raises(RefusedError, match="does not cover"):
        forged(site, analyst, [Piece(exact.name, 0, RING)], noisy=True)
    analyst.ask(BOTH, epsilon=200)
    assert alignments_made(site, "a") == 2


def forged(site, analyst, pieces, window=WHOLE, noisy=False, text=BOTH):
    """Runs a count over these pieces, whatever they are."""
    blueprint = blueprint_of(text, dict.fromkeys(site.names, site.columns))
    task = replace(blueprint.task, pieces=tuple(pieces))
    plan = plan_of(task, window, Cost.of(1, 0), noisy)
    shares = parts_at(analyst, task.order).tabulate(plan, blueprint.requests, 1, 1)
    return int(sum(shares)[0]) % 2**32


def test_pieces_must_make_up_the_window_once_each(site, analyst):
    whole = align_exactly(analyst, "ab", WHOLE, 0).name
    left = align_exactly(analyst, "ab", Window(0, HALF), 1).name
    assert forged(site, analyst, [Piece(left, 0, 5), Piece(whole, 5, RING)]) == 40
    for pieces, window, words in [
        ([Piece(whole, 0, RING)] * 50, WHOLE, "once each"),
        ([Piece(left, 0, HALF), Piece(whole, HALF - 1, RING)], WHOLE, "once each"),
        ([Piece(left, 0, HALF), Piece(whole, HALF + 1, RING)], WHOLE, "once each"),
        ([Piece(whole, 0, RING)], Window(0, HALF), "once each"),
        ([Piece(left, 0, RING)], WHOLE, "does not cover"),
        ([Piece(whole, 0, 5), Piece(whole, 5, 9), Piece(whole, 9, RING)], WHOLE, "at most twice"),
        ([], WHOLE, "ranks only where every provider holds the same people"),
    ]:
        with pytest.raises(RefusedError, match=words):
            forged(site, analyst, pieces, window)
    with pytest.raises(HushcountError, match=r"does not cover|no longer holds"):
        forged(site, analyst, [Piece(whole, 0, RING)], text="a.x = 1 AND c.x = 1")


def test_only_what_is_lacking_is_lined_up(site, analyst):
    align_exactly(analyst, "ab", Window(0, HALF), 1)
    assert count(analyst) == 40
    assert {each.window for each in analyst.held("a")} == {Window(0, HALF), Window(HALF, HALF)}


def test_a_damaged_alignment_is_named_and_then_made_again(site, analyst):
    align_exactly(analyst, "ab", WHOLE, 0)
    (path,) = files(site, "b")
    data = bytearray(path.read_bytes())
    data[40] ^= 1
    path.write_bytes(data)
    with pytest.raises(HushcountError, match=r"^b .*alignment was damaged"):
        count(analyst)
    assert count(analyst) == 40


def limited(make_site, megabytes, people):
    """Each of a's alignments takes 4 bytes for each of its people and fillers."""
    tables = {"a": numbered(people), "b": numbered(10), "c": numbered(10)}
    site = make_site(tables, policy=GENEROUS)
    site.folders["a"].policy_path.write_text(
        f"format = 2\n{GENEROUS}[limits]\nalignment_megabytes = {megabytes}\n"
    )
    return site.host()


def test_the_oldest_alignment_makes_way(make_site):
    site = limited(make_site, 0.001, people=100)
    with reaching(site) as analyst:
        made = [align_exactly(analyst, order, WHOLE, 0) for order in ("ab", "ac", "bca")]
        assert set(analyst.held("a")) == set(made[1:]) and len(files(site, "a")) == 2
        assert set(analyst.held("b")) == {made[0], made[2]}


def test_an_alignment_too_large_to_keep_is_refused_and_costs_nothing(make_site):
    site = limited(make_site, 0.001, people=300)
    words = r"^a refused.*limits\.alignment_megabytes"
    with reaching(site) as analyst:
        with pytest.raises(RefusedError, match=words):
            analyst.ask(BOTH, epsilon=200)
        assert not any(map(site.audit_log, "ab"))
        # The provider does not rely on the coordinator's check.
        with pytest.raises(RefusedError, match=words):
            align_exactly(analyst, "ab", WHOLE, 0)
