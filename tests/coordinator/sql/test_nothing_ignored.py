"""Whatever else sqlglot can read is refused, so no part of a query goes unheeded."""

import pytest
from sqlglot.tokens import Tokenizer

from mpc.errors import InputError
from tests.coordinator.sql.test_study import study

COUNT = "SELECT COUNT(*) FROM a"
BY_AGE = "SELECT age, COUNT(*) FROM a GROUP BY age"

#: For each place in a query, what dialects allow there, and the word that its refusal quotes.
UNSUPPORTED = {
    "SELECT {} FROM a": {
        "TOP 1 COUNT(*)": "TOP",
        "ALL COUNT(*)": "COUNT",
        "DISTINCT ON (age) COUNT(*)": "DISTINCT",
        "COUNT(*) INTO copy": "INTO",
        "COUNT(* EXCLUDE)": "EXCLUDE",
        "COUNT(* EXCLUDE age)": "EXCLUDE",
        "COUNT(a.*)": "a.*",
        "COUNT(NULL)": "NULL",
        "COUNT(1, age)": "COUNT",
        "COUNT(DISTINCT 1)": "DISTINCT",
        "COUNT(*) FILTER (age > 1)": "FILTER",
        "COUNT(*) OVER (PARTITION BY age)": "OVER",
        "COUNT(*) AS (n, m)": "AS",
        "SUM(age, x)": "SUM",
        "SUM(age LIMIT 1)": "LIMIT",
        "SUM(age HAVING MAX x)": "HAVING",
        "SUM(age) RESPECT NULLS": "NULLS",
        "SUM(age) WITHIN GROUP (ORDER BY x)": "GROUP",
        "SUM(age::INT)": "::",
        "SUM(CAST(age AS INT))": "CAST",
    },
    COUNT + " {}": {
        "*": "*",
        "AS t (u)": "t(",
        "TABLESAMPLE (10 PERCENT)": "TABLESAMPLE",
        "USING SAMPLE 10": "SAMPLE",
        "FOR SYSTEM_TIME AS OF '2020-01-01'": "FOR",
        "AT (VERSION => 1)": "AT",
        "PIVOT (SUM(x) FOR age IN (1))": "PIVOT",
        "NATURAL JOIN b": "NATURAL",
        "ASOF JOIN b USING (id)": "ASOF",
        "SEMI JOIN b USING (id)": "SEMI",
        "ANTI JOIN b USING (id)": "ANTI",
        "POSITIONAL JOIN b": "not joined",
        "CROSS JOIN b": "not joined",
        "JOIN b USING (nobody.id)": "USING",
        "JOIN b USING (id) ON paid": "ON",
        "JOIN b USING (id, x)": "ordinary column",
        "JOIN b JOIN c ON c.id = b.id ON a.id = b.id": "JOIN",
        ", LATERAL (SELECT 1)": "LATERAL",
        "{# WHERE age = 1 #}": "{#",
        "PREWHERE age = 1": "PREWHERE",
        "CONNECT BY age = 1": "CONNECT",
        "UNION SELECT COUNT(*) FROM b": "UNION",
        "EXCEPT SELECT COUNT(*) FROM b": "EXCEPT",
        "; SELECT COUNT(*) FROM b": ";",
    },
    COUNT + " WHERE {}": {
        "sex = 'a' COLLATE NOCASE": "COLLATE",
        "sex = 'a' 'b'": "'b'",
        "sex = N'sex'": "N'sex'",
        "sex = 'a' ESCAPE '!'": "ESCAPE",
        "sex LIKE 'a' ESCAPE ''": "ESCAPE",
        "sex LIKE ANY ('a')": "ANY",
        "sex SIMILAR TO 'a'": "SIMILAR",
        "sex GLOB 'a'": "GLOB",
        "age = 1L": "1L",
        "age = 1 = TRUE": "age = 1",
        "age(+) = 1": "age(",
        "age[1] = 1": "[",
        "age BETWEEN SYMMETRIC 2 AND 1": "BETWEEN",
        "(age, x) = (1, 2)": "(1, 2)",
        "age IN (1 AS one)": "AS",
        "age = ?": "?",
        "age = 1 XOR x = 1": "XOR",
        "id IN (SELECT DISTINCT ON (paid) id FROM b)": "DISTINCT",
        "id IN (SELECT id FROM b, c)": "subquery",
        "EXISTS (SELECT 1 FROM b WHERE b.id = a.id OFFSET 1)": "OFFSET",
        "EXISTS (SELECT 1 FROM b WHERE b.id = a.id HAVING FALSE)": "HAVING",
    },
    BY_AGE + " {}": {
        "WITH ROLLUP": "WITH",
        ", CUBE (x)": "CUBE",
        ", GROUPING SETS ((x))": "GROUPING",
        ", ()": "()",
        "QUALIFY TRUE": "QUALIFY",
        "WINDOW w AS ()": "WINDOW",
        "SORT BY age": "SORT",
        "ORDER BY ALL": "ALL",
        "ORDER BY age COLLATE NOCASE": "COLLATE",
        "ORDER BY age WITH FILL": "WITH",
        "LIMIT 10 PERCENT": "LIMIT",
        "LIMIT 1 BY age": "LIMIT",
        "FETCH FIRST 1 ROWS WITH TIES": "FETCH",
        "FOR UPDATE": "FOR",
    },
    "{} " + COUNT: {"WITH b AS (SELECT 1)": "SELECT", "EXPLAIN": "SELECT"},
}


@pytest.mark.parametrize(
    ("text", "word"),
    [(form.format(one), word) for form, each in UNSUPPORTED.items() for one, word in each.items()],
)
def test_it_is_refused_by_name(text, word):
    with pytest.raises(InputError) as refusal:
        study(text)
    assert word in str(refusal.value)


def test_a_templates_comment_may_stand_in_text_and_in_a_comment():
    found = study(f"{COUNT} /* {{# #}} */ WHERE sex = '{{# #}}' -- {{#")
    assert found.conjunctions[0].rows["a"].value == "{# #}"


def test_a_stray_keyword_or_symbol_is_refused_or_changes_the_query():
    text = "SELECT COUNT ( * ) n FROM a t WHERE x > 1 LIMIT 1"
    words, meaning, idle = text.split(), study(text), set()
    for stray in sorted({*Tokenizer.KEYWORDS, *Tokenizer.SINGLE_TOKENS}):
        for at in range(len(words) + 1):
            try:
                if study(" ".join([*words[:at], stray, *words[at:]])) == meaning:
                    idle.add(stray)
            except InputError:
                pass
    assert idle == {"AS", "+", ";"}
