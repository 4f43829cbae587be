import bz2
import gzip
import io
import json
import lzma
import zipfile
from collections import Counter
from datetime import date

import pytest

from mpc.query.schema import ColumnType
from tests.support.loads import Loader


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


CLEAN = 'id,name,age,born\n007,Zoë,34,1990-03-04\n008,"Lee, Ann",,1985-12-25\n009,José,71,\n'
EXPECTED = (
    {"name": "text", "age": "integer", "born": "date"},
    [
        ("007", "Zoë", 34, date(1990, 3, 4)),
        ("008", "Lee, Ann", None, date(1985, 12, 25)),
        ("009", "José", 71, None),
    ],
)
HEADER, BODY = CLEAN.split("\n", 1)


def separated(separator):
    return CLEAN.replace(", ", "\0").replace(",", separator).replace("\0", ", ")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


ORDINARY = {
    "clean": CLEAN,
    "byte-order mark": "\ufeff" + CLEAN.replace("id", '"id"'),
    "UTF-16": separated("\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308"),
    "no-break space": CLEAN.replace(", ", ",\xa0"),
    "mixed line ends": CLEAN.replace("\n", "\r", 1).replace("\n", "\r\n", 1).rstrip(),
    "Ctrl-Z": CLEAN + "\x1a",
    "semicolons": separated(";"),
    "bars": separated("|"),
    "spaces round separators": separated(" , "),
    "sep line": "sep=^\n" + separated("^"),
    "title": f"Members, by ID; 2024\n\nID,4711\n{CLEAN}",
    "empty rows": f"\n{HEADER}\n   \n,,,\n{BODY}\n\n",
    "header's case": f"ID , Name,AGE,Born\n{BODY}",
    "separator ends each line": CLEAN.replace("\n", ",\n"),
    "separator ends each row": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "files run together": CLEAN.replace("009", f"\ufeff{HEADER}\n009"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(people=CLEAN),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_gives_what_a_clean_one_does(loader, name):
    loaded = loader(ORDINARY[name])
    assert loaded.content == EXPECTED
    assert bool(loaded.warned) == (name in ("Windows-1252", "title"))


@pytest.mark.parametrize(
    ("content", "words", "options"),
    [
        (BODY, ["no column 'id'", "--names"], {"names": ("id", "name", "age", "born")}),
        (separated("~"), ["--separator"], {"separator": "~"}),
        (CLEAN + "Total,,105,\n", ["line 5", "'Total'", "--skip-last 1"], {"skip_last": 1}),
        (CLEAN + "(3 rows)\n\n", ["Line 5 has 1 cell", "--skip-last"], {"skip_last": 1}),
        (CLEAN.replace("71,", "71"), ["Line 4", "--pad-short-rows"], {"pad_short_rows": True}),
        ('"Unclosed title\n' + CLEAN, ["Line 1", "quotation mark"], {"skip_first": 1}),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(loader, content, words, options):
    said = loader.refusal(content)
    assert all(word in said for word in words), said
    assert loader(content, **options).content == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "Иванов"),
        ("cp1250", "Wałęsa"),
        ("shift_jis", "山田太郎"),
        ("gbk", "张伟民"),
        ("mac_roman", "Müller"),
        ("cp850", "Müller"),
    ],
)
def test_another_code_page_is_not_guessed(loader, encoding, name):
    content = f"id,name\n1,plain\n2,{name}\n".encode(encoding)
    said = loader.refusal(content)
    assert "Line 3" in said and "--encoding" in said
    assert loader(content, encoding=encoding).column("name") == ["plain", name]


def test_the_encoding_is_decided_by_the_last_byte_too(loader):
    content = "id,name\n" + "".join(f"{n},{'x' * 4000}\n" for n in range(300)) + "é,y\n"
    assert loader(content.encode("cp1252")).ids[-1] == "é"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        ("\n \n", "empty"),
        ("pid,a\n1,2\n", "Did you mean 'pid'?"),
        ("id,a\n1,2\n2,3,4\n", "Line 3 has 3 cells"),
        ('id,a\n1,"two\nlines"\n2,"open\n3,x\n4,"y"\n', "Line 4 has a quotation mark"),
        ('id,a\n1,"cut', "Line 2 has a quotation mark"),
        ("Id,ID\n1,2\n", "columns 1 and 2"),
        ("id,a\n1,é\n".encode() + b"2,\xe9\n", "Line 3 is not UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "utf-16"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (zipped(a=CLEAN, b=CLEAN), "2 files"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\1\2" + bytes(range(256)), "not a kind of file"),
        ("<html><table><tr><td>id", "web page"),
        ("person,state\nP10,WA\nP11,ID\nP12,OR\n", "no column 'id'"),
        ("id,a\n,1\n ,2\n", "None of the 2 rows has an ID"),
        (f"id,a\n1,{'x' * 10_001}\n", "line 2, and the limit is 10,000"),
        (f"id,a\n{'x' * 1_001},1\n", "line 2 has 1,001 characters"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_broken_file_is_refused(loader, content, words):
    assert words in loader.refusal(content)
    assert not any(loader.target.parent.iterdir())


def test_every_row_is_accounted_for(loader):
    content = "Title\nid,a\n1,x\n\n1,y\nid,a\n,z\n2,x\nEnd\n"
    summary = loader(content, skip_last=1).summary
    assert (summary.rows, summary.people, summary.repeated_ids, summary.blank_ids) == (4, 2, 1, 1)
    assert summary.skipped == {
        "above the header": 1,
        "empty": 1,
        "repeats of the header": 1,
        "--skip-last": 1,
    }


def test_quotes_that_swallow_rows_are_pointed_out(loader):
    content = 'id\theight\n1\t"5\n2\t6\n3\t7"\n'
    assert "Lines 2 to 4" in loader(content).warned
    assert loader(content, quote=None).column("height") == ['"5', "6", '7"']


def test_backslash_escapes(loader):
    content = 'id,a\n1,"say \\"hi\\" now"\n'
    assert "--escape" in loader.refusal(content)
    assert loader(content, escape="\\").column("a") == ['say "hi" now']


def test_a_value_that_spills_into_an_empty_last_cell_is_pointed_out(loader):
    assert "line 3" in loader("id,town,note\n1,Rome,\n2,Paris, TX,\n").warned


def test_a_state_called_id_is_not_the_header(loader):
    assert loader(",id,state\nx,a,WA\ny,b,ID\n").rows == [("a", "x", "WA"), ("b", "y", "ID")]


def test_awkward_column_names(loader):
    loaded = loader(
        'Customer ID,,a,A,"x"");\nDROP",long\n1,2,3,4,5,6\n', id="customer_id", drop=("Long",)
    )
    assert list(loaded.types) == ["column_2", "a", "a_4", 'x"); drop']
    assert loaded.summary.id_columns == ("customer id",)


def test_a_column_of_huge_values_can_be_dropped(loader):
    assert loader(f"id,a\n1,{'x' * 200_000}\n", drop=("a",)).rows == [("1",)]


def test_options_that_cannot_apply_are_refused(loader):
    assert "--sheet does not apply" in loader.refusal(CLEAN, sheet="a")
    assert "Did you mean 'age'?" in loader.refusal(CLEAN, types={"agee": ColumnType.TEXT})
    assert "is the ID" in loader.refusal(CLEAN, types={"id": ColumnType.INTEGER})
    assert "unknown" in loader.refusal(CLEAN, encoding="rot13")
    assert "one character" in loader.refusal(CLEAN, separator=";;")
    assert "--separator" in loader.refusal("1,2;3\n", names=("id", "a"))
    assert "There is no file" in loader.refusal(loader.folder / "absent.csv")
    assert "no data files" in loader.refusal(loader.target.parent)


def test_adult(loader, outside_data):
    def people(provider, column):
        loaded = loader(outside_data / "adult" / f"{provider}.csv")
        assert loaded.summary.people == 32_561
        return dict(zip(loaded.ids, loaded.column(column), strict=True))

    age, status = people("census", "age"), people("registry", "marital_status")
    income, sex = people("tax", "income"), people("clinic", "sex")
    chosen = [
        p for p in age if age[p] >= 30 and (status[p], income[p]) == ("Never-married", ">50K")
    ]
    assert Counter(map(sex.get, chosen)) == {"Male": 252, "Female": 139}


def test_febrl(loader, outside_data):
    a, b, three = (
        loader(outside_data / "febrl" / f"dataset{name}.csv", id="soc_sec_id", afresh=True)
        for name in ("4a", "4b", "3")
    )
    assert len(set(a.ids) & set(b.ids)) == 4_561
    assert (three.summary.rows, three.summary.people) == (5_000, 2_291)


def test_csv_spectrum(loader, outside_data):
    sources = sorted((outside_data / "csv-spectrum").glob("*.csv"))
    assert len(sources) == 11
    for source in sources:
        records = json.loads(source.with_suffix(".json").read_text("utf-8"))
        first, *others = records[0]
        loaded = loader(source, id=first, types=dict.fromkeys(others, ColumnType.TEXT))
        expected = sorted(tuple(value or None for value in record.values()) for record in records)
        assert (list(loaded.types), loaded.rows) == (others, expected), source.name
