"""Where a daemon listens. Only loopback addresses are ever bound here."""

import re
import socket

import pytest

from mpc.errors import InputError
from mpc.parties.address import Address
from providers.server import daemon
from providers.server.listening import listening_address
from tests.support.networks import name_service, rename
from tests.support.sites import numbered

HOSTS = {
    "debian.test": ["127.0.1.1"],
    "fedora.test": ["::1", "fe80::1", "127.0.0.2"],
    "public.test": ["192.0.2.7"],
    "both.test": ["127.0.1.1", "192.0.2.7"],
    "localhost": ["127.0.0.1"],
    "a.localhost": ["127.0.0.1"],
}


@pytest.fixture
def site(make_site, monkeypatch):
    name_service(monkeypatch, HOSTS)
    return make_site({"a": numbered(3), "b": numbered(3)})


@pytest.mark.parametrize(
    ("card", "listen", "bound", "warning"),
    [
        ("debian.test", None, ["0.0.0.0"], "debian.test means 127.0.1.1, which others cannot"),
        ("fedora.test", None, ["0.0.0.0"], "listens on every address"),
        ("public.test", None, ["192.0.2.7"], None),
        ("both.test", None, ["127.0.1.1", "192.0.2.7"], None),
        ("192.0.2.7", None, ["192.0.2.7"], None),
        ("localhost", None, ["127.0.0.1"], None),
        ("a.localhost", None, ["127.0.0.1"], None),
        ("127.0.1.1", None, ["127.0.1.1"], None),
        ("unknown.test", "0.0.0.0:7", ["0.0.0.0"], None),
        # The operator's choice is never widened.
        ("public.test", "127.0.0.1:7", ["127.0.0.1"], "only on 127.0.0.1.*change `listen`"),
        ("debian.test", "debian.test:7", ["127.0.1.1"], "only on 127.0.1.1"),
    ],
)
def test_the_choice(site, card, listen, bound, warning):
    port = rename(site, "a", card).port
    choice = listening_address(site.folders["a"].as_provider(), listen)
    assert choice.places == tuple(Address(host, 7 if listen else port) for host in bound)
    assert re.search(warning, choice.warning) if warning else choice.warning is None


def test_a_card_on_loopback_is_doubted_when_another_provider_is_elsewhere(site):
    rename(site, "b", "public.test")
    choice = listening_address(site.folders["a"].as_provider())
    assert choice.address.host == "127.0.0.1" and "`hushcount init` again" in choice.warning


def test_the_daemon_takes_that_choice_and_logs_why(site, monkeypatch, caplog):
    port, chosen = rename(site, "a", "debian.test").port, []
    loopback = [Address("127.0.0.1", port)]
    monkeypatch.setattr(daemon, "_bindable", lambda places: chosen.extend(places) or loopback)
    site.host("a")
    assert chosen == [Address("0.0.0.0", port)]
    assert "listens on every address" in caplog.text


def test_a_name_that_only_the_system_knows_is_bound(site):
    rename(site, "a", "a.localhost")
    assert site.host("a").connect().status()["a"].reachable


def test_an_unknown_name_and_a_taken_port_stop_the_start(site):
    address = site.federation.providers["b"].address
    with (
        socket.create_server((address.host, address.port)),
        pytest.raises(InputError, match="the port is in use"),
    ):
        site.host("b")
    rename(site, "a", "unknown.test")
    with pytest.raises(InputError, match=r'cannot look the name up .* listen = "0\.0\.0\.0:'):
        site.host("a")
