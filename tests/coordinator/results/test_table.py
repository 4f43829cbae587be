"""A table as text, as HTML and as a DataFrame."""

import re
import sys
from datetime import date
from decimal import Decimal
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coordinator.results.pages.cells import figure_texts, key_text, shown_rows
from mpc.errors import InputError
from tests.support.tables import OTHER, counts_by, figure, table_of

NOBODY = figure(None, 0.0, 100.0)
STUDY = table_of(
    {"sex": "text", "people": "count", "hours": "avg"},
    ("Male", figure(2210, 2196, 2224), figure(44.1234, 43.61, 44.6)),
    ("Female", figure(3, 0, 17), NOBODY),
    (None, figure(120, 106, 134), figure(8.0, 0.5, 19.25)),
    (OTHER, figure(2, 0, 16), NOBODY),
    notes=["tax.hours was clamped to 0..100."],
)


def test_a_table_as_text():
    assert str(STUDY).splitlines() == [
        "sex         people            hours",
        "------  ----------  ---------------",
        "Male    2,210 ± 14    44.12 ±  0.51",
        "Female      3 ± 14  too few",
        "NULL      120 ± 14     8.00 ± 11.25",
        "",
        "Each true figure is within its ±, with 95% confidence.",
        'A mean of "too few" has too few rows to be told from none.',
        "Not shown: 1 row for NULL or (other) that cannot be told from zero.",
        "",
        "  Sample       the whole table",
        "  Spent        ε = 1 at each provider",
        "  Budget left  ε = 9 at each provider",
        "  Took         0.5 s and 2.0 kB (shares engine, direct route)",
        "",
        "Notes:",
        "  - tax.hours was clamped to 0..100.",
    ]


@pytest.mark.parametrize(
    ("key", "count", "total", "mean", "is_shown"),
    [
        (None, figure(9, 0, 20), figure(-3, -9, 3), NOBODY, False),
        (OTHER, figure(0), figure(0), NOBODY, False),
        (0, figure(0), figure(0), NOBODY, True),
        (OTHER, figure(12, 1, 23), figure(-3, -9, 3), NOBODY, True),
        (None, figure(9, 0, 20), figure(-7, -13, -1), NOBODY, True),
        (None, figure(9, 0, 20), figure(0, -6, 6), figure(0.0, -1.0, 1.0), True),
    ],
)
def test_only_empty_rows_for_null_and_other_are_hidden(key, count, total, mean, is_shown):
    types = {"a": "text", "b": "integer", "n": "count", "s": "sum", "m": "avg"}
    table = table_of(types, ("x", key, count, total, mean))
    assert len(shown_rows(table)) == is_shown
    assert ("Not shown: 1 row" in str(table)) != is_shown
    assert len(table.to_dict()["rows"]) == 1


def test_a_table_with_no_rows_says_so():
    assert "The table has no rows." in str(counts_by())


def test_exact_figures_have_no_margin():
    assert figure_texts([figure(2**62), figure(-7)]) == ["4,611,686,018,427,387,904", "-7"]
    assert figure_texts([figure(0.5), figure(12.25)]) == ["0.50", "12.25"]
    assert figure_texts([figure(2 / 3)]) == ["0.666667"]
    assert "±" not in str(table_of({"n": "count"}, [figure(4)], noisy=False))


_ENDS = st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=3).map(sorted)


@given(st.lists(_ENDS, min_size=1, max_size=4))
def test_a_range_shown_holds_its_interval(intervals):
    texts = figure_texts([figure(middle, low, high) for low, middle, high in intervals])
    for (low, _, high), text in zip(intervals, texts, strict=True):
        assert len(text) < 120
        if low < high:
            middle, margin = (Decimal(part.replace(",", "")) for part in text.split("±"))
            assert middle.fma(1, -margin) <= Decimal(repr(low))
            assert middle.fma(1, margin) >= Decimal(repr(high))


def test_no_two_keys_look_alike():
    keys = [None, "NULL", "'NULL'", OTHER, "(other)", "", " ", "a", "a ", " a"]
    keys += ["long" * 100 + end for end in "ab"]
    assert len({key_text(key).strip() for key in keys}) == len(keys)


def test_no_text_can_act_on_a_terminal():
    evil = "\x1b[2J\r\n\x07\x9b\u202e"
    text = str(counts_by(f"a{evil}", name=evil, notes=[evil]))
    assert all(line.isprintable() for line in text.split("\n"))
    assert text.count("\\x1b[2J\\r\\n") == 3


def test_wide_characters_and_accents_line_up():
    lines = str(counts_by("東京都", "e\u0301", "abc")).splitlines()
    assert lines[2:5] == ["東京都  50 ± 5", "e\u0301       50 ± 5", "abc     50 ± 5"]


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_every_text_stays_text_in_a_notebook():
    evil = "<img src=x onerror=alert(1)>&amp;"
    page = Parsed(counts_by(evil, name=evil, notes=[evil], hint=evil)._repr_html_())
    assert page.texts.count(evil) == 4
    assert "50 ± 5" in page.texts
    assert "img" not in page.tags


def test_a_notebooks_cells_stand_apart_and_a_long_key_cannot_push_the_figures_away():
    html = counts_by("W" * 200)._repr_html_()
    styles = re.findall(r"<t[dh]\b([^>]*)>(.)", html)
    assert styles and all("padding" in style for style, _ in styles)
    assert ["max-width" in style for style, first in styles if first == "W"] == [True]


def test_a_data_frame_has_every_row_and_interval():
    frame = STUDY.to_pandas()
    assert " ".join(frame.columns) == "sex people people_low people_high hours hours_low hours_high"
    assert list(frame.sex) == ["Male", "Female", None, "(other)"]
    assert (frame.people.dtype, list(frame.people_high)) == ("int64", [2224, 17, 134, 16])
    assert list(frame.hours.isna()) == [False, True, False, True]
    assert frame.attrs["notes"] == STUDY.notes


def test_a_data_frame_keeps_the_type_of_a_key():
    assert list(counts_by(2**62 + 1, None, kind="integer").to_pandas().key) == [2**62 + 1, None]
    days = counts_by("2024-01-31", OTHER, kind="date").to_pandas().key
    assert list(days) == [date(2024, 1, 31), "(other)"]


def test_a_data_frame_without_pandas_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match=r"\[pandas\]"):
        STUDY.to_pandas()
