"""Puts a provider together from the files in its folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from hushcount.folder import Folder
from mpc.errors import InputError
from mpc.federation import Federation
from mpc.workers import Workers
from providers.daemon import sole_use
from providers.journal import Journal
from providers.layout import placement
from providers.ledger import Ledger
from providers.provider import Provider
from providers.spending import placement_of
from providers.store import Store


@contextmanager
def opened(folder: Folder) -> Iterator[Provider]:
    me, policy = folder.as_provider(), folder.policy()
    with ExitStack() as stack:
        stack.enter_context(sole_use(folder.lock_path))
        ledger = stack.enter_context(closing(Ledger(folder.ledger_path, policy.budget)))
        store = stack.enter_context(closing(Store(folder.store_path)))
        workers = stack.enter_context(folder.workers()) or stack.enter_context(
            closing(Workers.threads(policy.daemon.threads))
        )
        yield Provider(me, policy, store, ledger, Journal(folder.log_path), workers)


def current_placement(folder: Folder, federation: Federation) -> str:
    """Where people stand for the next query. Without usable data, they are about to move."""
    try:
        with closing(Store(folder.store_path)) as store:
            info = store.snapshot().info
    except InputError:
        return ""
    fits = info.placement == placement(federation.salt, federation.id_rule)
    return placement_of(info) if fits else ""
