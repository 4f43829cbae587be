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
    for source in (path, path / data, path / data / "*.parquet"):
        said = loader.refusal(source)
        assert kind in said and "deleted" in said
    assert kind in loader(path / data / "0.parquet").warned


def test_links(loader, folder):
    path = folder({"a": "id\n1\n"})
    for target, words in [(path, "holds it"), (path / "a", "count twice"), ("gone", "broken")]:
        (path / "link").symlink_to(target)
        assert words in loader.refusal(path)
        (path / "link").unlink()
