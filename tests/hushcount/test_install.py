"""Installed outside the checkout, the demo works."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from tests.conftest import ROOT

PACKAGES = ("coordinator", "hushcount", "mpc", "providers")


def run(*line, **options):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(
        list(map(str, line)), capture_output=True, text=True, env=environment, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(requirement, tmp_path):
    """Gives the installed command, and the folder of packages."""
    # The dependencies are borrowed, to need no network. A path in a .pth file brings along no
    # further .pth files, so the editable install of the checkout stays out of sight.
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    (packages,) = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(python, "-m", "pip", "install", *flags, requirement, cwd=tmp_path)

    where = "import mpc, providers, coordinator, hushcount as h; print(h.__file__, mpc.__file__)"
    assert run(python, "-c", where, cwd=tmp_path).count(str(packages)) == 2
    return python.with_name("hushcount"), packages


def test_the_demo_runs_from_an_installed_copy(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    program, _ = install(wheel, tmp_path)
    output = run(program, "demo", cwd=tmp_path)
    assert output.count("The truth, which no party sees") == 4
    assert re.search(r"under 40 +true +[\d,]+ ± +\d+ +[\d,]+ ± +[\d,]+ +[\d,]+ +[\d,]+\n", output)
    assert "paillier engine" in output
    assert "1 of 2, as the bounds were already close enough" in output
    assert "clinic refused" in output or "census refused" in output


def test_an_install_from_git_holds_every_committed_file(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git clone")
    program, packages = install(f"git+{ROOT.as_uri()}", tmp_path)
    archive = tmp_path / "head.zip"
    run("git", "archive", "-o", archive, "HEAD", *PACKAGES, cwd=ROOT)
    with zipfile.ZipFile(archive) as head:
        committed = {name: head.read(name) for name in head.namelist() if name[-1] != "/"}
    installed = {
        path.relative_to(packages).as_posix(): path.read_bytes()
        for package in PACKAGES
        for path in (packages / package).rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }
    assert "providers/provider.toml" in committed
    assert installed == committed
    run(program, "init", "ward", "--dir", "ward", "--provider", "127.0.0.1:7400", cwd=tmp_path)
    assert (tmp_path / "ward" / "provider.toml").exists()
