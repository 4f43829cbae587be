"""From text through the wire to the stores, against DuckDB running the text on plain tables."""

import random
import re
from datetime import date, datetime

import duckdb
import pytest

from coordinator.sql.parser import parse
from mpc.crypto.hashing import hash_people
from mpc.errors import InputError
from mpc.messages.predicate_wire import decode, encode
from mpc.privacy.window import WHOLE
from mpc.query.schema import ColumnType
from providers.store.layout import SQL_TYPES
from providers.store.reader import Store
from tests.support.stores import write_store

SALT = b"meaning"
PEOPLE = 120
TEXTS = ["", "a", "A", "ab", "a%", "a_b", "a\\b", "b\na", "é", "É", "O'B", ".*", "😀", "$1", "z"]
DATES = [date(1, 1, 1), date(1969, 12, 31), date(2020, 2, 29), date(9999, 12, 31)]
TIMES = [datetime.min, datetime(2020, 2, 29), datetime(2020, 2, 29, 0, 0, 0, 1), datetime.max]
COLUMNS = {
    "i": (ColumnType.INTEGER, [-(2**63), -3, -1, 0, 1, 2, 30, 2**63 - 1]),
    "n": (ColumnType.NUMBER, [-1e308, -2.5, -0.0, 0.0, 0.1, 1.0, 30.0, 1e308]),
    "t": (ColumnType.TEXT, TEXTS),
    "u": (ColumnType.TEXT, TEXTS),
    "d": (ColumnType.DATE, DATES),
    "s": (ColumnType.TIMESTAMP, TIMES),
    "f": (ColumnType.BOOLEAN, [False, True]),
}
SCHEMA = {name: kind for name, (kind, _) in COLUMNS.items()}


def quoted(text):
    return "'" + text.replace("'", "''") + "'"


NUMBERS = ["-3", "-2.5", "-0.5", "0", "0.1", "1", "1.0", "2", "3e1", "1e30", "-1e30"]
NUMBERS += [str(edge) for edge in (-(2**63) - 1, -(2**63), 2**63 - 1, 2**63)]
MOMENTS = [f"DATE '{day}'" for day in DATES] + [f"TIMESTAMP '{time}'" for time in TIMES]
#: Columns that compare with each other, and literals that they compare with.
FAMILIES = [
    ("in", NUMBERS),
    ("tu", [quoted(text) for text in TEXTS]),
    ("ds", [*MOMENTS, "'2020-02-29'"]),
    ("f", ["TRUE", "FALSE"]),
]


def a_test(rng, provider):
    names, literals = rng.choice(FAMILIES)
    column, other = (f"{provider}.{rng.choice(names)}" for _ in range(2))
    sign = rng.choice(["=", "<>", "!=", "<", "<=", ">", ">="])
    no = rng.choice(["", "NOT "])
    # DuckDB gives a whole list one type, which rounds where comparing one by one does not.
    alike = [one for one in literals if "e" not in one] if names == "in" else literals

    def value(among=literals):
        return "NULL" if rng.random() < 0.05 else rng.choice(among)

    pieces = ["%", "%", "_", "a", "A", "b", "é", "\\", ".", "'", "!%", "!_", "!!"]
    pattern = quoted("".join(rng.choices(pieces, k=rng.randrange(4))))
    like = f"{provider}.t {no}{rng.choice(['LIKE', 'ILIKE'])} {pattern}"
    return rng.choice(
        [
            f"{column} {sign} {value()}",
            f"{value()} {sign} {column}",
            f"{column} {sign} {other}",
            f"{column} {no}IN ({', '.join(value(alike) for _ in range(rng.randint(1, 4)))})",
            f"{column} {no}IN ({value(alike)}, {column})",
            f"{column} {no}BETWEEN {value(alike)} AND {value(alike)}",
            f"{column} IS {no}NULL",
            f"{column} IS {no}DISTINCT FROM {rng.choice([value(), other])}",
            f"{provider}.f{rng.choice(['', f' IS {no}TRUE', f' IS {no}FALSE'])}",
            like,
            f"{like} ESCAPE '!'",
        ]
    )


def a_condition(rng, provider, depth):
    if depth == 0:
        return a_test(rng, provider)
    one, other = (a_condition(rng, provider, rng.randrange(depth)) for _ in range(2))
    truth = rng.choice(["TRUE", "FALSE", "NOT TRUE", "NOT FALSE"])
    return rng.choice(
        [
            f"{one} AND {other}",
            f"{one} OR {other}",
            f"NOT ({one} AND {other})",
            f"NOT ({one}) OR NOT ({other})",
            f"({one} OR {other}) IS {truth}",
        ]
    )


def a_query(rng):
    a, b = (a_condition(rng, provider, rng.randrange(4)) for provider in "ab")
    return "SELECT COUNT(DISTINCT a.id) FROM " + rng.choice(
        [
            f"a WHERE {a}",
            f"a JOIN b USING (id) WHERE ({a}) AND ({b})",
            f"a JOIN b ON a.id = b.id AND ({b}) WHERE {a}",
            f"b, a WHERE NOT (({a}) OR ({b})) AND b.id = a.id",
            f"a JOIN b USING (id) WHERE (({a}) OR ({b})) IS FALSE",
        ]
    )


class World:
    def __init__(self, folder):
        rng = random.Random(0)
        self.oracle = duckdb.connect(config={"threads": 1})
        self.stores = {}
        points = hash_people(SALT, (str(person).encode() for person in range(PEOPLE)))
        self.people = {point.tobytes(): person for person, point in enumerate(points)}
        for name in "ab":
            rows = [
                (
                    rng.randrange(PEOPLE),
                    *(rng.choice([*pool, None]) for _, pool in COLUMNS.values()),
                )
                for _ in range(200)
            ]
            write_store(folder / name, SALT, SCHEMA, rows)
            self.stores[name] = Store(folder / name)
            columns = ", ".join(f"{column} {SQL_TYPES[kind]}" for column, kind in SCHEMA.items())
            values = ", ".join(
                f"({', '.join('NULL' if v is None else quoted(str(v)) for v in row)})"
                for row in rows
            )
            self.oracle.execute(f"CREATE TABLE {name} (id INT, {columns})")
            self.oracle.execute(f"INSERT INTO {name} VALUES {values}")

    def ours(self, text):
        predicates = parse(text, ["a", "b"]).bind({"a": SCHEMA, "b": SCHEMA})
        found = []
        for name, predicate in predicates.items():
            selection = self.stores[name].snapshot().select(WHOLE, decode(encode(predicate)))
            found.append({self.people[point.tobytes()] for point in selection.matches})
            assert len(found[-1]) == len(selection.matches)
        return set.intersection(*found)

    def theirs(self, text):
        rows = self.oracle.execute(text.replace("COUNT(DISTINCT a.id)", "a.id")).fetchall()
        return {person for (person,) in rows}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    world = World(tmp_path_factory.mktemp("meaning"))
    yield world
    world.oracle.close()
    for store in world.stores.values():
        store.close()


def test_random_queries_find_the_people_that_sql_finds(world):
    rng = random.Random(1)
    sizes = set()
    for _ in range(200):
        text = a_query(rng)
        people = world.ours(text)
        assert people == world.theirs(text), text
        sizes.add(len(people))
    assert len(sizes) > 50


def test_a_slip_of_the_hand_is_refused_or_means_what_sql_says(world):
    rng = random.Random(2)
    compared = 0
    for _ in range(600):
        start, rest = a_query(rng).split(" FROM ", 1)
        words = re.findall(r"'(?:[^']|'')*'|[\w.]+|[<>=!]+|\S", rest)
        at = rng.randrange(len(words))
        words[at : at + rng.randrange(2)] = rng.choice([[], [rng.choice([*words, "NOT", "-"])]])
        text = f"{start} FROM {' '.join(words)}"
        if words == re.findall(r"'(?:[^']|'')*'|[\w.]+|[<>=!]+|\S", rest):
            continue
        try:
            people = world.ours(text)
        except InputError:
            continue
        assert people == world.theirs(text), text
        compared += 1
    assert compared > 20
