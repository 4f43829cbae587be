"""The fault tests at full length and default settings: `python -m benchmarks.endurance [PART...]`.

The parts are crashes, faults, leaks and disk. The last needs `--small-disk DIR`, an empty folder on
a file system of a few megabytes that it may fill.
"""

import argparse
import errno
import itertools
import shutil
import tempfile
import time
from pathlib import Path
from random import Random

import pytest

import hushcount
from hushcount.party.folder import Folder
from tests.support import faults
from tests.support.sites import GENEROUS, Site, all_of, numbered

PAIR = {"a": numbered(2000), "b": numbered(2000)}
ROUTES = ("direct", "relay")


def crashes(root):
    with Site(root, PAIR, policy=GENEROUS) as site:
        released, charged = faults.crash_repeatedly(site.spawn(), 100, Random(1))
    print(f"100 kill -9: ε seen released {float(released):g}, in the ledger {float(charged):g}")


def lost_parties(root):
    with Site(root, faults.TRIO, policy=GENEROUS) as site:
        assert faults.still_answers(site.spawn(), "direct")
        for fault in faults.SIGNALS:
            cases = list(itertools.product(faults.PHASES, ROUTES))
            provider = max(faults.lose_a_provider(site, "b", fault, *case, 20) for case in cases)
            coordinator = max(faults.lose_the_coordinator(site, fault, *case) for case in cases)
            print(f"{fault}: at most {provider:.1f} s for a provider, {coordinator:.1f} s for ada")
            assert max(provider, coordinator) < 60


def leaks(root):
    with Site(root, PAIR, policy=GENEROUS) as site:
        federation, seen = site.spawn().connect(), {}
        pids = {name: daemon.process.pid for name, daemon in site.daemons.items()} | {"ada": None}
        for done in range(1, 551):
            federation.count(all_of("ab"), route=ROUTES[done % 2])
            if done in (50, 300, 550):
                time.sleep(2)
                seen[done] = {name: faults.footprint(pid) for name, pid in pids.items()}
                for name, (memory, threads, files) in seen[done].items():
                    print(f"{done}: {name} {memory / 1e6:.1f} MB, {threads} threads, {files} files")
    for name in pids:
        memory, threads, files = (
            b - a for a, b in zip(seen[50][name], seen[550][name], strict=True)
        )
        assert memory < 10e6 and threads <= 4 and files <= 0


def full_disk(root, small_disk):
    with Site(root, PAIR, policy=GENEROUS) as site:
        site.folders["a"] = Folder(shutil.copytree(site.folders["a"].path, small_disk / "a"))
        federation, answered = site.spawn().connect(), 0
        ballast = small_disk / "ballast"
        try:
            with ballast.open("wb", buffering=0) as file, pytest.raises(OSError) as caught:
                for _ in range(16_384):
                    file.write(bytes(4096))
            assert caught.value.errno == errno.ENOSPC
            for spare in range(0, 40_000, 4096):
                with pytest.raises(hushcount.UnavailableError, match="check the disk"):
                    for _ in range(1000):
                        federation.count(all_of("ab"))
                        answered += 1
                site.daemons["a"].process.kill()
                site.daemons["a"].stop()
                assert site.spent("a") >= site.spent("b") == answered
                site.spawn("a")
                with ballast.open("r+b") as file:
                    file.truncate(ballast.stat().st_size - min(spare, 4096))
            ballast.unlink()
            federation.count(all_of("ab"))
            print(f"full disk: {answered + 1} answers, ε in the ledger {site.spent('a')}")
        finally:
            site.close()
            ballast.unlink(missing_ok=True)
            shutil.rmtree(small_disk / "a")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--small-disk", type=Path)
    arguments = parser.parse_args()
    parts = {"crashes": crashes, "faults": lost_parties, "leaks": leaks}
    if arguments.small_disk:
        parts["disk"] = lambda root: full_disk(root, arguments.small_disk)
    if set(arguments.parts) - set(parts):
        parser.error(f"choose from {', '.join(parts)}; disk needs --small-disk")
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
