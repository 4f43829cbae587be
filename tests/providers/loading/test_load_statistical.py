import gzip
import sys
from datetime import date, datetime

import pandas as pd
import pyreadstat
import pytest

from mpc.query.schema import ColumnType
from providers.loading.sources import statistical
from providers.loading.sources.formats import Format
from providers.loading.sources.statistical_dates import clock_of
from tests.support.loads import Loader


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


PEOPLE = {
    "id": [101.0, 102.0, 103.0],
    "age": [34.0, None, 71.0],
    "dose": [1.234, 2.0, None],
    "born": [date(1950, 3, 4), None, date(2001, 12, 31)],
    "seen": [datetime(2024, 1, 2, 10, 30), datetime(2024, 1, 3), None],
    "zip": ["01234", "NULL", ""],
}
EXPECTED = (
    {"age": "integer", "dose": "number", "born": "date", "seen": "timestamp", "zip": "text"},
    [
        ("101", 34, 1.234, date(1950, 3, 4), datetime(2024, 1, 2, 10, 30), "01234"),
        ("102", None, 2.0, None, datetime(2024, 1, 3), "NULL"),
        ("103", 71, None, date(2001, 12, 31), None, None),
    ],
)
WRITERS = {
    "sav": (pyreadstat.write_sav, {}),
    "packed sav": (pyreadstat.write_sav, {"row_compress": True}),
    "zsav": (pyreadstat.write_sav, {"compress": True}),
    "por": (pyreadstat.write_por, {}),
    "dta": (pyreadstat.write_dta, {}),
    "old dta": (pyreadstat.write_dta, {"version": 10}),
    "xpt": (pyreadstat.write_xport, {}),
    "old xpt": (pyreadstat.write_xport, {"file_format_version": 5}),
}


def written(loader, kind, columns, **settings):
    write, own = WRITERS[kind]
    write(pd.DataFrame(columns), str(path := loader.folder / "people"), **own, **settings)
    return path


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_whole_and_in_pieces(loader, kind, monkeypatch):
    path = written(loader, kind, PEOPLE)
    assert loader(path, decimal="comma").content == EXPECTED
    monkeypatch.setattr(statistical, "_PIECE_BYTES", 1)
    assert loader(gzip.compress(path.read_bytes())).content == EXPECTED


@pytest.mark.parametrize("kind", ["sav", "zsav", "dta", "old dta", "xpt"])
def test_a_file_that_is_cut_short_or_joined_to_another(loader, kind):
    content = written(loader, kind, {"id": [n + 0.5 for n in range(500)]}).read_bytes()
    assert "again" in loader.refusal(content[:-301])
    said = loader.refusal(content * 2)
    assert "joined end to end" in said or "several tables" in said


@pytest.mark.parametrize("kinds", [("por", "por"), ("sav", "zsav"), ("old dta", "old dta")])
def test_files_of_different_lengths_that_are_joined(loader, kinds):
    one = written(loader, kinds[0], {"id": ["a"]}).read_bytes()
    other = written(loader, kinds[1], {"id": ["bb", "cc"]}).read_bytes()
    assert "joined end to end" in loader.refusal(one + other)


def test_a_narrow_float_that_is_shown_with_leading_zeros(loader):
    frame = pd.DataFrame({"id": pd.array([5, 123456789], "float32")})
    frame.to_stata(path := loader.folder / "a.dta", write_index=False)
    content = path.read_bytes().replace(b"%9.0g\0", b"%09.0f")
    assert "row 2 is a floating-point number of 16,777,216" in loader.refusal(content)
    assert loader(content, unfit_ids="skip").ids == ["000000005"]


def test_a_number_that_sas_keeps_in_four_bytes(loader):
    content = written(loader, "old xpt", {"id": [2**21 - 1, 2**21 + 1]}).read_bytes()
    assert loader(content).ids == ["2097151", "2097153"]
    head, rows = content[:-80].replace(b"\0\1\0\0\0\x08", b"\0\1\0\0\0\4"), content[-80:]
    content = head + (rows[:4] + rows[8:12]).ljust(80)
    assert "row 2 is a floating-point number of 2,097,152" in loader.refusal(content)


def test_an_id_whose_labels_may_be_the_real_ids(loader):
    path = written(loader, "dta", {"id": [1, 2]}, variable_value_labels={"id": {1: "XY-77"}})
    loaded = loader(path)
    assert loaded.rows == [("1",), ("2",)]
    assert "'id' has value labels" in loaded.warned and "XY" not in loaded.warned


def test_spss_labels_and_missing_values(loader):
    path = written(
        loader,
        "sav",
        {"id": [7, 8, 9], "sex": [1, 3, 9], "pay": [-1, 250, -8], "ward": ["A", "?", "B"]},
        variable_value_labels={
            "id": {7: "Ann"},
            "sex": {1: "Female", 2: "Male", 9: "Refused"},
            "pay": {-1: "Not asked"},
        },
        missing_ranges={"sex": [9], "pay": [{"lo": -9, "hi": -1}], "ward": ["?"]},
        variable_format={"id": "N4"},
    )
    loaded = loader(path)
    assert loaded.content == (
        {"sex": "integer", "pay": "integer", "ward": "text", "sex_label": "text"},
        [
            ("0007", 1, None, "A", "Female"),
            ("0008", 3, 250, None, "3"),
            ("0009", None, None, "B", None),
        ],
    )
    assert "'sex' (1 of '9')" in loaded.warned
    assert list(loader(path, drop=("sex",)).types) == ["pay", "ward"]
    assert list(loader(path, drop=("sex_label",)).types) == ["sex", "pay", "ward"]
    for naming in ({"offer": ("sex_label",)}, {"types": {"Sex label": ColumnType.TEXT}}):
        assert loader(path, drop=("sex",), **naming).column("sex_label") == ["Female", "3", None]


def test_labels_go_with_their_variable_in_every_part(loader):
    (folder := loader.folder / "parts").mkdir()
    labels = {"Id": {1: "Ann", 2: "Bob"}, "hiv": {1: "Positive"}}
    for n, order in ((1, ["Id", "hiv", "x"]), (2, ["x", "hiv", "Id"])):
        columns = {name: [n] for name in order}
        written(loader, "sav", columns, variable_value_labels=labels).rename(folder / str(n))
    assert loader(folder, drop=("HIV",)).content == ({"x": "integer"}, [("1", 1), ("2", 2)])


@pytest.mark.parametrize("kind", ["xpt", "old xpt"])
def test_a_transport_file_that_is_cut_at_a_cards_edge(loader, kind):
    columns = {"id": range(1, 102), "x": [1] * 101, "s": ["abc"] * 101}
    content = written(loader, kind, columns).read_bytes()
    assert loader(content).summary.people == 101
    for cards in (1, 2, 3):
        assert "cut short" in loader.refusal(content[: -80 * cards])


def test_statas_lettered_missing_values(loader):
    path = written(
        loader,
        "dta",
        {"id": ["a", "b"], "smokes": [1, "r"]},
        variable_value_labels={"smokes": {1: "Daily", "r": "Refused"}},
        missing_user_values={"smokes": ["r"]},
    )
    assert loader(path).rows == [("a", 1, "Daily"), ("b", None, None)]


def test_statas_narrow_floats_and_bare_days(loader):
    frame = pd.DataFrame({"id": ["a"], "x": pd.array([0.1], "float32"), "day": [23406]})
    frame.to_stata(path := loader.folder / "a.dta", write_index=False)
    assert loader(path, types={"day": ColumnType.DATE}).rows == [("a", 0.1, date(2024, 1, 31))]


@pytest.mark.parametrize(
    ("kind", "display", "value", "spelt"),
    [
        (Format.STATA, "%tdDD/NN/CCYY", -1, "1959-12-31"),
        (Format.STATA, "%tm", -1, "1959-12-01"),
        (Format.STATA, "%tq", 5, "1961-04-01"),
        (Format.STATA, "%tw", 53, "1961-01-08"),
        (Format.STATA, "%tc", 1_500, "1960-01-01 00:00:01.500000"),
        (Format.STATA, "%tC", 23_406 * 86_400_000 + 27_000, "2024-01-31 00:00:00"),
        (Format.STATA, "%ty", 2024, None),
        (Format.STATA, "%9.0g", 1, None),
        (Format.SPSS, "ADATE10", 86_400, "1582-10-15"),
        (Format.SPSS, "TIME8", 90_000, "25:00:00"),
        (Format.SPSS, "DOLLAR8.2", 1, None),
        (Format.SAS, "DDMMYYS10.", 366, "1961-01-01"),
        (Format.SAS, "E8601DT19", 60, "1960-01-01 00:01:00"),
        (Format.SAS, "DTDATE9", 86_400, "1960-01-02 00:00:00"),
        (Format.SAS, "BEST12", 1, None),
    ],
)
def test_display_formats(kind, display, value, spelt):
    clock = clock_of(display, kind)
    assert (clock and clock.spell(value)) == spelt


def test_without_the_extra_the_format_is_named(loader, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    monkeypatch.delitem(sys.modules, statistical.__name__)
    for kind, name in [("sav", "SPSS"), ("old dta", "Stata"), ("xpt", "SAS")]:
        said = loader.refusal(written(loader, kind, PEOPLE))
        assert name in said and "pip install 'hushcount[stats]'" in said
