"""The history on disk."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from coordinator.history import reading, store
from coordinator.history.store import HISTORY_FORMAT, HistoryError, HistoryStore
from mpc.errors import InputError
from tests.support.tables import OTHER, counts_by

WRITER = """
import pathlib, sys
from concurrent.futures import ThreadPoolExecutor
from coordinator.history.store import HistoryStore
store, me = HistoryStore(pathlib.Path(sys.argv[1])), sys.argv[2]
def write(n):
    with store.running(token := f"{me}-{n}"):
        number = store.put(token, "running", None, {"kind": None})
        assert store.rows(number)[0].outcome == "running"
        assert store.put(token, "failed", None, {"kind": None, "query": token}) == number
with ThreadPoolExecutor(2) as threads:
    list(threads.map(write, range(6)))
"""
CRASHER = """
import os, sqlite3, sys
db = sqlite3.connect(sys.argv[1])
db.execute("PRAGMA cache_size = 1")
db.execute("UPDATE entries SET result = zeroblob(2000000)")
os._exit(1)
"""
TABLE = counts_by("Zoë\x1b[2J", None, OTHER)


@pytest.fixture
def kept(tmp_path):
    kept = HistoryStore(tmp_path / "an odd? folder #1%20")
    for token in "ab":
        kept.put(token, "answered", "q", {"kind": "table", "summary": "3 rows"}, TABLE.to_dict())
    return kept


def change(kept, statement, *values):
    with closing(sqlite3.connect(kept.path)) as db, db:
        db.execute(statement, values)


def test_processes_and_threads_that_start_a_history_together_lose_nothing(tmp_path):
    folder = tmp_path / "history"
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, folder, me]) for me in "abcd"]
    assert [each.wait() for each in writers] == [0] * 4
    entries = reading.entries(HistoryStore(folder))
    assert [each.number for each in entries] == list(range(1, 25))
    assert {each.query for each in entries} == {f"{me}-{n}" for me in "abcd" for n in range(6)}
    assert [each.name for each in folder.iterdir()] == ["entries.sqlite"]


def test_a_crash_in_the_middle_of_a_write_is_undone(kept):
    subprocess.run([sys.executable, "-c", CRASHER, kept.path])
    assert kept.path.with_name("entries.sqlite-journal").exists()
    assert [each.result.rows for each in reading.entries(kept)] == [TABLE.rows] * 2


def test_only_its_owner_can_read_it_even_after_a_careless_copy(kept):
    paths = (kept.path.parent, kept.path)
    assert [each.stat().st_mode & 0o777 for each in paths] == [0o700, 0o600]
    for each in paths:
        each.chmod(each.stat().st_mode | 0o044)
    kept.put("c", "failed", None, {})
    assert [each.stat().st_mode & 0o777 for each in paths] == [0o700, 0o600]


def test_reading_an_empty_history_makes_no_file(tmp_path):
    assert "empty" in str(reading.entries(HistoryStore(tmp_path / "history")))
    assert not list(tmp_path.iterdir())


def test_a_newer_format_is_neither_read_nor_changed(kept):
    change(kept, f"PRAGMA user_version = {HISTORY_FORMAT + 1}")
    before = kept.path.read_bytes()
    for use in (kept.rows, lambda: kept.put("c", "failed", None, {})):
        with pytest.raises(HistoryError, match="Upgrade hushcount"):
            use()
    assert kept.path.read_bytes() == before


def test_fields_from_a_later_release_are_passed_over(kept):
    change(kept, "UPDATE entries SET result = ?", json.dumps(TABLE.to_dict() | {"new": 1}))
    change(kept, "UPDATE entries SET facts = ?", '{"kind": "table", "new": 1}')
    assert reading.entry(kept, 2).result.rows == TABLE.rows


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"kind": "x"}', '{"kind": null, "asked": "x"}'])
def test_a_damaged_entry_hides_no_other(kept, text):
    change(kept, "UPDATE entries SET facts = ? WHERE number = 1", text)
    change(kept, "UPDATE entries SET result = ? WHERE number = 2", text)
    assert [each.outcome for each in reading.entries(kept)] == ["damaged", "answered"]
    assert "damaged" in str(reading.entry(kept, 1))
    with pytest.raises(HistoryError, match="entry 2 of the history is damaged"):
        str(reading.entry(kept, 2))


def test_a_damaged_file_is_named_and_left_alone(kept):
    kept.path.write_bytes(junk := b"not a database" * 100)
    for use in (kept.rows, lambda: kept.put("c", "failed", None, {})):
        with pytest.raises(HistoryError, match=r"entries\.sqlite.*move it away"):
            use()
    assert kept.path.read_bytes() == junk


def test_a_program_that_holds_the_file_is_not_waited_for_without_end(kept, monkeypatch):
    monkeypatch.setattr(store, "_WAIT_SECONDS", 0.01)
    with closing(sqlite3.connect(kept.path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(HistoryError, match="Close the program"):
            kept.put("c", "failed", None, {})


@pytest.mark.parametrize("number", [0, -1, 3, 10**30, "1", True, 1.0])
def test_a_number_that_is_no_entry(kept, number):
    with pytest.raises(InputError, match=r"The last is 2|cannot be"):
        reading.entry(kept, number)
