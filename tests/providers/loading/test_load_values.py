from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.query.schema import ColumnType
from providers.loading.values import columns, dates, numbers
from tests.support.loads import Loader, one_column


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


JAN_31, FEB_1 = date(2024, 1, 31), date(2024, 2, 1)

#: Each is one column: its cells, its type, and what is stored (None: the cells themselves).
COLUMNS = [
    (["1", "-20", "+3", "0"], "integer", [1, -20, 3, 0]),
    (["12.0", "1.2E+03", "１２"], "integer", [12, 1200, 12]),
    (["9223372036854775807", "-9223372036854775808"], "integer", [2**63 - 1, -(2**63)]),
    (["1,234,567", "1,234", "12,34,567"], "integer", [1234567, 1234, 1234567]),
    (["1.5", "2", ".25", "1e-3", "1.234"], "number", [1.5, 2, 0.25, 0.001, 1.234]),
    (["1,5", "1.234,5", "1\xa0234,25", "1.234"], "number", [1.5, 1234.5, 1234.25, 1234]),
    (["(1.5)", "2.5-", "\u22123", "1'234.5"], "number", [-1.5, -2.5, -3, 1234.5]),
    (["$1,200.50", "-$3", "($4)", "5"], "number", [1200.5, -3, -4, 5]),
    (["12.5%", "3 %"], "number", [12.5, 3]),
    (["1", "NA", "null", "-", "#DIV/0!", "inf", "?"], "integer", [1, *[None] * 6]),
    (["01234", "90210"], "text", None),
    (["1", "9223372036854775808"], "text", None),
    (["+442079460958", "+12025550100"], "text", None),
    (["$1", "€1"], "text", None),
    (["1e999", "1_000", "10²", "1.2.3"], "text", None),
    (["TRUE", "false", "Yes", "n", "1"], "boolean", [True, False, True, False, True]),
    (["Y", "N", "N/A"], "boolean", [True, False, None]),
    (["WAHR", "FALSCH"], "boolean", [True, False]),
    (["F", "F"], "text", None),
    (["NO", "NO"], "text", None),
    (["1", "0"], "integer", [1, 0]),
    (["2024-01-31", "2024/2/1", "0000-00-00"], "date", [JAN_31, FEB_1, None]),
    (["31/01/2024", "01.02.2024"], "date", [JAN_31, FEB_1]),
    (["1/31/2024", "2/1/2024"], "date", [JAN_31, FEB_1]),
    (["31 Jan 2024", "February 1st, 2024", "31JAN2024"], "date", [JAN_31, FEB_1, JAN_31]),
    (["31. Januar 2024", "2024年2月1日", "Thu, 01-Feb-2024"], "date", [JAN_31, FEB_1, FEB_1]),
    (["2024-01-31 00:00:00", "2024-02-29T00:00:00"], "date", [JAN_31, date(2024, 2, 29)]),
    (["2023-02-29", "2023-04-31"], "text", None),
    (
        ["2024-01-31", "2024-01-31T10:30:00.25", "1/31/2024 12:05 AM"],
        "timestamp",
        [datetime(2024, 1, 31, *clock) for clock in [(), (10, 30, 0, 250_000), (0, 5)]],
    ),
    (
        ["2024-01-31T23:30:00-02:00", "2024-02-01 01:30Z"],
        "timestamp",
        [datetime(2024, 2, 1, 1, 30)] * 2,
    ),
    (["Namibia", "NA", "None", "Null", "?", "-"], "text", None),
    (["a", "NULL", "\\N", "#N/A", "n/a", ""], "text", ["a", *[None] * 5]),
    ([""], "text", [None]),
]


@pytest.mark.parametrize(("cells", "kind", "stored"), COLUMNS, ids=[c[0][0] for c in COLUMNS])
def test_spellings(loader, cells, kind, stored):
    loaded = loader(one_column(cells))
    assert (loaded.types["x"], loaded.column("x")) == (kind, stored or cells)


@pytest.mark.parametrize(
    ("cells", "words", "options", "stored"),
    [
        (["01/02/2024"], "--date-order day-first", {"date_order": "day-first"}, [FEB_1]),
        (["02/01/2024"], "--date-order month-first", {"date_order": "month-first"}, [FEB_1]),
        (["1,234"], "--decimal point", {"decimal": "point"}, [1234]),
        (["1,234"], "--decimal comma", {"decimal": "comma"}, [1.234]),
        (["1.234"], "--decimal comma", {"decimal": "comma"}, [1234]),
        (
            ["1-Feb-24", "1-Feb-30"],
            "--century-start",
            {"century_start": 1930},
            [FEB_1, date(1930, 2, 1)],
        ),
        (
            ["31/01/24"],
            "--century-start",
            {"century_start": 2000, "date_order": "day-first"},
            [JAN_31],
        ),
        (["1,5", "1.5"], "--type 'x=text'", {"types": {"x": ColumnType.TEXT}}, ["1,5", "1.5"]),
    ],
)
def test_an_ambiguity_names_its_line_value_and_option(loader, cells, words, options, stored):
    content = one_column(cells, ";")
    said = loader.refusal(content)
    assert f"'{cells[0]}' on line 2" in said and words in said
    assert loader(content, **options).column("x") == stored


def test_three_decimals_are_no_ambiguity_in_a_clean_file(loader):
    loaded = loader(one_column(["1.234", "2.500"], ","))
    assert (loaded.column("x"), loaded.warned) == ([1.234, 2.5], "")


def test_contradictions_are_refused(loader):
    said = loader.refusal(one_column(["13/01/2024", "01/13/2024"]))
    assert "line 2 is day-first" in said and "line 3 is month-first" in said
    said = loader.refusal(one_column(["01/02/2024", "01/13/2024"]), date_order="day-first")
    assert "'01/13/2024' on line 3, which contradicts" in said


def test_another_column_may_settle_a_convention_but_not_silently(loader):
    loaded = loader("id;a;b;c;d\n1;01/02/2024;31/01/2024;1.234;0,5\n")
    assert loaded.rows == [("1", FEB_1, JAN_31, 1234, 0.5)]
    assert "as in column 'b'" in loaded.warned and "as in column 'd'" in loaded.warned


def test_the_last_row_decides_as_much_as_the_first(loader, monkeypatch):
    monkeypatch.setattr(columns, "_REMEMBERED", 600)
    rows = [f"p{n:05}\t{n}\t{n}\t01/02/2024\t{n}.000\t{n}\n" for n in range(1, 1000)] * 17
    loaded = loader("id\ta\tb\tc\td\te\n" + "".join(rows) + "z\t0.5\t007\t01/31/2024\t0,5\tten\n")
    assert list(loaded.types.values()) == ["number", "text", "date", "number", "text"]
    assert loaded.rows[0] == ("p00001", 1.0, "1", date(2024, 1, 2), 1000.0, "1")
    assert loaded.column("d")[-2] == 999_000
    assert "'ten' on line 16985" in loaded.warned


def test_the_summary_says_what_was_read_as_missing_and_what_was_not(loader):
    content = "id,age,country\n1,NA,NA\n2,,NULL\n3,7,FR\n4,NA,\n"
    loaded = loader(content)
    assert loaded.summary.missing == {"age": {"": 1, "NA": 2}, "country": {"": 1, "NULL": 1}}
    assert "'country' keeps 'NA'" in loaded.warned
    assert loader(content, missing=("NA",)).column("country") == [None, "NULL", "FR", None]
    assert loader(content, missing=("",)).column("age") == ["NA", None, "7", "NA"]
    assert loader(one_column(["5", "-99"]), missing=("-99",)).column("x") == [5, None]


@pytest.mark.parametrize(
    ("kind", "cells", "stored", "unfit"),
    [
        ("integer", ["007", "NA"], [7, None], "1.5"),
        ("number", ["1"], [1.0], "one"),
        ("boolean", ["1", "0"], [True, False], "2"),
        ("date", ["20240131", "45323"], [JAN_31, FEB_1], "2024-01-31 10:00"),
        ("timestamp", ["45323.5"], [datetime(2024, 2, 1, 12)], "20241331"),
    ],
)
def test_a_stated_type(loader, kind, cells, stored, unfit):
    types = {"X": ColumnType(kind)}
    loaded = loader(one_column(cells), types=types)
    assert (loaded.types["x"], loaded.column("x")) == (kind, stored)
    assert f"'{unfit}' on line 3" in loader.refusal(one_column([cells[0], unfit]), types=types)


def test_likely_surprises_are_pointed_out(loader):
    warned = loader("id,born,name\n1,32936,O’Neil\n").warned
    assert "--type 'born=date'" in warned and "curly" in warned


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", ",.2f", ".6E"]))
def test_a_printed_number_reads_back_under_its_own_convention(number, form):
    text = format(number, form)
    if abs(float(text.replace(",", ""))) < 1e290:
        point, _ = numbers.NUMBERS.read(text)
        _, comma = numbers.NUMBERS.read(text.translate(str.maketrans(".,", ",.")))
        assert float(point.text) == float(comma.text) == float(text.replace(",", ""))


@given(st.data())
def test_the_quick_patterns_agree_with_the_readers(data):
    for reader, parse in [
        (numbers.NUMBERS, float),
        (dates.date_reader(None, known=False), datetime.fromisoformat),
    ]:
        for pattern in reader.plain:
            texts = [data.draw(st.from_regex(pattern, fullmatch=True)) for _ in range(2)]
            one, other = readings = [reader.read(text) for text in texts]
            assert [parse(both[0].text) for both in readings] == list(map(parse, texts))
            assert one[0].traits == other[0].traits
            assert (one[1] is None) == (other[1] is None)
            assert one[1] in (None, one[0])


@pytest.mark.parametrize("twins", [("714.3", "714.30"), ("38,0", "38,00"), ("401", "401.0")])
def test_codes_that_differ_only_in_trailing_zeros(loader, twins):
    content = one_column([twins[1], *["5"] * 600, twins[0]])
    for _ in range(2):
        warned = loader(content).warned
        assert f"'{twins[0]}' and '{twins[1]}'" in warned and "--type 'x=text'" in warned
    assert loader(content, types={"x": ColumnType.NUMBER}).warned == ""
    assert set(loader(content, types={"x": ColumnType.TEXT}).column("x")) == {*twins, "5"}


def test_trailing_zeros_that_merge_nothing(loader):
    assert loader(one_column(["1.50", "2.00", "20", "200", "1.05"])).warned == ""
    assert "one number" not in loader('{"id": 1, "x": 1.5}\n{"id": 2, "x": 1.50}').warned
    assert "one number" in loader('{"id": 1, "x": "1.5"}\n{"id": 2, "x": "1.50"}').warned
