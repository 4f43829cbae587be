"""Loads a source in this process, and reads back what was stored."""

from dataclasses import dataclass
from functools import cache

import duckdb
import pytest

from mpc.errors import InputError
from mpc.parties.ids import IdRule
from providers.loading import LoadOptions, Summary, load

SALT = bytes(range(32))


@cache
def _database():
    """Starting DuckDB costs a third as much as a small load."""
    return duckdb.connect(config={"threads": 1})


@dataclass
class Loaded:
    summary: Summary
    #: `(id, *values)`, in the order of the IDs.
    rows: list

    @property
    def ids(self):
        return [row[0] for row in self.rows]

    @property
    def types(self):
        return {name: kind.value for name, kind in self.summary.columns.items()}

    @property
    def content(self):
        return self.types, self.rows

    @property
    def warned(self):
        return "\n".join(self.summary.warnings)

    def column(self, name):
        return [row[1 + list(self.types).index(name)] for row in self.rows]


class Loader:
    def __init__(self, folder):
        self.folder = folder
        (folder / "provider").mkdir(exist_ok=True)
        self.target = folder / "provider" / "store.duckdb"

    def __call__(self, source, *, id="id", rule=IdRule.TEXT, call=None, **options):
        """`source` is a path, or a file's content as text or bytes."""
        if isinstance(source, str | bytes):
            content, source = source, self.folder / "source"
            source.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.named(str(source), id=id, rule=rule, call=call, **options)

    def named(self, source, *, id="id", rule=IdRule.TEXT, call=None, **options):
        options = LoadOptions((id,) if isinstance(id, str) else id, **options)
        summary = load(source, self.target, options, salt=SALT, id_rule=rule, **(call or {}))
        columns = "".join(f", c{at}" for at in range(len(summary.columns)))
        return Loaded(summary, self.query(f"SELECT id{columns} FROM facts ORDER BY ALL"))

    def refusal(self, source, **options):
        with pytest.raises(InputError) as caught:
            self(source, **options)
        return str(caught.value)

    def query(self, sql):
        db = _database()
        db.execute(f"ATTACH '{self.target}' AS store (READ_ONLY); USE store")
        try:
            return db.execute(sql).fetchall()
        finally:
            db.execute("USE memory; DETACH store")


def one_column(values, separator="\t"):
    """A table whose column `x` holds these values, in the order of its IDs."""
    lines = (f'p{at:06}{separator}"{value}"\n' for at, value in enumerate(values))
    return f"id{separator}x\n" + "".join(lines)
