import bz2
import gzip
import io
import json
import lzma
import pickle
import random
import sys
import tarfile
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from mpc.query.schema import ColumnType
from providers.loading.sources import json_stream
from tests.providers.loading.test_load_sources import database, parquet, workbook
from tests.providers.loading.test_load_text import CLEAN, EXPECTED, zipped
from tests.support.loads import Loader

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SAMPLES = Path(__file__).parent / "samples"
TEXT = CLEAN.encode()


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


def tarred(members, form=tarfile.PAX_FORMAT):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", format=form) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.type = len(content), tarfile.REGTYPE if content else tarfile.DIRTYPE
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


PACKED = {
    "zstd": zstd.compress(TEXT),
    "zstd in two frames": zstd.compress(TEXT[:30]) + zstd.compress(TEXT[30:]),
    "zstd after a skipped frame": b"\x50\x2a\x4d\x18\4\0\0\0size" + zstd.compress(TEXT),
    "tar": tarred({"a.csv": TEXT}),
    "GNU tar": tarred({"a.csv": TEXT}, tarfile.GNU_FORMAT),
    "tar from macOS": gzip.compress(tarred({"d": b"", "d/._a.csv": b"\0\5", "d/a.csv": TEXT})),
    "tar in zstd": zstd.compress(tarred({"a.csv": TEXT})),
    "gzip in ZIP": zipped(a=gzip.compress(TEXT)),
}


@pytest.mark.parametrize("name", PACKED)
def test_a_packed_file(loader, name):
    assert loader(PACKED[name]).content == EXPECTED


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, gzip.compress])
def test_no_later_stream_is_passed_over(loader, pack):
    one, other = pack(b"id\na\n"), pack(b"b\n")
    assert loader(one + bytes(8) + other + bytes(4)).ids == ["a", "b"]
    damaged = other[:10] + bytes(byte ^ 0xFF for byte in other[10:])
    for rest in (damaged, other[:-9], b"b\n"):
        assert "cannot be unpacked" in loader.refusal(one + rest)


def test_a_stream_that_is_longer_than_a_read(loader):
    rows = "".join(f"{n},{random.Random(n).randbytes(4000).hex() * 4}\n" for n in range(40))
    content = lzma.compress(f"id,x\n{rows}".encode(), preset=0)
    assert loader(content * 2, drop=("x",)).summary.rows == 80


def test_a_tars_damaged_entry_is_not_passed_over(loader):
    content = tarred({"a.csv": TEXT, "b.csv": TEXT}).replace(b"b.csv", b"c.csv")
    assert "more follows its last file" in loader.refusal(content)


def test_text_files_that_are_joined_but_differ_in_their_columns(loader):
    said = loader.refusal("id,town\na,Ely\nTown,ID\nRye,b\n")
    assert "Line 3 repeats the header in another order" in said
    assert "line 3 is its column's name" in loader("id,town\na,Ely\nid,job\nb,cook\n").warned
    assert loader("id,town\na,Ely\ntown,Rye\n").warned == ""


def test_names_do_not_make_a_table_of_another_format(loader):
    assert "Arrow" in loader.refusal(b"ARROW1\0\0\4\0\n\5\0", names=("id",))


def layered(count):
    return gzip.compress(layered(count - 1)) if count else TEXT


UNFIT = {
    "cut short": zstd.compress(TEXT)[:-5],
    "cannot be unpacked": tarred({"a.csv": TEXT})[:550],
    "damaged": zstd.compress(TEXT)[:6] + bytes(range(99, 200)),
    "holds 2 files": tarred({"a.csv": TEXT}) + tarred({"b.csv": TEXT}),
    "4 times over": layered(5),
    "7-Zip": b"7z\xbc\xaf\x27\x1c\0\4secret",
    "Arrow": b"ARROW1\0\0secret,id\n",
    "Avro": b"Obj\1\4\x14avro.codec\x08null secret",
    "R data": gzip.compress(b"X\n\0\0\0\3\0\4\3\1secret"),
    "pickle": pickle.dumps({"secret": [1, 2]}),
    "LZ4": b"\x04\x22\x4d\x18\x64\x40secret",
    "encrypted": b"age-encryption.org/v1\n-> X25519 secret\n",
    "not a kind of file": b"secret\0\0\0\4rest,id\n1,2\n",
}


@pytest.mark.parametrize("words", UNFIT)
def test_what_cannot_be_loaded_is_named_and_not_shown(loader, words):
    said = loader.refusal(UNFIT[words])
    assert words in said and "secret" not in said


def test_unknown_bytes_are_never_column_names(loader):
    rng = random.Random(1)
    for top in (128, 256):
        for options in ({}, {"encoding": "latin-1"}):
            content = bytes(rng.randrange(top) for _ in range(200))
            assert "not a kind of file" in loader.refusal(content, **options)


def test_text_that_begins_like_another_format_or_has_a_stray_control(loader):
    for heading in ("ORCID", "PARENT", "PAR1", "$FL2"):
        assert loader(f"{heading},id\nx\0y,1\n", afresh=True).rows == [("1", "x\0y")]
    assert "Did you mean" in loader.refusal("ORCID,pid\n1,2\n")


def test_files_joined_end_to_end(loader):
    def rows(count):
        return parquet(loader.folder / "p", f"SELECT range AS id FROM range({count})").read_bytes()

    book = workbook(loader.folder, [["id"], ["a"]]).read_bytes()
    base = database(loader.folder, "CREATE TABLE a (id); INSERT INTO a VALUES (1)").read_bytes()
    pairs = [(rows(2), rows(2)), (rows(900), rows(2)), (rows(2), rows(900)), (rows(2), rows(0))]
    pairs.append(((SAMPLES / "1904.xls").read_bytes(),) * 2)
    for one, other in [*pairs, (book, book), (base, base), (zipped(a=CLEAN), zipped(b=CLEAN))]:
        assert "joined end to end" in loader.refusal(one + other)
    assert loader(parquet(loader.folder / "p", "SELECT 'PAR1PAR1' AS id")).ids == ["PAR1PAR1"]


@pytest.mark.parametrize("writer", ["pyarrow", "polars"])
def test_nan_that_a_parquet_files_statistics_leave_out(loader, writer):
    assert loader(SAMPLES / f"nan_{writer}.parquet").rows == [
        ("a", 1.5, 70.0, None),
        ("b", None, None, None),
        ("c", 2.0, 70.0, None),
        ("d", None, 70.0, None),
    ]


def test_parquets_midnights_in_the_zone_that_arrow_recorded(loader):
    path = SAMPLES / "midnights.parquet"
    assert "--type 'born=date'" in loader(path).warned
    loaded = loader(path, types={"born": ColumnType.DATE})
    assert loaded.column("born") == [date(1985, 1, 1), date(1999, 7, 1)]


def test_serial_dates_follow_the_workbooks_date_system(loader):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in (["id", "born"], ["a", 43860], ["b", datetime(2024, 2, 1)]):
        book.active.append(row)
    book.save(path := loader.folder / "mac.xlsx")
    for source in (path, SAMPLES / "1904.xls"):
        loaded = loader(source, types={"born": ColumnType.DATE})
        assert loaded.column("born") == [date(2024, 1, 31), date(2024, 2, 1)]
    path = workbook(loader.folder, [["id", "born"], ["a", 43860]])
    assert loader(path).column("born") == [date(2020, 1, 30)]


RECORDS = [{"id": "a", "n": 1}, {"id": "b", "n": 2}]
ROWS = [("a", 1), ("b", 2)]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    "wrapped",
    [
        {"data": RECORDS},
        {"count": 2, "next": None, "tags": ["x"], "results": RECORDS, "errors": []},
        {"result": {"fields": [{"name": "n"}], "records": RECORDS}},
    ],
)
def test_json_under_a_key(loader, wrapped, indent):
    loaded = loader(json.dumps(wrapped, indent=indent))
    assert (loaded.rows, loaded.warned) == (ROWS, "")


def test_json_that_could_be_read_in_two_ways(loader):
    two = json.dumps({"old": RECORDS[:1], "all": {"new": RECORDS}})
    assert "'old', 'all.new'. Choose the key with --table" in loader.refusal(two)
    assert loader(two, table="all.new").rows == ROWS
    assert "Did you mean 'old'?" in loader.refusal(two, table="olde")
    person = {"id": "z", "children": RECORDS}
    loaded = loader(json.dumps(person))
    assert loaded.ids == ["z"] and "--table 'children'" in loaded.warned
    assert "--table" in loader.refusal(json.dumps(person, indent=1))


def test_json_that_counts_more_records_than_it_has(loader):
    assert (
        "'meta.total' says 900"
        in loader(json.dumps({"meta": {"total": 900}, "data": RECORDS})).warned
    )
    pages = [json.dumps({"totalCount": 2, "data": [record]}) for record in RECORDS]
    assert loader("\n".join(pages)).warned == ""


def test_dates_that_a_typed_source_holds_as_text(loader):
    path = parquet(
        loader.folder / "p",
        "SELECT 'a' id, '31-JAN-2024 10.30.00.000000 PM' seen, '31/01/2024' born, '2024-01-31' iso",
    )
    loaded = loader(path)
    assert set(loaded.types.values()) == {"text"} and "'iso'" not in loaded.warned
    assert "--type 'seen=timestamp'" in loaded.warned and "--type 'born=date'" in loaded.warned
    loaded = loader(path, types={"seen": ColumnType.TIMESTAMP, "born": ColumnType.TEXT})
    assert loaded.column("seen") == [datetime(2024, 1, 31, 22, 30)]
    assert loaded.warned == loader(path).warned == ""


def test_a_code_that_a_workbook_holds_as_a_number_beside_its_twin_in_text(loader):
    path = workbook(loader.folder, [["id", "icd9"], ["a", 250.1], ["b", "250.10"]])
    assert "--type 'icd9=text'" in loader(path).warned


def test_json_in_pages(loader):
    pages = [json.dumps({"has_more": r["n"] == 1, "data": [r]}) for r in RECORDS]
    assert "only one page" in loader(pages[0]).warned
    assert loader("\n".join(pages), table="data").rows == ROWS
    loaded = loader("\n".join(pages))
    assert (loaded.rows, loaded.warned) == (ROWS, "")
    loaded = loader(pages[0] + '\n{"id": "z"}', afresh=True)
    assert loaded.ids == ["z"] and "--table 'data'" in loaded.warned


@pytest.mark.parametrize("table", [None, "data"])
def test_every_joined_page_is_accounted_for(loader, table):
    def pages(*each):
        return "\n".join(map(json.dumps, each))

    one, two, empty = {"data": RECORDS[:1], "next": "x"}, {"data": RECORDS[1:]}, {"data": []}
    loaded = loader(pages(empty, one, two, empty), table=table)
    assert (loaded.rows, loaded.summary.rows, loaded.warned) == (ROWS, 2, "")
    for more, words in [
        ({"next": "y"}, "last page has the key 'next'"),
        ({"paging": {"next": {"after": 2}}}, "'paging.next.after'"),
        ({"errors": ["timed out"]}, "Page 2 has the key 'errors'"),
    ]:
        assert words in loader(pages(one, two | more), table=table).warned
    assert "every page must have" in loader.refusal(pages(one, {"items": RECORDS}))
    assert "Page 2" in loader.refusal(pages(one, {"items": RECORDS}), table="data")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"data": [\n{"id": 1},\n{"id": 2}', "Line 3 is not valid JSON"),
        ('[{"id": 1},\n{"id": 2,}]', "Line 2 is not valid JSON"),
        ('[{"id": 1}]\n[{"id": 2}]', "Line 2 is not valid JSON"),
        ('{"id": 1\n{"id": 2}\n', "Line 1 is not valid JSON"),
        ('{"data": [{"id": 1}, 2]}', "Item 2 is not a JSON object"),
        ('{"data": [{"pid": 1}]}', "Did you mean 'pid'?"),
        ('{\n"data": 1\n}', "no list of records"),
        ('{\n"data": []\n}', "is empty"),
        ('{"data": []}\n{"data": []}', "is empty"),
        ('{"data": [{"id": 1}]}\n{"items": [{"id": 2}]}', "under 'data', 'items'"),
        ('{"data": [{"id": 1}]}\n{"error": "slow down"}', "Page 2, which ends on line 2, has no"),
        ('{"error": "slow down"}\n{"data": [{"id": 1}]}', "Page 1, which ends on line 1, has no"),
        ('{"data": [{"id": 1}]}\n{"data": null}', "Page 2"),
        ('{"data": [{"id": 1}]}\n{"data": [], "errors": [{"code": 429}]}', "it has 'errors'"),
    ],
)
def test_broken_json_under_a_key(loader, content, words):
    assert words in loader.refusal(content)


SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()


@given(st.lists(SCALARS | st.dictionaries(st.text(), SCALARS)), st.integers(1, 40))
def test_a_stream_reads_the_same_wherever_it_is_cut(values, size):
    class Trickle(io.StringIO):
        def read(self, _):
            return super().read(size)

    text = json.dumps(values, indent=1)
    assert list(json_stream.Stream(Trickle(text)).items()) == json_stream.DECODER.decode(text)
