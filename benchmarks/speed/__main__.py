"""python -m benchmarks.speed [PART...] [--report]"""

import argparse
import json
import sys
import tempfile
import time
import traceback
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks import harness
from benchmarks.speed import peers
from benchmarks.speed.parts import PARTS, Runs
from mpc.crypto import lanes

ROOT = Path(__file__).resolve().parents[2]


def parse():
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.speed",
        description="Time hushcount beside its peers and alone, and rewrite docs/benchmarks.md.",
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default, all")
    add("--report", action="store_true", help="only rewrite the page from the saved results")
    add("--install", action="store_true", help="only install the peers")
    add("--people", type=int, default=1_000_000, help="in the main tables; tenfold has ten times")
    add("--small", type=int, default=100_000, help="people in the tables of the slow cases")
    add("--runs", type=int, help="of every short case, in place of its usual number")
    add("--results", type=Path, default=ROOT / "build" / "speed", help="where the JSON is kept")
    add("--docs", type=Path, default=ROOT / "docs", help="the folder of benchmarks.md")
    add("--peer-python", default=sys.executable, help="a Python 3.11 for the peers")
    arguments = parser.parse_args()
    arguments.environments = ROOT / "build" / "peers"
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part '{unknown[0]}'. Choose from {', '.join(PARTS)}.")
    if arguments.people < 10_000 or arguments.small < 20_000:
        parser.error("noise swamps --error 1% below --people 10000 or --small 20000.")
    if arguments.runs is not None and arguments.runs < 1:
        parser.error("--runs must be at least 1.")
    if not (arguments.docs / "benchmarks.md").exists():
        parser.error(f"{arguments.docs} has no benchmarks.md. Copy the page there first.")
    return arguments


def measure(name, runs, folder):
    """A part's file is replaced only once it is whole. Until then it is NAME.partial.json."""
    started = time.monotonic()
    saved = {"machine": harness.machine(), "memory": psutil.virtual_memory().total, "cases": {}}
    partial = folder / f"{name}.partial.json"
    for case, found in PARTS[name](runs):
        saved["cases"][case] = found
        partial.write_text(json.dumps(saved, indent=1))
    partial.replace(folder / f"{name}.json")
    print(f"{name} took {time.monotonic() - started:.0f} s", flush=True)


def measure_all(arguments):
    """Returns the parts that failed. One failure does not cost the others their turn."""
    failed = []
    arguments.results.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="hushcount-speed-"))
        runs = Runs(arguments, Path(scratch), stack)
        # Without the 8-lane path, `portable` would only repeat `peers`.
        usual = [name for name in PARTS if name != "portable" or lanes.library()]
        for name in arguments.parts or usual:
            print(name, flush=True)
            try:
                measure(name, runs, arguments.results)
            except Exception:
                traceback.print_exc()
                failed.append(name)
    return failed


def main():
    arguments = parse()
    if arguments.install:
        for driver in sorted({driver for _, driver, _ in peers.PROTOCOLS.values()}):
            peers.installed(driver, arguments.environments, arguments.peer_python)
        return 0
    failed = [] if arguments.report else measure_all(arguments)

    from benchmarks.speed import report

    files = {name: arguments.results / f"{name}.json" for name in PARTS}
    saved = {name: json.loads(path.read_text()) for name, path in files.items() if path.exists()}
    if saved:
        report.write(saved, arguments.docs)
    else:
        print(f"{arguments.results} holds no results. Run a part first.", file=sys.stderr)
    if failed:
        print(f"failed, so any earlier results stand: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed or not saved else 0


if __name__ == "__main__":
    sys.exit(main())
