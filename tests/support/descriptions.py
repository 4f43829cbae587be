"""What a provider might say of itself, for tests of planning that need no daemon."""

from dataclasses import replace

from mpc.engines.shares import SHARES_VERSION
from mpc.messages.codec import Description
from mpc.privacy.ring_map import RingMap
from mpc.query.engine_traits import ENGINE_NAMES
from mpc.query.schema import ColumnType
from mpc.query.terms import ROUTES, Terms

TERMS = Terms(2.0, 1e-8, ENGINE_NAMES, ROUTES, False, 50_000_000, 1000, 1000.0)


def described(left=10.0, terms=None, **fields):
    """`left` is the ε left for everyone, or for the people from each position on."""
    left = left if isinstance(left, dict) else {0: left}
    usual = Description(
        columns={"x": ColumnType.INTEGER},
        path="portable",
        terms=replace(TERMS, **terms or {}),
        left=RingMap(list(left), [(epsilon, 1e-6) for epsilon in left.values()]),
        release="1",
        shares_version=SHARES_VERSION,
    )
    return replace(usual, **fields)
