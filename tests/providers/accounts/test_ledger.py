import os
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator.accuracy.windows import least_asked
from mpc.errors import BudgetError, InputError, ProtocolError, UnavailableError
from mpc.messages.codec import Description
from mpc.privacy.noise import Cost
from mpc.privacy.ring_map import RingMap
from mpc.privacy.window import RING, WHOLE, Window
from providers.accounts.ledger import Charge, Ledger, create_ledger
from providers.policy import Allowance, Budget, Policy

CELL = RING // 8


@pytest.fixture
def path(tmp_path):
    create_ledger(tmp_path / "ledger")
    return tmp_path / "ledger"


def charge(epsilon, window=WHOLE, analyst="ada", placement="here", delta=1e-9):
    return Charge(os.urandom(16), analyst, placement, window, Cost.of(epsilon, delta))


def left(ledger, window=WHOLE, analyst="ada", placement="here"):
    return ledger.left_within(analyst, placement, window).epsilon


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 7), st.integers(1, 8), st.integers(1, 6), st.sampled_from([0, 0.5, 1])
        ),
        max_size=10,
    )
)
def test_it_agrees_with_a_sum_for_each_person(tmp_path_factory, queries):
    create_ledger(path := tmp_path_factory.mktemp("ledger") / "ledger")
    spent = [Fraction(0)] * 8
    with closing(Ledger(path, Budget())) as ledger:
        for first, width, epsilon, used in queries:
            cells = [(first + i) % 8 for i in range(width)]
            entry = charge(epsilon, Window(first * CELL, width * CELL))
            if any(spent[cell] + epsilon > 10 for cell in cells):
                with pytest.raises(BudgetError):
                    ledger.charge(entry)
                continue
            ledger.charge(entry)
            ledger.settle(entry, entry.cost * Fraction(used))
            for cell in cells:
                spent[cell] += epsilon * Fraction(used)
        with closing(Ledger(path, Budget())) as reopened:
            for each in (ledger, reopened):
                rest = each.left("ada", "here")
                for offset in (0, CELL - 1):
                    assert [10 - rest.at(i * CELL + offset).epsilon for i in range(8)] == spent


def test_windows_that_share_one_position_share_its_budget(path):
    ledger = Ledger(path, Budget())
    ledger.charge(charge(10, Window(RING - 5, 10)))
    assert [left(ledger, Window(start, 5)) for start in (RING - 10, RING - 9, 4, 5)] == [
        10,
        0,
        0,
        10,
    ]


def test_tenths_add_up_exactly(path):
    ledger = Ledger(path, Budget(epsilon=1.0))
    for _ in range(10):
        ledger.charge(charge(0.1))
    with pytest.raises(BudgetError, match="ε = 0 left"):
        ledger.charge(charge(1e-12))


def test_delta_runs_out_too(path):
    ledger = Ledger(path, Budget(delta=1e-8))
    ledger.charge(charge(1, delta=6e-9))
    with pytest.raises(BudgetError, match="δ = 4e-09 left"):
        ledger.charge(charge(1, delta=6e-9))


def test_a_refund_counts_once_and_a_query_id_is_taken_once(path):
    ledger, entry = Ledger(path, Budget()), charge(2)
    ledger.charge(entry)
    ledger.settle(entry, Cost.of(1.5, 0))
    ledger.settle(entry, Cost())
    assert left(ledger) == left(Ledger(path, Budget())) == 8.5
    with pytest.raises(ProtocolError, match="used before"):
        Ledger(path, Budget()).charge(entry)


def test_each_analyst_has_a_limit_within_the_total(path):
    budget = Budget(analyst_epsilon=4.0, analysts={"bo": Allowance(epsilon=9.0)})
    ledger = Ledger(path, budget)
    ledger.charge(charge(3))
    assert [left(ledger, analyst=name) for name in ("ada", "bo", "cy")] == [1, 7, 4]
    with pytest.raises(BudgetError):
        ledger.charge(charge(2))


def test_when_people_move_the_highest_spending_counts_against_everyone(path):
    ledger = Ledger(path, Budget())
    ledger.charge(charge(3, Window(0, CELL)))
    ledger.charge(charge(2, Window(CELL, CELL)))
    ledger.charge(charge(1, Window(0, CELL), placement="there"))
    assert left(ledger, Window(5 * CELL, CELL), placement="there") == 7
    assert left(ledger, Window(5 * CELL, CELL), placement="here") == 9
    assert left(ledger, placement="elsewhere") == 6


@pytest.mark.parametrize(
    ("period", "last_day", "first_day"),
    [
        ("day", (2030, 5, 15), (2030, 5, 16)),
        ("week", (2030, 5, 19), (2030, 5, 20)),
        ("month", (2030, 5, 31), (2030, 6, 1)),
        ("quarter", (2030, 6, 30), (2030, 7, 1)),
        ("year", (2030, 12, 31), (2031, 1, 1)),
    ],
)
def test_renewal(path, period, last_day, first_day):
    now = datetime(2030, 5, 15, tzinfo=UTC)
    ledger = Ledger(path, Budget(renew=period), lambda: now)
    ledger.charge(old := charge(4))
    now = datetime(*last_day, 23, 59, 59, tzinfo=UTC)
    assert left(ledger) == 6
    now = datetime(*first_day, tzinfo=UTC)
    ledger.charge(charge(1))
    ledger.settle(old, Cost.of(3, 0))
    assert left(ledger) == 9
    assert left(Ledger(path, Budget(), lambda: now)) == 6
    now = datetime(2030, 5, 15, tzinfo=UTC)  # a clock that is set back forgets nothing
    assert left(ledger) == 6


def test_two_processes_share_one_budget(path):
    first, second = Ledger(path, Budget()), Ledger(path, Budget())
    assert left(second) == 10
    first.charge(charge(6))
    with pytest.raises(BudgetError):
        second.charge(charge(6))


@pytest.mark.parametrize("damage", [b"", b"not a database" * 100, None, "newer"])
def test_a_lost_or_damaged_ledger_is_never_taken_for_an_empty_one(path, damage):
    if damage == "newer":
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA user_version = 2")
    elif damage is None:
        path.unlink()
    else:
        path.write_bytes(damage)
    with pytest.raises(InputError, match="upgrade" if damage == "newer" else "backup"):
        Ledger(path, Budget())


def test_a_ledger_is_never_replaced(path):
    with pytest.raises(InputError, match="never replaced"):
        create_ledger(path)


def test_people_who_get_new_ids_take_the_highest_spending_with_them(path):
    daemons = Ledger(path, Budget())
    daemons.charge(entry := charge(4, Window(0, CELL)))
    Ledger(path, Budget()).note_that_people_moved()
    assert left(daemons, Window(CELL, CELL)) == 6
    daemons.settle(entry, Cost.of(3, 0))
    daemons.charge(charge(1, Window(0, CELL)))
    assert [left(daemons, Window(start, CELL)) for start in (0, CELL)] == [6, 7]


def test_what_was_asked_takes_no_account_of_refunds(path):
    ledger = Ledger(path, Budget())
    for cell, used in enumerate((2, 0.5, 0)):
        ledger.charge(entry := charge(2, Window(cell * CELL, CELL)))
        ledger.settle(entry, Cost.of(used, 0))
    for each in (ledger, Ledger(path, Budget())):
        assert [each.asked("here").at(cell * CELL).epsilon for cell in range(3)] == [2, 2, 0]


def described(left, asked):
    return Description.decode(
        Description({}, "portable", Policy().terms(), left, "0", asked).encode()
    )


def chosen(*providers):
    return {least_asked(CELL, providers, 1, 1e-9).start // CELL for _ in range(300)}


def test_the_least_asked_window_that_can_pay_is_chosen_at_random_among_equals():
    plenty, fresh = RingMap.level((9.0, 1.0)), RingMap.level(0.0)
    a = described(plenty, RingMap([0, 2 * CELL + 1, 6 * CELL], [4.0, 0.0, 1.0]))
    b = described(RingMap([0, 4 * CELL, 4 * CELL + 1], [(9.0, 1.0), (9.0, 0.0), (9.0, 1.0)]), fresh)
    assert chosen(a, b) == {3, 5}


def test_a_refund_does_not_attract_the_next_query():
    """A window was refunded because its sample was extreme, so preferring it would bias answers."""
    left = RingMap([0, 3 * CELL, 4 * CELL], [(9.0, 1.0), (9.5, 1.0), (9.0, 1.0)])
    assert chosen(described(left, RingMap.level(1.0))) == set(range(8))


def test_any_of_billions_of_windows_can_be_chosen():
    fresh = described(RingMap.level((1.0, 1.0)), RingMap.level(0.0))
    starts = {least_asked(1000, [fresh], 1, 1e-9).start for _ in range(20)}
    assert len(starts) == 20
    assert all(start % 1000 == 0 for start in starts)


@pytest.mark.parametrize(
    ("fault", "next_step"),
    [
        ("PRAGMA max_page_count = 1", "check the disk"),
        ("PRAGMA query_only = ON", "owner and mode"),
        ("ALTER TABLE charges RENAME TO other", "report this fault"),
    ],
)
def test_only_the_disks_own_faults_are_blamed_on_it(path, fault, next_step):
    ledger = Ledger(path, Budget())
    ledger._database.execute(fault)
    with pytest.raises(UnavailableError, match=next_step) as raised:
        ledger.charge(charge(1, placement="long" * 10_000))
    assert ("disk" in str(raised.value)) == ("disk" in next_step)
