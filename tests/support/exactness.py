"""Seeded random queries through real providers, with no noise, beside DuckDB on pooled tables.

A world has a dozen people. So that it still has several buckets, pieces and blocks, `Trials`
shrinks the sizes of those, and lines people up in scraps of its own choosing.
"""

import math
import random
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from unittest.mock import patch

from coordinator.accuracy.cells import Sums
from coordinator.rounds.shares import Parts
from coordinator.tables import draft
from coordinator.tables.lineup import line_up
from coordinator.tables.sample import CountAccuracy
from mpc.errors import InputError
from mpc.privacy.buckets import bucket_width, level_for
from mpc.privacy.window import RING, WHOLE, Window, position
from tests.support import random_queries
from tests.support.analysts import align_exactly, reaching
from tests.support.sites import GENEROUS, Site, numbered

PEOPLE = 12
NAMES = "abcd"

#: What a run should meet, besides each of `random_queries.FORMS`.
FEATURES = (
    "NULLs",
    "many rows a person",
    "a negative figure",
    "an empty provider",
    "nobody shared",
    "slots by rank",
    "several buckets",
    "several pieces",
    "a window",
    "a window that wraps",
)

_SIZES = {
    "mpc.privacy.buckets.SMALLEST_BUCKET": [1, 3, PEOPLE],
    "mpc.query.terms.SMALLEST_SAMPLE": [0],
    "mpc.engines.shares.passes._BLOCK_TRANSFERS": [8, 1 << 16],
    "coordinator.tables.draft._READ_PEOPLE": [1, 3, PEOPLE],
    "providers.queries.tasks.finding._READ_PEOPLE": [3, PEOPLE],
    "providers.queries.tasks.tabulating._ENTRIES_AT_A_TIME": [4, 1 << 22],
}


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
        #: How many of those that agreed had each of `FEATURES`.
        self.features = Counter()
        self._sites = {}
        for same in (False, True):
            tables = dict.fromkeys(NAMES, numbered(PEOPLE))
            policy = GENEROUS + "[limits]\nqueries_per_hour = 1000000\n"
            site = self.enter_context(
                Site(root / str(same), tables, policy=policy, same_people=same)
            )
            self._sites[same] = site, self.enter_context(reaching(site.host()))

    def run(self, seed, queries):
        rng = random.Random(seed)
        with random_queries.world(rng, people=PEOPLE) as world, ExitStack() as shrunk:
            for name, sizes in _SIZES.items():
                shrunk.enter_context(patch(name, rng.choice(sizes)))
            is_same = world.same_people and len(world.people("a")) == PEOPLE
            site, analyst = self._sites[is_same]
            # One world in four has stores without digests, as format 1 has.
            digest = is_same or seed % 4 != 3
            for name in world.providers:
                site.load(name, world.rows[name], world.schemas[name], digest)
            if not is_same and len(world.providers) > 1 and rng.random() < 0.7:
                for window, level in _scraps(rng):
                    order = rng.sample(world.providers, len(world.providers))
                    align_exactly(analyst, order, window, level)
            for _ in range(queries):
                self._ask(analyst, world, rng, seed)

    def _ask(self, analyst, world, rng, seed):
        question, route = random_queries.question(rng, world), rng.choice(["direct", "relay"])
        window = Window(rng.randrange(RING), rng.randrange(RING // 4, RING))
        window = rng.choice([WHOLE, WHOLE, window])
        try:
            table, plan = _totals_within(window, analyst, question, route)
        except InputError as error:
            assert "the limit is" in str(error) or "comes to over" in str(error), (seed, error)
            self.counts["past a limit"] += 1
            return
        found = figures(table, question.key_names, question.measure_names)
        with _within(window, world, analyst.federation.salt) as sample:
            wrong = differences(found, random_queries.truth(sample, question))
        assert not wrong, (seed, question.text, wrong[:5])
        self.counts[question.form] += 1
        self.features.update(_features(world, plan, found))


def _scraps(rng):
    """Runs of buckets from either end of the ring. They may overlap, meet, or leave a gap."""
    for is_first in (True, False):
        level = rng.randint(min(1, level_for(PEOPLE)), level_for(PEOPLE))
        width = bucket_width(level) * rng.randint(1, max(2**level - 1, 1))
        yield Window(0 if is_first else RING - width, width), level


def _totals_within(window, analyst, question, route):
    """The table of this window, not scaled up to the population, and the table's plan."""
    figure = Sums.figure
    with (
        patch.object(Sums, "figure", lambda self, signs: figure(self, [signs[0] - sum(signs[1:])])),
        patch.object(draft, "line_up", lambda *given: replace(line_up(*given), window=window)),
        patch.object(CountAccuracy, "sampling", lambda self, _: self._sampling(1.0)),
        patch.object(Parts, "tabulate", autospec=True, side_effect=Parts.tabulate) as tabulate,
    ):
        bounds = {"ranges": question.ranges, "rows": question.rows_per_person}
        table = analyst.ask(question.text, no_noise=True, route=route, **bounds)
    return table, tabulate.call_args.args[1]


def _within(window, world, salt):
    def is_inside(row):
        return (position(salt, str(row[0]).encode()) - window.start) % RING < window.width

    return replace(world, rows={n: list(filter(is_inside, r)) for n, r in world.rows.items()})


def _features(world, plan, found):
    people = [world.people(name) for name in plan.providers]
    rows = [row for name in plan.providers for row in world.rows[name]]
    met = (
        any(None in row for row in rows),
        len(rows) > sum(map(len, people)),
        any((figure or 0) < 0 for cell in found.values() for figure in cell),
        not all(people),
        all(people) and not set.intersection(*people),
        len(people) > 1 and not plan.task.pieces,
        plan.task.level > 0,
        len({piece.alignment for piece in plan.task.pieces}) > 1,
        not plan.window.is_whole,
        len(plan.window.spans()) > 1,
    )
    return [feature for feature, is_met in zip(FEATURES, met, strict=True) if is_met]
