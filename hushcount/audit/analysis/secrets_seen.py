"""Copies of the secrets that providers draw in memory. Watching changes nothing that they do."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hushcount.audit.harness.in_memory import acting
from hushcount.audit.harness.neighbouring_lists import pieces
from hushcount.audit.harness.patches import Patch, applied, wrap
from mpc.crypto import x25519
from mpc.crypto.points import Points
from mpc.engines.paillier import elgamal
from mpc.engines.paillier.polynomials import Owner
from mpc.engines.paillier.shares import ShareEvaluator
from mpc.engines.paillier.tally import Tally


class Raising(NamedTuple):
    """How a point was made."""

    by: str
    source: bytes
    key: bytes


def _by_provider() -> dict[str, list[Any]]:
    return defaultdict(list)


@dataclass
class Secrets:
    raisings: dict[bytes, Raising] = field(default_factory=dict)
    # Each of these holds, by provider, what it drew or held, in order.
    paillier_keys: dict[str, list[Any]] = field(default_factory=_by_provider)
    tally_keys: dict[str, list[Any]] = field(default_factory=_by_provider)
    scalars: dict[str, list[Any]] = field(default_factory=_by_provider)
    offsets: dict[str, list[Any]] = field(default_factory=_by_provider)
    blindings: dict[str, list[Any]] = field(default_factory=_by_provider)
    shares: dict[str, list[Any]] = field(default_factory=_by_provider)

    def without(self, victim: str) -> Secrets:
        """All that the others hold."""
        # That the victim turned one marker into another is plain from the order of the messages.
        raisings = {
            point: raising._replace(key=b"") if raising.by == victim else raising
            for point, raising in self.raisings.items()
        }
        drawn = {
            kind: {name: values for name, values in held.items() if name != victim}
            for kind, held in vars(self).items()
            if held is not self.raisings
        }
        return Secrets(raisings, **drawn)

    def lineage(self, point: bytes) -> Iterator[Raising]:
        """Back to a person's point, a filler or the base point."""
        while raising := self.raisings.get(point):
            yield raising
            point = raising.source


@contextmanager
def watching() -> Iterator[Secrets]:
    secrets = Secrets()
    inverses: set[bytes] = set()

    def key_and_inverse(real: Callable[[], tuple[bytes, bytes]]) -> tuple[bytes, bytes]:
        key, inverse = real()
        inverses.add(inverse)
        return key, inverse

    def raise_points(real: Callable[..., Points], points: Points, keys: bytes) -> Points:
        results, each = real(points, keys), pieces(keys)
        if keys in inverses:
            return results  # those that the keeper goes on to use are in the newcomer's list too
        pairs = zip(pieces(points.tobytes()), pieces(results.tobytes()), strict=True)
        for at, (source, result) in enumerate(pairs):
            if source != result:
                secrets.raisings[result] = Raising(acting(), source, each[at % len(each)])
        return results

    def count(real: Callable[..., Any], tally: Tally, members: Any, shares: Any, *rest: Any) -> Any:
        secrets.shares[acting()].append(list(shares))
        return real(tally, members, shares, *rest)

    with applied(
        wrap(x25519, "raise_points", raise_points),
        wrap(x25519, "key_and_inverse", key_and_inverse),
        wrap(Tally, "count", count),
        _keeping(Owner, "_new_key", secrets.paillier_keys),
        _keeping(Tally, "_new_secret", secrets.tally_keys),
        _keeping(Tally, "_blinding", secrets.blindings),
        _keeping(elgamal, "new_scalar", secrets.scalars),
        _keeping(ShareEvaluator, "_offset", secrets.offsets),
    ):
        yield secrets


def _keeping(owner: object, name: str, kept: dict[str, list[Any]]) -> Patch:
    def keep(real: Callable[..., Any], *given: Any) -> Any:
        kept[acting()].append(value := real(*given))
        return value

    return wrap(owner, name, keep)
