"""Names the user's own file that Python has found in place of one of hushcount's packages.

It imports nothing of hushcount's, since those are the imports that may be broken.
"""

from __future__ import annotations

import sys
from importlib.machinery import PathFinder
from pathlib import Path

#: Installed beside `hushcount`. A program may have a module named after one that it never needs.
PACKAGES = ("mpc", "coordinator", "providers")

_BAD_USAGE = 2


def obstacle(*packages: str) -> str | None:
    """A message about the first of these packages that something else stands in front of."""
    home = Path(__file__).resolve().parent.parent
    for name in packages:
        spec = PathFinder.find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve() != home / name / "__init__.py":
            found = Path(spec.origin)
            return (
                f"{found.parent if found.stem == '__init__' else found} is in the way: Python "
                f"finds it in place of hushcount's own package '{name}'. Rename it, or run from "
                "another folder."
            )
    return None


def require_unshadowed(package: str) -> None:
    if message := obstacle(package):
        # While Python looks for the module that follows -m, nothing of ours can catch an error.
        if sys.argv[:1] == ["-m"] and "hushcount" in sys.orig_argv[: -len(sys.argv) + 1 or None]:
            print(f"error: {message}", file=sys.stderr)
            sys.exit(_BAD_USAGE)
        raise ImportError(message, name=package)
