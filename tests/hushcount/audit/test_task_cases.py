"""The search's cases for the shares engine do the work that they are named for."""

import random
from contextlib import closing
from dataclasses import replace

import pytest

from hushcount.audit.harness import slowest_scan
from hushcount.audit.harness.patches import applied, wrap
from hushcount.audit.harness.scan_cases import Table
from hushcount.audit.harness.task_cases import PLACES, DrawsCase, TableCase, ValuesCase
from mpc.privacy import thresholds
from mpc.privacy.window import WHOLE
from mpc.query.predicate import Compare, Operator
from providers.shares.entries import EntryMaker
from providers.store.reader import Snapshot
from providers.store.scan import Scan

SMALL = Table(people=100, most_rows=2, characters=20, values=200)


@pytest.fixture(scope="module")
def snapshot(tmp_path_factory):
    SMALL.write(path := tmp_path_factory.mktemp("cases") / "store.duckdb")
    with closing(Snapshot(path)) as opened:
        yield opened


def results(case, snapshot, owner, name):
    """What each call of that function gave."""
    given = []

    def kept(real, *arguments):
        given.append(real(*arguments))
        return given[-1]

    with applied(wrap(owner, name, kept)):
        case.work(snapshot, lambda work, _: work())
    return given


def test_a_made_up_store_has_its_texts_digests(snapshot):
    [rows] = snapshot.scan(WHOLE, Scan(raw=("x0",)))
    texts = rows.raw[0][0].tolist()
    [rows] = snapshot.scan(WHOLE, Scan((Compare("x0", Operator.EQUAL, texts[7]),)))
    assert snapshot.info.text_key and len(set(texts)) == SMALL.rows
    assert rows.passed[0].nonzero()[0].tolist() == [7]


@pytest.mark.parametrize("place", PLACES)
def test_every_person_gets_an_entry(snapshot, place):
    case = TableCase(SMALL, place=place, spread=3, groups=10, sums=1, cases=2, branches=2)
    [bucket] = results(case, snapshot, EntryMaker, "bucket")
    filled = [int((entries.codes >= 0).sum()) for entries in bucket]
    assert filled == [SMALL.people] * (1 if place == "later" else 2)


def test_every_value_gets_a_draw(snapshot):
    [draws] = results(ValuesCase(SMALL, rows=2), snapshot, thresholds, "laplace_draws")
    assert len(draws) == SMALL.rows


def test_every_known_case_is_one_that_a_provider_would_take():
    assert all(min(slowest_scan.allowed(case)) > 0 for case in slowest_scan.TASKS)
    assert slowest_scan.allowed(TableCase(SMALL, rows=1000, groups=1000)) == []
    assert slowest_scan.allowed(TableCase(SMALL, atoms=11, person_atoms=6)) == []


def test_changed_cases_have_the_holds_that_were_foreseen(snapshot):
    rng, kinds, holds = random.Random(0), set(), []

    def hold(work, seconds):
        holds.append(seconds)
        return work()

    for case in slowest_scan.TASKS * 2:
        for _ in range(4):
            case = slowest_scan.mutated(case, rng)
        case = replace(case, table=SMALL, clauses=tuple(replace(c, count=2) for c in case.clauses))
        if foreseen := slowest_scan.allowed(case):
            holds.clear()
            case.work(snapshot, hold)
            assert holds == foreseen
            kinds.add(type(case))
    assert kinds == {TableCase, ValuesCase, DrawsCase}
