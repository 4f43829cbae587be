"""The commutative engine against plain set intersection, with its members joined in memory."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.crypto.points import POINT_BYTES
from mpc.errors import ProtocolError
from mpc.privacy.noise import Draw
from tests.support.parties import run, truths

# Sets and their complements, so that some people survive five steps.
few = st.sets(st.integers(0, 24))
federations = st.lists(few | few.map(set(range(25)).difference), min_size=2, max_size=6)


@settings(max_examples=60)
@given(federations)
def test_every_step_counts_the_intersection(sets):
    assert run("commutative", sets).counts == truths(sets)


@pytest.mark.parametrize("providers", range(2, 7))
def test_empty_disjoint_and_equal_sets(providers):
    steps = providers - 1
    assert run("commutative", [()] * providers).counts == [0] * steps
    assert run("commutative", [range(30)] * providers).counts == [30] * steps
    disjoint = [range(9 * place, 9 * place + 9) for place in range(providers)]
    assert run("commutative", disjoint).counts == [0] * steps
    for place in range(providers):
        sets = [() if other == place else range(9) for other in range(providers)]
        assert run("commutative", sets).counts == truths(sets)


@pytest.mark.parametrize("place", range(3))
def test_one_list_far_longer_than_the_others(place):
    sets = [range(4990, 5010), range(4995, 5020)]
    sets.insert(place, range(5000))
    assert run("commutative", sets).counts == truths(sets)


def test_the_keepers_work_does_not_grow_with_the_newcomers_list():
    result = run("commutative", [range(10), range(500), range(5, 900)])
    done = {name: sum(units) for name, units in result.progress.items()}
    assert done == {"p00": 4 * 10, "p01": 2 * 10 + 500 + 895, "p02": 10 + 895}


@settings(max_examples=40)
@given(federations, st.data())
def test_a_count_holds_its_own_steps_noise_and_no_other(sets, data):
    def draw(place, step):
        reach = 1 + step % 3
        return Draw(data.draw(st.integers(0, 2 * reach)), reach)

    result = run("commutative", sets, draw=draw)
    assert [c - z for c, z in zip(result.counts, result.noise, strict=True)] == truths(sets)


def test_the_plans_own_noise_comes_out_exactly():
    sets = [range(100), range(20, 150), range(50, 200), range(0, 200, 2)]
    result = run("commutative", sets, noisy=True)
    assert min(result.noise) > 0
    assert [c - z for c, z in zip(result.counts, result.noise, strict=True)] == [80, 50, 25]


def test_the_wire_has_one_shape_for_the_same_releases():
    """One more person in common, and the keeper's noise lower by one."""

    def observed(second, keepers_z):
        def draw(place, step):
            return Draw(keepers_z if (place, step) == (0, 1) else 2, 2)

        result = run("commutative", [range(10), second, range(10)], draw=draw)
        return result.counts[0], result.shape(), result.progress

    assert observed(range(5, 15), 3) == observed(range(4, 14), 2)


@pytest.mark.parametrize(
    ("number", "change", "complaint"),
    [
        (0, lambda data: data[:-1], "where 32 were due"),
        (0, lambda data: bytes(POINT_BYTES), "low order"),
        (0, lambda data: (9).to_bytes(POINT_BYTES, "little"), "different keys"),
        (1, lambda data: data[:-1], "multiple of 32"),
        (1, lambda data: data + data, "more than"),
        (1, lambda data: bytes(POINT_BYTES) + data[POINT_BYTES:], "low order"),
    ],
)
@pytest.mark.parametrize("sender", ["p00", "p01"])
def test_a_malformed_list_is_refused(sender, number, change, complaint):
    def tamper(message):
        if (message.sender, message.number) == (sender, number):
            return [change(message.data)]
        return None

    with pytest.raises(ProtocolError, match=complaint):
        run("commutative", [range(5), range(5)], tamper=tamper)
