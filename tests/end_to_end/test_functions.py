"""Functions, FILTER and WITH through real providers."""

import warnings
from datetime import date
from unittest.mock import patch

import pytest

from hushcount import HushcountWarning
from mpc.errors import InputError, RefusedError
from mpc.query.schema import ColumnType
from tests.support.analysts import estimates, reaching
from tests.support.sites import GENEROUS, Site, command

COLUMNS = {"age": ColumnType.INTEGER, "ward": ColumnType.TEXT, "seen": ColumnType.DATE}
TABLES = {
    "a": [
        (1, 34, "North", date(2023, 1, 5)),
        (1, 35, "NORTH", date(2024, 1, 9)),
        (1, 35, "south", date(2024, 3, 1)),
        (2, 41, " north", date(2024, 3, 2)),
        (3, None, None, None),
        (4, 2**63 - 1, "9", date(1999, 12, 31)),
    ],
    "b": [(1, 7, "x", None), (2, 0, "x", None), (2, 0, "y", None), (5, 1, "x", None)],
}
POLICY = GENEROUS + "[limits]\ncondition_parts = 40\n"
DICTIONARY = """format = 1
[columns.age]
range = [20, 49]
[columns.ward]
values = ["North", "south"]
"""
LEFT = "FROM a LEFT JOIN b USING (id)"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("functions")
    with Site(root, TABLES, policy=POLICY, columns=COLUMNS, population=1000) as site:
        (site.folders["a"].path / "dictionary.toml").write_text(DICTIONARY)
        yield site.host()


@pytest.fixture(scope="module")
def analyst(site):
    with reaching(site, site.root / "found") as analyst:
        analyst.align(epsilon=20)
        yield analyst


def cells(analyst, text, **options):
    found = estimates(analyst.ask(text, no_noise=True, **options))
    return {keys: each for keys, each in found.items() if any(each) or not keys}


@pytest.mark.parametrize("engine", ["commutative", "paillier", "shares"])
def test_every_engine_counts_by_an_expression_and_the_log_shows_it(site, analyst, engine):
    text = "LOWER(TRIM(a.ward)) = 'north' AND YEAR(a.seen) = 2024 AND 70 / b.age >= 10"
    assert site.connect().count(text, engine=engine, no_noise=True).estimate == 1
    logged = [[e for e in site.audit_log(name) if e["event"] == "asked"][-1] for name in "ab"]
    assert "LOWER(TRIM(ward)) = 'north' AND YEAR(seen) = 2024" in logged[0]["condition"]
    assert logged[1]["condition"] == "70 / age >= 10.0"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SELECT COUNT(*) FROM a WHERE age + 1 IS NULL", {(): (2,)}),
        (
            "SELECT YEAR(seen), COUNT(*) FROM a WHERE age < 99 GROUP BY 1",
            {(2023,): (1,), (2024,): (2,)},
        ),
        (f"SELECT COUNT(*) {LEFT} WHERE COALESCE(b.ward, 'none') LIKE 'n%'", {(): (2,)}),
        (f"SELECT SUM(COALESCE(b.age, 100)) {LEFT}", {(): (207,)}),
        (
            "SELECT COALESCE(b.age, 9), COUNT(*) FROM a LEFT JOIN b "
            "ON a.id = b.id AND COALESCE(b.age, 9) IN (0, 1) GROUP BY 1",
            {(0,): (1,), (9,): (3,)},
        ),
        (
            "SELECT COUNT(*), COUNT(*) FILTER (WHERE age < 40), SUM(age < 40), "
            "SUM(age) FILTER (WHERE age BETWEEN 35 AND 45) AS s FROM a",
            {(): (4, 1, 3, 111)},
        ),
        (
            "SELECT YEAR(seen), COUNT(*) FILTER (WHERE age < 40) FROM a GROUP BY 1",
            {(2023,): (1,), (2024,): (1,)},
        ),
        (
            "SELECT b.ward, COUNT(*) FILTER (WHERE a.age < 40), COUNT(*) FILTER (WHERE b.age = 0) "
            "FROM a JOIN b USING (id) WHERE a.ward = 'south' OR b.ward = 'y' GROUP BY 1",
            {("x",): (1, 0), ("y",): (0, 1)},
        ),
        (f"SELECT COUNT(*) FILTER (WHERE b.id IS NULL OR a.age = 41) {LEFT}", {(): (3,)}),
        (
            "WITH a AS (SELECT id, age FROM a WHERE ward <> '9'), zero AS (SELECT * FROM b WHERE "
            "age = 0) SELECT COUNT(*) FROM a LEFT JOIN zero USING (id) WHERE zero.id IS NULL",
            {(): (1,)},
        ),
    ],
)
def test_tables(analyst, text, expected):
    assert cells(analyst, text, rows=3, ranges="b.age=0:10") == expected


def test_published_keys_cost_nothing_to_find(analyst):
    text = "SELECT FLOOR(age / 10) * 10 AS band, UPPER(ward), COUNT(*) FROM a GROUP BY ALL"
    assert list(analyst.plan(text).division) == ["table"]
    table = analyst.ask(text, epsilon=5000, rows=3)
    found = {keys: count for keys, (count,) in estimates(table).items()}
    assert len(found) == 5 * 4
    assert repr(sorted((keys for keys in found if found[keys]), key=str)) == repr(
        [("(other)", "(other)"), (30, "NORTH"), (30, "SOUTH"), (40, "(other)"), (None, None)]
    )
    assert table.types["band"] == "integer"


def test_the_dictionary_narrows_what_a_function_alone_allows(analyst):
    for name, keys in (("a", [0, 1, None, "(other)"]), ("b", [-1, 0, 1, None])):
        table = analyst.ask(f"SELECT age % 2, COUNT(*) FROM {name} GROUP BY 1")
        assert [key for (key,) in estimates(table)] == keys


def test_an_expressions_constant_is_checked_against_the_dictionary(site):
    with pytest.raises(
        InputError, match=r"LOWER\(a.ward\)'s published values. Did you mean 'north'"
    ):
        site.connect().count("LOWER(a.ward) = 'North'")


def test_a_kept_answer_is_reused_only_for_the_same_expression(site):
    federation = site.connect()
    federation.count("b.age + 1 > 3")
    assert federation.count("(b.AGE+1) > 3", reuse=True).epsilon == {"b": 0}
    with pytest.warns(HushcountWarning, match="afresh"):
        assert federation.count("b.age + 2 > 3", reuse=True).epsilon["b"] > 0


def test_other_keys_are_found_once(analyst):
    text = "SELECT UPPER(ward), COUNT(*) FROM b GROUP BY 1"
    assert "finding values" in analyst.plan(text, epsilon=5000).division
    assert estimates(analyst.ask(text, epsilon=5000, rows=2))["X",] == (3,)
    assert "finding values" not in analyst.plan(text, epsilon=5000).division


def test_a_filtered_count_has_the_noise_of_a_count_whatever_the_limit_on_rows(analyst):
    text = "SELECT COUNT(*), COUNT(*) FILTER (WHERE age < 40) AS young FROM a"
    with patch("providers.queries.tasks.tabulating.laplace_draws", return_value=[0]) as draws:
        table = analyst.ask(text, rows=5)
    one, other = (call.args[0] for call in draws.call_args_list)
    assert one == other
    assert (table.types["young"], table.rows[0]["young"]["estimate"]) == ("count", 1)


def test_the_command_takes_a_range_for_an_expression(site):
    text = "SELECT age // 5 AS band, SUM(age * 2) AS twice FROM b GROUP BY 1 LIMIT 2"
    options = ("--range", "b.age=0:9", "--rows-per-person", 2, "--epsilon", 1e5)
    done = command("query", text, *options, "--dir", site.folders["ada"].path)
    assert done.returncode == 0, done.stderr
    assert "b.age * 2 was clamped to 0..18." in " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize(
    "text",
    [
        "SELECT COUNT(*) FROM b WHERE {0} > 0 AND {0} < 9",
        "SELECT COUNT(*) FROM b WHERE {0} IN (1, 2) GROUP BY {0}",
        "SELECT COUNT(*) FROM b GROUP BY {0} + 1, {0} + 2",
    ],
)
def test_expressions_count_toward_the_policys_parts(site, text):
    spent = site.spent("b")
    with pytest.raises(RefusedError, match="allows 40 parts"):
        site.connect().query(text.format(" + ".join(["age"] * 11)))
    assert site.spent("b") == spent


@pytest.mark.parametrize(
    "text",
    [
        "a.age > 1 AND b.age + 1 > 1",
        "SELECT LOWER(b.ward), COUNT(*) FROM a JOIN b USING (id) GROUP BY 1",
        "SELECT COUNT(*), COUNT(*) FILTER (WHERE b.age = 0) FROM a JOIN b USING (id)",
    ],
)
def test_a_daemon_without_functions_is_named_before_anyone_is_asked(site, text):
    heard, federation = list(map(site.audit_log, "ab")), site.connect()
    with patch("providers.queries.provider.FUNCTIONS_VERSION", 0):
        with pytest.raises(RefusedError, match=r"^b must upgrade hushcount: .*Nothing was spent"):
            federation.query(text)
        assert federation.explain(text).obstacles[0].startswith("b must upgrade")
    assert list(map(site.audit_log, "ab")) == heard


@pytest.mark.parametrize(
    ("text", "is_warned"),
    [
        ("b.ward > '50000'", True),
        ("b.ward NOT BETWEEN '1.5' AND 'z'", True),
        ("SELECT AVG('1,000' <= LEFT(ward, 5)) FROM b", True),
        ("b.ward = '50000' OR b.ward > 'E11' OR b.ward < '2024-01-31'", False),
    ],
)
def test_text_that_is_ordered_beside_a_number_is_warned_of(site, text, is_warned):
    federation = site.connect()
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        notes = federation.query(text).notes
    for said in (notes, federation.explain(text).warnings, [str(each.message) for each in heard]):
        assert sum("compared letter by letter" in each for each in said) == is_warned


def test_that_warning_comes_before_the_spending(site):
    spent = site.spent("b")
    with warnings.catch_warnings(), pytest.raises(HushcountWarning, match="letter by letter"):
        warnings.simplefilter("error", HushcountWarning)
        site.connect().count("b.ward > '50000'")
    assert site.spent("b") == spent
