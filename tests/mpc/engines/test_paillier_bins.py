"""The layout's two failure bounds, against SciPy, and the polynomials that it makes."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from mpc.engines.paillier.bins import Layout, most_coefficients, safety_bits
from tests.support.parties import plan_for

lengths = st.integers(0, 300) | st.integers(0, 10**7)


@settings(max_examples=100)
@given(
    lengths,
    lengths,
    st.integers(2, 16),
    st.sampled_from([0.01, 1.0, 2.0, 16.0]),
    st.sampled_from([0.1, 1e-9, 1e-12, 1e-25]),
    st.sampled_from([2048, 3072]),
)
def test_overflow_and_false_matches_are_rare(owned, evaluated, providers, epsilon, delta, bits):
    plan = plan_for("paillier", providers, noisy=True, epsilon=epsilon, delta=delta, key_bits=bits)
    layout = Layout.choose(plan, owned, evaluated)
    allowed = min(2**-40, delta / (8 * (1 + math.exp(epsilon)))) / (providers - 1)
    assert layout.bins * binom.sf(layout.degree, owned, 1 / layout.bins) <= allowed
    assert Fraction(owned * evaluated, layout.bins * (2**layout.hash_bits - 1)) <= allowed
    assert layout.coefficients <= most_coefficients(plan, max(owned, evaluated))
    if layout.bins > 1:
        with_one_less = layout.bins * binom.sf(layout.degree - 1, owned, 1 / layout.bins)
        assert with_one_less > 0.99 * 2.0 ** -safety_bits(plan)


@pytest.mark.parametrize(("epsilon", "delta"), [(1e9, 1e-9), (1.0, 1e-37), (1e9, 1e-37)])
def test_extreme_terms_cannot_blow_up_the_work(epsilon, delta):
    plan = plan_for("paillier", 16, noisy=True, epsilon=epsilon, delta=delta)
    layout = Layout.choose(plan, 10_000, 10_000)
    assert layout.hash_bits <= 150
    assert layout.degree <= 3 * Layout.choose(plan_for("paillier", 2), 10_000, 10_000).degree
    assert 2.0 ** -safety_bits(plan) * 15 <= delta / 16


def test_the_layout_and_the_hash_are_part_of_the_wire_format():
    plan = plan_for("paillier", 2, noisy=True)
    layouts = [Layout.choose(plan, *pair) for pair in [(0, 0), (10, 5000), (2000, 2000)]]
    assert layouts == [Layout(1, 1, 41), Layout(1, 10, 56), Layout(334, 33, 54)]
    assert layouts[-1].locate(bytes(32), bytes(range(32))) == (317, 1461075508761374)


def test_no_entry_hashes_to_the_padding_root():
    located = {Layout(3, 1, 2).locate(bytes(32), bytes([entry])) for entry in range(200)}
    assert located == {(index, y) for index in range(3) for y in (1, 2, 3)}


def test_the_salt_keys_both_the_bin_and_the_short_hash():
    located = [Layout(2**40, 1, 60).locate(bytes([salt]) * 32, b"entry") for salt in range(2)]
    assert all(one != other for one, other in zip(*located, strict=True))


@given(st.lists(st.integers(1, 30), max_size=9), st.integers(1, 6))
def test_a_polynomial_vanishes_at_its_roots_and_drops_an_overflow(roots, degree):
    n = 1009 * 1013
    coefficients = [1, *Layout(1, degree, 5).polynomial(roots, n)]
    assert len(coefficients) == degree + 1
    for y in range(1, 32):
        value = sum(c * y**power for power, c in enumerate(reversed(coefficients)))
        assert (value % n == 0) == (y in roots[:degree])
