import gzip
import json
import sqlite3
import zipfile
from contextlib import closing
from datetime import date, datetime

import duckdb
import openpyxl
import pytest

from mpc.query.schema import ColumnType
from providers.loading.sources.number_formats import parse_mask
from tests.support.loads import Loader


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


NAMES = ["id", "age", "score", "born", "seen", "member", "zip"]
ROWS = [
    ("007", 34, 1.234, date(1990, 3, 4), datetime(2024, 1, 2, 10, 30), True, "01234"),
    ("008", None, 2.0, None, datetime(2024, 1, 3), False, None),
]
TYPES = ["integer", "number", "date", "timestamp", "boolean", "text"]
EXPECTED = dict(zip(NAMES[1:], TYPES, strict=True)), ROWS


def workbook(folder, rows, formats=None, others=()):
    book = openpyxl.Workbook()
    book.active.title = "People"
    for sheet, content in [(book.active, rows), *((book.create_sheet(n), r) for n, r in others)]:
        for row in content:
            sheet.append(row)
    for cell, code in (formats or {}).items():
        book.active[cell].number_format = code
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def parquet(path, select):
    path.parent.mkdir(exist_ok=True)
    with duckdb.connect() as db:
        db.sql(select).write_parquet(str(path))
    return path


def database(folder, script):
    with closing(sqlite3.connect(folder / "a b?.db")) as db:
        db.executescript(script)
    return folder / "a b?.db"


def test_excel(loader):
    rows = [[], [None, "Members"], [], *([None, *row] for row in [NAMES, *ROWS])]
    loaded = loader(workbook(loader.folder, rows), decimal="comma")
    assert loaded.content == EXPECTED
    assert "row 4" in loaded.warned


def test_a_numeric_cell_gives_the_digits_that_its_user_sees(loader):
    rows = [[], [None, "zip", "id", "pay"]]
    rows += [[None, 501, number, 12] for number in (123, 123456789012345, 1234567, 42, 1234)]
    formats = {"C3": "00000", "C5": "000-00-0000", "C6": '"P"0', "C7": "#,##0.00", "D3": '"$"0'}
    formats |= {f"B{row}": "00000" for row in range(3, 8)}
    loaded = loader(workbook(loader.folder, rows, formats))
    assert loaded.ids == ["001-23-4567", "00123", "1234", "123456789012345", "P42"]
    assert (set(loaded.column("zip")), set(loaded.column("pay"))) == ({"00501"}, {12})


@pytest.mark.parametrize(
    ("code", "number", "shown"),
    [
        ("00000", 1234567, "1234567"),
        (r"00000\-0000", 5011234, "00501-1234"),
        (r"[<=9999999]###\-####;\(###\)\ ###\-####", 5550100, "555-0100"),
        (r"[<=9999999]###\-####;\(###\)\ ###\-####", 2025550100, "(202) 555-0100"),
        ("[Red]0000_);(0000)", 7, "0007"),
        (r'0#" "##" "##', 12345, "01 23 45"),
        (r"\0General", 7, "07"),
        *((code, 7, None) for code in ("General", "0", "0.00", "#,##0", "0%", "@", "yyyy-mm-dd")),
    ],
)
def test_number_formats(code, number, shown):
    mask = parse_mask(code)
    assert (mask and mask.show(number)) == shown


def test_cells_that_a_spreadsheet_has_damaged(loader):
    rows = [["id"], [1.234567890123457e18], [date(2024, 3, 1)], [1.5]]
    assert "row 2 is a floating-point number" in loader.refusal(workbook(loader.folder, rows))
    loaded = loader(workbook(loader.folder, rows), unfit_ids="keep")
    assert loaded.ids == ["1.5", "1234567890123460000", "2024-03-01"]
    for words in ("15 digits (first in row 2)", "dates (first in row 3)", "fractions"):
        assert words in loaded.warned


@pytest.mark.parametrize("code", ["[h]:mm", "hh:mm"])
def test_an_impossible_time(loader, code):
    for number in (-1e20, *([1e300] if code == "[h]:mm" else [])):
        assert "Row 2" in loader.refusal(workbook(loader.folder, [["id"], [number]], {"A2": code}))


def test_an_east_asian_date_format_that_is_only_a_number_in_the_file(loader, monkeypatch):
    monkeypatch.setitem(openpyxl.styles.numbers.BUILTIN_FORMATS_REVERSE, "built in", 31)
    path = workbook(loader.folder, [["id", "born"], ["a", 45_000]], {"B2": "built in"})
    assert list(map(str, loader(path).column("born"))) == ["2023-03-15"]


def test_numbers_typed_as_text_beside_real_ones(loader):
    rows = [["id", "x"], ["a", 1.234], ["b", "2,5"], ["c", "#N/A"]]
    assert loader(workbook(loader.folder, rows)).column("x") == [1.234, 2.5, None]
    rows[2][1] = "two"
    loaded = loader(workbook(loader.folder, rows), afresh=True)
    assert loaded.column("x") == ["1.234", "two", None]


def test_choosing_a_sheet(loader):
    path = workbook(loader.folder, [["About"]], others=[("A", [["id"], ["a"]]), ("Empty", [])])
    assert loader(path).ids == ["a"]
    assert "empty" in loader.refusal(path, sheet="Empty")
    path = workbook(loader.folder, [["id"], ["a"]], others=[("Old", [["id"], ["b"]])])
    assert "--sheet" in loader.refusal(path)
    assert "Did you mean 'Old'?" in loader.refusal(path, sheet="Olde")
    assert loader(path, sheet="old").ids == ["b"]


def test_a_workbook_whose_formats_cannot_be_read_says_so(loader):
    prefixes = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    cells = [
        'office:value-type="string"><text:p>id</text:p>',
        'office:value-type="float" office:value="7"><text:p>007</text:p>',
    ]
    rows = "".join(
        f"<table:table-row><table:table-cell {cell}</table:table-cell></table:table-row>"
        for cell in cells
    )
    with zipfile.ZipFile(path := loader.folder / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {prefixes}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    loaded = loader(path)
    assert loaded.ids == ["7"] and "save it as .xlsx" in loaded.warned


def test_parquet(loader):
    select = f"""FROM (VALUES
        ('007', 34, 1.234::DECIMAL(6, 3), DATE '1990-03-04', TIMESTAMPTZ '2024-01-02 12:30:00+02',
            true, '01234'),
        ('008', NULL, 2, NULL, TIMESTAMPTZ '2024-01-03 00:00:00+00', false, NULL)
    ) AS t({", ".join(NAMES)})"""
    path = parquet(loader.folder / "age=1" / "p[1]*.parquet", select)
    parquet(loader.folder / "age=1" / "p1.parquet", "SELECT 'other' AS id")
    assert loader(path, decimal="comma").content == EXPECTED


def test_parquet_keeps_its_own_types(loader):
    select = """SELECT 123.0::DOUBLE AS id, 'NULL' AS a, '12' AS b, 2.0::DOUBLE AS c,
        'nan'::DOUBLE AS d, 18446744073709551615::UBIGINT AS e, [1, 2] AS f, 'infinity'::DATE AS g,
        0.1::FLOAT AS h, 5::DECIMAL(20, 0) AS i"""
    path = parquet(loader.folder / "p", select)
    assert loader(path).rows == [
        ("123", "NULL", "12", 2.0, None, str(2**64 - 1), "[1, 2]", date.max, 0.1, 5)
    ]
    types = loader(path, types={"b": ColumnType.INTEGER}).types
    assert [types[name] for name in "bcdi"] == ["integer", "number", "number", "integer"]


def test_json_lines_and_arrays(loader):
    records = [
        {name: value for name, value in zip(NAMES, row, strict=True) if value is not None}
        for row in ROWS
    ]
    lines = "\ufeff" + "\r\n\r\n".join(json.dumps(record, default=str) for record in records)
    assert loader(gzip.compress(lines.encode()), decimal="comma").content == EXPECTED
    assert loader(json.dumps(records, default=str, indent=2)).content == EXPECTED


def test_json_keeps_every_digit_and_every_key(loader):
    loaded = loader(
        '{"id": 12345678901234567890123, "a": "NULL"}\n'
        '{"ID": 1.10, "home": {"town": "Rome"}, "tags": [1.50, {"k": null}]}\n'
    )
    assert list(loaded.types) == ["a", "tags", "home_town"]
    assert loaded.rows == [
        ("1.10", None, '[1.50, {"k": null}]', "Rome"),
        ("12345678901234567890123", "NULL", None, None),
    ]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ('{"id": 2', "Line 2 is not valid JSON"),
        ("[2]", "Line 2 is not a JSON object"),
        ('{"id": 2, "Id": 3}', "Line 2 has the key 'id' twice"),
        ('{"id": "\\ud83d"}', "Line 2 holds half"),
        ('{"id": 2, "a": ' + "[" * 5000 + "]" * 5000 + "}", "Line 2 is nested"),
        ('{"id": 2, "a": ' + "[" * 200 + "]" * 200 + "}", "Line 2 is nested"),
        ('{"id": 2, "a": ' + '{"a": ' * 200 + "1" + "}" * 201, "Line 2 is nested"),
        ('{"id": 2, "a": ' + "[" * 600 + "]" * 600 + "}", "Line 2 is nested"),
    ],
    ids=lambda value: value[:24],
)
def test_broken_json(loader, second, words):
    assert words in loader.refusal('{"id": 1}\n' + second)


def test_json_may_be_nested_200_deep(loader):
    deep = "[" * 199 + "]" * 199
    assert loader(f'{{"id": 1, "a": {deep}}}').column("a") == [deep]


def test_a_comment_above_json_is_named_as_the_fault(loader):
    assert "Line 1 is not valid JSON" in loader.refusal('// export\n{"id": 1}\n')


def test_sqlite(loader):
    path = database(
        loader.folder,
        f"""CREATE TABLE "the ""best"" people" ({", ".join(NAMES)});
        INSERT INTO "the ""best"" people" VALUES
            ('007', 34, 1.234, '1990-03-04', '2024-01-02 10:30:00', 1, '01234'),
            ('008', NULL, 2, NULL, '2024-01-03', 0, NULL);""",
    )
    before = path.read_bytes()
    assert loader(path, types={"member": ColumnType.BOOLEAN}).content == EXPECTED
    assert path.read_bytes() == before


def test_sqlite_tables_and_queries(loader):
    path = database(
        loader.folder,
        """CREATE TABLE a (id REAL, ok BOOLEAN); CREATE TABLE b (id);
        INSERT INTO a VALUES (1, 1), (2, 0);""",
    )
    assert "Choose from: a, b" in loader.refusal(path)
    assert loader.named(f"sqlite:///{path}", table="A").content == (
        {"ok": "boolean"},
        [("1", True), ("2", False)],
    )
    assert loader(path, query="SELECT id FROM a WHERE id > 1;").ids == ["2"]
    assert "no such table" in loader.refusal(path, query="SELECT * FROM c")
    for query in ("DELETE FROM a", f"VACUUM INTO '{loader.folder}/copy'", " "):
        assert "SELECT" in loader.refusal(path, query=query)
    assert loader(path, table="a").summary.rows == 2


def test_files_that_are_cut_short(loader):
    for path in (
        workbook(loader.folder, [NAMES, *ROWS]),
        parquet(loader.folder / "p", "SELECT 1 AS id"),
        database(loader.folder, "CREATE TABLE a (id); INSERT INTO a VALUES (1)"),
    ):
        said = loader.refusal(path.read_bytes()[: path.stat().st_size // 2])
        assert "again" in said or "Check the file" in said
