from datetime import date, datetime

import pytest

from mpc.query.schema import ColumnType
from providers.loading.values import dates
from tests.support.loads import Loader, one_column

DATE = {"x": ColumnType.DATE}


@pytest.fixture
def loader(tmp_path):
    return Loader(tmp_path)


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("29-MAR-2023 04.05.06.000000000 PM", "2023-03-29 16:05:06"),
        ("29-MAR-23 12.05.06.250000 AM", "2023-03-29 00:05:06.250000"),
        ("29-MAR-23 04.05.06,5 PM -5:00", "2023-03-29 21:05:06.500000"),
        ("29-MAR-2023 04.05.06 PM EUROPE/LONDON", "2023-03-29 15:05:06"),
        ("05-NOV-2023 01.30.00 AM US/EASTERN EDT", "2023-11-05 05:30:00"),
        ("05-NOV-2023 01.30.00 AM US/EASTERN EST", "2023-11-05 06:30:00"),
        ("29.03.2023 16.05.06", "2023-03-29 16:05:06"),
        ("2023-03-29-16.05.06.000007", "2023-03-29 16:05:06.000007"),
        ("Mar 29 2023  4:05:06:123PM", "2023-03-29 16:05:06.123000"),
        ("2023-03-29T16:05+02:00[Europe/Paris]", "2023-03-29 14:05:00"),
        ("2023-03-29 16:05:06 +0200 CEST", "2023-03-29 14:05:06"),
        ("Wed Mar 29 2023 16:05:06 GMT+0200 (Central European Summer Time)", "2023-03-29 14:05:06"),
        ("2023-03-29 16.05", None),
        ("29-MAR-2023 04.05.06 PM MARS/OLYMPUS", None),
        ("2023-03-29 16:05:06 +99:00", None),
    ],
)
def test_the_spellings_of_databases(text, utc):
    value, _ = dates.date_reader(2000, known=False).read(text)
    assert (value and value.text) == utc


def test_oracles_timestamps(loader):
    loaded = loader(one_column(["09-SEP-2022 09.15.00.000000 PM", "10-OCT-2021 12.00.00.000 AM"]))
    assert loaded.column("x") == [datetime(2022, 9, 9, 21, 15), datetime(2021, 10, 10)]
    assert loaded.warned == ""


@pytest.mark.parametrize("text", ["2023-03-29 16:05:06 IST", "Wed Mar 29 16:05:06 CST 2023"])
def test_a_time_that_stays_text_is_pointed_out(loader, text):
    assert "looks like a date and a time" in loader(one_column([text])).warned
    assert loader(one_column([text]), types={"x": ColumnType.TEXT}).warned == ""


@pytest.mark.parametrize("text", ["10.20.30.40", "1.2.3.45", "12 High St 10:30", "2023-02-30"])
def test_other_text_does_not_look_like_a_time(text):
    assert not dates.looks_like_time(text)


DAYS = [date(1985, 1, 1), date(1999, 7, 1), date(2018, 11, 4)]


def test_local_midnights(loader):
    content = one_column(["1985-01-01T00:00:00+09:00", "1999-07-01 00:00-04", "2018-11-04T00:00Z"])
    for _ in range(2):
        loaded = loader(content)
        assert loaded.column("x")[0] == datetime(1984, 12, 31, 15)
        assert "on line 2" in loaded.warned and "--type 'x=date'" in loaded.warned
    assert loader(content, types={"x": ColumnType.TIMESTAMP}).warned == ""
    assert loader(content, types=DATE).column("x") == DAYS
    assert loader(content).column("x") == DAYS


def test_one_midnight_among_times_is_a_time(loader):
    loaded = loader(one_column(["2020-05-01T00:00+02:00", "2020-05-01T09:10+02:00"]))
    assert (loaded.column("x")[0], loaded.warned) == (datetime(2020, 4, 30, 22), "")


@pytest.mark.parametrize(
    ("zone", "cells"),
    [
        ("europe/paris", ["1984-12-31T23:00Z", "1999-06-30T22:00Z", "2018-11-03T23:00Z"]),
        # The last of these days began at 01:00.
        ("America/Sao_Paulo", ["1985-01-01T03:00Z", "1999-07-01T03:00Z", "2018-11-04T03:00Z"]),
        ("+05:30", ["1984-12-31T18:30Z", "1999-06-30T18:30Z", "2018-11-03T18:30Z"]),
    ],
)
def test_midnights_that_were_exported_in_utc(loader, zone, cells):
    content = one_column(cells)
    assert "--time-zone" in loader(content).warned
    assert "--time-zone" in loader.refusal(content, types=DATE)
    assert "is of type date" in loader.refusal(content, types=DATE, time_zone="Asia/Tokyo")
    assert loader(content, types=DATE, time_zone=zone).column("x") == DAYS


def test_an_unknown_zone(loader):
    assert "--time-zone: 'Paris' is unknown" in loader.refusal("id,x\n1,2\n", time_zone="Paris")
