"""What a notebook shows: plots, the history, and the hint for an answer near zero."""

import io
import sys
from xml.etree import ElementTree

import pytest
from matplotlib import rc_context

from coordinator.results.history import History, HistoryEntry
from coordinator.results.near_zero import is_near_zero
from mpc.errors import InputError
from tests.support.tables import counts_by, figure

HOSTILE = "<img src=x onerror=alert(1)> $\\oops$ \x1b[2J"
SHOWN = "<img src=x onerror=alert(1)> $\\oops$ \\x1b[2J"


def test_a_plot_shows_in_a_notebook_and_keeps_text_as_text_whenever_it_is_saved():
    with rc_context({"text.usetex": True}):
        picture = counts_by(HOSTILE, "b", name="$k$").plot()
        assert picture._repr_png_().startswith(b"\x89PNG")
        picture.savefig(svg := io.BytesIO(), format="svg")
    texts = set(ElementTree.fromstring(svg.getvalue()).itertext())
    assert {SHOWN, "n by $k$"} <= texts
    assert [bar.get_width() for bar in picture.axes[0].patches] == [50, 50]


def test_long_keys_that_differ_at_the_end_keep_their_ends_in_a_plot():
    start = "Displaced fracture of the neck of the fifth metacarpal bone, left hand"
    axes = counts_by(f"{start}, initial", f"{start}, sequela").plot().axes[0]
    labels = [each.get_text() for each in axes.get_yticklabels()]
    assert [label.split()[-1] for label in labels] == ["initial", "sequela"]
    assert all(label.startswith("Displaced") and len(label) < len(start) for label in labels)


def test_a_plot_goes_to_a_file_or_says_why_not(tmp_path, monkeypatch):
    counts_by("a").plot(tmp_path / "a.pdf")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    for name in ("no/a.png", "a.doc"):
        with pytest.raises(InputError, match="cannot write the plot"):
            counts_by("a").plot(tmp_path / name)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match="needs matplotlib"):
        counts_by("a").plot()


def test_every_text_in_the_history_stays_text():
    texts = {"query": f"{HOSTILE}\n\tAND y", "options": {"ranges": [HOSTILE]}, "error": HOSTILE}
    failed = HistoryEntry(1, "failed", "2030-01-02T03:04:05+00:00", **texts)
    answered = HistoryEntry(2, "answered", summary=HOSTILE, _read=lambda: counts_by(HOSTILE))
    for shown, times in ((failed, 3), (answered, 1), (History([failed, answered]), 2)):
        page = ElementTree.fromstring(shown._repr_html_().replace("<br>", "<br/>"))
        assert page.find(".//img") is None
        assert "".join(page.itertext()).count(SHOWN) == str(shown).count(SHOWN) == times


def test_near_zero_allows_for_noise_but_not_for_one_clear_figure():
    empty, lucky, clear = figure(1, 0, 11), figure(12, 2, 22), figure(90, 80, 100)
    assert is_near_zero([lucky])
    assert is_near_zero([figure(0), figure(-12, -22, -2), *[empty] * 500])
    for figures in ([], [figure(1)], [figure(25, 15, 35)], [clear, *[empty] * 500]):
        assert not is_near_zero(figures)
