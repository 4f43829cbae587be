"""One bucket's alignment, with its members joined in memory."""

from contextlib import closing
from dataclasses import replace

import pytest

from mpc.crypto import hashing, points
from mpc.crypto.points import POINT_BYTES
from mpc.crypto.workers import Workers
from mpc.engines.base import Inputs
from mpc.engines.shares import alignment
from mpc.errors import ProtocolError
from mpc.privacy.noise import NO_NOISE, Cost, Draw, Noise
from mpc.query.plan import Schedule
from tests.support.parties import SALT, plan_for, together

REACH = 4
NOISY = replace(Schedule.aligning(None, 2).matches, noise=Noise(1.0, REACH))


def lined_up(sets, fillers=(), steps=(), tamper=None, advance=lambda _: None):
    """`fillers` and `steps` give each member's z. Without them there is no noise."""
    plan = plan_for("commutative", len(sets))
    release = NOISY if fillers else replace(NOISY, noise=NO_NOISE)
    schedule = Schedule(release, None, (release,) * (len(sets) - 1))
    longest = alignment.longest_list(schedule, max(map(len, sets)))

    def act(name, link):
        place = plan.providers.index(name)

        def drawn(zs):
            return Draw(zs[place], REACH) if zs else Draw(0, 0)

        people = hashing.hash_people(SALT, (str(person).encode() for person in sets[place]))
        padded = points.joined([people, hashing.fillers(drawn(fillers))])
        inputs = Inputs(name, plan, padded, longest, workers, advance)
        return alignment.line_up(inputs, plan.providers, lambda: drawn(steps), link)

    with closing(Workers.threads(1)) as workers:
        return together(len(sets), act, tamper)


@pytest.mark.parametrize("z", [None, 0, 3, 2 * REACH])
@pytest.mark.parametrize(
    "sets",
    [
        [range(20), range(10, 40)],
        [range(9), range(9), range(9)],
        [range(9), range(10, 19), range(20, 29), range(30, 39)],
        [[], range(5), [], range(3, 9)],
        [[], []],
    ],
)
def test_a_person_has_one_slot_everywhere_and_shares_it_with_nobody(sets, z):
    noise = () if z is None else [z] * len(sets)
    slots, _ = lined_up(sets, noise, noise)
    (length,) = {each.length for each in slots}
    pairs = set()
    for place, (people, each) in enumerate(zip(sets, slots, strict=True)):
        fillers = [(place, filler) for filler in range(z or 0)]
        pairs |= set(zip([*people, *fillers], each.own.tolist(), strict=True))
    assert len(pairs) == len(dict(pairs)) == len({slot for _, slot in pairs})
    assert all(slot < length for _, slot in pairs)
    assert length == len(pairs) or z is not None


def test_slots_are_new_each_time():
    first, second = (lined_up([range(30)] * 2)[0][0].own.tolist() for _ in range(2))
    assert first != second and first != sorted(first)


def test_the_expected_dummies_are_those_of_middling_noise():
    slots, _ = lined_up([range(5)] * 4, [REACH] * 4, [REACH] * 4)
    assert slots[0].length == 5 + alignment.expected_dummies(Schedule(NOISY, None, (NOISY,) * 3))


@pytest.mark.parametrize(
    ("sets", "fillers", "steps"),
    [
        # The keeper has a filler in place of the shared person 9, and one fewer after the step.
        ([range(9), range(5, 15)], [4, 3], [2, 3]),
        # The other member has one, and one more of its dummies match.
        ([range(10), [*range(5, 9), *range(10, 15)]], [3, 4], [3, 4]),
    ],
)
def test_a_members_noise_hides_a_shared_person_from_lengths_and_progress(sets, fillers, steps):
    def shown(*given):
        progress = []
        return lined_up(*given, advance=progress.append)[1].shape(), sorted(progress)

    assert shown(sets, fillers, steps) == shown([range(10), range(5, 15)], [3, 3], [3, 3])


def test_only_points_are_sent_so_the_keeper_reports_no_overlap():
    _, run = lined_up([range(10), range(5, 15), range(8, 20)], [3] * 3, [3] * 3)
    sent = [m.data for m in run.messages]
    assert all(len(data) % POINT_BYTES == 0 for data in sent)
    # No point has as many zeros as a small number.
    assert not any(bytes(8) in data for data in sent)


def test_one_person_costs_half_for_a_length_and_half_for_all_steps():
    schedule = Schedule.aligning(whole := Cost.of(0.1, 1e-9), 5)
    assert {schedule.matches, *schedule.steps} == {schedule.matches}
    assert schedule.matches.cost + schedule.steps[0].cost == whole


def swapped(data):
    return data[POINT_BYTES:] + data[:POINT_BYTES]


@pytest.mark.parametrize(
    ("number", "change", "words"),
    [
        (4, swapped, "spine that is out of order"),
        (4, lambda data: data[POINT_BYTES:], "not in the spine"),
        (6, lambda data: data[POINT_BYTES:], "not in the spine"),
        (6, lambda data: data[:POINT_BYTES] * 2 + data[2 * POINT_BYTES :], "two entries alike"),
        (6, lambda data: data * 9, "sent more than"),
    ],
)
def test_a_changed_spine_or_list_is_refused(number, change, words):
    """The second member's messages 4 and 6 are the spine, and the keeper's list coming back."""

    def tamper(message):
        is_struck = (message.sender, message.number) == ("p01", number)
        return (change(message.data),) if is_struck else None

    with pytest.raises(ProtocolError, match=words):
        lined_up([range(10), range(10)], tamper=tamper)
