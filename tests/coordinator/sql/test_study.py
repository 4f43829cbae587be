import re
from datetime import date
from decimal import Decimal

import pytest
from sqlglot.tokens import Tokenizer

from coordinator.sql.parser import parse
from coordinator.sql.study import Case, Column, Conjunction, Exists, Measure, Sort
from mpc.errors import InputError
from mpc.query.predicate import EVERYONE, AllOf, AnyOf, Compare, IsNull, Operator
from mpc.query.schema import ColumnType
from mpc.query.tasks import MAX_MEASURES, MAX_TERMS, MeasureKind

INTEGER, TEXT, BOOLEAN = ColumnType.INTEGER, ColumnType.TEXT, ColumnType.BOOLEAN
SCHEMAS = {
    "a": {"x": INTEGER, "age": INTEGER, "Sex": TEXT},
    "b": {"x": INTEGER, "hours": ColumnType.NUMBER, "paid": BOOLEAN},
    "c": {"x": INTEGER},
}
AB = "FROM a JOIN b USING (id)"
COUNT = f"SELECT COUNT(*) {AB}"
LEFT = "SELECT COUNT(*) FROM a LEFT JOIN b"
FULL = "SELECT COUNT(*) FROM a FULL JOIN b USING (id)"
BY_AGE = f"SELECT age, COUNT(*) {AB} GROUP BY age"
AGE = Column("a", "age", INTEGER)


def study(text, schemas=SCHEMAS):
    return parse(text, list(schemas)).study(schemas)


def x(value, sign="="):
    return Compare("x", Operator(sign), value)


@pytest.mark.parametrize(
    ("text", "is_single", "beyond"),
    [
        ("a.x = 1 AND (b.x = 1 OR b.paid)", True, None),
        (f"SELECT COUNT(DISTINCT id) AS n {AB} WHERE age > 1", True, None),
        ("a.x = 1 OR b.x = 1", True, "OR across providers"),
        ("a.id IN (SELECT id FROM c)", True, "a subquery"),
        (f"{LEFT} USING (id)", True, "LEFT JOIN"),
        (FULL, True, "FULL JOIN"),
        (BY_AGE, False, "GROUP BY"),
        (f"SELECT AVG(age) {AB}", False, "AVG"),
        (f"SELECT COUNT(*), COUNT(*) AS again {AB}", False, "several counts"),
        (f"{COUNT} HAVING TRUE", False, "HAVING"),
        (f"{COUNT} ORDER BY 1", False, "ORDER BY"),
        (f"{COUNT} LIMIT 0", False, "LIMIT"),
        (f"{COUNT} OFFSET 0", False, "OFFSET"),
    ],
)
def test_what_is_beyond_counting_is_named(text, is_single, beyond):
    query = parse(text, list(SCHEMAS))
    assert query.is_single_count is is_single
    assert query.beyond_counting(None) == query.beyond_counting(SCHEMAS) == beyond
    if beyond is None:
        assert query.study(SCHEMAS).conjunctions == (Conjunction(query.bind(SCHEMAS)),)


def test_bare_names_can_hide_an_or_across_providers():
    query = parse(f"{COUNT} WHERE age > 1 OR paid", list(SCHEMAS))
    assert query.beyond_counting(None) is None
    assert query.beyond_counting(SCHEMAS) == "OR across providers"


def test_one_providers_part_stays_whole():
    assert study("a.x > 0 AND (a.x = 1 OR b.x = 1 OR a.x = 2) AND a.x < 9").conjunctions == (
        Conjunction({"a": AllOf((AnyOf((x(1), x(2))), x(0, ">"), x(9, "<"))), "b": EVERYONE}),
        Conjunction({"a": AllOf((x(0, ">"), x(9, "<"))), "b": x(1)}),
    )


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("(a.x = 1 OR b.x = 1) AND (b.x = 1 OR a.x = 1)", 2),
        ("(a.x = 1 OR b.x = 1) AND (a.x = 2 OR b.x = 2)", 2),
        ("a.x = 1 OR (a.x = 1 AND b.paid)", 1),
        ("a.x = NULL OR b.paid", 1),
        ("a.x IN (1.5) AND b.paid", 0),
        ("a.id IN (SELECT id FROM c) AND a.id NOT IN (SELECT id FROM c)", 0),
    ],
)
def test_repeated_and_false_ands_are_dropped(text, left):
    assert len(study(text).conjunctions) == left


def test_ands_are_limited():
    def product(size):
        return " AND ".join(f"(a.x > {n} OR b.x > {n})" for n in range(size))

    assert len(study(product(8)).conjunctions) == MAX_TERMS
    for size in (9, 200):
        with pytest.raises(InputError, match="more than 256 ANDs"):
            study(product(size))


def test_outer_joins_and_subqueries():
    left = study(f"{LEFT} ON a.id = b.person AND b.x = 1 WHERE person IS NULL")
    assert left.outer == {"b": x(1)}
    assert left.conjunctions[0].exists == (Exists("b", x(1), False),)
    full = study(f"{FULL} WHERE id IN (SELECT id FROM c WHERE x = 2)")
    assert (full.providers, full.is_full_join) == (("a", "b", "c"), True)
    assert full.outer == {"a": EVERYONE, "b": EVERYONE}
    assert [set(one.exists) for one in full.conjunctions] == [
        {Exists("c", x(2)), Exists(name, EVERYONE)} for name in "ab"
    ]


def test_keys_measures_and_their_names():
    found = study(
        "SELECT sex, age IS NULL, CASE a.x WHEN 1 THEN 1 ELSE 2.5 END, "
        "CASE WHEN paid THEN DATE '2020-01-31' END, count(*), sum(HOURS), AVG(b.x = 1) "
        f"{AB} GROUP BY 4, 3, 2, a.SEX, 1, age HAVING AVG(paid) > 0 ORDER BY SUM(age), count"
    )
    assert " ".join(found.outputs) == "Sex condition case case_2 count sum_hours avg_condition"
    paid = Compare("paid", Operator("="), True)
    assert repr(found.keys) == repr(
        (
            Case("b", (paid,), (date(2020, 1, 31), None), ColumnType.DATE),
            Case("a", (x(1),), (1.0, 2.5)),
            Case("a", (IsNull("age"),), (True, False), BOOLEAN),
            Column("a", "Sex", TEXT),
            AGE,
        )
    )
    assert found.measures[2:] == (
        Measure(MeasureKind.AVG, Case("b", (x(1), x(1, "<>")), (Decimal(1), Decimal(0), None))),
        Measure(MeasureKind.AVG, Column("b", "paid", BOOLEAN)),
        Measure(MeasureKind.SUM, AGE),
    )


def test_one_and_true_are_different_keys():
    cases = ", ".join(f"CASE WHEN paid THEN {result} END" for result in ("1", "TRUE", "1.0"))
    assert len(study(f"{COUNT} GROUP BY {cases}").keys) == 3


def test_any_keyword_that_names_a_column_in_a_count_does_in_a_table():
    words = {word.lower() for word in Tokenizer.KEYWORDS if re.fullmatch(r"[A-Z]\w*", word)}
    plain = set()
    for word in sorted(words | {"order", "group", "sum", "avg", "nulls", "last", "totals"}):
        schemas = {"p": {word: INTEGER}}
        try:
            read = study(f"SELECT COUNT(*) FROM p WHERE {word} > 1", schemas)
            _ = read.conjunctions[0].rows["p"].column
        except (InputError, IndexError, AttributeError):
            continue
        plain.add(word)
        name = f"p.{word}" if word in ("all", "when") else word
        found = study(
            f"SELECT {word}, SUM(CASE WHEN {word} = 1 THEN 1 END) AS n FROM p GROUP BY {name} "
            f"HAVING {word} > 1 ORDER BY {word} DESC NULLS FIRST LIMIT 1",
            schemas,
        )
        key = Column("p", word, INTEGER)
        assert (found.keys, found.order, found.limit) == ((key,), (Sort(key, True, True),), 1)
    assert plain >= {"group", "order", "left", "full", "end", "sum", "limit", "when", "exists"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SELECT COUNT(*) FROM a RIGHT JOIN b USING (id)", "RIGHT.*LEFT JOIN"),
        ("SELECT COUNT(*) FROM a OUTER JOIN b USING (id)", "LEFT or FULL"),
        ("SELECT COUNT(*) FROM a LEFT JOIN a o USING (id)", "self join"),
        (LEFT, "not joined"),
        (f"{LEFT} ON a.id = b.id OR b.paid", "not joined"),
        (f"{LEFT} ON a.id = b.id AND a.x = 1", "tests a column of a"),
        (f"{LEFT} ON a.id = b.id AND a.id IN (SELECT id FROM c)", "belongs in the WHERE"),
        (f"{LEFT} ON c.id = b.id JOIN c ON c.id = a.id", "may only tie it to a"),
        (f"{LEFT} USING (id) LEFT JOIN c ON c.id = b.id", "tied to the ID of b"),
        (f"{LEFT} USING (id) JOIN c ON c.id = b.id", "tied to the ID of b"),
        (f"{LEFT} ON a.id = b.pid LEFT JOIN c USING (pid)", "tied to the ID of b"),
        (f"{LEFT} USING (id) WHERE a.id = b.id", "tied to the ID of b"),
        (f"{LEFT} ON a.id = b.id WHERE id IS NULL", "ambiguous"),
        (f"{LEFT} USING (id) WHERE b.id NOT IN (SELECT id FROM c)", "can make NULL"),
        (f"{LEFT} USING (id) GROUP BY b.id IS NULL", "Only the WHERE"),
        (f"{FULL} WHERE EXISTS (SELECT 1 FROM c WHERE c.id = a.id)", "can make NULL"),
        (f"{FULL} LEFT JOIN c USING (id)", "beside other kinds"),
        (f"{FULL} FULL JOIN c ON c.id = a.id", "no ON"),
        ("SELECT COUNT(b.id) FROM a LEFT JOIN b USING (id)", "b.id IS NOT NULL"),
        ("SELECT COUNT(DISTINCT a.id) FROM a FULL JOIN b USING (id)", "whom a lacks"),
        (f"{COUNT} WHERE EXISTS (SELECT 1 FROM c WHERE c.x = 1)", "not tied"),
        (f"{COUNT} WHERE EXISTS (SELECT 1 FROM c WHERE c.id = id)", "not tied"),
        (f"{COUNT} WHERE EXISTS (SELECT 1 FROM a WHERE a.id = a.id)", "not tied"),
        (f"{COUNT} WHERE EXISTS (SELECT 1 FROM c WHERE c.id = a.id OR x = 1)", "tests `a.id`"),
        (f"{COUNT} WHERE EXISTS (SELECT 1 FROM c WHERE c.id = a.id AND b.paid)", "tests `b.paid`"),
        (f"{COUNT} WHERE EXISTS (SELECT 1 FROM c WHERE c.id = a.id AND c.x = a.x)", "not what"),
        (f"{COUNT} WHERE EXISTS (SELECT COUNT(*) FROM c WHERE c.id = a.id)", "a constant"),
        (f"{COUNT} WHERE id IN (SELECT id FROM c LIMIT 1)", "no JOIN, GROUP BY"),
        (f"{COUNT} WHERE id IN (SELECT id FROM c GROUP BY id)", "no JOIN, GROUP BY"),
        (f"{COUNT} WHERE id IN (SELECT a.id FROM c)", "its own provider's ID"),
        (f"{COUNT} WHERE id IN (SELECT 1 FROM c)", "subquery of IDs"),
        (f"{COUNT} WHERE id IN (SELECT id FROM c WHERE id IN (SELECT id FROM a))", "inside a sub"),
        (f"SELECT SUM(DISTINCT age) {AB}", "leave DISTINCT out"),
        (f"SELECT COUNT(age) {AB}", "counts people"),
        (f"SELECT COUNT(*) FILTER (paid) {AB}", "FILTER"),
        (f"SELECT SUM(age) OVER () {AB}", "window"),
        (f"SELECT MAX(age) {AB}", "MAX"),
        (f"SELECT SUM(AVG(age)) {AB}", "inside anything else"),
        (f"SELECT SUM(age ORDER BY age) {AB}", "ORDER BY is not supported here"),
        (f"SELECT SUM(age IGNORE NULLS) {AB}", "not supported"),
        *[(f"SELECT SUM(age) {sign} 2 {AB}", "arithmetic") for sign in "+-*/"],
        (f"SELECT SUM(age) - COUNT(*) {AB}", "arithmetic"),
        (f"SELECT DISTINCT age, COUNT(*) {AB} GROUP BY 1", "SELECT DISTINCT"),
        (f"SELECT age, COUNT(*) {AB}", "not a key"),
        (f"SELECT age {AB} GROUP BY age", "needs a measure"),
        (f"SELECT a.x, b.X, COUNT(*) {AB} GROUP BY ALL", "would be called"),
        (f"SELECT age AS count_low, COUNT(*) {AB} GROUP BY 1", "would be called"),
        (f"{COUNT} GROUP BY ROLLUP (age)", "ROLLUP"),
        (f"{COUNT} GROUP BY age TOTALS", "syntax error"),
        (f"{COUNT} GROUP BY ALL age", "syntax error"),
        (f"{COUNT} GROUP BY 1", "names a measure"),
        (f"{COUNT} GROUP BY 2", "no column 2"),
        (f"{COUNT} GROUP BY CASE WHEN paid 'y' END", "syntax error"),
        (f"{COUNT} GROUP BY CASE WHEN paid THEN age END", "take constants"),
        (f"{COUNT} GROUP BY CASE WHEN paid THEN 1 ELSE 'n' END", "one type"),
        (f"{COUNT} GROUP BY CASE WHEN paid THEN 1e999999999 END", "too large"),
        (f"{COUNT} GROUP BY CASE WHEN TRUE THEN 1 END", "must test a column"),
        (f"{COUNT} GROUP BY CASE WHEN a.x = 1 THEN 1 WHEN b.paid THEN 2 END", "one provider's"),
        (f"SELECT SUM(CASE WHEN paid THEN 'y' END) {AB}", "must give numbers"),
        (f"SELECT SUM(CASE WHEN paid THEN 1e-999999999 END) {AB}", "decimal places"),
        (f"{BY_AGE} WHERE paid", "too late"),
        (f"{BY_AGE} HAVING sex LIKE 'a'", "Put this in the WHERE"),
        (f"{BY_AGE} ORDER BY age ASC DESC", "syntax error"),
        (f"{BY_AGE} ORDER BY age NULLS FIRST NULLS LAST", "not supported"),
        (f"{BY_AGE} ORDER BY 'age'", "not supported"),
        *[(f"{BY_AGE} LIMIT {rest}", "whole number") for rest in ("1, 2", "1.5", "-1", "1 x")],
        (f"{BY_AGE} LIMIT 1 LIMIT 2", "one LIMIT"),
        ("a.x = 1 GROUP BY a.x", "clause of a SELECT"),
    ],
)
def test_refused_before_any_schema_is_needed(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, list(SCHEMAS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"SELECT sex, COUNT(*) {AB} GROUP BY age", "'Sex' is selected"),
        (f"SELECT age > 1 AS age, COUNT(*) {AB} GROUP BY age", "'age' is selected"),
        (f"SELECT age AS id, COUNT(*) {AB} GROUP BY id", "ID column is never offered"),
        (f"SELECT COUNT(*) AS n {AB} GROUP BY n", "names a measure"),
        (f"SELECT SUM(sex) {AB}", "type text"),
        (f"{COUNT} GROUP BY x", "ambiguous"),
        (f"{COUNT} GROUP BY age > 1 AND paid", "one provider's"),
        (f"{BY_AGE} HAVING paid", "neither a key nor a measure"),
        (f"{BY_AGE} ORDER BY sex", "neither a key nor a measure"),
        (f"{BY_AGE} HAVING COUNT(*) > 'many'", r"HAVING: .*COUNT\(\*\)"),
        (f"SELECT COUNT(*) AS age {AB} GROUP BY a.age HAVING age > 1", "alias or the key"),
        (f"{LEFT} ON a.id = b.id AND age = 1", "tests a column of a"),
        (f"{LEFT} USING (id) WHERE b.pid IS NULL", "no column 'pid'"),
        (f"{COUNT} WHERE id IN (SELECT x FROM c)", "ordinary column"),
        (f"{COUNT} WHERE id IN (SELECT id FROM c WHERE paid)", "c: there is no column 'paid'"),
        (f"{COUNT} WHERE EXISTS (SELECT y FROM c WHERE c.id = a.id)", "no column 'y'"),
        (f"{COUNT} WHERE FALSE AND (age LIKE 'a' OR paid)", "needs a text column"),
        pytest.param(
            f"{COUNT} ORDER BY " + ", ".join(f"SUM(age > {n})" for n in range(MAX_MEASURES)),
            "10 different measures",
            id="measures",
        ),
    ],
)
def test_refused_against_the_schemas(text, message):
    query = parse(text, list(SCHEMAS))
    with pytest.raises(InputError, match=message):
        query.study(SCHEMAS)
