"""`backup` and `restore`."""

import errno
import hashlib
import os
import re
import shutil
import sqlite3
import tarfile
import threading
import tracemalloc
from contextlib import closing
from io import BytesIO
from random import Random

import pytest

from hushcount.party import archive, backups
from hushcount.party.archive import Heading, Member, Reader, Writer
from hushcount.party.folder import Folder
from hushcount.party.records import Records, opened_ledger
from mpc.errors import InputError
from tests.hushcount.party.test_formats import every_sample, unpacked
from tests.support.command_in_process import run
from tests.support.sites import GENEROUS, Site, command, numbered

LEFT_OUT = r"store\.|alignments/|.*\.(backup|old)$"
POLICY = "[budget]\nepsilon = 5\n[allow]\ncolumns = []\n"


def files_in(path):
    found = (each for each in path.rglob("*") if each.is_file())
    return {str(each.relative_to(path)): each.read_bytes() for each in found}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A provider that has never served, and its backup."""
    with Site(tmp_path_factory.mktemp("saved"), {"a": numbered(5)}, policy=POLICY) as site:
        backups.back_up(site.folders["a"], file := site.root / "a.backup")
        yield site.folders["a"], file


def rewritten(file, changes, role="provider"):
    """A well-formed archive, with some members replaced, added or, for None, left out."""
    with file.open("rb") as source:
        members = {each.name: b"".join(chunks) for each, chunks in Reader(source).members()}
    writer = Writer(out := BytesIO(), Heading("a", role, "2030-01-01T00:00:00+00:00"))
    for name, data in (members | changes).items():
        if data is not None:
            writer.add(Member(name, len(data), 0), BytesIO(data))
    writer.finish()
    return out.getvalue()


def refused(data, tmp_path, words):
    (file := tmp_path / "bad").write_bytes(data)
    with pytest.raises(InputError, match=words):
        backups.restore(file, Folder(tmp_path / "new" / "a"))
    assert list(tmp_path.iterdir()) == [file]


def test_a_provider_comes_back_with_its_policy_and_its_spending(make_site, tmp_path):
    site = make_site({"a": numbered(50)}, policy="[budget]\nepsilon = 5\n").spawn()
    old, file, new = site.folders["a"], tmp_path / "a.backup", Folder(tmp_path / "new")
    site.connect().count("a.x = 1")
    run("publish", "x", "--dir", old.path)
    made = command("backup", file, "--dir", old.path, umask=0)
    assert made.returncode == 0 and file.stat().st_mode & 0o777 == 0o600
    assert b"P49" not in file.read_bytes() and list(tmp_path.iterdir()) == [file]
    site.connect().count("a.x = 1", epsilon=2)
    site.set_policy("a", "[budget]\nepsilon = 4\n")
    published = old.dictionary()
    old.dictionary_path.unlink()
    site.daemons["a"].stop()
    site.host().unhost("a")

    new.path.mkdir()
    shutil.copy(old.log_path, new.log_path)
    warnings = run("restore", file, "--dir", new.path).err
    assert "lacked 1 charge (ε = 2 in all)" in warnings and "nothing here shows" not in warnings
    assert "budget.epsilon from 4.0 to 5.0" in warnings and "`hushcount load`" in warnings
    assert "dictionary is not the one" in warnings and new.dictionary() == published
    assert new.log_path.read_bytes().startswith(old.log_path.read_bytes())
    assert not any(path.stat().st_mode & 0o077 for path in new.path.iterdir())
    site.folders["a"] = new
    site.load("a", numbered(50))
    assert site.host().connect().count("a.x = 1").budget_left == {"a": 1}


@pytest.mark.parametrize("way_on", ["log", "write-off"])
def test_without_the_newer_log_it_warns_until_that_is_dealt_with(
    make_site, tmp_path, caplog, way_on
):
    site = make_site({"a": numbered(50)}).host()
    old, file, new = site.folders["a"], tmp_path / "a.backup", Folder(tmp_path / "new")
    run("backup", file, "--dir", old.path, "--with-data")
    site.connect().count("a.x = 1", epsilon=2)
    site.unhost("a")
    assert "--write-off" in run("restore", file, "--dir", new.path).err
    site.folders["a"] = new
    assert site.host().connect().count("a.x = 1").budget_left == {"a": 9}
    assert "nothing here shows" in caplog.text
    assert "nothing here shows" in run("budget", "--dir", new.path).err
    if way_on == "log":
        shutil.copy(old.log_path, new.path / "audit.log.old")
    else:
        run("budget", "--dir", new.path, "--write-off", 2)
    site.unhost("a")
    assert site.host().spent("a") == 3 and run("budget", "--dir", new.path).err == ""


def test_every_backup_made_during_queries_is_whole(make_site, tmp_path):
    site = make_site({"a": numbered(50)}, policy=GENEROUS).spawn()
    ada, answered, stop = site.connect(), [], threading.Event()

    def ask():
        while not stop.is_set():
            answered.append(ada.count("a.x = 1"))

    ada.count("a.x = 1")
    (asker := threading.Thread(target=ask)).start()
    try:
        for number in range(12):
            before = len(answered)
            backups.back_up(site.folders["a"], file := tmp_path / f"{number}.backup")
            backups.restore(file, new := Folder(tmp_path / str(number)))
            with opened_ledger(new) as ledger:
                assert before < ledger.queries()["ada"] <= len(answered) + 2
                assert not Records(new).arrears(ledger)
            assert Records(new).gap()
    finally:
        stop.set()
        asker.join()
    assert site.spent("a") == len(answered) + 1


@every_sample
def test_every_releases_folders_come_back_as_they_were(sample, tmp_path):
    for name, folder in unpacked(sample, tmp_path / "old").items():
        run("rekey", "--dir", folder.path)
        run("backup", file := tmp_path / f"{name}.backup", "--dir", folder.path)
        done = run("restore", file, "--dir", tmp_path / name, "--json").json
        before, after = files_in(folder.path), files_in(tmp_path / name)
        kept = {each for each in before if not re.match(LEFT_OUT, each)}
        assert set(done["files"]) == kept and done["name"] == name
        assert all(after[each].startswith(before[each]) for each in kept if ".sqlite" not in each)
        if done["role"] == "provider":
            shown = [
                run("budget", "--dir", p, "--json").json for p in (folder.path, tmp_path / name)
            ]
            assert shown[0]["epsilon_left"] == shown[1]["epsilon_left"] < 10
        # A sample may hold the backup that its own release made.
        for kept_file in folder.path.glob("*.backup"):
            backups.restore(kept_file, again := Folder(tmp_path / "again" / name))
            assert again.membership().identity.certificate == folder.identity().certificate


def test_an_analysts_history_comes_back_without_what_was_half_written(make_site, tmp_path):
    old, new = make_site({"a": numbered(5)}).folders["ada"], Folder(tmp_path / "new")
    old.history_path.mkdir(0o700)
    with closing(sqlite3.connect(old.history_path / "entries.sqlite")) as history:
        history.executescript("CREATE TABLE entries (n); INSERT INTO entries VALUES (1)")
        history.execute("INSERT INTO entries VALUES (2)")
        backups.back_up(old, tmp_path / "file")
    backups.restore(tmp_path / "file", new)
    with closing(sqlite3.connect(new.history_path / "entries.sqlite")) as history:
        assert history.execute("SELECT n FROM entries").fetchall() == [(1,)]
    assert new.history_path.stat().st_mode & 0o077 == 0 and not new.log_path.exists()


def test_no_log_is_lost_however_often_a_folder_is_restored(saved, tmp_path):
    file = saved[1]
    for number in range(4):
        (folder := Folder(tmp_path / str(number))).path.mkdir()
        folder.log_path.write_text(f"log {number}\n")
        backups.restore(file, folder)
        backups.back_up(folder, file := tmp_path / f"{number}.backup")
    starts = sorted(path.read_text()[:5] for path in folder.path.glob("audit.log*"))
    assert starts == [f"log {number}" for number in range(4)]


def test_tar_and_sha256sum_can_read_it(saved):
    with tarfile.open(saved[1]) as tar:
        held = {each.name: tar.extractfile(each).read() for each in tar}
    sums = held.pop("SHA256SUMS").decode().splitlines()
    assert sums == [f"{hashlib.sha256(data).hexdigest()}  {name}" for name, data in held.items()]
    assert held["provider.toml"] == saved[0].policy_path.read_bytes()


def test_nothing_is_ever_replaced(saved, tmp_path):
    folder, file = saved
    before = files_in(folder.path.parent)
    (link := tmp_path / "link").symlink_to(tmp_path / "nowhere")
    for target in (file, link, folder.ledger_path, tmp_path):
        assert "never replaced" in run("backup", target, "--dir", folder.path, code=2).err
    assert "replaces nothing" in run("restore", file, "--dir", folder.path, code=2).err
    assert files_in(folder.path.parent) == before
    for name in ("provider.toml", "ledger.sqlite", "ledger.sqlite-journal", "next-key.pem"):
        (place := tmp_path / name).mkdir()
        (place / name).write_text("mine")
        assert name in run("restore", file, "--dir", place, code=2).err
        assert files_in(place) == {name: b"mine"}


def test_a_clash_or_a_fault_at_the_last_step_leaves_nothing(saved, tmp_path, monkeypatch):
    folder, file = saved
    backups.back_up(folder, whole := tmp_path / "whole", with_data=True)
    (place := tmp_path / "place").mkdir()
    (place / "store.duckdb").write_text("mine")
    assert "store.duckdb exists" in run("restore", whole, "--dir", place, code=2).err
    assert files_in(place) == {"store.duckdb": b"mine"}

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(backups, "bring_level", full)
    assert "No space" in run("restore", file, "--dir", tmp_path / "x" / "y", code=2).err
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in run("backup", tmp_path / "z", "--dir", folder.path, code=2).err
    assert sorted(tmp_path.iterdir()) == [place, whole]


def test_a_file_system_without_links_will_do(saved, tmp_path, monkeypatch):
    def no_links(*_):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    monkeypatch.setattr(os, "link", no_links)
    backups.back_up(saved[0], tmp_path / "file")
    backups.restore(tmp_path / "file", new := Folder(tmp_path / "new"))
    assert new.policy() == saved[0].policy()


def test_a_folder_that_could_not_be_restored_is_not_backed_up(saved, tmp_path):
    for lost, words in (("provider.toml", "its policy"), ("ledger.sqlite", "--new-ledger")):
        shutil.copytree(saved[0].path, tmp_path / lost, ignore=shutil.ignore_patterns(lost))
        assert words in run("backup", tmp_path / "file", "--dir", tmp_path / lost, code=2).err
    assert "no key.pem" in run("backup", tmp_path / "file", "--dir", tmp_path, code=2).err
    assert not (tmp_path / "file").exists()


def test_any_damage_is_refused(saved, tmp_path):
    data, random = saved[1].read_bytes(), Random(1)
    for at in [*range(0, len(data), 509), *random.sample(range(1024), 60), len(data) - 1]:
        changed = bytes([data[at] ^ 1 << random.randrange(8)])
        refused(data[:at] + changed + data[at + 1 :], tmp_path, "Nothing was changed")
    for size in range(512, len(data), 512):
        refused(data[:size], tmp_path, "cut short")
    refused(data + b"\0", tmp_path, "damaged")


def test_other_files_are_refused(saved, tmp_path):
    with tarfile.open(fileobj=(plain := BytesIO()), mode="w") as tar:
        tar.add(saved[0].path, ".")
    for data in (b"", b"text", bytes(9999), plain.getvalue(), saved[0].ledger_path.read_bytes()):
        refused(data, tmp_path, "not a file that `hushcount backup` wrote")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"run.sh": b""}, "holds 'run.sh'"),
        ({"b.card": b""}, "holds 'b.card'"),
        ({"provider.toml": None}, "not those of the provider"),
        ({"ledger.sqlite": None}, "not those of the provider"),
        ({"ledger.sqlite": b""}, "its key or its ledger"),
        ({"key.pem": None}, "its key or its ledger"),
    ],
)
def test_a_whole_archive_of_the_wrong_files_is_refused(saved, tmp_path, changes, words):
    refused(rewritten(saved[1], changes), tmp_path, words)


def test_a_later_format_asks_for_an_upgrade(saved, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(archive, "BACKUP_FORMAT", 2)
        data = rewritten(saved[1], {})
    refused(data, tmp_path, "format 2.*upgrade hushcount")


@pytest.mark.parametrize(
    ("name", "kind", "size"),
    [
        ("../key.pem", tarfile.REGTYPE, 0),
        ("found/../../x.json", tarfile.REGTYPE, 0),
        ("key.pem", tarfile.SYMTYPE, 0),
        ("key.pem", tarfile.XHDTYPE, 1 << 40),
        ("key.pem", tarfile.REGTYPE, 1 << 40),
        ("audit.log", tarfile.REGTYPE, 1 << 40),
        ("SHA256SUMS", tarfile.REGTYPE, 1 << 40),
    ],
)
def test_a_bad_member_is_refused_in_bounded_memory(saved, tmp_path, name, kind, size):
    info = tarfile.TarInfo(name)
    info.type, info.size, info.mode = kind, size, 0o600
    data = saved[1].read_bytes()[:1024] + info.tobuf(tarfile.GNU_FORMAT) + bytes(16 << 20)
    tracemalloc.start()
    try:
        refused(data, tmp_path, "Nothing was changed")
        assert tracemalloc.get_traced_memory()[1] < 5 << 20
    finally:
        tracemalloc.stop()


def test_too_many_files_are_refused(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MOST_FILES", 3)
    refused(saved[1].read_bytes(), tmp_path, "over 3 files")
    assert "at most 3" in run("backup", tmp_path / "file", "--dir", saved[0].path, code=2).err


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make another user's file")
def test_what_root_restores_belongs_to_the_folders_owner(saved, tmp_path):
    os.chown(tmp_path, 4321, 4321)
    backups.restore(saved[1], Folder(tmp_path))
    assert {path.stat().st_uid for path in tmp_path.iterdir()} == {4321}
