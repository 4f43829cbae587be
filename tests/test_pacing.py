"""The reply time follows the plan and the policy, and not the rows. The clock here is made up."""

import itertools
import threading
from types import SimpleNamespace

import pytest

from mpc.predicate import AnyOf, Like
from providers import pacing, session
from providers.policy import Timing
from providers.scan import Scan
from providers.store import Snapshot
from tests.sites import numbered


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
