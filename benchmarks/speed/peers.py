"""Installs the peers, each in an environment of its own, and times their parties."""

import json
import os
import re
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from hushcount.trial.daemons import free_addresses

DRIVERS = Path(__file__).parent / "drivers"
_MOST_SECONDS = 1800

#: For each protocol: its title, its driver, and the package that holds it.
PROTOCOLS = {
    "ECDH": ("SecretFlow ECDH", "secretflow", "spu"),
    "RR22": ("SecretFlow RR22", "secretflow", "spu"),
    "ECDH_NPC": ("SecretFlow many-party ECDH", "secretflow", "spu"),
    "KKRT_NPC": ("SecretFlow many-party KKRT", "secretflow", "spu"),
    "OPENMINED": ("OpenMined PSI", "openmined", "openmined-psi"),
}


def pinned(protocol):
    _, driver, package = PROTOCOLS[protocol]
    pins = (DRIVERS / f"{driver}.txt").read_text().split()
    return next(pin for pin in pins if pin.startswith(f"{package}=="))


def installed(driver, root, base_python):
    """The interpreter of that peer's environment, which is made again if the pins have changed."""
    home, pins = root / driver, DRIVERS / f"{driver}.txt"
    python, stamp = home / "bin" / "python", home / "installed.txt"
    if not stamp.exists() or stamp.read_text() != pins.read_text():
        print(f"installing {driver} in {home}", flush=True)
        subprocess.run([base_python, "-m", "venv", "--clear", home], check=True)
        install = [python, "-m", "pip", "install", "--quiet", "--only-binary=:all:", "-r", pins]
        if subprocess.run(install).returncode:
            raise RuntimeError(f"cannot install {pins}. Name a Python 3.11 with --peer-python.")
        stamp.write_text(pins.read_text())
    return python


def run(python, protocol, inputs, truth, threads=None):
    """One intersection, from the first party's start to the last one's end."""
    title, driver, _ = PROTOCOLS[protocol]
    ports = [str(address.port) for address in free_addresses([None] * len(inputs))]
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hushcount-peer-")))
        stack.callback(_remove_traces, scratch)
        environment = {**os.environ, "TMPDIR": str(scratch)}
        if threads:
            environment |= dict.fromkeys(("YACL_NUM_THREADS", "OMP_NUM_THREADS"), str(threads))
        parties = []
        for rank, ids in enumerate(inputs):
            party = subprocess.Popen(
                [python, DRIVERS / f"{driver}_party.py", protocol, str(rank), ids, *ports],
                cwd=scratch,
                env=environment,
                stdout=stack.enter_context((scratch / f"{rank}.out").open("wb")),
                stderr=subprocess.STDOUT,
            )
            stack.callback(party.wait)
            stack.callback(party.kill)
            parties.append(party)
        _wait(title, parties, scratch)
        results = [
            json.loads((scratch / f"result-{rank}.json").read_text()) for rank in range(len(inputs))
        ]
    if results[0]["count"] != truth:
        raise RuntimeError(f"{title} counted {results[0]['count']}, but the truth is {truth}")
    return {
        "seconds": max(r["ended"] for r in results) - min(r["started"] for r in results),
        "bytes": sum(r["bytes"] for r in results),
        "peaks": {f"p{rank}": r["peak"] for rank, r in enumerate(results)},
        "count": results[0]["count"],
    }


def _wait(title, parties, scratch):
    deadline = time.monotonic() + _MOST_SECONDS
    while (codes := [party.poll() for party in parties]) != [0] * len(parties):
        for rank, code in enumerate(codes):
            if code:
                output = (scratch / f"{rank}.out").read_text(errors="replace")[-2000:]
                raise RuntimeError(f"party {rank} of {title} ended with status {code}:\n{output}")
        if time.monotonic() > deadline:
            raise RuntimeError(f"{title} did not finish in {_MOST_SECONDS} seconds")
        time.sleep(0.1)


def _remove_traces(scratch):
    """SecretFlow writes a trace straight into /tmp, whatever TMPDIR says, and prints its name."""
    for output in scratch.glob("*.out"):
        text = output.read_text(errors="replace")
        for name in re.findall(r"Trace has been written to (/tmp/psi_[\w-]+\.trace)", text):
            Path(name).unlink(missing_ok=True)
