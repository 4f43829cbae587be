"""A load against the store that it replaces."""

import gzip
import hashlib
from contextlib import closing

import pytest

from mpc.parties.ids import IdRule
from providers.accounts.spending import placement_of
from providers.store.reader import Snapshot
from tests.conftest import ROOT
from tests.support import loads
from tests.support.id_sources import json_lines, parquet, sqlite, text


def people(pattern, start, stop):
    return text(pattern.format(n) for n in range(start, stop))


def placed(loader):
    with closing(Snapshot(loader.target)) as snapshot:
        return placement_of(snapshot.info)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (people("P{}", 1, 100), people("P{}", 20, 1500)),
        (people("{:06}", 0, 3000), people("{:06}", 900, 3300)),
        (
            text(hashlib.md5(b"%d" % n).hexdigest() for n in range(40)),
            text(hashlib.md5(b"%d" % n).hexdigest() for n in range(10, 90)),
        ),
    ],
    ids=["growth", "turnover", "digests"],
)
def test_ordinary_change_passes_in_silence(loader, before, after):
    loader(before)
    assert loader(after).warned == ""


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("{:05}", "{}", "from '99999' to '99'"),
        ("{}", "{:05}", "from '99' to '99999'"),
        ("AB{}", "ab{}", "from 'AA99' to 'aa99'"),
    ],
)
def test_a_new_form(loader, before, after, words):
    loader(people(before, 10, 60))
    warned = loader(people(after, 10, 60)).warned
    assert f"The form of the IDs has changed since the last load, {words}" in warned
    assert "Few of the same people remain: 0 of the last load's 50" in warned


def test_other_people_of_the_same_form(loader):
    loader(people("{:06}", 0, 3000))
    [warning] = loader(people("{:06}", 2700, 5700), afresh=True).summary.warnings
    assert "--people-moved" in warning
    assert 200 < int(warning.split("about ")[1].split()[0]) < 400


def test_a_table_that_has_shrunk(loader):
    loader(people("P{:04}", 0, 3000))
    [warning] = loader(people("P{:04}", 0, 40)).summary.warnings
    assert "shrunk from 3,000 people to 40" in warning
    loader(text([f"P{n:04}" for n in range(40)] * 3))
    assert "shrunk from 120 rows to 40" in loader(people("P{:04}", 0, 40)).warned


def test_a_new_rule_is_no_change_of_form(loader):
    loader(people("{:05}", 10, 60))
    assert loader(people("{:05}", 10, 60), rule=IdRule.DIGITS).warned == ""


@pytest.fixture
def upgraded(loader, monkeypatch):
    """A loader over a store of the last release, which holds 007, 7 and Zoë."""
    from hushcount.party.enrolment import read_federation

    sample = ROOT / "tests" / "formats" / "2" / "clinic"
    loader.target.write_bytes(gzip.decompress((sample / "store.duckdb.gz").read_bytes()))
    monkeypatch.setattr(loads, "SALT", read_federation(sample / "federation.toml").salt)
    return loader


def format_of(loader):
    return loader.query("SELECT value FROM meta WHERE key = 'format'")[0][0]


def test_people_stay_placed_until_a_load_respells_them(upgraded):
    first = placed(upgraded)
    for source in (text(["007", "7", "Zoë"]), parquet(upgraded.folder, "DOUBLE", range(1, 21))):
        assert "spells" not in upgraded(source, afresh=True).warned
        assert (placed(upgraded), format_of(upgraded)) == (first, "2")
    decimals = parquet(upgraded.folder, "DECIMAL(9,2)", range(1, 21))
    assert "upgrade and load again" in upgraded(decimals, afresh=True).warned
    assert (second := placed(upgraded)) != first and format_of(upgraded) == "3"
    for source in (decimals, people("{}", 1, 21)):
        assert (upgraded(source).warned, placed(upgraded)) == ("", second)
    upgraded.target.unlink()
    upgraded(decimals)
    assert placed(upgraded) == second


@pytest.mark.parametrize(("kind", "value"), [("BLOB", "ff"), ("TIMESTAMP", "2001-02-03 04:05:06")])
def test_a_type_that_may_be_respelt_moves_people_whatever_its_values(upgraded, kind, value):
    first = placed(upgraded)
    upgraded(parquet(upgraded.folder, kind, [value]))
    assert placed(upgraded) != first


def test_one_respelt_person_shows_in_the_budget_only_by_the_operator_s_choice(upgraded):
    first, source = placed(upgraded), json_lines([*range(30), "77.0"])
    said = upgraded.refusal(source)
    assert "1 ID differently" in said and "line 31" in said and "77" not in said
    assert placed(upgraded) == first
    assert "--accept-respelt" in upgraded.refusal(source, call={"accept_ids": True})
    upgraded(source, call={"accept_respelt": True})
    assert placed(upgraded) != first


def test_no_value_decides_the_placement_of_a_new_store(loader):
    seen = set()
    for last in ("77", "77.0", '"2001-02-03 00:00:00"'):
        loader.target.unlink(missing_ok=True)
        loader(json_lines([*range(30), last]))
        seen.add(placed(loader))
    assert len(seen) == 1


def test_reading_bytes_in_the_other_way_moves_people(loader):
    source = parquet(loader.folder, "BLOB", ["4b31", "4b32"])
    loader(source)
    first = placed(loader)
    assert "counts against everyone" in loader(source, call={"id_bytes": "hex"}).warned
    assert placed(loader) != first


def test_text_that_becomes_bytes_in_hex_moves_people(loader):
    names = [f"K{n}" for n in range(20)]
    loader(text(names))
    first, raw = placed(loader), [name.encode() for name in names]
    for source, call in (
        (parquet(loader.folder, "BLOB", map(bytes.hex, raw)), {"id_bytes": "hex"}),
        (sqlite(loader.folder, raw), {}),
    ):
        assert "counts against everyone" in loader(source, call=call).warned
        assert placed(loader) != first
        loader(text(names))
        assert placed(loader) == first


def test_bytes_that_an_earlier_release_read_as_text_stay_where_they_were(upgraded):
    first, names = placed(upgraded), [*(f"K{n}" for n in range(10, 40)), "K\t8", "K\xa09"]
    source = parquet(upgraded.folder, "BLOB", [*(name.encode().hex() for name in names), "ff"])
    assert "--id-bytes" in upgraded.refusal(source)
    loaded = upgraded(source, unfit_ids="keep", call={"id_bytes": "text"})
    assert loaded.ids == sorted([*names, "ff"]) and placed(upgraded) == first


def test_a_midnight_in_bytes_is_seen_to_be_respelt(upgraded):
    names = [*(f"K{n}" for n in range(30)), "2001-02-03 00:00:00"]
    source = parquet(upgraded.folder, "BLOB", [name.encode().hex() for name in names])
    assert "1 ID differently" in upgraded.refusal(source)


def test_sqlite_s_bytes_move_only_when_read_as_text(upgraded):
    first, source = placed(upgraded), sqlite(upgraded.folder, [b"K1", b"K2"])
    assert upgraded(source).ids == ["4b31", "4b32"] and placed(upgraded) == first
    assert upgraded(source, call={"id_bytes": "text"}).ids == ["K1", "K2"]
    assert placed(upgraded) != first


def test_reading_a_mark_in_another_way_moves_people(loader):
    seen = set()
    for mark in (None, "decimal", "group"):
        loaded = loader(text(["5.000", "6.000"]), rule=IdRule.DIGITS, call={"id_mark": mark})
        assert ("counts against everyone" in loaded.warned) == bool(mark)
        seen.add(placed(loader))
    assert len(seen) == 3
