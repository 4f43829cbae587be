import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import psutil
import pytest

from mpc.crypto.hashing import hash_people
from mpc.crypto.workers import Workers
from mpc.parties.ids import IdRule
from mpc.privacy.window import position
from mpc.query.schema import ColumnType
from providers.loading import writer
from providers.loading.ids import hashing
from providers.store.layout import digest_of_people, placement
from providers.store.reader import Store
from tests.support.loads import SALT, Loader


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


OLD = "id,x\nold,1\n"


def many(count):
    return "id,x\n" + "".join(f"é{n // 2},{n}\n" for n in range(count))


def beside(loader):
    return sorted(path.name for path in loader.target.parent.iterdir())


def check_positions_and_points(loader, count):
    rows = loader.query("SELECT position, id, p0, p1, p2, p3, c0 FROM facts")
    people = [row[1].encode() for row in rows]
    assert [row[0] for row in rows] == sorted(position(SALT, person) for person in people)
    assert [row[0] for row in rows] == [position(SALT, person) for person in people]
    assert [list(row[2:6]) for row in rows] == hash_people(SALT, people).view("<u8").tolist()
    assert sorted((row[6], row[1]) for row in rows) == [(n, f"é{n // 2}") for n in range(count)]


def test_the_layout(loader):
    loader(many(3000) + ",1\n")
    check_positions_and_points(loader, 3000)
    info = Store(loader.target).snapshot().info
    assert (info.placement, info.rows, info.people) == (placement(SALT, IdRule.TEXT), 3000, 1500)
    assert (info.id_columns, info.columns) == (("id",), {"x": ColumnType.INTEGER})
    storage = "SELECT DISTINCT compression FROM pragma_storage_info('facts')"
    assert loader.query(f"{storage} WHERE segment_type != 'VALIDITY'") == [("Uncompressed",)]
    assert loader.target.stat().st_mode & 0o777 == 0o600
    assert beside(loader) == ["store.duckdb"]


@pytest.mark.parametrize("count", [0, 1, 50])
def test_the_digest_is_of_the_people_and_the_id_is_of_the_load(loader, monkeypatch, count):
    monkeypatch.setattr(writer, "_DIGEST_ROWS", 7)
    loader(many(count))
    first = Store(loader.target).snapshot()
    assert first.info.people_digest == digest_of_people(first._everyone())
    loader(many(count) + many(count).removeprefix("id,x\n"), allow_empty=True)
    again = Store(loader.target).snapshot().info
    assert again.people_digest == first.info.people_digest
    assert again.load_id != first.info.load_id and len(bytes.fromhex(again.load_id)) == 16
    loader(many(count) + "new,1\n")
    assert Store(loader.target).snapshot().info.people_digest != again.people_digest


def test_hashing_in_children(loader, monkeypatch):
    monkeypatch.setattr(hashing, "_CHILDREN_FROM", 0)
    monkeypatch.setattr(hashing, "cores", lambda: 2)
    before, seen = set(psutil.Process().children()), set()
    call = {"progress": lambda *_: seen.update(set(psutil.Process().children()) - before)}
    loader(many(17_000), call=call)
    check_positions_and_points(loader, 17_000)
    assert len(seen) == 2 and not any(child.is_running() for child in seen)


def test_a_child_that_dies_fails_the_load(loader, monkeypatch):
    monkeypatch.setattr(hashing, "_CHILDREN_FROM", 0)
    monkeypatch.setattr(hashing, "cores", lambda: 2)
    monkeypatch.setattr(hashing, "__file__", os.devnull)
    assert "ended early" in loader.refusal(many(10))
    assert beside(loader) == []


def test_hashing_on_workers_in_another_process(loader):
    workers = Workers(ProcessPoolExecutor(1, get_context("spawn")), 1)
    try:
        loader(many(100), call={"workers": workers})
    finally:
        workers.close()
    check_positions_and_points(loader, 100)
    assert "workers could not hash" in loader.refusal(OLD, call={"workers": workers})


def test_progress(loader):
    calls = []
    loader(many(17_000), call={"progress": lambda *call: calls.append(call)})
    assert list(dict.fromkeys(phase for phase, _, _ in calls)) == ["Reading", "Hashing", "Sorting"]
    assert {"Reading", "Hashing"} <= {p for p, done, total in calls if total and 0 < done < total}
    assert all(total is None or done <= total for _, done, total in calls)


def test_a_size_that_contradicts_the_federation(loader):
    loader(OLD)
    assert "population of 4" in loader.refusal(many(10), call={"population": 4})
    assert "the same 6" in loader.refusal(many(10), call={"population": 6, "same_people": True})
    assert (loader.query("SELECT id FROM facts"), beside(loader)) == ([("old",)], ["store.duckdb"])
    assert loader(many(10), call={"population": 5, "same_people": True}).summary.people == 5
    assert loader(many(10), call={"population": 6}).summary.people == 5


def test_a_table_of_nobody_replaces_data_only_when_asked(loader):
    assert "empty" in loader("id,x\n").warned
    loader(OLD)
    assert "--allow-empty" in loader.refusal("id,x\n")
    assert loader("id,x\n", allow_empty=True).rows == []


def test_a_reader_keeps_the_old_data_until_it_looks_again(loader):
    loader(OLD)
    store = Store(loader.target)
    held = store.snapshot()
    loader(many(10))
    assert (len(held.positions()), len(store.snapshot().positions())) == (1, 5)


def test_a_second_load_is_refused_while_the_first_goes_on(loader):
    refusals = []
    other = Loader(loader.folder)

    def intrude(phase, done, total):
        if phase == "Hashing":
            refusals.append(other.refusal(OLD))

    assert loader(many(10), call={"progress": intrude}).summary.people == 5
    assert refusals and all("Another load" in said for said in refusals)


def script(loader, source, body):
    """A caller with no main guard, which a child must not run again."""
    (loader.folder / "source").write_text(source, "utf-8")
    (path := loader.folder / "script.py").write_text(
        "import os, pathlib, resource, signal, sys\n"
        "from mpc.errors import InputError\n"
        "from mpc.parties.ids import IdRule\n"
        "from providers.loading import LoadOptions, load\n"
        "from providers.loading.ids import hashing\n"
        "def run(progress=None):\n"
        f"    load({str(loader.folder / 'source')!r}, pathlib.Path({str(loader.target)!r}),\n"
        "        LoadOptions(('id',)), salt=b's', id_rule=IdRule.TEXT, progress=progress)\n" + body
    )
    return subprocess.run([sys.executable, path], capture_output=True, text=True, timeout=120)


def test_a_killed_load_leaves_the_old_data_and_the_next_one_tidies(loader):
    loader(OLD)
    body = (
        "hashing._CHILDREN_FROM = 0\nprint('once', flush=True)\n"
        "run(lambda phase, done, _: phase == 'Hashing' and done and os.kill(os.getpid(), 9))"
    )
    killed = script(loader, many(100), body)
    assert (killed.returncode, killed.stdout) == (-signal.SIGKILL, "once\n")
    assert loader.query("SELECT id FROM facts") == [("old",)]
    [scratch] = set(loader.target.parent.iterdir()) - {loader.target}
    assert scratch.stat().st_mode & 0o777 == 0o700
    assert loader(many(4)).summary.people == 2
    assert beside(loader) == ["store.duckdb"]


def test_a_disk_that_fills_leaves_the_old_data(loader):
    loader(OLD)
    body = (
        "for limit in (1_000, 100_000, 400_000):\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))\n"
        "    try: run()\n"
        "    except InputError as error: print(error)\n"
    )
    assert script(loader, many(3000), body).stdout.count("disk space") == 3
    assert (loader.query("SELECT id FROM facts"), beside(loader)) == ([("old",)], ["store.duckdb"])
