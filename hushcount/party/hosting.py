"""Puts a provider together from the files in its folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from hushcount.party.folder import Folder
from mpc.crypto.workers import Workers
from mpc.errors import InputError
from mpc.parties.federation import Federation
from providers.accounts.audit_log import AuditLog
from providers.accounts.ledger import Ledger
from providers.accounts.spending import placement_of
from providers.queries.provider import Provider
from providers.server.daemon import sole_use
from providers.shares.alignments import Alignments
from providers.store.layout import placement
from providers.store.reader import Store


@contextmanager
def opened(folder: Folder) -> Iterator[Provider]:
    me, policy, dictionary = folder.as_provider(), folder.policy(), folder.dictionary()
    with ExitStack() as stack:
        stack.enter_context(sole_use(folder.lock_path))
        ledger = stack.enter_context(closing(Ledger(folder.ledger_path, policy.budget)))
        store = stack.enter_context(closing(Store(folder.store_path)))
        workers = stack.enter_context(folder.workers()) or stack.enter_context(
            closing(Workers.threads(policy.daemon.threads))
        )
        room = int(policy.limits.alignment_megabytes * 1e6)
        alignments = Alignments(folder.alignments_path, me.federation, room, policy.allow.exact)
        audit_log = AuditLog(folder.log_path)
        yield Provider(me, policy, store, ledger, audit_log, workers, alignments, dictionary)


def current_placement(folder: Folder, federation: Federation) -> str:
    """Where people stand for the next query. Without usable data, they are about to move."""
    try:
        with closing(Store(folder.store_path)) as store:
            info = store.snapshot().info
    except InputError:
        return ""
    fits = info.placement == placement(federation.salt, federation.id_rule)
    return placement_of(info) if fits else ""
