import gzip
import io
import json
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


def test_json_in_pages(loader):
    pages = [json.dumps({"has_more": r["n"] == 1, "data": [r]}) for r in RECORDS]
    assert "only one page" in loader(pages[0]).warned
    assert loader("\n".join(pages), table="data").rows == ROWS
    loaded = loader("\n".join(pages))
    assert (loaded.rows, loaded.warned) == (ROWS, "")
    assert loader(pages[0] + '\n{"id": "z"}', afresh=True).ids == ["z"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"data": [\n{"id": 1},\n{"id": 2}', "Line 3 is not valid JSON"),
        ('[{"id": 1},\n{"id": 2,}]', "Line 2 is not valid JSON"),
        ('[{"id": 1}]\n[{"id": 2}]', "Line 2 is not valid JSON"),
        ('{"id": 1\n{"id": 2}\n', "Line 1 is not valid JSON"),
        ('{"data": [{"id": 1}, 2]}', "Item 2 is not a JSON object"),
        ('{"data": [{"pid": 1}]}', "Did you mean 'pid'?"),
        ('{\n"data": []\n}', "no list of records"),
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
