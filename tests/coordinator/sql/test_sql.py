import logging
import re
from datetime import date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlglot.tokens import Tokenizer

from coordinator.sql.parser import parse
from coordinator.sql.syntax import MAX_QUERY_LENGTH
from coordinator.sql.vetting import MAX_PARENTHESES
from mpc.errors import InputError
from mpc.messages.predicate_wire import decode, encode
from mpc.query.predicate import (
    EVERYONE,
    MAX_LIST_VALUES,
    MAX_NODES,
    MAX_PATTERNS,
    NOBODY,
    AllOf,
    Compare,
    In,
    IsNull,
    Like,
    Not,
    Operator,
)
from mpc.query.schema import ColumnType

SCHEMAS = {
    "census": {
        "age": ColumnType.INTEGER,
        "height": ColumnType.NUMBER,
        "born": ColumnType.DATE,
        "seen": ColumnType.TIMESTAMP,
        "alive": ColumnType.BOOLEAN,
        "country": ColumnType.TEXT,
        "zip": ColumnType.TEXT,
    },
    "tax": {
        "income": ColumnType.TEXT,
        "zip": ColumnType.TEXT,
        'Net "Pay"': ColumnType.NUMBER,
        "café": ColumnType.TEXT,
        "Code": ColumnType.INTEGER,
        "CODE": ColumnType.INTEGER,
    },
    "clinic": {"sex": ColumnType.TEXT},
}
JOINED = "SELECT COUNT(*) FROM census JOIN tax USING (id)"
ADULT = Compare("age", Operator(">="), 30)
AT_LEAST = Compare("age", Operator(">="), -1)
RICH = Compare("income", Operator("="), ">50K")


def bind(text, schemas=SCHEMAS):
    return parse(text, list(schemas)).bind(schemas)


@pytest.fixture(autouse=True)
def nothing_is_logged(caplog):
    yield
    assert [r for r in caplog.get_records("call") if r.levelno >= logging.WARNING] == []


@pytest.mark.parametrize(
    "text",
    [
        "census.age >= 30 AND tax.income = '>50K'",
        "TAX.Income = '>50K' and 30 <= Census.AGE;",
        "\ufeff(census.age >= 30) /* adults */ AND\n`tax`.\"income\" = '>50K' -- the rich",
        "NOT (census.age < 30 OR tax.income <> '>50K')",
        f"{JOINED} WHERE census.age >= 30 AND tax.income = '>50K';",
        f"{JOINED} WHERE age >= 30 AND income = '>50K'",
        "select count(distinct c.id) as people from census as c inner join tax t "
        "on t.person = c.id and t.income = '>50K' where c.age >= 30",
        "SELECT COUNT(DISTINCT id) FROM tax, census "
        "WHERE age >= 30 AND census.id = tax.id AND income = '>50K'",
        "SELECT COUNT(1) FROM census tax JOIN tax census USING (first, last) "
        "WHERE tax.age >= 30 AND census.income = '>50K'",
    ],
)
def test_spellings_of_one_query(text):
    assert parse(text, list(SCHEMAS)).providers == ("census", "tax")
    assert bind(text) == {"census": ADULT, "tax": RICH}


def test_a_provider_without_a_condition_gives_everyone():
    assert bind(f"{JOINED} JOIN clinic USING (id) WHERE 1 = 1 AND age >= 30") == {
        "census": ADULT,
        "clinic": EVERYONE,
        "tax": EVERYONE,
    }
    assert bind("SELECT COUNT(*) FROM tax") == {"tax": EVERYONE}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("census.age > 29.5", Compare("age", Operator(">"), 29)),
        ("census.age < -0.5", Compare("age", Operator("<="), -1)),
        ("census.age = 3e1", Compare("age", Operator("="), 30)),
        ("census.age = 29.5", NOBODY),
        ("census.age = -9223372036854775808", Compare("age", Operator("="), -(2**63))),
        ("census.age >= 1e999999999", Compare("age", Operator(">"), 2**63 - 1)),
        ("census.age > -1e30", Not(IsNull("age"))),
        ("census.age = 30.00000000000000000000000000000000000001", NOBODY),
        ("census.height <= -1e999", NOBODY),
        ("census.height = .1", Compare("height", Operator("="), 0.1)),
        ("census.age IN (1, 1.0, 1.5, 1e30, NULL)", In("age", (1,))),
        ("census.age NOT IN (1, NULL)", NOBODY),
        ("census.born >= '2020-01-31 12:00'", Compare("born", Operator(">"), date(2020, 1, 31))),
        ("census.seen < '2020-01-31'", Compare("seen", Operator("<"), datetime(2020, 1, 31))),
        ("census.alive IS NOT UNKNOWN", Not(IsNull("alive"))),
        ("census.age BETWEEN -(1) AND +.5", AllOf((AT_LEAST, Compare("age", Operator("<="), 0)))),
        ("NOT census.alive", Compare("alive", Operator("="), False)),
        (r"census.zip LIKE 'a\%'", Like("zip", r"a\\%")),
        ("census.zip ILIKE '5!%!!_' ESCAPE '!'", Like("zip", r"5\%!_", True)),
        ("census.zip = 'O''Brien\\'", Compare("zip", Operator("="), "O'Brien\\")),
        ("tax.cafe\u0301 = 'e\u0301'", Compare("café", Operator("="), "é")),
        ('tax."net ""pay""" > 1', Compare('Net "Pay"', Operator(">"), 1.0)),
        ("tax.CODE IS NULL AND tax.Code IS NULL", AllOf((IsNull("CODE"), IsNull("Code")))),
    ],
)
def test_literals_and_names_are_fitted_to_the_schema(text, expected):
    (predicate,) = bind(text).values()
    assert repr(predicate) == repr(expected)


def test_any_keyword_may_name_a_provider_or_a_column():
    words = {word.lower() for word in Tokenizer.KEYWORDS if re.fullmatch(r"[A-Z]\w*", word)}
    assert {"select", "from", "null", "show"} <= words
    for word in sorted(words | {"order", "group", "count", "if"}):
        schemas = {word: {word: ColumnType.BOOLEAN}, "other": {}}
        test = Compare(word, Operator("="), True)
        assert bind(f"{word}.{word}", schemas) == {word: test}
        for tables in (f"{word} JOIN other USING (id)", f"other JOIN {word} USING (id)"):
            text = f"SELECT COUNT(*) FROM {tables} WHERE {word}.{word} = TRUE"
            assert bind(text, schemas) == {word: test, "other": EVERYONE}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ; -- nothing", "empty"),
        ("TRUE", "names no provider"),
        ("censsu.age > 1", "Did you mean 'census'"),
        ("SELECT COUNT(*) FROM taxes", "Did you mean 'tax'"),
        ("age > 1", "provider's name"),
        ('tax.income = ">50K"', "single quotes"),
        ("tax.income = ‘high’", "curly quotes"),
        ("tax.income = 'high", "never closed"),
        ("tax.income = '\udcff'", "not valid Unicode"),
        ("census.zip = tax.zip", "no provider sees another's columns"),
        (f"{JOINED} WHERE census.zipp = tax.zipp", "no provider sees another's columns"),
        ("census.age >", "syntax error"),
        ("census.age IN (1,, 2)", "syntax error"),
        ("census.age IN (1, 2", "syntax error"),
        ("census.age BETWEEN 1 2 AND census.alive", "BETWEEN needs"),
        ("census.age BETWEEN 1 -2", "BETWEEN needs"),
        ("census.age BETWEEN SYMMETRIC 2 AND 1", "BETWEEN needs"),
        ("census.alive IN AND census.age = 1", "syntax error"),
        ("census.alive NOT IS TRUE", "syntax error"),
        ("census.age IN (+, 1)", "syntax error"),
        ("census.age NOT IN ()", "syntax error"),
        ("SELECT COUNT(*) FROM census 'c'", "syntax error"),
        ("census.age = 1 000", "syntax error"),
        ("census.age * > 1", "syntax error"),
        ("census.age + NOT census.alive", "syntax error"),
        ("census.age = 0x10", "not a number"),
        ("census.age = 1e", "as a number"),
        ("census.age ^ 2 > 2", "not supported"),
        ("md5(tax.income) = 'x'", "functions"),
        ("census.age = CAST(1 AS INT)", "functions"),
        ("census.born > CURRENT_DATE", "Write the date out"),
        ("census.born > DATE '2023-02-29'", "not a date"),
        ("census.age IN (SELECT 1)", "needs FROM"),
        ("census.age = (SELECT 1)", "subqueries"),
        ("census.zip LIKE census.country", "pattern in single quotes"),
        ("census.zip LIKE 'a!' ESCAPE '!'", "escape character"),
        ("census.zip LIKE 'a' ESCAPE '!!'", "one character"),
        ("census.alive; census.alive", "one query at a time"),
        ("x.census.age = 1", "not supported"),
        ("DROP TABLE census", "not supported"),
        ("SELECT * FROM census", r"COUNT\(\*\)"),
        ("SELECT COUNT(*), COUNT(*) FROM census", "would be called 'count'"),
        ("SELECT COUNT(NULL) FROM census", r"COUNT\(\*\)"),
        ("SELECT DISTINCT COUNT(*) FROM census", "not supported"),
        ("SELECT COUNT(*)", "needs FROM"),
        (f"{JOINED} WHERE", "syntax error"),
        (f"{JOINED} WHERE alive WHERE age > 1", "one WHERE"),
        (f"{JOINED} UNION {JOINED}", "not supported"),
        (f"{JOINED} WHERE clinic.sex = 'x'", "not joined"),
        (f"{JOINED} JOIN tax t USING (id)", "joined twice"),
        (f"{JOINED} JOIN clinic tax USING (id)", "two providers are called"),
        (f"{JOINED}, clinic", "clinic is not joined"),
        (f"{JOINED} JOIN clinic ON TRUE", "clinic is not joined"),
        *[
            (f"{JOINED} {kind} JOIN clinic USING (id)", "not supported")
            for kind in ("RIGHT", "FULL OUTER", "ANTI", "SEMI", "NATURAL", "ASOF")
        ],
        pytest.param("(" * 5000 + "census.alive" + ")" * 5000, "parentheses", id="deep"),
        pytest.param("NOT " * 2000 + "census.alive", "too deeply", id="nots"),
        pytest.param("census.age = " + "- " * 2000 + "1", "too deeply", id="signs"),
        pytest.param("census.alive" + " IS TRUE" * 1200, "too deeply", id="is-true"),
        pytest.param(" " * MAX_QUERY_LENGTH + "census.alive", "characters long", id="long"),
    ],
)
def test_refused_before_any_schema_is_needed(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, list(SCHEMAS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("census.aeg > 1", "census: there is no column 'aeg'. Did you mean 'age'"),
        ("census.id = 1", "ID column is never offered"),
        ("tax.person_id IS NULL", "ID column is never offered"),
        ("tax.code = 1", "ambiguous"),
        (f"{JOINED} WHERE zip = '1'", "ambiguous"),
        ("census.age > 1 OR tax.income = 'x'", "OR across providers needs the shares engine"),
        ("NOT (census.alive AND tax.income = 'x')", "OR across providers"),
        ("census.alive AND tax.zip = '1' OR tax.zip = '2'", "OR across providers"),
        (f"{JOINED} GROUP BY age", "GROUP BY needs the shares engine"),
        (f"{JOINED} LIMIT 1", "LIMIT needs"),
        (f"{JOINED} LEFT JOIN clinic USING (id)", "LEFT JOIN needs"),
        (f"{JOINED} WHERE age > 1 OR income = 'x'", "OR across providers"),
        ("census.age = '30'", "census: the integer column 'age' .* without quotes"),
        ("census.zip IN ('1', 2)", "single quotes"),
        ("census.alive = 1", "TRUE or FALSE"),
        ("census.born > 2020", "Write a date"),
        ("census.born > '31/01/2020'", "not a date"),
        ("census.seen > '2020-01-31 10:00:00+02'", "no time zone"),
        ("census.age LIKE '3%'", "needs a text column"),
        ("census.age = census.born", "cannot be compared"),
        ("census.age", "not a condition"),
        ("SELECT COUNT(*) FROM census JOIN tax USING (zip)", "ordinary column"),
        ("SELECT COUNT(*) FROM census c JOIN tax t ON c.id = t.id AND c.zip = t.zip", "ordinary"),
        ("SELECT COUNT(age) FROM census", "ordinary column"),
        ("SELECT COUNT(DISTINCT contry) FROM census", "'country' is an ordinary column"),
        pytest.param(" OR ".join(["census.alive"] * MAX_NODES), "parts", id="nodes"),
        pytest.param(
            " OR ".join(["tax.zip LIKE 'a'"] * (MAX_PATTERNS + 1)), "LIKE patterns", id="patterns"
        ),
    ],
)
def test_refused_against_the_schema(text, message):
    query = parse(text, list(SCHEMAS))
    with pytest.raises(InputError, match=message):
        query.bind(SCHEMAS)


def test_queries_at_the_limits_are_accepted():
    listed = bind(f"census.age IN ({', '.join(map(str, range(MAX_LIST_VALUES)))})")["census"]
    assert listed == In("age", tuple(range(MAX_LIST_VALUES)))
    chain = bind(" OR ".join(["census.alive"] * (MAX_NODES - 1)))["census"]
    assert len(chain.parts) == MAX_NODES - 1
    nested = "census.alive"
    for level in range(MAX_PARENTHESES):
        nested = f"census.age = {level} {('AND', 'OR')[level % 2]} ({nested})"
    deep = bind(nested)["census"]
    assert decode(encode(deep)) == deep


def test_too_many_providers():
    names = [f"p{number}" for number in range(17)]
    assert len(parse(" AND ".join(f"{name}.x" for name in names[1:]), names).providers) == 16
    with pytest.raises(InputError, match="at most 16"):
        parse(" AND ".join(f"{name}.x" for name in names), names)


WORDS = re.split(
    " +",
    "SELECT COUNT ( ) * FROM JOIN USING ON WHERE AS , . census tax census.age tax.zip id AND OR "
    "NOT IN IS NULL TRUE BETWEEN LIKE ESCAPE DISTINCT DATE = < - 1 2.5 'a' '2020-01-31' \x1b[31m "
    "`\x1b` '\x9b' ; \0",
)


@settings(max_examples=200)
@given(
    st.sampled_from(["", "census.age ", "SELECT COUNT(*) FROM census ", f"{JOINED} WHERE "]),
    st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=8),
)
def test_any_text_gives_predicates_or_one_printable_line(start, words):
    try:
        predicates = bind(start + " ".join(words))
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert all(decode(encode(one)) == one for one in predicates.values())


@pytest.mark.parametrize(("word", "meaning"), [("Yes", "TRUE"), ("t", "TRUE"), ("no", "FALSE")])
def test_a_boolean_column_takes_the_words_that_it_was_loaded_from(word, meaning):
    def bound(value):
        return parse(f"a.smoker = {value}", ["a"]).bind({"a": {"smoker": ColumnType.BOOLEAN}})

    assert bound(f"'{word}'") == bound(meaning) != bound("TRUE" if meaning == "FALSE" else "FALSE")
