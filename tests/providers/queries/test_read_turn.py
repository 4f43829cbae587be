"""Nothing that a daemon says shows when a read really ended, or how long its noise took to draw."""

import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from hushcount.party.hosting import opened
from hushcount.trial.daemons import free_addresses
from mpc.messages import codec
from mpc.net.dialling import Connection
from mpc.privacy.noise import Draw
from mpc.wire import hushcount_pb2 as wire
from mpc.wire.hushcount_pb2_grpc import ProviderStub
from providers.queries import drawing, pacing, read_turn, session
from providers.server.daemon import serving
from tests.support.sites import all_of, eventually, numbered


@pytest.fixture
def endless(monkeypatch):
    """So that only the end of a turn can end its silence."""
    monkeypatch.setattr(read_turn, "SILENT_SECONDS", 600)
    monkeypatch.setattr(read_turn, "_LEAVING_SECONDS", 600)


def test_every_kind_of_reply_waits_for_the_end_of_a_turn(make_site, endless):
    (address,) = free_addresses([None])
    site = make_site({"a": numbered(50)}, policy=f'[daemon]\nmetrics = "{address}"')
    provider = site.enter_context(opened(site.folders["a"]))
    site.enter_context(serving(provider))
    channel = site.enter_context(Connection(site.folders["ada"].as_analyst(), "a").channel())
    stub, hello = ProviderStub(channel), codec.hello(site.federation)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    calls = {
        "description": lambda: stub.Describe(hello),
        "refusal": lambda: stub.Greet(hello),
        "heartbeat": lambda: next(stub.Query(iter([]))),
        "bill": lambda: list(stub.Query(iter([wire.Request(close=wire.Nothing())]))),
        "failure": lambda: list(stub.Query(iter([wire.Request()]))),
        "unknown method": lambda: channel.unary_unary("/no/Such")(b""),
        "health": lambda: health_pb2_grpc.HealthStub(channel).Check(
            health_pb2.HealthCheckRequest()
        ),
        "metrics": lambda: direct.open(f"http://{address}/metrics").close(),
    }
    heard = []

    def make(kind):
        with suppress(grpc.RpcError):
            calls[kind]()
        heard.append(kind)

    with ThreadPoolExecutor(len(calls)) as threads:
        assert provider.turn.acquire(60)
        try:
            made = threads.map(make, calls)
            eventually(lambda: heard or provider.turn._waiting == len(calls))
            assert heard == []
        finally:
            provider.turn.release()
        list(made)
    assert sorted(heard) == sorted(calls)
    # Or every later turn would wait for a reply that has long gone.
    eventually(lambda: provider.turn._leaving == 0)


def test_the_next_turn_waits_for_the_replies_that_the_last_one_held(endless):
    shared, order, may_leave = read_turn.ReadTurn(), [], threading.Event()

    def reply():
        with shared.replying():
            may_leave.wait(60)
            order.append("reply")

    def read_again():
        shared.release()
        shared.acquire(60)
        order.append("read")

    shared.acquire(60)
    with ThreadPoolExecutor(2) as threads:
        threads.submit(reply)
        eventually(lambda: shared._waiting)
        threads.submit(read_again)
        eventually(lambda: shared._ended and shared._silent_until)
        may_leave.set()
    assert order == ["reply", "read"]


def test_a_long_turn_does_not_silence_a_daemon_for_good(monkeypatch):
    monkeypatch.setattr(read_turn, "SILENT_SECONDS", 0.01)
    shared = read_turn.ReadTurn()
    shared.acquire(60)
    with shared.replying():
        assert not shared.acquire(0)
    assert (shared._waiting, shared._leaving) == (0, 0)


@pytest.mark.parametrize(("work", "whole"), [(0.05, 1), (0.9, 1), (1.1, 2)])
def test_a_draw_takes_a_fixed_time(monkeypatch, work, whole):
    waits, unit = [], drawing.DRAW_SECONDS
    clock = SimpleNamespace(monotonic=lambda: sum(waits), sleep=waits.append)
    monkeypatch.setattr(drawing, "time", clock)
    noise = SimpleNamespace(draw=lambda: waits.append(work * unit) or Draw(3, 5))
    assert drawing.held_draw(noise) == Draw(3, 5)
    assert sum(waits) == pytest.approx(whole * unit)


def test_a_read_that_fails_is_held_like_any_other(monkeypatch):
    def fail():
        waits.append(0.25)
        raise MemoryError

    waits = []
    clock = SimpleNamespace(monotonic=lambda: sum(waits), thread_time=lambda: sum(waits))
    monkeypatch.setattr(pacing, "time", clock)
    with pytest.raises(MemoryError):
        pacing.paced(fail, 1, waits.append)
    assert sum(waits) == 1


def test_a_daemon_holds_every_draw(make_site, monkeypatch):
    held = []
    monkeypatch.setattr(session, "held_draw", lambda noise: held.append(noise) or noise.draw())
    site = make_site({"a": numbered(50), "b": numbered(50)}, same_people=True).host()
    site.connect().count(all_of("ab"))
    assert len(held) == 2 * len(["matches", "misses", "step"])
