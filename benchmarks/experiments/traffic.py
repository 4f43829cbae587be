"""Bytes and CPU of the naive algorithm, sequential against parallel, over real daemons."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

import hushcount
from benchmarks.experiments.setting import RUNS, Setting, legend_below, panels, with_deviations

POPULATION = 100_000
RATE = 0.7
COUNTS = (2, 3, 4, 6, 8)
FORMS = {"sequential": False, "parallel": True}
SAMPLED_ERROR = "2%"


def traffic(setting: Setting) -> None:
    matches = setting.predicates(max(COUNTS), POPULATION, RATE)
    figure, (sent, computed) = panels(2)
    with _sandbox(matches) as (analyst, daemons), hushcount.connect(analyst) as federation:

        def measure(k: int, **options: Any) -> tuple[float, float, float, float]:
            text = " AND ".join(f"p{place}.colour = 'red'" for place in range(k))
            before = _cpu_seconds(daemons[:k])
            answer = federation.count(text, engine="plain", **options)
            cpu = _cpu_seconds(daemons[:k]) - before
            if answer.sample_rate == 1 and answer.estimate != matches[:k].all(axis=0).sum():
                raise RuntimeError(f"the plain engine miscounted: {answer}")
            return answer.bytes / 1e6, cpu, answer.seconds, answer.sample_rate

        measure(max(COUNTS), error=0)  # opens the connections and warms the stores
        for error in (0, SAMPLED_ERROR):
            # The forms take turns, so that a busy moment on the machine falls on both.
            runs = np.array(
                [
                    [[measure(k, error=error, parallel=p) for p in FORMS.values()] for k in COUNTS]
                    for _ in range(RUNS)
                ]
            )
            for form, results in zip(FORMS, runs.transpose(2, 0, 1, 3), strict=True):
                for k, (megabytes, cpu, wall, rate) in zip(COUNTS, results.mean(0), strict=True):
                    print(
                        f"--error {error}, {form}, k = {k}: sample {rate:.1%}, "
                        f"{megabytes:.2f} MB, {cpu:.2f} s of CPU, {wall:.2f} s in all"
                    )
                label = f"{form}, {f'--error {error}' if error else 'whole table'}"
                style = {"color": f"C{int(FORMS[form])}", "linestyle": ":" if error else "-"}
                with_deviations(sent, COUNTS, results[..., 0], label, **style)
                with_deviations(computed, COUNTS, results[..., 1], label, **style)
    sent.set(title="Traffic", ylabel="MB")
    computed.set(title="CPU of the providers and the analyst", ylabel="seconds")
    for axes in (sent, computed):
        axes.set(xlabel="providers, k", xticks=COUNTS, ylim=(0, None))
    legend_below(figure, sent, 4)
    setting.save(figure, "traffic")


def _cpu_seconds(daemons: list[psutil.Process]) -> float:
    return time.process_time() + sum(sum(daemon.cpu_times()[:2]) for daemon in daemons)


@contextmanager
def _sandbox(matches: NDArray[np.bool_]) -> Iterator[tuple[Path, list[psutil.Process]]]:
    """The analyst's folder, and the daemons of p0, p1 and so on."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, tables = Path(scratch).resolve(), []
        for place, row in enumerate(matches):
            lines = (f"{person:06},{'red' if hit else 'blue'}\n" for person, hit in enumerate(row))
            (folder / f"p{place}.csv").write_text("id,colour\n" + "".join(lines))
            tables.append(f"p{place}={folder}/p{place}.csv")
        command = [sys.executable, "-m", "hushcount", "sandbox", str(folder / "sandbox"), *tables]
        command += ["--id", "id", "--allow-exact"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sandbox:
            try:
                if not any(line.startswith("ready") for line in sandbox.stdout or ()):
                    raise RuntimeError("the sandbox ended before it was ready")
                daemons = psutil.Process(sandbox.pid).children()
                by_folder = {word: daemon for daemon in daemons for word in daemon.cmdline()}
                names = (str(folder / "sandbox" / f"p{place}") for place in range(len(matches)))
                yield folder / "sandbox" / "analyst", [by_folder[name] for name in names]
            finally:
                sandbox.terminate()
