"""Made-up tables, and legal scans of them, described by a few numbers that a search can vary."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import duckdb
import numpy as np

from hushcount.audit.harness.expression_cases import chain
from mpc.errors import InputError
from mpc.privacy.window import RING, Window
from mpc.query.expression import Call, Constant, Derived, Expression, Function, Source
from mpc.query.predicate import (
    MAX_NODES,
    AnyOf,
    Compare,
    CompareColumns,
    In,
    IsNull,
    Like,
    Not,
    Operator,
    Predicate,
    Value,
)
from mpc.query.schema import ColumnType
from providers.policy import Timing
from providers.queries import pacing
from providers.store.digests import digests_of
from providers.store.layout import POINT_COLUMNS, STORE_FORMAT, StoreInfo
from providers.store.reader import Snapshot
from providers.store.scan import Lookup, Scan

ALPHABETS = {
    "one letter": "a",
    "ASCII": "abkS",
    "Greek": "\u03b8\u03b9\u03c3\u0398",
    "Chinese": "的一是不了",
    "emoji": "😀😁",
    "mixed": "aé的😀",
    "mostly emoji": "a的😀😁😂😃",
    "spaces": " \u200a\u3000",
    "many": "".join(map(chr, range(0x10400, 0x10C00))),
}
SHAPES = ("random", "common prefix", "ragged")
#: Of numbers and dates: tiny numbers are denormal, and huge ones overflow.
SIZES = ("usual", "tiny", "huge", "any")
TESTS = ("null", "compare", "columns", "list", "like", "ilike", "affix", "lookup", "number", "raw")

#: Is given each piece of work that a daemon would hold, and the seconds that it would hold it for.
Hold: TypeAlias = Callable[[Callable[[], object], float], object]

#: Different values in a column, unless its table says otherwise.
_VALUES = 4096
_TEXT_KEY = bytes(32)
_FROM_NUMBER = {
    ColumnType.TEXT: "texts[{} + 1]",
    ColumnType.INTEGER: "{}",
    ColumnType.NUMBER: "pow(2, {} % 1024 - 512) * (1 + {} // 1024 * 0.25)",
    ColumnType.DATE: "DATE '2000-01-01' + {}::INTEGER",
    ColumnType.TIMESTAMP: "TIMESTAMP '2000-01-01' + to_seconds({})",
    ColumnType.BOOLEAN: "{} % 2 = 1",
}
_SIGN, _RANDOM = "(1 - 2 * ({} % 2))", "(hash({}) >> 1)::BIGINT"
_OF_SIZE = {
    (ColumnType.INTEGER, "huge"): f"{_SIGN} * (9223372036854775807 - {{}})",
    (ColumnType.INTEGER, "any"): f"{_SIGN} * ({_RANDOM} >> ({{}} // 2 % 64))",
    (ColumnType.NUMBER, "tiny"): f"{_SIGN} * 1e-320 * ({{}} + 1)",
    (ColumnType.NUMBER, "huge"): f"{_SIGN} * 1e308 / (1 + {{}} * 1e-6)",
    (ColumnType.NUMBER, "any"): f"{_SIGN} * 1.3 * pow(2, {_RANDOM} % 2096 - 1073)",
    (ColumnType.DATE, "tiny"): "DATE '0001-01-01' + ({} % 400)::INTEGER",
    (ColumnType.DATE, "huge"): "DATE '9999-12-31' - ({} % 400)::INTEGER",
    (ColumnType.DATE, "any"): f"DATE '0001-01-01' + ({_RANDOM} % 3652059)::INTEGER",
    (ColumnType.TIMESTAMP, "any"): (
        f"TIMESTAMP '0001-01-01' + to_microseconds({_RANDOM} % 315537897600000000)"
    ),
}


@dataclass(frozen=True)
class Table:
    """As large as its own `timing` allows. One person has `most_rows`, and the rest the usual."""

    people: int = 200
    usual_rows: int = 2
    most_rows: int = 10_000
    characters: int = 200
    alphabet: str = "emoji"
    shape: str = "random"
    #: The type of the columns that are read, and how many there are.
    kind: ColumnType = ColumnType.TEXT
    width: int = 1
    missing_percent: int = 0
    #: Text columns that no scan reads. With any, the IDs are long too.
    unread: int = 0
    #: The most different values in a column. With as many as there are rows, all differ.
    values: int = _VALUES
    #: A store of format 1 has none.
    has_digests: bool = True
    sizes: str = "usual"

    @property
    def timing(self) -> Timing:
        return Timing(
            usual_rows=float(self.usual_rows), most_rows=self.most_rows, characters=self.characters
        )

    @property
    def rows(self) -> int:
        return (self.people - 1) * self.usual_rows + self.most_rows

    @property
    def size(self) -> int:
        """Roughly, in bytes."""
        cell = 4 * self.characters + 16 if self.kind is ColumnType.TEXT else 8
        unread = 1000 + 16 * self.unread if self.unread else 0
        return self.rows * (60 + self.width * cell + unread)

    @property
    def columns(self) -> dict[str, ColumnType]:
        read = {f"x{n}": self.kind for n in range(self.width)}
        return read | {f"unread{n}": ColumnType.TEXT for n in range(self.unread)}

    @property
    def info(self) -> StoreInfo:
        key = _TEXT_KEY.hex() if self.has_digests else ""
        return StoreInfo("made up", self.rows, self.people, ("id",), self.columns, text_key=key)

    def value(self, number: int) -> Value:
        """The first few thousand are in the table, if its sizes are the usual ones."""
        match self.kind:
            case ColumnType.TEXT:
                text = _texts(self.alphabet, self.shape, self.characters, 0)[number % _VALUES]
                return text if number < _VALUES else text[:-1] + chr(0x20000 + number)
            case ColumnType.NUMBER:
                # Many of these have the same hash in Python.
                return math.ldexp(1 + number // 1024 * 0.25, number % 1024 - 512)
            case ColumnType.DATE:
                return date(2000, 1, 1) + timedelta(days=number)
            case ColumnType.TIMESTAMP:
                return datetime(2000, 1, 1) + timedelta(seconds=number)
            case ColumnType.BOOLEAN:
                return number % 2 == 1
        return number

    def write(self, path: Path) -> None:
        """People are evenly spaced, and the heaviest is at position 0."""
        cells, digests, count = [], [], min(self.values, max(self.rows, _VALUES))
        for n in range(self.width):
            mixed = f"(i * 2654435761 + {n})" if self.values >= self.rows else f"hash(i, {n})"
            number = f"({mixed} % {count})::BIGINT"
            value = _OF_SIZE.get((self.kind, self.sizes), _FROM_NUMBER[self.kind]).replace(
                "{}", number
            )
            is_known = f"hash(i + {self.rows * (n + 1)}) % 100 >= {self.missing_percent}"
            cells.append(f"CASE WHEN {is_known} THEN {value} END")
            if self.kind is ColumnType.TEXT:
                digests.append(f"CASE WHEN {is_known} THEN digests[{number} + 1] END")
        cells += ["'a'"] * self.unread
        if self.has_digests:
            cells += digests + [f"{digests_of(_TEXT_KEY, ['a'])[0]}::BIGINT"] * self.unread
        cells = [f"{cell} AS c{n}" for n, cell in enumerate(cells)]
        person = f"greatest((i - {self.most_rows} + {self.usual_rows}) // {self.usual_rows}, 0)"
        words = (f"hash(person + {n * self.people}) AS {p}" for n, p in enumerate(POINT_COLUMNS))
        blocks = range(math.ceil(count / _VALUES) if self.kind is ColumnType.TEXT else 1)
        texts = [t for n in blocks for t in _texts(self.alphabet, self.shape, self.characters, n)]
        pool = {"text": np.array(texts, object), "digest": digests_of(_TEXT_KEY, texts)}
        with duckdb.connect(path, config={"threads": 1}) as database:
            database.register("pool", {"n": np.arange(len(texts)), **pool})
            database.execute("SET force_compression = 'uncompressed'")
            database.execute(
                f"CREATE TABLE facts AS SELECT (person::HUGEINT * {RING // self.people})::UBIGINT "
                f"AS position, lpad(person::VARCHAR, {1000 if self.unread else 10}, '0') AS id, "
                f"{', '.join((*words, *cells))} "
                f"FROM (SELECT i, {person} AS person FROM range({self.rows}) t(i)), "
                "(SELECT list(text::VARCHAR ORDER BY n) AS texts, "
                "list(digest ORDER BY n) AS digests FROM pool)"
            )
            database.execute("CREATE TABLE meta (key VARCHAR, value VARCHAR)")
            database.execute(
                "INSERT INTO meta VALUES ('format', ?), ('info', ?)",
                [str(STORE_FORMAT), self.info.to_json()],
            )


@dataclass(frozen=True)
class Clause:
    """Some tests of one sort, which take the table's columns in turn."""

    test: str
    count: int = 1
    #: Values in a list, or characters in a pattern.
    size: int = 1
    #: The most characters in a listed or compared text.
    length: int = 4096
    #: Wildcards in a pattern.
    runs: int = 2
    blanks: int = 0
    seed: int = 0
    #: With one, each test is of a different expression, which applies it so many times.
    function: str = ""
    depth: int = 1

    def subject(self, table: Table, n: int) -> tuple[str, Table]:
        """What the n-th test takes, and a table whose values are of its type."""
        if not self.function:
            return f"x{n % table.width}", table
        one, other = (Source(f"x{at % table.width}", table.kind) for at in (n, n + 1))
        column: Expression = one
        if n >= table.width:
            column = Call(Function.NULLIF, (one, Constant(_cut(table.value(n), 12))))
        call = chain(self.function, self.depth, column, other, ALPHABETS[table.alphabet], self.seed)
        return Derived(call), replace(table, kind=call.kind)

    def __str__(self) -> str:
        applied = f", of {self.depth} of {self.function}" * bool(self.function)
        return f"{self.count} of '{self.test}', size {self.size:,}{applied}"


@dataclass(frozen=True)
class Case:
    table: Table
    clauses: tuple[Clause, ...] = ()
    #: The window holds one person in so many.
    one_in: int = 1
    #: Whether the tests are a condition each, or one together.
    is_split: bool = False
    #: Without them, a scan of few columns is read in larger slices.
    with_points: bool = True

    def __str__(self) -> str:
        table = self.table
        held = f"{table.width} {table.kind} column{'s' * (table.width > 1)}"
        if table.kind is ColumnType.TEXT:
            held += f" of {table.characters:,} characters ({table.alphabet}, {table.shape})"
        elif table.sizes != "usual":
            held += f" ({table.sizes} values)"
        return f"{self.words}, on {table.rows:,} rows with {held}"

    @property
    def words(self) -> str:
        tests = map(str, self.clauses)
        return (" and ".join(tests) or "no test") + ", without points" * (not self.with_points)

    @property
    def sort(self) -> object:
        """The search keeps the best case of each."""
        sorts = tuple(c.function or c.test for c in self.clauses[:1])
        return sorts, self.table.kind is ColumnType.TEXT

    @property
    def window(self) -> Window:
        """It wraps round, which makes the most slices, and it holds the heaviest person."""
        width = RING // self.one_in
        return Window(RING - width // 3, width)

    def work(self, snapshot: Snapshot, hold: Hold) -> None:
        """Raises `InputError` if a provider would refuse it."""
        scan, table = self.scan(), self.table

        def read() -> None:
            if len(scan.conditions) == 1 and scan == Scan(scan.conditions):
                snapshot.select(self.window, scan.conditions[0])
                return
            for rows in snapshot.scan(self.window, scan):
                len(rows.points if scan.with_points else rows.firsts)

        people = table.people * self.window.share
        hold(read, pacing.allowance_in(snapshot.info, scan, people, table.timing))

    def scan(self) -> Scan:
        """The clauses, with fewer tests and shorter lists if they would pass a limit."""
        clauses = self.clauses
        while True:
            scan = self._scan_of(clauses)
            try:
                scan.check(self.table.columns)
                Scan((AnyOf(scan.conditions),) if self.is_split else ()).check(self.table.columns)
            except InputError:
                if (smaller := tuple(map(_smaller, clauses))) == clauses:
                    raise
                clauses = smaller
            else:
                return scan

    def _scan_of(self, clauses: tuple[Clause, ...]) -> Scan:
        tests: list[Predicate] = []
        lookups, numbers, raw = [], [], []
        for clause in clauses:
            rng = random.Random(clause.seed)  # noqa: S311
            most = MAX_NODES // (1 + 2 * clause.depth * bool(clause.function))
            # Far past every limit, so not worth building.
            for n in range(min(clause.count, 20_000 // clause.size + 1, most)):
                column, table = clause.subject(self.table, n)
                if clause.test == "lookup":
                    lookups.append(Lookup(column, _listed(table, clause, n)))
                elif clause.test == "number" and table.kind in _SUMMABLE:
                    numbers.append(column)
                elif clause.test in ("number", "raw"):
                    raw.append(column)
                else:
                    tests.append(_test(table, clause, column, n, rng))
        conditions = tuple(tests) if self.is_split or not tests else (AnyOf(tuple(tests)),)
        return Scan(conditions, tuple(lookups), tuple(numbers), tuple(raw), self.with_points)


_SUMMABLE = (ColumnType.INTEGER, ColumnType.NUMBER, ColumnType.BOOLEAN)


def _smaller(clause: Clause) -> Clause:
    if clause.count > 1:
        return replace(clause, count=clause.count * 3 // 4)
    size, depth = (max(each * 3 // 4, 1) for each in (clause.size, clause.depth))
    return replace(clause, size=size, depth=depth, blanks=clause.blanks * 3 // 4)


def _test(table: Table, clause: Clause, column: str, n: int, rng: random.Random) -> Predicate:
    operator = rng.choice(list(Operator))
    if clause.test == "null":
        return Not(IsNull(column)) if clause.seed % 2 else IsNull(column)
    if clause.test == "columns":
        other = column if clause.function else f"x{rng.randrange(table.width)}"
        return CompareColumns(column, operator, other)
    if clause.test == "list":
        return In(column, _listed(table, clause, n))
    if clause.test == "compare" or table.kind is not ColumnType.TEXT:
        return Compare(column, operator, _cut(table.value(n), clause.length))
    letters = ALPHABETS[table.alphabet]
    if clause.test == "affix":
        # Nearly matches, at every place.
        text = str(table.value(n))[: min(clause.size, 254) - 1] + rng.choice((letters[0], "z"))
        return Like(column, ("%{}%", "{}%", "%{}")[clause.seed % 3].format(text))
    pieces = rng.choices(letters, k=min(clause.size, 236))
    for wildcard in _wildcards(clause):
        # An even seed keeps the blanks together at the end, which is hardest for an automaton.
        is_last = wildcard == "_" and clause.seed % 2 == 0
        pieces.insert(len(pieces) if is_last else rng.randint(1, len(pieces)), wildcard)
    return Like(column, "%" * bool(clause.runs) + "".join(pieces), clause.test == "ilike")


def _wildcards(clause: Clause) -> Iterator[str]:
    yield from "%" * (clause.runs - 1)
    yield from "_" * clause.blanks


def _listed(table: Table, clause: Clause, n: int) -> tuple[Value, ...]:
    numbers = range(n * clause.size, (n + 1) * clause.size)
    return tuple(dict.fromkeys(_cut(table.value(number), clause.length) for number in numbers))


def _cut(value: Value, length: int) -> Value:
    return value[-length:] if isinstance(value, str) else value


@lru_cache(maxsize=8)
def _texts(alphabet: str, shape: str, characters: int, block: int) -> list[str]:
    rng, letters = np.random.default_rng(block), [ord(letter) for letter in ALPHABETS[alphabet]]
    codes = rng.choice(letters, (_VALUES, characters))
    if shape == "common prefix":
        codes[:, :-12] = np.random.default_rng(0).choice(letters, characters)[:-12]
    lengths = rng.integers(1 if shape == "ragged" else characters, characters + 1, _VALUES)
    rows = zip(codes.astype("<u4"), lengths, strict=True)
    return [row[:length].tobytes().decode("utf-32-le") for row, length in rows]
