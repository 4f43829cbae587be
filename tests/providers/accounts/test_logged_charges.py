"""The charges that are read back from an audit log are never less than those that were made."""

import bz2
import gzip
import json
import lzma
import os
import sys
import time
from datetime import UTC, datetime
from fractions import Fraction

import pytest

from mpc.errors import InputError, UnavailableError
from mpc.privacy.window import RING, WHOLE, Window
from providers.accounts.audit_log import AuditLog
from providers.accounts.ledger import EVERYONE
from providers.accounts.log_reader import LogReader
from providers.accounts.logged_charges import LoggedCharges, window_facts

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

QUERY = bytes(16)
PART = Window(RING // 3, RING // 7 + 1)
OVERSPENT = "its privacy budget for these people has ε = 0 left, and the query needs 1."
REUSED = "this query ID has been used before. Start a new query."


def line(second, event, analyst="ada", **facts):
    at = datetime.fromtimestamp(second, UTC).isoformat(timespec="milliseconds")
    entry = {"time": at, "event": event, "query": QUERY.hex(), "analyst": analyst, **facts}
    return json.dumps(entry).encode() + b"\n"


def asked(second, epsilon, **facts):
    where = {"window_start": f"{PART.start:016x}", **window_facts(PART, "here")}
    return line(second, "asked", epsilon=epsilon, delta=1e-9, **where, **facts)


def closed(second, epsilon, event="closed"):
    return line(second, event, epsilon=epsilon, delta=0.0)


def refused(second, reason):
    return line(second, "refused", reason=reason)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "audit.log"


def missing(log, held=(), **options):
    logged = LoggedCharges()
    for entry in LogReader(log).entries():
        logged.add(entry)
    return [late.charge for late in logged.missing_from(held, **options)]


@pytest.mark.parametrize(
    ("lines", "due"),
    [
        ([asked(1, 2), closed(2, 2)], [(2, PART)]),
        ([asked(1, 2), closed(2, 0, "failed")], [(0, PART)]),
        ([asked(1, 2)], [(2, PART)]),
        ([asked(1, 2), closed(2, 0)[:-9]], [(2, PART)]),
        ([asked(1, 2)[:50] + b"\n", closed(2, 1)], [(1, WHOLE)]),
        ([b"\0" * 99, asked(1, 2), closed(2, 1)[:-1]], [(1, PART)]),
        ([asked(1, 2), refused(2, OVERSPENT)], []),
        ([asked(1, 2), closed(2, -1), closed(3, float("nan"))], [(2, PART)]),
        ([asked(1, 2), refused(2, "it is busy")], [(2, PART)]),
        ([refused(1, OVERSPENT), asked(2, 2)], [(2, PART)]),
        ([asked(1, 2), asked(1, 2), refused(1, REUSED)], [(2, WHOLE)]),
        ([asked(1, 2), asked(2, 0.1), refused(3, REUSED)], [(2, WHOLE)]),
        ([asked(1, 9), refused(2, OVERSPENT), asked(3, 1), closed(4, 1)], [(1, WHOLE)]),
        ([asked(1, 2), closed(2, 2), asked(3, 1), closed(4, 1)], [(2, WHOLE), (2, WHOLE)]),
    ],
)
def test_what_each_run_of_lines_is_charged(log, lines, due):
    log.write_bytes(b"".join(lines))
    charges = missing(log)
    assert [(round(float(c.cost.epsilon), 9), c.window) for c in charges] == due
    assert all(c.cost.epsilon >= least for c, (least, _) in zip(charges, due, strict=True))
    assert missing(log, {charge.query_id for charge in charges}) == []


def test_a_refusal_that_release_2_left_unlogged_is_no_charge_in_a_whole_ledger(log):
    unended = line(4000, "asked", epsilon=2, delta=1e-9)
    earlier = line(3000, "refused", reason=OVERSPENT, query="11" * 16)
    answered = line(5000, "closed", epsilon=1, delta=0, query="22" * 16)
    log.write_bytes(earlier + unended + answered)
    assert missing(log, {bytes.fromhex("22" * 16)}) == []
    assert len(missing(log)) == 2
    log.write_bytes(unended)
    assert len(missing(log)) == 1


def test_a_share_of_a_charge_is_never_rounded_down(log):
    log.write_bytes(asked(1, 1) + closed(2, 1 / 3))
    assert 0 <= missing(log)[0].cost.epsilon - Fraction(1, 3) < 1e-15


def test_an_id_that_two_analysts_used_counts_against_both(log):
    log.write_bytes(asked(1, 2) + asked(2, 1, analyst="bo") + refused(3, REUSED))
    assert [charge.analyst for charge in missing(log)] == [EVERYONE]


def test_a_query_that_is_being_admitted_is_not_missing(log):
    log.write_bytes(asked(time.time() + 3600, 1))
    assert (len(missing(log)), missing(log, under_way=True)) == (1, [])


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("audit.log.1", bytes),
        ("audit.log.2.gz", gzip.compress),
        ("audit.log-20300101.bz2", bz2.compress),
        ("audit-old.log.xz", lzma.compress),
        ("audit.log.3.zst", zstd.compress),
    ],
)
def test_a_query_may_straddle_a_rotation_and_a_copy_counts_once(log, name, pack):
    log.with_name(name).write_bytes(pack(asked(1, 2)))
    for path in (log, log.with_name("audit.log.copy")):
        path.write_bytes(closed(2, 2))
    assert [(each.cost.epsilon, each.window) for each in missing(log)] == [(2, PART)]


def test_damage_is_counted_and_the_rest_is_read(log):
    junk = [b"[1]", b"{}", b"\xff\xfe", b"[" * 100_000, b'{"time": 5, "event": "x"}']
    log.write_bytes(b"\n".join([*junk, b"x" * (5 << 20), asked(1, 2)]))
    (cut := log.with_name("audit.log.1.gz")).write_bytes(gzip.compress(closed(2, 2))[:-12])
    (other := log.with_name("audit.log.2.zst")).write_bytes(zstd.compress(b"")[:4] + b"\xff" * 20)
    reader = LogReader(log)
    assert [entry.event for entry in reader.entries()] == ["asked"]
    assert reader.bad_lines == {log: 7}
    assert reader.bad_files == {cut: "it is damaged", other: "it is damaged"}
    log.write_bytes(cut.read_bytes())
    with pytest.raises(InputError, match="cannot be checked"):
        missing(log)


def test_only_the_disks_own_faults_are_blamed_on_it(log):
    log.mkdir()
    with pytest.raises(UnavailableError, match="owner and mode"):
        AuditLog(log).record("asked")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make another user's file")
def test_a_log_that_root_begins_belongs_to_the_folders_owner(log):
    os.chown(log.parent, 4321, 4321)
    AuditLog(log).record("loaded")
    assert (log.stat().st_uid, log.stat().st_mode & 0o777) == (4321, 0o600)
