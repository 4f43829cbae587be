"""A federation that declares the same people, and providers whose people are not."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

import hushcount
from coordinator.accuracy import heuristic, planner
from coordinator.accuracy.chain import Census
from coordinator.accuracy.membership import doubts
from coordinator.accuracy.noise_sums import noise_sum
from coordinator.options import Options
from coordinator.rounds.remote import GrpcRemote
from mpc.errors import ProtocolError
from mpc.messages.codec import Description
from mpc.privacy.noise import Draw, Noise
from providers.loading import LoadOptions, load
from providers.queries.provider import Provider
from providers.store.reader import Snapshot
from tests.support.sites import GENEROUS, Site, all_of, command, numbered

PEOPLE, TRUTH = 3000, 12


def table(own):
    """Twelve people are everywhere. A quarter match at the first provider, and all at the rest."""
    people = [*range(TRUTH), *range(own * PEOPLE + TRUTH, (own + 1) * PEOPLE)]
    return numbered(people, lambda i: int(own > 0 or i < PEOPLE // 4))


def reload(site, name, rows):
    """With the real loader, which stores the digest."""
    source = site.root / f"{name}.csv"
    source.write_text("id,x\n" + "".join(f"{person},{x}\n" for person, x in rows))
    rule, salt = site.federation.id_rule, site.federation.salt
    load(str(source), site.folders[name].store_path, LoadOptions(("id",)), salt=salt, id_rule=rule)


@pytest.fixture(scope="module")
def false_site(tmp_path_factory):
    tables = {"a": table(0), "b": table(1), "c": table(2), "twin": table(0)}
    root = tmp_path_factory.mktemp("false")
    with Site(root, tables, policy=GENEROUS, same_people=True, population=PEOPLE) as site:
        yield site.host()


@pytest.fixture
def pair(make_site):
    return make_site({"a": numbered(200), "b": numbered(200)}, same_people=True, policy=GENEROUS)


def test_differing_people_get_a_true_interval_and_a_note(false_site):
    answer = false_site.connect().count(all_of("abc"), error="5%", confidence=0.999999, epsilon=4)
    assert answer.low <= TRUTH <= answer.high <= answer.low + 2 * 150
    assert answer.initial_low == 0
    assert "a, b and c hold different people" in answer.notes[0]
    assert answer.to_dict()["notes"] == list(answer.notes)


def test_the_noise_is_centred_as_the_providers_divided_it(false_site, monkeypatch):
    # A schedule without misses has a shorter reach, and would leave dummies in the early counts.
    monkeypatch.setattr(Noise, "draw", lambda noise: Draw(noise.reach, noise.reach))
    federation = false_site.connect()
    answer = federation.count(all_of("abc"), error=0)
    design = planner.design(Options.parse(error=0), PEOPLE, True, 3, doubted=True)
    margin = noise_sum(design.schedule.steps[0].noise, 2).radius(design.risk_per_early_bound)
    assert (answer.estimate, answer.steps[0].high) == (TRUTH, TRUTH + margin)
    plan = federation.explain(all_of("abc"), error="5%", bound="hoeffding")
    assert plan.division["misses"] == pytest.approx(1 / 6)
    assert (plan.same_people, plan.bound, plan.notes) == (False, "exact", answer.notes)


def test_only_the_providers_of_a_query_are_compared(false_site):
    federation = false_site.connect()
    for names in (["a", "twin"], ["b"]):
        plan = federation.explain(all_of(names), error="5%")
        assert plan.same_people and plan.notes == ()
    assert federation.count(all_of(["a", "twin"]), error="5%").notes == ()


def test_the_commands_say_who_differs(false_site):
    folder = false_site.folders["ada"].path
    words = "3 different sets of people: one at a and twin; another at b; another at c."
    assert words in command("status", "--dir", folder).stdout
    shown = json.loads(command("status", "--dir", folder, "--json").stdout)
    assert words in shown["notes"][0]
    digests = {name: each["people_digest"] for name, each in shown["providers"].items()}
    assert digests["a"] == digests["twin"] != digests["b"]
    for more in ([], ["--explain"]):
        done = command("query", all_of("ab"), "--dir", folder, *more)
        assert done.returncode == 0 and "a and b hold different people" in done.stdout


def test_misses_bound_nothing_once_the_people_are_in_doubt():
    def outcome(doubted):
        options = Options.parse(error="5%", no_noise=True)
        design = planner.design(options, PEOPLE, True, 3, doubted=doubted)
        size = design.sample_size
        census = {"a": Census(size // 4, size - size // 4)} | dict.fromkeys("bc", Census(size, 0))
        chain = SimpleNamespace(census=lambda: census, counts=lambda _: iter([0, 0]))
        return heuristic.run(design, chain).interval

    assert outcome(doubted=False).low > 500
    assert outcome(doubted=True).low == 0


def test_a_load_between_describe_and_open_is_noticed_before_anything_is_spent(pair, monkeypatch):
    describe, loads = GrpcRemote.describe, [numbered(range(195, 395))]

    def describe_then_load(remote, seconds):
        description = describe(remote, seconds)
        if remote._connection.name == "b" and loads:
            reload(pair, "b", loads.pop())
        return description

    monkeypatch.setattr(GrpcRemote, "describe", describe_then_load)
    answer = pair.host().connect().count(all_of("ab"), error=20, epsilon=50, confidence=0.999999)
    assert answer.low <= 5 <= answer.high and "hold different people" in answer.notes[0]
    assert [entry["event"] for entry in pair.audit_log("b")] == ["refused", "asked", "closed"]
    assert pair.spent("a") == answer.epsilon["a"] and pair.spent("b") == answer.epsilon["b"]


def test_people_who_keep_changing_give_an_error_and_cost_nothing(pair, monkeypatch):
    describe = Provider.describe
    monkeypatch.setattr(
        Provider, "describe", lambda *given: replace(describe(*given), people_digest=bytes(32))
    )
    with pytest.raises(hushcount.UnavailableError, match="just loaded other people"):
        pair.host().connect().count(all_of("ab"))
    assert pair.spent("a") == pair.spent("b") == 0


def test_a_daemon_that_gives_no_digest_is_counted_as_differing(pair, monkeypatch):
    digest = Provider._people_digest
    monkeypatch.setattr(
        Provider, "_people_digest", lambda p, held: b"" if p.me.name == "b" else digest(p, held)
    )
    answer = pair.host().connect().count(all_of("ab"), error=0, no_noise=True)
    assert (answer.estimate, answer.initial_low) == (200, 0)
    assert "but b gave no digest" in answer.notes[0]


def test_a_store_without_a_digest_is_read_at_start_and_never_in_a_call(pair, monkeypatch):
    reload(pair, "a", numbered(200))
    pair.load("b", numbered(200), digest=False)
    federation, scans = pair.host().connect(), []
    monkeypatch.setattr(Snapshot, "scan", lambda *given: scans.append(given) or iter(()))
    a, b = federation.status().values()
    assert a.people_digest == b.people_digest is not None
    pair.load("b", numbered(200), digest=False)
    b = federation.status()["b"]
    assert b.columns and b.people_digest is None and not scans


def test_no_digest_is_given_unless_the_people_are_public(make_site):
    site = make_site({"a": numbered(200), "b": numbered(100)})
    reload(site, "a", numbered(200))
    federation = site.host().connect()
    assert [each.people_digest for each in federation.status().values()] == [None, None]
    assert federation.count(all_of("ab")).notes == ()
    remote = GrpcRemote(site.folders["ada"].as_analyst(), "a")
    site.callback(remote.close)
    message = remote.describe(20).encode()
    message.people_digest = b"short"
    with pytest.raises(ProtocolError, match="wrong length"):
        Description.decode(message)


def test_both_kinds_of_doubt_are_named():
    digests = {"d": b"", "c": b"1", "b": b"2", "a": b"1"}
    differing, silent = doubts({n: SimpleNamespace(people_digest=d) for n, d in digests.items()})
    assert "one at a and c; another at b." in differing and "but d gave no digest" in silent
