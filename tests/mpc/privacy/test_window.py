import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.errors import ProtocolError
from mpc.privacy.window import RING, WHOLE, Window, position, width_for

places = st.integers(0, RING - 1) | st.sampled_from([0, 1, RING - 1])


def test_a_position_is_the_start_of_sha_256():
    assert position(b"a", b"bc") == 0xBA7816BF8F01CFEA  # the standard's own example, "abc"


@given(places, places, places)
def test_spans_cover_the_window_once(start, last, anywhere):
    window = Window(start, last + 1)
    spans = window.spans()
    assert all(0 <= low < high <= RING for low, high in spans)
    assert sum(high - low for low, high in spans) == window.width
    for place in (anywhere, start, start - 1, start + last, start + last + 1):
        inside = (place - start) % RING < window.width
        assert sum(low <= place % RING < high for low, high in spans) == inside


@given(st.integers(1, 10**10), st.integers(1, 10**10))
def test_a_width_is_the_least_that_holds_the_people(people, population):
    width = width_for(people, population)
    if people >= population:
        assert width == RING
    else:
        assert (width - 1) * population < people * RING <= width * population


def test_only_the_full_width_is_whole():
    assert WHOLE.is_whole and Window(5, RING).is_whole
    assert not Window(0, RING - 1).is_whole
    assert (WHOLE.share, Window(7, RING // 4).share) == (1, 0.25)


@pytest.mark.parametrize(("start", "width"), [(-1, 1), (RING, 1), (0, 0), (0, -1), (0, RING + 1)])
def test_a_window_off_the_ring_is_refused(start, width):
    with pytest.raises(ProtocolError, match="outside the ring"):
        Window(start, width)
