"""A federation of the audit's own: real folders, keys, stores and ledgers, on loopback."""

from __future__ import annotations

import csv
import socket
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Self

from coordinator.rounds.remote import GrpcRemote
from hushcount.party import enrolment
from hushcount.party.folder import Folder, write
from hushcount.party.hosting import opened
from hushcount.trial.daemons import Daemon, free_addresses, running
from mpc.parties.address import Address
from mpc.query.schema import ColumnType
from providers.accounts.ledger import Ledger
from providers.accounts.spending import most, placement_of
from providers.loading import LoadOptions, load
from providers.server.daemon import serving
from providers.store.reader import Store

ANALYST, SECOND_ANALYST = "ada", "ben"
POPULATION = 5_000
#: Room for any number of probes. It allows nothing exact, like the default policy.
QUERY_EPSILON, QUERY_DELTA = 1000.0, 1e-6
AMPLE = f"""[budget]
epsilon = 1e9
delta = 0.9
query_epsilon = {QUERY_EPSILON}
query_delta = {QUERY_DELTA}
"""

_TYPES = {"badge": ColumnType.INTEGER, "flag": ColumnType.INTEGER, "note": ColumnType.TEXT}


class Row(NamedTuple):
    id: str
    badge: int | None
    flag: int | None
    note: str | None = "ordinary"


class LocalFederation:
    def __init__(
        self,
        root: Path,
        tables: Mapping[str, Iterable[Row]],
        policy: str,
        stack: ExitStack,
        population: int = POPULATION,
    ) -> None:
        self.names = tuple(tables)
        self.folders = {name: Folder(root / name) for name in (*tables, ANALYST, SECOND_ANALYST)}
        self.daemons: list[Daemon] = []
        #: The first analyst's connections, while the site is served.
        self.remotes: dict[str, GrpcRemote] = {}
        self._placements: dict[str, str] = {}
        addresses = dict(zip(tables, _reserved(len(tables), stack), strict=True))
        parties = [enrolment.init(f, name, addresses.get(name)) for name, f in self.folders.items()]
        self.federation = enrolment.federate(parties, population=population)
        for folder in self.folders.values():
            enrolment.join(folder, self.federation)
        for name, rows in tables.items():
            write(self.folders[name].policy_path, f"format = 1\n{policy}\n".encode())
            self.load(name, rows)

    def load(self, name: str, rows: Iterable[Row]) -> None:
        """With the real loader. The types are declared, since the promise takes them as public."""
        folder, federation = self.folders[name], self.federation
        source = folder.path.parent / f"{name}.csv"
        with source.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([Row._fields, *rows])
        options = LoadOptions(("id",), types=_TYPES, encoding="utf-8", separator=",")
        load(
            str(source),
            folder.store_path,
            options,
            salt=federation.salt,
            id_rule=federation.id_rule,
        )

    @contextmanager
    def in_threads(self) -> Iterator[Self]:
        """Daemons with real TLS, inside this process, where a twin's patches reach them."""
        with ExitStack() as stack:
            for name in self.names:
                stack.enter_context(serving(stack.enter_context(opened(self.folders[name]))))
            self.remotes = stack.enter_context(self.dialled(ANALYST))
            yield self

    @contextmanager
    def in_processes(self) -> Iterator[Self]:
        """`hushcount serve` itself, which no patch can reach."""
        folders = [self.folders[name] for name in self.names]
        with running(folders) as self.daemons, self.dialled(ANALYST) as self.remotes:
            yield self

    @contextmanager
    def dialled(self, analyst: str) -> Iterator[dict[str, GrpcRemote]]:
        me = self.folders[analyst].as_analyst()
        with ExitStack() as stack:
            yield {name: stack.enter_context(closing(GrpcRemote(me, name))) for name in self.names}

    def spent(self, name: str) -> Fraction:
        """The most ε that the ledger on disk has charged to anyone."""
        folder = self.folders[name]
        if name not in self._placements:
            with closing(Store(folder.store_path)) as store:
                self._placements[name] = placement_of(store.snapshot().info)
        with closing(Ledger(folder.ledger_path, folder.policy().budget)) as ledger:
            return most(ledger.spent(None, self._placements[name]).values).epsilon


def _reserved(count: int, stack: ExitStack) -> list[Address]:
    """Loopback addresses. Another program that took one before its daemon would fail the audit."""
    if sys.platform != "linux":
        return free_addresses([None] * count)
    # Linux gives out no port that is bound, yet lets a daemon listen on it.
    holders = [stack.enter_context(socket.socket()) for _ in range(count)]
    for holder in holders:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
    return [Address(*holder.getsockname()) for holder in holders]
