"""python -m benchmarks.experiments [NAME...] [--data FOLDER] [--images FOLDER]"""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from benchmarks.experiments import convergence, sampling, traffic
from benchmarks.experiments.setting import Setting

ROOT = Path(__file__).resolve().parents[2]

EXPERIMENTS = {
    "bounds": sampling.bounds,
    "datasets": sampling.datasets,
    "adult": sampling.adult,
    "closing": convergence.closing,
    "split": convergence.split,
    "traffic": traffic.traffic,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.experiments",
        description="Rerun the paper's experiments, print their figures and draw them.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("HUSHCOUNT_TEST_DATA", ROOT.parent / "shared" / "data"),
        help="the folder that holds adult/ (or HUSHCOUNT_TEST_DATA)",
    )
    parser.add_argument("--images", type=Path, default=ROOT / "docs" / "images")
    args = parser.parse_args()
    if unknown := set(args.names) - set(EXPERIMENTS):
        parser.error(
            f"no experiment is called {min(unknown)}. Choose from {', '.join(EXPERIMENTS)}"
        )
    has_adult = all(path.is_file() for path in sampling.adult_files(args.data))
    missing = "adult needs adult/{census,clinic,registry,tax}.csv in the folder that --data names"
    if "adult" in args.names and not has_adult:
        parser.error(missing)
    args.images.mkdir(parents=True, exist_ok=True)
    for name in args.names or EXPERIMENTS:
        if name == "adult" and not has_adult:
            print(f"\nSkipped: {missing}.", file=sys.stderr)
            continue
        print(f"\n## {name}", flush=True)
        EXPERIMENTS[name](Setting(args.images, args.data))
    return 0


if __name__ == "__main__":
    sys.exit(main())
