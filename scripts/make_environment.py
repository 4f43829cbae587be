"""Makes a virtual environment at one end of the versions that pyproject.toml allows.

    python scripts/make_environment.py oldest|newest DIR

`oldest` has the first Python, exactly the lowest version of everything that has one, and SQLite
3.34. `newest` has the last Python among the classifiers, and the latest of everything. Python and
SQLite come from conda-forge. Without `micromamba`, it takes `python3.N` from the PATH, with
whatever SQLite that has. It needs `uv` beside its own interpreter.
"""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
#: RHEL 9's.
OLDEST_SQLITE = "3.34"

_CLASSIFIER = re.compile(r"Programming Language :: Python :: 3\.(\d+)")
_REQUIREMENT = re.compile(r"([\w.-]+)(?:\[.*?\])?\s*([^;]*)(;.*)?")
_REPORT = (
    "import platform, sqlite3; "
    "print('Python', platform.python_version(), 'with SQLite', sqlite3.sqlite_version)"
)


def python_version(project: dict[str, Any], end: str) -> str:
    if end == "oldest":
        return str(project["requires-python"]).removeprefix(">=")
    found = filter(None, map(_CLASSIFIER.fullmatch, project["classifiers"]))
    return f"3.{max(int(each[1]) for each in found)}"


def lowest_versions(project: dict[str, Any]) -> list[str]:
    """As pins, so that a floor that cannot be installed fails, and is not passed over."""
    extras = [each for name, each in project["optional-dependencies"].items() if name != "lint"]
    pins = []
    for requirement in (r for group in (project["dependencies"], *extras) for r in group):
        parts = _REQUIREMENT.fullmatch(requirement)
        if parts and parts[1] == project["name"]:
            continue
        if not (parts and (floor := re.search(r">=\s*([\w.]+)", parts[2]))):
            raise SystemExit(f"pyproject.toml gives '{requirement}' no lowest version, with >=.")
        pins.append(f"{parts[1]}=={floor[1]}{parts[3] or ''}")
    return pins


def run(*line: object) -> str:
    done = subprocess.run(list(map(str, line)), stdout=subprocess.PIPE, text=True, cwd=ROOT)
    if done.returncode:
        raise SystemExit(f"{done.stdout}failed: {' '.join(map(str, line))}")
    return done.stdout.strip()


def from_conda_forge(folder: Path, *packages: str) -> Path:
    channel = ("--override-channels", "--channel", "conda-forge")
    run("micromamba", "create", "--quiet", "--yes", "--prefix", folder, *channel, *packages)
    return folder


def use_oldest_sqlite(folder: Path) -> None:
    """No build of Python comes with it. So every start loads it first, and its functions win.

    Python's own library is loaded next, for the two newer functions that `sqlite3` links to.
    """
    old = from_conda_forge(folder / "sqlite", "--no-deps", f"sqlite={OLDEST_SQLITE}")
    paths = [str(each / "lib" / "libsqlite3.so.0") for each in (old, folder / "python")]
    loads = "; ".join(f"ctypes.CDLL({path!r}, ctypes.RTLD_GLOBAL)" for path in paths)
    (packages,) = folder.glob("venv/lib/python3.*/site-packages")
    (packages / "oldest_sqlite.pth").write_text(f"import ctypes; {loads}\n")
    if f"SQLite {OLDEST_SQLITE}." not in (found := run(folder / "venv/bin/python", "-c", _REPORT)):
        raise SystemExit(f"SQLite {OLDEST_SQLITE} did not load: this is {found}.")


def make(end: str, folder: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    version, has_conda = python_version(project, end), bool(shutil.which("micromamba"))
    for part in ("python", "sqlite", "venv"):
        shutil.rmtree(folder / part, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    base: Path | str | None = shutil.which(f"python{version}")
    if has_conda:
        wanted = f"python=={version}.0" if end == "oldest" else f"python={version}"
        base = from_conda_forge(folder / "python", wanted) / "bin" / "python"
    if base is None:
        raise SystemExit(f"this needs micromamba, or python{version}, on the PATH.")
    run(base, "-m", "venv", "--without-pip", folder / "venv")
    if end == "oldest" and has_conda and sys.platform == "linux":
        use_oldest_sqlite(folder)
    python, pins = folder / "venv/bin/python", folder / "pins.txt"
    pins.write_text("".join(f"{pin}\n" for pin in lowest_versions(project) if end == "oldest"))
    wheels = ("--only-binary", ":all:", "--no-binary", project["name"])
    options = ("--quiet", "--python", python, *wheels, "--constraint", pins)
    run(sys.executable, "-m", "uv", "pip", "install", *options, "pip", "-e", ".[simd,test]")
    print(f"{end}: {run(python, '-c', _REPORT)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("end", choices=["oldest", "newest"])
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    make(arguments.end, arguments.folder.resolve())
