"""What all the other providers and the analyst can work out, from their pooled views and keys.

Each attack gives *readings*: numbers that would be an exact count or overlap if it worked. The
attacks know every person's ID, and are never handed a secret of the victim's.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TypeAlias

from hushcount.audit.analysis.paillier_view import ZERO, StepView, decrypted, less, times
from hushcount.audit.analysis.secrets_seen import Secrets
from hushcount.audit.harness.in_memory import Run
from hushcount.audit.harness.neighbouring_lists import pieces, points_of
from mpc.crypto import points, x25519
from mpc.crypto.points import POINT_BYTES
from mpc.crypto.x25519 import ORDER

Readings: TypeAlias = Iterator[tuple[str, int]]


class Coalition:
    def __init__(self, run: Run, secrets: Secrets, victim: str, everyone: Sequence[int]) -> None:
        self._run, self._victim = run, victim
        self._everyone = points_of(everyone)
        self._pool = secrets.without(victim)

    def readings(self) -> dict[str, int]:
        run = self._run
        found = {f"{name}'s {release}": told for (name, release), told in run.released.items()}
        for place in run.messages:
            found[f"the length of {named(place)}"] = len(run.data(place))
        if run.plan.engine_name == "commutative":
            return found | dict(self._overlaps())
        for step in range(1, len(run.plan.providers)):
            view = StepView(run, step)
            for attack in (self._polynomials, self._tallies, self._guesses):
                found |= {f"in step {step}, {what}": value for what, value in attack(view)}
        return found

    def _overlaps(self) -> Readings:
        """Take every key of ours off every list, and compare each with every other."""
        lists = {"everybody": _raised(self._everyone.tobytes(), 1)}
        for place in sorted(self._run.messages):
            if place[3] % 2:
                marker, exponent = self._run.data((*place[:3], place[3] - 1)), 1
                for raising in self._pool.lineage(marker):
                    exponent *= clamped(raising.key) if raising.key else 1
                lists[named(place)] = _raised(self._run.data(place), pow(exponent, -1, ORDER))
        for one, other in combinations(lists, 2):
            yield f"the overlap of {one} and {other}", len(lists[one] & lists[other])

    def _polynomials(self, view: StepView) -> Readings:
        """Decrypt what we can, and try everybody's ID against the polynomials."""
        n, (layout, salt) = view.n, view.layout
        coefficients, results = self._read(n, view.coefficients), self._read(n, view.results)
        values = []
        for entry in pieces(self._everyone.tobytes()) if coefficients else ():
            index, y = layout.locate(salt, entry)
            value = 1
            for coefficient in coefficients[index * layout.degree : (index + 1) * layout.degree]:
                value = (value * y + coefficient) % n
            values.append(value)
        yield "the number of people who are roots", values.count(0)
        yield "the number of results that are 0", results.count(0)
        yield "the number of results that repeat", len(results) - len(set(results))
        yield "the number of results that are short", sum(m < n >> 64 for m in results)
        yield "the number of results that name a person", len((set(values) - {0}) & set(results))

    def _read(self, n: int, ciphertexts: list[bytes]) -> list[int]:
        for (key,) in self._pool.paillier_keys.values():
            if key.public.n == n:
                return [int(m) for m in key.decrypt(ciphertexts)]
        numbers = [int.from_bytes(ciphertext) for ciphertext in ciphertexts]
        return [c // n for c in numbers] if all(c % n == 1 for c in numbers) else []

    def _tallies(self, view: StepView) -> Readings:
        """Decrypt each list that the victim sends, with each sum of our keys."""
        if not view.has_tally or self._victim not in view.members:
            return
        place, keys = view.members.index(self._victim), self._tally_keys(view)
        for receiver in {place - 1, place + 1} & set(range(view.step + 1)):
            for size in range(len(keys) + 1):
                for chosen in combinations(keys, size):
                    seen = decrypted(view.tally(place, receiver), sum(keys[at] for at in chosen))
                    what = f"the zeros sent to {view.members[receiver]} under the keys at {chosen}"
                    yield what, seen.count(ZERO)

    def _guesses(self, view: StepView) -> Readings:
        """Suppose that the victim holds an entry. Then we know that entry's sum: look for it."""
        if not view.has_tally or self._victim not in view.members[1:][-2:]:
            return
        pool, place = self._pool, view.members.index(self._victim)
        shares = [
            pool.shares[name][view.index_at(at)]
            for at, name in enumerate(view.members)
            if at != place
        ]
        size = len(shares[0])
        offsets = pool.offsets[view.members[0]][(place - 1) * size : place * size]
        sums = [sum(column) % ORDER for column in zip(offsets, *shares, strict=True)]
        if place < view.step:
            # The newcomer has blinded them first, and is one of us.
            sums = [m * b for m, b in zip(sums, pool.blindings[view.members[-1]], strict=False)]
        mixed = view.tally(place, place - 1)
        seen = decrypted(mixed, sum(k for at, k in self._tally_keys(view).items() if at < place))
        yield "the number of sums that we know", len({times(m) for m in sums if m} & set(seen))
        if place == view.step:
            pairs = [(first, plain) for (first, _), plain in zip(mixed, seen, strict=True)]
            yield "the number of entries that we can follow", self._followed(view, sums, pairs)

    def _followed(self, view: StepView, sums: list[int], pairs: list[tuple[bytes, bytes]]) -> int:
        """Blinding alone keeps the ratio of a sum to its ciphertext's randomness, which is ours."""
        logs = {times(k): k for name in view.members[:-1] for k in self._pool.scalars[name]}
        hops = [[first for first, _ in view.tally(at, at + 1)] for at in range(view.step)]
        followed = 0
        for m, *firsts in zip(sums, *hops, strict=True):
            if m:
                added = map(less, firsts, [ZERO, *firsts])
                ratio = m * pow(sum(logs[point] for point in added), -1, ORDER)
                followed += any(times(ratio, first) == plain for first, plain in pairs)
        return followed

    def _tally_keys(self, view: StepView) -> dict[int, int]:
        return {
            at: self._pool.tally_keys[name][view.index_at(at)]
            for at, name in enumerate(view.members[:-1])
            if name != self._victim
        }


def named(place: tuple[int, str, str, int]) -> str:
    step, sender, receiver, number = place
    return f"message {number + 1} from {sender} to {receiver} in step {step}"


def clamped(key: bytes) -> int:
    return int.from_bytes(key, "little") & (2**254 - 8) | 2**254


def _raised(data: bytes, exponent: int) -> set[bytes]:
    """To any exponent at all, by way of the clamped key that equals it up to sign."""
    eighth = exponent * pow(8, -1, ORDER) % ORDER
    key = (8 * max(eighth, ORDER - eighth)).to_bytes(POINT_BYTES, "little")
    return set(pieces(x25519.raise_points(points.from_bytes(data), key).tobytes()))
