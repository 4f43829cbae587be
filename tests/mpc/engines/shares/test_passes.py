"""The limit on work counts every kind of it, and not only transfers."""

import pytest

from mpc.errors import InputError
from mpc.query.tasks import Measure, MeasureKind, Side, TableTask
from tests.support.in_the_clear import planned

COUNT = (Measure(MeasureKind.COUNT),)


def chain(groups):
    """`b` takes 63 nodes to 63 others, in 63 classes: 3,969 moves for each of a's groups."""
    sides = (Side("a", 6, groups=groups), Side("b", 6), Side("c", 6))
    return TableTask(sides, tuple(((1 << atom, 0),) * 3 for atom in range(6)), COUNT)


def test_moving_products_between_many_nodes_is_work():
    assert [layer.nodes for layer in planned(chain(3)).passes[0].layers] == [63, 63, 1]
    with pytest.raises(InputError, match="over 250,000 at b"):
        planned(chain(4))


def test_comparing_a_persons_places_with_every_group_is_work():
    def table(rows):
        return TableTask((Side("a", 1, groups=10_000, rows=rows),), (((1, 0),),), COUNT)

    assert planned(table(400)).passes[0].entries(0) == (400,)
    with pytest.raises(InputError, match="too many for so many groups"):
        planned(table(401))
