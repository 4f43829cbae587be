"""Do tables without noise equal DuckDB's on the pooled tables?

    python -m benchmarks.exactness [--queries 2000] [--seed 0]

Asks seeded random queries of real providers, over TLS, and prints what they covered. It stops at
the first difference, and names the seed that gives it.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

from tests.support.exactness import FEATURES, Trials
from tests.support.random_queries import FORMS

QUERIES_EACH_WORLD = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--queries", type=int, default=2000, help="how many must agree")
    parser.add_argument("--seed", type=int, default=0, help="of the first set of tables")
    arguments = parser.parse_args()
    started, seed, agreed = time.monotonic(), arguments.seed, 0
    with tempfile.TemporaryDirectory() as root, Trials(Path(root)) as trials:
        while agreed < arguments.queries:
            trials.run(seed, min(QUERIES_EACH_WORLD, arguments.queries - agreed))
            seed, agreed = seed + 1, sum(trials.counts[form] for form in FORMS)
    print(
        f"{agreed:,} queries agreed, on {seed - arguments.seed:,} sets of tables, in "
        f"{time.monotonic() - started:.0f} s. {trials.counts['past a limit']} more were refused "
        "as past a limit.\n\n| form or feature | queries |\n| --- | --- |"
    )
    for name in (*FORMS, *FEATURES):
        print(f"| {name} | {(trials.counts + trials.features)[name]:,} |")


if __name__ == "__main__":
    main()
