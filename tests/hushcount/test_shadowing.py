"""A user's own module that has the name of one of our packages."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    line = [sys.executable, *arguments]
    return subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("file", ["mpc.py", "coordinator.py", "mpc/__init__.py"])
def test_a_program_is_told_which_file_is_in_the_way(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('the own module ran')")
    done = python(tmp_path, "-c", "import hushcount; hushcount.connect")
    shown = tmp_path / file.removesuffix("/__init__.py")
    assert f"ImportError: {shown} is in the way" in done.stderr
    assert done.stdout == ""


@pytest.mark.parametrize(
    ("file", "command"),
    [("mpc.py", "status"), ("coordinator.py", "status"), ("providers.py", "serve")],
)
def test_the_command_says_so_in_one_line(tmp_path, file, command):
    (tmp_path / file).touch()
    done = python(tmp_path, "-m", "hushcount", command)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {tmp_path / file} is in the way")
    assert done.stderr.count("\n") == 1


def test_an_analyst_may_have_a_module_named_providers(tmp_path):
    (tmp_path / "providers.py").touch()
    done = python(tmp_path, "-c", "import providers, hushcount; hushcount.connect")
    assert (done.returncode, done.stderr) == (0, "")
