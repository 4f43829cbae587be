"""The `audit` command, and the rules that make its verdict worth having."""

import ast
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from hushcount.audit import report
from hushcount.audit.checks import CHECK_NAMES
from hushcount.audit.effort import Effort
from hushcount.audit.findings import Check, Probe, Twin
from hushcount.audit.harness.patches import swap
from hushcount.audit.harness.workspace import opened_workspace
from hushcount.audit.runner import check_named, run_check
from tests.support.sites import command

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.first
def test_the_quick_audit_passes_and_keeps_to_itself(tmp_path):
    home, scratch = tmp_path / "home", tmp_path / "scratch"
    home.mkdir()
    scratch.mkdir()
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        settings = {
            "HUSHCOUNT_DIR": str(home),
            "HUSHCOUNT_PROXY": f"127.0.0.1:{proxy.getsockname()[1]}",
            "TMPDIR": str(scratch),
        }
        line = [sys.executable, "-m", "hushcount", "audit", "--quick", "--json"]
        done = subprocess.run(line, capture_output=True, text=True, env=os.environ | settings)
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()
    result = json.loads(done.stdout)
    assert [check for check in result["checks"] if not check["passed"]] == []
    assert done.returncode == 0 and result["passed"]
    assert [check["name"] for check in result["checks"]] == list(CHECK_NAMES)
    assert all(check["control_caught"] and check["found"] for check in result["checks"])
    assert 0 < result["false_alarm_rate"] <= 1e-6
    assert all(line.startswith("Check ") for line in done.stderr.splitlines())
    assert list(home.iterdir()) == list(scratch.iterdir()) == []


def test_a_fault_in_the_product_gives_exit_code_1():
    # No twin of the harness has this fault: a filler too few, but only for an odd z.
    faulty = (
        "from mpc.crypto import hashing; real = hashing.fillers\n"
        "hashing.fillers = lambda noise: real(noise)[noise.z % 2 :]\n"
        "from hushcount.cli import main; main()"
    )
    line = [sys.executable, "-c", faulty, "audit", "--quick", "--only", "4", "--only", "rows"]
    done = subprocess.run(line, capture_output=True, text=True, timeout=300)
    words = " ".join(done.stdout.split())
    assert done.returncode == 1
    assert "follows east's exact data" in words
    assert "4 collusion FAIL" in words and "7 rows pass" in words
    assert "Failed: collusion." in words


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--only", "noize"], "Did you mean 'noise'?"), (["--quick", "--thorough"], "not both")],
)
def test_bad_usage(arguments, words):
    done = command("audit", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


class Product:
    state = "sound"


def probe(workspace, findings):
    if Product.state == "crashes":
        raise ValueError("boom")
    findings.require(Product.state == "sound", Product.state, f"it {Product.state}")
    findings.note("all is well")


def twin(state, name="state"):
    return Twin("a flaw", "leaks", [swap(Product, name, state)])


@pytest.mark.parametrize(
    ("state", "twins", "passed", "caught", "words"),
    [
        ("sound", [twin("leaks")], True, True, "No fault was found"),
        ("leaks", [twin("leaks")], False, True, "FAULT it leaks"),
        ("crashes", [twin("leaks")], False, True, "could not finish: ValueError: boom"),
        ("sound", [], False, False, "FAIL 0 of 0"),
        ("sound", [twin("leaks"), twin("sound")], False, False, "MISSED a twin with a flaw"),
        ("sound", [twin("has another fault")], False, False, "MISSED"),
        ("sound", [twin("crashes")], False, False, "(ValueError: boom)"),
        ("sound", [twin("leaks", "renamed")], False, False, "AttributeError"),
    ],
)
def test_a_check_passes_only_if_it_finds_nothing_and_catches_every_twin(
    monkeypatch, state, twins, passed, caught, words
):
    monkeypatch.setattr(Product, "state", state)
    with opened_workspace(Effort.QUICK) as workspace:
        check = Check("toy", "It holds.", "Looked.", [Probe(probe, twins)])
        result = run_check(1, check, workspace, lambda *_: None)
    assert (result.passed, result.control_caught) == (passed, caught)
    assert words in " ".join(report.as_text([result]).split())
    assert (result.found == []) == (state != "sound")
    assert Product.state == state


@pytest.mark.parametrize("effort", Effort)
def test_every_twin_patches_something_that_the_product_has(effort):
    for name in CHECK_NAMES:
        check = check_named(name, effort)
        patches = [p for probe in check.probes for each in probe.twins for p in each.patches]
        assert check.name == name and patches
        assert [p.name for p in patches if not hasattr(p.owner, p.name)] == []


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_only_the_audit_command_can_reach_a_twin():
    users = {
        path.relative_to(ROOT).as_posix()
        for package in ("mpc", "providers", "coordinator", "hushcount")
        for path in (ROOT / package).rglob("*.py")
        if "audit" not in path.relative_to(ROOT).parts
        and any(name.startswith("hushcount.audit") for name in imports(path))
    }
    assert users == {"hushcount/commands/audit.py"}
    loaded = "import sys, hushcount.cli, hushcount.party.hosting\n"
    loaded += "print('hushcount.audit' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", loaded], text=True) == "False\n"


def test_the_audit_needs_no_extra():
    used = {n.split(".")[0] for p in (ROOT / "hushcount/audit").rglob("*.py") for n in imports(p)}
    required = {"cryptography", "duckdb", "gmpy2", "grpc", "nacl", "numpy"}
    assert used - sys.stdlib_module_names == required | {
        "mpc",
        "providers",
        "coordinator",
        "hushcount",
    }
