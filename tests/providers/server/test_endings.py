"""However a charged query ends, the audit log gets one closing line, with what the ledger kept."""

import json
import signal
import subprocess
import sys
import threading

import pytest

import hushcount
from coordinator.options import Options
from providers.queries.counting import Admission
from providers.store.reader import Snapshot
from tests.conftest import ROOT
from tests.providers.queries.test_refusals import opened_by_hand
from tests.support.faults import strike, tapped
from tests.support.sites import GENEROUS, all_of, eventually, numbered

PAIR = {"a": numbered(20), "b": numbered(range(5, 30))}
#: The command, with Ctrl-C working even if a shell has put the tests in the background.
HUSHCOUNT = (
    "import signal, hushcount.cli; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "hushcount.cli.main()"
)


def ending(site, name):
    """The only query's closing line."""

    def lines():
        return [line for line in site.audit_log(name) if line.get("query")]

    eventually(lambda: len(lines()) >= 2)
    asked, last = lines()
    assert (asked["event"], asked["query"]) == ("asked", last["query"])
    assert last["epsilon"] == site.spent(name)
    return last["event"], last.get("reason"), last["epsilon"]


def test_ctrl_c(make_site, monkeypatch):
    site = make_site(PAIR).host()
    select, reading, struck = Snapshot.select, threading.Event(), threading.Event()
    monkeypatch.setattr(
        Snapshot, "select", lambda *a: reading.set() or (struck.wait(60) and select(*a))
    )
    line = [sys.executable, "-c", HUSHCOUNT, "query", all_of("ab"), "--dir", site.root / "ada"]
    with subprocess.Popen(line, cwd=ROOT, stderr=subprocess.DEVNULL) as analyst:
        try:
            assert reading.wait(60)
            analyst.send_signal(signal.SIGINT)
            for name in PAIR:
                assert ending(site, name)[:2] == ("failed", "ada interrupted the query.")
        finally:
            struck.set()
    assert analyst.returncode == 130


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (KeyboardInterrupt, "ada interrupted the query."),
        (OSError, "the query had been given up, and ada was told why."),
    ],
)
def test_a_coordinator_that_stops_after_a_release(make_site, error, reason):
    site = make_site(PAIR).host()

    def stop(phase, *_):
        if phase.startswith("Step 1"):
            raise error

    with pytest.raises(error):
        site.connect().count(all_of("ab"), progress=stop)
    for name in PAIR:
        event, said, epsilon = ending(site, name)
        assert (event, said) == ("failed", reason) and epsilon >= 0.5


def test_a_query_that_finishes_is_closed(make_site):
    site = make_site(PAIR).host()
    site.connect().count(all_of("ab"))
    assert ending(site, "a") == ("closed", None, 1)


class Panic(BaseException):
    """As a library in Rust raises."""


@pytest.mark.parametrize(
    ("owner", "step", "error"), [(Admission, "session", MemoryError), (Snapshot, "select", Panic)]
)
def test_a_fault_in_the_daemon_after_the_charge(make_site, monkeypatch, owner, step, error):
    site = make_site(PAIR).host("a")

    def fail(*_):
        raise error

    monkeypatch.setattr(owner, step, fail)
    with pytest.raises(hushcount.UnavailableError, match="a fault of its own"):
        site.connect().count("a.x = 1")
    event, reason, epsilon = ending(site, "a")
    assert event == "failed" and "a fault of its own" in reason
    assert epsilon == 0 or step == "select"


def test_a_daemon_that_is_killed_writes_the_line_at_its_next_start(make_site):
    site = make_site(PAIR, policy=GENEROUS).spawn("a")

    def kill(_, request):
        if request.HasField("census"):
            strike(site.daemons["a"].process.pid, "kill")

    with (
        tapped(site.folders["ada"], on_request=kill) as analyst,
        pytest.raises(hushcount.UnavailableError),
    ):
        analyst.count("a.x = 1", Options.parse(epsilon=1.5))
    site.daemons["a"].stop()
    (asked,) = [line for line in site.audit_log("a") if line["event"] == "asked"]
    for _ in range(2):
        site.host("a").unhost("a")
        event, reason, epsilon = ending(site, "a")
        assert (event, epsilon) == ("failed", 1.5) and "daemon stopped" in reason

    # The true end may turn up in another copy of the log. It is then the same query, not a second.
    closed = {key: asked[key] for key in ("time", "query", "analyst", "epsilon", "delta")}
    site.folders["a"].log_path.with_suffix(".log.old").write_text(
        json.dumps({**closed, "event": "closed"})
    )
    assert site.host("a").spent("a") == 1.5


def test_a_query_that_the_ledger_refused_needs_no_closing_line(make_site):
    site = make_site(PAIR).host("a")
    site.connect().count("a.x = 1", epsilon=2)
    site.unhost("a")
    site.set_policy("a", "[budget]\nepsilon = 2")
    with pytest.raises(hushcount.BudgetError), opened_by_hand(site.host("a")):
        pass
    site.unhost("a")
    events = [line["event"] for line in site.host("a").audit_log("a") if line.get("query")]
    assert events == ["asked", "closed", "asked", "refused"]
