"""What a plan must know of each engine. The engines themselves are in `mpc.engines`."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from mpc.errors import ProtocolError, printable, suggestion

#: The engine whose plans have a task. All the others only count.
SHARES = "shares"


@dataclass(frozen=True)
class EngineTraits:
    name: str
    #: False for an engine that shows people to the analyst. It then runs without noise.
    private: bool = True
    has_parallel_form: bool = False
    #: The default first. 0 where there is no choice.
    key_sizes: tuple[int, ...] = (0,)
    #: The share of δ that pays for the engine's own failures, and so not for noise.
    delta_reserve: Fraction = Fraction(0)
    #: Below this, those failures can no longer be made rare enough.
    least_delta: float = 0.0
    #: How many people to sample when the analyst names no error.
    default_sample: int = 100_000
    #: The memory that a person takes, beside the commutative engine. It divides the largest sample.
    memory_factor: int = 1


_ENGINES = (
    EngineTraits("commutative"),
    EngineTraits(
        "paillier",
        key_sizes=(2048, 3072),
        # For a bin that overflows, or two short hashes that collide.
        delta_reserve=Fraction(1, 4),
        least_delta=1e-37,
        default_sample=10_000,
        memory_factor=16,
    ),
    EngineTraits(SHARES, default_sample=1_000_000),
    EngineTraits("plain", private=False, has_parallel_form=True),
)

TRAITS = {engine.name: engine for engine in _ENGINES}
ENGINE_NAMES = tuple(TRAITS)
COUNTING_ENGINES = tuple(name for name in TRAITS if name != SHARES)


def traits_of(name: str) -> EngineTraits:
    if name not in TRAITS:
        raise ProtocolError(f"there is no engine '{printable(name)}'. {suggestion(name, TRAITS)}")
    return TRAITS[name]
