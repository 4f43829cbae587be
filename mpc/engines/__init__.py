"""The engines. A new one is a module that defines `ENGINE`, and one line in `_MODULES`."""

from __future__ import annotations

from importlib import import_module

from mpc.engines.base import Engine
from mpc.errors import ProtocolError, printable, suggestion

_MODULES = {
    "commutative": "mpc.engines.commutative",
    "paillier": "mpc.engines.paillier",
    "plain": "mpc.engines.plain",
}

ENGINE_NAMES = tuple(_MODULES)

__all__ = ["ENGINE_NAMES", "Engine", "engine_named"]


def engine_named(name: str) -> Engine:
    if name not in _MODULES:
        raise ProtocolError(f"there is no engine '{printable(name)}'. {suggestion(name, _MODULES)}")
    engine: Engine = import_module(_MODULES[name]).ENGINE
    return engine
