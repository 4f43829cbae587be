"""What the benchmarks share: made-up tables, real daemons over them, and their CPU and memory."""

import os
import platform
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import psutil

import hushcount
from hushcount.trial.daemons import Daemon
from hushcount.trial.sandbox import Sandbox, prepare
from mpc.crypto.workers import cores
from providers.loading import LoadOptions


def write_tables(folder, providers, people, rate=0.7, shared=1.0):
    """CSV files `p0`, `p1`, …, each with `shared` of its people in common with the one before.

    `flag` is 1 at `rate`. `band` and `town` have 8 values, and `amount` has 0 to 100. All are
    independent, within a file and between files.
    """
    paths = {f"p{i}": Path(folder) / f"p{i}.csv" for i in range(providers)}
    for place, (name, path) in enumerate(paths.items()):
        first = place * round(people * (1 - shared))
        duckdb.execute(
            f"COPY (SELECT id, (drawn % 10000 < {round(rate * 10000)})::INT AS flag, "
            "drawn // 10000 % 8 AS band, 'town ' || drawn // 80000 % 8 AS town, "
            "drawn // 640000 % 101 AS amount "
            f"FROM (SELECT printf('P%09d', i) AS id, md5_number_lower('{name}:' || i) AS drawn "
            f"FROM range({first}, {first + people}) t(i))) TO '{path}' (HEADER)"
        )
    return paths


def everyone_flagged(names):
    return " AND ".join(f"{name}.flag = 1" for name in names)


def memory(pid, field="VmHWM"):
    """A process's peak resident bytes, or with "VmRSS" its present ones. Linux only."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(f"{field}:"))


def machine():
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    cpu = {name.strip(): value.strip() for name, _, value in lines}
    model = cpu.get("model name", "a CPU")
    if "cpu family" in cpu:  # a virtual machine's name for its CPU often leaves out the generation
        model += f" (family {cpu['cpu family']}, model {cpu['model']})"
    ifma = "with" if "avx512ifma" in cpu.get("flags", "") else "without"
    return f"{model} {ifma} AVX-512 IFMA, {cores()} cores, Python {platform.python_version()}"


def repeated(run, times):
    """The results of `run`, each with its `seconds`. One that takes over a minute stands alone."""
    first = run()
    return [first] if first["seconds"] > 60 else [first, *(run() for _ in range(times - 1))]


@dataclass
class Running:
    sandbox: Sandbox
    federation: hushcount.Federation
    #: Each provider's process ID.
    pids: dict

    def cpu_seconds(self):
        """Used so far, by the daemons and this process."""
        pids = [*self.pids.values(), os.getpid()]
        return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids)


@contextmanager
def daemons_of(sandbox, portable=False):
    environment = {**os.environ, **({"HUSHCOUNT_SIMD": "0"} if portable else {})}
    with ExitStack() as stack:
        daemons = {}
        for name, folder in sandbox.providers.items():
            daemons[name] = Daemon(folder, environment)
            stack.callback(daemons[name].stop)
        for daemon in daemons.values():
            daemon.wait_until_ready()
        federation = stack.enter_context(hushcount.connect(sandbox.analyst.path))
        yield Running(sandbox, federation, {n: d.process.pid for n, d in daemons.items()})


@contextmanager
def loaded(paths):
    """A sandbox over `{name: CSV path}`, with budget to spare and exact answers allowed."""
    with tempfile.TemporaryDirectory(prefix="hushcount-benchmark-") as scratch:
        sources = {name: str(path) for name, path in paths.items()}
        yield prepare(Path(scratch), sources, LoadOptions(("id",)), budget=1e4, allow_exact=True)


@contextmanager
def federation_over(paths, portable=False):
    with loaded(paths) as sandbox, daemons_of(sandbox, portable) as running:
        yield running
