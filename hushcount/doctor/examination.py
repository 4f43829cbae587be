"""Runs every check that applies to a folder. One that fails stops only those that need it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

from hushcount.doctor import accounts, data, files, network, versions
from hushcount.doctor.findings import FAILED, OK, SKIPPED, Finding, Report
from hushcount.party.changes import settings_of
from hushcount.party.folder import Folder
from hushcount.party.hosting import is_served
from hushcount.party.records import Records
from mpc.errors import HushcountError, InputError
from mpc.parties.federation import Membership

Result = TypeVar("Result")

_AGAIN = "Correct that, and run this again."


class _Examination:
    def __init__(self) -> None:
        self.findings: list[Finding] = []

    def attempt(self, check: str, get: Callable[[], Result]) -> Result | None:
        try:
            return get()
        except HushcountError as error:
            self.findings.append(Finding.worded(check, FAILED, error, _AGAIN))
        except OSError as error:
            found = f"cannot use {error.filename or 'a file'}: {error.strerror or error}"
            step = "Check its owner and mode, and run this as the user that the folder belongs to."
            self.findings.append(Finding(check, FAILED, found, step))
        return None

    def run(self, check: str, look: Callable[[], Iterable[Finding]]) -> None:
        self.attempt(check, lambda: self.findings.extend(look()))

    def skip(self, needed: str, *checks: str) -> None:
        self.findings += [Finding(check, SKIPPED, f"it needs {needed}") for check in checks]


def examine(folder: Folder, patience: float) -> Report:
    if not folder.path.is_dir():
        raise InputError(f"there is no folder {folder.path}. Name a party's with --dir.")
    exam = _Examination()
    exam.run("versions", versions.check)
    exam.run("files", lambda: files.check(folder))
    identity = exam.attempt("key", folder.identity)
    if identity:
        exam.run("key", lambda: files.check_keys(folder, identity))
    me = exam.attempt("federation", folder.membership) if identity else None
    if me is None:
        exam.skip("the key and the federation file", "certificates", "peers", "clock")
        return Report(identity.name if identity else None, None, exam.findings)
    federation = me.federation
    found = f"{federation.fingerprint[:14]}, of {', '.join(p.name for p in federation.parties)}"
    exam.findings.append(Finding("federation", OK, found))
    exam.run("certificates", lambda: network.check_certificates(me))
    if me.name in federation.analysts:
        exam.run("peers", lambda: network.check_peers(me, list(federation.providers), patience))
        if (folder.history_path / "entries.sqlite").exists():
            exam.run("history", lambda: accounts.check_history(folder))
        return Report(me.name, "analyst", exam.findings)
    _examine_provider(exam, folder, me, patience)
    return Report(me.name, "provider", exam.findings)


def _examine_provider(exam: _Examination, folder: Folder, me: Membership, patience: float) -> None:
    running = bool(exam.attempt("daemon", lambda: is_served(folder)))
    records = exam.attempt("audit log", lambda: Records(folder))
    policy = exam.attempt("policy", folder.policy)
    dictionary = exam.attempt("dictionary", folder.dictionary)
    if policy:
        exam.run("policy", lambda: data.check_policy(policy, me.federation))
        exam.run("store", lambda: data.check_store(folder, policy, me.federation))
        if dictionary is not None:
            exam.run("dictionary", lambda: data.check_dictionary(folder, dictionary))
        exam.run("listening", lambda: network.check_listening(me, policy, running))
        if policy.daemon.metrics:
            exam.run("metrics", lambda: network.check_metrics(policy, running))
        if policy.cluster:
            exam.run("cluster", lambda: network.check_cluster(folder))
    else:
        exam.skip("the policy", "store", "listening")
    if records:
        exam.run("audit log", lambda: accounts.check_log(folder, records))
        exam.run("ledger", lambda: accounts.check_ledger(folder, me, policy, records, running))
        exam.run("clock", lambda: accounts.check_clock(records))
        if policy and dictionary is not None:
            now = settings_of(me.federation, policy, dictionary)
            exam.run("daemon", lambda: accounts.check_daemon(folder, now, records, running))
        else:
            exam.skip("the policy and the dictionary", "daemon")
    else:
        exam.skip("the audit log", "ledger", "daemon")
    dials = policy is None or "direct" in policy.allow.routes
    names = [n for n in me.federation.providers if (running if n == me.name else dials)]
    exam.run("peers", lambda: network.check_peers(me, names, patience))
    if not dials:
        exam.findings.append(Finding("peers", SKIPPED, "the policy dials no other provider"))
