import gzip
import json
from datetime import date, datetime

import duckdb
import pytest

from mpc.errors import InputError
from mpc.query.schema import ColumnType
from tests.support.loads import Loader


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


@pytest.fixture(scope="module")
def db():
    with duckdb.connect(config={"threads": 1}) as connection:
        yield connection


@pytest.fixture
def folder(tmp_path, db):
    """Writes files by their names. A SELECT becomes Parquet."""

    def write(files):
        for name, content in files.items():
            path = tmp_path / "table" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str) and content.startswith("SELECT"):
                db.sql(content).write_parquet(str(path))
            else:
                path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "table"

    return write


def test_sparks_folder(loader, folder):
    markers = ["_SUCCESS", "._SUCCESS.crc", ".part-0.parquet.crc", "_metadata", "x_$folder$"]
    loaded = loader(
        folder(
            dict.fromkeys(markers, b"crc\0\0")
            | {
                "part-0.parquet": "SELECT 'a' AS id, 1 AS n",
                "part-1.parquet": "SELECT 2 AS n, 'b' AS id",
                "part-2.parquet": "SELECT 'c' AS id, 3 AS n WHERE false",
            }
        )
    )
    assert loaded.content == ({"n": "integer"}, [("a", 1), ("b", 2)])
    assert (loaded.summary.read_as, loaded.warned) == ("3 files: Parquet", "")
    assert "1 empty file, such as 'part-3.parquet'" in loader(folder({"part-3.parquet": ""})).warned


@pytest.mark.parametrize("part", ["SELECT '{}' AS id", "id\n{}\n", '{{"id": "{}"}}'])
def test_partitions_are_columns(loader, folder, part):
    places = {
        "a": "day=2024-01-31/n=7/the%20town=S%C3%A3o Paulo%2FSP",
        "b": "day=__HIVE_DEFAULT_PARTITION__/n=12/the%20town=a+b%3Dc%25",
        "c": "day=2024-02-01/n=__HIVE_DEFAULT_PARTITION__/the%20town=",
    }
    path = folder({f"{place}/000000_0": part.format(who) for who, place in places.items()})
    assert loader(path).content == (
        {"day": "date", "n": "integer", "the town": "text"},
        [
            ("a", date(2024, 1, 31), 7, "São Paulo/SP"),
            ("b", None, 12, "a+b=c%"),
            ("c", date(2024, 2, 1), None, None),
        ],
    )
    assert list(loader(path / "day=2024-01-31", afresh=True).types) == ["n", "the town"]


def test_a_partitions_column_that_the_files_have_too(loader, folder):
    path = folder({f"n={n}/0.parquet": f"SELECT 'p{n}' AS id, {n} AS n" for n in (1, 2)})
    assert loader(path).content == ({"n": "integer"}, [("p1", 1), ("p2", 2)])


def test_one_records_own_key_takes_nobodys_partition(loader, folder):
    files = {f"m=0{n}/a": "".join(f'{{"id": "{n}{k}"}}\n' for k in "abc") for n in (1, 2)}
    before = loader(folder(files))
    loaded = loader(folder({"m=01/b": '{"id": "y", "m": 1}', "m=02/b": '{"id": "z", "m": null}'}))
    assert loaded.rows == [*before.rows, ("y", "01"), ("z", "02")]
    assert (loaded.summary.unoffered, loaded.warned) == ((), "")
    path = folder({"m=02/b": '{"id": "z", "m": 3}'})
    assert "'m' is '3' on line 1, but the file's folder says '02'" in loader.refusal(path)
    assert loader(path, drop=("m",)).summary.people == 8


@pytest.mark.parametrize(
    ("value", "cells", "stored"),
    [
        ("a", ["NULL", "NULL"], "a"),
        ("a", ["NULL::VARCHAR", "'a'"], "a"),
        ("01", ["NULL", "1"], 1),
        ("1.50", ["NULL", "1.5::DOUBLE"], 1.5),
        ("True", ["NULL", "true"], True),
        ("2024-01-31", ["NULL", "TIMESTAMPTZ '2024-01-31 00:00:00+00'"], datetime(2024, 1, 31)),
        ("NULL", ["NULL::VARCHAR", "NULL::VARCHAR"], None),
    ],
)
def test_a_null_is_filled_from_its_folder(loader, folder, value, cells, stored):
    files = {f"k={value}/{n}": f"SELECT {n} AS id, {cell} AS k" for n, cell in enumerate(cells)}
    assert loader(folder(files)).column("k") == [stored, stored]


@pytest.mark.parametrize("part", ["SELECT 5 AS x, 'q' AS y", "x;y\n5;q\n", '{"x": 5, "y": "q"}'])
def test_the_id_may_be_a_folders_key(loader, folder, part):
    path = folder({f"Person_ID={who}/a": part for who in ("007", "123")})
    loaded = loader(path, id="person id")
    assert (loaded.rows, loaded.warned) == ([("007", 5, "q"), ("123", 5, "q")], "")
    loaded = loader(path, id=("person_id", "y"), afresh=True)
    assert (loaded.summary.people, loaded.types) == (2, {"x": "integer"})


def test_an_id_in_a_folders_name_leaves_no_row_as_the_header(loader, folder):
    path = folder({"id=07/a": "34,Leeds\n"})
    assert "may be a person's row" in loader.refusal(path)
    assert loader(path, names=("age", "town")).rows == [("07", 34, "Leeds")]
    assert "folder says '07'" in loader.refusal(folder({"id=07/a": "id\n7\n"}))


def test_empty_pages_are_empty(loader, folder):
    page = '{"data": [{"id": "a", "n": 1}]}'
    path = folder({"0": '{"data": []}', "1": page, "2": '{\n"count": 0,\n"data": []\n}'})
    for table in (None, "data"):
        loaded = loader(path, table=table)
        assert (loaded.rows, loaded.summary.rows, loaded.warned) == ([("a", 1)], 1, "")


@pytest.mark.parametrize("staging", ["_temporary/0/task", ".spark-staging-1", "_old"])
def test_a_pattern_reads_what_its_folder_would(loader, folder, staging):
    path = folder({"k=1/a.pq": "SELECT 'a' AS id", f"{staging}/k=1/b.pq": "SELECT 'b' AS id"})
    sources = [str(path), f"{path}/**/*.pq", f"{path}/*/*.pq", f"{path}/*", f"{path}/k=*/*"]
    if staging.startswith("_temporary"):
        for source in [*sources, str(path / "k=1")]:
            with pytest.raises(InputError, match="not finished"):
                loader.named(source)
        assert "not finished" in loader(path / "k=1/a.pq").warned
    else:
        assert [loader.named(source).rows for source in sources] == [[("a", 1)]] * 5
    if staging == "_old":
        assert loader.named(f"{path}/_o*/*/*.pq").ids == ["b"]
    else:
        with pytest.raises(InputError, match="not finished"):
            loader.named(list(map(str, path.rglob("*.pq"))))


def test_a_copy_under_another_name(loader, folder):
    path = folder({"a.csv": "id\n1\n", "b.csv": "id\n2\n", "c.csv": "id\n", "d.csv": "id\n"})
    assert loader(path).warned == ""
    folder({"e.gz": gzip.compress(b"id\n1\n")})
    assert "'a.csv' and 'e.gz' have the same content" in loader(path).warned
    (path / "f.csv").hardlink_to(path / "b.csv")
    assert "same file" in loader.refusal(path)
    with pytest.raises(InputError, match="same file"):
        loader.named([str(path / "a.csv")] * 2)


def test_a_list_a_pattern_and_folders_agree(loader, folder):
    path = folder({f"y={n}/p.csv": f"id,x\np{n},{n}0\n" for n in (1, 2)} | {"_SUCCESS": ""})
    for source in (
        [str(path / "y=1/p.csv"), str(path / "y=2/p.csv")],
        list(map(str, path.iterdir())),
        f"{path}/*/*.csv",
        f"{path}/*",
    ):
        assert loader.named(source).rows == [("p1", 10, 1), ("p2", 20, 2)]
    for source, words in [
        ([str(path / "y=1"), str(path / "y=1/p.csv")], "count twice"),
        ([str(path), "postgresql://ann:sesame@127.0.0.1/db"], "database cannot be loaded together"),
        (f"{path}/*.tsv", "There is no file"),
        ([], "Name the file"),
    ]:
        with pytest.raises(InputError, match=words):
            loader.named(source)


def test_text_parts_are_read_as_one_column(loader, folder):
    path = folder(
        {
            "0.csv": "id,born,name\na,01/02/2024,Ann\n\n",
            "1.csv.gz": gzip.compress("ID;Born;Name\nb;31/01/2024;Zoë\n\n".encode("cp1252")),
            "2.csv": "",
            "3.csv.gz": gzip.compress(b""),
        }
    )
    loaded = loader(path)
    assert loaded.rows == [("a", date(2024, 2, 1), "Ann"), ("b", date(2024, 1, 31), "Zoë")]
    assert loaded.summary.skipped == {"empty": 2}
    assert "In '1.csv.gz': Line 2 is not UTF-8" in loaded.warned
    assert "changed" not in loader(path).warned


def test_hives_text_has_no_header(loader, folder):
    path = folder({"000000_0": "a\x011\n", "000001_0": "b\x01\\N\n", "000002_0": ""})
    assert loader(path, names=("id", "n")).rows == [("a", 1), ("b", None)]


def test_json_parts_may_lack_keys(loader, folder):
    many = "".join(json.dumps({"id": f"p{n}", "n": n}) + "\n" for n in range(5))
    loaded = loader(folder({"0.json": many, "1.json": '[{"id": "q", "rare": 1}]'}))
    assert loaded.rows[-2:] == [("p4", 4, None), ("q", None, 1)]
    assert loaded.summary.unoffered == ("rare",)


def test_types_widen_and_nulls_have_none(loader, folder):
    path = folder(
        {
            "0": "SELECT 'a' AS id, 1 AS n, DATE '2024-01-31' AS t, NULL AS s",
            "1": "SELECT 'b' AS id, 0.5::DOUBLE AS n, TIMESTAMP '2024-02-01 10:30' AS t, '07' AS s",
        }
    )
    assert loader(path).rows == [
        ("a", 1.0, datetime(2024, 1, 31), None),
        ("b", 0.5, datetime(2024, 2, 1, 10, 30), "07"),
    ]


def test_a_dropped_column_is_the_same_one_in_every_part(loader, folder):
    path = folder(
        {
            "a_b=1/0": "SELECT 'p' AS id, 1 AS ab, 2 AS c",
            "a_b=1/1": "SELECT 4 AS c, 'q' AS id, 3 AS ab",
        }
    )
    assert loader(path, drop=("a_b", "c")).rows == [("p", 1), ("q", 3)]


def test_a_value_is_placed_by_its_file(loader, folder):
    path = folder({"a.csv": "id,n\np,1\n", "b.csv": "id,n\nq,2\nr,two\n"})
    assert "'two' on line 3 of 'b.csv'" in loader.refusal(path, types={"n": ColumnType.INTEGER})


ONE = "SELECT 'a' AS id"
PAGE = '{"data": [{"id": 1}]}'


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"_SUCCESS": ""}, "no data files"),
        ({"a": "", "b": ""}, "empty"),
        ({"a": "id,x\n1,2\n", "b": "id,y\n1,2\n"}, "only 'a' has the column 'x'"),
        ({"a": ONE, "b": ONE + ", 1 AS y"}, "only 'b' has the column 'y'"),
        ({"a": ONE, "b": "id\na\n"}, "Parquet and text"),
        ({"a": ONE + ", 1 AS n", "b": ONE + ", 'x' AS n"}, "integer in 'a' but text in 'b'"),
        ({"a": "id,x\n1,2\n", "b": "id,x\n1,2\n3\n"}, "In 'b': Line 3 has 1 cell"),
        ({"a": "id\n1\n", "README": "Our members"}, "In 'README': --id"),
        ({"a": ONE, "b": "SELECT 'b'::BLOB AS id"}, "holds bytes in 'b', but not in 'a'"),
        ({"a.csv": "id\n1\n", "a.csv.gz": gzip.compress(b"id\n1\n")}, "count twice"),
        ({"k=a/0": ONE + ", 'b' AS k"}, "but the file's folder says 'a'"),
        ({"k=a/0": ONE + ", NULL AS k", "k=1/0": ONE + ", 1 AS k"}, "'a' on row 1 of 'k=a/0'"),
        ({"a": '{"id": 1}\n{"id": 2}', "b": '{"visits": [{"id": 9}]}'}, "'visits', but 'a' does"),
        ({"a": PAGE, "b": '{"items": [{"id": 2}]}'}, "'b' has them under 'items'"),
        ({"a": PAGE, "b": '{"error": "slow down", "data": []}'}, "'b' does not"),
        ({"a": PAGE, "b": '{"message": "slow down", "details": []}'}, "'b' has no such list"),
        ({"y=1/a": ONE, "b": ONE}, "key=value"),
        ({"y=1/y=2/a": ONE}, "same key"),
        ({"y=%E9/a": ONE}, "UTF-8"),
        ({"a": ONE, "_temporary/0/b": ONE}, "not finished"),
        ({"part-0-tid-7-a": ONE, "_started_7": ""}, "not finished"),
        ({"a": ONE, "b": ONE, "_committed_7": '{"added": ["b"], "removed": ["a"]}'}, "replaced"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_not_one_table(loader, folder, files, words):
    assert words in loader.refusal(folder(files))


@pytest.mark.parametrize(
    ("log", "data", "kind"),
    [
        ("_delta_log/00000000000000000000.json", "y=1", "Delta Lake"),
        ("metadata/00001-5f.metadata.json", "data", "Iceberg"),
        (".hoodie/hoodie.properties", "2024/01", "Hudi"),
        ("_SUCCESS", "delta_0000002_0000002_0000", "transactional Hive"),
    ],
)
def test_a_table_with_a_log_may_hold_deleted_rows(loader, folder, log, data, kind):
    path = folder({log: "{}", f"{data}/0.parquet": ONE, f"{data}/1.parquet": ONE})
    for source in (path, path / data, path / data / "*.parquet", path / "**/*.parquet"):
        said = loader.refusal(source)
        assert kind in said and "deleted" in said
    with pytest.raises(InputError, match=kind):
        loader.named(list(map(str, path.rglob("*.parquet"))))
    assert kind in loader(path / data / "0.parquet").warned


def test_links(loader, folder):
    path = folder({"a": "id\n1\n"})
    for target, words in [(path, "holds it"), (path / "a", "count twice"), ("gone", "broken")]:
        (path / "link").symlink_to(target)
        assert words in loader.refusal(path)
        (path / "link").unlink()
