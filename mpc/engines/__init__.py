"""The engines: how providers compute on each other's people. None knows how its messages travel.

A counting engine is a module here that defines `ENGINE`, and has an entry of the same name in
`mpc.query.engine_traits`.
"""

from __future__ import annotations

from importlib import import_module

from mpc.engines.base import Engine
from mpc.query.engine_traits import traits_of

__all__ = ["Engine", "engine_named"]


def engine_named(name: str) -> Engine:
    engine: Engine = import_module(f"mpc.engines.{traits_of(name).name}").ENGINE
    return engine
