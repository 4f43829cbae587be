"""The guide's commands, run in order as a reader would."""

import os
import re
import shlex
import subprocess
import sys

from tests.conftest import ROOT
from tests.support.sites import command, sandbox

GUIDE = (ROOT / "docs" / "guide.md").read_text()
#: Noise decides whether these appear, and the machine what the others say.
UNSURE = re.compile(r"\(other\)|NULL|sarcoidosis |Federation|path$|Time|Took|^N |^[- ]*$")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


def form(text):
    """Each line, without its figures and its spacing."""
    lines = (line for line in text.splitlines() if not UNSURE.search(line))
    return {" ".join(re.sub(r"\d[\d,.]*", "#", line).split()) for line in lines}


def test_the_guide_gives_what_it_shows(tmp_path):
    setup, [export] = (block.splitlines() for block in blocks("sh"))
    making, starting = (shlex.split(line)[1:] for line in setup)
    name, value = export.removeprefix("export ").split("=")
    place = {"cwd": tmp_path, "env": {**os.environ, name: value}}
    (tmp_path / "diabetes.sql").write_text(blocks("sql")[0])
    assert command(*making, cwd=tmp_path).returncode == 0
    with sandbox(*starting[1:], cwd=tmp_path):
        for block in blocks("console"):
            line, _, shown = block.partition("\n")
            done = command(*shlex.split(line)[2:], **place)
            assert done.returncode == (2 if shown.startswith("error") else 0), done.stderr
            assert form(shown) <= form(done.stdout + done.stderr), line
            for left in re.findall(r"Budget left.*", shown):
                assert left in done.stdout
        script = blocks("python")[0] + "print(len(frame), *(f'{e:.1f}' for e in left.values()))"
        notebook = subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, **place
        )
    figures = re.search(
        r"left ε = (\S+) at the census office, (\S+) at the clinic and (\S+)", GUIDE
    )
    assert notebook.stdout.split() == ["18", *figures.groups()], notebook.stderr
    assert len((tmp_path / "diabetes.csv").read_text().splitlines()) == 1 + 18
    assert (tmp_path / "diabetes.png").stat().st_size
