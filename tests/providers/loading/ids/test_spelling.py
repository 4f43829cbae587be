"""One ID has one spelling, whatever its source."""

import hashlib
import os
from datetime import datetime
from pathlib import Path

import pytest

from mpc.errors import InputError
from mpc.parties.ids import IdRule
from tests.support.id_sources import json_lines, parquet, sqlite, text, workbook

WHOLE = ["0", "1200", "16777215", "7"]
ODD_NUMBERS = Path(__file__).parents[1] / "samples" / "odd_numbers.parquet"
BINARY = ["00000007", "41424344", "c3a9c3a9", "ff00fe01"]


@pytest.fixture
def postgres(loader):
    if not (url := os.environ.get("HUSHCOUNT_TEST_POSTGRES")):
        pytest.skip("no PostgreSQL server: set HUSHCOUNT_TEST_POSTGRES (see .ci/postgres)")

    def load(kind, values, **options):
        rows = ", ".join(f"('{value}'::{kind})" for value in values)
        awkward = f"{url}{'&' if '?' in url else '?'}options=-cbytea_output%3Descape"
        return loader.named(awkward, query=f"SELECT * FROM (VALUES {rows}) t(id)", **options)

    return load


@pytest.mark.parametrize("kind", ["BIGINT", "FLOAT", "DOUBLE", "DECIMAL(9,1)", "DECIMAL(38,12)"])
@pytest.mark.parametrize("rule", [IdRule.TEXT, IdRule.DIGITS])
def test_a_whole_number_in_parquet_is_its_digits(loader, kind, rule):
    loaded = loader(parquet(loader.folder, kind, WHOLE), rule=rule)
    assert loaded.ids == WHOLE and "decimal" not in loaded.warned


@pytest.mark.parametrize("kind", ["int8", "float4", "float8", "numeric(20,3)", "numeric(30,12)"])
def test_a_whole_number_in_postgres_is_its_digits(postgres, kind):
    assert postgres(kind, WHOLE).ids == postgres(kind, WHOLE, rule=IdRule.DIGITS).ids == WHOLE


def test_a_whole_number_elsewhere_is_its_digits(loader):
    floats = list(map(float, WHOLE))
    for source in (
        json_lines(["-0.0", "12E2", "1.6777215e7", "7.000000"]),
        sqlite(loader.folder, floats),
        workbook(loader.folder, floats),
    ):
        assert loader(source).ids == WHOLE
    assert loader(json_lines(['"7.0"', '"12E2"'])).ids == ["12E2", "7.0"]


def test_a_decimal_keeps_more_digits_than_a_float_could(loader):
    long = "12345678901234567890123"
    assert loader(parquet(loader.folder, "DECIMAL(38,1)", [long, -5])).ids == ["-5", long]
    assert loader(json_lines([f"{long}.000"])).ids == [long]


def test_a_fraction_never_becomes_somebody_else(loader):
    for source in (
        parquet(loader.folder, "DECIMAL(9,4)", ["1", "2", "1.234"]),
        json_lines(["1", "2", "1.234"]),
    ):
        assert "it is a fraction" in loader.refusal(source, rule=IdRule.DIGITS)
        assert loader(source, rule=IdRule.DIGITS, unfit_ids="skip").ids == ["1", "2"]
    assert "with a fraction" in loader(json_lines(["1.234"])).warned


def test_a_float_too_narrow_for_its_ids_is_refused(loader):
    for source, large in (
        (parquet(loader.folder, "FLOAT", [5, 2**24 + 1], "narrow.parquet"), 2**24),
        (parquet(loader.folder, "DOUBLE", [5, 2**53 + 1]), 2**53),
        (sqlite(loader.folder, [5.0, 1e17]), 10**17),
        (json_lines(["5", "1e+17"]), 10**17),
        (workbook(loader.folder, [5, 1e17]), 10**17),
    ):
        said = loader.refusal(source)
        assert "floating-point" in said and "--unfit-ids" in said
        assert loader(source, unfit_ids="skip").ids == ["5"]
        kept = loader(source, unfit_ids="keep")
        assert kept.ids == sorted(["5", str(large)]) and "may be somebody else's" in kept.warned


def test_a_float_of_16_bits_alone_or_in_a_folder(loader):
    (folder := loader.folder / "parts").mkdir()
    (folder / "a").write_bytes(ODD_NUMBERS.read_bytes())
    for source in (ODD_NUMBERS, folder):
        assert "floating-point number of 2,048 or more" in loader.refusal(source, id="half")
    assert loader(ODD_NUMBERS, id="half", unfit_ids="skip").ids == ["2047", "7"]


def test_a_decimal_of_over_38_digits(loader):
    assert loader(ODD_NUMBERS, id="wide").ids == ["1000003", "7", "9876543210987"]
    assert "it is a fraction" in loader.refusal(ODD_NUMBERS, id="part", rule=IdRule.DIGITS)


def test_an_id_that_holds_ids_or_stands_for_bytes_is_pointed_out(loader):
    for source in (
        '{"id": [1, 2, 3], "x": [4, 5, 6]}',
        json_lines(["[1]"]),
        parquet(loader.folder, "INTEGER[]", ["[1]"]),
        text(["{101}"]),
    ):
        assert "the ID is a list or an object" in loader(source, afresh=True).warned
    for printed in ("b'A101'", "System.Byte[]", "[B@6d06d69c"):
        assert "how a program prints bytes" in loader(text([printed])).warned
    assert "in quotes" in loader(json_lines([r'"\"A1\""'])).warned
    assert loader(text(["{6f9619ff-8b86-d011-b42d-00c04fc964ff}"])).warned == ""
    assert loader(text(["{1234}"]), rule=IdRule.HEX).warned == ""


def test_floats_in_postgres(postgres):
    assert postgres("float8", [2**53 - 1, 10**15, "NaN"]).ids == [str(10**15), str(2**53 - 1)]
    for kind, large in (("float4", 2**24 + 1), ("float8", 2**53 + 1)):
        with pytest.raises(InputError, match="row 2 is a floating-point number"):
            postgres(kind, [1, large])


def test_a_float_that_is_no_number_is_nobody(loader):
    loaded = loader(parquet(loader.folder, "DOUBLE", ["nan", "inf", None, 3]))
    assert loaded.ids == ["3"] and "2 rows, from row 1: the ID is NaN" in loaded.warned


def test_bytes_are_hex_even_where_some_spell_text(loader):
    for source in (
        parquet(loader.folder, "BLOB", BINARY),
        sqlite(loader.folder, map(bytes.fromhex, BINARY)),
    ):
        loaded = loader(source)
        assert loaded.ids == BINARY and "--id-rule hex" in loaded.warned
        assert loader(source, rule=IdRule.HEX).warned == ""
    assert loader(parquet(loader.folder, "BLOB", ["00", "0001"]), afresh=True).ids == ["00", "0001"]


def test_bytes_and_booleans_in_postgres(postgres):
    assert postgres("bytea", [f"\\x{digits}" for digits in BINARY]).ids == BINARY
    assert postgres("bytea", ["AB"]).ids == ["4142"]
    assert postgres("bytea", ["AB"], call={"id_bytes": "text"}).ids == ["AB"]
    assert postgres("bool", ["yes", "no"]).ids == ["false", "true"]


def test_a_midnight_is_its_date(loader):
    days = ["1961-07-09", "2003-12-31"]
    midnights = [f"{day} 00:00:00" for day in days]
    for source in (
        *(
            parquet(loader.folder, kind, midnights, f"{kind}.parquet")
            for kind in ("TIMESTAMP", "TIMESTAMP_NS", "DATE")
        ),
        parquet(loader.folder, "TIMESTAMPTZ", [f"{each}+00" for each in midnights]),
        sqlite(loader.folder, [f"{each}.000000" for each in midnights]),
        workbook(loader.folder, map(datetime.fromisoformat, days)),
        json_lines(f'"{day}T00:00:00.000Z"' for day in days),
        text(f"{each}+01:00" for each in midnights),
    ):
        assert loader(source).ids == days
    assert loader(text(midnights), rule=IdRule.DIGITS).ids == ["19610709", "20031231"]


def test_one_time_of_day_moves_nobody_else(loader):
    times = ["1961-07-09 00:00:00", "2003-12-31 23:00:00"]
    loaded = loader(parquet(loader.folder, "TIMESTAMP", times), id=("x", "id"))
    assert loaded.ids == ["1\x1f1961-07-09", "1\x1f2003-12-31 23:00:00"]
    assert "Row 2: the ID has a time of day" in loaded.warned


@pytest.mark.parametrize("kind", ["timestamp", "timestamptz", "date"])
def test_a_midnight_in_postgres(postgres, kind):
    assert postgres(kind, ["1961-07-09"]).ids == ["1961-07-09"]


@pytest.mark.parametrize(
    ("name", "nothing", "written", "rule"),
    [
        ("md5", b"", str, IdRule.TEXT),
        ("sha1", b"NULL", str.upper, IdRule.CASELESS),
        ("sha256", b"", "0x{}".format, IdRule.HEX),
        ("sha256", b"nan", "\\x{}".format, IdRule.TEXT),
    ],
)
def test_the_digest_of_nothing_is_pointed_out(loader, name, nothing, written, rule):
    ids = [written(hashlib.new(name, each).hexdigest()) for each in (b"ann", b"bo", nothing)]
    assert loader(text(ids[:2]), rule=rule).warned == ""
    assert "Line 4: the ID is the digest of an empty" in loader(text(ids), rule=rule).warned


def test_the_digest_of_nothing_as_bytes(loader):
    source = parquet(loader.folder, "BLOB", [hashlib.sha256().hexdigest()])
    assert "the digest of an empty" in loader(source, rule=IdRule.HEX).warned
