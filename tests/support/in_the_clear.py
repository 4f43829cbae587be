"""What the shares engine computes in secret, written out plainly for one slot at a time."""

import numpy as np

from coordinator.sql import parser
from coordinator.tables.axes import must_be_found
from coordinator.tables.blueprint import Blueprint, Setting
from coordinator.tables.bounds import Bounds
from coordinator.tables.draft import plan_of
from mpc.engines.shares.diagram import FALSE
from mpc.engines.shares.passes import TablePlan
from mpc.privacy.noise import Cost
from mpc.privacy.window import WHOLE


def blueprint_of(text, schemas, ranges=None, rows=None, found=()):
    """For differing people. Each column that must be found has the values `found`."""
    query = parser.parse(text, list(schemas))
    study = query.study({name: schemas[name] for name in query.providers})
    setting = Setting(study, Bounds.parse(ranges, rows, list(schemas)), schemas, False, 100, None)
    return Blueprint.of(setting, dict.fromkeys(must_be_found(study), found))


def planned(task, window=WHOLE, epsilon=1, population=100):
    return TablePlan.of(plan_of(task, window, Cost.of(epsilon, 0), True), task, population)


def slot_table(made, buckets, slots):
    """By tally and cell, what a person adds who has `slots[i]` at the i-th provider."""
    table = np.zeros((len(made.tallies), *(side.groups for side in made.sides)), np.int64)
    for tally, entries in enumerate(buckets[0]):
        for at, code in enumerate(entries.codes[:, slots[0]].tolist()):
            group, node = divmod(code, made.layers[0].classes)
            weight = 1 if entries.weights is None else entries.weights[at, slots[0]]
            paths = [((tally, group), node)] if code >= 0 else []
            for layer, (later,), slot in zip(made.layers[1:], buckets[1:], slots[1:], strict=True):
                on = [divmod(c, layer.classes) for c in later.codes[:, slot].tolist() if c >= 0]
                paths = [((*cell, g), layer.moves[k, n]) for cell, n in paths for g, k in on]
                paths = [path for path in paths if path[1] != FALSE]
            for cell, _ in paths:
                table[cell] += weight
    return table.reshape(len(table), -1)
