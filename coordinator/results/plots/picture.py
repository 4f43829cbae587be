"""A figure that needs no display, shows in a notebook, and leaves pyplot's state alone."""

from __future__ import annotations

import io
from contextlib import AbstractContextManager
from os import PathLike
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from mpc.errors import InputError, printable


def literal_text() -> AbstractContextManager[None]:
    """A key such as "$5 to $10" is not mathematics, and stays text in an SVG file."""
    return rc_context({"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none"})


class Picture(Figure):
    def __init__(self, width: float, height: float) -> None:
        super().__init__(figsize=(width, height), dpi=110, layout="constrained")

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with literal_text():
            super().savefig(*arguments, **options)

    def save(self, path: str | PathLike[str]) -> None:
        try:
            self.savefig(path)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"cannot write the plot to {printable(str(path))}: {cause}. Give another file."
            ) from None

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()
