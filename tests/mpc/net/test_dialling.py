"""Names and proxies: a call goes the way that its diagnosis does, which says only what it saw."""

import itertools
import socket
import threading
from datetime import UTC, datetime

import pytest

from hushcount.trial.daemons import free_addresses
from mpc.errors import RefusedError, UnavailableError
from mpc.net import diagnosis
from mpc.net.names import resolved
from mpc.net.route import Route
from mpc.parties.address import Address
from mpc.parties.identity import Identity
from tests.support.networks import listening, name_service, pass_through, rename
from tests.support.sites import GENEROUS, all_of, numbered

PAIR = {"a": numbered(20), "b": numbered(range(5, 30))}


@pytest.fixture
def site(make_site):
    return make_site(PAIR, policy=GENEROUS)


def tunnel_to(address, asked):
    def tunnel(client):
        asked.append(client.recv(4096).split()[1].decode())
        # A reply may come in pieces.
        client.sendall(b"HTTP/1.1 200 Connection established\r\n")
        client.sendall(b"Via: test\r\n\r\n")
        pass_through(client, address)

    return tunnel


def diagnosed(site, identity=None, proxy=None):
    party = site.federation.providers["a"]
    return diagnosis.diagnose("ada", party.certificate, party.address, proxy, identity)


@pytest.mark.parametrize(
    "numbers", [["127.0.0.1"], ["127.0.0.2", "127.0.0.1"], ["::1", "127.0.0.1"]], ids=" ".join
)
def test_a_name_that_only_the_system_knows_is_dialled(site, monkeypatch, numbers):
    name_service(monkeypatch, {"a.test": numbers})
    port = rename(site, "a", "a.test").port
    site.set_policy("a", f'{GENEROUS}[daemon]\nlisten = "127.0.0.1:{port}"')
    assert site.host().connect().count(all_of("ab"), no_noise=True).estimate == 15


def test_a_provider_is_followed_when_its_name_moves(site, monkeypatch):
    name_service(monkeypatch, hosts := {})
    port = rename(site, "a", "a.test").port
    federation = site.connect()
    error = federation.status()["a"].error
    assert "cannot look up a.test" in error and "certificate" not in error

    hosts["a.test"] = ["127.0.0.1"]
    assert "(127.0.0.1: Connection refused)" in federation.status()["a"].error
    for number in ("127.0.0.1", "127.0.0.2"):
        hosts["a.test"] = [number]
        site.set_policy("a", f'[daemon]\nlisten = "{number}:{port}"')
        site.host("a")
        assert federation.status()["a"].reachable
        site.unhost("a")


def test_a_name_service_that_hangs_is_given_up(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: released.wait() and [])
    try:
        with pytest.raises(socket.gaierror, match="name service does not answer"):
            resolved(Address("a.test", 1), 0.05)
    finally:
        released.set()


def test_a_name_with_an_empty_label_is_not_found(monkeypatch):
    name_service(monkeypatch, {})
    with pytest.raises(socket.gaierror):
        resolved(Address.parse("a..test:1"))


def test_a_link_local_address_keeps_its_interface(monkeypatch):
    found = [(socket.AF_INET6, socket.SOCK_STREAM, 6, "", ("fe80::1", 7400, 0, 3))]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    assert Route(Address("a.test", 7400), None).grpc_target(20) == "ipv6:[fe80::1%253]:7400"


@pytest.mark.parametrize("variable", ["no_proxy", "no_grpc_proxy"])
def test_our_proxy_is_used_whatever_no_proxy_says(site, monkeypatch, variable):
    looked_up = name_service(monkeypatch, {"proxy.test": ["127.0.0.1"]})
    inner = site.federation.providers["a"].address
    card = rename(site, "a", "a.test")
    site.set_policy("a", f'{GENEROUS}[daemon]\nlisten = "{inner}"')
    site.host("a")
    (proxy,), asked = free_addresses([None]), []
    monkeypatch.setenv("HUSHCOUNT_PROXY", f"proxy.test:{proxy.port}")
    monkeypatch.setenv(variable, "a.test,proxy.test,127.0.0.1")
    with listening(proxy, tunnel_to(inner, asked)):
        assert site.connect().count("a.x = 1", no_noise=True).estimate == 20
    assert asked == [str(card)]
    assert set(looked_up) == {"proxy.test"}


def test_grpcs_own_proxy_variables_are_ignored(site, monkeypatch):
    (nowhere,) = free_addresses([None])
    monkeypatch.setenv("grpc_proxy", f"http://{nowhere}")
    monkeypatch.setenv("GRPC_ADDRESS_HTTP_PROXY", str(nowhere))
    monkeypatch.setenv("GRPC_ADDRESS_HTTP_PROXY_ENABLED_ADDRESSES", "127.0.0.0/8")
    assert site.host("a").connect().status()["a"].reachable


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"HTTP/1.1 403 Forbidden\r\n\r\n", "the proxy answered 403 Forbidden"),
        (b"HTTP/1.1 407 \x1b[2JWho?\r\n\r\n", r"the proxy answered 407 \x1b[2JWho?"),
        (b"SSH-2.0-other\r\n", "the proxy spoke no HTTP"),
    ],
)
def test_what_a_proxy_says_is_passed_on(site, monkeypatch, reply, words):
    (proxy,) = free_addresses([None])
    monkeypatch.setenv("HUSHCOUNT_PROXY", str(proxy))
    with listening(proxy, lambda client: client.recv(4096) and client.sendall(reply)):
        assert words in site.connect().status()["a"].error


def test_a_refusal_of_our_key_is_reported_only_when_it_is_seen(site):
    site.host("a")
    stranger = Identity.generate("ada", datetime.now(UTC), 1)
    refusal = diagnosed(site, stranger)
    assert isinstance(refusal, RefusedError) and "refused ada's certificate" in str(refusal)
    for identity in (site.folders["ada"].identity(), None):
        error = diagnosed(site, identity)
        assert isinstance(error, UnavailableError)
        assert "answers now" in str(error) and "refused" not in str(error)


@pytest.mark.parametrize("dropped", [{0}, {0, 3, 6}], ids=["once", "always"])
def test_a_way_that_drops_only_calls_is_not_taken_for_a_refusal(site, monkeypatch, dropped):
    inner = site.federation.providers["a"].address
    (proxy,), turns = free_addresses([None]), itertools.count()

    def fickle(client):
        # After each call that fails, its diagnosis connects twice.
        if next(turns) not in dropped:
            tunnel_to(inner, [])(client)

    monkeypatch.setenv("HUSHCOUNT_PROXY", str(proxy))
    federation = site.host("a").connect()
    with listening(proxy, fickle):
        if len(dropped) == 1:
            assert federation.count("a.x = 1", no_noise=True).estimate == 20
        else:
            with pytest.raises(UnavailableError, match=r"though it answers now .* gRPC said"):
                federation.count("a.x = 1")


def test_our_certificate_is_not_shown_to_an_impostor(site, monkeypatch):
    site.host("b")
    monkeypatch.setattr(diagnosis, "_piped", lambda _: pytest.fail("the key was loaded"))
    a, b = site.federation.providers.values()
    error = diagnosis.obstacle(
        a.certificate, Route(b.address, None), site.folders["ada"].identity()
    )
    assert "does not pin" in str(error)


def test_a_port_that_accepts_and_says_nothing_does_not_answer(site, monkeypatch):
    monkeypatch.setattr(diagnosis, "_SECONDS", 0.2)
    address = site.federation.providers["a"].address
    with socket.create_server((address.host, address.port)):
        direct, proxied = diagnosed(site), diagnosed(site, proxy=address)
    assert str(direct).startswith(f"a at {address} does not answer.")
    assert str(proxied).startswith(f"a at {address} through the proxy {address} does not answer.")
