"""Every check passes on a sound set-up, and has a fault that it finds."""

import os
import shutil
import socket
import sqlite3
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from importlib import metadata

import pytest

from hushcount.doctor import network, versions
from hushcount.party import enrolment
from hushcount.party.folder import Folder, write
from hushcount.party.records import record
from hushcount.trial.daemons import free_addresses
from mpc.net import stamp
from mpc.parties.address import Address
from mpc.parties.federation import Party
from mpc.parties.identity import Identity
from mpc.query.schema import ColumnType
from providers.policy import policy_text
from providers.server import call_limiter
from tests.support.command_in_process import run
from tests.support.sites import numbered

RELAY = '[allow]\nroutes = ["relay"]\n'


@pytest.fixture
def sound(make_site):
    def make(names="a", **options):
        site = make_site({name: numbered(50) for name in names}, **options)
        for name in names:
            site.folders[name].store_path.chmod(0o600)
        return site

    return make


def examined(folder):
    ran = run("doctor", "--dir", folder.path, "--json", code=None)
    checks = ran.json["checks"]
    assert all(each["next_step"] for each in checks if each["status"] in ("failed", "warning"))
    assert ran.code == (not ran.json["ok"]) == any(each["status"] == "failed" for each in checks)
    return checks


def said(folder, check, status="failed"):
    """All that one check says with this status."""
    found = (e for e in examined(folder) if (e["check"], e["status"]) == (check, status))
    return " ".join(f"{each['found']} | {each['next_step']}" for each in found)


def on_disk(site):
    return {path: path.read_bytes() for path in site.root.rglob("*") if path.is_file()}


def test_a_sound_set_up_passes_and_nothing_is_spent_or_changed(sound):
    site = sound("ab").host()
    site.connect().count("a.x = 1")
    before = on_disk(site)
    shared = {"versions", "files", "key", "federation", "certificates", "peers", "clock"}
    own = {"policy", "store", "dictionary", "listening", "audit log", "ledger", "daemon"}
    for name, due in (("ada", shared | {"history"}), ("a", shared | own)):
        checks = examined(site.folders[name])
        assert {(each["check"], each["status"]) for each in checks} == {(c, "ok") for c in due}
    assert on_disk(site) == before
    site.unhost("a")
    page = " ".join(run("doctor", "--dir", site.folders["a"].path).out.split())
    assert "Next: Run `hushcount serve" in page and "Nothing failed, and there is 1 warning" in page


def test_folders_that_are_not_ready(tmp_path):
    assert "no folder" in run("doctor", "--dir", tmp_path / "none", code=2).err
    folder = Folder(tmp_path)
    assert "hushcount init" in said(folder, "key")
    enrolment.init(folder, "a", Address("127.0.0.1", 1))
    assert "hushcount join" in said(folder, "federation")
    enrolment.rekey(folder)
    assert "waiting to be pinned" in said(folder, "key", "warning")
    folder.policy_path.unlink()
    assert "hushcount restore" in said(folder, "federation")


@pytest.mark.parametrize(
    ("version", "bounds", "fits"),
    [
        ("30.9", ">=30.41", False),
        ("30.41.2", "<31,>=30.41", True),
        ("31", "<31,>=30.41", False),
        ("3.15.0rc1", ">=3.11", True),
        ("2.19.1", "==2.18.*", False),
        ("2.18.1", "==2.18.*", True),
        ("1.5.0", "!=1.5,>=1", False),
    ],
)
def test_bounds_on_versions(version, bounds, fits):
    assert versions.satisfies(version, bounds) == fits


def test_versions(tmp_path, monkeypatch):
    def version(name):
        if name == "phe":
            raise metadata.PackageNotFoundError
        return "1.0" if name == "sqlglot" else real(name)

    real = metadata.version
    monkeypatch.setattr(metadata, "version", version)
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.7.17")
    monkeypatch.setattr(versions.platform, "python_version", lambda: "3.9.1")
    text = said(Folder(tmp_path), "versions")
    for words in ("sqlglot is 1.0", "phe is not installed", "SQLite is 3.7", "Python is 3.9"):
        assert words in text


@pytest.mark.parametrize(
    ("name", "mode", "step"),
    [
        ("key.pem", 0o640, "go-rwx"),
        ("store.duckdb", 0o604, "go-rwx"),
        ("ledger.sqlite", 0o400, "u+w"),
        ("provider.toml", 0o666, "go-w"),
        ("", 0o777, "go-w"),
    ],
)
def test_file_modes(sound, name, mode, step):
    folder = sound().folders["a"]
    (folder.path / name).chmod(mode)
    assert f"`chmod {step} {folder.path / name}`" in said(folder, "files")


def test_leftovers_owners_and_room(sound, monkeypatch):
    folder = sound().folders["a"]
    (folder.path / ".store.duckdb.loading").mkdir()
    assert "rm -r" in said(folder, "files", "warning")
    if os.geteuid() == 0:
        os.chown(folder.ledger_path, 4321, 4321)
        assert f"chown -R 0 {folder.ledger_path}" in said(folder, "files")
    full = shutil.disk_usage(folder.path)._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    assert "1 MB free" in said(folder, "files")


@pytest.mark.parametrize(
    ("begun", "status", "words"),
    [(-90, "warning", "expires on"), (-200, "failed", "rekey"), (9, "failed", "Set the clock")],
)
def test_certificates(sound, begun, status, words):
    site = sound()
    identity = Identity.generate("ada", datetime.now(UTC) + timedelta(days=begun), 100)
    write(site.folders["ada"].key_path, identity.dump(), 0o600)
    parties = (site.federation.providers["a"], Party(identity.certificate, None))
    site.adopt(replace(site.federation, parties=parties))
    assert words in said(site.folders["a"], "certificates", status)


@pytest.mark.parametrize(
    ("policy", "check", "status", "words"),
    [
        ("[budget]\nepsilom = 1", "policy", "failed", "Did you mean 'budget.epsilon'"),
        ('[allow]\nanalysts = ["adda"]', "policy", "failed", "Did you mean 'ada'"),
        ("[allow]\nexact = true", "policy", "warning", "exact = false"),
        ("[budget]\nepsilon = 0", "policy", "warning", "allows no query"),
        ('[allow]\ncolumns = ["xx"]', "store", "failed", "Did you mean 'x'"),
    ],
)
def test_the_policy(sound, policy, check, status, words):
    assert words in said(sound(policy=policy).folders["a"], check, status)


def test_the_store(sound):
    site = sound(policy="[timing]\nmost_rows = 5\ncharacters = 10\n")
    folder = site.folders["a"]
    site.load("a", [("P1", "secret" * 3)] * 7 + [("P2", None)], {"x": ColumnType.TEXT})
    text = said(folder, "store")
    assert "most_rows = 10" in text and "characters = 20" in text and "secret" not in text
    site.load("a", numbered(51))
    assert "at most 50" in said(folder, "store")
    site.rejoin("a", salt=bytes(32))
    assert "another salt" in said(folder, "store")
    folder.store_path.write_bytes(b"damaged")
    assert "hushcount load" in said(folder, "store")
    folder.store_path.unlink()
    assert "no data is loaded" in said(folder, "store")


def test_ids_that_are_unlike_the_federations_examples(sound):
    site = sound()
    site.rejoin("a", id_like=("123-456-789",))
    assert "123-456-789" in said(site.folders["a"], "store", "warning")


def test_the_dictionary(sound):
    site = sound().host()
    folder = site.folders["a"]
    run("publish", "x", "--dir", folder.path)
    assert "fits the data" in said(folder, "dictionary", "ok")
    assert "an earlier dictionary" in said(folder, "daemon")
    folder.dictionary_path.write_text("format = 1\n[columns.x]\nrange = [5, 9]\n[columns.y]\n")
    text = said(folder, "dictionary", "warning")
    assert "outside the dictionary's range" in text and "'y' is not served" in text
    folder.dictionary_path.chmod(0o644)
    assert "chmod go-r" in said(folder, "files", "warning")
    folder.dictionary_path.write_text("format = 1\n[columns")
    assert "not valid TOML" in said(folder, "dictionary")


def test_ports(sound):
    site, (metrics,) = sound(), free_addresses([None])
    folder, own = site.folders["a"], site.federation.providers["a"].address
    site.set_policy("a", f'[daemon]\nmetrics = "{metrics}"\n')
    assert str(metrics) in said(folder, "metrics", "ok")
    for check, address in (("listening", own), ("metrics", metrics)):
        with socket.create_server((address.host, address.port)):
            assert "in use" in said(folder, check)


def test_a_daemon_that_others_cannot_reach(sound):
    site = sound("ab", policy=RELAY)
    a, b, ada = site.federation.parties
    site.rejoin("a", parties=(a, replace(b, address=Address("b.invalid", 7400)), ada))
    assert "other machines cannot reach" in said(site.folders["a"], "listening", "warning")
    assert "dials no other" in said(site.folders["a"], "peers", "skipped")


def test_a_cluster_without_its_certificates(sound):
    paths = "".join(f'{name} = "none.pem"\n' for name in ("authority", "certificate", "key"))
    policy = f'[cluster]\nscheduler = "tls://{free_addresses([None])[0]}"\n{paths}'
    assert "none.pem" in said(sound(policy=policy).folders["a"], "cluster")


def test_peers(sound):
    site = sound("ab")
    site.set_policy("a", "[allow]\nanalysts = []\n")
    site.host("a")
    text = said(site.folders["ada"], "peers")
    assert "does not admit ada" in text and "cannot reach b" in text
    assert "cannot reach b" in said(site.folders["a"], "peers")
    site.rejoin("a", population=99)
    assert "federation file" in said(site.folders["a"], "peers")


@pytest.mark.parametrize(("seconds", "words"), [(7200, "ahead of"), (-7200, "behind")])
def test_a_peers_clock_and_release(sound, monkeypatch, seconds, words):
    def wrong():
        return ("hushcount-release", "9.9"), ("hushcount-time", str(int(time.time()) + seconds))

    site = sound("ab").host()
    monkeypatch.setattr(call_limiter, "stamp", wrong)
    for name in ("ada", "a"):
        assert "b's clock is" in (text := said(site.folders[name], "clock")) and words in text
    assert "runs hushcount 9.9" in said(site.folders["a"], "peers", "warning")


def test_a_peer_that_sends_no_stamp_and_a_slow_reply_are_no_fault(sound, monkeypatch):
    site = sound("ab").host()
    monkeypatch.setattr(call_limiter, "stamp", tuple)
    assert "does not tell its time" in said(site.folders["ada"], "clock", "skipped")
    assert "an earlier release" in said(site.folders["a"], "peers", "warning")
    assert network._Reply(stamp.Stamp("1", 1500), 1000, 2000).skew == 0
    assert stamp.Stamp.among([("hushcount-time", "9" * 99)]) == (None, None)


def test_the_ledger_and_the_log(sound):
    site = sound(policy="[budget]\nepsilon = 1\n").host()
    folder = site.folders["a"]
    old = folder.ledger_path.read_bytes()
    site.connect().count("a.x = 1")
    site.unhost("a")
    assert "used up" in said(folder, "ledger", "warning")
    folder.ledger_path.write_bytes(old)
    assert "lacks 1 charge" in said(folder, "ledger")
    assert folder.ledger_path.read_bytes() == old
    record(folder, "restored", "restore", made="2999-01-01T00:00:00+00:00")
    assert "--write-off" in said(folder, "ledger", "warning")
    folder.ledger_path.write_bytes(old[:5000])
    assert "backup" in said(folder, "ledger")
    folder.ledger_path.unlink()
    assert "--new-ledger" in said(folder, "ledger")

    folder.log_path.write_text('{"time": "2999-01-01T00:00:00+00:00", "event": "later"}\n{"ti')
    assert "1 line of audit.log" in said(folder, "audit log", "warning")
    assert "in the future" in said(folder, "clock")
    folder.log_path.unlink()
    folder.log_path.mkdir()
    assert "not a file" in said(folder, "audit log")


def test_a_daemon_that_has_not_been_restarted_and_a_policy_that_was_reset(sound):
    site = sound(policy="[budget]\nepsilon = 5\n").host()
    folder = site.folders["a"]
    site.connect().count("a.x = 1")
    folder.policy_path.write_text(policy_text())
    os.utime(folder.policy_path, (time.time() + 60,) * 2)
    assert "an earlier policy | Restart" in said(folder, "daemon")
    folder.log_path.unlink()
    assert "is the default policy" in said(folder, "ledger")


def test_an_analysts_history(sound):
    folder = sound().host().folders["ada"]
    folder.history_path.mkdir(0o700, exist_ok=True)
    (folder.history_path / "entries.sqlite").write_text("damaged" * 99)
    assert "from a backup" in said(folder, "history")
