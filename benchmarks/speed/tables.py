"""The made-up tables of one size, in the forms that each system takes. Each is made once."""

import time
from dataclasses import replace
from functools import cached_property

import duckdb

from benchmarks import harness
from benchmarks.speed.questions import QUESTIONS


class Tables:
    def __init__(self, folder, people, providers, shared, stack):
        folder.mkdir()
        self.people = people
        self._paths = harness.write_tables(folder, providers, people, shared=shared)
        self._stack = stack
        self._truths = {}

    def names(self, k):
        return list(self._paths)[:k]

    def truth(self, k, kind="whole"):
        if (k, kind) not in self._truths:
            paths = {name: self._paths[name] for name in self.names(k)}
            self._truths[k, kind] = QUESTIONS[kind].truth(paths)
        return self._truths[k, kind]

    def matching_ids(self, k):
        """A peer's input: files that hold only the IDs that meet the predicate."""
        files = []
        for name in self.names(k):
            source = self._paths[name]
            files.append(source.with_suffix(".ids.csv"))
            if not files[-1].exists():
                duckdb.execute(
                    f"COPY (SELECT id FROM '{source}' WHERE flag = 1) TO '{files[-1]}' (HEADER)"
                )
        return files

    def sandbox(self, k):
        """With only its first k providers listed, so that only they are started."""
        whole, _ = self._loaded
        return replace(whole, providers={name: whole.providers[name] for name in self.names(k)})

    def load_costs(self):
        """For one provider."""
        whole, seconds = self._loaded
        return {
            "load_seconds": seconds / len(self._paths),
            "store_bytes": max(each.store_path.stat().st_size for each in whole.providers.values()),
        }

    @cached_property
    def _loaded(self):
        started = time.monotonic()
        sandbox = self._stack.enter_context(harness.loaded(self._paths))
        return sandbox, time.monotonic() - started
