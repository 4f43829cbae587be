"""A `serve` process, or a coordinator, that is stopped for a while and then goes on."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psutil
import pytest

from coordinator.options import Options
from coordinator.rounds.remote import GrpcRemote
from mpc.errors import UnavailableError
from mpc.net import diagnosis, waits
from providers.server import peers
from tests.conftest import ROOT
from tests.support.faults import open_queries, phase_of, strike, tapped
from tests.support.sites import GENEROUS, Site, all_of, eventually, numbered

PAIR = {"a": numbered(20), "b": numbered(range(5, 30))}
#: Longer than b's `silence_seconds`, and than gRPC's waits once they are scaled down.
PAUSE = 4.5


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("pauses"), PAIR, policy=GENEROUS) as site:
        site.set_policy("b", f"{GENEROUS}[limits]\nsilence_seconds = 4")
        yield site.host("a").spawn("b")


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    """Without a caller's patience, gRPC gives up within three seconds."""
    monkeypatch.setattr(waits, "_PING_SECONDS", 2.0)
    monkeypatch.setattr(waits, "_SHORTEST_SECONDS", 0.5)
    monkeypatch.setattr(diagnosis, "_SECONDS", 0.2)


@contextmanager
def pausing(site, seconds=PAUSE):
    """Gives what stops `b` for that long."""
    pid = site.daemons["b"].process.pid
    waking = threading.Timer(seconds, os.kill, (pid, signal.SIGCONT))
    try:
        yield lambda: strike(pid, "freeze") or waking.start()
        waking.join()
    finally:
        waking.cancel()
        os.kill(pid, signal.SIGCONT)


def before(phase, act):
    return lambda name, request: name == "b" and phase_of(request) == phase and act()


def test_patience_outlasts_a_pause_before_the_first_connection(site):
    me = site.folders["ada"].as_analyst()
    with pausing(site, 1.5) as pause, closing(GrpcRemote(me, "b", 0.4)) as hasty:
        strike(site.daemons["b"].process.pid, "freeze")
        # It is the connection that gives up, long before the call's own limit.
        with pytest.raises(UnavailableError, match=r"^b at \S+ does not answer\. .*--patience"):
            hasty.describe(60)
        pause()
        assert site.connect(patience=60).count(all_of("ab"), no_noise=True).estimate == 15


def test_patience_outlasts_a_pause_in_a_query_at_the_analyst_and_at_a_peer(site, monkeypatch):
    # A provider that was not told the analyst's patience would now give up on its peer.
    monkeypatch.setattr(waits, "USUAL_PATIENCE", 0.4)
    monkeypatch.setattr(peers, "_GREETING_SECONDS", 0.4)
    with (
        pausing(site) as pause,
        tapped(site.folders["ada"], 60, before("step 1", pause)) as analyst,
    ):
        assert analyst.count(all_of("ab"), Options.parse(no_noise=True)).estimate == 15
    assert site.audit_log("b")[-1]["event"] == "closed"


def test_a_provider_that_was_given_up_logs_its_own_pause(site):
    pid = site.daemons["b"].process.pid
    try:
        with (
            tapped(site.folders["ada"], 4, before("census", lambda: strike(pid, "freeze"))) as ada,
            pytest.raises(UnavailableError, match="b has been silent for 4 seconds"),
        ):
            ada.count(all_of("ab"), Options.parse())
    finally:
        os.kill(pid, signal.SIGCONT)
    eventually(lambda: not open_queries(site, "b"))
    last = site.audit_log("b")[-1]
    assert last["event"] == "failed" and "silent" not in last["reason"]
    assert last["reason"].startswith("this daemon was paused or stalled for")


def test_a_query_that_ends_does_not_go_on_waiting_to_greet_a_silent_peer(make_site):
    site = make_site(PAIR)
    address = site.federation.providers["b"].address
    with (
        ThreadPoolExecutor(1) as pool,
        socket.create_server((address.host, address.port)) as silent,
        closing(peers.Peers(site.folders["a"].as_provider())) as connections,
    ):
        sender = peers.DirectSender(connections, 3600, bytes(16), pytest.fail)
        greeting = pool.submit(sender.greet, ["b"])
        silent.settimeout(60)
        with silent.accept()[0]:
            sender.close()
            assert "the query was closed" in str(greeting.exception(60))


STOPS_ITSELF = """
import os, signal, sys, hushcount
phases = set()
def progress(phase, *_):
    if phase == "Reading the sample" and phase not in phases:
        phases.add(phase)
        os.kill(os.getpid(), signal.SIGSTOP)
with hushcount.connect(sys.argv[1], patience=4) as federation:
    print(federation.count("a.x = 1", no_noise=True, progress=progress).estimate)
"""


def test_a_coordinator_that_was_paused_does_not_blame_a_provider(site):
    line = [sys.executable, "-c", STOPS_ITSELF, site.folders["ada"].path]
    with psutil.Popen(line, stdout=subprocess.PIPE, cwd=ROOT) as coordinator:
        try:
            eventually(
                lambda: coordinator.status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
            )
            time.sleep(PAUSE)
        finally:
            coordinator.resume()
        assert float(coordinator.stdout.read()) == 20
