import pytest

from mpc.errors import InputError
from tests.coordinator.sql.test_study import AB, SCHEMAS, parse, study

OLD = "WITH old AS (SELECT * FROM a WHERE age > 60)"
COUNT = "SELECT COUNT(*) FROM"


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        (f"{OLD} {COUNT} old JOIN b USING (id)", f"SELECT COUNT(*) {AB} WHERE age > 60"),
        (
            f"{OLD} {COUNT} b LEFT JOIN old o ON o.id = b.id AND o.x = 1",
            f"{COUNT} b LEFT JOIN a ON a.id = b.id AND age > 60 AND a.x = 1",
        ),
        (
            f"{OLD} {COUNT} a WHERE id NOT IN (SELECT id FROM old)",
            f"{COUNT} a WHERE id NOT IN (SELECT id FROM a WHERE age > 60)",
        ),
        (
            f"{OLD}, left AS (SELECT DISTINCT id, old.sex FROM old WHERE x = 1) {COUNT} left",
            f"{COUNT} a WHERE age > 60 AND x = 1",
        ),
        (
            f"WITH v AS (SELECT id FROM a WHERE age > 1) {COUNT} v JOIN b USING (id) WHERE x = 1",
            f"SELECT COUNT(*) {AB} WHERE age > 1 AND b.x = 1",
        ),
        (f"WITH v AS (SELECT DISTINCT * FROM a) {COUNT} v", f"{COUNT} a"),
        (f"with A as (select t.* from a t where t.x = 1) {COUNT} a", f"{COUNT} a WHERE x = 1"),
        (
            f"SELECT COUNT(*) FILTER (WHERE age > 1 AND paid) {AB} WHERE b.x = 1",
            f"SELECT COUNT(*) {AB} WHERE b.x = 1 AND age > 1 AND paid",
        ),
    ],
)
def test_it_means_a_plainer_query(text, plain):
    assert study(text) == study(plain)
    assert len({parse(each, list(SCHEMAS)).beyond_counting(SCHEMAS) for each in (text, plain)}) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{OLD} {COUNT} a", "never reads it"),
        (f"WITH v AS (SELECT id FROM a) {COUNT} v JOIN b USING (id) WHERE age = 1", "not select"),
        *[
            (f"SELECT age / {number}, COUNT(*) FROM a GROUP BY 1", "is not a number")
            for number in ("1_000", "1_0.5", "0x10", "10k")
        ],
        (f"{OLD} {COUNT} old JOIN a USING (id)", "joined twice"),
        (f"{OLD} {COUNT} olde", "Did you mean 'old'"),
        (f"{OLD}, old AS (SELECT * FROM b) {COUNT} old", "twice"),
        (f"{OLD} old.x = 1", "needs a SELECT after it"),
        (f"{OLD}, {COUNT} old", "needs a SELECT after it"),
        (f"WITH RECURSIVE w AS (SELECT * FROM a) {COUNT} w", "RECURSIVE"),
        (f"WITH w (y) AS (SELECT x FROM a) {COUNT} w", "SELECT|not supported"),
        (f"WITH w AS (SELECT * {AB}) {COUNT} w", "only name some of one provider's rows"),
        (f"WITH w AS (SELECT * FROM a LIMIT 5) {COUNT} w", "only name some"),
        (f"WITH w AS (SELECT x FROM a GROUP BY x) {COUNT} w", "only name some"),
        (f"WITH w AS (SELECT id, x AS age FROM a) {COUNT} w", "plain columns"),
        (f"WITH w AS (SELECT id, agee FROM a) {COUNT} w", "'age' is an ordinary column"),
        (f"WITH w AS (SELECT id FROM a) {COUNT} w WHERE w.x = 1", "does not select 'x'"),
        (
            f"WITH w AS (SELECT id FROM c) {COUNT} a WHERE id IN (SELECT id FROM w WHERE x = 1)",
            "does not select 'x'",
        ),
        (f"WITH w AS (SELECT * FROM a WHERE b.x = 1) {COUNT} w JOIN b USING (id)", "its own"),
        (f"WITH w AS (SELECT * FROM a WHERE id IN (SELECT id FROM b)) {COUNT} w", "inside WITH"),
        ("WITH w AS (SELECT DISTINCT id, x FROM a) SELECT SUM(x) FROM w", "Leave DISTINCT out"),
        *[
            (f"WITH {views} {COUNT} w", "DISTINCT without the ID")
            for views in (
                "w AS (SELECT DISTINCT SEX, x FROM a)",
                "v AS (SELECT id, sex FROM a), w AS (SELECT DISTINCT sex FROM v)",
                "v AS (SELECT sex FROM a), w AS (SELECT DISTINCT * FROM v)",
                "v AS (SELECT DISTINCT sex FROM a), w AS (SELECT * FROM v)",
            )
        ],
        (f"SELECT COUNT(*), COUNT(*) FILTER (WHERE age > 1 OR paid) {AB}", "one provider's"),
        (f"SELECT SUM(age) FILTER (WHERE paid) {AB}", "one provider's"),
        (
            f"SELECT COUNT(*), COUNT(*) FILTER (WHERE id IN (SELECT id FROM c)) {AB}",
            "Only the WHERE",
        ),
        (f"SELECT COUNT(age) FILTER (WHERE paid) {AB}", "counts people"),
        (f"SELECT COUNT(*) FILTER (WHERE paid, age > 1) {AB}", "syntax error"),
        (f"SELECT COUNT(*) FILTER (WHERE paid) FILTER (WHERE paid) {AB}", "syntax|FILTER"),
        (f"SELECT COUNT(*) FILTER (WHERE COUNT(*) > 1) {AB}", "not supported"),
    ],
)
def test_anything_more_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        study(text)
