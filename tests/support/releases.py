"""Earlier releases, from git's history."""

import os
import shutil
import subprocess
import sys
from io import BytesIO
from zipfile import ZipFile

import pytest

from tests.conftest import ROOT
from tests.support.sites import command

COMMITS = {
    "0.1.0": "74af2b2be599515b05ef8f86e5879de62afdd6fe",
    "0.2.0": "a55099a3a7ab4c91daf8c117cb5694630870409c",
}
PACKAGES = ("hushcount", "mpc", "providers", "coordinator")


def unpacked(version, folder):
    line = ["git", "archive", "--format=zip", COMMITS[version], *PACKAGES]
    archive = shutil.which("git") and subprocess.run(line, cwd=ROOT, capture_output=True).stdout
    if not archive:
        pytest.skip(f"release {version} is not in this copy's history")
    ZipFile(BytesIO(archive)).extractall(folder)
    if sys.version_info >= (3, 15):
        # As released, they do not start here: SQLite's timeout must now be given by keyword.
        (ledger,) = folder.glob("providers/**/ledger.py")
        ledger.write_text(ledger.read_text().replace("(path, 10,", "(path, timeout=10,"))
    return folder


def command_of(release, *arguments):
    return command(*arguments, cwd=release, env={**os.environ, "PYTHONPATH": str(release)})
