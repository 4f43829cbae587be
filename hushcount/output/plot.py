"""`--plot`: a picture's file."""

from __future__ import annotations

import io
import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from hushcount.output.targets import Target
from mpc.errors import InputError

if TYPE_CHECKING:
    from coordinator.results.answer import Answer
    from coordinator.results.table import Table

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_target(path: str | os.PathLike[str]) -> None:
    """Call before the query, so that a picture that cannot be made costs no budget."""
    target = _target(path)
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib. Install it: pip install 'hushcount[plot]'")
    if target.path.suffix.lower() not in FORMATS:
        raise target.unwritable(f"its name must end in one of {', '.join(FORMATS)}")
    target.check()


def write_plot(result: Answer | Table, path: str | os.PathLike[str]) -> None:
    picture, target = io.BytesIO(), _target(path)
    result.plot().savefig(picture, format=target.path.suffix[1:].lower())
    target.write(picture.getvalue())


def _target(path: str | os.PathLike[str]) -> Target:
    return Target(Path(path), "--plot", "the plot")
