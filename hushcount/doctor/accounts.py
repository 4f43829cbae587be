"""The ledger against the audit log, and the running daemon against the files."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime

from hushcount.doctor.findings import FAILED, OK, WARNING, Finding
from hushcount.party import changes
from hushcount.party.folder import Folder
from hushcount.party.hosting import current_placement
from hushcount.party.records import Records, opened_ledger
from hushcount.party.resets import suspected_reset
from mpc.parties.federation import Membership
from providers.accounts.spending import least, most
from providers.policy import Policy

#: A clock may be stepped back by this much when it is first set.
_SLACK_SECONDS = 120


def check_log(folder: Folder, records: Records) -> Iterator[Finding]:
    if folder.log_path.exists() and not folder.log_path.is_file():
        found = f"{folder.log_path} is not a file, so no lost charge can be recovered from it"
        yield Finding("audit log", FAILED, found, "Remove it. The daemon makes a new one.")
    elif damage := records.damage():
        step = (
            "A crash or a full disk cuts a line short, which is harmless. Unpack any file that is "
            "not plain, gzip, bzip2, xz or zstd, and check each one's owner and mode, before you "
            "rely on the log for a lost ledger."
        )
        yield Finding("audit log", WARNING, damage, step)
    else:
        names = ", ".join(path.name for path in records.reader.files)
        yield Finding("audit log", OK, f"read {names}" if names else "nothing is recorded yet")


def check_ledger(
    folder: Folder, me: Membership, policy: Policy | None, records: Records, running: bool
) -> Iterator[Finding]:
    with opened_ledger(folder, policy.budget if policy else None) as ledger:
        ledger.detach()
        faults = []
        if arrears := records.arrears(ledger, under_way=running):
            found = f"it is older than the audit log, and lacks {arrears}"
            step = f"{'Restart' if running else 'Start'} the daemon, which carries that over."
            faults.append(Finding("ledger", FAILED, found, step))
        if gap := records.gap():
            faults.append(Finding.worded("ledger", WARNING, gap, ""))
        if policy is None:
            yield from faults or [Finding("ledger", OK, "it has every charge in the audit log")]
            return
        records.level(ledger, arrears)
        if reset := suspected_reset(folder, records, ledger):
            status = FAILED if reset.stops_start else WARNING
            faults.append(Finding.worded("ledger", status, reset.words, ""))
        spent = most(ledger.spent(None, current_placement(folder, me.federation)).values)
    left = least([policy.budget.total - spent])
    if spent.epsilon and not (left.epsilon and left.delta):
        step = "Raise `budget.epsilon` or `budget.delta` in the policy, if you mean to allow more."
        faults.append(Finding("ledger", WARNING, "some people's budget is used up", step))
    found = f"it has every charge in the audit log, and ε = {float(left.epsilon):.4g} is left"
    yield from faults or [Finding("ledger", OK, found)]


def check_clock(records: Records) -> Iterator[Finding]:
    if records.last is None:
        return
    if records.last > time.time() + _SLACK_SECONDS:
        when = f"{datetime.fromtimestamp(records.last, UTC):%Y-%m-%d %H:%M} UTC"
        step = (
            "Set this machine's clock. If it is right now, it was ahead then, and charges made "
            "then count until that time has passed."
        )
        yield Finding("clock", FAILED, f"the audit log has a line of {when}, in the future", step)
    else:
        yield Finding("clock", OK, "it is not behind the audit log")


def check_daemon(
    folder: Folder, now: dict[str, changes.Settings], records: Records, running: bool
) -> Iterator[Finding]:
    if not running:
        step = f"Run `hushcount serve --dir {folder.path}`."
        yield Finding("daemon", WARNING, "it is not running", step)
        return
    if changes.last_served(records, "policy") is None:
        yield Finding("daemon", OK, "it is running, but no log here says with which settings")
        return
    stale = changes.since_last_start(records, now)
    if stale:
        found = f"it is still running with an earlier {' and '.join(stale)}"
        yield Finding("daemon", FAILED, found, "Restart `hushcount serve`.")
    else:
        yield Finding("daemon", OK, "it is running, with the settings that the files have")


def check_history(folder: Folder) -> Iterator[Finding]:
    path = folder.history_path / "entries.sqlite"
    try:
        with closing(sqlite3.connect(path, timeout=10)) as database:
            (verdict,) = database.execute("PRAGMA quick_check").fetchone()
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict == "ok":
        yield Finding("history", OK, "it is whole")
    else:
        step = "Take it from a backup, or move it away to begin a new one."
        yield Finding("history", FAILED, f"cannot use {path}: {verdict}", step)
