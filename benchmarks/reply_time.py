"""Searches for the read, or the draws of noise, that use most of their allowance.

python -m benchmarks.reply_time [--minutes 10] [--seed 1] [--only scans|shares|expressions]

It fails if any uses over half. It also prints what some ordinary conditions wait.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import machine
from coordinator.sql.parser import parse
from hushcount.audit.harness.slowest_scan import (
    EXPRESSIONS,
    KNOWN,
    LIMIT,
    SCANS,
    TASKS,
    Search,
    described,
)
from mpc.query.predicate import AllOf, Compare, In, Like, Operator
from mpc.query.schema import ColumnType
from providers.policy import Timing
from providers.queries import pacing
from providers.store import probe
from providers.store.scan import Scan

ORDINARY = {
    "`age > 40`": Compare("age", Operator.GREATER, 40),
    "five tests of three numbers": AllOf(
        tuple(Compare(f"x{n % 3}", Operator.GREATER, n) for n in range(5))
    ),
    "`size IN` 1,000 numbers": In("size", tuple(range(1000))),
    "`region = 'north'`": Compare("region", Operator.EQUAL, "north"),
    "`region IN` 3 texts": In("region", ("north", "south", "east")),
    "`code LIKE 'E11%'`": Like("code", "E11%"),
    "`note LIKE '%cough%'`": Like("note", "%cough%"),
    "`note ILIKE '%cough%'`": Like("note", "%cough%", ignore_case=True),
}
SAMPLES = (1_000, 30_000, 1_000_000)
STARTS = {"scans": SCANS, "shares": TASKS, "expressions": EXPRESSIONS}
COLUMNS = dict.fromkeys(("age", "x0", "x1", "x2", "size"), ColumnType.INTEGER)
COLUMNS |= dict.fromkeys(("region", "code", "note"), ColumnType.TEXT)
COLUMNS |= {"seen": ColumnType.DATE}
ORDINARY |= {
    f"`{text}`": parse(f"SELECT COUNT(*) FROM p WHERE {text}", ["p"]).bind({"p": COLUMNS})["p"]
    for text in ("FLOOR(age / 10) = 4", "YEAR(seen) = 2024", "LOWER(region) = 'north'")
}


def print_waits():
    """As on the reference machine, under the default policy."""
    print(f"| condition | {' | '.join(f'{people:,} people' for people in SAMPLES)} |")
    print("| --- " * (len(SAMPLES) + 1) + "|")
    for name, condition in ORDINARY.items():
        scan = Scan((condition,))
        waits = (pacing.allowance(scan, n, Timing(), COLUMNS, digests=True) for n in SAMPLES)
        cells = (f"{1000 * wait / probe.machine_factor():,.0f} ms" for wait in waits)
        print(f"| {name} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--megabytes", type=int, default=300, help="of the largest table")
    parser.add_argument("--only", choices=STARTS, help="one kind of work")
    options = parser.parse_args()
    known = STARTS.get(options.only, KNOWN)
    print(f"{machine()}. The probe's factor is {probe.machine_factor():g}.\n")
    print_waits()
    print()
    deadline, record = time.monotonic() + 60 * options.minutes, 0
    with tempfile.TemporaryDirectory(prefix="hushcount-benchmark-") as folder:
        search = Search(Path(folder), options.megabytes * 10**6, 3 * probe.machine_factor())
        for count, trial in enumerate(search.trials(options.seed, known), start=1):
            if trial.ratio > min(record, LIMIT):
                record = max(record, trial.ratio)
                print(f"{count}: {described(trial)}", flush=True)
                if trial.ratio > LIMIT:
                    print(f"    {trial.case!r}", flush=True)
            if count >= len(known) and time.monotonic() > deadline:
                break
    print(f"\nThe highest of each sort, in {count:,} trials:")
    print("\n".join(described(trial) for trial in search.best))
    return int(record > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
