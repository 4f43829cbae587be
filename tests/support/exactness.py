"""Seeded random queries through real providers, with no noise, beside DuckDB on pooled tables."""

import math
import random
from collections import Counter
from contextlib import ExitStack
from datetime import date

from mpc.errors import InputError
from tests.support import random_queries
from tests.support.sites import GENEROUS, Site, numbered

PEOPLE = 12
NAMES = "abcd"


def figures(table, key_names, measure_names):
    """{keys: estimates}. It fails on two rows with the same keys, or an interval with any width."""
    cells = {}
    for row in table.rows:
        keys = tuple("(other)" if row[name] == {"other": True} else row[name] for name in key_names)
        assert keys not in cells
        for each in (row[name] for name in measure_names):
            assert each["estimate"] is None or each["low"] == each["estimate"] == each["high"], row
        cells[keys] = tuple(row[name]["estimate"] for name in measure_names)
    return cells


def differences(found, expected):
    """SQL leaves out a cell that holds nobody, where a table has zeros and means of nobody."""
    expected = {
        tuple(key.isoformat() if isinstance(key, date) else key for key in keys): measures
        for keys, measures in expected.items()
    }
    wrong = [(keys, None, each) for keys, each in expected.items() if keys not in found]
    for keys, measures in found.items():
        truth = expected.get(keys)
        is_right = not any(measures) if truth is None else all(map(_close, measures, truth))
        wrong += [] if is_right else [(keys, measures, truth)]
    return wrong


def _close(found, truth):
    if None in (found, truth):
        return found is truth
    return math.isclose(found, truth, rel_tol=1e-9, abs_tol=1e-9)


class Trials(ExitStack):
    """Two federations, one of which declares the same people. Each world is loaded into one."""

    def __init__(self, root):
        super().__init__()
        #: How many queries agreed, by their form, and how many were past a limit.
        self.counts = Counter()
        self._sites = {}
        for same in (False, True):
            tables = dict.fromkeys(NAMES, numbered(PEOPLE))
            policy = GENEROUS + "[limits]\nqueries_per_hour = 1000000\n"
            site = self.enter_context(
                Site(root / str(same), tables, policy=policy, same_people=same)
            )
            self._sites[same] = site, site.host().connect()

    def run(self, seed, queries):
        rng = random.Random(seed)
        with random_queries.world(rng, people=PEOPLE) as world:
            is_same = world.same_people and len(world.people("a")) == PEOPLE
            site, federation = self._sites[is_same]
            for name in world.providers:
                site.load(name, world.rows[name], world.schemas[name])
            for _ in range(queries):
                self._ask(federation, world, random_queries.question(rng, world), rng, seed)

    def _ask(self, federation, world, question, rng, seed):
        try:
            table = federation.query(
                question.text,
                engine="shares",
                no_noise=True,
                route=rng.choice(["direct", "relay"]),
                ranges=question.ranges,
                rows_per_person=question.rows_per_person,
            )
        except InputError as error:
            assert "limit" in str(error) or "comes to over" in str(error), (seed, question.text)
            self.counts["past a limit"] += 1
            return
        found = figures(table, question.key_names, question.measure_names)
        wrong = differences(found, random_queries.truth(world, question))
        assert not wrong, (seed, question.text, wrong[:5])
        self.counts[question.form] += 1
