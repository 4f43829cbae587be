"""Python, SQLite and the libraries, against what this release declares."""

from __future__ import annotations

import operator
import platform
import re
import sqlite3
from collections.abc import Iterator
from importlib import metadata

from hushcount.doctor.findings import FAILED, OK, WARNING, Finding
from mpc import RELEASE

_OLDEST_SQLITE = ">=3.34"
_REINSTALL = "In hushcount's clone, run `pip install .` again, and restart any daemon."
_REQUIREMENT = re.compile(r"([\w.-]+)(?:\[.*?\])?\s*([^;]*)(;.*)?")
_BOUND = re.compile(r"(>=|<=|==|!=|<|>)\s*([\d.]+?)(\.\*)?(?=\s*(?:,|\)|$))")
_TESTS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}


def check() -> Iterator[Finding]:
    faults = list(_faults())
    yield from faults
    if not any(fault.status == FAILED for fault in faults):
        found = f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}"
        yield Finding("versions", OK, f"hushcount {RELEASE}, {found}")


def _faults() -> Iterator[Finding]:
    if not satisfies(sqlite3.sqlite_version, _OLDEST_SQLITE):
        found = f"SQLite is {sqlite3.sqlite_version}, and hushcount needs {_OLDEST_SQLITE}"
        yield Finding("versions", FAILED, found, "Use a Python that is built with a newer one.")
    try:
        installed = metadata.distribution("hushcount")
    except metadata.PackageNotFoundError:
        found = "hushcount is not installed, so its libraries cannot be checked"
        yield Finding("versions", WARNING, found, _REINSTALL)
        return
    if installed.version != RELEASE:
        found = f"this is hushcount {RELEASE}, but {installed.version} was installed"
        yield Finding("versions", WARNING, found, _REINSTALL)
    python, wanted = platform.python_version(), installed.metadata["Requires-Python"] or ""
    if not satisfies(python, wanted):
        found = f"Python is {python}, and hushcount needs {wanted}"
        yield Finding("versions", FAILED, found, "Install hushcount under such a Python.")
    for requirement in installed.requires or ():
        if not (parts := _REQUIREMENT.fullmatch(requirement)) or parts[3]:
            continue
        name, wanted = parts[1], parts[2]
        try:
            version = metadata.version(name)
        except metadata.PackageNotFoundError:
            yield Finding("versions", FAILED, f"{name} is not installed", _REINSTALL)
            continue
        if not satisfies(version, wanted):
            found = f"{name} is {version}, and hushcount needs {wanted}"
            yield Finding("versions", FAILED, found, _REINSTALL)


def satisfies(version: str, bounds: str) -> bool:
    """By the leading numbers alone, which is all that our own bounds use."""
    for sign, bound, wild in _BOUND.findall(bounds):
        length = bound.count(".") + 1 if wild else 6
        if not _TESTS[sign](_numbers(version)[:length], _numbers(bound)[:length]):
            return False
    return True


def _numbers(version: str) -> list[int]:
    start = re.match(r"\d+(\.\d+)*", version)
    return [*map(int, start[0].split(".") if start else ()), *[0] * 6][:6]
