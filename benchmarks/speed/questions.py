"""What each kind of case asks, and how its answer is checked against DuckDB's."""

from dataclasses import dataclass, field

import duckdb

_WHOLE = {"error": 0}
_SHARES = {"error": 0, "engine": "shares"}
_EIGHT = {"band": "0, 1, 2, 3, 4, 5, 6, 7", "town": ", ".join(f"'town {n}'" for n in range(8))}


@dataclass(frozen=True)
class Question:
    title: str
    options: dict = field(default_factory=dict)
    #: What every provider tests.
    test: str = "flag = 1"
    #: The column that every provider groups by.
    key: str | None = None
    measure: str = "COUNT(*)"

    @property
    def is_table(self):
        return bool(self.key) or self.measure != "COUNT(*)"

    def sql(self, names):
        first, *others = names
        keys = [f"{name}.{self.key} AS by_{name}, " for name in names if self.key]
        joins = "".join(f" JOIN {name} ON {name}.id = {first}.id" for name in others)
        tests = " AND ".join(f"{name}.{self.test}" for name in names)
        grouped = f" GROUP BY {', '.join(str(n + 1) for n in range(len(keys)))}" if keys else ""
        return (
            f"SELECT {''.join(keys)}{self.measure} AS n FROM {first}{joins} WHERE {tests}{grouped}"
        )

    def truth(self, paths):
        """A number, or for a table, its rows."""
        with duckdb.connect() as database:
            for name, path in paths.items():
                database.execute(f"CREATE VIEW {name} AS FROM '{path}'")
            rows = database.execute(self.sql(paths)).fetchall()
        return [list(row) for row in rows] if self.key else rows[0][0]

    def answer(self, federation, names, truth, **more):
        """As JSON, once it is checked. A table's has the figures of its last row too."""
        query, options = self.sql(names), self.options | more
        if not self.is_table:
            answer = federation.count(query, **options).to_dict()
            check(answer, truth)
            return answer
        table = federation.query(query, **options).to_dict()
        cells = {tuple(row.values())[:-1]: row["n"] for row in table["rows"]}
        for *keys, figure in truth if self.key else [[truth]]:
            check(cells[tuple(keys)], figure)
        return table | table["rows"][-1]["n"] | {"steps": [], "stopped_early": False}


def _grid(column):
    title = f"shares, 8 × 8 table by {'numbers' if column == 'band' else 'text'}"
    return Question(title, _SHARES, f"{column} IN ({_EIGHT[column]})", column)


QUESTIONS = {
    "whole": Question("commutative, whole table", _WHOLE),
    "sampled": Question("commutative, sampled", {"error": "1%", "confidence": "99%"}),
    "default": Question("default options"),
    # A few hundred people: enough to run every step, with next to no arithmetic.
    "tiny": Question("commutative, a very small sample", {"error": "5%"}),
    "everyone": Question("commutative, everyone matches", _WHOLE, "flag >= 0"),
    "paillier": Question(
        "paillier, everyone matches", _WHOLE | {"engine": "paillier"}, "flag >= 0"
    ),
    "count": Question("shares, one count", _SHARES),
    "grid": _grid("band"),
    "text": _grid("town"),
    "sum": Question(
        "shares, one sum", _SHARES | {"ranges": {"p0.amount": (0, 100)}}, measure="SUM(p0.amount)"
    ),
}


def check(figure, truth):
    """An interval may miss, as often as its confidence allows, but not by twice its width."""
    low, high = figure["low"], figure["high"]
    if not low - 2 * (high - low) <= truth <= high + 2 * (high - low):
        raise RuntimeError(f"hushcount answered {low} to {high}, but the truth is {truth}")
