"""Times hushcount's queries through real daemons, with TLS and noise on."""

import compileall
import json
import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import coordinator
import hushcount
import mpc
from benchmarks import harness

OPTIONS = {
    "whole": {"error": 0},
    "sampled": {"error": "1%", "confidence": "99%"},
    "default": {},
    #: A few hundred people: enough to run every step, with next to no arithmetic.
    "tiny": {"error": "5%"},
}


def check(answer, truth):
    """An interval may miss, as often as its confidence allows, but not by twice its width."""
    low, high = answer["low"], answer["high"]
    if not answer["noisy"]:
        raise RuntimeError("a timed query ran without noise")
    if not low - 2 * (high - low) <= truth <= high + 2 * (high - low):
        raise RuntimeError(f"hushcount answered {low} to {high}, but the truth is {truth}")


def series(sandbox, *arguments):
    """In a new process, so that the coordinator's memory owes nothing to earlier work."""
    folders = replace(sandbox, federation=None, summaries={})  # certificates cannot be pickled
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_series, folders, *arguments).result()


def _series(sandbox, truth, kind, route, portable, runs):
    query = harness.everyone_flagged(sandbox.providers)
    with harness.daemons_of(sandbox, portable) as running:
        # This opens the connections and loads the libraries that wait for a first query. It is not
        # timed, and its large ε spares it the dummies, which with many providers take seconds.
        running.federation.count(query, route=route, epsilon=50, **OPTIONS["tiny"])
        (path,) = set(running.federation.explain(query).paths.values())
        pids = {**running.pids, "coordinator": os.getpid()}
        idle = {name: harness.memory(pid, "VmRSS") for name, pid in pids.items()}
        options = {"route": route, **OPTIONS[kind]}
        timed = harness.repeated(lambda: _timed(running, pids, query, options, truth), runs)
    return {"path": path, "idle": idle, "runs": timed}


def _timed(running, pids, query, options, truth):
    for pid in pids.values():
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # resets the peak
    # The providers count the points that they raise, and report them as each step's progress.
    raised = {}
    cpu, started = running.cpu_seconds(), time.monotonic()
    answer = running.federation.count(
        query, progress=lambda phase, done, _: raised.update({phase: done}), **options
    ).to_dict()
    wall, cpu = time.monotonic() - started, running.cpu_seconds() - cpu
    check(answer, truth)
    kept = ("seconds", "bytes", "estimate", "low", "high", "sample_rate", "stopped_early")
    return {
        **{name: answer[name] for name in kept},
        "steps": len(answer["steps"]),
        "wall_seconds": wall,
        "cpu_seconds": cpu,
        "multiplications": sum(raised.values()),
        "peaks": {name: harness.memory(pid) for name, pid in pids.items()},
    }


def start_up(sandbox, truth, runs):
    """Wall times of whole processes, taken in turn so that they share the machine's moods."""
    script = Path(sys.executable).with_name("hushcount")
    command = [script] if script.exists() else [sys.executable, "-m", "hushcount"]
    query = harness.everyone_flagged(sandbox.providers)
    command += ["query", query, "--json", "--dir", sandbox.analyst.path]

    def added(kind):
        flags = [f"--{name}={value}" for name, value in OPTIONS[kind].items()]
        wall, output = _wall([*command, *flags])
        answer = json.loads(output)
        check(answer, truth)
        return wall - answer["seconds"]

    def one_round():
        return {
            "python": _wall([sys.executable, "-c", "pass"])[0],
            "imports": _wall([sys.executable, "-c", "import grpc, numpy, sqlglot"])[0],
            "default": added("default"),
            "sampled": added("sampled"),
        }

    with harness.daemons_of(sandbox):
        for package in (coordinator, hushcount, mpc):  # as pip does when it installs
            compileall.compile_dir(package.__path__[0], quiet=1)
        one_round()  # fills the file cache
        return {"runs": [one_round() for _ in range(runs)]}


def _wall(command):
    started = time.monotonic()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command} ended with status {done.returncode}: {done.stderr}")
    return time.monotonic() - started, done.stdout
