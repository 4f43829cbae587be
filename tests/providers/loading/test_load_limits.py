import gzip
import json
import tracemalloc
import zipfile

import pytest

from providers.loading import survey
from providers.loading.sources import json_wrappers, limits
from providers.loading.table import LONGEST_LINE, MOST_COLUMNS
from tests.providers.loading.test_load_sources import database, parquet, workbook
from tests.support.loads import Loader


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


def refusal_and_peak(loader, source, **options):
    tracemalloc.start()
    try:
        return loader.refusal(source, **options), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("start", [b"id,x\n1,", b'\n{"id": "', b'\n[{"id": "'])
def test_an_endless_line_is_refused_before_it_is_unpacked(loader, start):
    """Unpacking it all would meet the damage at its end."""
    content = gzip.compress(start) + gzip.compress(b"x" * 10**6) * 1000 + b"damage"
    said, peak = refusal_and_peak(loader, content)
    assert "Line 2 is longer than the limit of 20,000,000" in said
    assert peak < 20 * limits.CHUNK


@pytest.mark.parametrize(
    ("form", "words", "options"),
    [
        ("{}", "Line 1 is longer", {}),
        ("id,x\n1,{}\n", "Line 2 is longer", {"drop": ("x",)}),
        ("title\n{}\nid\n1\n", "Line 2 is longer", {"skip_first": 2}),
        ('id,x\n1,"a\n{}\n', "Line 2 has a quotation mark that is not closed within", {}),
        ('{{"id": 1}}\n{{"id": "{}"}}', "Line 2 is longer", {}),
        ('[{{"id": 1}},\n{{"id": "{}"}}]', "record on line 2 is longer", {}),
        ('{{"data": [{{"id": 1}},\n{{"id": "{}"}}]}}', "record on line 2 is longer", {}),
    ],
)
def test_a_line_just_past_the_limit(loader, form, words, options):
    assert words in loader.refusal(form.format("x" * (LONGEST_LINE + 1)), **options)


def test_json_on_one_line_is_limited_by_the_record(loader):
    records = [{"id": n, "x": "x" * (LONGEST_LINE // 2)} for n in range(3)]
    assert loader(json.dumps({"data": records}), drop=("x",)).ids == ["0", "1", "2"]


def test_a_json_object_is_not_searched_to_its_end_for_records(loader, monkeypatch):
    monkeypatch.setattr(json_wrappers, "_MOST_BARE_ITEMS", 10)
    others = [{"n": n} for n in range(20)]
    assert loader(json.dumps({"id": "a", "x": others}), drop=("x",)).ids == ["a"]
    content = json.dumps({"x": others, "data": [{"id": "b"}]})
    said = loader.refusal(content[:-5])
    assert "lack the key 'id'" in said and "--table" in said
    assert loader(content, table="data").ids == ["b"]
    assert loader(json.dumps({"data": [{"id": "c"}], "x": others})).ids == ["c"]


def test_long_rows_are_not_held_together(loader, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_CHARACTERS", 10**6)
    path = database(
        loader.folder,
        """CREATE TABLE t (id); WITH n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 200)
        INSERT INTO t SELECT i FROM n""",
    )
    said, peak = refusal_and_peak(loader, path, query="SELECT id, hex(zeroblob(250000)) x FROM t")
    assert "500,000 characters on row 1" in said and peak < 20 * 10**6


def test_too_many_columns(loader):
    names = ["id", *(f"c{n}" for n in range(MOST_COLUMNS))]
    for source in (",".join(names), "id\n1\n" + "\t".join(names)):
        said = loader.refusal(source, separator="\t" if "\t" in source else None)
        assert f"has {MOST_COLUMNS + 1:,} columns, and the limit is {MOST_COLUMNS:,}" in said
    assert "different keys" in loader.refusal(json.dumps(dict.fromkeys(names, 1)))


def test_too_many_columns_in_a_typed_source(loader, monkeypatch):
    monkeypatch.setattr(limits, "MOST_COLUMNS", 2)
    for source in (
        parquet(loader.folder / "p", "SELECT 1 AS id, 2, 3"),
        workbook(loader.folder, [["id", "a", "b"]]),
        database(loader.folder, "CREATE TABLE t (id, a, b)"),
    ):
        assert "has 3 columns, and the limit is 2" in loader.refusal(source)


def test_a_separator_inside_one_value_makes_no_columns(loader):
    assert loader(f"id\tx\n1\t{'a,' * 2 * MOST_COLUMNS}\n", drop=("x",)).ids == ["1"]


@pytest.mark.parametrize("length", [50_000, 3_000_000])
def test_a_long_value_in_parquet(loader, length):
    path = parquet(loader.folder / "p", f"SELECT 'a' AS id, repeat('x', {length}) AS x")
    said = loader.refusal(path)
    assert "over 40,000 characters" in said and "--drop 'x'" in said
    assert "over 40,000 characters" in loader.refusal(path, id="x")
    assert loader(path, drop=("x",)).rows == [("a",)]


def test_a_long_value_in_sqlite(loader):
    path = database(
        loader.folder, f"CREATE TABLE t AS SELECT 'a' id, zeroblob({LONGEST_LINE + 1}) x"
    )
    assert "limit of 20,000,000 bytes" in loader.refusal(path)
    assert loader(path, drop=("x",)).rows == [("a",)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("far", "x" * (LONGEST_LINE + 2 * limits.CHUNK), "A cell of the workbook is longer"),
        ("far", f"{'x' * 9999}</t><t>" * (LONGEST_LINE // 9000), "cell of the workbook is longer"),
        ('<c r="B2"', '<c r="XFD1048576"', "limit is 100,000,000 cells"),
    ],
    ids=["a long cell", "a cell of many runs", "a far cell"],
)
def test_a_workbook_is_measured_before_it_is_read(loader, old, new, words):
    path = workbook(loader.folder, [["id", "x"], ["a", "far"]])
    with (
        zipfile.ZipFile(path) as book,
        zipfile.ZipFile(changed := loader.folder / "changed.xlsx", "w") as copy,
    ):
        for name in book.namelist():
            copy.writestr(
                name,
                book.read(name)
                .decode()
                .replace(f">{old}<", f">{new}<")
                .replace(f"{old} ", f"{new} "),
            )
    assert words in loader.refusal(changed)
