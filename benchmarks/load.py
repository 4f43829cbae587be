"""Times `hushcount load` on a small table and on a large one, through the real command.

    python -m benchmarks.load [--small 1000000] [--large 10000000] [--json]

It fails unless time grows by at most 1.2 times as much as the rows (12 for ten times the rows),
the command and its children together stay under 4 GB, and the large load shows progress.
Memory is the sum of resident sizes, sampled 20 times a second. CPU time includes the children's.
"""

from __future__ import annotations

import argparse
import json
import re
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import duckdb
import psutil

HUSHCOUNT = [sys.executable, "-m", "hushcount"]
MOST_BYTES = 4 * 10**9
MOST_GROWTH = 1.2

# Every tenth row repeats the ID before it. The values are hashes of the row's number, so every run
# gets the same table.
TABLE = """
    SELECT 'P' || lpad((i - (i % 10 = 9)::INT)::VARCHAR, 10, '0') AS id,
        18 + hash(i, 1) % 70 AS age,
        (hash(i, 2) % 20000000) / 100 AS income,
        DATE '1940-01-01' + (hash(i, 3) % 25000)::INT AS born,
        'town ' || hash(i, 4) % 5000 AS town,
        hash(i, 5) % 3 = 0 AS insured
    FROM range({rows}) AS rows(i)
"""


@dataclass(frozen=True)
class Run:
    rows: int
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    store_bytes: int
    progress_lines: int


def hushcount(*arguments: object) -> None:
    subprocess.run([*HUSHCOUNT, *map(str, arguments)], check=True, capture_output=True)


def provider(work: Path, population: int) -> Path:
    folder, analyst, federation = work / "provider", work / "analyst", work / "federation.toml"
    hushcount("init", "provider", "--dir", folder, "--provider", "127.0.0.1:7001")
    hushcount("init", "analyst", "--dir", analyst, "--analyst")
    cards = folder / "provider.card", analyst / "analyst.card"
    hushcount("federate", *cards, "--population", population, "-o", federation)
    hushcount("join", federation, "--dir", folder)
    return folder


def resident(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total


def children_cpu() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def measure(rows: int, folder: Path) -> Run:
    source, log = folder.parent / "table.csv", folder.parent / "load.log"
    with duckdb.connect() as db:
        db.execute("SET enable_progress_bar = false")
        db.sql(TABLE.format(rows=rows)).write_csv(str(source))
    command = [*HUSHCOUNT, "load", str(source), "--id", "id", "--dir", str(folder), "--json"]
    peak, started, cpu_before = 0, time.perf_counter(), children_cpu()
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as child,
    ):
        process = psutil.Process(child.pid)
        while child.poll() is None:
            peak = max(peak, resident(process))
            time.sleep(0.05)
        seconds = time.perf_counter() - started
        output = child.communicate()[0]
    if child.returncode:
        sys.exit(log.read_text())
    summary = json.loads(output)
    if (summary["rows"], summary["people"]) != (rows, rows - rows // 10):
        sys.exit(f"The load of {rows:,} rows is wrong: {summary}")
    progress = re.findall(r"^(?:Reading|Hashing|Sorting)", log.read_text(), re.MULTILINE)
    size = (folder / "store.duckdb").stat().st_size
    return Run(rows, seconds, children_cpu() - cpu_before, peak, size, len(progress))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--small", type=int, default=1_000_000, metavar="ROWS")
    parser.add_argument("--large", type=int, default=10_000_000, metavar="ROWS")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        folder = provider(Path(work), max(options.small, options.large))
        small, large = (measure(rows, folder) for rows in (options.small, options.large))
    ratio, allowed = large.seconds / small.seconds, MOST_GROWTH * large.rows / small.rows
    checks = {
        f"time ratio {ratio:.1f}, at most {allowed:.1f}": ratio <= allowed,
        "peak memory under 4 GB": max(small.peak_bytes, large.peak_bytes) < MOST_BYTES,
        "progress shown": large.progress_lines > 0,
    }
    if options.json:
        runs = [asdict(small), asdict(large)]
        print(json.dumps({"runs": runs, "ratio": ratio, "passed": all(checks.values())}))
    else:
        print(
            f"{'rows':>12}{'seconds':>10}{'CPU s':>10}{'peak MB':>10}{'store MB':>10}"
            f"{'progress lines':>16}"
        )
        for run in (small, large):
            print(
                f"{run.rows:>12,}{run.seconds:>10.1f}{run.cpu_seconds:>10.1f}"
                f"{run.peak_bytes / 1e6:>10,.0f}"
                f"{run.store_bytes / 1e6:>10,.0f}{run.progress_lines:>16}"
            )
        for check, passed in checks.items():
            print(f"{'ok    ' if passed else 'FAILED'}  {check}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
