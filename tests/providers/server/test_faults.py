"""Real `serve` processes that are killed, frozen, starved of disk, or raced."""

import os
import resource
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from random import Random

import psutil
import pytest

import hushcount
from coordinator.options import Options
from providers.store.reader import Snapshot
from tests.support import faults
from tests.support.faults import PHASES, TRIO
from tests.support.sites import GENEROUS, Site, all_of, eventually, numbered

ROUTES = ["direct", "relay"]
#: Short for the tests' sake, and still 8 of a healthy party's heartbeats.
ZERO_SUM = 4


@pytest.fixture(scope="module")
def trio(tmp_path_factory):
    policy = f"{GENEROUS}[limits]\nsilence_seconds = {ZERO_SUM}\n"
    with Site(tmp_path_factory.mktemp("trio"), TRIO, policy=policy) as site:
        assert faults.still_answers(site.spawn(), "direct")
        yield site


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("fault", ["kill", "freeze"])
@pytest.mark.parametrize(("phase", "victim"), list(zip(PHASES, "abcab", strict=True)))
def test_a_lost_provider_is_named_and_the_next_query_works(trio, phase, victim, fault, route):
    faults.lose_a_provider(trio, victim, fault, phase, route, ZERO_SUM)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("fault", ["kill", "freeze"])
@pytest.mark.parametrize("phase", PHASES)
def test_a_lost_coordinator_leaves_nothing_behind(trio, phase, fault, route):
    faults.lose_the_coordinator(trio, fault, phase, route)


def test_a_provider_frozen_before_the_query_is_named(trio):
    faults.strike(pid := trio.daemons["b"].process.pid, "freeze")
    try:
        with pytest.raises(hushcount.UnavailableError, match=r"b at 127\S+ does not answer"):
            trio.connect(patience=ZERO_SUM).count(all_of("abc"))
    finally:
        os.kill(pid, signal.SIGCONT)


def test_an_answer_survives_a_provider_that_dies_before_its_bill(make_site):
    site = make_site({"a": numbered(50), "b": numbered(50)}).host("a").spawn("b")

    def on_request(name, request):
        if name == "b" and request.HasField("close"):
            faults.strike(site.daemons["b"].process.pid, "kill")

    with faults.tapped(site.folders["ada"], on_request=on_request) as analyst:
        answer = analyst.count(all_of("ab"), Options.parse(confidence="99.9999999%"))
    assert answer.low <= 50 <= answer.high
    assert answer.epsilon == {"a": 1, "b": 1}


def test_a_slow_provider_is_waited_for(make_site, monkeypatch):
    select = Snapshot.select
    monkeypatch.setattr(Snapshot, "select", lambda *a: time.sleep(2 * ZERO_SUM) or select(*a))
    policy = f"{GENEROUS}[limits]\nsilence_seconds = {ZERO_SUM}\n"
    site = make_site({"a": numbered(5), "b": numbered(9)}, policy=policy).host()
    assert site.connect(patience=ZERO_SUM).count(all_of("ab"), no_noise=True).estimate == 5


@pytest.mark.parametrize("engine", ["commutative", "paillier"])
def test_an_interrupted_query_stops_its_work_and_refunds_the_rest(make_site, engine):
    people = 3000
    site = make_site({name: numbered(people) for name in "abc"}).host()

    def interrupt(phase, done, total):
        if phase.startswith("Step 1") and (done or engine == "commutative"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        site.connect().count(all_of("abc"), engine=engine, error=0, progress=interrupt)
    assert sorted(site.spent(name) for name in "abc") == [0.25, 0.5, 0.5]
    eventually(lambda: all(thread.name != "query" for thread in threading.enumerate()), 20)


def test_the_budget_outlives_kill_9(make_site):
    site = make_site({"a": numbered(50), "b": numbered(50)}, policy="[budget]\nepsilon = 2")
    federation = site.spawn("a").host("b").connect()
    federation.count("a.x = 1", epsilon=1.5)
    site.daemons["a"].process.kill()
    site.daemons["a"].stop()
    site.spawn("a")
    with pytest.raises(hushcount.BudgetError, match=r"a refused: .* ε = 0\.5 left"):
        federation.count(all_of("ab"))
    assert site.spent("b") == 0
    assert federation.count(all_of("ab"), epsilon=0.5).budget_left == {"a": 0, "b": 1.5}


def test_crashes_at_random_moments_never_lose_a_charge(make_site):
    site = make_site({"a": numbered(50), "b": numbered(50)}, policy=GENEROUS).spawn("a").host("b")
    released, charged = faults.crash_repeatedly(site, 5, Random(1))
    assert 5 <= released <= charged <= released + 5


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file sizes")
def test_a_provider_that_cannot_write_releases_nothing(make_site):
    site = make_site({"a": numbered(50), "b": numbered(50)}).spawn("a").host("b")
    federation, pid = site.connect(), site.daemons["a"].process.pid
    federation.count(all_of("ab"))
    log_size, unlimited = site.folders["a"].log_path.stat().st_size, resource.RLIM_INFINITY
    for size, what in ((log_size + 20, "audit log"), (4000, "ledger"), (9000, "ledger")):
        psutil.Process(pid).rlimit(resource.RLIMIT_FSIZE, (size, unlimited))
        with pytest.raises(hushcount.UnavailableError, match=f"a failed: .*{what}.*check the disk"):
            federation.count(all_of("ab"))
        assert site.spent("a") == site.spent("b") == 1
    psutil.Process(pid).rlimit(resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert federation.count(all_of("ab")).budget_left == {"a": 8, "b": 8}


def test_twenty_analysts_cannot_overspend(make_site):
    analysts = [f"analyst{i}" for i in range(20)]
    site = make_site({"a": numbered(50)}, analysts=analysts, policy="[budget]\nepsilon = 7.5")
    site.spawn()
    start = threading.Barrier(len(analysts))

    def ask(federation):
        start.wait()
        try:
            return federation.count("a.x = 1").epsilon["a"]
        except hushcount.BudgetError:
            return 0

    with ThreadPoolExecutor(len(analysts)) as pool:
        charged = list(pool.map(ask, [site.connect(name) for name in analysts]))
    assert sum(charged) == site.spent("a") == 7


def test_queries_leave_no_threads_or_files_behind(make_site):
    site = make_site({"a": numbered(50), "b": numbered(50)}, policy=GENEROUS).spawn()
    federation, pid = site.connect(), site.daemons["a"].process.pid

    def ask(times):
        for turn in range(times):
            federation.count(all_of("ab"), route=ROUTES[turn % 2], epsilon=10)

    ask(6)
    _, threads, files = faults.footprint(pid)
    ask(30)
    # The pools of threads may still be growing, but not by one a query.
    eventually(lambda: faults.footprint(pid)[1] <= threads + 8, 20)
    assert faults.footprint(pid)[2] <= files + 2


def test_sigterm_ends_open_queries_and_exits_cleanly(make_site):
    site = make_site({"a": numbered(50), "b": numbered(50)}).spawn("a").host("b")
    process = site.daemons["a"].process

    def on_request(name, request):
        if name == "a" and request.HasField("roster"):
            process.terminate()
            process.wait(30)

    with (
        faults.tapped(site.folders["ada"], on_request=on_request) as analyst,
        pytest.raises(hushcount.UnavailableError, match="a failed: it is shutting down"),
    ):
        analyst.count(all_of("ab"), Options.parse(route="relay"))
    assert process.wait(30) == 0
    assert site.spent("a") == site.spent("b") == 0
