"""The history and `reuse`, through real daemons."""

import json
import shutil
import signal
import subprocess
import sys
import warnings
from dataclasses import replace

import pytest

import hushcount
from coordinator.history.store import HistoryStore
from tests.support.sites import GENEROUS, Site, command, numbered

TABLES = {"a": numbered(200, lambda i: i % 2), "b": numbered(range(50, 250))}
COUNT = "a.x = 1 AND b.x = 1"
TABLE = "SELECT a.x > 0 AS odd, COUNT(*) AS n FROM a JOIN b USING (id) GROUP BY 1"
#: The command, but it waits for a signal once the providers have released their own counts.
PAUSED = """
import signal, time
from coordinator.rounds.conversation import Conversation
from hushcount.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
def pause(*_):
    print("paused", flush=True)
    while True:
        time.sleep(0.05)
Conversation.counts = pause
main()
"""


@pytest.fixture(scope="module")
def hosted(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site"), TABLES, policy=GENEROUS) as site:
        yield site.host()


@pytest.fixture
def site(hosted):
    shutil.rmtree(hosted.folders["ada"].history_path, ignore_errors=True)
    return hosted


def ask(site, *arguments):
    return command(*arguments, "--dir", "ada", cwd=site.root)


@pytest.mark.parametrize(
    ("text", "engine"),
    [(COUNT, None), (COUNT, "shares"), ("a.x = 1 OR b.x = 0", None), (TABLE, None)],
)
def test_an_answer_is_kept_whole_and_reused_for_nothing(site, text, engine):
    federation = site.connect()
    ask = federation.query if text == TABLE else federation.count
    first = ask(text, engine=engine)
    (entry,) = federation.history()
    assert (entry.result, entry.query, entry.outcome) == (first, text, "answered")
    assert (entry.number, entry.epsilon) == (first.history_number, first.epsilon)
    assert "--reuse" not in (first.hint or "")
    assert federation.explain(text, engine=engine).reusable["number"] == 1

    second = ask(text, engine=engine)
    assert (second.reused, second.epsilon["a"]) == (None, pytest.approx(1, abs=0.11))
    assert "You asked this before: history 1" in second.hint

    logs = list(map(site.audit_log, TABLES))
    again = ask(f"-- again\n{text.lower()} ;", engine=engine, reuse=True, route="relay")
    assert list(map(site.audit_log, TABLES)) == logs
    kept = federation.history(2)
    assert again.reused == {"number": 2, "asked": kept.asked, "epsilon": second.epsilon}
    assert (again.epsilon, again.budget_left) == ({"a": 0, "b": 0}, second.budget_left)
    costs = {name: getattr(second, name) for name in ("reused", "epsilon", "seconds", "bytes")}
    assert replace(again, **costs) == kept.result
    assert "reused: history 2, from 2" in str(again)
    assert len(federation.history()) == 2


def test_a_count_is_reused_as_a_table_under_its_new_name(site):
    federation = site.connect()
    answer = federation.count("a.x = 1")
    table = federation.query("SELECT COUNT(*) AS odd FROM a WHERE x = 1", reuse=True)
    assert (table.rows[0]["odd"]["estimate"], table.reused["number"]) == (answer.estimate, 1)


def test_with_no_answer_that_holds_it_says_why_before_it_asks_afresh(site):
    federation = site.connect()
    with pytest.warns(hushcount.HushcountWarning, match="No answer to this question"):
        assert federation.count(COUNT, reuse=True).reused is None
    federation.count("a.x = 1")
    site.load("b", TABLES["b"])
    assert federation.count("a.x = 1", reuse=True).reused
    assert "b has loaded its data since" in str(federation.explain(COUNT, reuse=True))
    with pytest.warns(hushcount.HushcountWarning, match="history 1.*b has loaded its data since"):
        assert federation.count(COUNT, reuse=True).epsilon["b"] == 1
    assert federation.count(COUNT, reuse=True).reused["number"] == 3


def test_a_warning_comes_before_the_spending_and_can_stop_it(make_site):
    site = make_site(TABLES, policy="[budget]\nepsilon = 3\nquery_epsilon = 2\n").host()
    federation = site.connect()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for spend in (
            lambda: federation.count(COUNT),
            lambda: federation.query(TABLE),
            lambda: federation.align(epsilon=1),
        ):
            with pytest.raises(hushcount.BudgetWarning, match="ε = 1 of 3 at a, b"):
                spend()
        assert (site.spent("a"), site.audit_log("a")) == (0, [])
        federation.count(COUNT, epsilon=0.75)
    assert "Warning: This takes" in str(federation.align(epsilon=1, explain=True))
    with pytest.warns(hushcount.BudgetWarning) as heard:
        federation.count("a.x = 1", epsilon=0.75)
    assert [each.filename for each in heard] == [__file__]
    done = ask(site, "query", COUNT, "--json")
    assert done.stderr.startswith("warning: This takes over a quarter of the budget that is left")
    assert json.loads(done.stdout)["epsilon"] == {"a": 1, "b": 1}

    with pytest.raises(hushcount.BudgetError):
        federation.count(COUNT)
    refused = federation.history()[-1]
    assert (refused.outcome, refused.epsilon["a"], refused.result) == ("failed", 0, None)
    assert "a refused" in refused.error
    assert federation.count(COUNT, reuse=True).budget_left == {"a": 0.5, "b": 1.25}


def test_a_table_that_fails_part_way_is_kept_with_what_it_cost(make_site):
    site = make_site(TABLES, policy=GENEROUS).host()
    federation = site.connect()

    def fail(phase, *_):
        if site.spent("a") > 1 and phase == "Opening the query":
            raise RuntimeError("a fault in a callback")

    with pytest.raises(RuntimeError):
        federation.query(TABLE, epsilon=10, progress=fail)
    (entry,) = federation.history()
    assert (entry.outcome, entry.unconfirmed) == ("failed", [])
    assert entry.epsilon == {name: site.spent(name) for name in TABLES} == {"a": 1, "b": 1}


def test_history_needs_no_provider_and_keeps_alignments(make_site):
    site = make_site(TABLES, policy=GENEROUS).host()
    federation = site.connect(patience=2)
    aligned = federation.align(epsilon=2)
    assert federation.align().outcome == "found"
    table = federation.query(TABLE, confidence="99%", rows_per_person={"a": 2})
    for name in TABLES:
        site.unhost(name)
    with pytest.raises(hushcount.UnavailableError, match="`hushcount history` shows kept answers"):
        federation.query(TABLE, reuse=True)
    assert federation.history(1).result == aligned

    lines = ask(site, "history").stdout.splitlines()
    assert [line.split()[3:6] for line in lines[2:5]] == [
        ["2", "100%", "lined"],
        ["1", "3", "rows"],
        ["0", "failed", "SELECT"],
    ]
    assert json.loads(ask(site, "history", "--json").stdout) == federation.history().to_dict()
    done = ask(site, "history", 2, "--json", "--csv", "t.csv", "--plot", "t.svg")
    assert json.loads(done.stdout)["result"] == table.to_dict()
    assert (site.root / "t.csv").read_text().splitlines()[1].startswith("false,")
    assert "<svg" in (site.root / "t.svg").read_text()
    shown = str(federation.history(2))
    assert all(each in shown for each in (TABLE, "--confidence 0.99 --rows-per-person a=2"))
    assert shown.endswith(str(table))
    refused = ask(site, "history", 3, "--csv", "t.csv")
    assert (refused.returncode, "holds no answer" in refused.stderr) == (2, True)


def test_finding_values_is_kept_once_with_its_cost(site):
    federation = site.connect()
    found = federation.values("a.x", epsilon=30)
    assert federation.values("a.x", epsilon=30).values == [0, 1]
    (entry,) = federation.history()
    assert (entry.result, entry.epsilon, entry.summary) == (found, {"a": 30}, "2 values")
    assert "values a.x" in str(federation.history())


def test_a_lost_provider_may_have_charged_in_full(make_site):
    site = make_site(TABLES, policy=GENEROUS).host("a").spawn("b")
    federation = site.connect()

    def kill(phase, *_):
        if phase != "Opening the query":
            site.daemons["b"].process.kill()

    with pytest.raises(hushcount.UnavailableError):
        federation.count(COUNT, progress=kill, route="relay")
    (entry,) = federation.history()
    assert (entry.outcome, entry.unconfirmed) == ("failed", ["b"])
    assert entry.epsilon == {"a": site.spent("a"), "b": site.spent("b")}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_query_that_is_stopped_is_kept_with_what_it_cost_or_may_have(site, ending):
    federation, before = site.connect(), site.spent("a")
    line = [sys.executable, "-c", PAUSED, "query", COUNT, "--dir", site.folders["ada"].path]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "paused\n"
            assert federation.history(1).outcome == "running"
        finally:
            child.send_signal(ending)
        said = child.stderr.read()
    entry = federation.history(1)
    assert entry.outcome == "interrupted"
    if ending == signal.SIGINT:
        assert (entry.epsilon["a"], entry.unconfirmed) == (0.5, [])
        assert site.spent("a") - before == pytest.approx(0.5)
        assert "Interrupted. Spent: ε = 0.5 at each provider." in said
    else:
        assert (entry.epsilon, entry.unconfirmed) == ({"a": 1, "b": 1}, ["a", "b"])
        assert "up to ε = 1 at each provider" in str(entry)
        assert "≤ 1" in str(federation.history())


def test_a_history_that_cannot_be_written_costs_no_answer(site):
    federation, blocked = site.connect(), site.folders["ada"].history_path
    blocked.write_text("a file in the folder's way")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            answer = federation.count(COUNT, epsilon=200)
        assert (answer.estimate, answer.history_number) == (75, None)
        assert "not kept in the history" in answer.notes[-1]
        before = site.spent("a")
        with pytest.raises(hushcount.InputError, match="leave out --reuse"):
            federation.count(COUNT, reuse=True)
        assert site.spent("a") == before
    finally:
        blocked.unlink()


def test_ctrl_c_while_an_answer_is_written_still_keeps_it(site, monkeypatch):
    put = HistoryStore.put

    def interrupted(store, token, outcome, *rest):
        if outcome == "answered":
            monkeypatch.undo()
            raise KeyboardInterrupt
        return put(store, token, outcome, *rest)

    monkeypatch.setattr(HistoryStore, "put", interrupted)
    with pytest.raises(KeyboardInterrupt):
        site.connect().count(COUNT, epsilon=200)
    assert site.connect().history(1).result.estimate == 75


@pytest.mark.parametrize("engine", ["commutative", "shares"])
def test_auto_spends_what_it_planned_and_keeps_to_the_error(site, engine):
    federation, options = site.connect(), {"error": 20, "epsilon": "auto", "engine": engine}
    plan, answer = federation.explain(COUNT, **options), federation.count(COUNT, **options)
    assert answer.epsilon == dict.fromkeys(TABLES, pytest.approx(plan.epsilon))
    assert answer.high - answer.low <= 40
    assert federation.count(COUNT, reuse=True, **options).estimate == answer.estimate
    with pytest.raises(hushcount.InputError, match="does not apply to align"):
        federation.align(epsilon="auto", error=20)


@pytest.mark.parametrize(
    "text",
    [
        "a.x = 7 AND b.x = 1",
        "a.x = 7 OR b.x = 7",
        TABLE.replace("GROUP", "WHERE b.x = 7 GROUP"),
        "SELECT AVG(a.x > 0) FROM a JOIN b USING (id) WHERE b.x = 7",
    ],
)
def test_an_empty_answer_suggests_spelling_and_ids_before_epsilon(site, text):
    federation = site.connect()
    hint = federation.query(text, epsilon=5, confidence="99.9999999%").hint
    assert hint.index("spelling") < hint.index("IDs") < hint.index("--epsilon")
    assert "spelling" not in (federation.query(text.replace("7", "1"), epsilon=50).hint or "")
    exact = federation.query(text, no_noise=True).hint
    assert ("spelling" in exact, "--epsilon" in exact) == (True, False)
