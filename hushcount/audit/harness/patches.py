"""Changes to the product that last for one block, in this process."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from unittest import mock


@dataclass(frozen=True)
class Patch:
    owner: object
    name: str
    #: From what is there, to what takes its place.
    make: Callable[[Any], object]


def swap(owner: object, name: str, value: object) -> Patch:
    return Patch(owner, name, lambda _: value)


def wrap(owner: object, name: str, around: Callable[..., object]) -> Patch:
    """`around` is called with the original, and then the original's arguments."""
    return Patch(owner, name, lambda real: lambda *given, **named: around(real, *given, **named))


def skip(owner: object, name: str) -> Patch:
    """Takes a guard out."""
    return swap(owner, name, lambda *_, **__: None)


@contextmanager
def applied(*patches: Patch) -> Iterator[None]:
    """Raises if the product has nothing of that name, so a twin cannot silently be the product."""
    with ExitStack() as stack:
        for patch in patches:
            value = patch.make(getattr(patch.owner, patch.name))
            stack.enter_context(mock.patch.object(patch.owner, patch.name, value))
        yield
