"""A federation for a test: real folders, stores, TLS and gRPC, in this process or in their own."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import psutil

import hushcount
from hushcount.party import enrolment
from hushcount.party.folder import Folder
from hushcount.party.hosting import current_placement, opened
from hushcount.trial.daemons import Daemon, free_addresses
from mpc.query.schema import ColumnType
from providers.accounts.ledger import Ledger
from providers.accounts.spending import most
from providers.server.daemon import serving
from tests.support.stores import write_store

GENEROUS = "[budget]\nepsilon = 1e6\ndelta = 0.01\nquery_epsilon = 1e6\n[allow]\nexact = true\n"


def command(*arguments, **options):
    """Run the real command."""
    line = [sys.executable, "-m", "hushcount", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300, **options)


@contextmanager
def sandbox(*arguments, **options):
    line = [sys.executable, "-m", "hushcount", "sandbox", *map(str, arguments)]
    with psutil.Popen(line, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            assert process.stdout.readline().startswith("ready")
            yield process
        finally:
            if process.poll() is None:
                process.terminate()


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


class Site(ExitStack):
    """`tables` gives each provider's rows as (id, x), where x is an integer, or by `columns`."""

    def __init__(
        self,
        root,
        tables,
        *,
        analysts=("ada",),
        policy="",
        same_people=False,
        population=None,
        columns=None,
    ):
        super().__init__()
        self.root = root
        self.columns = columns or {"x": ColumnType.INTEGER}
        self.names = list(tables)
        self.folders = {name: Folder(root / name) for name in (*tables, *analysts)}
        self.daemons = {}
        self._hosts = {}
        addresses = dict(zip(tables, free_addresses([None] * len(tables)), strict=True))
        parties = [enrolment.init(f, name, addresses.get(name)) for name, f in self.folders.items()]
        people = len({row[0] for rows in tables.values() for row in rows})
        self.adopt(
            enrolment.federate(parties, population=population or people, same_people=same_people)
        )
        for name, rows in tables.items():
            self.load(name, rows)
            self.set_policy(name, policy)

    def adopt(self, federation):
        self.federation = federation
        for folder in self.folders.values():
            enrolment.join(folder, federation)

    def rejoin(self, name, **changes):
        """Give one party a federation file of its own."""
        enrolment.join(self.folders[name], replace(self.federation, **changes))

    def load(self, name, rows, columns=None, digest=True):
        scratch, columns = self.folders[name].path / "next.duckdb", columns or self.columns
        write_store(scratch, self.federation.salt, columns, rows, digest=digest, by_digest=digest)
        scratch.replace(self.folders[name].store_path)

    def set_policy(self, name, text):
        self.folders[name].policy_path.write_text(f"format = 1\n{text}")

    def host(self, *names):
        """Serve these providers, or all, from threads of this process."""
        for name in names or self.names:
            stack = self._hosts[name] = self.enter_context(ExitStack())
            stack.enter_context(serving(stack.enter_context(opened(self.folders[name]))))
        return self

    def unhost(self, name):
        self._hosts.pop(name).close()

    def spawn(self, *names, **environment):
        """Serve these providers, or all, each from a `serve` process."""
        for name in names or self.names:
            self.daemons[name] = Daemon(self.folders[name], {**os.environ, **environment})
            self.callback(self.daemons[name].stop)
        for name in names or self.names:
            self.daemons[name].wait_until_ready()
        return self

    def connect(self, analyst="ada", **options):
        return self.enter_context(hushcount.connect(self.folders[analyst].path, **options))

    def spent(self, name):
        """The most ε spent on anyone, by the ledger on disk."""
        folder = self.folders[name]
        with closing(Ledger(folder.ledger_path, folder.policy().budget)) as ledger:
            spending = ledger.spent(None, current_placement(folder, self.federation))
        return most(spending.values).epsilon

    def audit_log(self, name):
        """The lines about queries."""
        return [entry for entry in self.whole_log(name) if entry["analyst"]]

    def whole_log(self, name):
        path = self.folders[name].log_path
        return list(map(json.loads, path.read_text().splitlines())) if path.exists() else []


def numbered(people, x=lambda i: 1):
    return [(f"P{i}", x(i)) for i in (range(people) if isinstance(people, int) else people)]


def all_of(names, condition="x = 1"):
    return " AND ".join(f"{name}.{condition}" for name in names)
