"""What a provider refuses, what it says, and that a refusal costs nobody anything."""

import itertools
import os
import ssl
import threading
import time
import urllib.request
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import hushcount
from coordinator.options import Options
from coordinator.rounds.conversation import Conversation
from coordinator.rounds.remote import GrpcRemote
from hushcount.party import enrolment
from hushcount.party.folder import Folder, write
from hushcount.trial.daemons import free_addresses
from mpc.messages import codec
from mpc.net.dialling import Connection
from mpc.parties.federation import Party
from mpc.parties.identity import Identity
from mpc.privacy.noise import Cost, Noise
from mpc.privacy.window import RING, WHOLE, Window
from mpc.query.plan import Plan
from mpc.query.predicate import EVERYONE, Compare, Operator
from mpc.wire import hushcount_pb2 as wire
from tests.support.networks import listening, pass_through
from tests.support.sites import GENEROUS, all_of, command, eventually, numbered

PAIR = {"a": numbered(500), "b": numbered(500)}


@pytest.mark.parametrize(
    ("policy", "options", "words"),
    [
        ("", {"no_noise": True}, "without noise"),
        ("", {"engine": "plain"}, "does not allow the plain engine"),
        ("", {"epsilon": 2.5}, "ε = 2 a query"),
        ("", {"delta": 2e-8}, "δ = 1e-08 a query"),
        ("[budget]\nepsilon = 0.5", {}, "ε = 0.5 left"),
        ("[budget.analysts.ada]\nepsilon = 0", {}, "ε = 0 left"),
        ("[allow]\nanalysts = []", {}, "does not admit ada"),
        ('[allow]\nroutes = ["relay"]', {}, "Use --route relay"),
        ('[allow]\nengines = ["paillier"]', {}, "Use --engine paillier"),
        ("[limits]\nsample = 200", {}, "samples of 200 people at most"),
        ("[limits]\nsample = 1000", {"epsilon": 0.1}, "dummy values in a list"),
        ("[limits]\nsample = 3200", {"engine": "paillier"}, "samples of 200 people at most"),
    ],
)
def test_one_providers_refusal_costs_the_others_nothing(make_site, policy, options, words):
    site = make_site(PAIR, policy=GENEROUS.replace("[allow]", "query_delta = 1e-3\n[allow]"))
    site.set_policy("b", policy)
    with pytest.raises(hushcount.RefusedError, match=f"^b refused: .*{words}"):
        site.host().connect().count(all_of("ab"), **options)
    assert site.spent("a") == site.spent("b") == 0
    assert site.audit_log("b")[-1]["event"] == "refused"


@contextmanager
def opened_by_hand(site, predicate=EVERYONE, window=WHOLE, analyst="ada"):
    """Opens a query at `a`, without the checks that the coordinator makes first."""
    remote = GrpcRemote(site.folders[analyst].as_analyst(), "a")
    site.callback(remote.close)
    plan = Plan(os.urandom(16), ("a",), "commutative", window, 1.0, 1e-9, noisy=True)
    with Conversation(plan, 20, None) as conversation:
        conversation.open({"a": remote}, codec.hello(site.federation), {"a": predicate}, "relay")
        yield conversation


def test_a_withheld_column_is_neither_shown_nor_usable(make_site):
    site = make_site(PAIR, policy="[allow]\ncolumns = []").host("a")
    assert site.connect().status()["a"].columns == {}
    with (
        pytest.raises(hushcount.InputError, match="a refused: there is no column 'x'"),
        opened_by_hand(site, Compare("x", Operator.EQUAL, 1)),
    ):
        pass
    assert site.spent("a") == 0


def test_a_policy_can_cap_a_conditions_size(make_site):
    federation = make_site(PAIR, policy="[limits]\ncondition_parts = 3").host("a").connect()
    with pytest.raises(hushcount.RefusedError, match="allows 3 parts"):
        federation.count("a.x < 1 OR a.x > 5 OR a.x IS NULL")
    assert federation.count("a.x < 1 OR a.x > 5").budget_left == {"a": 9}


def test_a_window_of_under_100_people_is_refused(make_site):
    site = make_site(PAIR).host("a")
    with opened_by_hand(site, window=Window(0, RING // 5 + 1)):
        assert site.spent("a") == 1
    with (
        pytest.raises(hushcount.RefusedError, match="under 100 people"),
        opened_by_hand(site, window=Window(0, RING // 6)),
    ):
        pass


def test_queries_at_once_are_limited(make_site):
    policy = "[limits]\nqueries = 2\nqueries_per_analyst = 1"
    site = make_site(PAIR, policy=policy, analysts=["ada", "bo", "cy"]).host("a")
    with opened_by_hand(site):
        with pytest.raises(hushcount.RefusedError, match="busy"):
            site.connect().count("a.x = 1")
        with (
            opened_by_hand(site, analyst="bo"),
            pytest.raises(hushcount.RefusedError, match="busy"),
        ):
            site.connect("cy").count("a.x = 1")
    assert site.connect().count("a.x = 1").budget_left == {"a": 9}


def test_queries_an_hour_are_limited_and_so_is_their_log(make_site):
    site = make_site(PAIR, policy="[limits]\nqueries_per_hour = 2", analysts=["ada", "bo"]).host(
        "a"
    )
    for _ in range(2):
        site.connect().count(f"a.x IN ({', '.join(map(str, range(5000)))})")
    for _ in range(5):
        with pytest.raises(hushcount.RefusedError, match="2 queries an hour"):
            site.connect().count("a.x = 1")
    assert [entry["event"] for entry in site.audit_log("a")].count("refused") == 2
    assert site.folders["a"].log_path.stat().st_size < 11_000
    assert site.connect("bo").count("a.x = 1").budget_left == {"a": 7}


def test_one_caller_cannot_take_the_threads_or_places_of_another(make_site):
    policy = '[allow]\nanalysts = ["ada"]\n[limits]\nqueries = 1'
    site = make_site(PAIR, policy=policy, analysts=["ada", "eve"]).host("a")
    ended = threading.Event()

    def never():
        ended.wait()
        yield from ()

    with Connection(site.folders["eve"].as_analyst(), "a").channel() as channel:
        site.callback(ended.set)
        with pytest.raises(grpc.RpcError, match="does not admit eve"):
            next(channel.stream_stream("/hushcount.v1.Provider/Query")(never()))
        calls = []
        for _ in range(160):
            calls.append(channel.stream_unary("/hushcount.v1.Provider/Describe").future(never()))
            eventually(lambda: sum(not call.done() for call in calls) <= 18)
        assert site.connect().count("a.x = 1").budget_left == {"a": 9}


def test_heartbeats_do_not_keep_a_place_for_a_query_that_never_opens(make_site):
    site = make_site(PAIR, policy="[limits]\nsilence_seconds = 2").host("a")
    remote = site.enter_context(closing(GrpcRemote(site.folders["ada"].as_analyst(), "a")))
    beats = (time.sleep(0.2) or wire.Request(heartbeat=wire.Nothing()) for _ in itertools.count())
    with pytest.raises(hushcount.UnavailableError, match="silent for 2 seconds"):
        list(itertools.islice(remote.query(beats).replies, 200))


def test_noise_that_could_never_be_drawn_is_refused():
    with pytest.raises(hushcount.RefusedError, match="Raise --epsilon"):
        Noise.costing(Cost.of(1e-12, 1e-5))
    assert 0 <= Noise.costing(Cost.of(1e-6, 1e-3)).draw().z <= 20_002


def test_paillier_refuses_a_delta_that_its_own_failures_would_pass():
    with pytest.raises(hushcount.InputError, match="1e-37 or more"):
        Options.parse(engine="paillier", delta=1e-40)
    with pytest.raises(hushcount.RefusedError, match="1e-37 or more"):
        Plan(bytes(16), ("a", "b"), "paillier", WHOLE, 1.0, 1e-40, noisy=True, key_bits=2048)


def test_a_query_cannot_stay_open_for_ever(make_site):
    site = make_site(PAIR, policy="[limits]\nquery_hours = 0.0005").host("a")
    with (
        pytest.raises(hushcount.UnavailableError, match="ends a query after"),
        opened_by_hand(site) as conversation,
    ):
        conversation.report("a")
    assert site.spent("a") == 0


def test_an_oversized_message_is_refused(make_site):
    site = make_site(PAIR).host("a")
    connection = Connection(site.folders["ada"].as_analyst(), "a")
    site.callback(connection.close)
    with pytest.raises(hushcount.RefusedError, match="over 4 MiB"):
        connection.call(lambda stub: stub.Describe(wire.Hello(federation=bytes(5 << 20))))
    with pytest.raises(hushcount.RefusedError, match="version 2"):
        connection.call(lambda stub: stub.Describe(wire.Hello(version=2)))


def test_a_stranger_is_refused(make_site):
    site = make_site(PAIR).host()
    eve = Folder(site.root / "eve")
    parties = (*site.federation.parties, enrolment.init(eve, "eve", None))
    enrolment.join(eve, replace(site.federation, parties=parties))
    with (
        hushcount.connect(eve.path) as federation,
        pytest.raises(hushcount.RefusedError, match="refused eve's certificate"),
    ):
        federation.count("a.x = 1")


def test_differing_federation_files_are_named(make_site):
    site = make_site(PAIR)
    site.rejoin("b", population=501)
    with pytest.raises(hushcount.RefusedError, match=r"b refused: its federation file .* differs"):
        site.host().connect().count(all_of("ab"))


@pytest.mark.parametrize("name", ["ada", "b"])
def test_an_expired_certificate_is_named(make_site, name):
    site = make_site(PAIR)
    old = Identity.generate(name, datetime.now(UTC) - timedelta(days=40), 30)
    write(site.folders[name].key_path, old.dump(), 0o600)
    parties = [
        Party(old.certificate, p.address) if p.name == name else p for p in site.federation.parties
    ]
    site.adopt(replace(site.federation, parties=tuple(parties)))
    with pytest.raises(hushcount.RefusedError, match=f"{name}'s certificate expired on .* rekey"):
        site.host("a").connect().count(all_of("ab"))
    if name == "b":
        with pytest.raises(hushcount.InputError, match="b's certificate expired"):
            site.host("b")


def test_a_proxy_that_is_in_the_way_is_named(make_site, tmp_path):
    site = make_site(PAIR)
    address = site.federation.providers["a"].address
    (tmp_path / "proxy.pem").write_bytes(Identity.generate("proxy", datetime.now(UTC), 1).dump())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "proxy.pem")

    def plain_http(client):
        client.recv(65536)
        client.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    for serve, words in [
        (lambda client: context.wrap_socket(client, True).close(), "proxy is intercepting TLS"),
        (plain_http, "does not speak TLS: a proxy"),
        (lambda client: client.recv(65536), "as a proxy does"),
    ]:
        with listening(address, serve), pytest.raises(hushcount.HushcountError, match=words):
            site.connect().count("a.x = 1")


def test_a_daemon_can_listen_behind_its_advertised_address(make_site):
    site = make_site(PAIR, policy=GENEROUS)
    (inner,) = free_addresses([None])
    site.set_policy("a", f'{GENEROUS}[daemon]\nlisten = "{inner}"')
    with listening(site.federation.providers["a"].address, lambda c: pass_through(c, inner)):
        assert site.host().connect().count(all_of("ab"), no_noise=True).estimate == 500


def test_only_our_own_variable_names_a_proxy(make_site, monkeypatch):
    site = make_site(PAIR, policy=GENEROUS).host("a")
    (proxy,), tunnels = free_addresses([None]), []

    def tunnel(client):
        tunnels.append(client.recv(4096).split()[1].decode())
        client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
        pass_through(client, site.federation.providers["a"].address)

    monkeypatch.setenv("https_proxy", f"http://{proxy}")
    assert site.connect().status()["a"].reachable
    monkeypatch.setenv("HUSHCOUNT_PROXY", str(proxy))
    assert f"through the proxy {proxy}" in site.connect().status()["a"].error
    with listening(proxy, tunnel):
        assert site.connect().count("a.x = 1", no_noise=True).estimate == 500
    assert tunnels == [str(site.federation.providers["a"].address)]


def test_providers_that_cannot_reach_each_other_can_use_the_relay(make_site):
    site = make_site(PAIR)
    (nowhere,) = free_addresses([None])
    federation = site.spawn("a", HUSHCOUNT_PROXY=str(nowhere)).host("b").connect()
    with pytest.raises(
        hushcount.UnavailableError, match=r"a failed: cannot reach b .* --route relay"
    ):
        federation.count(all_of("ab"))
    assert site.spent("a") == site.spent("b") == 0
    assert federation.count(all_of("ab"), route="relay").epsilon == {"a": 1, "b": 1}


def test_data_that_does_not_fit_is_refused_without_showing_its_size(make_site):
    site = make_site(PAIR, same_people=True).host()
    site.load("a", numbered(497))
    with pytest.raises(hushcount.UnavailableError, match="data is not ready") as caught:
        site.connect().count(all_of("ab"))
    assert "497" not in str(caught.value)
    site.unhost("a")
    with pytest.raises(hushcount.InputError, match="holds 497 people"):
        site.host("a")


@pytest.mark.parametrize("people", [100, 101])
def test_a_load_for_a_larger_population_waits_for_a_restart_whatever_its_size(make_site, people):
    site = make_site({"a": numbered(100)}).host()
    folder, analyst = site.folders["a"].path, site.connect()
    site.rejoin("a", population=200)
    (source := site.root / "a.csv").write_text(
        "id,x\n" + "".join(f"{n},7\n" for n in range(people))
    )
    assert command("load", source, "--id", "id", "--dir", folder).returncode == 0
    assert "data is not ready" in analyst.status()["a"].error
    # A store that is there at the start is judged by its size, so a population can be lowered.
    site.unhost("a")
    site.adopt(replace(site.federation, population=150))
    assert site.host().connect().status()["a"].reachable


def test_health_checks_and_metrics(make_site):
    (address,) = free_addresses([None])
    site = make_site({"a": numbered(500)}, policy=f'[daemon]\nmetrics = "{address}"').host()
    site.connect().count("a.x = 1", epsilon=1.5)
    with Connection(site.folders["a"].as_provider(), "a").channel() as channel:
        check = health_pb2_grpc.HealthStub(channel).Check
        for service in ("", "hushcount.v1.Provider"):
            reply = check(health_pb2.HealthCheckRequest(service=service), timeout=20)
            assert reply.status == health_pb2.HealthCheckResponse.SERVING
        with pytest.raises(grpc.RpcError):
            check(health_pb2.HealthCheckRequest(service="other"), timeout=20)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{address}/metrics") as page:
        lines = page.read().decode().splitlines()
    assert 'hushcount_queries_total{outcome="closed"} 1.0' in lines
    assert 'hushcount_epsilon_charged_total{analyst="ada"} 1.5' in lines
    assert "hushcount_epsilon_left 8.5" in lines


def test_the_audit_log_says_who_asked_what_and_keeps_their_text_inert(make_site):
    site = make_site(PAIR).host()
    site.connect().count("a.x = 12345 AND b.x = 67890")
    hostile = Compare('\x1b[2J\n{"event": "forged"}', Operator.EQUAL, 1)
    with pytest.raises(hushcount.InputError) as caught, opened_by_hand(site, hostile):
        pass
    asked, closed, refused = site.audit_log("a")
    assert (asked["analyst"], asked["condition"], closed["epsilon"]) == ("ada", "x = 12345", 1)
    assert refused["event"] == "refused"
    assert str(caught.value).isprintable()
    text = site.folders["a"].log_path.read_text()
    assert "67890" not in asked["condition"] and "\x1b" not in text
    assert site.folders["a"].log_path.stat().st_mode & 0o077 == 0
