"""A point or comma in an ID, under a rule that drops it."""

import pytest

from mpc.parties.ids import IdRule
from tests.support.id_sources import text

DIGITS = {"rule": IdRule.DIGITS}
PLAIN = [str(n) for n in range(70000, 70600)]


@pytest.mark.parametrize(
    ("written", "stored"),
    [
        (["31.0000000000", "4500.0000000000"], ["31", "4500"]),
        (["4500,000", "0,000"], ["0", "4500"]),
        (["31.0000", "32", "33"], ["31", "32", "33"]),
        (["31.000", "31.250", "1.031.250"], ["1031250", "31000", "31250"]),
        (["987.654.000", "98.765.000", "98.000"], ["98000", "98765000", "987654000"]),
        (["0301.0000", "0301.2000"], ["3010000", "3012000"]),
    ],
)
def test_each_id_is_read_by_itself(loader, written, stored):
    loaded = loader(text(written), **DIGITS)
    assert (loaded.ids, loaded.warned) == (stored, "")
    assert sorted(loader(text([each]), **DIGITS).ids[0] for each in written) == stored


@pytest.mark.parametrize("other", ["88.4321", "88.000"])
def test_both_readings_stop_the_load_wherever_they_stand(loader, other):
    for ids in ([other, *PLAIN, "31.0000"], ["31.0000", *PLAIN, other], ["31.0000", other]):
        said = loader.refusal(text(ids), **DIGITS)
        assert f"zeros on line {ids.index('31.0000') + 2}," in said
        assert f"digits on line {ids.index(other) + 2}." in said and "--id-mark" in said


def test_the_operator_s_reading_is_kept_to(loader):
    source = text(["2019.0000", "2019.0001", "7.000", "1.234.000"])
    groups = ["1234000", "20190000", "20190001", "7000"]
    assert loader(source, call={"id_mark": "group"}, **DIGITS).ids == groups
    assert loader(source, **DIGITS).ids == groups
    assert loader(text(["2019.0000"]), **DIGITS).ids == ["20190000"]
    assert "it is a fraction" in loader.refusal(source, call={"id_mark": "decimal"}, **DIGITS)
    loaded = loader(source, call={"id_mark": "decimal"}, unfit_ids="skip", **DIGITS)
    assert loaded.ids == ["1234000", "2019", "7"]


def test_zeros_that_are_in_doubt_are_pointed_out(loader):
    loaded = loader(text(["5.000", "6.000", "7"]), **DIGITS)
    assert loaded.ids == ["5000", "6000", "7"] and "--id-mark decimal" in loaded.warned
    loaded = loader(text(["31.0000000000"]))
    assert loaded.ids == ["31.0000000000"] and "decimal zero" in loaded.warned


def test_id_mark_is_not_passed_over(loader):
    assert "this one is 'text'" in loader.refusal(text("1"), call={"id_mark": "group"})
    assert "decimal, group" in loader.refusal(text("1"), call={"id_mark": "dot"}, **DIGITS)
