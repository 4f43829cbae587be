"""Installed outside the checkout, the demo works."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.conftest import ROOT


def run(*line, **options):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(
        list(map(str, line)), capture_output=True, text=True, env=environment, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_copy(tmp_path, source):
    if source == "git" and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git clone")
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        requirement = f"git+{ROOT.as_uri()}"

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
    output = run(python.with_name("hushcount"), "demo", cwd=tmp_path)
    assert output.count("The truth, which no party sees") == 4
    assert re.search(r"under 40 +true +[\d,]+ ± +\d+ +[\d,]+ ± +[\d,]+ +[\d,]+ +[\d,]+\n", output)
    assert "paillier engine" in output
    assert "1 of 2, as the bounds were already close enough" in output
    assert "clinic refused" in output or "census refused" in output
