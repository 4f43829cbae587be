"""Functions and arithmetic, from a query's text through the wire and a store, beside DuckDB."""

import itertools
import math
import sys
import unicodedata
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal

import duckdb
import pytest

from coordinator.sql.parser import parse
from mpc.errors import InputError
from mpc.messages import shares_wire
from mpc.privacy.window import WHOLE
from mpc.query.evaluation import cells_of, evaluated, values_in
from mpc.query.expression import DATE_PARTS, UNITS, Call, Function, Source, walk
from mpc.query.requests import ValuesRequest
from mpc.query.schema import ColumnType
from providers.store.reader import Snapshot
from providers.store.scan import Scan
from tests.support.stores import write_store

INTEGERS = [-(2**63), -(2**62), -3037000500, -25, -7, -1, 0, 1, 3, 50, 3037000499, 2**63 - 1]
NUMBERS = [-sys.float_info.max, -2.5, -0.5, -0.0, 5e-324, 0.49999999999999994, 1.005, 2.5, 1e300]
TEXTS = ["", " ", "\u3000 a b\xa0", "\tab\n", "Straße", "İSTANBUL", "ΟΔΟΣ", "ǆᾳﬁ", "😀é的", "xxaxx"]
DATES = [date(1, 1, 1), date(1900, 3, 1), date(1969, 12, 31), date(2000, 2, 29), date(2021, 1, 3)]
DATES += [date(2020, 12, 31), date(2024, 12, 30), date(9999, 12, 31)]
TIMES = [datetime(1, 1, 1), datetime(1969, 12, 31, 23, 59, 58, 999999), datetime(2000, 2, 29)]
TIMES += [datetime(2023, 7, 9, 13, 45, 7), datetime(9999, 12, 31, 23, 59, 59, 999999)]
POOLS = {
    "i": (ColumnType.INTEGER, INTEGERS),
    "j": (ColumnType.INTEGER, INTEGERS),
    "small": (ColumnType.INTEGER, [-25, -7, -1, 0, 1, 3, 15, 50, 107]),
    "n": (ColumnType.NUMBER, NUMBERS),
    "t": (ColumnType.TEXT, TEXTS),
    "u": (ColumnType.TEXT, ["", "a b", "strasse"]),
    "d": (ColumnType.DATE, DATES),
    "s": (ColumnType.TIMESTAMP, TIMES),
    "f": (ColumnType.BOOLEAN, [False, True]),
}
SCHEMA = {name: kind for name, (kind, _) in POOLS.items()}
_PAIRS = list(itertools.product([None, *INTEGERS], repeat=2))
ROWS = [
    (at, *pair, *([None, *pool][at % (len(pool) + 1)] for _, pool in list(POOLS.values())[2:]))
    for at, pair in enumerate(_PAIRS * 2)
]

EXPRESSIONS = [
    *(f"i {sign} j" for sign in ("+", "-", "*", "/", "//", "%")),
    *(f"n {sign} {other}" for sign in "+-*/" for other in ("i", "n", "0.1", "1e-300")),
    *("-i", "-n", "- -small", "ABS(i)", "ABS(n)", "MOD(i, 7)", "1 + small % 4 * 2 - 3"),
    *("small - small % 10", "small / 2 / 2", "small * (2 + 3)", "small // -2"),
    *("FLOOR(small / 10) * 10", "FLOOR(n)", "CEIL(n)", "CEILING(small / 4)", "FLOOR(small)"),
    *("ROUND(n)", "ROUND(n, 2)", "ROUND(n, -1)", "ROUND(small, -1)", "ROUND(i, 3)"),
    *("small * 1.1", "small * 0.1 + 0.2", "small % 2.5", "ROUND(small * 0.025, 2)", "small / 0.1"),
    *("FLOOR(small * 0.07)", "COALESCE(small, 0.5)", "small * 0.0078125", "small + 1e30"),
    *("COALESCE(i, j, 7)", "COALESCE(n, small)", "COALESCE(t, u, 'none')", "IFNULL(f, TRUE)"),
    *("COALESCE(d, '2020-01-31')", "COALESCE(d, s)", "COALESCE(NULL, i)"),
    *("NULLIF(i, j)", "NULLIF(t, '')", "NULLIF(small, n)", "NULLIF(d, s)"),
    *("LEAST(i, j, 1)", "GREATEST(n, small)", "GREATEST(d, DATE '2000-01-01')"),
    *("LOWER(t)", "UPPER(t)", "LENGTH(t)", "UPPER(LEFT(TRIM(t), 2))"),
    *(
        f"{name}(t{more})"
        for name in ("TRIM", "LTRIM", "RTRIM")
        for more in ("", ", 'x😀'", ", ''")
    ),
    *(f"TRIM({side} 'x' FROM t)" for side in ("", "BOTH", "LEADING", "TRAILING")),
    *("TRIM(LEADING FROM t)", "SUBSTRING(t FROM 2 FOR 2)", "SUBSTRING(LOWER(t) FROM 3)"),
    *(f"{name}(t, {n})" for name in ("LEFT", "RIGHT", "SUBSTR") for n in (-9, -2, 0, 1, 2, 99)),
    *(f"SUBSTRING(t, {start}, {length})" for start in (0, 1, 3) for length in (0, 1, 2, 99)),
    *(f"{part}({column})" for part in DATE_PARTS for column in "ds"),
    *(f"DATE_TRUNC('{unit}', {column})" for unit in UNITS for column in "ds"),
    *("EXTRACT(YEAR FROM d)", "extract(doy from s)", "EXTRACT('months' FROM s)"),
    *("DATE_PART('dow', d)", "DATE_TRUNC('MONTH', s)", "d - DATE '2000-01-01'"),
    *("d + small::INT", "d - small::INT", "7 + d"),
]
CONDITIONS = [
    *("small * 1.1 > 55", "small * 0.1 = 0.3", "small > 1 + 2", "n = 0.1 + 2.4", "small = 6 / 2"),
    *("YEAR(d) BETWEEN 1900 + 69 AND 2020", "small BETWEEN ABS(-1) * 3 AND LENGTH(t) + 9"),
    *("MONTH(d) NOT IN (1, 12)", "small + 1 IN (0, LENGTH(t))", "NULLIF(small, 3) IS NULL"),
    *("LOWER(t) = 'straße'", "UPPER(t) <> 'XXAXX'", "TRIM(t) IN ('', 'a b')", "LEFT(t, 1) >= 'x'"),
    *("LOWER(t) LIKE 's%'", "TRIM(t) NOT LIKE '%a%'", "LEFT(t, 3) ILIKE 'STR'", "TRIM(t) = u"),
    *("u < LOWER(t)", "small / 2 <= n", "DATE_TRUNC('day', s) = d", "d >= DATE '2021-01-01' - 1"),
    *("COALESCE(f, TRUE)", "NOT COALESCE(f, FALSE)", "COALESCE(t, 'x') IS DISTINCT FROM 'x'"),
    *("DATE_TRUNC('year', d) = '2000-01-01'", "t = UPPER('İstanbul')", "-small < -(2 - 5)"),
]


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    path = tmp_path_factory.mktemp("functions") / "store.duckdb"
    write_store(path, b"salt", SCHEMA, ROWS, by_digest=True)
    with closing(Snapshot(path)) as snapshot, duckdb.connect(config={"threads": 1}) as database:
        database.execute(f"ATTACH '{path}' AS store (READ_ONLY)")
        names = ", ".join(f"c{at} AS {name}" for at, name in enumerate(SCHEMA))
        database.execute(f"CREATE TABLE p AS SELECT {names} FROM store.facts")
        yield snapshot, database


def key_of(text):
    query = parse(f"SELECT {text} AS k, COUNT(*) FROM p GROUP BY 1", ["p"])
    return query.study({"p": SCHEMA}).keys[0]


def as_ours(value, kind):
    """What cannot be stored is NULL."""
    if isinstance(value, str) and kind is ColumnType.DATE:
        return None
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value.date() if isinstance(value, datetime) and kind is ColumnType.DATE else value


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_expression_has_duckdbs_value_or_null_where_that_fails(stores, text):
    snapshot, database = stores
    key = key_of(text.replace("::INT", ""))
    sent = shares_wire.encode_values_request(ValuesRequest((key.name,)))
    (rows,) = snapshot.scan(WHOLE, Scan(raw=shares_wire.decode_values_request(sent).columns))
    ((values, known),) = rows.raw
    ours = [v if k else None for v, k in zip(values_in(values, key.kind), known, strict=True)]
    # DuckDB 1.5 takes the least integer's remainder by -1, which is 0, for an overflow.
    wide = "i::HUGEINT % j" if text == "i % j" else text
    theirs = database.execute(f"SELECT TRY({wide}) FROM p").fetchall()
    assert ours == [as_ours(value, key.kind) for (value,) in theirs]
    assert key_of(key.name) == key


def test_every_function_is_compared():
    trees = [key_of(text.replace("::INT", "")).name.expression for text in EXPRESSIONS]
    calls = [part for tree in trees for part in walk(tree) if isinstance(part, Call)]
    assert {call.function for call in calls} == set(Function)


@pytest.mark.parametrize("text", CONDITIONS)
def test_a_condition_holds_of_the_rows_that_duckdb_finds(stores, text):
    snapshot, database = stores
    for condition in (text, f"NOT ({text})"):
        query = parse(f"SELECT COUNT(*) FROM p WHERE {condition}", ["p"])
        (rows,) = snapshot.scan(WHOLE, Scan((query.bind({"p": SCHEMA})["p"],)))
        theirs = database.execute(f"SELECT ({condition}) IS TRUE FROM p").fetchall()
        assert rows.passed[0].tolist() == [holds for (holds,) in theirs]


@pytest.mark.parametrize("function", [Function.LOWER, Function.UPPER, Function.TRIM])
def test_every_character_is_treated_as_duckdb_treats_it(function):
    texts = [c for c in map(chr, range(0x20000)) if unicodedata.category(c) not in ("Cn", "Cs")]
    call = Call(function, (Source("t", ColumnType.TEXT),))
    ours, _ = evaluated(call, {"t": cells_of(texts, ColumnType.TEXT)}, len(texts))
    with duckdb.connect() as database:
        query = f"SELECT {function}(chr(n::INT)) FROM range({0x20000}) t(n) WHERE n >> 11 <> 27"
        theirs = dict(
            zip(
                (chr(n) for n in range(0x20000) if n >> 11 != 27),
                database.execute(query).fetchall(),
                strict=True,
            )
        )
    # Either may know a later Unicode, which has given a few letters their capitals.
    pairs = [(t, one) for t, one in zip(texts, ours, strict=True) if one != theirs[t][0]]
    is_known = r"SELECT regexp_full_match(?, '\pL\pL')"
    with duckdb.connect() as database:
        differing = [
            theirs[t][0]
            for t, one in pairs
            if theirs[t][0] != t or database.execute(is_known, [t + one]).fetchall()[0][0]
        ]
    assert len(pairs) < 100
    assert [each for each in differing if unicodedata.category(each or " ") != "Cn"] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("LOWER(i)", r"p: LOWER cannot take i \(integer\). It takes one text"),
        ("t + 1", r"`\+` cannot take t \(text\), 1 \(integer\)"),
        ("n % 2", r"two integers. For others, use FLOOR\(x / y\)"),
        ("s + 1", "a date and whole days"),
        ("YEAR(t)", "one date or timestamp"),
        ("LEFT(t, i)", "constant whole number"),
        ("LOWER(t, t)", "one text"),
        ("SUBSTRING(t, 3, -1)", "no negative number"),
        ("SUBSTRING(t FOR 2)", "FOR"),
        ("COALESCE(i, 'none')", "values of one type"),
        ("COALESCE(d, 'soon')", "not a date"),
        ("DATE_TRUNC('fortnight', d)", "no unit 'fortnight'. Write one of year, "),
        ("DATE_TRUNC(d, 'month')", "a unit and then a date"),
        ("EXTRACT(EPOCH FROM d)", "no part 'EPOCH'"),
        ("ROUND(n, 16)", "-15 to 15"),
        (f"TRIM(t, '{'x' * 33}')", "at most 32"),
        (f"COALESCE(t, '{'x' * 257}')", "256 characters"),
        ("i + 1 / 0", "has no value"),
        ("i + 1e999", "too large"),
        ("i + NULL", "values but NULL"),
        ("i DIV 2", "Write //"),
        ("1 + 2", "a column"),
        ("LOWR(t)", "Did you mean 'LOWER'"),
        ("MIN(i)", "Count people in bands"),
        ("stddev(i)", r"AVG\(x \* x\)"),
        ("CAST(n AS INT)", r"write FLOOR\(x\)"),
        ("DATE(d)", r"write DATE_TRUNC\('day', x\)"),
        ("DATEDIFF('day', d, d)", "subtract in days"),
        ("COUNT(CASE WHEN f THEN 1 END)", r"Write COUNT\(\*\) FILTER"),
        ("SUM(CASE WHEN f THEN i ELSE 0 END)", r"write SUM\(x\) FILTER"),
        ("p.LOWER(t)", "not supported"),
        ("LOWER(DISTINCT t)", "not supported"),
        ("LOWER(t AS u)", "not supported"),
        ("LOWER(t) FILTER (WHERE f)", "FILTER follows COUNT"),
        ("COALESCE(i > 1, f)", "not supported"),
        ("COALESCE(SUM(i), 0)", "arithmetic on COUNT, SUM or AVG"),
        ("CASE WHEN f THEN 1 END + i", "not supported"),
        (" + ".join(["i"] * 21), "nested 20 deep"),
        (f"COALESCE({', '.join(['i'] * 100)})", "100 functions, columns and constants"),
    ],
    ids=lambda each: each[:30],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        key_of(text)


def test_expressions_at_the_limits_are_taken():
    assert key_of(" + ".join(["i"] * 20)).name.expression.depth == 20
    assert key_of(f"COALESCE({', '.join(['i'] * 99)})").name.expression.parts == 100


def test_keys_have_names_and_serve_in_having_and_order_by():
    text = (
        "SELECT YEAR(d), EXTRACT(YEAR FROM d + 1), FLOOR(i / 10) * 10, i + 1, AVG(ABS(n)), "
        "COUNT(*) FILTER (WHERE f) FROM p GROUP BY ALL "
        "HAVING extract(year from D) > 1999 + 1 AND COUNT(*) FILTER (WHERE f) > 1 ORDER BY i + 1"
    )
    study = parse(text, ["p"]).study({"p": SCHEMA})
    assert " ".join(study.outputs) == "year_d year_d_2 floor_i expression avg_abs_n count_filtered"
    assert list(study.tested.values()) == [study.keys[0], study.measures[1]]
    assert str(study.order[0].by) == "p.i + 1"


def test_a_column_may_be_named_like_a_function_or_like_a_call():
    schema = {"year": ColumnType.DATE, "left": ColumnType.TEXT, "LOWER(left)": ColumnType.TEXT}
    text = (
        'SELECT year(year), left(left, 1), lower(left), "LOWER(left)", COUNT(*) FROM p GROUP BY ALL'
    )
    keys = parse(text, ["p"]).study({"p": schema}).keys
    assert [str(key.name) for key in keys] == ["YEAR(year)", "LEFT(left, 1)", *["LOWER(left)"] * 2]
    assert len({key.name for key in keys}) == 4


@pytest.mark.parametrize(
    "text", ["SELECT COUNT(*) {} WHERE a.i + b.i > 1", "SELECT SUM(a.i * b.i) {}"]
)
def test_an_expression_stays_within_one_provider(text):
    with pytest.raises(InputError, match=r"another's columns|one provider's columns"):
        parse(text.format("FROM a JOIN b USING (id)"), ["a", "b"])
