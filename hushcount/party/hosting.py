"""Puts a provider together from the files in its folder."""

from __future__ import annotations

import fcntl
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from hushcount.party import changes
from hushcount.party.folder import Folder
from hushcount.party.records import Records, bring_level, opened_ledger
from hushcount.party.resets import suspected_reset
from mpc.crypto.workers import Workers
from mpc.errors import InputError
from mpc.parties.federation import Federation
from providers.accounts.audit_log import AuditLog
from providers.accounts.ledger import Ledger
from providers.accounts.spending import placement_of
from providers.accounts.unclosed import close_in_log
from providers.queries.provider import Provider, log
from providers.server.daemon import sole_use
from providers.shares.alignments import Alignments
from providers.store.layout import placement
from providers.store.reader import Store


@contextmanager
def opened(folder: Folder) -> Iterator[Provider]:
    me, policy, dictionary = folder.as_provider(), folder.policy(), folder.dictionary()
    with ExitStack() as stack:
        stack.enter_context(sole_use(folder.lock_path))
        ledger = stack.enter_context(opened_ledger(folder, policy.budget))
        store = stack.enter_context(closing(Store(folder.store_path)))
        settings = changes.settings_of(me.federation, policy, dictionary)
        load = changes.load_facts(store.snapshot().info, policy)
        _square_records(folder, ledger, settings, load)
        workers = stack.enter_context(folder.workers()) or stack.enter_context(
            closing(Workers.threads(policy.daemon.threads))
        )
        room = int(policy.limits.alignment_megabytes * 1e6)
        alignments = Alignments(folder.alignments_path, me.federation, room, policy.allow.exact)
        audit_log = AuditLog(folder.log_path)
        yield Provider(me, policy, store, ledger, audit_log, workers, alignments, dictionary)


def _square_records(
    folder: Folder, ledger: Ledger, settings: dict[str, changes.Settings], load: dict[str, Any]
) -> None:
    """The ledger learns what the log knows, and the log what has changed since the last start."""
    records = Records(folder)
    if carried := bring_level(folder, records, ledger, changes.DAEMON):
        log.warning("%s", carried)
    if reset := suspected_reset(folder, records, ledger):
        if reset.stops_start:
            raise InputError(reset.words)
        log.warning("%s", reset.words)
    changed = changes.record_start(folder, records, settings, load)
    closed = close_in_log(records.unclosed(), ledger, AuditLog(folder.log_path))
    for warning in filter(None, (changed, closed, records.unread(), records.gap())):
        log.warning("%s", warning)


def is_served(folder: Folder) -> bool:
    """Whether a daemon is running on this folder."""
    try:
        with folder.lock_path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False


def current_placement(folder: Folder, federation: Federation) -> str:
    """Where people stand for the next query. Without usable data, they are about to move."""
    try:
        with closing(Store(folder.store_path)) as store:
            info = store.snapshot().info
    except InputError:
        return ""
    fits = info.placement == placement(federation.salt, federation.id_rule)
    return placement_of(info) if fits else ""
