"""Seeded small tables, queries over them, and the true answers from DuckDB on the pooled tables.

    with world(rng) as pooled:
        asked = question(rng, pooled)
        expected = truth(pooled, asked)

The truth never goes through hushcount's parser: a question carries its clauses as text.
"""

from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property

import duckdb

from mpc.query.schema import ColumnType
from tests.support.random_expressions import expression

#: Numbers are quarters, so that their sums are exact.
POOLS = {
    ColumnType.INTEGER: [-7, -1, 0, 2, 30],
    ColumnType.NUMBER: [-2.5, 0.0, 0.25, 8.0],
    ColumnType.TEXT: ["", "ab", "O'B", "é"],
    ColumnType.BOOLEAN: [False, True],
    ColumnType.DATE: [date(1969, 12, 31), date(2020, 2, 29), date(2024, 1, 1)],
}
_SQL_TYPES = dict(zip(POOLS, ["BIGINT", "DOUBLE", "VARCHAR", "BOOLEAN", "DATE"], strict=True))
_COMMON = dict(zip("intfd", POOLS, strict=True))
_SUMMABLE = (ColumnType.INTEGER, ColumnType.NUMBER, ColumnType.BOOLEAN)
_RANGES = {ColumnType.INTEGER: [(-7, 30), (-100, 100)], ColumnType.NUMBER: [(-2.5, 8), (-16, 16)]}
FORMS = ("short", "inner", "left", "inner and left", "full")


@dataclass
class World:
    #: Each provider has the columns i, n, t, f and d, and one of its own, such as `only_a`.
    schemas: dict[str, dict[str, ColumnType]]
    #: Each is `(id, *values)`, as `write_store` takes them.
    rows: dict[str, list[tuple]]

    @property
    def providers(self):
        return list(self.schemas)

    def people(self, provider):
        return {row[0] for row in self.rows[provider]}

    @property
    def same_people(self):
        return len({frozenset(self.people(provider)) for provider in self.providers}) == 1

    def most_rows(self, provider):
        ids = [row[0] for row in self.rows[provider]]
        return max(map(ids.count, ids), default=1)

    @cached_property
    def database(self):
        database = duckdb.connect(config={"threads": 1})
        # DuckDB 1.5 rewrites a comparison of DATE_TRUNC so that it holds of NULL.
        database.execute("SET disabled_optimizers = 'expression_rewriter'")
        for name, schema in self.schemas.items():
            columns = "".join(f", {column} {_SQL_TYPES[kind]}" for column, kind in schema.items())
            database.execute(f"CREATE TABLE {name} (row_number INT, id INT{columns})")
            rows = [", ".join(map(sql, (at, *row))) for at, row in enumerate(self.rows[name])]
            if rows:
                database.execute(f"INSERT INTO {name} VALUES ({'), ('.join(rows)})")
        return database

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if "database" in vars(self):
            vars(self).pop("database").close()


@dataclass(frozen=True)
class Summed:
    function: str
    #: What the FROM clause calls its provider.
    table: str
    value: str
    #: Its FILTER. Only with one is a count among these.
    only: str = ""

    def __str__(self):
        whole = f"{self.function}({self.value})"
        return f"{whole} FILTER (WHERE {self.only})" if self.only else whole


@dataclass(frozen=True)
class Question:
    text: str
    #: Wide enough to change no value, and to drop no row.
    ranges: dict[str, tuple[float, float]]
    rows_per_person: dict[str, int]
    #: The answer's columns, in the order of the truth's tuples. Every key is selected.
    key_names: tuple[str, ...]
    measure_names: tuple[str, ...]
    #: One of `FORMS`.
    form: str
    #: The rest is the query in pieces, for `truth`. A measure of None is a count.
    source: str
    person: str
    where: str
    keys: tuple[str, ...]
    measures: tuple[Summed | None, ...]
    #: Any WITH.
    opening: str = ""


def sql(value):
    if value is None:
        return "NULL"
    if isinstance(value, date):
        return f"DATE '{value}'"
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value).upper()


def comparable(value):
    """DuckDB's value as ours. It has decimals, and DATE_TRUNC of a date is a midnight there."""
    if isinstance(value, datetime) and value.time() == datetime.min.time():
        return value.date()
    return float(value) if isinstance(value, Decimal) else value


def world(rng, providers=None, people=12, most_rows=None, overlap=None):
    """`overlap` is "same", "some" or "none". Whatever is not given is chosen at random."""
    names = "abcd"[: providers or rng.choice([1, 2, 2, 3, 3, 4])]
    overlap = overlap or rng.choice(["same", "same", "none", *["some"] * 7])
    schemas, rows = {}, {}
    for at, name in enumerate(names):
        schemas[name] = _COMMON | {f"only_{name}": ColumnType.INTEGER}
        if overlap == "same":
            held = range(people)
        elif overlap == "none":
            held = range(at, people, len(names))
        else:
            share = 0 if rng.random() < 0.06 else rng.choice([0.5, 0.75, 0.9])
            held = [person for person in range(people) if rng.random() < share]
        most, missing = most_rows or rng.choice([1, 2, 4]), rng.choice([0, 0.15, 0.15, 0.5])
        pools = [POOLS[kind] for kind in schemas[name].values()]
        rows[name] = [
            (person, *(None if rng.random() < missing else rng.choice(pool) for pool in pools))
            for person in held
            for _ in range(rng.randint(1, most))
        ]
    return World(schemas, rows)


def question(rng, world, form=None):
    return _Writer(rng, world, form or rng.choice([*FORMS, "inner", "left", "full"])).question()


def truth(world, question):
    """{keys: measures}, for the cells that hold someone, or the one cell of a query with no keys.

    A count is of people. A sum takes each row once in a cell, and is 0 where it has no value,
    while a mean is then None.
    """
    keys = "".join(f"{key} AS key{at}, " for at, key in enumerate(question.keys))
    grouped = "".join(f"key{at}, " for at in range(len(question.keys)))
    cells = {}
    for measure in question.measures:
        row, total = "", "COUNT(*)"
        if measure and measure.function == "COUNT":
            row, total = f", ({measure.only}) AS value", "COUNT(*) FILTER (WHERE value)"
        elif measure:
            value = f"CASE WHEN {measure.only or 'TRUE'} THEN {measure.value} END"
            row = f", {measure.table}.row_number, ({value})::DOUBLE AS value"
            total = "coalesce(SUM(value), 0)" if measure.function == "SUM" else "AVG(value)"
        found = world.database.execute(
            f"{question.opening}SELECT {grouped}{total} "
            f"FROM (SELECT DISTINCT {keys}{question.person}{row} "
            f"FROM {question.source} WHERE {question.where}) GROUP BY ALL"
        )
        for *cell, figure in found.fetchall():
            key = tuple(map(comparable, cell))
            cells[key] = (*cells.get(key, ()), figure)
    return cells


class _Writer:
    def __init__(self, rng, world, form):
        self.rng, self.world, self.form = rng, world, form
        count = max(rng.randint(1, len(world.providers)) for _ in range(2))
        self.joined = rng.sample(world.providers, count)
        aliased = form != "short" and rng.random() < 0.3
        self.labels = {name: f"the_{name}" if aliased else name for name in self.joined}
        #: Providers whose ID can be NULL; those that the text names; those that subqueries read.
        self.outer, self.named, self.searched = [], set(), set()
        self.has_merged_id = True
        self.ranges, self.views = {}, []

    def question(self):
        rng = self.rng
        if self.form == "short":
            where = self.condition(rng.randint(1, 4))
            self.joined = sorted(self.named)
            source = self.joined[0] + "".join(f" JOIN {p} USING (id)" for p in self.joined[1:])
            return self.finished(where, (), ("count",), source, where, (), (None,))
        source, conditions = self.source()
        if size := rng.choice([0, 1, 2, 2, 3, 3, 4]):
            conditions.append(self.condition(size))
        where = " AND ".join(conditions)
        keys = tuple(dict.fromkeys(self.key() for _ in range(rng.choice([0, 1, 1, 2, 2, 3]))))
        measures = [self.measure() for _ in range(rng.choice([1, 1, 2, 3]))]
        key_names = tuple(f"k{at}" for at in range(len(keys)))
        measure_names = tuple(f"m{at}" for at in range(len(measures)))
        counts = ["COUNT(*)", "COUNT(1)", f"COUNT(DISTINCT {self.person()})"]
        written = [str(m) if m else rng.choice(counts) for m in measures]
        items = zip((*keys, *written), key_names + measure_names, strict=True)
        text = f"SELECT {', '.join(f'{item} AS {name}' for item, name in items)} FROM {source}"
        text += f" WHERE {where}" if where else ""
        if keys:
            named = [rng.choice([key, f"k{at}", str(at + 1)]) for at, key in enumerate(keys)]
            rng.shuffle(named)
            text += " GROUP BY " + ("ALL" if rng.random() < 0.2 else ", ".join(named))
        where = where or "TRUE"
        opening = f"WITH {', '.join(self.views)} " if self.views else ""
        pieces = source, where, keys, tuple(measures)
        return self.finished(opening + text, key_names, measure_names, *pieces, opening)

    def table(self, provider, label):
        """For FROM: the provider, or some of its rows by way of WITH."""
        name = provider
        if self.form != "short" and self.rng.random() < 0.15:
            condition, name = self.own_condition(provider, provider), f"some_{len(self.views)}"
            self.views.append(f"{name} AS (SELECT * FROM {provider} WHERE {condition})")
        return name if name == label else f"{name} AS {label}"

    def finished(self, text, key_names, measure_names, source, *pieces):
        limits = {p: self.world.most_rows(p) for p in sorted({*self.joined, *self.searched})}
        names = key_names, measure_names
        return Question(
            text, self.ranges, limits, *names, self.form, source, self.person(), *pieces
        )

    def person(self):
        """A name for the ID that is never NULL."""
        if self.form == "full" or (
            self.form != "short" and self.has_merged_id and self.rng.random() < 0.3
        ):
            return "id"
        return f"{self.label(self.rng.choice([p for p in self.joined if p not in self.outer]))}.id"

    def label(self, provider):
        self.named.add(provider)
        return self.labels[provider]

    def source(self):
        """The FROM clause, and the ties that it leaves to the WHERE."""
        rng, (first, *others) = self.rng, self.joined
        tables = {p: self.table(p, label) for p, label in self.labels.items()}
        text, ties = tables[first], []
        self.has_merged_id = self.form == "full" or not others or rng.random() < 0.4
        if self.form == "full" and others:
            self.outer.append(first)
        by_commas = self.form == "inner" and not self.has_merged_id and rng.random() < 0.3
        for provider in others:
            kind = rng.choice(self.form.split(" and "))
            words = {"inner": ["", "INNER "], "left": ["LEFT ", "LEFT OUTER "]}
            join = (
                f" {rng.choice(words.get(kind, ['FULL ', 'FULL OUTER ']))}JOIN {tables[provider]}"
            )
            tie = " = ".join(rng.sample([f"{self.labels[p]}.id" for p in (first, provider)], 2))
            if by_commas:
                text += f", {tables[provider]}"
                ties.append(tie)
            elif self.has_merged_id:
                text += f"{join} USING (id)"
            else:
                own = f" AND {self.own_condition(provider)}" if rng.random() < 0.6 else ""
                text += f"{join} ON {tie}{own}"
            if kind != "inner":
                self.outer.append(provider)
        return text, ties

    def condition(self, size):
        rng = self.rng
        if size > 1:
            left = rng.randrange(1, size)
            both = f"{self.condition(left)} {rng.choice(['AND', 'OR', 'OR'])} "
            both = f"({both}{self.condition(size - left)})"
            return rng.choice([both, both, both, f"NOT {both}", f"({both} IS NOT TRUE)"])
        if rng.random() < 0.25:
            return self.subquery()
        if self.outer and rng.random() < 0.2:
            return f"{self.label(rng.choice(self.outer))}.id IS {rng.choice(['', 'NOT '])}NULL"
        return self.test(rng.choice(self.joined))

    def subquery(self):
        rng = self.rng
        provider, person = rng.choice(self.world.providers), self.person()
        self.searched.add(provider)
        no, table = rng.choice(["", "NOT "]), self.table(provider, "other")
        tests = [self.own_condition(provider, "other")] if rng.random() < 0.8 else []
        # Inside the subquery, a bare `id` would be its own.
        if person == "id" or rng.random() < 0.4:
            where = "".join(f" WHERE {test}" for test in tests)
            return f"{person} {no}IN (SELECT id FROM {table}{where})"
        tests.insert(rng.randint(0, len(tests)), " = ".join(rng.sample(["other.id", person], 2)))
        selected = rng.choice(["1", "*", "other.id"])
        return f"{no}EXISTS (SELECT {selected} FROM {table} WHERE {' AND '.join(tests)})"

    def own_condition(self, provider, label=None):
        one, other = self.test(provider, label), self.test(provider, label)
        return self.rng.choice([one, one, f"({one} OR {other})", f"NOT ({one} AND {other})"])

    def column(self, provider, kinds=POOLS, label=None):
        schema = self.world.schemas[provider]
        name = self.rng.choice([name for name, kind in schema.items() if kind in kinds])
        is_bare = name not in _COMMON and self.form != "short" and self.rng.random() < 0.7
        return name if is_bare else f"{label or self.label(provider)}.{name}", name, schema[name]

    def term(self, provider, kinds=POOLS, label=None, is_summed=False):
        """A column or an expression, and its type."""

        def column(kind):
            text, name, _ = self.column(provider, [kind], label)
            if kind in _RANGES and (is_summed or self.rng.random() < 0.1):
                self.ranges[f"{provider}.{name}"] = self.rng.choice(_RANGES[kind])
            return text

        kind = self.rng.choice([k for k in self.world.schemas[provider].values() if k in kinds])
        is_plain = self.rng.random() < 0.65
        return column(kind) if is_plain else expression(self.rng, kind, column, is_summed), kind

    def test(self, provider, label=None):
        rng = self.rng
        column, kind = self.term(provider, label=label)
        no = rng.choice(["", "NOT "])
        low, high = map(sql, sorted(rng.sample(POOLS[kind], 2)))
        tests = [
            f"{column} {rng.choice(['=', '<>', '<', '>='])} {high}",
            f"{low} {rng.choice(['=', '<>', '<', '>='])} {column}",
            f"{column} {no}IN ({low}, {high})",
            f"{column} {no}BETWEEN {low} AND {high}",
            f"{column} IS {no}NULL",
            f"({column} IS {no}DISTINCT FROM {low})",
        ]
        if kind is ColumnType.BOOLEAN:
            tests += [f"{no}{column}"] * 4
        if rng.random() < 0.3:
            other, _ = self.term(provider, [kind], label)
            tests += [f"{column} {sign} {other}" for sign in ("=", "<")]
        if kind is ColumnType.TEXT:
            tests.append(f"{column} {no}LIKE '%b'")
        return rng.choice(tests)

    def case(self, provider, results):
        rng = self.rng
        first, second = map(sql, rng.sample(results, 2))
        last = rng.choice(["", " ELSE NULL", *(f" ELSE {sql(one)}" for one in results)])
        if rng.random() < 0.3:
            subject, kind = self.term(provider)
            subject, tests = f"{subject} ", list(map(sql, rng.sample(POOLS[kind], 2)))
        else:
            subject, tests = "", [self.own_condition(provider), self.test(provider)]
        more = rng.choice(["", f" WHEN {tests[1]} THEN {rng.choice([first, second, 'NULL'])}"])
        return f"CASE {subject}WHEN {tests[0]} THEN {first}{more}{last} END"

    def key(self):
        provider, chance = self.rng.choice(self.joined), self.rng.random()
        if chance < 0.6:
            return self.term(provider)[0]
        if chance < 0.85:
            return self.case(provider, self.rng.choice(list(POOLS.values())))
        return f"({self.own_condition(provider)})"

    def measure(self):
        rng = self.rng
        provider, chance = rng.choice(self.joined), rng.random()
        if chance < 0.25:
            return None
        if chance < 0.4:
            return Summed("COUNT", self.labels[provider], "*", self.own_condition(provider))
        if chance < 0.75:
            value, _ = self.term(provider, _SUMMABLE, is_summed=True)
        elif chance < 0.9:
            value = self.case(provider, POOLS[rng.choice(_SUMMABLE)])
        else:
            value = self.own_condition(provider)
        summed = Summed(rng.choice(["SUM", "AVG"]), self.labels[provider], value)
        return replace(summed, only=self.own_condition(provider)) if rng.random() < 0.2 else summed
