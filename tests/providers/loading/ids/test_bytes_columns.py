"""Whether an ID column of bytes is hex or text."""

import pytest

from mpc.parties.ids import IdRule
from tests.support.id_sources import parquet, sqlite, text

NAMES = [f"K{n:04}" for n in range(1100)]
DIGITS = [name.encode().hex() for name in NAMES]


@pytest.mark.parametrize("stray", ["ff", "K\xa01".encode().hex()])
def test_a_few_people_s_bytes_do_not_decide_for_the_rest(loader, stray):
    for ids, row in (([*DIGITS, stray], 1101), ([stray] * 40 + DIGITS, 1), ([DIGITS[0], stray], 2)):
        said = loader.refusal(parquet(loader.folder, "BLOB", ids))
        assert f"first on row {row}." in said and "--id-bytes text" in said


def test_many_people_in_the_last_rows_make_a_column_binary(loader):
    ids = DIGITS + [f"ff0{n}" for n in range(10)]
    loaded = loader(parquet(loader.folder, "BLOB", ids))
    assert loaded.ids == ids and "but not on row 1101" in loaded.warned


def test_unmarked_text_stays_text_and_one_person_cannot_change_that(loader):
    ids = [name.encode().hex() for name in ("K1", "Zoe\u0308 ", "K3\0\0")]
    loaded = loader(parquet(loader.folder, "BLOB", [*ids, None]))
    assert loaded.ids == ["K1", "K3", "Zoë"] and "--id-bytes hex" in loaded.warned
    stray = parquet(loader.folder, "BLOB", [*ids, "ff"], "stray.parquet")
    assert "bytes on row 4 are not text" in loader.refusal(stray)
    assert loader(stray, unfit_ids="skip").ids == loaded.ids
    assert loader(stray, call={"id_bytes": "hex"}).ids == sorted([*ids, "ff"])
    assert loader(parquet(loader.folder, "BLOB", ids)).ids == sorted(ids)


def test_id_bytes_is_not_passed_over(loader):
    assert "Leave it out" in loader.refusal(text("a"), call={"id_bytes": "hex"})
    assert "hex, text" in loader.refusal(text("a"), call={"id_bytes": "base64"})


def test_id_bytes_covers_sqlite(loader):
    source = sqlite(loader.folder, [None] * 5 + [b"12", b"34"])
    loaded = loader(source, rule=IdRule.DIGITS)
    assert loaded.ids == ["3132", "3334"] and "--id-bytes text" in loaded.warned
    assert loader(source, call={"id_bytes": "text"}).ids == ["12", "34"]
    mixed = sqlite(loader.folder, [b"K1", "K1", "4b32", 7, 8.0, 1.5, None])
    assert loader(mixed).ids == ["1.5", "4b32", "7", "8", "K1", "K1"]
    assert "row 2 are not text" in loader.refusal(sqlite(loader.folder, [b"K1", b"\xff"]))


def test_a_few_people_s_bytes_in_sqlite_neither_come_nor_go_unasked(loader):
    source = sqlite(loader.folder, [*NAMES[:20], b"K1"])
    assert "a few people only, first on row 21" in loader.refusal(source)
    assert loader(source, call={"id_bytes": "hex"}).ids == ["4b31", *NAMES[:20]]
    assert loader(source).ids == ["4b31", *NAMES[:20]]
    source = sqlite(loader.folder, NAMES[:20])
    assert "now holds none" in loader.refusal(source)
    assert loader(source, afresh=True).ids == NAMES[:20]
