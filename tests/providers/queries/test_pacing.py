"""The reply time follows the plan and the policy, and not the rows. The clock here is made up."""

import itertools
import random
import threading
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from hushcount.audit.harness import slowest_scan
from mpc.privacy.window import WHOLE
from mpc.query.predicate import AnyOf, Compare, CompareColumns, In, IsNull, Like, Operator
from mpc.query.schema import ColumnType
from providers.policy import Timing
from providers.queries import pacing, provider, session
from providers.store import probe
from providers.store.probe import machine_factor
from providers.store.reader import Snapshot
from providers.store.scan import Lookup, Scan
from tests.support.sites import numbered


@pytest.mark.parametrize(
    ("work", "released", "warns"), [(0, 1, False), (0.9, 1, False), (1.1, 2, True), (5, 8, True)]
)
def test_a_result_is_held_to_the_allowance_or_a_doubling(
    monkeypatch, caplog, work, released, warns
):
    waits = []
    clock = SimpleNamespace(monotonic=lambda: sum(waits), thread_time=lambda: sum(waits))
    monkeypatch.setattr(pacing, "time", clock)
    assert pacing.paced(lambda: waits.append(work) or "result", 1, waits.append) == "result"
    assert sum(waits) == pytest.approx(released)
    assert ("[timing]" in caplog.text) == warns


def test_the_allowance_grows_with_all_that_the_work_can():
    def seconds(patterns=1, people=1000, **timing):
        scan = Scan((AnyOf((Like("t", "a%"),) * patterns),))
        return pacing.allowance(scan, people, Timing(**timing))

    changes = {"patterns": 9, "people": 9999, "usual_rows": 9.0, "most_rows": 99_999}
    for name, value in (changes | {"characters": 999, "slowness": 2.0}).items():
        assert seconds(**{name: value}) > seconds()


def test_a_daemon_holds_for_the_same_time_whatever_its_rows(make_site, monkeypatch):
    holds = []
    monkeypatch.setattr(session, "paced", lambda work, seconds, _: holds.append(seconds) or work())
    site = make_site({"a": numbered(50)}, population=100).host()
    for rows in (numbered(50), numbered(51) + numbered(1) * 3000):
        site.load("a", rows)
        site.connect().count("a.x = 1")
    assert holds[0] == holds[1] > 0


def test_a_new_load_is_opened_under_one_hold_whatever_its_size(make_site, monkeypatch):
    site, holds = make_site({"a": numbered(50)}, population=5000).host(), []
    monkeypatch.setattr(provider, "paced", lambda work, hold, _: holds.append(hold) or work())
    federation = site.connect()
    for people in (10, 4000):
        site.load("a", numbered(people))
        federation.status()
        federation.status()
    assert holds == [pacing.opening_allowance(5000, Timing())] * 2
    assert 0 < holds[0] <= pacing.opening_allowance(10**9, Timing()) == 1


def test_reads_take_turns_and_a_close_does_not_shorten_one(make_site, monkeypatch):
    holding, release, reads = threading.Event(), threading.Event(), []

    def pause(seconds):
        holding.set()
        release.wait(60)

    monkeypatch.setattr(session, "time", SimpleNamespace(sleep=pause))
    select = Snapshot.select
    monkeypatch.setattr(Snapshot, "select", lambda *given: reads.append(1) or select(*given))
    site = make_site({"a": numbered(50)}).host()
    site.callback(release.set)
    ticks = itertools.count()

    def leave_once_held(*_):
        if holding.is_set():
            raise KeyboardInterrupt

    def release_later(phase, *_):
        if phase == "Reading the sample" and not release.is_set():
            assert len(reads) == 1
            if next(ticks) == 5:
                release.set()

    with pytest.raises(KeyboardInterrupt):
        site.connect().count("a.x = 1", progress=leave_once_held)
    site.connect().count("a.x = 1", progress=release_later)
    assert release.is_set() and len(reads) == 2


def wait(*conditions, columns=None, **more):
    return pacing.allowance(Scan(conditions, **more), 1000, Timing(), columns)


def test_every_sort_of_work_has_a_price():
    def equal(column, value):
        return Compare(column, Operator.EQUAL, value)

    long = "😀" * 200
    for cheaper, dearer in [
        (wait(), wait(equal("n", 1))),
        (wait(equal("n", 1)), wait(equal("t", "a"))),
        (wait(equal("t", "a" * 200)), wait(equal("t", long))),
        (wait(equal("t", "a"), equal("t", "b")), wait(equal("t", "a"), equal("u", "b"))),
        (wait(In("t", ("a",))), wait(In("t", (long,)))),
        (wait(In("n", (1,))), wait(In("n", (1, 2)))),
        (wait(Like("t", "a%")), wait(Like("t", "%a%"))),
        (wait(Like("t", "%a_b")), wait(Like("t", "%a_b", ignore_case=True))),
        (wait(Like("t", "%a_b")), wait(Like("t", "%a__b"))),
        (wait(IsNull("t")), wait(CompareColumns("t", Operator.LESS, "u"))),
        (wait(IsNull("t")), wait(raw=("t",))),
        (wait(), wait(numbers=("n",))),
        (wait(numbers=("n",)), wait(lookups=(Lookup("n", (1, 2)),))),
    ]:
        assert cheaper < dearer


def test_a_column_of_unknown_type_is_priced_as_text_and_unread_ones_not_at_all():
    text, number = ({"x": kind} for kind in (ColumnType.TEXT, ColumnType.INTEGER))
    assert wait(IsNull("x")) == wait(IsNull("x"), columns=text) > wait(IsNull("x"), columns=number)
    assert wait(IsNull("x")) == wait(IsNull("x"), columns=text | {"rare": ColumnType.TEXT})


@pytest.mark.parametrize(("slower", "factor"), [(0.2, 1), (1, 1), (1.1, 1.25), (2.9, 3)])
def test_a_slow_machine_scales_the_allowance_and_slowness_multiplies(monkeypatch, slower, factor):
    monkeypatch.setattr(probe, "probe_seconds", lambda: slower * probe._REFERENCE_SECONDS)
    monkeypatch.setattr(probe, "machine_factor", lambda: 1)
    usual = pacing.allowance(Scan(), 1000, Timing())
    monkeypatch.setattr(probe, "machine_factor", machine_factor.__wrapped__)
    slow = pacing.allowance(Scan(), 1000, Timing(slowness=2.0))
    assert slow == pytest.approx(2 * factor * usual)


def test_a_daemon_runs_the_probe_before_any_query(make_site):
    machine_factor.cache_clear()
    make_site({"a": numbered(50)}).host()
    assert machine_factor.cache_info().currsize == 1


def test_the_search_makes_legal_scans_of_tables_inside_their_policy(tmp_path):
    rng, tests = random.Random(0), set()
    for number in range(12):
        case = rng.choice(slowest_scan.SCANS)
        for _ in range(6):
            case = slowest_scan.mutated(case, rng)
        old = case.table
        table = replace(
            old, people=100, most_rows=min(old.most_rows, 50), unread=min(old.unread, 1)
        )
        table = replace(table, width=min(old.width, 3), characters=min(old.characters, 20))
        case = replace(case, table=table, clauses=tuple(replace(c, count=3) for c in case.clauses))
        tests |= {clause.test for clause in case.clauses}
        table.write(tmp_path / str(number))
        with closing(Snapshot(tmp_path / str(number))) as snapshot:
            assert list(snapshot.scan(case.window, case.scan()))
            [rows] = snapshot.scan(WHOLE, Scan(raw=("x0",)))
        assert len(rows.firsts) == table.people
        assert len(rows.positions) <= pacing.rows_allowed(table.people, table.timing)
        assert all(len(v) <= table.characters for v in rows.raw[0][0] if isinstance(v, str))
    assert len(tests) > 5


def test_the_search_climbs_and_repeats_itself(tmp_path, monkeypatch):
    def seconds(_, case):
        return [hold * case.table.missing_percent / 50 for hold in slowest_scan.allowed(case)]

    def run():
        trials = slowest_scan.Search(tmp_path, 10**8, 10).trials(3, slowest_scan.SCANS[-4:])
        return [(trial.case, round(trial.ratio, 6)) for trial in itertools.islice(trials, 80)]

    monkeypatch.setattr(slowest_scan.Search, "_seconds", seconds)
    monkeypatch.setattr(slowest_scan, "time", SimpleNamespace(sleep=lambda _: None))
    trials = run()
    assert trials == run()
    assert max(ratio for _, ratio in trials[:4]) == 0
    assert max(ratio for _, ratio in trials) == 2
