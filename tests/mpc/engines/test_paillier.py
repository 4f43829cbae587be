"""The Paillier engine against plain set intersection, with its members joined in memory."""

import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.crypto import lanes
from mpc.crypto.workers import Workers
from mpc.engines import engine_named
from mpc.engines.paillier.polynomials import Owner
from mpc.engines.paillier.powers import Modulus
from mpc.errors import ProtocolError, QueryClosedError
from mpc.privacy.noise import Draw
from tests.support.parties import plan_for, run, truths

# Sets and their complements, so that some people survive four steps.
few = st.sets(st.integers(0, 7), max_size=4)
lists = few.map(set(range(8)).difference) | few


@pytest.fixture(autouse=True, scope="module")
def a_key_for_each_provider():
    """Making one for every query would be much of these tests' time."""
    keys, new_key = {}, Owner._new_key

    def kept(owner):
        whose = owner._inputs.name, owner._inputs.plan.key_bits
        return keys.get(whose) or keys.setdefault(whose, new_key(owner))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Owner, "_new_key", kept)
        yield


@pytest.mark.parametrize(("providers", "examples"), [(2, 8), (3, 5), (5, 3)])
def test_every_step_counts_the_intersection(providers, examples):
    @settings(max_examples=examples)
    @given(st.lists(lists, min_size=providers, max_size=providers))
    def check(sets):
        assert run("paillier", sets).counts == truths(sets)

    check()


@pytest.mark.parametrize(
    "sets",
    [
        [(), ()],
        [(), range(3)],
        [range(3), ()],
        [(), range(3), range(3)],
        [range(3), (), range(3)],
        # Each pair overlaps, and nobody is in all three.
        [(1, 2), (2, 3), (1, 3)],
    ],
)
def test_empty_lists_and_empty_intersections(sets):
    assert run("paillier", sets).counts == truths(sets)


@pytest.mark.skipif(
    Modulus(2**4096 - 1).path != lanes.FAST_PATH, reason="it takes minutes on the portable path"
)
@pytest.mark.parametrize("order", [1, -1], ids=["the short list first", "the long list first"])
def test_ten_ids_against_five_thousand_others(order):
    """Nearly all padding, or very many evaluations: where a false match would show."""
    assert run("paillier", [range(10), range(10, 5010)][::order]).counts == [0]


@pytest.mark.parametrize("providers", [2, 4])
def test_a_count_holds_its_own_steps_noise_and_no_other(providers):
    sets = [range(place, 6) for place in range(providers)]
    result = run("paillier", sets, draw=lambda place, step: Draw((place + 2 * step) % 3, 1))
    assert min(result.noise) > 0
    assert [c - z for c, z in zip(result.counts, result.noise, strict=True)] == truths(sets)


@pytest.mark.parametrize("providers", [2, 3])
def test_the_plans_noise_work_and_backlog(providers):
    sets = [range(6), range(2, 50), range(3, 9)][:providers]
    result = run("paillier", sets, noisy=True, epsilon=20.0, delta=1e-6)
    assert [c - z for c, z in zip(result.counts, result.noise, strict=True)] == truths(sets)

    plan, inputs_of = result.plan, list(result.inputs_of.values())
    lengths = [len(inputs.padded) for inputs in inputs_of]
    work = sum(
        engine_named(plan.engine_name).work(plan, lengths[:size], 0)
        for size in range(2, providers + 1)
    )
    assert sum(map(sum, result.progress.values())) == work
    received = Counter()
    for message in result.messages:
        received[message.step, message.receiver] += len(message.data)
    assert max(received.values()) <= engine_named(plan.engine_name).backlog(
        plan, inputs_of[0].longest_list
    )


@pytest.mark.parametrize("providers", [2, 3])
def test_neither_the_wire_nor_progress_depends_on_the_overlap_or_on_z(providers):
    def observed(others, z):
        sets = [range(4)] + [others] * (providers - 1)
        result = run("paillier", sets, draw=lambda place, step: Draw(z if step else 1, 2))
        return result.shape(), result.progress

    assert observed(range(4), 4) == observed(range(4, 8), 0)


def test_a_newcomers_paillier_work_is_done_once():
    result = run("paillier", [range(3)] * 3)
    later = [m.data for m in result.messages if m.step == 2 and m.sender == "p01"]
    # Its tally key to each peer, and three ElGamal ciphertexts each way.
    assert sorted(map(len, later)) == [32, 32, 3 * 64, 3 * 64]


def test_3072_bit_keys():
    result = run("paillier", [(1, 2), (2, 3)], key_bits=3072)
    assert result.counts == [1]
    assert result.shape()[1, "p01", "p00", 0] == [3072 // 8]


@pytest.mark.parametrize("bits", [0, 1024, 2047, 4096])
def test_a_plan_cannot_name_another_key_size(bits):
    with pytest.raises(ProtocolError, match=f"no {bits}-bit keys"):
        plan_for("paillier", 2, key_bits=bits)


def test_closing_stops_a_long_step_at_its_first_batch():
    reported = []

    def advance(name, units):
        if units:
            reported.append(units)
            raise QueryClosedError

    with pytest.raises(QueryClosedError):
        run("paillier", [range(3000)] * 2, advance=advance)
    # A unit is 10 µs.
    assert max(reported) < 10_000


def test_the_batches_can_run_in_another_process():
    workers = Workers(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")), 1)
    try:
        for sets in ([(1, 2), (2, 3)], [(1, 2), (1, 2), (2, 3)]):
            result = run("paillier", sets, workers=workers, draw=lambda place, step: Draw(0, 1))
            assert result.counts == truths(sets)
    finally:
        workers.close()
