"""A diagram decides as its formula does, and is no larger than it need be."""

import random
from itertools import product

import pytest

from mpc.engines.shares.diagram import FALSE, diagram
from mpc.errors import InputError
from mpc.query.tasks import Side
from tests.mpc.engines.shares.formulas import holds, possible, random_formula

PAIR = [Side("a", 1), Side("b", 1)]


def decides(layers, valuations):
    node = 0
    for layer, valuation in zip(layers, valuations, strict=True):
        if node == FALSE or layer.class_of[valuation] == FALSE:
            return False
        node = layer.moves[layer.class_of[valuation], node]
    return node != FALSE


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_the_formula_on_every_valuation(seed):
    rng = random.Random(seed)
    for _ in range(15):
        sides, terms = random_formula(rng)
        layers = diagram(sides, terms)
        for valuations in product(*map(possible, sides)):
            assert decides(layers, valuations) == holds(terms, valuations), (sides, terms)
        for side, layer in zip(sides, layers, strict=True):
            assert layer.is_total == all(layer.class_of[v] != FALSE for v in possible(side))
            assert len({tuple(row) for row in layer.moves}) == layer.classes
            assert len({tuple(column) for column in layer.moves.T}) == layer.moves.shape[1]


def test_every_party_numbers_it_alike_whatever_the_order_of_the_terms():
    rng = random.Random(0)
    for _ in range(20):
        sides, terms = random_formula(rng)
        for one, other in zip(diagram(sides, terms), diagram(sides, terms[::-1] * 2), strict=True):
            assert one.class_of.tolist() == other.class_of.tolist()
            assert one.moves.tolist() == other.moves.tolist()


def test_and_has_one_node_and_or_has_two():
    both = diagram(PAIR, [((1, 0), (1, 0))])
    either = diagram(PAIR, [((1, 0), (0, 0)), ((0, 0), (1, 0))])
    assert [(each.classes, each.nodes, each.is_total) for each in both] == [(1, 1, False)] * 2
    assert [(each.classes, each.nodes) for each in either] == [(2, 2), (2, 1)]


@pytest.mark.parametrize("terms", [[], [((1, 1), (0, 0))], [((0, 0), (1, 1))]])
def test_a_formula_that_cannot_hold_ends_in_no_node(terms):
    assert diagram(PAIR, terms)[-1].nodes == 0


def test_an_implication_saves_classes():
    terms = [((1 << atom, 0), (1 << atom, 0)) for atom in range(3)]
    free, chained = Side("b", 3), Side("b", 3, implications=((0, 1), (1, 2)))
    assert [diagram([Side("a", 3), b], terms)[1].classes for b in (free, chained)] == [7, 3]


def test_one_that_would_explode_is_refused_at_the_provider_where_it_does():
    terms = [((1 << atom, 0), (1 << atom, 0)) for atom in range(12)]
    with pytest.raises(InputError, match="over 65,536 nodes and branches at b"):
        diagram([Side("a", 12), Side("b", 12)], terms)
