"""Tables without noise equal DuckDB's. `benchmarks/exactness.py` is the long run."""

from tests.support.exactness import FEATURES, Trials
from tests.support.random_queries import FORMS


def test_seeded_queries_agree_with_duckdb(tmp_path):
    with Trials(tmp_path) as trials:
        for seed in (0, 5, 6, 7, 13, 23):
            trials.run(seed, queries=4)
    assert set(trials.counts) == set(FORMS)
    assert set(trials.features) == set(FEATURES)
