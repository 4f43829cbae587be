"""What an operator publishes, from the `publish` command to an analyst's table."""

import json
from datetime import date

import pytest

import hushcount
from hushcount.party import publishing
from mpc.query.dictionary import Entry
from mpc.query.schema import ColumnType
from tests.support.sites import GENEROUS, Site, command

COLUMNS = {
    "sex": ColumnType.TEXT,
    "age": ColumnType.INTEGER,
    "born": ColumnType.DATE,
    "note": ColumnType.TEXT,
    "secret": ColumnType.TEXT,
}
POLICY = GENEROUS + 'columns = ["sex", "age", "born", "note"]\n'
#: With so large an ε, the noise in a count is 0.
SHARP = {"epsilon": 1000, "error": 0}
BY_SEX = "SELECT a.sex, COUNT(*) AS n FROM a JOIN b USING (id) GROUP BY 1"


def people(sex=lambda i: "Intersex" if i == 0 else ("Female", "Male")[i % 2], older=0):
    return [
        (f"P{i}", sex(i), 23 + i % 50 + older, date(1990 + i % 7, 3, 4), f"note {i}", "hidden")
        for i in range(1200)
    ]


@pytest.fixture
def site(tmp_path):
    tables = {"a": people(), "b": people() * 2}
    with Site(tmp_path, tables, policy=POLICY, same_people=True, columns=COLUMNS) as made:
        yield made


@pytest.fixture
def analyst(site):
    for name in "ab":
        publishing.publish(site.folders[name], ["sex", "age"])
    return site.host().connect()


def counts(table):
    return {str(row[table.columns[0]]): row["n"]["estimate"] for row in table.rows}


def test_publish_drafts_warns_and_serves_nothing_until_a_restart(site):
    federation, folder = site.host().connect(), site.folders["a"]
    done = command("publish", "SEX", "age", "born", "--dir", folder.path)
    assert done.returncode == 0, done.stderr
    assert "No noise protects" in done.stderr
    assert "fewer than 10 people have: 'Intersex'" in done.stderr
    assert '# "Intersex",  # RARE: only 1 person' in folder.dictionary_path.read_text()
    assert folder.dictionary_path.stat().st_mode & 0o077 == 0
    assert federation.status()["a"].dictionary == {"rows_per_person": None, "columns": {}}

    site.unhost("a")
    site.host("a")
    shown = command("status", "--json", "--dir", site.folders["ada"].path).stdout
    served = json.loads(shown)["providers"]["a"]["dictionary"]
    assert "Intersex" not in shown
    assert served["rows_per_person"] == 1
    assert served["columns"]["sex"]["values"] == ["Female", "Male"]
    assert served["columns"]["age"]["range"] == {"low": 20, "high": 80}
    assert served["columns"]["born"]["range"] == {"low": "1990-01-01", "high": "1996-12-31"}
    assert "sex: 'Female', 'Male'" in str(site.connect().status())


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("secret", "policy does not offer"),
        ("note", "over 1,000 different values"),
        ("agee", "Did you mean 'age'"),
        ("id", "never offered"),
    ],
)
def test_a_column_that_cannot_be_published_changes_nothing(site, name, words):
    with pytest.raises(hushcount.InputError, match=words):
        publishing.publish(site.folders["a"], ["sex", name])
    assert not site.folders["a"].dictionary_path.exists()


def test_an_entry_for_a_withheld_column_is_never_served(site):
    text = 'format = 1\n[columns.secret]\nvalues = ["hidden"]\n'
    site.folders["a"].dictionary_path.write_text(text)
    assert site.host().connect().status()["a"].dictionary["columns"] == {}
    assert "'secret' is not served" in publishing.shortfalls(site.folders["a"])[0]


def test_a_range_that_a_few_people_stretch_is_flagged(site):
    rows = people()
    site.load("a", [(*rows[0][:2], 9_000, date(1901, 1, 1), *rows[0][4:])] * 7 + rows[1:])
    drafted = publishing.publish(site.folders["a"], None)
    assert {each.name: each.outliers for each in drafted.columns} == {"sex": 0, "age": 1, "born": 1}
    assert drafted.skipped == ["'note' has over 1,000 different values"]
    assert (drafted.rows.limit, drafted.rows.usual, drafted.rows.outliers) == (10, 1, 1)


def test_a_number_that_only_a_few_people_have_gives_no_range(site):
    site.load("a", [(*row[:2], None if at else 500, *row[3:]) for at, row in enumerate(people())])
    drafted = publishing.publish(site.folders["a"], ["age"])
    assert drafted.after.entry("age") == Entry()
    assert drafted.columns[0].left_out == [500]


@pytest.mark.parametrize("each", [6, 40])
def test_nor_does_one_of_which_they_have_many_values(site, each):
    rows = [(*row[:2], None, *row[3:]) for row in people()]
    rows += [(*row[:2], age, *row[3:]) for row in rows[:2] for age in range(each)]
    site.load("a", rows)
    drafted = publishing.publish(site.folders["a"], None)
    assert drafted.after.entry("age") == Entry()
    assert ("only 2 people have a value of 'age'" in drafted.skipped) == (each == 40)
    assert publishing.publish(site.folders["a"], ["age"], with_rare=True).after.entry("age").range


def test_published_keys_cost_nothing_and_the_unlisted_go_under_other(site, analyst):
    assert analyst.explain(BY_SEX).division == {"table": 1.0}
    expected = {"Female": 599, "Male": 600, "None": 0, "{'other': True}": 1}
    assert counts(analyst.query(BY_SEX, **SHARP)) == expected
    assert [line["event"] for line in site.audit_log("a")].count("asked") == 1
    by_age = counts(analyst.query("SELECT age, COUNT(*) AS n FROM a GROUP BY 1", **SHARP))
    assert (by_age["20"], by_age["23"], by_age["72"], len(by_age)) == (0, 24, 24, 61 + 2)


def test_a_table_says_that_it_counts_people_where_they_have_several_rows(analyst):
    def is_said(measure, provider):
        table = analyst.query(f"SELECT sex, {measure} FROM {provider} GROUP BY 1")
        return any("people, not rows" in note for note in table.notes)

    assert is_said("COUNT(*)", "b")
    assert not is_said("COUNT(*)", "a") and not is_said("SUM(age)", "b")


def test_without_noise_every_value_gets_its_row(analyst):
    assert counts(analyst.query(BY_SEX, no_noise=True))["Intersex"] == 1


def test_a_sum_takes_the_published_range_and_rows_unless_they_are_given(analyst):
    def total(**options):
        table = analyst.query("SELECT SUM(age) AS s FROM b", no_noise=True, **options)
        return table.rows[0]["s"]["estimate"], " ".join(table.notes)

    ages = [row[2] for row in people()]
    figure, notes = total()
    assert figure == 2 * sum(ages)
    assert "20..80" in notes
    assert total(rows_per_person=1)[0] == sum(ages)
    assert total(ranges={"b.age": (0, 30)})[0] == 2 * sum(min(age, 30) for age in ages)


def test_a_published_range_gives_way_to_a_where_that_lies_outside_it(site, analyst):
    site.load("a", people(older=80))

    def mean(measure, condition):
        table = analyst.query(f"SELECT AVG({measure}) AS m FROM a WHERE {condition}", no_noise=True)
        return table.rows[0]["m"]["estimate"]

    assert mean("age", "age BETWEEN 110 AND 120") == 115
    assert mean("age * 2", "age BETWEEN 110 AND 120") == 230
    assert mean("age * 2", "age * 2 BETWEEN 220 AND 240") == 230
    with pytest.raises(hushcount.InputError, match="--range"):
        mean("age", "age > 110")
    table = analyst.query("SELECT age, COUNT(*) AS n FROM a WHERE age > 95 GROUP BY 1", **SHARP)
    assert counts(table) == {"{'other': True}": 1200}
    assert "outside what is published" in table.notes[-1]


def test_too_many_published_keys_are_found_instead(site):
    text = f"format = 1\n[columns.age]\nvalues = {list(range(10_000))}\n"
    site.folders["a"].dictionary_path.write_text(text)
    plan = site.host().connect().explain("SELECT age, COUNT(*) FROM a GROUP BY 1")
    assert "finding values" in plan.division


def test_data_that_has_outgrown_the_dictionary_is_told_to_its_operator(site):
    folder = site.folders["a"]
    publishing.publish(folder, ["sex", "age"])
    assert publishing.shortfalls(folder) == []
    site.load("a", people(lambda i: "FM"[i % 2], older=9) * 2)
    unlisted, outside, rows = publishing.shortfalls(folder)
    assert unlisted.startswith("1,200 people have a value of 'sex'")
    assert outside.startswith("24 people have a value of 'age' outside")
    assert rows.startswith("1,200 people have more rows")


def test_load_warns_of_an_outgrown_or_broken_dictionary_and_stands(site):
    folder, table = site.folders["a"], site.root / "a.csv"
    publishing.publish(folder, ["age"])
    site.set_policy("a", "")
    table.write_text("id,age\n" + "".join(f"P{i},99\n" for i in range(1200)))
    line = ("load", table, "--id", "id", "--afresh", "--json", "--dir", folder.path)
    assert "outside the dictionary's range" in json.loads(command(*line).stdout)["warnings"][-1]
    folder.dictionary_path.write_text("format = ")
    done = command(*line)
    assert (done.returncode, "not valid TOML" in done.stderr) == (0, True)


def test_published_values_are_free(site, analyst):
    shown = command("values", "A.Sex", "--json", "--dir", site.folders["ada"].path)
    answer = json.loads(shown.stdout)
    assert (answer["source"], answer["values"]) == (
        "published",
        [{"value": "Female"}, {"value": "Male"}],
    )
    assert analyst.values("a.age").range == {"low": 20, "high": 80}
    assert site.spent("a") == 0


def test_found_values_are_paid_for_once_until_a_reload(site):
    analyst = site.host().connect()
    first, again = analyst.values("a.sex"), analyst.values("a.sex")
    assert (first.source, first.values, first.epsilon) == ("found", ["Female", "Male"], {"a": 0.2})
    assert (again.values, again.epsilon) == (first.values, {})
    assert analyst.explain(BY_SEX).division == {"table": 1.0}
    assert float(site.spent("a")) == 0.2
    assert analyst.values("a.sex", epsilon=2).epsilon == {"a": 2}
    site.load("a", people(lambda i: "FM"[i % 2]))
    assert analyst.values("a.sex").values == ["F", "M"]


@pytest.mark.parametrize(
    ("name", "words"),
    [("sex", "PROVIDER.COLUMN"), ("c.sex", "no provider 'c'"), ("a.secret", "no column 'secret'")],
)
def test_values_of_no_such_column(analyst, name, words):
    with pytest.raises(hushcount.InputError, match=words):
        analyst.values(name)


def test_published_text_cannot_act_on_a_terminal_or_a_page(site):
    hostile = '"\\u001b[2J<script>"'
    text = f"format = 1\n[columns.sex]\ndescription = {hostile}\nvalues = [{hostile}]\n"
    site.folders["a"].dictionary_path.write_text(text)
    analyst = site.host().connect()
    for result in (analyst.values("a.sex"), analyst.status()):
        assert str(result).count("\\x1b[2J<script>") == 2
        assert result._repr_html_().count("&lt;script&gt;") == 2


@pytest.mark.parametrize(
    "text",
    [
        "a.sex = 'female' AND b.age > 30",
        "a.sex <> 'female' OR b.age > 30",
        "a.sex IN ('Male', 'Femael')",
        "a.sex LIKE 'fem%'",
        "SELECT sex, COUNT(*) FROM a GROUP BY 1 HAVING sex = 'female' AND COUNT(*) > 9",
        "SELECT AVG(CASE WHEN sex = 'female' THEN 1 ELSE 0 END) FROM a",
        "SELECT sex = 'female', COUNT(*) FROM a GROUP BY 1",
        "SELECT COUNT(*) FROM b WHERE id NOT IN (SELECT id FROM a WHERE sex = 'female')",
        "SELECT COUNT(*) FROM b LEFT JOIN a ON a.id = b.id AND a.sex = 'female' WHERE a.age > 9",
    ],
)
def test_a_near_miss_of_a_published_value_is_refused_before_any_spending(site, analyst, text):
    with pytest.raises(hushcount.InputError, match="Did you mean 'Female'"):
        analyst.query(text)
    assert "Did you mean 'Female'" in analyst.explain(text).obstacles[0]
    assert site.spent("a") == site.spent("b") == 0


def test_force_asks_a_near_miss_as_it_is(site, analyst):
    line = ("query", "a.sex = 'female'", "--json", "--dir", site.folders["ada"].path)
    assert command(*line).returncode == 2
    forced = command(*line, "--force", "--epsilon", 1000)
    answer = json.loads(forced.stdout)
    assert answer["estimate"] == 0
    assert "Did you mean 'Female'" in answer["notes"][0]
    assert "Did you mean 'Female'" in forced.stderr


def test_another_unlisted_text_is_asked_with_a_warning(analyst):
    with pytest.warns(hushcount.HushcountWarning, match="'Intersex' is not among a.sex's publ"):
        answer = analyst.count("a.sex IN ('Intersex', 'Male')", **SHARP)
    assert answer.estimate == 601
    assert analyst.count("a.sex = 'Male' AND a.note = 'note 1'", **SHARP).notes == ()


def test_a_near_miss_of_a_found_value_is_only_warned_of(site):
    analyst = site.host().connect()
    analyst.values("a.sex")
    with pytest.warns(hushcount.HushcountWarning, match="found values. Did you mean 'Female'"):
        assert analyst.count("a.sex = 'female'", **SHARP).estimate == 0
