import pytest

from mpc.net.pauses import AwakeClock
from mpc.net.waits import stated_patience, transport_wait


def test_the_transport_outlasts_every_patience_with_few_kinds_of_connection():
    waits = {patience: transport_wait(patience) for patience in range(2, 86_401)}
    assert all(patience < wait <= max(30, 2.2 * patience) for patience, wait in waits.items())
    assert len(set(waits.values())) == 13


@pytest.mark.parametrize("text", ["", "soon", "nan", "inf", "-1", "0", "1e9", b"\xff"])
def test_a_patience_that_makes_no_sense_is_the_usual_one(text):
    assert stated_patience([("other", "5"), ("patience", text)]) == 20
    assert stated_patience([("other", text), ("patience", "60")]) == 60


def test_a_pause_counts_as_one_tick_and_is_soon_forgotten():
    real = [100.0]
    clock = AwakeClock(lambda: real[0])

    def after(seconds):
        real[0] += seconds
        return clock.now(), clock.recent_pause()

    assert after(0.75) == (0.75, None)
    assert after(1.5) == (1.25, None)
    assert after(35) == (1.75, 35)
    assert [after(1) for _ in range(6)][-2:] == [(6.75, 35), (7.75, None)]
