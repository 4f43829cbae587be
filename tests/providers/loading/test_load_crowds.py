"""`load` warns when some window holds more rows than its reply's wait allows for."""

import random
import re

import numpy as np
import pytest

from mpc.privacy.window import RING, SMALLEST_SAMPLE, position
from providers.loading.timing import Spread
from providers.policy import Policy, Timing
from providers.queries.pacing import rows_allowed
from tests.support.loads import SALT, Loader

PEOPLE = 2000
IN_ORDER = sorted((f"p{n}" for n in range(PEOPLE)), key=lambda id: position(SALT, id.encode()))


def warned(folder, heavy, rows=900, usual=1, **timing):
    ids = IN_ORDER * usual + [IN_ORDER[at] for at in heavy] * (rows - usual)
    policy = Policy(timing=Timing(**{"most_rows": 1000} | timing))
    loaded = Loader(folder)("\n".join(["id", *ids]), call={"policy": policy, "population": PEOPLE})
    return "\n".join(warning for warning in loaded.summary.warnings if "reply times" in warning)


@pytest.mark.parametrize(
    "heavy", [(700, 730), (-10, 10), (700, 1000)], ids=["near", "wrap", "wide"]
)
def test_heavy_people_in_one_window(tmp_path, heavy):
    said = warned(tmp_path, heavy)
    assert "close together" in said and "most_rows = 2000," in said
    assert warned(tmp_path, heavy, most_rows=2000) == ""


@pytest.mark.parametrize(("heavy", "rows"), [((0, 1000), 900), ((5,), 1000)])
def test_heavy_people_who_are_apart_or_alone(tmp_path, heavy, rows):
    assert warned(tmp_path, heavy, rows) == ""


def test_the_advice_is_enough_at_once(tmp_path):
    table = {"heavy": (1, 2, 3), "rows": 1100, "usual": 3}
    advice = re.findall(r"set (\w+) = (\d+)", warned(tmp_path, **table))
    assert advice == [("usual_rows", "5"), ("most_rows", "5000")]
    assert warned(tmp_path, **table, **{name: int(value) for name, value in advice}) == ""


@pytest.mark.parametrize("seed", range(30))
def test_the_worst_crowd_against_every_window(seed):
    rng = random.Random(seed)
    population, arcs = rng.choice((30, 150, 1000, 50_000)), rng.choice((2, 64, 1024))
    timing = Timing(usual_rows=rng.choice((1.0, 2.5)), most_rows=1)
    people = [(rng.randrange(RING), rng.choice((1, 1, 30, 400))) for _ in range(20)]
    rows_by_arc = np.zeros(arcs, np.int64)
    for place, rows in people:
        rows_by_arc[place * arcs // RING] += rows

    def excess(start, end):
        share = min(1, max((end - start) % RING / RING, SMALLEST_SAMPLE / population))
        held = sum(rows for place, rows in people if (place - start) % RING <= share * RING + 2**16)
        return held - rows_allowed(population * share, timing) + timing.most_rows

    true = max(excess(start, end) for start, _ in people for end, _ in people)
    crowd = Spread(rows_by_arc, population).worst_crowd(timing.usual_rows)
    assert crowd.excess - 1e-6 <= true <= crowd.bound
    assert crowd.rows - crowd.people * timing.usual_rows == pytest.approx(crowd.excess)
