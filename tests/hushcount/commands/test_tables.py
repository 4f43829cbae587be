"""Tables and lining up, from the command line and from Python."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hushcount
from coordinator.sql.parser import parse
from coordinator.tables.bounds import Bounds
from hushcount.commands.idle_bounds import refuse_idle
from tests.hushcount.commands.test_commands import fails, succeeds
from tests.support.sites import GENEROUS, Site, command, numbered

TABLE = (
    "SELECT a.x, COUNT(*) AS n, SUM(b.x) AS total FROM a JOIN b USING (id) "
    "WHERE a.x IN (0, 1) GROUP BY 1"
)
BOUNDS = ("--range", "b.x=0:10", "--rows-per-person", "b=2")
#: People 100 to 299 are at both. Each has three rows at b, which are clamped to 10.
TABLES = {
    "a": numbered(300, lambda i: i % 2),
    "b": numbered(range(100, 400), lambda i: 25) * 3,
    "c": numbered(50),
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site"), TABLES, policy=GENEROUS) as site:
        yield site.host()


def ask(site, *arguments):
    return command(*arguments, "--dir", "ada", cwd=site.root)


def test_a_table_on_the_screen_and_in_its_files(site):
    files = ("--csv", "t.csv", "--plot", "t.png")
    result = ask(site, "query", TABLE, *BOUNDS, "--no-noise", *files)
    assert result.stdout.splitlines()[:4] == [
        "x    n  total",
        "-  ---  -----",
        "0  100  2,000",
        "1  100  2,000",
    ]
    assert "b.x was clamped to 0..10" in result.stdout
    with (site.root / "t.csv").open(newline="") as file:
        rows = [(row["x"], row["n_low"], row["total"]) for row in csv.DictReader(file)]
    assert rows == [("0", "100", "2000"), ("1", "100", "2000")]
    assert (site.root / "t.png").read_bytes().startswith(b"\x89PNG")


def test_one_count_is_a_count_on_any_engine_and_can_be_piped(site):
    either = "a.x = 1 OR b.x = 0"
    answer = succeeds("query", either, "--no-noise", "--json", "--dir", "ada", cwd=site.root)
    assert (answer["engine"], answer["estimate"], "rows" in answer) == ("shares", 100, False)
    piped = ask(site, "query", "SELECT COUNT(*) AS n FROM c", "--no-noise", "--csv", "-")
    assert piped.stdout == '"n","n_low","n_high"\n50,50,50\n'


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("--range b.x=0:100", []),
        ("--range a.x does not apply", [*BOUNDS, "--range", "a.x=0:1"]),
        ("folder does not exist", [*BOUNDS, "--csv", "no/t.csv"]),
        ("Leave out --csv", [*BOUNDS, "--explain", "--csv", "t.csv"]),
        ("standard output", [*BOUNDS, "--json", "--csv", "-"]),
    ],
)
def test_a_bad_table_gets_one_message_and_costs_nothing(site, words, arguments):
    before = site.spent("a")
    fails(2, words, "query", TABLE, *arguments, "--dir", "ada", cwd=site.root)
    assert site.spent("a") == before


@pytest.mark.parametrize(
    ("text", "ranges", "rows", "applies"),
    [
        ("a.x = 1", "a.x=0:1", None, False),
        ("a.x = 1", None, 2, False),
        ("SELECT SUM(a.x) FROM a JOIN b USING (id)", "b.x=0:1", None, False),
        ("SELECT SUM(a.x) FROM a JOIN b USING (id)", None, "b=2", False),
        ("SELECT SUM(x > 1) FROM a", "a.x=0:1", None, False),
        ("SELECT SUM(x > 1) FROM a", None, "b=2", False),
        ("SELECT SUM(x > 1) FROM a", None, "a=2", True),
        ("SELECT SUM(X) FROM a JOIN b USING (id)", "B.x=0:1", "b=2", True),
        ("SELECT COUNT(*) FROM a AS t GROUP BY t.y HAVING AVG(t.x) > 1", "a.x=0:1", "a=2", True),
        ("SELECT COUNT(*) FROM a GROUP BY y ORDER BY SUM(x)", "a.x=0:1", 2, True),
        ("SELECT COUNT(*) FROM a GROUP BY y", None, "a=2", True),
    ],
)
def test_a_bound_must_bear_on_the_query(text, ranges, rows, applies):
    arguments = Bounds.parse(ranges, rows, "ab"), parse(text, ["a", "b"])
    if applies:
        assert refuse_idle(*arguments) is None
    else:
        with pytest.raises(hushcount.InputError, match="does not apply"):
            refuse_idle(*arguments)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
def test_a_full_disk_does_not_lose_the_table(site):
    result = ask(site, "query", TABLE, *BOUNDS, "--no-noise", "--csv", "/dev/full")
    assert result.returncode == 2
    assert "No space left" in result.stderr
    assert result.stdout.endswith("\n1,100,100,100,2000,2000,2000\n")


def test_a_closed_output_does_not_lose_the_file(site):
    reading, writing = os.pipe()
    os.close(reading)
    line = ["query", "c.x = 1", "--no-noise", "--csv", "kept.csv", "--dir", "ada"]
    subprocess.run([sys.executable, "-m", "hushcount", *line], stdout=writing, cwd=site.root)
    os.close(writing)
    assert (site.root / "kept.csv").read_text().endswith("\n50,50,50\n")


def test_python_writes_files_and_keeps_the_table_if_they_fail(site, tmp_path):
    federation, folder = site.connect(), tmp_path / "out"
    bounds = {"ranges": {"b.x": (0, 10)}, "rows_per_person": {"b": 3}, "no_noise": True}
    with pytest.raises(hushcount.InputError, match="does not exist"):
        federation.query(TABLE, csv=folder / "t.csv", **bounds)
    with pytest.raises(hushcount.InputError, match="Leave out --plot"):
        federation.query(TABLE, explain=True, plot="t.png", **bounds)
    folder.mkdir()
    table = federation.query(TABLE, csv=folder / "t.csv", **bounds)
    assert list(table.to_pandas().total) == [3000, 3000]
    assert (folder / "t.csv").read_text().count(",3000") == 6

    def remove(*_):
        shutil.rmtree(folder, ignore_errors=True)

    with pytest.warns(UserWarning, match="cannot write the CSV file"):
        again = federation.query(TABLE, csv=folder / "t.csv", progress=remove, **bounds)
    assert again.rows == table.rows


def test_a_query_explains_and_announces_its_alignment(make_site):
    site = make_site(TABLES, policy=GENEROUS).host()
    federation = site.connect()
    plan = federation.query(TABLE, ranges="b.x=0:10", explain=True)
    for words in ["2 rows, with 1 count and 1 sum", "first, and only once", "0.1 for lining up"]:
        assert words in str(plan)
        assert words in plan._repr_html_()
    assert "--rows-per-person b=N" in plan.notes[-1]
    assert site.spent("a") == 0

    result = ask(site, "query", TABLE, *BOUNDS, "--json")
    assert "Lining up the people of a and b" in result.stderr
    assert "ε = 0.1 at each provider" in result.stderr
    table = json.loads(result.stdout)
    assert (table["columns"], table["epsilon"]) == (["x", "n", "total"], {"a": 1, "b": 1})
    assert set(table["rows"][0]["total"]) == {"estimate", "low", "high"}
    assert "done already" in str(federation.explain(TABLE, ranges="b.x=0:10"))


def test_a_plan_compares_the_engines_that_could_answer(make_site):
    site = make_site(TABLES, policy=GENEROUS).host()
    federation, count = site.connect(), "a.x > 0 AND b.x > 0"
    plan = federation.explain(count)
    others = {each["engine"]: each for each in plan.to_dict()["other_engines"]}
    assert (plan.engine, set(others)) == ("commutative", {"paillier", "shares"})
    for engine, said in others.items():
        own = federation.explain(count, engine=engine)
        assert said == {name: getattr(own, name) for name in said}
        assert f"--engine {engine}: ± {own.expected_error:,}, in " in str(plan)
    assert "once lined up" in str(plan)
    assert federation.explain(TABLE, ranges="b.x=0:10").other_engines == ()
    assert federation.explain("a.x > 0 OR b.x > 0").other_engines == ()
    assert site.spent("a") == 0


def test_aligning_is_paid_for_once_and_shown_until_a_load(make_site):
    site = make_site(TABLES, policy=GENEROUS).host()
    federation, spent_when_told = site.connect(), []
    assert "Nothing has been spent" in str(federation.align("a", "b", explain=True))
    assert "nothing to line up" in str(federation.align("a"))
    fails(2, "without --error", "align", "--confidence", "99%")
    fails(2, "with --no-noise", "align", "--no-noise", "--epsilon", "1")
    assert (site.spent("a"), federation.status().alignments) == (0, [])

    assert "Lined up a and b" in ask(site, "align", "a", "b", "--epsilon", "0.5").stdout
    again = succeeds("align", "b", "a", "--json", "--dir", "ada", cwd=site.root)
    assert (again["outcome"], site.spent("a"), site.spent("c")) == ("found", 0.5, 0)
    federation.align(
        "b", "c", epsilon=1, announce=lambda _: spent_when_told.append(site.spent("c"))
    )
    assert (spent_when_told, site.spent("c")) == ([0], 1)
    assert "a and b: 100% of the population" in ask(site, "status").stdout

    site.load("a", TABLES["a"])
    status = federation.status()
    assert len(status["b"].alignments) == 2
    assert status.alignments == [{"providers": ["b", "c"], "aligned_rate": 1.0, "noisy": True}]
    assert "<li>b and c: 100% of the population</li>" in status._repr_html_()
