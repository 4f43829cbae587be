"""Draws noise in a fixed time. The exact sampler loops for longer the larger the value it gives."""

from __future__ import annotations

import time

from mpc.privacy.noise import Draw, Noise

#: Over ten times what a draw takes.
DRAW_SECONDS = 0.002


def held_draw(noise: Noise) -> Draw:
    """Returns after `DRAW_SECONDS`, or on a stalled machine after a doubling of that."""
    started = time.monotonic()
    draw, seconds = noise.draw(), DRAW_SECONDS
    taken = time.monotonic() - started
    while seconds < taken:
        seconds *= 2
    time.sleep(seconds - taken)
    return draw
