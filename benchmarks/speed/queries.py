"""Times hushcount's queries through real daemons, with TLS and noise on."""

import compileall
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import coordinator
import hushcount
import mpc
from benchmarks import harness
from benchmarks.speed.questions import QUESTIONS, check


def series(sandbox, *arguments):
    return _in_new_process(_series, sandbox, *arguments)


def first_answer(sandbox, *arguments):
    return _in_new_process(_first_answer, sandbox, *arguments)


def _in_new_process(function, sandbox, *arguments):
    """So that the coordinator's memory owes nothing to earlier work."""
    folders = replace(sandbox, federation=None, summaries={})  # certificates cannot be pickled
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, folders, *arguments).result()


def _warmed(running, route="direct", engine="commutative"):
    """Opens the connections and loads the libraries that wait for a first query. Returns the path.

    It is not timed, and its large ε spares it the dummies, which with many providers take seconds.
    """
    query = harness.everyone_flagged(running.pids)
    running.federation.count(query, route=route, engine=engine, epsilon=50, error="5%")
    (path,) = set(running.federation.explain(query).paths.values())
    return path


def _series(sandbox, truth, kind, route, portable, runs):
    question = QUESTIONS[kind]
    is_shares = question.options.get("engine") == "shares"
    with harness.daemons_of(sandbox, portable) as running:
        found = {"path": _warmed(running, route, "shares" if is_shares else "commutative")}
        found["idle"] = {name: harness.memory(pid, "VmRSS") for name, pid in _pids(running).items()}
        found["runs"] = harness.repeated(lambda: _timed(running, question, truth, route), runs)
        if is_shares:
            exact = partial(question.answer, running.federation, running.pids, truth, no_noise=True)
            found["unheld"] = median(exact(route=route)["seconds"] for _ in range(runs))
    return found


def _first_answer(sandbox, truths, portable, runs):
    """For people who differ, and who are not yet lined up."""
    for folder in sandbox.providers.values():
        shutil.rmtree(folder.alignments_path, ignore_errors=True)
    with harness.daemons_of(sandbox, portable) as running:
        found = {"path": _warmed(running)}
        found["everyone"] = _timed(running, QUESTIONS["everyone"], truths["everyone"])
        expected = running.federation.align(explain=True).expected_seconds
        aligned = _measured(running, lambda _: running.federation.align().to_dict())
        found["aligning"] = aligned | {"expected_seconds": expected}
        count = partial(_timed, running, QUESTIONS["count"], truths["count"])
        return found | {"runs": harness.repeated(count, runs)}


def _pids(running):
    return {**running.pids, "coordinator": os.getpid()}


def _timed(running, question, truth, route="direct"):
    federation, names = running.federation, list(running.pids)
    plan = federation.explain(question.sql(names), route=route, **question.options)
    found = _measured(
        running, lambda told: question.answer(federation, names, truth, route=route, progress=told)
    )
    return found | {"expected_seconds": plan.expected_seconds}


def _measured(running, ask):
    for pid in _pids(running).values():
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # resets the peak
    # The providers count the points that they raise, and report them as each step's progress.
    raised = {}
    cpu, started = running.cpu_seconds(), time.monotonic()
    answer = ask(lambda phase, done, _: raised.update({phase: done}))
    wall, cpu = time.monotonic() - started, running.cpu_seconds() - cpu
    if not answer["noisy"]:
        raise RuntimeError("a timed query ran without noise")
    kept = ("seconds", "bytes", "estimate", "low", "high", "sample_rate", "stopped_early")
    return {
        **{name: answer.get(name) for name in kept},
        "steps": len(answer.get("steps", ())),
        "wall_seconds": wall,
        "cpu_seconds": cpu,
        "multiplications": sum(raised.values()),
        "peaks": {name: harness.memory(pid) for name, pid in _pids(running).items()},
    }


def start_up(sandbox, truth, runs):
    """Wall times of whole processes, taken in turn so that they share the machine's moods."""
    script = Path(sys.executable).with_name("hushcount")
    command = [script] if script.exists() else [sys.executable, "-m", "hushcount"]
    query = harness.everyone_flagged(sandbox.providers)
    command += ["query", query, "--json", "--dir", sandbox.analyst.path]

    def added(kind):
        flags = [f"--{name}={value}" for name, value in QUESTIONS[kind].options.items()]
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
