"""The formula as a decision diagram, with a layer for each provider.

A *node* is what is left to decide once some providers have spoken. A *valuation* is the truth of
one provider's atoms, as a bit mask. Valuations that move every node alike are one *class*, and a
class costs a transfer. Every party builds the same diagram from the plan, so a change to the
numbering here is a change to the protocol.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpc.errors import InputError
from mpc.query.tasks import Side, Term

#: Nodes times classes in one layer, before those that are alike are merged.
MAX_MOVES = 1 << 16

#: In place of a node or a class: the formula is false.
FALSE = -1

Indexes = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Layer:
    #: By valuation.
    class_of: Indexes
    #: By class and node, the next node. In the first layer, class i leads to node i.
    moves: Indexes
    #: How many nodes follow.
    nodes: int
    #: Whether every valuation that can occur has a class.
    is_total: bool

    @property
    def classes(self) -> int:
        return len(self.moves)


def diagram(sides: Sequence[Side], terms: Sequence[Term]) -> tuple[Layer, ...]:
    """After the last layer there is one node, true, or none if the formula can never hold."""
    rest = sorted(set(terms))
    # Each node is a row, which says which of the terms' remainders could still make it true.
    nodes = np.ones((1, len(rest)), np.bool_)
    drafts = []
    for side in sides:
        possible = _possible(side)
        heads = np.array([term[0] for term in rest], np.int64).reshape(-1, 2)
        wanted, barred = heads[:, 0], heads[:, 1]
        meets = (possible[:, None] & wanted == wanted) & (possible[:, None] & barred == 0)
        kinds, kind_of = _distinct(meets)
        if len(kinds) * len(nodes) > MAX_MOVES:
            raise InputError(
                f"the condition's diagram has over {MAX_MOVES:,} nodes and branches at "
                f"{side.name}. Use fewer ORs across providers, or ask in parts."
            )
        tails = sorted({term[1:] for term in rest})
        alive = np.zeros((len(kinds), len(nodes), len(tails)), np.bool_)
        for at, term in enumerate(rest):
            alive[:, :, tails.index(term[1:])] |= kinds[:, at, None] & nodes[:, at]
        shape = alive.shape[:2]
        nodes, moves = _distinct(alive.reshape(shape[0] * shape[1], len(tails)))
        drafts.append((side, possible, kind_of, moves.reshape(shape)))
        rest = tails

    # From the end, nodes that lead the same way are merged, and those that lead nowhere dropped.
    renumbered = np.where(nodes.any(axis=1), 0, FALSE).astype(np.int32)
    layers = []
    for side, possible, kind_of, moves in reversed(drafts):
        following = int(renumbered.max()) + 1
        by_node, renumbered = _alive(renumbered[moves].T)
        merged, class_of_kind = _alive(by_node.T)
        class_of = np.full(1 << side.atoms, FALSE, np.int32)
        class_of[possible] = class_of_kind[kind_of]
        layers.append(Layer(class_of, merged, following, bool((class_of_kind != FALSE).all())))
    return tuple(reversed(layers))


def _possible(side: Side) -> NDArray[np.int64]:
    valuations = np.arange(1 << side.atoms, dtype=np.int64)
    for stronger, weaker in side.implications:
        valuations = valuations[(valuations >> stronger & 1) <= (valuations >> weaker & 1)]
    return valuations


def _distinct(rows: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], Indexes]:
    """The different rows, in the order that they first come, and which of them each row is."""
    numbers: dict[bytes, int] = {}
    packed = np.packbits(rows, axis=1)
    which = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in packed], np.int32)
    return rows[np.unique(which, return_index=True)[1]], which


def _alive(rows: Indexes) -> tuple[Indexes, Indexes]:
    """The different rows that are not all false, sorted, and which of them each row is."""
    listed = [tuple(row) for row in rows.tolist()]
    kept = sorted({row for row in listed if any(node != FALSE for node in row)})
    numbers = {row: at for at, row in enumerate(kept)}
    which = np.array([numbers.get(row, FALSE) for row in listed], np.int32)
    return np.array(kept, np.int32).reshape(len(kept), rows.shape[1]), which
