"""Draws noise in a fixed time. The exact sampler loops for longer the larger the value it gives."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TypeVar

from mpc.privacy.noise import Draw, Noise
from providers.store import probe

Result = TypeVar("Result")

#: Over ten times what a draw takes.
DRAW_SECONDS = 0.002
#: For each of many draws, on the reference CPU. Over twice what they take, at any scale.
EACH_DRAW_SECONDS = 60e-6
#: Likewise, for making a sampler of a new scale.
_CALL_SECONDS = 0.003


def held_draw(noise: Noise) -> Draw:
    return _held(noise.draw, DRAW_SECONDS)


def held_draws(draw: Callable[[], Result], calls: int, each: int) -> Result:
    """For so many `calls` of the sampler, that draw `each` values."""
    seconds = calls * (_CALL_SECONDS + each * EACH_DRAW_SECONDS)
    return _held(draw, seconds * probe.machine_factor())


def _held(draw: Callable[[], Result], seconds: float) -> Result:
    """Returns after `seconds`, or on a stalled machine after a doubling of that."""
    started = time.monotonic()
    drawn = draw()
    taken = time.monotonic() - started
    while seconds < taken:
        seconds *= 2
    time.sleep(seconds - taken)
    return drawn
