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
    if kind != "old dta":
        said = loader.refusal(content * 2)
        assert "joined end to end" in said or "several tables" in said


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
    assert loader(path, drop=("sex",)).column("sex_label") == ["Female", "3", None]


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
